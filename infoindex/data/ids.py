"""Item ids: all integers or all strings."""

from collections import Counter
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.hdf5.texts import pack_texts, unpack_texts
from infoindex.support import checks


class RowNumbers(list[int]):
    """Stands in for the ids of unnamed rows when some were skipped: each remaining row's number in the file."""


def numbered(ids: Any, count: int, first: int) -> Any:
    """`ids`, or for rows that have no names, their numbers counted from `first`."""
    if isinstance(ids, RowNumbers):
        return [first + row for row in ids]
    return range(first, first + count) if ids is None else ids


def as_ids(given: Any, what: str = "ids") -> np.ndarray:
    """One id or several, as a fresh array: int64, or of `str` objects."""
    if isinstance(given, np.ndarray) and given.dtype.kind == "i" and given.ndim == 1:
        return given.astype(np.int64)
    if isinstance(given, range) and max(map(abs, (given.start, given.stop, given.step))) < 2**40:
        return np.arange(given.start, given.stop, given.step, dtype=np.int64)
    values = given.tolist() if hasattr(given, "tolist") else given
    values = list(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes) else [values]
    kinds = set(map(type, values))
    if kinds and all(issubclass(kind, str) for kind in kinds):
        return np.array(values if kinds == {str} else [str.__str__(value) for value in values], object)
    if all(issubclass(kind, Integral) and kind is not bool for kind in kinds):
        if values and not -(2**63) <= min(values) <= max(values) < 2**63:
            raise InputError(f"The id {max(values, key=abs)} does not fit in 64 bits. Give such ids as strings.")
        return np.array(values, np.int64)
    usual = str if isinstance(values[0], str) else Integral
    place = next(i for i, value in enumerate(values) if not isinstance(value, usual) or isinstance(value, bool))
    raise InputError(f"{what} must be all integers or all strings, but number {place} is {values[place]!r:.60}.")


def new_ids(given: Any, count: int) -> np.ndarray:
    """The ids for `count` new rows, checked for their number, their length and repeats."""
    if isinstance(given, set | frozenset):
        raise InputError("ids must be in the order of the rows, and a set has no order. Give a list.")
    ids = as_ids(given)
    if len(ids) != count:
        raise InputError(f"There are {len(ids):,} ids for {count:,} rows. Give one id for each row.")
    if ids.dtype == object and max(map(len, ids)) > checks.MAX_ID_BYTES // 4:
        size, row = max((len(name.encode(errors="surrogatepass")), row) for row, name in enumerate(ids))
        if size > checks.MAX_ID_BYTES:
            raise InputError(
                f"The id of row {row} has {size:,} bytes; the limit is {checks.MAX_ID_BYTES:,}. Shorten it."
            )
    refuse_repeats(ids)
    return ids


def has_repeats(ids: np.ndarray) -> bool:
    return len(set(ids)) < len(ids) if ids.dtype == object else not np.diff(np.sort(ids)).all()


def refuse_repeats(ids: np.ndarray) -> None:
    if has_repeats(ids):
        repeated = [name for name, times in Counter(ids.tolist()).items() if times > 1]
        raise InputError(f"Each id may be given once, but these are repeated: {listed(repeated)}.")


def listed(ids: Any) -> str:
    """The first few ids as text for a message, and how many more there are."""
    shown = ", ".join(f"{name!r:.80}" for name in np.asarray(ids[:5], object).tolist())
    return shown + (f" and {len(ids) - 5:,} more" if len(ids) > 5 else "")


class IdTable:
    """The id of each row, with a reverse lookup from id to row that is built on first use.

    An id that was removed and added again stands in two rows, and the later one is found.
    """

    def __init__(self, ids: np.ndarray) -> None:
        self.ids = ids
        self._rows: Any = None

    def find(self, wanted: np.ndarray) -> np.ndarray:
        """The row of each wanted id, or -1."""
        if wanted.dtype != self.ids.dtype:
            return np.full(len(wanted), -1)
        if self.ids.dtype == object:
            self._rows = self._rows or dict(zip(self.ids.tolist(), range(len(self.ids)), strict=True))
            return np.array([self._rows.get(name, -1) for name in wanted.tolist()], np.int64)
        if self._rows is None:
            order = np.argsort(self.ids, kind="stable")
            self._rows = order, self.ids[order]
        order, ascending = self._rows
        places = np.searchsorted(ascending, wanted, side="right") - 1
        return np.where(ascending[places] == wanted, order[places], -1)

    def extended(self, ids: np.ndarray) -> "IdTable":
        """A table with these ids at its end. A lookup of strings is copied, which is far quicker than making it."""
        table = IdTable(np.concatenate((self.ids, ids)))
        if isinstance(self._rows, dict):
            table._rows = self._rows | dict(zip(ids.tolist(), range(len(self.ids), len(table.ids)), strict=True))
        return table

    def contents(self) -> Contents:
        return pack_texts(self.ids) if self.ids.dtype == object else Contents({}, {"numbers": self.ids})

    @classmethod
    def restore(cls, contents: Contents, count: int, named: bool) -> "IdTable":
        return cls(
            np.array(unpack_texts(contents, count), object) if named else contents.array("numbers", "i8", (count,))
        )
