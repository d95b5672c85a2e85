"""The options of `read`, checked."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from infoindex.data.counting import MAX_KMER, RANKS, check_counting
from infoindex.errors import InputError
from infoindex.support import checks

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SWITCHES = ("skip_empty", "skip_other_files", "rename_repeats", "missing_as_zero", "header", "names", "fold_strands")
_WORDS = ("format", "table", "column", "delimiter", "encoding", "field")
_CHOICES = {"items": ("rows", "columns"), "decimal": (".", ","), "rank": RANKS}
_RANGES = {"skip_lines": (0, 2**31), "kmer": (1, MAX_KMER), "first_index": (0, 1), "width": (1, checks.MAX_WIDTH)}


@dataclass
class Options:
    """See `read` for what each one means."""

    items: str | None = None
    format: str | None = None
    table: str | None = None
    skip_empty: bool = False
    rename_repeats: bool = False
    missing_as_zero: bool = False
    header: bool | None = None
    names: bool | None = None
    skip_lines: int = 0
    skip_columns: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    rank: str | None = None
    field: str | None = None
    kmer: int | None = None
    fold_strands: bool | None = None
    first_index: int | None = None
    counting: dict[str, Any] | None = None
    width: int | None = None
    column: str | None = None
    keep_columns: Sequence[str] = ()
    skip_other_files: bool = False

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            setattr(self, option.name, option.default if value is None else _checked(option.name, value))

    def given(self) -> list[str]:
        """The names of the options that are not at their defaults."""
        return [option.name for option in fields(self) if getattr(self, option.name) != option.default]

    def remembered(self, choice: str) -> str | None:
        """For queries, the "rank" or the "column" that was chosen when the index was built from reports."""
        return (self.counting or {}).get(choice) or None

    def report_counting(self) -> dict[str, Any] | None:
        """The choices that an index must remember, so that it reads queries in the same way."""
        if self.rank is None and self.column is None:
            return None
        return {"kind": "report", "rank": self.rank or "", "column": self.column or ""}


def _checked(name: str, value: Any) -> Any:
    if name in _SWITCHES and not (isinstance(value, int) and value in (0, 1)):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    if name in _WORDS and not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}.")
    if name in _CHOICES:
        return checks.choice(name, value, _CHOICES[name])
    if name in _RANGES:
        return checks.integer(name, value, *_RANGES[name])
    if name in ("skip_columns", "keep_columns"):
        return _headings(name, value)
    own = {"delimiter": _delimiter, "encoding": _encoding, "counting": check_counting}
    return own[name](value) if name in own else value


def _delimiter(value: str) -> str:
    delimiter = _DELIMITERS.get(value.lower(), value)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0':
        raise InputError(f'delimiter must be one punctuation mark, "tab" or "space"; not {value!r}.')
    return delimiter


def _encoding(value: str) -> str:
    try:
        "a".encode(value)  # fails for codecs that are not for text, such as "hex"
    except (LookupError, ValueError):
        raise InputError(f"encoding must be a name such as utf-8, utf-16 or cp1252; not {value!r}.") from None
    return codecs.lookup(value).name


def _headings(name: str, value: Any) -> tuple[str, ...]:
    headings = [value] if isinstance(value, str) else value
    if not isinstance(headings, list | tuple | set) or not all(isinstance(heading, str) for heading in headings):
        raise InputError(f"{name} must be a list of headings, not {value!r}.")
    return tuple(headings)
