"""Excel workbooks. A sheet is written out as CSV, so every kind of table can also come as a sheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from infoindex.errors import require
from infoindex.readers import limits
from infoindex.readers.choice import choose
from infoindex.readers.options import Options
from infoindex.readers.source import Source, zip_members

_CELL_BYTES = 32  # that calamine takes for each place in the rectangle that a sheet's cells span
_CELL_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")


def recognise(source: Source, options: Options) -> bool:
    return "xl/workbook.xml" in zip_members(source)


def as_text(source: Source, options: Options) -> Source:
    calamine = require("python_calamine", "tables", "Reading a workbook")
    with limits.parsing("an .xlsx workbook"), source.plain.open("rb") as file:
        _check_size(source)
        workbook = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {name: sheet for name in workbook.sheet_names if (sheet := workbook.get_sheet_by_name(name)).height}
        numeric = (name for name, sheet in sheets.items() if _holds_numbers(sheet))
        name = choose(list(sheets), "sheet", source, options, usual=chain(numeric, sheets))
        return source.spooled(_lines(sheets[name].to_python(skip_empty_area=False)))


def _holds_numbers(sheet: Any) -> bool:
    return sum(type(cell) in (int, float) for row in sheet.to_python(nrows=100) for cell in row) > 1


def _check_size(source: Source) -> None:
    """One cell far from the others would make calamine fill all memory, and end the process."""
    with limits.open_zip(source.plain) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), source.size)
        for member in archive.infolist():
            rows, letters, tail = 0, b"", b""
            with archive.open(member) as file:
                while data := file.read(1 << 22):
                    places = _CELL_PLACE.findall(tail + data)
                    rows = max([rows, *map(int, {row for _, row in places})])
                    letters = max({letters, *(column.upper() for column, _ in places)}, key=lambda c: (len(c), c))
                    tail = data[-64:]
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1][:8]))
            limits.check_declared(_CELL_BYTES * rows * columns, source.size, f"a sheet of {rows:,} × {columns:,}")


def _lines(rows: Iterable[list[Any]]) -> Iterator[bytes]:
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row)
        yield line.getvalue().encode()
