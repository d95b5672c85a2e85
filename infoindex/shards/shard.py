"""Opens one shard, and checks that it is the one that the manifest lists."""

import errno
import sys
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from infoindex.data.features import Features
from infoindex.divergences.space import Space
from infoindex.errors import IndexFileError
from infoindex.hdf5 import file
from infoindex.hdf5.contents import Contents
from infoindex.search.exact.exact_search import ExactSearch
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.manifest import Entry, path_in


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

    @classmethod
    def of(cls, folder: Path, entry: Entry, template: Snapshot) -> "ShardFile":
        return cls(folder, entry, _signature(template))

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
            self.snapshot  # noqa: B018 - makes every check now

    @cached_property
    def snapshot(self) -> Snapshot:
        """The shard's index, without the names of the features: the manifest holds those once for all shards."""
        saved = Snapshot.restore(self._contents, self._verify)
        fits = len(saved) == self.size and _signature(saved) == self.file.signature
        self._contents.check(fits, "it does not agree with the manifest")
        return _in_space(saved, replace(saved.space, features=Features(saved.space.features.width)))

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
