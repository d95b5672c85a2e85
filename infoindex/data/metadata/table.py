"""A table of metadata or labels as the user gave it, before its rows have been matched to items or features."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from infoindex.data.metadata import Metadata
from infoindex.data.metadata.column import Column, as_text
from infoindex.errors import InputError
from infoindex.support.messages import listed

# The headings that QIIME 2 accepts for ids, in any spelling, and a few that other tools use.
_ID_HEADING = re.compile(r"(?i)#?\s*((sample|feature|otu|asv|cell|gene|item)[-_. ]?id|sample[-_. ]?name|id)")
INDEX = ""  # the heading of row names that have none, such as a pandas index


class Table(NamedTuple):
    """Columns, among which one may hold ids.

    Attributes:
        name: What messages call the table.
        columns: Every column, in its own type.
        id_columns: For each column that could hold the ids, likeliest first, a function that gives its cells as they
            were written. If there is none, the rows are in the order of the items.
    """

    name: str
    columns: Metadata
    id_columns: Mapping[str, Callable[[], Sequence[str]]]

    @classmethod
    def of(cls, given: Any, what: str) -> "Table":
        """A frame of pandas, Polars or Arrow, whose rows have ids, or a dict of columns, whose rows have none."""
        if isinstance(given, Mapping):
            return cls(f"the {what}", Metadata.of(given), {})
        frame = _frame_columns(given)
        if frame is None:
            raise InputError(f"The {what} must be a path, a frame or a dict of columns, not {type(given).__name__}.")
        columns = Metadata.of(by_heading(frame))
        cells = {name: partial(_texts, columns.column(name)) for name in likeliest_ids_first(list(columns))}
        return cls(f"the frame of {what}", columns, cells)


def is_id_heading(heading: str) -> bool:
    return _ID_HEADING.fullmatch(heading) is not None


def likeliest_ids_first(headings: list[str]) -> list[str]:
    """The headings, with those that say that they hold ids moved to the front."""
    return sorted(headings, key=lambda heading: not is_id_heading(heading))


def by_heading(columns: list[tuple[str, Any]]) -> dict[str, Any]:
    """The columns as a dict. Repeated headings are refused, since a filter could not tell them apart."""
    repeated = [heading for heading, times in Counter(heading for heading, _ in columns).items() if times > 1]
    if repeated:
        raise InputError(f"More than one column has the heading {listed(repeated)}. Give each its own heading.")
    return dict(columns)


def _frame_columns(frame: Any) -> list[tuple[str, Any]] | None:
    pandas, polars, arrow = (sys.modules.get(name) for name in ("pandas", "polars", "pyarrow"))
    if pandas and isinstance(frame, pandas.Series):
        frame = frame.to_frame()
    if pandas and isinstance(frame, pandas.DataFrame):
        columns = [(as_text(heading), column) for heading, column in frame.items()]
        is_named = frame.index.name is not None and frame.index.name not in frame.columns
        return [(as_text(frame.index.name) if is_named else INDEX, frame.index.to_flat_index()), *columns]
    if polars and isinstance(frame, polars.DataFrame | polars.LazyFrame):
        return list(frame.lazy().collect().to_dict().items())
    if arrow and isinstance(frame, arrow.Table | arrow.RecordBatch):
        return list(zip(frame.column_names, frame.columns, strict=True))
    return None


def _texts(column: Column) -> list[str]:
    return ["" if value is None else as_text(value) for value in column.tolist()]
