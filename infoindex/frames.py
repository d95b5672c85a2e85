"""pandas, Polars and Arrow tables and AnnData as a `Corpus`. None of those packages is imported here."""

import re
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from infoindex.corpus import Corpus
from infoindex.errors import InputError

# Headings under which even numbers are names.
ID_HEADING = re.compile(r"(?i:(.*[ _.#-])?id|(sample|doc|item|otu|cell|row|gene)id|unnamed: 0)|.*[a-z](ID|Id)")


class Roles(NamedTuple):
    """The positions of a table's columns, by what they hold."""

    labels: list[int]  # none, the items' names, or the item and feature of a long table
    values: list[int]
    notes: tuple[str, ...]


def from_frame(data: Any) -> Corpus | None:
    """`data` with its row and column names, or None if it is no frame. A pandas Series is one 1-D row.

    >>> import pandas
    >>> corpus = from_frame(pandas.DataFrame({"site": ["gut", "skin"], "oak": [1, 2], "ash": [3, 0]}))
    >>> corpus.ids, corpus.features
    (['gut', 'skin'], ['oak', 'ash'])
    """
    if _is(data, "pandas", "DataFrame"):
        return _from_pandas(data)
    if _is(data, "pandas", "Series"):
        return _from_series(data)
    if _is(data, "polars", "DataFrame", "LazyFrame"):
        return _from_polars(data.lazy().collect())
    if _is(data, "pyarrow", "Table", "RecordBatch"):
        from infoindex.readers.parquet import from_arrow

        return from_arrow(data)
    if _is(data, "anndata", "AnnData"):
        return _from_anndata(data)
    return None


def assign_roles(
    headings: Sequence[str], kinds: Sequence[str], named: bool = False, names: bool | None = None
) -> Roles:
    """Sorts columns whose kinds are "integer", "real", "text" or "other".

    With `named`, the rows have names already. `names` says whether the first column holds them.
    """
    texts = [i for i, kind in enumerate(kinds) if kind == "text"]
    values = [i for i, kind in enumerate(kinds) if kind in ("integer", "real")]
    if len(texts) == 2 and len(values) == 1 and len(kinds) == 3:
        return Roles(texts, values, ())
    notes = []
    labels = [] if named else ([i for i in texts if ID_HEADING.fullmatch(headings[i])] or texts)[:1]
    if names:
        labels, values = [0], [i for i in values if i > 0]
    elif (
        names is None and not named and len(values) > 1 and kinds[0] == "integer" and ID_HEADING.fullmatch(headings[0])
    ):
        labels = [values.pop(0)]
        notes.append(f"The column {headings[0]!r} is read as the items' names.")
    if not values:
        raise InputError(
            f"None of the columns {list(headings[:5])} holds numbers. Convert the counts to numbers first."
        )
    used = {*labels, *values}
    if unused := [heading for i, heading in enumerate(headings) if i not in used]:
        notes.append(f"Left out {len(unused):,} of the columns, which hold no numbers: {unused[:5]}.")
    return Roles(labels, values, tuple(notes))


def assemble(
    matrix: Any, labels: list[list[Any]], features: list[str] | None, notes: tuple[str, ...], first_row: int = 0
) -> Corpus:
    """The corpus of a table whose columns have their `Roles`."""
    for column in labels:
        missing = next((row for row, name in enumerate(column) if name is None or name != name), None)
        if missing is not None:
            raise InputError(f"Row {first_row + missing} has no name. Give it one, or remove it.")
    if len(labels) == 2:
        from infoindex.readers.long import pivot

        return pivot([(labels[0], labels[1], matrix[:, 0])])
    return Corpus(matrix, _as_ids(labels[0]) if labels else None, features, notes=notes)


def refuse_numbers_as_text(heading: str, cells: Sequence[Any]) -> None:
    """One bad cell makes a whole column text. Leaving that column out would silently change every row."""
    numeric = [_is_number(cell) for cell in cells]
    if 2 * sum(numeric) >= len(cells) > 0:
        fault = "" if all(numeric) else f", and {cells[numeric.index(False)]!r:.40} in row {numeric.index(False)}"
        raise InputError(
            f"The column {heading!r} holds numbers as text{fault}. Convert it to numbers, or drop it; "
            "if it holds the items' names, call it 'id'."
        )


def check_text_columns(headings: Sequence[str], kinds: Sequence[str], roles: Roles, first_cells: Any) -> None:
    """Applies `refuse_numbers_as_text` to the text columns that could be features."""
    for i, kind in enumerate(kinds):
        if kind == "text" and len(roles.labels) < 2 and not ID_HEADING.fullmatch(headings[i]):
            cells = first_cells(i)
            if [i] != roles.labels or i > 0 or _is_spoilt(cells):
                refuse_numbers_as_text(headings[i], cells)


def _is_spoilt(cells: Sequence[Any]) -> bool:
    """Whether a first column is counts with a bad cell. Names may well look like numbers, but do not repeat."""
    return len(set(map(str, cells))) < len(cells)


def _is_number(cell: Any) -> bool:
    try:
        return bool(np.isfinite(float(cell.replace(",", ".").replace("_", "x") if isinstance(cell, str) else cell)))
    except (TypeError, ValueError, OverflowError):
        return False


def _is(data: Any, package: str, *classes: str) -> bool:
    module = sys.modules.get(package)
    return module is not None and isinstance(data, tuple(getattr(module, name) for name in classes))


def _as_ids(names: list[Any]) -> list[str] | list[int]:
    return names if all(type(name) is int for name in names) else [_as_text(name) for name in names]


def _as_text(name: Any) -> str:
    if isinstance(name, tuple):  # of a pandas MultiIndex
        return "/".join(map(_as_text, name))
    return name.decode(errors="backslashreplace") if isinstance(name, bytes) else str(name)


def _is_numbering(index: Any) -> bool:
    """Whether a pandas index is the unnamed 0, 1, 2, ... that a frame gets by default."""
    return index.name is None and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _from_pandas(frame: Any) -> Corpus:
    if any(dtype == np.dtype(object) for dtype in frame.dtypes):
        frame = frame.infer_objects()
    headings = [_as_text(heading) for heading in frame.columns]
    kinds = [{"i": "integer", "u": "integer", "b": "real", "f": "real"}.get(t.kind, "other") for t in frame.dtypes]
    kinds = ["text" if dtype.kind in "OSU" else kind for dtype, kind in zip(frame.dtypes, kinds, strict=True)]
    # Filtering or shuffling leaves row numbers in the index, and a column of names is still the better id.
    named = frame.index.dtype.kind not in "iu" or frame.index.name is not None
    roles = assign_roles(headings, kinds, named)
    check_text_columns(headings, kinds, roles, lambda i: frame.iloc[:1000, i].tolist())
    columns = [frame.iloc[:, i] for i in roles.labels] or ([] if _is_numbering(frame.index) else [frame.index])
    labels = [[None if name is sys.modules["pandas"].NA else name for name in column.tolist()] for column in columns]
    numbers = frame if len(roles.values) == len(headings) else frame.iloc[:, roles.values]
    features = None if _is_numbering(frame.columns) else [headings[i] for i in roles.values]
    return assemble(_pandas_matrix(numbers), labels, features, roles.notes)


def _pandas_matrix(frame: Any) -> Any:
    dtypes = set(frame.dtypes)
    if all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
        from scipy.sparse import csr_array

        return csr_array(frame.sparse.to_coo())
    if len(dtypes) == 1 and isinstance(dtypes.pop(), np.dtype):
        return frame.to_numpy()
    return frame.to_numpy(np.float64, na_value=np.nan)


def _from_series(series: Any) -> Corpus:
    features = None if _is_numbering(series.index) else [_as_text(name) for name in series.index]
    numeric = series.dtype.kind in "biuf"
    return Corpus(series.to_numpy(np.float64, na_value=np.nan) if numeric else series.to_numpy(), features=features)


def _from_polars(frame: Any) -> Corpus:
    polars = sys.modules["polars"]
    headings = frame.columns
    kinds = [_polars_kind(dtype, polars) for dtype in frame.dtypes]
    roles = assign_roles(headings, kinds)
    check_text_columns(headings, kinds, roles, lambda i: frame.to_series(i).head(1000).to_list())
    features = [headings[i] for i in roles.values]
    matrix = frame[:, roles.values].cast(polars.Float64).to_numpy()
    if features == [f"column_{i}" for i in range(len(features))]:  # what Polars calls the columns of an array
        return assemble(matrix, [frame.to_series(i).to_list() for i in roles.labels], None, roles.notes)
    return assemble(matrix, [frame.to_series(i).to_list() for i in roles.labels], features, roles.notes)


def _polars_kind(dtype: Any, polars: Any) -> str:
    if dtype.is_numeric() or dtype == polars.Boolean:
        return "integer" if dtype.is_integer() else "real"
    return "text" if dtype in (polars.String, polars.Categorical, polars.Enum) else "other"


def _from_anndata(data: Any) -> Corpus:
    if data.X is None:
        raise InputError(f"The AnnData has no X. Set it to one of its layers: {list(data.layers)}.")
    matrix = data.X[:] if data.isbacked else data.X
    return Corpus(matrix, list(map(str, data.obs_names)), list(map(str, data.var_names)), noun="cells")
