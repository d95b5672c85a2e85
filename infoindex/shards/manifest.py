"""The manifest, which lists the shards of an index, and the names of the files in its folder."""

import re
import secrets
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from infoindex.errors import IndexFileError
from infoindex.hdf5 import atomic, file
from infoindex.hdf5.contents import Contents
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.routing import Routing
from infoindex.shards.routing.regions import ROOT
from infoindex.support import checks

NAME = "manifest.h5"
_SHARD = re.compile(r"shard-([0-9]{5,12})-[0-9a-f]{16}\.h5")
_SPILL = re.compile(r"rows-([0-9a-f]{16}\.tmp|[0-9]+-[0-9a-f]{16}\.h5)")  # format version 1 used the second form
_OWN_FILE = re.compile(rf"\.?({_SHARD.pattern}|{_SPILL.pattern})(\.lock|\.[0-9a-f]{{16}}\.tmp)?")


class Entry(NamedTuple):
    """What the manifest knows of one shard. Integer ids lie from `lowest` to `highest`; for strings both are 0."""

    name: str
    size: int
    lowest: int
    highest: int
    has_graph: bool
    region: int = ROOT


@dataclass(frozen=True)
class Manifest:
    """The table of contents of a folder.

    Attributes:
        template: An index without rows. It has the options that all shards share, and every feature of any shard.
        shard_size: The most rows in one shard.
        entries: The shards, in order.
        routing: The regions of a clustered index. It is None if the rows are in shards in the order of insertion.
    """

    template: Snapshot
    shard_size: int
    entries: tuple[Entry, ...]
    routing: Routing | None = None

    @property
    def next_number(self) -> int:
        return 1 + max((int(entry.name.split("-")[1]) for entry in self.entries), default=-1)

    def with_entries(self, entries: Sequence[Entry]) -> "Manifest":
        """A manifest that lists these shards instead. `next_id` never goes down, so that no id is used twice."""
        next_ids = [] if self.template.named else [entry.highest + 1 for entry in entries]
        template = replace(self.template, next_id=max([self.template.next_id, *next_ids]))
        return replace(self, template=template, entries=tuple(entries))

    def publish(self, folder: Path, spared: Iterable[Entry] = ()) -> None:
        """Replaces the folder's manifest atomically, and then deletes the unlisted shards that are not `spared`."""
        contents = Contents({"shard_size": self.shard_size, "shards": [entry._asdict() for entry in self.entries]})
        contents.include("head", self.template.contents())
        if self.routing:
            contents.include("routing", self.routing.contents())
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
        routing = Routing.restore(contents.part("routing")) if "routing" in contents.settings else None
        leaves = set(routing.regions.leaves.tolist()) if routing else {ROOT}
        contents.check(all(entry.region in leaves for entry in entries), "it lists a shard in an unknown region")
        return cls(template, contents.integer("shard_size", 1, checks.MAX_ITEMS), entries, routing)


def shard_name(number: int, digest: str) -> str:
    return f"shard-{number:05}-{digest}.h5"


def new_spill_name() -> str:
    """It is random, because Dask may run one task twice at the same time."""
    return f"rows-{secrets.token_hex(8)}.tmp"


def spill_files(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if _SPILL.fullmatch(path.name)]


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
    size, has_graph = fields.integer("size", 1, checks.MAX_ITEMS), fields.setting("has_graph", bool)
    return Entry(name, size, lowest, highest, has_graph, fields.setting("region", int, type(None)) or ROOT)
