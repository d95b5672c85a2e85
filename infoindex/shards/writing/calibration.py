"""Measures which reach and effort give which recall; `routing` explains both.

Stored rows serve as probes. Each is searched in its own shard, less itself and its near-duplicates, which a fresh query
would not have. It is then searched thoroughly in every other shard that could hold a nearer item. A neighbour there
needs a reach of that shard's gap over the probe's radius, and the least effort at which a walk finds it. The recall
is the share of the neighbours that need no more than a search gives. Only one shard at a time is open.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.items import Items
from infoindex.data.metadata import Metadata
from infoindex.data.rows import Rows, stack, take
from infoindex.divergences.space import Space
from infoindex.search.settings import Accuracy
from infoindex.search.top_k import NO_ITEM
from infoindex.search.tuning.planner import SMALLEST_GRAPH
from infoindex.segments import searches
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.dask_cluster import DaskCluster, run_tasks
from infoindex.shards.inputs.blocks import Block, Loadable
from infoindex.shards.inputs.spills import spill
from infoindex.shards.manifest import Manifest
from infoindex.shards.routing import KS, NOT_MEASURED, Measurement
from infoindex.shards.routing.geometry import radii
from infoindex.shards.routing.regions import Regions
from infoindex.shards.shard import Shard, ShardFile
from infoindex.support import progress

_REACHES = np.geomspace(0.005, 1, 200)
_EFFORTS = 1.25 ** np.arange(20)  # times k
_PROBES = 1000, 4000  # the fewest and most. More narrow the margin for sampling error, and lengthen the build.
_ROWS_PER_PROBE = 5  # of one shard, which keeps the measurement a small part of the build
_STRIDES = dict(zip(KS, (1, 6, 20), strict=True))  # k: every so-manyth probe is searched for k neighbours
_STANDARD_ERRORS = 3.0
_HIDDEN = 10  # near-duplicates that are left out for each probe, at most
_NEAR_DUPLICATE = 0.03  # of the distance to the farthest neighbour that was looked up
_ROUGH = Accuracy(0.95)  # enough for a probe's radius
# A thorough walk has so many times the effort of a rough one, and at least so many times k. It is taken to miss a
# thousandth of the neighbours, as it did on SIFT.
_THOROUGH_EFFORT, _LEAST_THOROUGH_EFFORT, _THOROUGH_MISSES = 5, 12, 0.001
_UNUSUAL = 0.005  # the share of the probes whose k-th neighbour counts as unusually far
_STALE = 1 / 16  # of the rows having changed, from which the routing is measured again


class _Neighbours(NamedTuple):
    """A row for each probe, best first: the divergences, their shards' gaps, and the efforts that found them."""

    values: np.ndarray
    gaps: np.ndarray
    efforts: np.ndarray

    def merge(self, probes: np.ndarray, new: "_Neighbours") -> None:
        """Among equal values the nearer shard's come first, since any of them would count as found."""
        both = _Neighbours(*(np.hstack((old[probes], each)) for old, each in zip(self, new, strict=True)))
        order = np.lexsort((both.gaps, both.values))[:, : self.values.shape[1]]
        for old, each in zip(self, both, strict=True):
            old[probes] = np.take_along_axis(each, order, 1)


class _Trial:
    """The probes for one k.

    Attributes:
        probes: Their numbers among all the probes.
        gaps: Their gap to each shard.
        bounds: A column with the k-th divergence in each one's own shard.
        visitors: A mask of the other shards that could hold a nearer item.
        best: Their true neighbours so far.
    """

    def __init__(self, space: Space, k: int, owners: np.ndarray, gaps: np.ndarray, own_values: np.ndarray) -> None:
        self.space, self.k, self.probes = space, k, np.arange(0, len(owners), _STRIDES[k])
        self.gaps, self.bounds = gaps[self.probes], own_values[:, -1:].copy()
        self.visitors = self.gaps <= radii(space, self.bounds, space.width)
        self.visitors[np.arange(len(self.probes)), owners[self.probes]] = False
        self.best = _Neighbours(own_values, np.zeros(own_values.shape), np.zeros(own_values.shape))

    def question(self, shard: int) -> tuple[np.ndarray, np.ndarray]:
        """The probes that visit a shard, and their bounds."""
        return self.probes[self.visitors[:, shard]], self.bounds[self.visitors[:, shard]]

    def record(self, shard: int, values: np.ndarray, efforts: np.ndarray) -> None:
        """Takes a shard's answer to its `question`."""
        useful = np.isfinite(values[:, 0])
        which = np.flatnonzero(self.visitors[:, shard])[useful]
        gaps = np.broadcast_to(self.gaps[which, shard, None], (len(which), self.k))
        self.best.merge(which, _Neighbours(values[useful], gaps, efforts[useful]))

    def measurements(self, has_graphs: bool) -> Iterator[Measurement]:
        """One for each reach, with the least effort that loses no more neighbours than that reach does."""
        (values, gaps, efforts), count, ladder = self.best, len(self.probes), _ladder(self.k)
        # A search that finds fewer than k in its own shard goes on to others, and ends with at least the true radius.
        radius = radii(self.space, np.where(np.isfinite(self.bounds), self.bounds, values[:, -1:]), self.space.width)
        with np.errstate(all="ignore"):
            reaches, shard_reaches = np.nan_to_num(gaps / radius), np.nan_to_num(self.gaps / radius)
        visits = np.searchsorted(np.sort(shard_reaches, axis=None), _REACHES, "right") / count
        losses, own_share = [(efforts > effort).mean() for effort in ladder], (efforts == 0).mean()
        limit = np.quantile(values[:, -1], 1 - _UNUSUAL, method="higher")
        for reach, mean_visits in zip(_REACHES, visits, strict=True):
            allowed = max((reaches > reach).mean(), losses[-1])
            effort = next(effort for effort, loss in zip(ladder, losses, strict=True) if loss <= allowed)
            recalls = ((reaches <= reach) & (efforts <= effort)).mean(axis=1)
            margin = _STANDARD_ERRORS * recalls.std() / math.sqrt(count) + 1 / (count * math.sqrt(self.k))
            recall = max(0, recalls.mean() - has_graphs * _THOROUGH_MISSES * (1 - own_share))
            yield Measurement(self.k, reach, effort, recall, max(0, recall - margin), own_share, mean_visits, limit)


def calibrated(folder: Path, manifest: Manifest, changed: int, cluster: DaskCluster | None, threads: int) -> Manifest:
    """The manifest after `changed` more rows have changed. The routing is measured again if enough of them have."""
    if (routing := manifest.routing) is None:
        return manifest
    settings, size = manifest.template.settings, sum(entry.size for entry in manifest.entries)
    is_exact = settings.method in ("scan", "postings") or settings.recall == 1 or size < SMALLEST_GRAPH
    if is_exact or len(manifest.entries) < 2:
        return replace(manifest, routing=replace(routing, table=NOT_MEASURED, changed=0))
    if len(routing.table) and routing.changed + changed < _STALE * size:
        return replace(manifest, routing=replace(routing, changed=routing.changed + changed))
    with progress.task("Measuring the routing", 2 * len(manifest.entries)) as advance, progress.reporting(None):
        table = _Calibrator(folder, manifest, routing.regions, cluster, threads, advance).table()
    return replace(manifest, routing=replace(routing, table=table, changed=0))


@dataclass(frozen=True)
class _Calibrator:
    """Makes two passes over the shards, here or on Dask."""

    folder: Path
    manifest: Manifest
    regions: Regions
    cluster: DaskCluster | None
    threads: int
    advance: progress.Advance

    def table(self) -> np.ndarray:
        rows, trials = self._search_own_shards()
        probes: Loadable = Block(Items(rows, np.arange(rows.shape[0]), Metadata(rows.shape[0])))
        probes = spill(self.folder, [probes])[0] if self.cluster else probes
        shards = range(len(self.manifest.entries))
        arguments = ((shard, probes, [trial.question(shard) for trial in trials]) for shard in shards)
        for shard, answers in enumerate(self._run(_search_other_shard, arguments)):
            for trial, answer in zip(trials, answers, strict=True):
                trial.record(shard, *answer)
        has_graphs = any(entry.has_graph for entry in self.manifest.entries)
        return np.array([each for trial in trials for each in trial.measurements(has_graphs)], np.float64)

    def _search_own_shards(self) -> tuple[Rows, list[_Trial]]:
        """Chooses the probes, and returns their rows and the trials."""
        entries, template = self.manifest.entries, self.manifest.template
        starts = np.cumsum([0, *(entry.size for entry in entries)])
        count = np.clip(starts[-1] // len(entries) // _ROWS_PER_PROBE, *_PROBES)
        positions = np.sort(np.random.default_rng(template.settings.seed).choice(starts[-1], count, replace=False))
        owners = np.searchsorted(starts, positions, "right") - 1
        groups = ((shard, np.flatnonzero(owners == shard)) for shard in np.unique(owners))
        arguments = ((shard, probes, positions[probes] - starts[shard]) for shard, probes in groups)
        parts, *values_by_k = zip(*self._run(_search_own_shard, arguments), strict=True)
        rows = stack(list(parts))
        gaps = self.regions.gaps(template.space, rows)[:, [entry.region for entry in entries]]
        pairs = zip(KS, values_by_k, strict=True)
        return rows, [_Trial(template.space, k, owners, gaps, np.concatenate(values)) for k, values in pairs]

    def _run(self, function: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Calls `function` with the snapshot of each shard that `arguments` names first, and the rest of them."""
        width = self.manifest.template.space.features.width
        files = [ShardFile.of(self.folder, entry, self.manifest) for entry in self.manifest.entries]
        tasks = (partial(_in_shard, function, files[shard], width, *rest, self.threads) for shard, *rest in arguments)
        for _, result in run_tasks(tasks, self.cluster):
            self.advance(1)
            yield result


def _in_shard(function: Callable[..., Any], file: ShardFile, width: int, *arguments: Any) -> Any:
    return function(Shard(file, verify=False).view(width), *arguments)


def _search_own_shard(snapshot: Snapshot, probes: np.ndarray, positions: np.ndarray, threads: int) -> list[Any]:
    """The rows of the probes at these positions, and then for each k the divergences of its probes' neighbours."""
    rows, space, results = snapshot.rows_at(positions), snapshot.space, []
    for k, stride in _STRIDES.items():
        some = take(rows, np.flatnonzero(probes % stride == 0))
        values = _values(snapshot, some, k + _HIDDEN, _ROUGH, np.inf, threads)
        distances = radii(space, values, space.width)
        farthest = np.where(np.isfinite(distances), distances, 0).max(axis=1, keepdims=True)
        hidden = (distances[:, :_HIDDEN] <= _NEAR_DUPLICATE * farthest).sum(axis=1, keepdims=True)
        results.append(np.take_along_axis(values, hidden + np.arange(k), 1))
    return [rows, *results]


def _search_other_shard(
    snapshot: Snapshot, probes: Loadable, questions: list[tuple[np.ndarray, np.ndarray]], threads: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each k, the divergences within the visitors' bounds, and the effort that each one needs."""
    all_rows, answers = probes.load(snapshot.space).rows, []
    for k, (visitors, bounds) in zip(KS, questions, strict=True):
        rows, rough = take(all_rows, visitors), searches.effort_for(snapshot, k, _ROUGH)
        effort = rough and max(_THOROUGH_EFFORT * rough, _LEAST_THOROUGH_EFFORT * k)
        values = _values(snapshot, rows, k, Accuracy(1.0, effort, within_radius=True), bounds, threads)
        answers.append((values, _needed_efforts(snapshot, rows, values, bounds, threads)))
    return answers


def _needed_efforts(snapshot: Snapshot, rows: Rows, values: np.ndarray, bounds: np.ndarray, threads: int) -> np.ndarray:
    """The least effort at which a later visit finds each value, or infinity. A probe stops once it has found all."""
    k = values.shape[1]
    efforts = np.where(np.isfinite(values), np.inf, 1)
    for effort in _ladder(k):
        left = np.flatnonzero(np.isinf(efforts).any(axis=1))
        found = _values(snapshot, take(rows, left), k, Accuracy(1.0, effort, within_radius=True), bounds[left], threads)
        is_found = np.isclose(values[left, :, None], found[:, None], rtol=1e-6, atol=0).any(axis=2)
        efforts[left] = np.minimum(efforts[left], np.where(is_found, effort, np.inf))
        if np.isfinite(efforts).all():
            break
    return efforts


def _ladder(k: int) -> list[int]:
    return [round(k * factor) for factor in _EFFORTS]


def _values(snapshot: Snapshot, rows: Rows, k: int, accuracy: Accuracy, bounds: Any, threads: int) -> np.ndarray:
    """The divergences of the k nearest items within the bounds, padded with infinity."""
    best = searches.nearest_positions(snapshot, rows, k, accuracy, None, threads, bounds)
    values = np.where(best.items == NO_ITEM, np.inf, best.values)
    return np.pad(values, ((0, 0), (0, k - values.shape[1])), constant_values=np.inf)
