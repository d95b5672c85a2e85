"""Workbooks: .xlsx, .xls and .ods. A sheet is written out as CSV, so every kind of table can also come as a sheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, Any
from xml.parsers import expat

from infoindex.data.numerals import is_number
from infoindex.errors import require
from infoindex.readers import limits
from infoindex.readers.choice import choose
from infoindex.readers.options import Options
from infoindex.readers.source import Source, zip_members

_CELL_BYTES = 32  # that calamine takes for each place in the rectangle that a sheet's cells span
_CELL_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")


def recognise(source: Source, options: Options) -> bool:
    return _is_xls(source) or _is_ods(source) or "xl/workbook.xml" in zip_members(source)


def _is_xls(source: Source) -> bool:
    """Old Office files of all kinds share one container. A workbook has a stream of this name in it."""
    if not source.head.startswith(b"\xd0\xcf\x11\xe0"):
        return False
    content = source.plain.read_bytes()
    return any(name.encode("utf-16-le") in content for name in ("Workbook\0", "Book\0"))


def _is_ods(source: Source) -> bool:
    if "content.xml" not in zip_members(source):
        return False
    with limits.parsing("an OpenDocument file"), limits.open_zip(source.plain) as archive:
        return b"opendocument.spreadsheet" in archive.open("mimetype").read(100)


def as_text(source: Source, options: Options) -> Source:
    calamine = require("python_calamine", "tables", "Reading a workbook")
    with limits.parsing("a workbook"), source.plain.open("rb") as file:
        if not _is_xls(source):  # whose sheets have at most 65,536 × 256 cells
            _check_size(source)
        workbook = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {name: sheet for name in workbook.sheet_names if (sheet := workbook.get_sheet_by_name(name)).height}
        numeric = (name for name, sheet in sheets.items() if _holds_numbers(sheet))
        typed_as_text = (name for name, sheet in sheets.items() if _holds_numbers(sheet, as_text=True))
        name = choose(list(sheets), "sheet", source, options, usual=chain(numeric, typed_as_text, sheets))
        return source.spooled(_lines(sheets[name].to_python(skip_empty_area=False)))


def _holds_numbers(sheet: Any, as_text: bool = False) -> bool:
    cells = chain.from_iterable(sheet.to_python(nrows=100))
    return sum(is_number(str(cell)) if as_text else type(cell) in (int, float) for cell in cells) > 1


def _check_size(source: Source) -> None:
    """One cell far from the others would make calamine fill all memory, and end the process."""
    with limits.open_zip(source.plain) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), source.size)
        for member in archive.infolist():
            with archive.open(member) as file:
                rows, columns = (_ods_extent if member.filename == "content.xml" else _xlsx_extent)(file)
            limits.check_declared(_CELL_BYTES * rows * columns, source.size, f"a sheet of {rows:,} × {columns:,}")


def _xlsx_extent(file: IO[bytes]) -> tuple[int, int]:
    """The highest row and column of any cell. Each cell states its place, as in r="AB12"."""
    rows, letters, tail = 0, b"", b""
    while data := file.read(1 << 22):
        places = _CELL_PLACE.findall(tail + data)
        rows = max([rows, *map(int, {row for _, row in places})])
        letters = max({letters, *(column.upper() for column, _ in places)}, key=lambda c: (len(c), c))
        tail = data[-64:]
    return rows, sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1][:8]))


def _ods_extent(file: IO[bytes]) -> tuple[int, int]:
    """The highest row and column of any cell with a value. Rows and cells state how often they are repeated."""
    row = column = last_row = last_column = 0

    def visit(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, last_row, last_column
        if tag == "table:table":
            row = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                last_row, last_column = max(last_row, row), max(last_column, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    parser.ParseFile(file)
    return last_row, last_column


def _lines(rows: Iterable[list[Any]]) -> Iterator[bytes]:
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row)
        yield line.getvalue().encode()
