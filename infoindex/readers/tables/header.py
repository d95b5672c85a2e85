"""Tells a table's header from the titles and comments above it and from the data below."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from infoindex.data.frames.headings import is_name_heading
from infoindex.data.numerals import is_fraction, is_number, is_word
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.source import Source
from infoindex.readers.tables.cells import SPACE, Row, Sample
from infoindex.support.messages import flag

_PROSE = re.compile(r"(?i)\b(by|of|from|with|for|this|is|on)\b|:$")
_ENOUGH_COLUMNS = 1000  # to tell a row of words from a row of numbers


class TableStart(NamedTuple):
    """A table's header and its first rows of data."""

    header: Row | None
    body: list[Row]  # the sampled rows of data
    start: int  # the first line after the header and the titles


class _Shape(NamedTuple):
    """What the rows of data look like."""

    numeric: list[int]  # the columns that hold numbers
    usual: int  # the most common number of cells
    longest: int  # the largest number of cells


def find_start(sample: Sample, source: Source, options: Options) -> TableStart:
    """Finds the first row that is mostly numbers, and takes the best header from the rows down to it."""
    rows = list(map(_joined_to_hash, sample.rows)) if sample.delimiter == SPACE else sample.rows
    data = [row for row in rows if any(map(is_number, row.cells))]
    data = [row for row in data if not row.is_comment] or data
    if not data:
        raise InputError(
            f"It holds no numbers. If it is a table, check it, or give {flag('delimiter', 'MARK')}. If it is prose, "
            f"give {flag('format', 'text')} for one document or {flag('format', 'lines')} for one a line."
        )
    shape = _shape(data)
    first = next((row for row in data if 2 * _count_numbers(row, shape) > len(shape.numeric)), data[-1])
    lead = rows[: rows.index(first) + 1]
    top = next((row for row in lead if not row.is_title), first)
    header = None if options.header is False else _choose(lead, rows, shape)
    if header is None and options.header is not False:
        below = [row for row in rows if row.line > top.line and not row.is_comment]
        header = top if options.header or (below and _is_numbered_header(top, below, source)) else None
    position = rows.index(header or top)
    if titles := [row for row in rows[:position] if not row.is_comment]:
        source.note(f"Left out the title above line {rows[position].line:,}: {' '.join(titles[0].cells)[:60]!r}.")
    below = rows[position + (header is not None) :]
    if not below:
        raise InputError(f"It has a header and no rows. If that line is data, give {flag('header', False)}.")
    if header is not None:
        is_corner = is_name_heading(header.cells[0]) or options.items == "columns"
        doubtful = not is_corner if header.is_comment else not _is_wordy(header, shape)
        if doubtful and options.header is None:
            source.note(f"Line {header.line:,} is read as the header. If it is none, give {flag('header', False)}.")
        header = header._replace(cells=[header.cells[0].lstrip("#").strip(), *header.cells[1:]])
    return TableStart(header, [row for row in below if not row.is_comment] or below, below[0].line)


def _shape(data: list[Row]) -> _Shape:
    lengths = Counter(len(row.cells) for row in data)
    usual = max(lengths, key=lambda length: (lengths[length], length))
    typical = [row for row in data if len(row.cells) == usual][-3:]
    shares = [sum(is_number(row.cells[column]) for row in typical) for column in range(usual)]
    least = min(max(shares), (len(typical) + 1) // 2)
    return _Shape([column for column, share in enumerate(shares) if share >= least], usual, max(lengths))


def _count_numbers(row: Row, shape: _Shape) -> int:
    return sum(is_number(row.cell(column)) for column in shape.numeric)


def _choose(lead: list[Row], rows: list[Row], shape: _Shape) -> Row | None:
    """The best header among the `lead` rows, of which the last is the first that is mostly numbers."""
    best, best_rank = None, (0, False, False, False)
    for row, after in zip(lead, [*lead[1:], None], strict=True):
        if row.is_comment and after is not None and after.is_comment and not is_name_heading(row.cells[0]):
            continue
        wordy = _is_wordy(row, shape)
        if wordy or _starts_like_header(row, rows):
            rank = (_fit(row, shape), wordy, not row.is_comment, bool(row.cells[0]) and is_name_heading(row.cells[0]))
            tied = rank == best_rank and not row.is_comment
            if rank[0] and (rank > best_rank or (best is not None and tied and _has_blank_line_after(best, rows))):
                best, best_rank = row, rank
    return best


def _starts_like_header(row: Row, rows: list[Row]) -> bool:
    """Whether the row starts as headers do, with a cell like "id" or a blank, and its other cells are distinct."""
    if not row.cells[0] and any(is_fraction(other.cells[0]) for other in rows[-20:]):
        return False
    return is_name_heading(row.cells[0]) and len(set(row.cells)) == len(row.cells) > 1


def _has_blank_line_after(row: Row, rows: list[Row]) -> bool:
    """Whether a blank line follows `row`, in a file that does not have one after every row."""
    steps = {first.line: second.line - first.line for first, second in pairwise(rows)}
    return steps[row.line] > min(steps.values())


def _joined_to_hash(row: Row) -> Row:
    """In "# a b c", as NumPy writes it, the # is no cell."""
    return row._replace(cells=[f"# {row.cells[1]}", *row.cells[2:]]) if row.cells[0] == "#" and row.cells[1:] else row


def _is_wordy(row: Row, shape: _Shape) -> bool:
    """Whether the row has mostly words in the columns where the data has numbers."""
    shift = len(row.cells) == shape.usual - 1 and shape.numeric[-1] == shape.usual - 1
    columns = shape.numeric[:: max(1, len(shape.numeric) // _ENOUGH_COLUMNS)]
    cells = [row.cell(column - shift) for column in columns if column > 0 or (row.cells[0] and not shift)]
    return 3 * sum(map(is_word, cells)) > 2 * len(cells)


def _fit(row: Row, shape: _Shape) -> int:
    """2 for a row as long as the data, 1 for one that could still be its header, else 0."""
    length = len(row.cells)
    if row.is_comment and any(_PROSE.search(cell) for cell in row.cells) and not is_name_heading(row.cells[0]):
        return 0
    if shape.numeric[-1] < length <= shape.longest:
        return 2
    if row.is_comment:
        return int(length > shape.longest and is_name_heading(row.cells[0]))
    return int(length >= shape.usual - 1)


def _is_numbered_header(first: Row, below: list[Row], source: Source) -> bool:
    """Whether a first row of numbers names the columns, as years or pandas' 0, 1, 2 do."""
    named = is_word(first.cells[0])
    cells = first.cells[named:]
    if len(cells) < 2 or not all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells):
        return False
    if all(len(row.cells) == len(first.cells) + 1 for row in below) and not named:
        return len(set(cells)) == len(cells) and is_word(below[0].cells[0])  # R's short header
    numbers = list(map(int, cells))
    steps = {second - first for first, second in pairwise(numbers)}
    if min(steps) <= 0:
        return False
    fractions = all(any(map(is_fraction, row.cells)) for row in below)
    if steps == {1} and fractions and (len(numbers) > 2 or named):
        return True
    if (steps == {1} and (numbers[0] > 1000 or len(numbers) > 5)) or len(numbers) > 9:
        raise InputError(
            f"Line {first.line:,} holds rising whole numbers, which may be counts or the names of the columns. "
            f"Say which with {flag('header', False)} or {flag('header')}."
        )
    if len(numbers) > 2 and (numbers[0] == 0 or named or fractions) and (steps == {1} or fractions):
        source.note(f"Line {first.line:,} is read as data. If it names the columns, give {flag('header')}.")
    return False
