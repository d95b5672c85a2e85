"""Reads item ids from the command line or from a file."""

import codecs
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from infoindex.errors import InputError

if TYPE_CHECKING:
    from infoindex import Index

_INTEGER = re.compile(r"\s*[+-]?[0-9]{1,19}\s*")


def read_ids(path: str) -> list[str]:
    """The lines of a file, or of standard input for "-", that are not blank."""
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not a list of ids. Save it as UTF-8 text, with one id on each line.") from None
    return [line for line in re.split(r"[\r\n]", text) if line.strip()]


def typed_ids(words: list[str], index: "Index") -> list[str] | list[int]:
    """Converts `words` to the index's type of id, text or integer. Text stays as typed, so "007" is not "7"."""
    if index.info()["ids"] == "strings":  # `index.ids` would read every shard of a folder
        return words
    for word in words:
        if not _INTEGER.fullmatch(word):
            raise InputError(f"The ids of this index are integers, and {word!r:.80} is not one.")
    return [int(word) for word in words]
