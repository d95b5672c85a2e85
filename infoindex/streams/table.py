"""A hash table of counters with a fixed number of rows, in which the estimators for events keep their state.

Rows are stored densely, in order of arrival. An array of slots, twice as long, maps keys to rows by linear probing.
"""

import numpy as np

from infoindex.jit import inline, kernel
from infoindex.support import checks

MIN_SIZE = 16
MAX_SIZE = 2**30  # slots are int32, and there are two to a row


@inline
def _slot(slots: np.ndarray, row_keys: np.ndarray, key: np.uint64) -> int:
    """The slot that holds `key`, or the empty one for it. It uses the low bits, as sampling uses the high ones."""
    slot = int(np.int64(key & np.uint64(0xFFFFFFFF))) * len(slots) >> 32
    while slots[slot] and row_keys[slots[slot] - 1] != key:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@kernel
def _count(
    slots: np.ndarray, row_keys: np.ndarray, counts: np.ndarray, used: int, keys: np.ndarray, admitted: np.ndarray
) -> tuple[int, int]:
    """Counts events until the last row is taken. Returns the events read and the rows in use."""
    for event in range(len(keys)):
        slot = _slot(slots, row_keys, keys[event])
        if slots[slot]:
            counts[slots[slot] - 1] += 1
        elif admitted[event]:
            row_keys[used], counts[used] = keys[event], 1
            used += 1
            slots[slot] = used
            if used == len(row_keys):
                return event + 1, used
    return len(keys), used


@kernel
def _insert_all(slots: np.ndarray, row_keys: np.ndarray) -> None:
    for row in range(len(row_keys)):
        slots[_slot(slots, row_keys, row_keys[row])] = row + 1


@kernel
def _find(slots: np.ndarray, row_keys: np.ndarray, keys: np.ndarray, rows: np.ndarray) -> None:
    for i in range(len(keys)):
        rows[i] = slots[_slot(slots, row_keys, keys[i])] - 1


class Table:
    """Up to `size` keys, each with `width` integers. One key more makes it `overfull`, and its owner must drop some."""

    def __init__(self, size: int, width: int) -> None:
        checks.fits_in_memory(size * (16 + 8 * width), f"A table of {size:,} features", "Choose a smaller size.")
        self.size = size
        self.used = 0
        self._slots = np.zeros(2 * size + 2, np.int32)  # a row's number plus one, or 0 for none
        self._keys = np.zeros(size + 1, np.uint64)
        self._columns = np.zeros((width, size + 1), np.int64)

    @classmethod
    def of(cls, keys: np.ndarray) -> "Table":
        """A table that only finds the positions of these distinct keys."""
        table = cls(len(keys), 0)
        table.used = len(keys)
        table.keys[:] = keys
        _insert_all(table._slots, table.keys)
        return table

    @property
    def keys(self) -> np.ndarray:
        return self._keys[: self.used]

    @property
    def columns(self) -> np.ndarray:
        return self._columns[:, : self.used]

    @property
    def overfull(self) -> bool:
        return self.used > self.size

    def count(self, keys: np.ndarray, column: int, admitted: np.ndarray | None = None) -> int:
        """Counts events in `column`, and returns how many it read before it became overfull.

        An event whose key has no row gets one if it is `admitted`, and is otherwise skipped.
        """
        admitted = np.ones(len(keys), bool) if admitted is None else admitted
        read, self.used = _count(self._slots, self._keys, self._columns[column], self.used, keys, admitted)
        return read

    def keep(self, wanted: np.ndarray) -> None:
        """Drops the rows that are not `wanted`."""
        rows = np.flatnonzero(wanted)
        self.used = len(rows)
        self.keys[:] = self._keys[rows]
        self.columns[:] = self._columns.take(rows, axis=1)
        self._columns[:, self.used :] = 0
        self._slots[:] = 0
        _insert_all(self._slots, self.keys)

    def find(self, keys: np.ndarray) -> np.ndarray:
        """The row of each key, or -1."""
        rows = np.empty(len(keys), np.int64)
        _find(self._slots, self._keys, keys, rows)
        return rows
