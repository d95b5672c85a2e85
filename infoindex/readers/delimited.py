"""CSV, TSV and space-separated tables, wide or long.

Each chunk of a large file is first offered to pyarrow. Whatever that cannot read beyond doubt is read row by row,
which also gives every error its line and column.
"""

from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from infoindex.corpus import Corpus
from infoindex.errors import InputError
from infoindex.readers import cells, decoding
from infoindex.readers.cells import Row
from infoindex.readers.layout import Layout, find_layout
from infoindex.readers.long import pivot
from infoindex.readers.numbers import MISSING, Numbers, is_number
from infoindex.readers.options import Options, flag
from infoindex.readers.parquet import to_matrix
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source

ARROW_BYTES = 1 << 21  # in a smaller file, importing pyarrow costs more than it saves
_BATCH_CELLS = 1 << 17
_ADVICE = (
    f" If it is no count, leave its column out with {flag('skip_columns', 'HEADING')} or the lines above the header "
    f"with {flag('skip_lines', 'N')}; a first line or column of names may need {flag('header')} or {flag('names')}."
)


class Batch(NamedTuple):
    labels: list[list[str]]  # one list for each of `Layout.labels`
    matrix: np.ndarray


def parse(source: Source, options: Options) -> Pieces:
    layout = find_layout(source, options)
    if len(layout.labels) == 2:
        yield pivot((labels[0], labels[1], matrix[:, 0]) for labels, matrix in batches(source, options, layout))
        return
    features, last = layout.features, ""
    for labels, matrix in batches(source, options, layout):
        last = labels[0][-1] if labels else ""
        yield Corpus(matrix, labels[0] if labels else None, features)
    if last.lower() in ("total", "totals", "grand total", "sum"):
        source.note(f"The last row, {last!r}, is read like the others. Remove it if it is their sum.")


def batches(source: Source, options: Options, layout: Layout) -> Iterator[Batch]:
    numbers = Numbers(source, options, layout.delimiter, _ADVICE)
    has_arrow = find_spec("pyarrow") is not None
    size = 0
    text = decoding.from_line(decoding.chunks(source, options), layout.start)
    for chunk in text:
        size += len(chunk.data)
        batch = None
        if has_arrow and size > len(chunk.data) and max(size, source.size) >= ARROW_BYTES:
            batch = _by_arrow(chunk.data, layout, numbers.decimal, options.missing_as_zero)
        if batch is None:
            rows = (row for row in cells.split(chunk, text, layout.delimiter) if not _is_remark(row, layout, source))
            yield from by_rows(rows, layout, numbers)
        else:
            yield batch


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


def _is_remark(row: Row, layout: Layout, source: Source) -> bool:
    """Whether a row that starts with # is a comment, and not an item with a name such as #1."""
    if not row.is_comment:
        return False
    named = 0 in layout.labels and row.cells[0][1:2].strip()
    if named and 2 * sum(is_number(row.cell(column)) for column in layout.values) >= len(layout.values):
        return False
    source.note("Lines that start with # are left out as comments.")
    return True


def _by_arrow(data: bytes, layout: Layout, decimal: str | None, missing_as_zero: bool) -> Batch | None:
    """What `by_rows` would give, or None."""
    if layout.delimiter == cells.SPACE:
        if b"\t" in data:
            return None
        data = data.replace(b" \n", b"\n")
    table = _arrow_table(data, layout, decimal or ".", missing_as_zero)
    if table is None or (b'"' in data and table.num_rows != decoding.count_lines(data)) or table.num_rows == 0:
        return None
    matrix = to_matrix(table.select([str(column) for column in layout.values]), np.dtype(np.float64))
    if missing_as_zero:
        blank = np.isnan(matrix)
        if blank.all(axis=1).any():  # which may be a row to leave out
            return None
        matrix[blank] = 0
    if not np.isfinite(matrix.sum()) or (decimal is None and b"." in data and (matrix != np.rint(matrix)).any()):
        return None
    labels = [list(map(str.strip, table[str(column)].to_pylist())) for column in layout.labels]
    doubtful = b'"' in data or b"#" in data
    if any(not all(names) or (doubtful and any(name[0] in '"#' for name in names)) for names in labels):
        return None
    return Batch(labels, matrix)


def _arrow_table(data: bytes, layout: Layout, decimal: str, missing_as_zero: bool) -> Any:
    import pyarrow
    from pyarrow import csv

    types = {str(column): pyarrow.float64() for column in layout.values}
    types |= {str(column): pyarrow.string() for column in layout.labels}
    types |= {str(column): pyarrow.null() for column in range(layout.width, layout.padded_width)}
    missing = [spelling for word in MISSING for spelling in (word, word.upper())] if missing_as_zero else [""]
    block = min(max(1 << 20, 1000 * layout.width), 1 << 23)  # pyarrow pays for each column of each block
    try:
        return csv.read_csv(
            pyarrow.BufferReader(data),
            csv.ReadOptions(column_names=list(map(str, range(layout.padded_width))), block_size=block),
            csv.ParseOptions(delimiter=layout.delimiter),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=missing,
                decimal_point=decimal,
                check_utf8=False,
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
