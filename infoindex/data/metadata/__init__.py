"""What is known about items besides their counts: columns of text, numbers and booleans.

`Metadata` is the table. The modules beside it encode, parse, join, filter and save its columns, and handle the labels
of features. None of them imports Numba or pandas.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from infoindex.data.metadata.column import Column, as_text
from infoindex.data.metadata.storage import pack_columns, unpack_columns
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.support.messages import nearest_names


class Metadata(Mapping[str, np.ndarray]):
    """A read-only mapping from each column's name to a NumPy array, with one value for each of `length` items.

    A missing value is NaN among numbers, and None among text and booleans. A column may be given as a function that
    makes it, which is then called on first use. So opening an index reads none of its metadata.

    >>> metadata = Metadata.of({"site": ["gut", None, "skin"], "age": [61, 47, None]})
    >>> metadata["site"].tolist(), metadata.take(np.array([1, 2]))["age"].tolist()
    (['gut', None, 'skin'], [47.0, nan])
    """

    def __init__(self, length: int, columns: Mapping[str, Column | Callable[[], Column]] | None = None) -> None:
        self.length, self._columns = length, dict(columns or {})
        self._decoded: dict[str, np.ndarray] = {}
        self.recent_masks: dict[Any, np.ndarray] = {}  # kept by `filters.matching`

    @classmethod
    def of(cls, columns: Mapping[Any, Any] | None, length: int | None = None) -> "Metadata":
        """Encodes a dict of columns, each with `length` values. By default, the first column sets the length."""
        if isinstance(columns, Metadata) and length in (None, columns.length):
            return columns
        encoded = {}
        for name, values in (columns or {}).items():
            is_list = hasattr(values, "__len__") and not isinstance(values, str | bytes | Mapping | set | frozenset)
            if not is_list or getattr(values, "ndim", 1) != 1:
                raise InputError(
                    f"The metadata column {name!r:.60} must be a list with one value for each row, in the order of "
                    f"the rows, not {values!r:.60}. To match rows by id, give a frame or a file."
                )
            encoded[as_text(name)] = column = Column.of(values)
            length = len(column.codes) if length is None else length
            if len(column.codes) != length:
                raise InputError(
                    f"The metadata column {name!r:.60} has {len(column.codes):,} values for {length:,} rows. "
                    "Give one value for each row, with None where it is missing."
                )
        return cls(length or 0, encoded)

    @classmethod
    def concatenate(cls, parts: Sequence["Metadata"], lazy: bool = False) -> "Metadata":
        """The parts' rows in one table. A column that a part lacks is missing in its rows.

        With `lazy`, each column is made on first use, and the result keeps the parts in memory.
        """
        if len(parts) == 1:
            return parts[0]

        def joined(name: str) -> Column:
            return Column.concatenate([p.column(name) if name in p else Column.missing(p.length) for p in parts])

        names = dict.fromkeys(name for part in parts for name in part)
        return cls(sum(part.length for part in parts), {n: partial(joined, n) if lazy else joined(n) for n in names})

    def take(self, rows: slice | np.ndarray, lazy: bool = False) -> "Metadata":
        """Some rows, chosen by a slice or by their numbers. `lazy` is as in `concatenate`."""

        def taken(name: str) -> Column:
            return self.column(name).take(rows)

        length = len(range(self.length)[rows] if isinstance(rows, slice) else rows)
        return Metadata(length, {name: partial(taken, name) if lazy else taken(name) for name in self})

    def updated(self, other: "Metadata") -> "Metadata":
        """These columns and those of `other`, which has the same rows and wins where both have a column."""
        return Metadata(self.length, self._columns | other._columns)

    def column(self, name: str) -> Column:
        """One column in its encoded form. An unknown name is an `InputError` that suggests known ones."""
        if name not in self:
            raise InputError(self._unknown(name))
        column = self._columns[name]
        if not isinstance(column, Column):
            self._columns[name] = column = column()
        return column

    def contents(self) -> Contents:
        return pack_columns({name: self.column(name) for name in self})

    @classmethod
    def restore(cls, contents: Contents, length: int) -> "Metadata":
        return cls(length, unpack_columns(contents, length))

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(self._unknown(name))
        if name not in self._decoded:
            array = self.column(name).decoded()
            array.flags.writeable = False  # a change to it would not reach the index
            self._decoded[name] = array
        return self._decoded[name]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        same_names = self.keys() == other.keys()
        return same_names and all(self.column(name).tolist() == Column.of(other[name]).tolist() for name in self)

    def __repr__(self) -> str:
        return f"<Metadata of {self.length:,} items: {', '.join(map(repr, self)) or 'no columns'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Metadata.restore, (self.contents(), self.length)

    def _unknown(self, name: object) -> str:
        if not self._columns:
            advice = "There is no metadata at all: give it with --metadata (metadata=...) when you build the index."
        else:
            advice = nearest_names(str(name), list(self), "columns")
        return f"There is no metadata column {name!r:.80}. {advice}"
