"""Measures which reach gives which recall; `routing` explains the reach.

Stored rows serve as probes. Each is searched in its own shard, and then in every shard that could hold a nearer item.
The probe itself and its near-duplicates are left out of the result, because a fresh query would not have them. A
neighbour in another shard needs a reach of that shard's gap over the probe's radius. The recall at a reach is the share
of the neighbours that need no more. One shard at a time is open, so the memory stays that of one shard.
"""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.items import Items
from infoindex.data.metadata import Metadata
from infoindex.data.rows import Rows, stack, take
from infoindex.search.settings import Accuracy
from infoindex.search.top_k import NO_ITEM
from infoindex.search.tuning.planner import SMALLEST_GRAPH
from infoindex.segments import searches
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.dask_cluster import DaskCluster, run_tasks
from infoindex.shards.inputs.blocks import Block, Loadable
from infoindex.shards.inputs.spills import spill
from infoindex.shards.manifest import Manifest
from infoindex.shards.routing import KS, Routing
from infoindex.shards.routing.geometry import radii
from infoindex.shards.shard import Shard, ShardFile
from infoindex.support import progress

_REACHES = np.geomspace(0.005, 1, 200)
_PROBES = 1000, 4000  # the fewest and most. More narrow the margin for sampling error, and lengthen the build.
_ROWS_PER_PROBE = 4  # of one shard, which keeps the measurement a small part of the build
_SHARES = {10: 1.0, 100: 0.1}  # k: the share of the probes that are searched for so many neighbours
_STANDARD_ERRORS = 3.0
_HIDDEN = 10  # near-duplicates that are left out for each probe, at most
_NEAR_DUPLICATE = 0.03  # of the distance to the farthest neighbour that was looked up
_ACCURACY = Accuracy(0.98)  # enough to tell in which shards neighbours lie
_STALE = 1 / 16  # of the rows having changed, from which the reach is measured again


class _Trial(NamedTuple):
    """Some probes, the divergences that their own shard gave, and the best of all shards with their shards' gaps."""

    probes: np.ndarray
    own_values: np.ndarray
    values: np.ndarray
    gaps: np.ndarray

    def merge(self, which: np.ndarray, values: np.ndarray, gaps: np.ndarray) -> None:
        """Among equal values the nearer shard's come first, since any of them would count as found."""
        gaps = np.hstack((self.gaps[which], np.broadcast_to(gaps[:, None], values.shape)))
        values = np.hstack((self.values[which], values))
        order = np.lexsort((gaps, values))[:, : self.values.shape[1]]
        self.values[which], self.gaps[which] = (np.take_along_axis(each, order, 1) for each in (values, gaps))


def calibrated(folder: Path, manifest: Manifest, changed: int, cluster: DaskCluster | None, threads: int) -> Manifest:
    """The manifest after `changed` more rows have changed. The reach is measured again if enough of them have."""
    if (routing := manifest.routing) is None:
        return manifest
    settings, size = manifest.template.settings, sum(entry.size for entry in manifest.entries)
    is_exact = settings.method in ("scan", "postings") or settings.recall == 1 or size < SMALLEST_GRAPH
    if is_exact or len(manifest.entries) < 2:
        return replace(manifest, routing=replace(routing, table=routing.table[:0], changed=0))
    if len(routing.table) and routing.changed + changed < _STALE * size:
        return replace(manifest, routing=replace(routing, changed=routing.changed + changed))
    with progress.task("Measuring the routing", 2 * len(manifest.entries)) as advance, progress.reporting(None):
        table = _measure(folder, manifest, routing, cluster, threads, advance)
    return replace(manifest, routing=replace(routing, table=table, changed=0))


def _measure(
    folder: Path,
    manifest: Manifest,
    routing: Routing,
    cluster: DaskCluster | None,
    threads: int,
    advance: progress.Advance,
) -> np.ndarray:
    space, files = manifest.template.space, [ShardFile.of(folder, entry, manifest) for entry in manifest.entries]
    chosen, width = _choose_probes(manifest), space.features.width
    owners = np.repeat(np.arange(len(files)), [len(numbers) for numbers in chosen])
    subsets = [np.arange(0, len(owners), round(1 / share)) for share in _SHARES.values()]
    wanted = [
        [subset[owners[subset] == n] - np.searchsorted(owners, n) for subset in subsets] for n in range(len(files))
    ]
    tasks = (partial(_search_own, files[n], width, chosen[n], wanted[n], threads) for n in np.unique(owners))
    own = []
    for _, result in run_tasks(tasks, cluster):
        own.append(result)
        advance(1)
    rows, trials = stack([rows for rows, _ in own]), []
    for subset, parts in zip(subsets, zip(*(values for _, values in own), strict=True), strict=True):
        values = np.concatenate(parts)
        trials.append(_Trial(subset, values, values.copy(), np.zeros(values.shape)))
    gaps = routing.regions.gaps(space, rows)[:, [entry.region for entry in manifest.entries]]

    probes: Loadable = Block(Items(rows, np.arange(len(owners)), Metadata(len(owners))))
    probes = spill(folder, [probes])[0] if cluster else probes
    limits = [radii(space, trial.own_values[:, -1], width) for trial in trials]

    def visitors(shard: int) -> list[np.ndarray]:
        """For each trial, the probes from other shards that could have a neighbour in this one."""
        pairs = zip(subsets, limits, strict=True)
        return [np.flatnonzero((owners[subset] != shard) & (gaps[subset, shard] <= limit)) for subset, limit in pairs]

    def task(shard: int) -> partial[list[np.ndarray]]:
        asked = [
            (trial.probes[which], trial.own_values[which, -1:])
            for trial, which in zip(trials, visitors(shard), strict=True)
        ]
        return partial(_search_other, files[shard], width, probes, asked, threads)

    for shard, (_, results) in enumerate(run_tasks(map(task, range(len(files))), cluster)):
        for trial, which, values in zip(trials, visitors(shard), results, strict=True):
            near = np.flatnonzero(values[:, 0] < trial.values[which, -1])
            trial.merge(which[near], values[near], gaps[trial.probes[which[near]], shard])
        advance(1)
    by_k = {k: next(trial for most, trial in zip(_SHARES, trials, strict=True) if k <= most) for k in KS}
    return np.vstack([_curve(manifest, trial, gaps[trial.probes], k) for k, trial in by_k.items()])


def _choose_probes(manifest: Manifest) -> list[np.ndarray]:
    """The row numbers of the probes in each shard."""
    starts = np.cumsum([0, *(entry.size for entry in manifest.entries)])
    count = np.clip(starts[-1] // len(manifest.entries) // _ROWS_PER_PROBE, *_PROBES)
    positions = np.sort(np.random.default_rng(manifest.template.settings.seed).choice(starts[-1], count, replace=False))
    groups = np.split(positions, np.searchsorted(positions, starts[1:-1]))
    return [group - start for group, start in zip(groups, starts, strict=False)]


def _search_own(
    file: ShardFile, width: int, numbers: np.ndarray, wanted: list[np.ndarray], threads: int
) -> tuple[Rows, list[np.ndarray]]:
    """Reads a shard's probes, and searches that shard for each trial's share of them."""
    snapshot = Shard(file, verify=False).view(width)
    rows = snapshot.rows_at(numbers)
    return rows, [
        _values(snapshot, take(rows, which), k, np.inf, threads) for k, which in zip(_SHARES, wanted, strict=True)
    ]


def _search_other(
    file: ShardFile, width: int, probes: Loadable, asked: list[tuple[np.ndarray, np.ndarray]], threads: int
) -> list[np.ndarray]:
    snapshot = Shard(file, verify=False).view(width)
    rows = probes.load(snapshot.space).rows
    return [
        _values(snapshot, take(rows, which), k, bounds, threads)
        for k, (which, bounds) in zip(_SHARES, asked, strict=True)
    ]


def _values(snapshot: Snapshot, rows: Rows, k: int, bounds: Any, threads: int) -> np.ndarray:
    """The divergences of the nearest items within the bounds, padded with infinity."""
    best = searches.nearest_positions(snapshot, rows, k + _HIDDEN, _ACCURACY, None, threads, bounds)
    values = np.where(best.items == NO_ITEM, np.inf, best.values)
    return np.pad(values, ((0, 0), (0, k + _HIDDEN - values.shape[1])), constant_values=np.inf)


def _curve(manifest: Manifest, trial: _Trial, gaps: np.ndarray, k: int) -> np.ndarray:
    """The rows of `Routing.table` for one k."""
    space, count = manifest.template.space, len(trial.probes)
    distances, own_distances = (radii(space, each, space.width) for each in (trial.values, trial.own_values))
    near = _NEAR_DUPLICATE * np.where(np.isfinite(distances), distances, 0).max(axis=1, keepdims=True)
    hidden, own_hidden = ((each[:, :_HIDDEN] <= near).sum(axis=1, keepdims=True) for each in (distances, own_distances))
    radius = np.take_along_axis(own_distances, own_hidden + k - 1, 1)
    # A search that finds fewer than k in its own shard goes on to others, and its radius is then at least the true one.
    radius = np.where(np.isfinite(radius), radius, np.take_along_axis(distances, hidden + k - 1, 1))
    with np.errstate(all="ignore"):
        needed = np.nan_to_num(np.take_along_axis(trial.gaps, hidden + np.arange(k), 1) / radius)
        visits = np.searchsorted(np.sort(np.nan_to_num(gaps / radius), axis=None), _REACHES, "right") / count
    recalls = (needed <= _REACHES[:, None, None]).mean(axis=2)
    margins = _STANDARD_ERRORS * recalls.std(axis=1) / math.sqrt(count) + 1 / (count * math.sqrt(k))
    measured = recalls.mean(axis=1)
    return np.column_stack((np.full(len(_REACHES), k), _REACHES, (measured - margins).clip(0), measured, visits))
