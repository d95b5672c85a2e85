"""Turns a column of text cells, as a file holds them, into numbers, booleans or text."""

import re
from collections.abc import Sequence

import numpy as np

from infoindex.data.metadata.column import Column
from infoindex.data.numerals import is_missing

# The words with which sequence archives (INSDC) mark a missing value, and a reason that may follow them.
_ARCHIVE_MISSING = re.compile(r"(?i)(not applicable|not collected|not provided|restricted access|missing)(:.*)?")
_INTEGER = re.compile(r"[-+]?[0-9]{1,19}")
_REAL = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[iI]nf(inity)?)")
_CODE = re.compile(r"[-+]?0[0-9].*|\+[0-9]{7,}|-?[0-9]{19,}")  # 007, a telephone number, or a long barcode
_BOOLEANS = {"true": True, "false": False}


def parse_column(cells: Sequence[str], decimal: str = ".", numeric: bool = False) -> Column:
    """The cells as numbers if all are numbers, as booleans if all are true or false, and otherwise as text.

    A blank cell is missing. Words such as NA are missing too, but only among numbers and booleans: among text, NA may
    well be North America. A column in which some number has leading zeros is text, so that 007 stays 007.

    Args:
        cells: The text of each row.
        decimal: The decimal mark, a point or a comma.
        numeric: The file declares the column to be numeric, so 007 is the number 7.

    >>> parse_column(["7", "NA", ""]).tolist(), parse_column(["7", "007"]).tolist()
    ([7, None, None], ['7', '007'])
    """
    text = Column.of(cells)
    spellings = [None if means_missing(cell) else cell for cell in text.values.tolist()]
    filled = [cell for cell in spellings if cell is not None]
    values: Sequence[object]
    if filled and all(cell.lower() in _BOOLEANS for cell in filled):
        values = [cell and _BOOLEANS[cell.lower()] for cell in spellings]
    elif (filled or numeric) and all(_is_quantity(cell, decimal, numeric) for cell in filled):
        values = [cell and parse_number(cell, decimal) for cell in spellings]
    else:
        return text
    parsed = Column.of(values)
    return parsed._replace(codes=np.insert(parsed.codes, 0, 0)[text.codes])


def parse_number(cell: str, decimal: str = ".") -> int | float | None:
    """The number that `cell` spells, or None if it spells none."""
    plain = cell.replace(decimal, ".").replace("−", "-")
    if _INTEGER.fullmatch(plain) and abs(int(plain)) < 2**63:
        return int(plain)
    return float(plain) if _REAL.fullmatch(plain) else None


def parse_boolean(cell: str) -> bool | None:
    return _BOOLEANS.get(cell.lower())


def means_missing(cell: str) -> bool:
    """Whether `cell` is one of the usual ways to write that a number is missing."""
    return is_missing(cell) or is_archive_missing(cell)


def is_archive_missing(cell: str) -> bool:
    return _ARCHIVE_MISSING.fullmatch(cell) is not None


def _is_quantity(cell: str, decimal: str, declared: bool) -> bool:
    return parse_number(cell, decimal) is not None and (declared or not _CODE.fullmatch(cell))
