"""The manifest, which lists the shards of an index, and the names of the files in its folder."""

import re
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from infoindex.errors import IndexFileError
from infoindex.hdf5 import atomic, file
from infoindex.hdf5.contents import Contents
from infoindex.segments.snapshot import Snapshot
from infoindex.support import checks

NAME = "manifest.h5"
_SHARD = re.compile(r"shard-([0-9]{5,12})-[0-9a-f]{16}\.h5")
_OWN_FILE = re.compile(rf"\.?({_SHARD.pattern}|rows-[0-9]+-[0-9a-f]{{16}}\.h5)(\.lock|\.[0-9a-f]{{16}}\.tmp)?")


class Entry(NamedTuple):
    """What the manifest knows of one shard. Integer ids lie from `lowest` to `highest`; for strings both are 0."""

    name: str
    size: int
    lowest: int
    highest: int
    has_graph: bool


@dataclass(frozen=True)
class Manifest:
    """The table of contents of a folder.

    Attributes:
        template: An index without rows. It has the options that all shards share, and every feature of any shard.
        shard_size: The most rows in one shard.
        entries: The shards, in order.
    """

    template: Snapshot
    shard_size: int
    entries: tuple[Entry, ...]

    @property
    def next_number(self) -> int:
        return 1 + max((int(entry.name.split("-")[1]) for entry in self.entries), default=-1)

    def with_entries(self, entries: Sequence[Entry]) -> "Manifest":
        """A manifest that lists these shards instead. `next_id` never goes down, so that no id is used twice."""
        next_ids = [] if self.template.named else [entry.highest + 1 for entry in entries]
        return Manifest(
            replace(self.template, next_id=max([self.template.next_id, *next_ids])), self.shard_size, tuple(entries)
        )

    def publish(self, folder: Path, spared: Iterable[Entry] = ()) -> None:
        """Replaces the folder's manifest atomically, and then deletes the unlisted shards that are not `spared`."""
        contents = Contents({"shard_size": self.shard_size, "shards": [entry._asdict() for entry in self.entries]})
        contents.include("head", self.template.contents())
        file.write(path_in(folder, NAME), "manifest", contents)
        for name in set(own_files(folder)) - {entry.name for entry in (*self.entries, *spared)}:
            with suppress(OSError):  # Windows keeps a file that a reader has open. The next change tries again.
                (folder / name).unlink()

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        try:
            contents = file.read(path_in(folder, NAME), "manifest")
        except FileNotFoundError:
            raise IndexFileError(
                f"{folder} holds no finished index: it has no {NAME}. "
                "If a build into it was interrupted, run that build again, and it will resume."
            ) from None
        template = Snapshot.restore(contents.part("head"), verify=True)
        entries = tuple(_entry(listed, contents) for listed in contents.setting("shards", list))
        contents.check(not template.segments, "it holds rows")
        contents.check(len({entry.name for entry in entries}) == len(entries), "it lists a shard twice")
        return cls(template, contents.integer("shard_size", 1, checks.MAX_ITEMS), entries)


def shard_name(number: int, digest: str) -> str:
    return f"shard-{number:05}-{digest}.h5"


def spill_name(number: int, digest: str) -> str:
    return f"rows-{number}-{digest}.h5"


def path_in(folder: Path, name: str) -> Path:
    """The path of a file in the folder. A symbolic link is refused, because it could point outside."""
    path = folder / name
    if path.is_symlink():
        raise IndexFileError(f"{path} is a symbolic link, which is never followed. Put the file itself in its place.")
    return path


def own_files(folder: Path) -> list[str]:
    """The names of the shards and of their temporary files. Nothing else is ever deleted."""
    return [path.name for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name)]


def locked(folder: Path) -> AbstractContextManager[None]:
    """Keeps other builds and changes out of the folder."""
    return atomic.locked(path_in(folder, NAME))


def _entry(listed: Any, manifest: Contents) -> Entry:
    manifest.check(isinstance(listed, dict), f"it lists {listed!r:.60} as a shard")
    fields = Contents(listed, {}, manifest.source)
    name = fields.setting("name", str)
    fields.check(_SHARD.fullmatch(name), f"{name!r:.60} is not the name of a shard in its folder")
    lowest, highest = (fields.integer(bound, -(2**63), 2**63 - 1) for bound in ("lowest", "highest"))
    return Entry(name, fields.integer("size", 1, checks.MAX_ITEMS), lowest, highest, fields.setting("has_graph", bool))
