"""Turns what users pass (arrays, lists, sparse matrices and frames) into a `Corpus`."""

import warnings
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus, is_sparse
from infoindex.data.frames import from_frame
from infoindex.data.frames.roles import ARE_METADATA
from infoindex.errors import InputError
from infoindex.support.messages import WARNING


def as_corpus(data: Any) -> tuple[Corpus, bool]:
    """`data` as a corpus with a real 2-D matrix, and whether it was a single 1-D row."""
    if type(data) is np.ndarray and data.dtype.kind == "f" and data.ndim == 1 and len(data):
        return Corpus(data[None]), True  # one query at a time, where microseconds count
    if not isinstance(data, Corpus):
        frame = _from_frame(data)
        data = Corpus(data) if frame is None else frame
    matrix = data.matrix if is_sparse(data.matrix) else _as_array(data.matrix)
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"The data must be real numbers, not {matrix.dtype}.")
    single = matrix.ndim == 1
    if single:
        matrix = matrix.reshape(1, matrix.shape[0])
    if matrix.ndim != 2:
        raise InputError(
            f"The data must be one row or a table of rows, but its shape is {matrix.shape}. "
            "Flatten each item to one row, as in data.reshape(len(data), -1)."
        )
    if matrix.shape[1] == 0:
        raise InputError(f"The data has no columns: its shape is {matrix.shape}. Give at least one feature.")
    for names, size, what in ((data.ids, matrix.shape[0], "rows"), (data.features, matrix.shape[1], "columns")):
        if names is not None and len(names) != size:
            raise InputError(f"There are {len(names):,} names for {size:,} {what}. Give one name for each.")
    ids, features = _as_list(data.ids), _as_list(data.features)
    return Corpus(
        matrix, ids, features, data.counting, data.notes, data.noun, data.metadata, data.feature_labels
    ), single


def _as_list(names: Any) -> Any:
    if isinstance(names, set | frozenset):
        raise InputError("Names must be in the order of their rows or columns, and a set has no order. Give a list.")
    if names is None or isinstance(names, list):
        return names
    return names.tolist() if hasattr(names, "tolist") else list(names)


def _as_array(data: Any) -> np.ndarray:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(f"Expected numbers, but got {data!r:.80}. To read a file, pass infoindex.read(path).")
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        return np.ma.filled(data.astype(np.float64), np.nan)  # a masked entry is missing, and is reported like a NaN
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(_uneven(data)) from None
    return _from_objects(array) if array.dtype.kind in "OUS" else array


def _uneven(rows: Any) -> str:
    """Says why NumPy could not make a table of these rows."""
    widths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    for row, width in enumerate(widths):
        if width != widths[0]:
            return f"Row {row} has {width} columns, but row 0 has {widths[0]}. Give every row the same width."
    return "The data is not a table of numbers. Give a list of rows, each a flat list of numbers."


def _from_objects(array: np.ndarray) -> np.ndarray:
    """Python numbers of any kind or size as float64. Text is refused, even where it looks like a number."""
    if array.ndim not in (1, 2):
        raise InputError(f"Expected an array, a list of rows, a sparse matrix or a frame, not {array.tolist()!r:.80}.")
    table = np.empty(array.shape)
    for cell, value in np.ndenumerate(array):
        try:
            table[cell] = float(value)
        except (TypeError, ValueError, OverflowError):
            row, column = (0, *cell)[-2:]
            raise InputError(f"Row {row}, column {column} is {str(value)!r:.40}, which is not a number.") from None
    if array.dtype.kind != "O" or any(isinstance(value, str | bytes) for value in array.flat):
        raise InputError("The data holds numbers as text. Convert it first, as in np.asarray(data, float).")
    return table


def _from_frame(data: Any) -> Corpus | None:
    if isinstance(data, np.ndarray | list | tuple) or is_sparse(data):
        return None
    corpus = from_frame(data)
    for note in () if corpus is None else corpus.notes:
        if note.startswith("Left out") or ARE_METADATA in note:  # the caller never sees this corpus, nor its notes
            warnings.warn(f"{note} Drop them from the frame to silence this.", stacklevel=4)
        elif note.startswith(WARNING):
            warnings.warn(note.removeprefix(WARNING), stacklevel=4)
    return corpus
