"""Where bytes come from: a file, a folder or a stream, plain or compressed."""

import bz2
import gzip
import io
import lzma
import os
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, wraps
from pathlib import Path
from typing import IO, Any, TypeVar

from infoindex.errors import InputError, require
from infoindex.readers import limits
from infoindex.readers.options import Options
from infoindex.support import progress

_FIRST_CHUNK = 1 << 16  # small, since every format looks at it
_LARGEST_CHUNK = 1 << 22
_TAIL = 1 << 14
_PACKED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip")

Found = TypeVar("Found")
LeftOut = tuple[str, float, float]  # a sample's name, how much of it was left out, and out of how much


class Source:
    """One file or folder, which can be read any number of times, and the notes taken on it."""

    def __init__(self, path: Path, name: str, cleanup: ExitStack, notes: list[str] | None = None) -> None:
        self.path = path
        self.name = name
        self.notes = [] if notes is None else notes
        self.parts: list[Source] = []  # if the user gave several paths
        self.content = ""  # what a report lists, such as "species"; files that are read together must agree in it
        self.left_out: dict[str, list[LeftOut]] = {}  # by the reason
        self.cache: dict[object, Any] = {}
        self._cleanup = cleanup

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def other(self, path: Path, own_notes: bool = False) -> "Source":
        """A file that is read as a part of this source."""
        return Source(path, path.name, self._cleanup, None if own_notes else self.notes)

    def member(self, name: str, path: Path) -> "Source":
        """One of several files that are each read on their own, and have their own notes."""
        return Source(path, name, self._cleanup)

    def forget(self) -> None:
        """Frees the bytes and rows that were kept for recognising the file."""
        self.cache.clear()
        vars(self).pop("head", None)

    def spooled(self, chunks: Iterable[bytes]) -> "Source":
        """Writes `chunks` to a temporary file, and returns that as a source with this one's name and notes."""
        path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="infoindex-"))) / "data"
        with path.open("wb") as file:
            file.writelines(chunks)
        return Source(path, self.name, self._cleanup, self.notes)

    def files(self) -> dict[str, Path]:
        """The files in and below a folder that are not hidden, by their relative names, in order."""
        return self._listing.copy()

    @cached_property
    def _listing(self) -> dict[str, Path]:
        """Several formats look at a folder's files before one reads them."""
        found = {}
        for folder, folders, names in os.walk(self.path, onerror=_raise):
            folders[:] = [name for name in folders if not name.startswith(".") and name != "__MACOSX"]
            for path in (Path(folder, name) for name in names if not name.startswith(".")):
                if path.is_file():
                    found[os.fsencode(path.relative_to(self.path).as_posix()).decode(errors="backslashreplace")] = path
                else:
                    self.note(f"Left out {path.name!r}, which is no ordinary file.")
            for name in (name for name in folders if Path(folder, name).is_symlink()):
                self.note(f"Left out {name!r}, which is a link to a folder.")
        return dict(sorted(found.items()))

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    @property
    def plain_name(self) -> str:
        return plain_name(Path(self.name).name)

    @property
    def suffix(self) -> str:
        return Path(self.plain_name).suffix.lower()

    @cached_property
    def head(self) -> bytes:
        """The first bytes, decompressed. It reads a little further, to refuse a decompression bomb before parsing."""
        if self.path.is_dir():
            return b""
        with self.path.open("rb") as file, _unpacked(file) as stream:
            head = _read(stream, _FIRST_CHUNK)
            total = len(head)
            while stream is not file and file.tell() * limits.UNPACKED_RATIO < limits.FREE_BYTES:
                if not (more := _read(stream, 1 << 20)):
                    break
                total += len(more)
                limits.check_unpacked(total, file.tell())
        return head

    @property
    def tail(self) -> bytes:
        """The last bytes, decompressed. A large compressed file gives none, since it would have to be read whole."""
        if self.is_packed:
            return b"".join(deque(self.chunks(), 2))[-_TAIL:] if self.size < _LARGEST_CHUNK // 4 else b""
        with self.path.open("rb") as file:
            file.seek(max(self.size - _TAIL, 0))
            return file.read()

    @cached_property
    def is_packed(self) -> bool:
        if self.path.is_dir():
            return False
        with self.path.open("rb") as file, _unpacked(file) as stream:
            return stream is not file

    @cached_property
    def plain(self) -> Path:
        """The unpacked file, for formats that are not read from front to back."""
        return self.spooled(self.chunks()).path if self.is_packed else self.path

    def chunks(self) -> Iterator[bytes]:
        """The unpacked bytes, in chunks that grow from small to large."""
        with self.path.open("rb") as file, _unpacked(file) as stream, ExitStack() as stack:
            size, total, done, advance = _FIRST_CHUNK, 0, 0, None
            while chunk := _read(stream, size):
                total += len(chunk)
                limits.check_unpacked(total, file.tell())
                yield chunk
                if size == _LARGEST_CHUNK:
                    advance = advance or stack.enter_context(progress.task("Reading", self.size))
                    advance(file.tell() - done)
                    done = file.tell()
                size = min(4 * size, _LARGEST_CHUNK)


def plain_name(name: str) -> str:
    """A file's name without the suffix of its compression."""
    return name.rpartition(".")[0] if name.lower().endswith(_PACKED_SUFFIXES) else name


def zip_members(source: Source) -> list[str]:
    """The names of the files in a zip archive, or none if the source is no archive."""
    if not source.head.startswith(b"PK\3\4"):
        return []
    with limits.parsing("a zip archive"), limits.open_zip(source.plain) as archive:
        return archive.namelist()


def cached(find: Callable[[Source, Options], Found]) -> Callable[[Source, Options], Found]:
    """Caches the result of `find` on the source, because many formats look at the same first lines."""

    @wraps(find)
    def with_cache(source: Source, options: Options) -> Found:
        if find not in source.cache:
            source.cache[find] = find(source, options)
        return source.cache[find]

    return with_cache


@contextmanager
def opened(path: Any) -> Iterator[Source]:
    """`path`, or a list of paths, as a source. Errors inside the context get the name of a single path."""
    paths = path if isinstance(path, list | tuple) else [path]
    if not paths:
        raise InputError("The list of paths is empty. If it comes from a pattern, check that some file matches it.")
    with ExitStack() as cleanup:
        sources = [_source(each, cleanup) for each in paths]
        if len(sources) > 1:
            source = Source(Path(), f"{len(sources):,} paths", cleanup)
            source.parts = sources
            for part in sources:
                part.notes = source.notes if part.path.is_dir() else part.notes
            yield source
        else:
            with naming(sources[0].name):
                yield sources[0]


def _source(path: Any, cleanup: ExitStack) -> Source:
    is_stream = hasattr(path, "read")
    if not is_stream and not isinstance(path, str | bytes | os.PathLike):
        raise InputError(
            f"Expected a path, an open file or a list of them, not {type(path).__name__}. Data in memory needs no "
            "reading."
        )
    name = "the stream" if is_stream else "standard input" if path == "-" else os.fsdecode(path)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a path. Give a file or a folder.")
    with naming(name):
        source = Source(Path(os.path.expanduser(name)), name, cleanup)
        if is_stream or path == "-":
            source = source.spooled(_read_to_end(path if is_stream else getattr(sys.stdin, "buffer", sys.stdin)))
        elif source.path.is_char_device():
            raise InputError('It is a device. Give a file, a folder, or "-" for standard input.')
        elif not source.path.is_file() and not source.path.is_dir():  # a pipe can be read only once
            source = source.spooled(_read_to_end(cleanup.enter_context(source.path.open("rb"))))
    return source


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Puts a file's name before the errors met while reading it."""
    shown = name if name.isprintable() else repr(name)
    try:
        yield
    except InputError as error:
        raise InputError(f"{shown}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{shown}: {error.strerror or error}. Check the path and its permissions.") from error


def _raise(error: OSError) -> None:
    raise error


def _read_to_end(stream: IO[Any] | None) -> Iterator[bytes]:
    with limits.parsing("a readable stream"):
        while stream is not None and (chunk := stream.read(1 << 20)):
            yield chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk


def _read(stream: IO[bytes], size: int) -> bytes:
    with limits.parsing("a readable file"):
        return stream.read(size)


def _unpacked(file: io.BufferedReader) -> Any:
    """A stream of the decompressed bytes, or `file` itself if it is not compressed."""
    magic = file.peek(10)[:10]
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(file)
    if magic.startswith(b"BZh") and magic[4:] in (b"1AY&SY", b"\x17rE8P\x90"):
        return bz2.open(file)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.open(file)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        return require(module, "tables", "Reading Zstandard").open(file)
    if magic.startswith(b"PK\3\4"):
        with limits.parsing("a zip archive"):
            archive = limits.open_zip(file)
            members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]
            if any(name.endswith("/data/feature-table.biom") for name in members):  # a QIIME 2 artifact
                members = [name for name in members if name.endswith("/data/feature-table.biom")]
            if len(members) == 1 and not members[0].endswith(".npy"):
                return archive.open(members[0])
        file.seek(0)
    return file
