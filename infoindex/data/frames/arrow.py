"""Arrow tables as a `Corpus`, whether they are in memory or come from a Parquet file."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.headings import ID
from infoindex.data.frames.roles import SAMPLE_ROWS, Roles, assemble, assign_roles
from infoindex.errors import InputError
from infoindex.support.messages import flag, listed

_PLAIN = ("text", "integer", "real")  # the kinds of column that are kept as metadata


def from_arrow(table: Any) -> Corpus:
    return ArrowColumns(table[:SAMPLE_ROWS], len(table)).corpus(table, 0)


def to_matrix(table: Any, dtype: np.dtype) -> np.ndarray:
    """Numeric columns as the rows of a new array, with NaN for nulls."""
    matrix = np.empty(table.shape, dtype)
    row = 0
    for batch in table.to_batches() if hasattr(table, "to_batches") else [table]:
        if len(batch):  # column by column is contiguous for Arrow, and NumPy then transposes within the cache
            matrix[row : row + len(batch)] = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
        row += len(batch)
    return matrix


class ArrowColumns:
    """The roles of a table's columns, as found from its first rows."""

    def __init__(
        self,
        first: Any,
        rows: int,
        skip_columns: Sequence[str] = (),
        has_names: bool | None = None,
        missing_as_zero: bool = False,
        keep_columns: Sequence[str] = (),
    ) -> None:
        names = first.schema.names
        if unknown := sorted(set(skip_columns).difference(names)):
            raise InputError(f"It has no column {listed(unknown)} to skip. Its columns are {listed(names)}.")
        index = [names.index(name) for name in _pandas_levels(first.schema) if name in names]
        # pandas also saves the row numbers that filtering left; a column of names is then the better id.
        numbering = [i for i in index if names[i].startswith("__index") and _kind(first.schema.types[i]) == "integer"]
        self.index = [i for i in index if i not in numbering]
        self.numbers, is_named = _pandas_range(first.schema, rows)
        skipped = set(skip_columns)
        self.kept = [i for i, name in enumerate(names) if name not in skipped and i not in index]
        headings, types = [names[i] for i in self.kept], first.schema.types
        kinds = [_kind(types[i]) for i in self.kept]
        self.is_vector = kinds.count("vector") == 1
        if self.is_vector:  # one column holds whole rows, so the other numbers are about the items
            self.roles = _vector_roles(headings, kinds, bool(self.index) or is_named)
            self.width = len(first.column(self.kept[self.roles.values[0]])[0].as_py() or ())
        else:
            named = bool(self.index) or is_named
            self.roles = assign_roles(
                headings, kinds, lambda i: first.column(self.kept[i]).to_pylist(), named, has_names, keep_columns
            )
        self.metadata = [self.kept[i] for i in self.roles.metadata]
        self.metadata += [i for i, name in enumerate(names) if name in skipped and _kind(types[i]) in _PLAIN]
        if (numbering or self.numbers) and len(self.roles.labels) == 1:
            note = (
                f"The items are named by {headings[self.roles.labels[0]]!r}, and not by the numbers in pandas' index."
            )
            self.roles = self.roles._replace(notes=(*self.roles.notes, note))
        self.index = self.index or numbering
        self.features = None if self.is_vector else [headings[i] for i in self.roles.values]
        if self.features == list(map(str, range(len(self.roles.values)))) and first.schema.metadata:
            self.features = None  # pandas' default headings
        self.missing_as_zero = missing_as_zero

    def corpus(self, table: Any, first_row: int) -> Corpus:
        numbers = table.select([self.kept[i] for i in self.roles.values])
        matrix = self._vectors(numbers.column(0), first_row) if self.is_vector else _plain(numbers)
        if (missing := np.isnan(matrix)).any():
            if not self.missing_as_zero:
                row, column = np.argwhere(missing)[0]
                raise InputError(
                    f"Row {first_row + row:,}, column {self.features[column] if self.features else int(column)!r} is "
                    f"null or NaN. Fill it in, or read such cells as 0 with {flag('missing_as_zero')}."
                )
            matrix[missing] = 0
        labels = [table.column(self.kept[i]).to_pylist() for i in self.roles.labels]
        if self.index and not labels:
            levels = [table.column(i).to_pylist() for i in self.index]
            labels = [levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))]
        elif self.numbers is not None and not labels:
            labels = [list(self.numbers[first_row : first_row + len(table)])]
        metadata = {table.schema.names[i]: table.column(i) for i in self.metadata}
        return assemble(matrix, labels, self.features, self.roles.notes, metadata, first_row)

    def _vectors(self, column: Any, first_row: int) -> np.ndarray:
        from pyarrow import compute

        lengths = compute.list_value_length(column).fill_null(0).to_numpy()
        if len(uneven := np.flatnonzero(lengths != self.width)):
            raise InputError(
                f"Row {first_row + uneven[0]:,} has {lengths[uneven[0]]:,} numbers, but row 0 has {self.width:,}. "
                "Give every row the same width."
            )
        values = compute.list_flatten(column)
        values = values if values.type == "float" else values.cast("double", safe=False)
        return np.array(values.to_numpy(zero_copy_only=False)).reshape(len(column), self.width)


def _plain(table: Any) -> np.ndarray:
    import pyarrow

    kinds = set(table.schema.types)
    if kinds not in ({pyarrow.float32()}, {pyarrow.float64()}):
        table = table.from_arrays([column.cast("double", safe=False) for column in table.columns], table.schema.names)
    return to_matrix(table, np.dtype(np.float32 if kinds == {pyarrow.float32()} else np.float64))


def _vector_roles(headings: list[str], kinds: list[str], named: bool) -> Roles:
    ids = [i for i, kind in enumerate(kinds) if kind in ("text", "integer") and ID.fullmatch(headings[i])]
    labels = [] if named else (ids or [i for i, kind in enumerate(kinds) if kind == "text"])[:1]
    vector = kinds.index("vector")
    unused = [i for i in range(len(headings)) if i != vector and i not in labels]
    note = f"Read the lists in {headings[vector]!r}, and left out {listed([headings[i] for i in unused])}."
    return Roles(labels, [vector], (note,) if unused else (), [i for i in unused if kinds[i] in _PLAIN])


def _kind(type_: Any) -> str:
    from pyarrow import types

    if types.is_dictionary(type_):
        return "text"
    if types.is_list(type_) or types.is_large_list(type_) or types.is_fixed_size_list(type_):
        return "vector" if _kind(type_.value_type) in ("integer", "real") else "other"
    if types.is_floating(type_) or types.is_decimal(type_) or types.is_boolean(type_) or types.is_null(type_):
        return "real"
    return "integer" if types.is_integer(type_) else "text" if "string" in str(type_)[:12] else "other"


def _pandas_levels(schema: Any) -> list[Any]:
    """The levels of the index that pandas saved: the name of a column, or a dict for a range of numbers."""
    return list(json.loads((schema.metadata or {}).get(b"pandas", b"{}")).get("index_columns", ()))


def _pandas_range(schema: Any, rows: int) -> tuple[range | None, bool]:
    """The ids in a RangeIndex, unless it is the default one, and whether it has a name."""
    for level in _pandas_levels(schema):
        if isinstance(level, dict) and len(numbers := range(level["start"], level["stop"], level["step"])) == rows:
            is_named = level["name"] is not None
            return numbers if is_named or numbers != range(rows) else None, is_named
    return None, False
