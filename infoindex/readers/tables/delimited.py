"""CSV, TSV and space-separated tables, wide or long.

Each chunk of a large file is first offered to pyarrow. Whatever that cannot read beyond doubt is read row by row,
which also gives every error its line and column.
"""

from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from itertools import islice

from infoindex.data.corpus import Corpus
from infoindex.data.frames.headings import TOTAL
from infoindex.data.frames.long import Batch, pivot
from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.decoding import Chunk
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source
from infoindex.readers.tables import cells
from infoindex.readers.tables.cells import Row
from infoindex.readers.tables.layout import Layout, find_layout
from infoindex.readers.tables.numbers import Numbers
from infoindex.support.messages import flag

ARROW_BYTES = 1 << 21  # in a smaller file, importing pyarrow costs more than it saves
_BATCH_CELLS = 1 << 17
_ADVICE = (
    f" If it is no count, leave its column out with {flag('skip_columns', 'HEADING')} or the lines above the header "
    f"with {flag('skip_lines', 'N')}; a first line or column of names may need {flag('header')} or {flag('names')}."
)


def parse(source: Source, options: Options) -> Pieces:
    layout = find_layout(source, options)
    if len(layout.labels) == 2:
        yield pivot(batches(source, options, layout))
        return
    features, last = layout.features, ""
    for labels, matrix, _ in batches(source, options, layout):
        last = labels[0][-1] if labels else ""
        yield Corpus(matrix, labels[0] if labels else None, features)
    if TOTAL.fullmatch(last):
        source.note(f"The last row, {last!r}, is read like the others. Remove it if it is their sum.")


def batches(source: Source, options: Options, layout: Layout) -> Iterator[Batch]:
    numbers = Numbers(source, options, layout.delimiter, _ADVICE)

    def row_by_row(chunk: Chunk, following: Iterator[Chunk]) -> Iterator[Batch]:
        rows = cells.split(chunk, following, layout.delimiter)
        return by_rows((row for row in rows if not _is_comment(row, layout, source)), layout, numbers)

    text = decoding.from_line(decoding.chunks(source, options), layout.start)
    size = 0
    for chunk in text:  # the first always goes row by row, which settles the decimal mark
        yield from row_by_row(chunk, text)
        size += len(chunk.data)
        if max(size, source.size) >= ARROW_BYTES and find_spec("pyarrow") is not None:
            break
    else:
        return
    from infoindex.readers.tables import arrow_csv

    assumed = numbers.decimal
    attempts = arrow_csv.attempts(text, layout, assumed, options.missing_as_zero)
    for chunk, batch in attempts:
        if numbers.decimal != assumed:
            batch = arrow_csv.attempt(chunk.data, layout, numbers.decimal, options.missing_as_zero)
        yield from row_by_row(chunk, (later for later, _ in attempts)) if batch is None else [batch]


def by_rows(rows: Iterable[Row], layout: Layout, numbers: Numbers) -> Iterator[Batch]:
    remaining = iter(rows)
    while batch := list(islice(remaining, max(1, _BATCH_CELLS // layout.width))):
        yield _converted(batch, layout, numbers)


def _converted(rows: list[Row], layout: Layout, numbers: Numbers) -> Batch:
    first, end = layout.values[0], layout.values[-1] + 1
    for row in rows:
        if len(row.cells) > layout.width or row.width < end:
            raise InputError(
                f"Line {row.line:,} must have {layout.width:,} cells, but has {row.width:,}: "
                f"{layout.delimiter.join(row.cells)[:40]!r}. Correct or remove it. A cell that holds the delimiter, "
                f"{layout.delimiter!r}, needs quotes; {flag('delimiter', 'MARK')} sets another, and "
                f"{flag('skip_lines', 'N')} leaves out titles."
            )
        row.cells.extend([""] * (layout.width - len(row.cells)))
        for column in layout.labels:
            if not row.cells[column]:
                raise InputError(f"{layout.place(row.line, column)} is blank, but must hold a name. Fill it in.")
    if end - first == len(layout.values):
        picked = [row.cells[first:end] for row in rows]
    else:
        picked = [[row.cells[column] for column in layout.values] for row in rows]
    values = numbers.convert(picked, lambda row, column: layout.place(rows[row].line, layout.values[column]))
    return Batch([[row.cells[column] for row in rows] for column in layout.labels], values.reshape(len(rows), -1))


def _is_comment(row: Row, layout: Layout, source: Source) -> bool:
    """Whether a row that starts with # is a comment, and not an item with a name such as #1."""
    if not row.is_comment:
        return False
    named = 0 in layout.labels and row.cells[0][1:2].strip()
    if named and 2 * sum(is_number(row.cell(column)) for column in layout.values) >= len(layout.values):
        return False
    source.note("Lines that start with # are left out as comments.")
    return True
