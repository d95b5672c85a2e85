"""Numbers as people write them: with decimal commas, thousands separators or a percent sign."""

import re
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from infoindex.errors import InputError
from infoindex.readers.options import Options, flag
from infoindex.readers.source import Source

MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "."))
_SPACERS = " \xa0\u202f\u2009'’"


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{grouping}{_SPACERS}]\d{{3}})+|[1-9]\d?(?:{re.escape(grouping)}\d\d)+[{grouping}]\d{{3}}"
    )
    return re.compile(
        rf"[-+−]?(?:(?:{grouped}|\d++)(?:[{decimal}]\d*+)?|[{decimal}]\d++)(?:[eE][-+]?\d++)?(?:[ \xa0]?%)?", re.A
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", ",%" + _SPACERS),
    ",": str.maketrans("−,", "-.", ".%" + _SPACERS),
}
_UNUSUAL = {mark: re.compile(rf"[^-+0-9eE\n{mark or ''}]") for mark in (None, ".", ",")}

Place = Callable[[int, int], str]  # names the cell at (row, column) of a batch


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return bool(_GRAMMARS["."].fullmatch(cell) or _GRAMMARS[","].fullmatch(cell))


def is_fraction(cell: str) -> bool:
    return is_number(cell) and re.search(r"[.,]\d*[1-9]", cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell) and cell.lower().lstrip("+-") not in ("inf", "infinity")


class Numbers:
    """Converts the cells of one file. The first batch that holds a point or a comma settles the decimal mark."""

    def __init__(self, source: Source, options: Options, delimiter: str, advice: str = "") -> None:
        self.decimal = options.decimal
        self._source, self._delimiter, self._advice = source, delimiter, advice
        self._missing_as_zero = options.missing_as_zero

    def convert(self, rows: Sequence[Sequence[str]], place: Place) -> np.ndarray:
        """All cells, in one flat array."""
        values = array("d")
        if self.decimal is None:
            self._settle(rows, place)
        for row, cells in enumerate(rows):
            plain = self._plain(cells)
            values.extend(plain or (self._value(cell, place, row, column) for column, cell in enumerate(cells)))
        return np.frombuffer(values, np.float64)

    def _plain(self, cells: Sequence[str]) -> array | None:
        """The quick way, for rows that Python's float reads as a spreadsheet would."""
        if _UNUSUAL[self.decimal].search("\n".join(cells)):
            return None
        try:
            return array("d", map(float, [cell.replace(",", ".") for cell in cells] if self.decimal == "," else cells))
        except ValueError:
            return None

    def _value(self, cell: str, place: Place, row: int, column: int) -> float:
        decimal = self.decimal or "."
        if _GRAMMARS[decimal].fullmatch(cell):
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

    def _settle(self, rows: Sequence[Sequence[str]], place: Place) -> None:
        doubtful = None  # the first cell that reads both ways, as 1,234 does
        for row, cells in enumerate(rows):
            if "." in (text := "".join(cells)) or "," in text:
                for column, cell in enumerate(cells):
                    if "." in cell or "," in cell:
                        fits = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(cell)]
                        if len(fits) == 1:
                            self.decimal = fits[0]
                            return
                        doubtful = doubtful or (fits and (row, column))
        if doubtful:
            self.decimal = self._customary(rows, rows[doubtful[0]][doubtful[1]], place(*doubtful))

    def _customary(self, rows: Sequence[Sequence[str]], cell: str, where: str) -> str:
        """The mark that goes with the delimiter, where that is beyond reasonable doubt."""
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
