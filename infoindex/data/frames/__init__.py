"""pandas, Polars and Arrow tables and AnnData as a `Corpus`. None of those packages is imported here."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.arrow import from_arrow
from infoindex.data.frames.labels import labels_among
from infoindex.data.frames.roles import SAMPLE_ROWS, as_text, assemble, assign_roles
from infoindex.data.frames.totals import may_have_totals, without_bookkeeping, without_totals
from infoindex.data.metadata import Metadata
from infoindex.errors import InputError

_KINDS = {"i": "integer", "u": "integer", "b": "real", "f": "real", "O": "text", "S": "text", "U": "text"}


def from_frame(data: Any) -> Corpus | None:
    """`data` with its row and column names, or None if it is no frame. A pandas Series is one 1-D row.

    >>> import pandas
    >>> corpus = from_frame(pandas.DataFrame({"site": ["gut", "skin"], "oak": [1, 2], "ash": [3, 0]}))
    >>> corpus.ids, corpus.features
    (['gut', 'skin'], ['oak', 'ash'])
    """
    if _is(data, "pandas", "DataFrame"):
        return _without_sums(_from_pandas(data))
    if _is(data, "pandas", "Series"):
        return _from_series(data)
    if _is(data, "polars", "DataFrame", "LazyFrame"):
        return _without_sums(_from_polars(data.lazy().collect()))
    if _is(data, "pyarrow", "Table", "RecordBatch"):
        return _without_sums(from_arrow(data))
    if _is(data, "anndata", "AnnData"):
        return _from_anndata(data)
    return None


def _is(data: Any, package: str, *classes: str) -> bool:
    module = sys.modules.get(package)
    return module is not None and isinstance(data, tuple(getattr(module, name) for name in classes))


def _without_sums(corpus: Corpus) -> Corpus:
    """Leaves out a row or column of totals. A long table has lost its own already."""
    if not isinstance(corpus.matrix, np.ndarray) or not may_have_totals(corpus.ids, corpus.features):
        return corpus
    notes = list(corpus.notes)
    return replace(next(without_totals([corpus], notes.append), corpus), notes=tuple(notes))


def _is_numbering(index: Any) -> bool:
    """Whether a pandas index is the unnamed 0, 1, 2, ... that a frame gets by default."""
    return index.name is None and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _from_pandas(frame: Any) -> Corpus:
    if any(dtype == np.dtype(object) for dtype in frame.dtypes):
        frame = frame.infer_objects()
    headings = [as_text(heading) for heading in frame.columns]
    kinds = [_KINDS.get(dtype.kind, "other") for dtype in frame.dtypes]
    # Filtering or shuffling leaves row numbers in the index, and a column of names is still the better id.
    named = frame.index.dtype.kind not in "iu" or frame.index.name is not None
    roles = assign_roles(headings, kinds, lambda i: _cells(frame.iloc[:SAMPLE_ROWS, i]), named)
    columns = [frame.iloc[:, i] for i in roles.labels] or ([] if _is_numbering(frame.index) else [frame.index])
    numbers = frame if len(roles.values) == len(headings) else frame.iloc[:, roles.values]
    features = None if _is_numbering(frame.columns) else [headings[i] for i in roles.values]
    metadata = {headings[i]: frame.iloc[:, i] for i in roles.metadata}
    return assemble(_pandas_matrix(numbers), list(map(_cells, columns)), features, roles.notes, metadata)


def _cells(column: Any) -> list[Any]:
    missing = sys.modules["pandas"].NA  # which, unlike None and NaN, cannot be compared
    return [None if cell is missing else cell for cell in column.tolist()]


def _pandas_matrix(frame: Any) -> Any:
    dtypes = set(frame.dtypes)
    if all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
        from scipy.sparse import csr_array

        return csr_array(frame.sparse.to_coo())
    if len(dtypes) == 1 and isinstance(dtypes.pop(), np.dtype):
        return frame.to_numpy()
    return frame.to_numpy(np.float64, na_value=np.nan)


def _from_series(series: Any) -> Corpus:
    features = None if _is_numbering(series.index) else [as_text(name) for name in series.index]
    numeric = series.dtype.kind in "biuf"
    return Corpus(series.to_numpy(np.float64, na_value=np.nan) if numeric else series.to_numpy(), features=features)


def _from_polars(frame: Any) -> Corpus:
    polars = sys.modules["polars"]
    headings = frame.columns
    kinds = [_polars_kind(dtype, polars) for dtype in frame.dtypes]
    roles = assign_roles(headings, kinds, lambda i: frame.to_series(i).head(SAMPLE_ROWS).to_list())
    features = [headings[i] for i in roles.values]
    unnamed = features == [f"column_{i}" for i in range(len(features))]  # what Polars calls the columns of an array
    matrix = frame[:, roles.values].cast(polars.Float64).to_numpy()
    labels = [frame.to_series(i).to_list() for i in roles.labels]
    metadata = {headings[i]: frame.to_series(i) for i in roles.metadata}
    return assemble(matrix, labels, None if unnamed else features, roles.notes, metadata)


def _polars_kind(dtype: Any, polars: Any) -> str:
    if dtype.is_numeric() or dtype == polars.Boolean:
        return "integer" if dtype.is_integer() else "real"
    return "text" if dtype in (polars.String, polars.Categorical, polars.Enum) else "other"


def _from_anndata(data: Any) -> Corpus:
    if data.X is None:
        raise InputError(f"The AnnData has no X. Set it to one of its layers: {list(data.layers)}.")
    matrix = data.X[:] if data.isbacked else data.X
    cells, genes = list(map(str, data.obs_names)), list(map(str, data.var_names))
    metadata = Metadata.of(dict(data.obs.items()), len(cells))
    corpus = Corpus(matrix, cells, genes, None, (), "cells", metadata, labels_among(genes, dict(data.var.items())))
    notes: list[str] = []
    return replace(next(without_bookkeeping([corpus], notes.append)), notes=tuple(notes))
