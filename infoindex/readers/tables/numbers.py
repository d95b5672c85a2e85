"""Converts a table's cells to numbers. They may have decimal commas, thousands separators or a percent sign."""

import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from itertools import chain

import numpy as np

from infoindex.data.numerals import GRAMMARS, SPACERS, is_missing, is_number
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.source import Source
from infoindex.support.messages import flag

_TO_PYTHON = {
    ".": str.maketrans("−", "-", ",%" + SPACERS),
    ",": str.maketrans("−,", "-.", ".%" + SPACERS),
}
_UNUSUAL = {mark: re.compile(rf"[^-+0-9eE\n{mark or ''}]") for mark in (None, ".", ",")}
_MARK = re.compile("[.,]")

Place = Callable[[int, int], str]  # names the cell at (row, column) of a batch


class Numbers:
    """Converts the cells of one file. The first batch that holds a point or a comma decides the decimal mark."""

    def __init__(self, source: Source, options: Options, delimiter: str, advice: str = "") -> None:
        self.decimal = options.decimal
        self._source, self._delimiter, self._advice = source, delimiter, advice
        self._missing_as_zero = options.missing_as_zero

    def convert(self, rows: Sequence[Sequence[str]], place: Place) -> np.ndarray:
        """All cells, in one flat array."""
        values = array("d")
        if self.decimal is None:
            self._find_decimal_mark(rows, place)
        for row, cells in enumerate(rows):
            plain = _plain(cells, self.decimal)
            values.extend(plain or (self._value(cell, place, row, column) for column, cell in enumerate(cells)))
        return np.frombuffer(values, np.float64)

    def convert_if_plain(self, columns: Sequence[Sequence[str]]) -> np.ndarray | None:
        """Like `convert`, but gives None unless every cell is a plain number whose decimal mark is beyond doubt."""
        cells = list(chain.from_iterable(columns))
        decimal = self.decimal or (evident_mark(cells) if _MARK.search("".join(cells)) else None)
        if (values := _plain(cells, decimal)) is None:
            return None
        self.decimal = decimal
        return np.frombuffer(values, np.float64)

    def _value(self, cell: str, place: Place, row: int, column: int) -> float:
        decimal = self.decimal or "."
        if GRAMMARS[decimal].fullmatch(cell):
            return float(cell.translate(_TO_PYTHON[decimal])) / (100 if cell.endswith("%") else 1)
        if is_missing(cell):
            if self._missing_as_zero:
                return 0.0
            fault = f"is {repr(cell) if cell else 'blank'}. Fill it in, or read such cells as 0 with "
            fault += f"{flag('missing_as_zero')}."
        elif is_number(cell):
            fault = f"is {cell!r:.40}, but the decimal mark is taken to be {decimal!r}. Write all numbers one way, "
            fault += f"or give {flag('decimal', 'MARK')}."
        else:
            fault = f"is {cell[:40]!r}, which is not a finite number. Correct it.{self._advice}"
        raise InputError(f"{place(row, column)} {fault}")

    def _find_decimal_mark(self, rows: Sequence[Sequence[str]], place: Place) -> None:
        marked = [row for row, cells in enumerate(rows) if _MARK.search("".join(cells))]
        self.decimal = evident_mark(cell for row in marked for cell in rows[row])
        for row in marked if self.decimal is None else ():
            for column, cell in enumerate(rows[row]):
                if _MARK.search(cell) and is_number(cell):  # it reads both ways, as 1,234 does
                    self.decimal = self._usual_mark(rows, cell, place(row, column))
                    return

    def _usual_mark(self, rows: Sequence[Sequence[str]], cell: str, where: str) -> str:
        """The decimal mark that usually goes with the delimiter. Raises an error if both marks remain plausible."""
        # Small whole numbers beside 1.234 suggest counts with a thousands separator.
        counts = any(other.isdigit() and other.strip("0") for cells in rows for other in cells)
        choice = f"{flag('decimal', '.')} or {flag('decimal', ',')}"
        if self._delimiter == "," or ("." in cell and self._delimiter != ";" and not counts):
            decimal = "."
        elif "," in cell and self._delimiter == ";" and not counts:
            decimal = ","
        else:
            raise InputError(
                f"{where} is {cell!r}, whose mark may be decimal or separate thousands, and no other cell tells. "
                f"Give the decimal mark with {choice}."
            )
        if "," in cell:
            value = float(cell.translate(_TO_PYTHON[decimal]))
            self._source.note(f"{cell!r} is read as {value:g}. The decimal mark can be set with {choice}.")
        return decimal


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with only one of the two, such as 0,5 or 1.25."""
    for cell in filter(_MARK.search, cells):
        fits = [mark for mark, grammar in GRAMMARS.items() if grammar.fullmatch(cell)]
        if len(fits) == 1:
            return fits[0]
        if fits and "e" in cell.lower():  # no one groups the thousands of a number that has an exponent
            return "." if "." in cell else ","
    return None


def _plain(cells: Sequence[str], decimal: str | None) -> array | None:
    """The fast path, for cells that Python's float reads as a spreadsheet would. Otherwise None."""
    if _UNUSUAL[decimal].search("\n".join(cells)):
        return None
    try:
        return array("d", map(float, [cell.replace(",", ".") for cell in cells] if decimal == "," else cells))
    except ValueError:
        return None
