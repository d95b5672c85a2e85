"""Splits delimited text into cells, and finds the delimiter."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.decoding import Chunk
from infoindex.readers.options import Options
from infoindex.readers.source import Source, cached

SPACE = " "  # as a delimiter: any run of spaces and tabs
_SAMPLE_ROWS = 500
_FIRST_ROWS = 16
_WIDE = 1000  # cells in a row
_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
_SPACED_CELL = re.compile(r'"((?>[^"]|"")*+)"(?=[ \t]|$)|([^ \t]+)')


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without the blank cells at the end; there is at least one
    raw: list[str]  # all cells, as written

    @property
    def width(self) -> int:
        return len(self.raw)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not self.cells[0].upper().startswith(_SPREADSHEET_ERRORS)

    @property
    def is_title(self) -> bool:
        return self.is_comment or (len(self.cells) == 1 and not is_number(self.cells[0]))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sample(NamedTuple):
    delimiter: str
    rows: list[Row]


@cached
def sample(source: Source, options: Options) -> Sample:
    """The delimiter and the first rows."""
    delimiter = find_delimiter(source, options)
    opening = decoding.first_chunks(source, options)
    end = opening[-1].line + decoding.count_lines(opening[-1].data) if opening else 0
    found, plain = [], 0
    for row in rows(source, options, delimiter, options.skip_lines + 1):
        found.append(row)
        plain += not row.is_comment
        if plain >= _SAMPLE_ROWS or row.line >= end - 1 or len(found) > 100 * _SAMPLE_ROWS:
            break
    return Sample(delimiter, found)


@cached
def first_rows(source: Source, options: Options) -> Sample:
    """A smaller `sample`, which is quick enough to take of thousands of files."""
    delimiter, found, plain = find_delimiter(source, options), [], 0
    chunks = chain.from_iterable(map(_with_short_start, decoding.first_chunks(source, options)))
    with suppress(InputError):  # a quote that is open where these chunks end
        for row in chain.from_iterable(split(chunk, chunks, delimiter) for chunk in chunks):
            found.append(row)
            plain += not row.is_comment
            if plain >= (_FIRST_ROWS if row.width < _WIDE else 3) or len(found) > _SAMPLE_ROWS:
                break
    return Sample(delimiter, found)


def _with_short_start(chunk: Chunk) -> list[Chunk]:
    """Cuts off a chunk's first lines, so that a look at those need not split all the others."""
    start = chunk.data[: chunk.data.find(b"\n", 2048) + 1]
    if not 0 < len(start) < len(chunk.data):
        return [chunk]
    return [Chunk(chunk.line, start), Chunk(chunk.line + start.count(b"\n"), chunk.data[len(start) :])]


@cached
def find_delimiter(source: Source, options: Options) -> str:
    return options.delimiter or _delimiter(decoding.first_lines(source, options))


def rows(source: Source, options: Options, delimiter: str, line: int) -> Iterator[Row]:
    """The rows from `line` on that are not blank."""
    text = decoding.from_line(decoding.chunks(source, options), line)
    return chain.from_iterable(split(chunk, text, delimiter) for chunk in text)


def split(chunk: Chunk, following: Iterator[Chunk], delimiter: str) -> Iterator[Row]:
    """The rows of `chunk`. If it ends inside quotes, the `following` chunk is taken as well."""
    if chunk.data.isspace():
        return
    if delimiter == SPACE:
        records: Iterable[tuple[int, list[str]]] = ((line, _spaced(text)) for line, text in chunk.lines())
    else:
        records = _quoted(chunk, following, delimiter)
    for line, raw in records:
        cells = list(map(str.strip, raw))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells, raw)


def _spaced(text: str) -> list[str]:
    if '"' not in text and text.isascii():
        return text.split()
    return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(text)]


def _quoted(chunk: Chunk, following: Iterator[Chunk], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    pending = deque(chunk.lines())
    taken: list[str] = []

    def feed() -> Iterator[str]:
        while True:
            if not pending:
                pending.extend(more.lines() if (more := next(following, None)) else ())
            if not pending:
                raise csv.Error("a quote is never closed")
            taken.append(pending.popleft()[1])
            yield taken[-1] + "\n"

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=b' "' in chunk.data)
    while pending:
        line = pending[0][0]
        if pending[0][1].startswith("#") and pending[0][1].count('"') % 2:  # a comment may hold a lone quote
            yield line, pending.popleft()[1].split(delimiter)
            continue
        taken.clear()
        try:
            cells = next(reader)
            if len(taken) > 1 and _swallows_rows(cells, taken, delimiter):
                raise csv.Error("a quote runs on over the next rows")
        except csv.Error as error:
            raise InputError(
                f"Line {line:,} cannot be split into cells: {error}. Close the quote, and double any inside a cell."
            ) from None
        yield line, cells


def _swallows_rows(cells: list[str], lines: list[str], delimiter: str) -> bool:
    """Whether a stray quote made a cell span lines. The sign is that each line has enough cells to be a row."""
    return min(line.count(delimiter) for line in (lines[0], lines[-1])) >= max(len(cells) - 1, 1)


def _delimiter(lines: list[str]) -> str:
    """The delimiter that leaves the largest share of the cells as numbers."""
    if lines and (stated := re.fullmatch(r'(?i)"?sep=([,;|])"?', lines[0])):  # Excel's way to state the delimiter
        return stated[1]
    body = [line for line in lines if not line.startswith("#")]
    body = body if any(re.search(r"\d", line) for line in body) else lines
    body = [line if len(line) < 8000 else line[:4000] + line[-4000:] for line in body[-20:]]
    if body and all("\t" in line for line in body) and any(map(is_number, body[-1].split("\t"))):
        return "\t"  # whatever else the cells hold, such as MetaPhlAn's 2|976|200643
    shares = {delimiter: _numeric_share(body, delimiter) for delimiter in ("\t", ";", ",", "|", SPACE)}
    if shares["\t"]:
        del shares[SPACE]  # which would also split "sample 1"
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] else next((mark for mark in "\t;" if any(mark in line for line in body)), SPACE)


def _numeric_share(lines: list[str], delimiter: str) -> float:
    shares = []
    for line in lines:
        cells = _spaced(line) if delimiter == SPACE else next(csv.reader([line], delimiter=delimiter))
        filled = list(islice(filter(None, map(str.strip, cells)), 100))
        shares.append(sum(map(is_number, filled)) / len(filled) if len(cells) > 1 and filled else 0)
    return sum(shares) / max(len(shares), 1)
