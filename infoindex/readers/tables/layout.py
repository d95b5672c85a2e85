"""The layout of a delimited table: where its data starts, and what each column is for."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from infoindex.data.frames.labels import note_on_descriptions
from infoindex.data.frames.roles import note_on_metadata
from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.source import Source
from infoindex.readers.tables.cells import Sample
from infoindex.readers.tables.columns import Columns
from infoindex.readers.tables.header import TableStart, find_start
from infoindex.support.messages import flag


class Layout(NamedTuple):
    delimiter: str
    start: int  # the first line of data
    width: int  # no row has a filled cell beyond this
    padded_width: int  # of most rows, with their blank cells
    headings: list[str] | None
    labels: list[int]  # no column, the items' names, or the item and feature of a long table
    values: list[int]
    texts: Sequence[int] = ()  # other columns whose cells are kept, such as metadata

    @property
    def features(self) -> list[str] | None:
        return None if self.headings is None else [self.headings[column] for column in self.values]

    def name(self, column: int) -> str:
        return (self.headings and self.headings[column]) or f"column {column + 1}"

    def place(self, line: int, column: int) -> str:
        heading = f" ({self.headings[column][:40]!r})" if self.headings and self.headings[column] else ""
        return f"Line {line:,}, column {column + 1:,}{heading}"


def find_layout(sample: Sample, source: Source, options: Options) -> Layout:
    """Works out the layout from the first rows."""
    if not sample.rows:
        raise InputError("It is empty. Check that it is the right file, and was written in full.")
    if any(row.cells[0].lower() == "#q2:types" for row in sample.rows[:5]):
        raise InputError("It is a QIIME metadata file, which holds no counts. Give it with --metadata (metadata=...).")
    top = find_start(sample, source, options)
    headings, width = find_headings(top, source, options)
    columns = Columns(top.body, headings, width, options)
    labels, values = columns.as_long() or columns.as_wide()
    if not values:
        raise InputError(f"No column is left for the counts. Check {flag('delimiter', 'MARK')} and the other options.")
    padded = Counter(row.width for row in top.body).most_common(1)[0][0]
    others = sorted({*columns.kept, *columns.skipped}.difference(labels, values))
    texts = [column for column in others if len(labels) < 2 and not columns.is_row_number(column)]
    layout = Layout(sample.delimiter, top.start, width, max(width, padded), headings, labels, values, texts)
    if top.header is not None and (unnamed := [column for column in values if headings and not headings[column]]):
        raise InputError(f"{layout.place(top.header.line, unnamed[0])} has no heading. Name it, or remove it.")
    if len(labels) == 2 and headings is not None:
        source.note(f"The items are in {headings[labels[0]]!r}, and the features in {headings[labels[1]]!r}.")
    _note_other_columns([column for column in others if column not in columns.skipped], layout, columns, source)
    return layout


def _note_other_columns(others: list[int], layout: Layout, columns: Columns, source: Source) -> None:
    """Says what becomes of the columns that hold no counts, apart from those that the user has named."""
    if numberings := [layout.name(column) for column in others if column not in layout.texts]:
        source.note(f"Left out {numberings[0]}, which numbers the rows.")
    if kept := [column for column in others if column in layout.texts]:
        describe = note_on_descriptions if columns.options.items == "columns" else note_on_metadata
        has_numbers = any(columns.heading(column) and not columns.is_text(column) for column in kept)
        advice = f" {flag('keep_columns', 'HEADING')} counts a column of numbers after all." if has_numbers else ""
        source.note(describe(list(map(layout.name, kept))) + advice)


def find_headings(top: TableStart, source: Source, options: Options) -> tuple[list[str] | None, int]:
    """One heading for each column, and the number of columns."""
    lengths = Counter(len(row.cells) for row in top.body)
    usual = max(lengths, key=lambda length: (lengths[length], length == len(top.body[0].cells)))
    if top.header is None:
        padded = min(row.width for row in top.body)
        return None, max(usual, min(padded, max(lengths)))
    headings = top.header.cells
    if len(headings) == usual - 1 and headings[0] and options.names is not False:
        unnamed_text = top.header.width >= usual and not any(is_number(row.cell(usual - 1)) for row in top.body)
        if options.names or not (unnamed_text or headings[0].lower() in ("id", "sample", "name", "otu id")):
            headings = ["", *headings]  # R names every column but that of the row names
            if is_number(top.body[0].cells[0]):
                source.note("The header is one cell short, so the first column is read as names, as R writes them.")
    width = len(headings)
    if not any(is_number(cell) for row in top.body for cell in row.cells[width:]):
        width = max(width, min(top.header.width, max(lengths)), usual)
    return headings + [""] * (width - len(headings)), width
