"""Tells numbers from words and missing values, however people write them: 1,5 or 1 234.5 or 12%."""

import re

MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "."))
SPACERS = " \xa0\u202f\u2009'’"


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{grouping}{SPACERS}]\d{{3}})+|[1-9]\d?(?:{re.escape(grouping)}\d\d)+[{grouping}]\d{{3}}"
    )
    return re.compile(
        rf"[-+−]?(?:(?:{grouped}|\d++)(?:[{decimal}]\d*+)?|[{decimal}]\d++)(?:[eE][-+]?\d++)?(?:[ \xa0]?%)?", re.A
    )


GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return bool(GRAMMARS["."].fullmatch(cell) or GRAMMARS[","].fullmatch(cell))


def is_fraction(cell: str) -> bool:
    return is_number(cell) and re.search(r"[.,]\d*[1-9]", cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell) and cell.lower().lstrip("+-") not in ("inf", "infinity")
