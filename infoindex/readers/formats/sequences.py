"""FASTA and FASTQ as k-mer counts: one item for each record of a file, or for each file of a folder."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.sparse import from_entries
from infoindex.errors import InputError, require
from infoindex.readers import decoding
from infoindex.readers.formats.kmers import Kmers
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source, naming, plain_name
from infoindex.support.messages import listed

_SUFFIXES = (".fa", ".fasta", ".fna", ".ffn", ".fas", ".fq", ".fastq")
_BATCH = 1 << 22  # bases, or cells of a dense result
_ESCAPE = re.compile(r"\\(x[89a-f][0-9a-f]|u(?!d[89a-f])[0-9a-f]{4}|U000[0-9a-f]{5})")
_BASES = b"ACGTUNacgtun-.*"
_CODES = b"RYSWKMBDHVXryswkmbdhvx?"  # IUPAC's, for bases that are partly known


def is_fasta(source: Source, options: Options) -> bool:
    if source.path.is_dir():
        return _is_sequence_folder(source)
    lines = [line for line in decoding.first_lines(source, options) if line[0] not in "#;"]
    body = [line for line in lines if line[0] != ">"]
    return bool(lines) and lines[0][0] == ">" and not re.search(r"[\s,;]\d", "".join(body[:1])[:200])


def is_fastq(source: Source, options: Options) -> bool:
    if source.path.is_dir():
        return _is_sequence_folder(source)
    lines = decoding.first_lines(source, options)
    marked = any(line[0] == "+" for line in lines[1:3]) or source.suffix in _SUFFIXES or _is_wrapped(lines)
    return bool(lines) and lines[0][0] == "@" and marked


def _is_wrapped(lines: list[str]) -> bool:
    """Whether some FASTQ record among these lines has its sequence on more than one."""
    return (
        re.search(r"(?m)^@.*\n(?:[A-Za-z.]+\n){2,}(?:\+|\Z)", "".join(f"{line[:200]}\n" for line in lines)) is not None
    )


def _is_sequence_folder(source: Source) -> bool:
    names = [plain_name(name).lower() for name in source.files()]
    return sum(name.endswith(_SUFFIXES) for name in names) > sum(name.endswith(".txt") for name in names) // 2


def parse(source: Source, options: Options) -> Pieces:
    counted = options.counting if options.counting and options.counting["kind"] == "kmers" else {}
    fold_strands = counted.get("fold_strands", True) if options.fold_strands is None else bool(options.fold_strands)
    kmers = Kmers(options.kmer or counted.get("k", 4), fold_strands)
    source.note(f"Counted {kmers.k}-mers, {'each with' if fold_strands else 'apart from'} its reverse complement.")
    if source.path.is_dir():
        yield from _folder(source, options, kmers)
        return
    for ids, matrix in _batches(source, options, kmers):
        yield Corpus(matrix, ids, kmers.names, kmers.counting, noun="sequences")


def count_sequences(sequences: list[str], counting: dict[str, Any]) -> Corpus:
    if not sequences:
        raise InputError("There are no sequences to count. Give at least one.")
    kmers = Kmers(counting["k"], counting["fold_strands"])
    bases = [_bases(f"text {row}", sequence)[0] for row, sequence in enumerate(sequences)]
    return Corpus(kmers.count(bases), None, kmers.names, kmers.counting, noun="sequences")


def _folder(source: Source, options: Options, kmers: Kmers) -> Iterator[Corpus]:
    others = []
    for name, path in source.files().items():
        if not plain_name(name).lower().endswith(_SUFFIXES):
            others.append(name)
            continue
        total = np.zeros((1, kmers.width)) if kmers.is_dense else from_entries([], [], [], (1, kmers.width))
        with naming(name):
            for _, matrix in _batches(source.other(path), options, kmers):
                if kmers.is_dense:
                    total += matrix.sum(axis=0)
                else:
                    total += from_entries(matrix.data, np.zeros(matrix.nnz), matrix.indices, total.shape)
        yield Corpus(total, [name], kmers.names, kmers.counting, noun="files")
    if others:
        source.note(f"Left out the files that are not named as FASTA or FASTQ: {listed(others)}.")


def _batches(source: Source, options: Options, kmers: Kmers) -> Iterator[tuple[list[str], Any]]:
    ids, sequences, size, unknown = [], [], 0, False
    for title, text in _records(source, options):
        if not title.strip():
            raise InputError(f"The record that starts {text[:20]!r} has no name. Give it one.")
        ids.append(title.split(None, 1)[0])
        sequence, has_unknown = _bases(f"the record {ids[-1][:60]!r}", text)
        sequences.append(sequence)
        unknown |= has_unknown
        size += max(len(sequence), kmers.width if kmers.is_dense else 0, 64)
        if size >= _BATCH:
            yield ids, kmers.count(sequences)
            ids, sequences, size = [], [], 0
    if ids:
        yield ids, kmers.count(sequences)
    if unknown:
        source.note("K-mers that hold an unknown base, such as N, are not counted.")


def _bases(what: str, text: str) -> tuple[str, bool]:
    """The sequence without spaces or alignment gaps, and whether some of its bases are unknown."""
    rest = text.encode().translate(None, b"ACGTUacgtu")
    if not rest:
        return text, False
    text = re.sub(r"[-.*\s]", "", text)
    coded = text.encode().translate(None, _BASES)
    if foreign := coded.translate(None, _CODES).decode() or (coded.decode() if len(coded) > len(text) // 4 + 3 else ""):
        raise InputError(
            f"Base {text.index(foreign[0]) + 1:,} of {what} is {foreign[0]!r}, and it does not look like DNA or RNA. "
            "Correct it; proteins are not counted."
        )
    return text, bool(coded) or b"N" in rest.upper()


def _records(source: Source, options: Options) -> Iterator[tuple[str, str]]:
    dnaio = require("dnaio", "sequences", "Reading FASTA and FASTQ")
    if not decoding.first_lines(source, options):
        return
    is_fastq = decoding.first_lines(source, options)[0][0] == "@"
    chunks = (chunk.data for chunk in decoding.chunks(source, options))
    stream = io.BufferedReader(_Stream(_cleaned(chunks, is_fastq)))
    try:
        reader = dnaio.FastqReader if is_fastq else dnaio.FastaReader
        for record in reader(stream):  # a point is a base that was not called in FASTQ, and a gap in FASTA
            yield _unescaped(record.name), record.sequence.replace(".", "N") if is_fastq else record.sequence
    except dnaio.FileFormatError as error:
        if is_fastq and _is_wrapped(decoding.first_lines(source, options)):
            raise InputError(
                "Its sequences are wrapped over several lines, and FASTQ is read with four lines for each record. "
                "Unwrap them, as `seqtk seq -l 0` does."
            ) from None
        where = "Its end" if error.line is None else f"Line {error.line + 1:,}"
        raise InputError(f"{where} is not {error.format}: {repr(error.message[:200])[1:-1]} Correct it.") from None


def _cleaned(chunks: Iterator[bytes], is_fastq: bool) -> Iterator[bytes]:
    """Removes what dnaio rejects: non-ASCII text, comments after a semicolon, and FASTQ's stray spaces and lines."""
    held = b""
    for data in chunks:
        if not data.isascii():
            data = data.decode().replace("\xa0", " ").encode("ascii", "backslashreplace")
        if is_fastq and (b" \n" in data or b"\t\n" in data):
            data = b"\n".join(line.rstrip() for line in data.split(b"\n"))
        elif not is_fastq and b";" in data:
            data = re.sub(rb"(?m)^;", b"#", data)
        if data.isspace() or not held:
            held = (held + data).lstrip() if is_fastq else held + data
        else:
            yield held
            held = data
    held = held.rstrip()
    yield held + (b"\n\n" if held.rpartition(b"\n")[0].endswith(b"\n") else b"\n")  # the last read may be empty


def _unescaped(title: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[0][2:], 16)), title) if "\\" in title else title


class _Stream(io.RawIOBase):
    """Presents an iterator of chunks as a readable file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._rest and (chunk := next(self._chunks, None)) is not None:
            self._rest = memoryview(chunk)
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count
