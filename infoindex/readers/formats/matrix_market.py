"""MatrixMarket and UCI bag-of-words files: a stated size, then one entry a line. SciPy parses both."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.errors import InputError
from infoindex.readers import decoding, limits
from infoindex.readers.formats.svmlight import vocabulary
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source

_BANNER = re.compile(
    r"%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|pattern)\s+(general|symmetric)"
)
_VALUE = rb"-?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_PLACE = rb"\d{1,18}+[ \t]++\d{1,18}+"
_ENTRIES = {
    "coordinate": (_PLACE + rb"[ \t]++" + _VALUE, "a row, a column and a value"),
    "pattern": (_PLACE, "a row and a column"),
    "array": (_VALUE, "a value"),
}


def is_market(source: Source, options: Options) -> bool:
    return any(re.match(r"(?i)%%?matrixmarket\s", line) for line in decoding.first_lines(source, options)[:5])


def parse_market(source: Source, options: Options) -> Pieces:
    yield Corpus(read_market(source, options))


def read_market(source: Source, options: Options) -> Any:
    lines = decoding.lines(source, options)
    banner = _BANNER.fullmatch(next(lines, (0, ""))[1].lower())
    if banner is None or banner.group(1, 2) == ("array", "pattern"):
        raise InputError("Its first line must be like '%%MatrixMarket matrix coordinate real general'. Correct it.")
    layout, field, symmetry = banner.groups()
    line, text = next((found for found in lines if not found[1].startswith("%")), (1, ""))
    sizes = _sizes(text.split(), 3 if layout == "coordinate" else 2, line)
    if symmetry == "symmetric" and sizes[0] != sizes[1]:
        raise InputError(f"Line {line:,} gives a symmetric matrix that is not square. Correct it.")
    if layout == "array":
        sizes.append(sizes[0] * sizes[1] if symmetry == "general" else sizes[0] * (sizes[0] + 1) // 2)
    return _entries(source, options, "pattern" if field == "pattern" else layout, symmetry, sizes, line)


def is_uci(source: Source, options: Options) -> bool:
    lines = decoding.first_lines(source, options)
    return len(lines) > 3 and all(line.isdigit() for line in lines[:3]) and len(lines[3].split()) == 3


def parse_uci(source: Source, options: Options) -> Pieces:
    top = [found for _, found in zip(range(3), decoding.lines(source, options), strict=False)]
    line = top[-1][0] if top else 1
    matrix = _entries(source, options, "coordinate", "general", _sizes([text for _, text in top], 3, line), line)
    yield Corpus(matrix, features=vocabulary(source, options, matrix.shape[1], matrix.shape[1]), noun="documents")


def _sizes(words: list[str], count: int, line: int) -> list[int]:
    if len(words) != count or not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
        raise InputError(f"By line {line:,} it must state its size in {count} whole numbers. Correct it.")
    return list(map(int, words))


def _entries(source: Source, options: Options, kind: str, symmetry: str, sizes: list[int], line: int) -> Any:
    """The matrix whose entries follow `line`.

    SciPy stops at the first odd character of a number, and trusts the stated size. So it gets checked text under a
    header of ours, padded with comments to keep the line numbers in its messages true.
    """
    from scipy.io import mmread
    from scipy.sparse import csr_array

    rows, columns, stated = sizes
    limits.check_shape(rows, columns, source.size)
    if rows == 0 or columns == 0:
        raise InputError(f"It declares {rows:,} × {columns:,} entries. Check that it is the right file.")
    banner = {"coordinate": "coordinate real", "pattern": "coordinate pattern", "array": "array real"}[kind]
    size = f"{rows} {columns}" if kind == "array" else f"{rows} {columns} {stated}"
    text = io.BytesIO()
    text.write((f"%%MatrixMarket matrix {banner} {symmetry}\n" + "%\n" * (line - 2) + size + "\n").encode())
    found = 0
    for data in _checked(source, options, kind, line):
        text.write(data)
        found += decoding.count_lines(data) - len(re.findall(rb"\n(?=[ \t]*\n)", b"\n" + data))
    if found != stated:
        raise InputError(f"It declares {stated:,} entries, but holds {found:,}. Save or fetch it again.")
    text.seek(0)
    with limits.parsing("a sound matrix"):
        matrix = mmread(text)
    return matrix if isinstance(matrix, np.ndarray) else csr_array(matrix)


def _checked(source: Source, options: Options, kind: str, line: int) -> Iterator[bytes]:
    entry, wanted = _ENTRIES[kind]
    sound = re.compile(rb"(?>[ \t]*+(?>" + entry + rb"[ \t]*+)?+\n)*+")
    for chunk in decoding.from_line(decoding.chunks(source, options), line + 1):
        match = sound.match(chunk.data)
        if match is not None and (end := match.end()) < len(chunk.data):
            number, text = chunk.line + chunk.data.count(b"\n", 0, end), chunk.data[end:].partition(b"\n")[0].decode()
            raise InputError(f"Line {number:,} is {text[:40]!r}, but must be {wanted}. Correct it.")
        yield chunk.data
