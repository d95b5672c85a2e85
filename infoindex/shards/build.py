"""Builds a folder of shards from a corpus that need not fit in memory."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path
from typing import Any, cast

from infoindex.data.features import Features
from infoindex.divergences import lookup
from infoindex.divergences.space import Space
from infoindex.errors import InputError
from infoindex.jit.threads import thread_count
from infoindex.readers.metadata import load_annotations
from infoindex.readers.source import naming
from infoindex.search.settings import Settings
from infoindex.segments.state import SingleIndex
from infoindex.shards import manifest
from infoindex.shards.dask_cluster import DaskCluster
from infoindex.shards.inputs.blocks import Block, FileRange, Loadable, grouped, with_serials
from infoindex.shards.inputs.covariance import fit_whitening
from infoindex.shards.inputs.preprocessing import Preprocessor
from infoindex.shards.inputs.sources import Sources
from infoindex.shards.inputs.spills import delete_spills, paths_of, spill, spilling
from infoindex.shards.manifest import Entry, Manifest
from infoindex.shards.routing import NOT_MEASURED, Routing
from infoindex.shards.routing.regions import ROOT, Regions
from infoindex.shards.shard import file_stamp
from infoindex.shards.writing.calibration import calibrated
from infoindex.shards.writing.dealing import Dealer
from infoindex.shards.writing.tasks import ShardTask, write_shards
from infoindex.shards.writing.unique_ids import check_unique_ids
from infoindex.support import checks, progress

PARTITIONS = ("order", "clusters")
_log = logging.getLogger("infoindex")


@dataclass(frozen=True)
class Builder:
    """Builds an index from any number of sources.

    Attributes:
        given: A path, a table, or an iterable of either.
        reading: Options of `read`.
        options: Every argument of `Index.build`.
    """

    given: Any
    reading: dict[str, Any]
    options: dict[str, Any]

    def build_folder(self, folder: Path, shard_size: int, partition: str, client: Any) -> None:
        """Writes the shards and then the manifest. Until then, the folder holds its earlier index or none."""
        shard_size, cluster = checks.integer("shard_size", shard_size, 1, checks.MAX_ITEMS), DaskCluster.of(client)
        is_clustered = checks.choice("partition", partition, PARTITIONS) == "clusters"
        threads = thread_count(1 if cluster and self.options["threads"] is None else self.options["threads"])
        sources = Sources(self.given, self.reading, shard_size)
        preprocessor, blocks = self._start(sources)
        folder.mkdir(parents=True, exist_ok=True)
        with manifest.locked(folder), spilling(folder):
            names = [name for name in manifest.own_files(folder) if name.startswith("shard")]
            earlier = {name: file_stamp(folder / name) for name in names}
            routing, by_region = None, {ROOT: cast(Iterable[Loadable], blocks)}
            if is_clustered:
                routing, dealt = _cluster_rows(folder, preprocessor, blocks, shard_size, cluster)
                by_region = dict(dealt)
            groups = ((region, group) for region, each in by_region.items() for group in grouped(each, shard_size))
            tasks = (
                ShardTask(folder, number, preprocessor.template.contents(), group, threads, region)
                for number, (region, group) in enumerate(groups)
            )
            entries = write_shards(tasks, cluster)
            sources.check_unchanged()
            built = Manifest(preprocessor.template, shard_size, (), routing).with_entries(entries)
            check_unique_ids(folder, built)
            calibrated(folder, built, 0, cluster, threads).publish(folder)
        _report_reuse(folder, earlier, entries)

    def build_whole(self) -> SingleIndex:
        """Builds one index in memory."""
        preprocessor, blocks = self._start(Sources(self.given, self.reading, checks.MAX_ITEMS))
        block = Block.joined(list(blocks), preprocessor.template)
        return cast(SingleIndex, block.indexed(preprocessor.template, thread_count(self.options["threads"])))

    def _start(self, sources: Sources) -> tuple[Preprocessor, Iterator[Block | FileRange]]:
        """Checks the options, and reads as much input as it takes to know the features and the divergence."""
        name, smoothing, form = (self.options[option] for option in ("divergence", "smoothing", "form"))
        divergence = lookup(name)
        settings = Settings(*(self.options[each.name] for each in fields(Settings))).checked(divergence)
        metadata = self.options.get("metadata")
        annotations = load_annotations(metadata, self.options.get("feature_labels"))
        raw_blocks = sources.raw_blocks(lazy=metadata is None)  # joining a table needs the id of every row
        first = next(raw_blocks, None)
        if first is None:
            raise InputError("The data has no rows. Give at least one; `add` can bring the rest later.")
        with naming(first[0].origin):
            features = Features.of(first[0])
        if divergence.takes_form and form is None and not smoothing:
            space = _mahalanobis_space(sources, name, features)
        else:
            space = Space.fit(first[0], name, smoothing, form)
        preprocessor = Preprocessor(SingleIndex.empty(space, settings), self.options["ids"], False, annotations)
        return preprocessor, preprocessor.blocks(chain([first], raw_blocks))


def _cluster_rows(
    folder: Path,
    preprocessor: Preprocessor,
    blocks: Iterable[Block | FileRange],
    shard_size: int,
    cluster: DaskCluster | None,
) -> tuple[Routing, dict[int, list[Loadable]]]:
    """Learns regions, and deals the rows out. That needs two passes, so rows that came as a stream go to disk first."""
    with progress.task("Reading rows") as advance:
        on_disk = []
        for group in grouped(with_serials(blocks), shard_size):
            on_disk += spill(folder, group)
            advance(sum(map(len, group)))
    dealer = Dealer(folder, preprocessor.template, shard_size, Regions.whole_space(), cluster)
    by_region = dealer.deal(ROOT, on_disk)
    delete_spills(folder, kept=paths_of(chain.from_iterable(by_region.values())))
    return Routing(dealer.regions, NOT_MEASURED, sum(map(len, on_disk))), by_region


def _mahalanobis_space(sources: Sources, name: str, features: Features) -> Space:
    """Fits the covariance to all the rows, because in sorted input a feature may be constant in the first shard."""
    if not sources.can_repeat():
        raise InputError(
            "The default Mahalanobis form takes a pass of its own over all the rows, and these can be read only once. "
            "Give files or a list of blocks, or the matrix itself with --form (form=)."
        )
    with progress.task("Measuring the covariance"):
        whitening, features = fit_whitening((raw for raw, _ in sources.raw_blocks(lazy=False)), features)
    return Space(lookup(name), features, 0.0, whitening)


def _report_reuse(folder: Path, earlier: dict[str, Any], entries: list[Entry]) -> None:
    kept = sum(earlier.get(entry.name) == file_stamp(folder / entry.name) for entry in entries)
    if kept:
        _log.info("Kept %d of the %d shards from an earlier build.", kept, len(entries))
    if len(earlier) > kept:
        _log.info("Dropped %d earlier shard(s): damaged, or built from other input or options.", len(earlier) - kept)
