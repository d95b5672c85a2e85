"""Reads text files as batches of tokens (words, fields or lines), for `infoindex compare`."""

import re
from collections.abc import Callable, Iterator

from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.formats.text import words
from infoindex.readers.options import Options
from infoindex.readers.source import Source, naming
from infoindex.support import progress
from infoindex.support.messages import listed

Splitter = Callable[[str], list[str]]

_PIECE = 1 << 17  # bytes split at a time: as Python strings, the tokens take ten times the room of the text
_DATA_SUFFIXES = (".csv", ".tsv", ".mtx", ".biom", ".json", ".jsonl", ".fa", ".fna", ".fasta", ".fq", ".fastq")


def _lines(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.split("\n"))))


# For each kind of token: how to split text, and where the text may be cut.
KINDS: dict[str, tuple[Splitter, re.Pattern[bytes]]] = {
    "words": (words, re.compile(rb"\s")),
    "fields": (str.split, re.compile(rb"\s")),
    "lines": (_lines, re.compile(rb"\n")),
}


def token_batches(source: Source, kind: str, options: Options) -> Iterator[list[str]]:
    """The tokens of a text file, or of all those in a folder."""
    if not source.path.is_dir():
        if options.encoding is None and decoding.is_binary(source):
            raise InputError("It is not plain text. Give a text, or a file with one event a line.")
        if kind == "words":
            _note_if_not_prose(source, options)
        yield from _file_batches(source, kind, options)
        return
    files, others = source.files(), []
    with progress.task("Reading", len(files)) as advance:
        for name, path in files.items():
            with naming(name):
                if decoding.is_binary(file := source.other(path)):
                    others.append(name)
                else:
                    yield from _file_batches(file, kind, options)
            advance(1)
    if others:
        source.note(f"Left out the files that are not plain text: {listed(others)}.")


def _file_batches(source: Source, kind: str, options: Options) -> Iterator[list[str]]:
    split, gap = KINDS[kind]
    for _, data in decoding.chunks(source, options):
        start = 0
        while start < len(data):
            found = gap.search(data, start + _PIECE)
            end = found.end() if found else len(data)
            yield split(data[start:end].decode())
            start = end


def _note_if_not_prose(source: Source, options: Options) -> None:
    """Adds a note if the file looks like a table or a list, whose words the user may not have meant to count."""
    lines = decoding.first_lines(source, options)
    one_a_line = len(lines) > 1 and all(len(line.split(maxsplit=1)) == 1 for line in lines)
    if source.suffix in _DATA_SUFFIXES:
        source.note("It is read as plain text: each word or number in it is one event, and none is a count.")
    elif one_a_line and (changed := [line for line in lines if words(line) != [line]]):
        source.note(f"Lines such as {listed(changed[:1])} are read as words. --tokens lines takes them as they are.")
