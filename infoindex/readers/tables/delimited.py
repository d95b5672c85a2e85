"""Parses the rows of CSV, TSV and space-separated tables, once their layout is known.

There are three parsers, which give the same result. Each chunk of a large file is first offered to pyarrow, and each
chunk of a small one is split all at once if it is regular. Whatever those cannot read beyond doubt is read row by
row, which also gives every error its line and column.
"""

import re
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from itertools import islice

import numpy as np

from infoindex.data.frames.long import Batch
from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.decoding import Chunk
from infoindex.readers.options import Options
from infoindex.readers.source import Source
from infoindex.readers.tables import cells
from infoindex.readers.tables.cells import Row
from infoindex.readers.tables.layout import Layout
from infoindex.readers.tables.numbers import Numbers
from infoindex.support.messages import flag

ARROW_BYTES = 1 << 21  # in a smaller file, importing pyarrow costs more than it saves
_BATCH_CELLS = 1 << 17
_NARROW = 64  # columns
_ADVICE = (
    f" If it is no count, leave its column out with {flag('skip_columns', 'HEADING')} or the lines above the header "
    f"with {flag('skip_lines', 'N')}; a first line or column of names may need {flag('header')} or {flag('names')}."
)


def batches(source: Source, options: Options, layout: Layout) -> Iterator[Batch]:
    numbers = Numbers(source, options, layout.delimiter, _ADVICE)

    def in_python(chunk: Chunk, following: Iterator[Chunk]) -> Iterable[Batch]:
        if (batch := _all_at_once(chunk.data, layout, numbers)) is not None:
            return [batch]
        rows = cells.split(chunk, following, layout.delimiter)
        return by_rows((row for row in rows if not _is_comment(row, layout, source)), layout, numbers)

    text = decoding.from_line(decoding.chunks(source, options), layout.start)
    size = 0
    for chunk in text:  # the first is always parsed in Python, which finds the decimal mark
        yield from in_python(chunk, text)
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
        yield from in_python(chunk, (later for later, _ in attempts)) if batch is None else [batch]


def _all_at_once(data: bytes, layout: Layout, numbers: Numbers) -> Batch | None:
    """Splits a chunk with one call, if it has no quotes or comments and all its lines have as many cells.

    Each line end becomes a cell of its own. In a regular chunk these lie a fixed stride apart, and so do the cells of
    each column. This pays for narrow tables, in which the work for each row outweighs that for each cell.
    """
    mark, stride = layout.delimiter, layout.padded_width + 1
    if mark == cells.SPACE or stride > _NARROW or not layout.labels or b'"' in data or _has_comment(data):
        return None
    flat = data.decode().replace("\n", f"{mark}\n{mark}").split(mark)[:-1]
    count = decoding.count_lines(data)
    if len(flat) != count * stride or flat[stride - 1 :: stride].count("\n") != count:
        return None
    labels = [list(map(str.strip, flat[column::stride])) for column in layout.labels]
    padding = (flat[column::stride] for column in range(layout.width, layout.padded_width))
    if not all(map(all, labels)) or any(map(any, padding)):
        return None
    values = numbers.convert_if_plain([flat[column::stride] for column in layout.values])
    if values is None:
        return None
    matrix = np.ascontiguousarray(values.reshape(-1, count).T)
    return Batch(labels, matrix, None, [flat[column::stride] for column in layout.texts])


def _has_comment(data: bytes) -> bool:
    return b"#" in data and re.search(rb"(?m)^\s*#", data) is not None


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
    labels = [[row.cells[column] for row in rows] for column in layout.labels]
    texts = [[row.raw[column] if column < row.width else "" for row in rows] for column in layout.texts]
    return Batch(labels, values.reshape(len(rows), -1), None, texts)


def _is_comment(row: Row, layout: Layout, source: Source) -> bool:
    """Whether a row that starts with # is a comment, and not an item with a name such as #1."""
    if not row.is_comment:
        return False
    named = 0 in layout.labels and row.cells[0][1:2].strip()
    if named and 2 * sum(is_number(row.cell(column)) for column in layout.values) >= len(layout.values):
        return False
    source.note("Lines that start with # are left out as comments.")
    return True
