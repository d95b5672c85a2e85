"""Opens one shard, and checks that it is the one that the manifest lists."""

import errno
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.features import Features
from infoindex.data.rows import take
from infoindex.divergences.space import Space
from infoindex.errors import IndexFileError
from infoindex.hdf5 import file
from infoindex.hdf5.contents import Contents
from infoindex.jit.threads import in_parallel
from infoindex.search.exact.exact_search import ExactSearch
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.manifest import Entry, Manifest, path_in

_FEW_QUERIES = 256  # Starting a thread takes about as long as searching a tenth of this many.


class MissingShardError(IndexFileError):
    """A manifest lists a file that is not there."""


class ShardFile(NamedTuple):
    """A reference to a shard, small enough to send to a worker.

    Attributes:
        signature: The settings in which the shard must agree with the manifest, such as the divergence.
    """

    folder: Path
    entry: Entry
    signature: tuple[object, ...]
    has_serials: bool

    @classmethod
    def of(cls, folder: Path, entry: Entry, manifest: Manifest) -> "ShardFile":
        return cls(folder, entry, _signature(manifest.template), manifest.routing is not None)

    @property
    def path(self) -> Path:
        return self.folder / self.entry.name


class Shard:
    """An opened shard.

    The file is mapped at once, so that it stays readable if a later change deletes it. Its rows, ids and links are
    read on first use.
    """

    def __init__(self, shard_file: ShardFile, verify: bool) -> None:
        self.file, self.size, self.stamp = shard_file, shard_file.entry.size, file_stamp(shard_file.path)
        self._verify, self._contents = verify, read(shard_file.folder, shard_file.entry.name, verify)
        if verify:
            self.snapshot, self.serials  # noqa: B018 - makes every check now

    @cached_property
    def snapshot(self) -> Snapshot:
        """The shard's index, without the names of the features: the manifest holds those once for all shards."""
        saved = Snapshot.restore(self._contents, self._verify)
        fits = len(saved) == self.size and _signature(saved) == self.file.signature
        self._contents.check(fits, "it does not agree with the manifest")
        return _in_space(saved, replace(saved.space, features=Features(saved.space.features.width)))

    @cached_property
    def serials(self) -> np.ndarray | None:
        """In a clustered index, the serial number of each row. They ascend."""
        if not self.file.has_serials:
            return None
        serials = self._contents.array("serials", np.int64, (self.size,))
        in_order = serials[0] >= 0 and (serials[:-1] < serials[1:]).all() and serials[-1] < 2**62
        self._contents.check(in_order, "its rows are out of order")
        return serials

    @property
    def columns(self) -> list[str]:
        """The names of its columns of metadata. They are known without reading the shard."""
        names = self._contents.setting("columns", list, type(None)) or []
        self._contents.check(all(isinstance(name, str) for name in names), "a column of metadata has no name")
        return names

    @cached_property
    def table_bytes(self) -> int:
        """The memory that the tables of exact search take for these rows: byte codes, or posting lists."""
        tables = (segment.rows for segment in self.snapshot.segments)
        return sum(rows.size if isinstance(rows, np.ndarray) else rows.nbytes for rows in tables)

    def view(self, width: int, keep_tables: bool = True) -> Snapshot:
        """The snapshot to search, as part of an index with `width` features.

        Later shards may have added features, and smoothing depends on their number. Without `keep_tables`, any tables
        that exact search makes are freed with the view.
        """
        snapshot = self.snapshot
        if width != snapshot.space.features.width:
            snapshot = replace(snapshot, space=replace(snapshot.space, features=Features(width)))
        return snapshot if keep_tables else _in_space(snapshot, snapshot.space)


class Visit(NamedTuple):
    """A call of `function` on the shard with this `number`, for the `queries` with these row numbers, or for all.

    The function takes the shard, the rows of those queries, and a number of threads.
    """

    number: int
    function: Callable[[Shard, Any, int], Any]
    queries: np.ndarray | None = None

    def __call__(self, shard: Shard, rows: Any, threads: int) -> Any:
        return self.function(shard, rows if self.queries is None else take(rows, self.queries), threads)


def visit_all(visits: list[Visit], make: Callable[[Visit, int], Any], threads: int) -> Iterable[Any]:
    """The results of `make(visit, threads)`, in order.

    Where each shard gets too few queries to share out among the threads, the threads share out the shards instead.
    """
    counts = [len(visit.queries) for visit in visits if visit.queries is not None]
    if 1 < threads <= len(counts) and _FEW_QUERIES <= sum(counts) < _FEW_QUERIES * threads * len(counts):
        return in_parallel(lambda part: make(visits[part.start], 1), len(visits), 1, threads)
    return (make(visit, threads) for visit in visits)


def read(folder: Path, name: str, verify: bool) -> Contents:
    """Maps a shard. It stores its own name, which has a digest of its rows, so a swapped file is noticed."""
    path = path_in(folder, name)
    try:
        contents = file.read(path, "index", verify)
    except FileNotFoundError:
        raise MissingShardError(f"The shard {path} is missing. Restore it from a copy, or build again.") from None
    except OSError as error:
        if error.errno != errno.EMFILE or not _allow_more_files():
            raise
        return read(folder, name, verify)
    contents.check(contents.settings.get("shard") == name, "it has been changed, or another index has taken its name")
    return contents


def file_stamp(path: Path) -> tuple[int, int] | None:
    """A file's size and modification time, or None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _allow_more_files() -> bool:
    """Raises the limit on open files, and says whether it could.

    Each mapped shard holds a file open, and many systems allow only 256 or 1,024 until a process asks for more.
    """
    if sys.platform == "win32":
        return False
    import resource

    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * allowed if most == resource.RLIM_INFINITY else min(2 * allowed, most)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))
    except (OSError, ValueError):
        return False
    return wanted > allowed


def _signature(snapshot: Snapshot) -> tuple[object, ...]:
    space = snapshot.space
    return space.divergence.name, space.smoothing, space.whitening and space.whitening.factor.shape, snapshot.named


def _in_space(snapshot: Snapshot, space: Space) -> Snapshot:
    segments = tuple(replace(each, exhaustive=ExactSearch(space, each.rows)) for each in snapshot.segments)
    return replace(snapshot, space=space, segments=segments)
