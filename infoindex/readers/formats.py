"""The table of formats."""

from collections.abc import Callable
from typing import NamedTuple

from infoindex import checks
from infoindex.errors import InputError
from infoindex.readers import arrays
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source


class Format(NamedTuple):
    recognise: Callable[[Source, Options], bool]
    parse: Callable[[Source, Options], Pieces]
    items: str = "rows"
    shelved: bool = False


FORMATS = {
    "npy": Format(arrays.is_npy, arrays.parse_npy, shelved=True),
    "npz": Format(arrays.is_npz, arrays.parse_npz),
}


def identify(source: Source, options: Options) -> tuple[Source, Format]:
    if options.format is not None:
        return source, FORMATS[checks.choice("format", options.format, FORMATS)]
    for kind in FORMATS.values():
        if kind.recognise(source, options):
            return source, kind
    raise InputError("Its format is not known.")
