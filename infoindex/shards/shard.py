"""One shard, opened."""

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
from infoindex.shards.manifest import Entry, inside


class MissingShardError(IndexFileError):
    """A manifest lists a file that is not there."""


class Ticket(NamedTuple):
    """All that it takes to open a shard, and to know that it is the right one."""

    folder: Path
    entry: Entry
    traits: tuple[object, ...]

    @classmethod
    def of(cls, folder: Path, entry: Entry, head: Snapshot) -> "Ticket":
        return cls(folder, entry, _traits(head))

    @property
    def path(self) -> Path:
        return self.folder / self.entry.name


class Shard:
    """The file is mapped at once, so that it outlives its deletion. Its rows, ids and links are read on first use."""

    def __init__(self, ticket: Ticket, verify: bool) -> None:
        self.ticket, self.size, self.stamp = ticket, ticket.entry.size, stamp(ticket.path)
        self._verify, self._contents = verify, read(ticket.folder, ticket.entry.name, verify)
        if verify:
            self.snapshot  # noqa: B018 - makes every check now

    @cached_property
    def snapshot(self) -> Snapshot:
        """Without the features' names, which would otherwise be held once for each shard."""
        saved = Snapshot.restore(self._contents, self._verify)
        fits = len(saved) == self.size and _traits(saved) == self.ticket.traits
        self._contents.check(fits, "it does not agree with the manifest")
        return _in_space(saved, replace(saved.space, features=Features(saved.space.features.width)))

    @cached_property
    def table_bytes(self) -> int:
        """The most that exact search keeps in memory for these rows: a byte for each entry, or posting lists."""
        tables = (segment.rows for segment in self.snapshot.segments)
        return sum(rows.size if isinstance(rows, np.ndarray) else rows.nbytes for rows in tables)

    def view(self, width: int, keep_tables: bool = True) -> Snapshot:
        """As part of an index with `width` features. Later shards may have brought more, and smoothing counts them."""
        snapshot = self.snapshot
        if width != snapshot.space.features.width:
            snapshot = replace(snapshot, space=replace(snapshot.space, features=Features(width)))
        return snapshot if keep_tables else _in_space(snapshot, snapshot.space)


def read(folder: Path, name: str, verify: bool) -> Contents:
    """A shard holds its own name, which holds a digest of its rows. So no other index can pass for it."""
    path = inside(folder, name)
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


def stamp(path: Path) -> tuple[int, int] | None:
    """What changes when a file does. None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _allow_more_files() -> bool:
    """Each mapped shard holds a file open, and many systems allow only 256 or 1,024 until a process asks."""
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


def _traits(snapshot: Snapshot) -> tuple[object, ...]:
    space = snapshot.space
    return space.divergence.name, space.smoothing, space.whitening and space.whitening.factor.shape, snapshot.named


def _in_space(snapshot: Snapshot, space: Space) -> Snapshot:
    segments = tuple(replace(each, exhaustive=ExactSearch(space, each.rows)) for each in snapshot.segments)
    return replace(snapshot, space=space, segments=segments)
