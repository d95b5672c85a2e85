"""One column of metadata, dictionary-encoded: its distinct values are kept once, and each row holds a small code.

A filter is decided once for each distinct value, and then looked up for each row. A column with few values, such as a
body site, takes one byte a row.
"""

import datetime
import sys
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

DTYPES = {
    "text": np.dtype(object),
    "boolean": np.dtype(bool),
    "integer": np.dtype(np.int64),
    "real": np.dtype(np.float64),
}
_EXACT_IN_FLOAT = 2**53  # float64 holds every integer up to this size


class Column(NamedTuple):
    """The values of one column.

    Attributes:
        codes: For each row, 0 if its value is missing, or else 1 + the position of its value in `values`.
        values: The distinct values in ascending order, with one of the `DTYPES`. Each occurs in some row.
        numeric: Whether the values are quantities, which can be averaged, rather than categories.
    """

    codes: np.ndarray
    values: np.ndarray
    numeric: bool = False

    @classmethod
    def of(cls, given: Any) -> "Column":
        """Encodes a list, a NumPy array, or a column of pandas, Polars or Arrow.

        None, NaN, pandas' NA and empty text are missing. Dates become ISO text, and so do values of mixed types.

        >>> Column.of(["gut", None, "skin", "gut"]).codes.tolist()
        [1, 0, 2, 1]
        """
        if isinstance(given, Column):
            return given
        dtype = getattr(given, "dtype", None)
        if hasattr(dtype, "categories"):  # pandas, in which the code -1 is missing
            given = getattr(given, "array", given)
            return cls.from_categories(given.codes, given.categories)
        if isinstance(dtype, np.dtype) and not isinstance(given, np.ma.MaskedArray):
            if dtype.kind in "bif" or (dtype.kind == "u" and dtype.itemsize < 8):
                return _from_array(np.asarray(given))
            if dtype.kind == "M":
                given = np.asarray(given).astype("datetime64[us]")
        return _from_objects(as_list(given))

    @classmethod
    def from_categories(cls, codes: np.ndarray, categories: Any) -> "Column":
        """Encodes a column that is given as positions in a list of categories, with -1 for a missing value."""
        return cls.of(categories).take_or_missing(np.asarray(codes, np.intp))._replace(numeric=False)

    @classmethod
    def missing(cls, length: int) -> "Column":
        return cls(np.zeros(length, np.uint8), np.empty(0, object))

    @classmethod
    def concatenate(cls, parts: Sequence["Column"]) -> "Column":
        """The parts' rows in one column. Integers and reals together are reals, and any other mixture is text."""
        filled = [part for part in parts if len(part.values)]
        kinds = {part.kind for part in filled}
        kind = "real" if kinds == {"integer", "real"} else kinds.pop() if len(kinds) == 1 else "text"
        own_values = [part.texts() if kind == "text" else part.values.astype(DTYPES[kind]) for part in parts]
        merged = np.concatenate(own_values)
        values, positions = _distinct(merged.tolist(), kind) if kind == "text" else np.unique_inverse(merged)
        dtype, ends = code_type(len(values)), np.cumsum([len(each) for each in own_values])
        tables = (np.append(0, own + 1).astype(dtype) for own in np.split(positions, ends[:-1]))
        codes = np.concatenate([table[part.codes] for table, part in zip(tables, parts, strict=True)])
        return cls(codes, values, kind != "text" and all(part.numeric for part in filled))

    @property
    def kind(self) -> str:
        return next(kind for kind, dtype in DTYPES.items() if dtype == self.values.dtype)

    def take(self, rows: slice | np.ndarray) -> "Column":
        """Some rows. Values that only other rows have are dropped, so that a removed item leaves no trace."""
        codes = self.codes[rows]
        used = np.zeros(len(self.values) + 1, bool)
        used[codes] = True
        if used[1:].all():
            return self._replace(codes=codes)
        values, renumbered = self.values[used[1:]], np.append(0, np.cumsum(used[1:]))
        return Column(renumbered.astype(code_type(len(values)))[codes], values, self.numeric)

    def take_or_missing(self, rows: np.ndarray) -> "Column":
        """As `take`, but the row number -1 gives a missing value."""
        return self._replace(codes=np.insert(self.codes, len(self.codes), 0)).take(rows)

    def texts(self) -> np.ndarray:
        """The distinct values as text."""
        return self.values if self.kind == "text" else np.array(list(map(as_text, self.values.tolist())), object)

    def decoded(self) -> np.ndarray:
        """Each row's value. A missing one is NaN among numbers, and None among anything else."""
        if self.codes.all():
            return self.values[self.codes - 1]
        if self.kind == "real" or (self.kind == "integer" and (np.abs(self.values) <= _EXACT_IN_FLOAT).all()):
            return np.append(np.nan, self.values)[self.codes]
        return np.array([None, *self.values.tolist()], object)[self.codes]

    def tolist(self) -> list[Any]:
        """Each row's value as a Python object, or None if it is missing."""
        return np.array([None, *self.values.tolist()], object)[self.codes].tolist()


def code_type(distinct: int) -> np.dtype:
    """The smallest unsigned type that can number this many values, and the missing one."""
    return np.min_scalar_type(distinct)


def as_list(given: Iterable[Any]) -> list[Any]:
    """The Python objects in any kind of column."""
    for method in ("to_pylist", "tolist", "to_list"):  # Arrow; NumPy and pandas; Polars
        if hasattr(given, method):
            return getattr(given, method)()
    return list(given)


def as_text(value: Any) -> str:
    """A value as a person would write it.

    >>> as_text(2009.0), as_text(True), as_text(datetime.datetime(2009, 1, 20))
    ('2009', 'true', '2009-01-20')
    """
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) <= _EXACT_IN_FLOAT:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def is_absent(value: Any) -> bool:
    """Whether a Python object stands for a missing value."""
    if isinstance(value, str | bytes):
        return not value
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return isinstance(value, Real | datetime.date | np.datetime64) and bool(value != value)  # NaN or NaT


def _from_array(array: np.ndarray) -> Column:
    present = array == array
    values, positions = np.unique_inverse(array[present])
    if values.dtype.kind == "f" and values.itemsize < 8:
        values = values.astype(str)  # by way of its digits, the float32 0.1 stays 0.1
    kind = {"b": "boolean", "f": "real"}.get(array.dtype.kind, "integer")
    return _coded(present, values.astype(DTYPES[kind]), positions)


def _from_objects(cells: list[Any]) -> Column:
    present = np.array([not is_absent(cell) for cell in cells], bool)
    found = cells if present.all() else [cell for cell, kept in zip(cells, present, strict=True) if kept]
    kinds = set(map(_kind_of_type, set(map(type, found))))
    kind = "real" if kinds == {"integer", "real"} else kinds.pop() if len(kinds) == 1 else "text"
    if kind == "integer" and not -(2**63) <= min(found) <= max(found) < 2**63:
        kind = "text"
    if kind == "text":
        found = [cell if type(cell) is str else as_text(cell) for cell in found]
    return _coded(present, *_distinct(found, kind))


def _kind_of_type(python_type: type) -> str:
    if issubclass(python_type, bool | np.bool_):
        return "boolean"
    return "integer" if issubclass(python_type, Integral) else "real" if issubclass(python_type, Real) else "text"


def _distinct(cells: list[Any], kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cells in ascending order, and the position of each cell among them."""
    if kind != "text":
        return np.unique_inverse(np.array(cells, DTYPES[kind]))
    positions = {text: position for position, text in enumerate(sorted(set(cells)))}  # far faster than np.unique
    return np.array(list(positions), object), np.array([positions[cell] for cell in cells], np.int64)


def _coded(present: np.ndarray, values: np.ndarray, positions: np.ndarray) -> Column:
    codes = np.zeros(len(present), code_type(len(values)))
    codes[present] = positions + 1
    return Column(codes, values, values.dtype.kind in "if")
