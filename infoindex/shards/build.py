"""Builds a folder of shards from a corpus that need not fit in memory."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path
from typing import Any, cast

from infoindex.data.features import Features
from infoindex.divergences import lookup
from infoindex.divergences.record import EUCLIDEAN
from infoindex.divergences.space import Space
from infoindex.errors import InputError
from infoindex.jit.threads import thread_count
from infoindex.readers.source import naming
from infoindex.search.settings import Settings
from infoindex.segments.state import SingleIndex
from infoindex.shards import manifest, writing
from infoindex.shards.blocks import Block, Span, grouped
from infoindex.shards.cluster import Cluster
from infoindex.shards.covariance import fit_whitening
from infoindex.shards.intake import Intake
from infoindex.shards.manifest import Entry, Manifest
from infoindex.shards.repeats import refuse_shared_ids
from infoindex.shards.shard import stamp
from infoindex.shards.sources import Sources
from infoindex.support import checks, progress

_log = logging.getLogger("infoindex")


@dataclass(frozen=True)
class Recipe:
    """What to build from. `reading` has options of `read`, and `options` every argument of `Index.build`."""

    given: Any
    reading: dict[str, Any]
    options: dict[str, Any]

    def build_folder(self, folder: Path, shard_size: int, client: Any) -> None:
        """The manifest comes last. Until then the folder is no index, or still the one that it was."""
        shard_size, cluster = checks.integer("shard_size", shard_size, 1, checks.MAX_ITEMS), Cluster.of(client)
        threads = thread_count(1 if cluster and self.options["threads"] is None else self.options["threads"])
        sources = Sources(self.given, self.reading, shard_size)
        intake, pieces = self._start(sources)
        folder.mkdir(parents=True, exist_ok=True)
        with manifest.locked(folder):
            earlier = {name: stamp(folder / name) for name in manifest.own_files(folder) if name.startswith("shard")}
            groups = enumerate(grouped(pieces, shard_size))
            jobs = (writing.Job(folder, number, intake.head.contents(), group, threads) for number, group in groups)
            entries = writing.run(jobs, cluster)
            sources.check_unchanged()
            built = Manifest(intake.head, shard_size, ()).listing(entries)
            refuse_shared_ids(folder, built)
            built.publish(folder)
        _report_reuse(folder, earlier, entries)

    def build_whole(self) -> SingleIndex:
        """One index in memory, from any number of files."""
        intake, pieces = self._start(Sources(self.given, self.reading, checks.MAX_ITEMS))
        block = Block.joined(list(pieces), intake.head)
        return cast(SingleIndex, block.indexed(intake.head, thread_count(self.options["threads"])))

    def _start(self, sources: Sources) -> tuple[Intake, Iterator[Block | Span]]:
        """Checks the options, and reads as much as it takes to know the space."""
        name, smoothing, form = (self.options[option] for option in ("divergence", "smoothing", "form"))
        divergence = lookup(name)
        settings = Settings(*(self.options[each.name] for each in fields(Settings))).checked(divergence)
        parts = sources.parts(spans=True)
        first = next(parts, None)
        if first is None:
            raise InputError("The data has no rows. Give at least one; `add` can bring the rest later.")
        with naming(first[0].origin):
            features = Features.of(first[0])
        if divergence.kind == EUCLIDEAN and form is None and not smoothing:
            space = _covering_all(sources, name, features)
        else:
            space = Space.fit(first[0], name, smoothing, form)
        intake = Intake(SingleIndex.empty(space, settings), self.options["ids"], has_items=False)
        return intake, intake.pieces(chain([first], parts))


def _covering_all(sources: Sources, name: str, features: Features) -> Space:
    """The first shard's covariance would not do: in sorted input, a feature may not vary until later."""
    if not sources.can_repeat():
        raise InputError(
            "The default Mahalanobis form takes a pass of its own over all the rows, and these can be read only once. "
            "Give files or a list of blocks, or the matrix itself with --form (form=)."
        )
    with progress.task("Measuring the covariance"):
        whitening, features = fit_whitening((part for part, _ in sources.parts(spans=False)), features)
    return Space(lookup(name), features, 0.0, whitening)


def _report_reuse(folder: Path, earlier: dict[str, Any], entries: list[Entry]) -> None:
    kept = sum(earlier.get(entry.name) == stamp(folder / entry.name) for entry in entries)
    if kept:
        _log.info("Kept %d of the %d shards from an earlier build.", kept, len(entries))
    if len(earlier) > kept:
        _log.info("Dropped %d earlier shard(s): damaged, or built from other input or options.", len(earlier) - kept)
