"""The data frames `obs` and `var` inside an .h5ad file, as every version of anndata has stored them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from infoindex.data.metadata import Metadata
from infoindex.data.metadata.column import Column
from infoindex.errors import InputError
from infoindex.readers.formats import hdf5
from infoindex.readers.source import Source
from infoindex.support.messages import listed

Rows = Callable[[slice], Column]  # reads some rows of one column


def index(file: Any, path: str) -> Any:
    """The names of a frame's rows, as an array or a dataset."""
    frame = hdf5.member(file, path)
    if hasattr(frame, "dtype"):  # before anndata 0.7: one array of records
        return frame[:][frame.dtype.names[0]]
    names = hdf5.member(frame, _text(frame.attrs["_index"]))
    if not hasattr(names, "shape") and "categories" in list(names):
        return _values(hdf5.member(names, "categories"))[:][hdf5.member(names, "codes")[:]]
    return _values(names)


def columns(file: Any, path: str, length: int, source: Source) -> Callable[[slice], Metadata]:
    """A function that reads some rows of a frame. A column of a kind that is not known is left out, with a note."""
    frame = hdf5.member(file, path)
    if hasattr(frame, "dtype"):
        records = frame[:]
        found = {name: _old_column(file, name, records[name], length) for name in frame.dtype.names[1:]}
    else:
        names = [name for name in map(_text, frame.attrs.get("column-order", ())) if name != frame.attrs["_index"]]
        found = {name: _column(frame, name, length) for name in names}
    if unknown := [name for name, rows in found.items() if rows is None]:
        source.note(
            f"Left out the columns of {path} that are not plain text, numbers or categories: {listed(unknown)}."
        )
    return lambda span: Metadata(len(range(length)[span]), {name: rows(span) for name, rows in found.items() if rows})


def _column(frame: Any, name: str, length: int) -> Rows | None:
    try:
        stored = hdf5.member(frame, name)
    except InputError:
        return None
    if hasattr(stored, "shape"):
        if "categories" in stored.attrs:  # anndata 0.7
            return _categorical(stored, hdf5.member(frame, f"__categories/{name}"), length)
        return partial(_plain, stored) if hdf5.is_column(stored, length) else None
    if {"codes", "categories"} <= set(stored):
        return _categorical(hdf5.member(stored, "codes"), _values(hdf5.member(stored, "categories")), length)
    if {"values", "mask"} <= set(stored) and hdf5.is_column(values := _values(stored), length):
        return partial(_nullable, values, hdf5.member(stored, "mask"))
    return None


def _old_column(file: Any, name: str, values: np.ndarray, length: int) -> Rows | None:
    if "uns" in list(file) and f"{name}_categories" in list(unstructured := hdf5.member(file, "uns")):
        return _categorical(values, hdf5.member(unstructured, f"{name}_categories"), length)
    return partial(_plain, values) if hdf5.is_column(values, length) else None


def _categorical(codes: Any, categories: Any, length: int) -> Rows | None:
    if not hdf5.is_column(codes, length) or codes.dtype.kind not in "iu":
        return None
    column = hdf5.column(np.atleast_1d(categories[()]))
    return lambda span: Column.from_categories(codes[span], column)


def _plain(values: Any, span: slice) -> Column:
    return hdf5.column(values[span])


def _nullable(values: Any, mask: Any, span: slice) -> Column:
    is_missing = mask[span]
    return hdf5.column(values[span]).take_or_missing(np.where(is_missing, -1, np.arange(len(is_missing))))


def _values(stored: Any) -> Any:
    """A nullable array is a group of values and a mask."""
    return stored if hasattr(stored, "shape") else hdf5.member(stored, "values")


def _text(name: Any) -> str:
    return name.decode() if isinstance(name, bytes) else str(name)
