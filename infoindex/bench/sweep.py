"""Builds and searches each index of a grid."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from infoindex import checks, progress
from infoindex.bench.grid import Grid, Variant
from infoindex.bench.measures import recall, speed
from infoindex.errors import InputError
from infoindex.index import Index

_WARM_UP_ITEMS = 500


class Result(NamedTuple):
    """One index, searched in one way. What does not apply is None."""

    label: str
    method: str
    map_size: int | None
    projection: str | None
    dim: int | None
    build_seconds: float
    file_bytes: int
    effort: int | None
    rerank: int | None
    recall_before: float | None
    recall: float
    queries_per_second: float


@dataclass
class Report:
    divergence: str
    items: int
    features: int
    queries: int
    k: int
    results: list[Result] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Built(NamedTuple):
    searcher: Index
    variant: Variant
    seconds: float
    size: int


def sweep(items: Any, queries: Any, grid: Grid, k: int, **options: Any) -> Report:
    """Measures exact search, the automatic index and every graph of the `grid`. `options` go to `Index.build`."""
    k = min(checks.integer("k", k, 1, checks.MAX_K), items.shape[0])
    grid = grid.checked(k)
    variants = grid.variants(items.shape[1])
    with progress.task("Benchmarking", 1 + len(variants)) as advance:
        automatic = _build(items, Variant(), options)
        trial = _Trial(queries, k, automatic.searcher.search(queries, k, exact=True).divergences)
        report = Report(automatic.searcher.divergence, *items.shape, queries.shape[0], k)
        report.results += [trial.result(automatic, exact=True), trial.result(automatic)]
        report.notes.append(f"The automatic index: {automatic.searcher.info()['summary']}")
        del automatic  # one index in memory at a time
        advance(1)
        for variant in variants:
            try:
                report.results += trial.curves(_build(items, variant, options), grid)
            except InputError as error:  # not every divergence takes every map and projection
                report.notes.append(f"Left out {variant}: {error}")
            advance(1)
    return report


class _Trial(NamedTuple):
    queries: Any
    k: int
    truth: np.ndarray

    def curves(self, built: _Built, grid: Grid) -> Iterator[Result]:
        for effort in grid.efforts:
            before = self._recall(built.searcher, effort=effort, rerank=self.k)
            for depth in grid.reranks:
                yield self.result(built, effort=effort, rerank=depth)._replace(recall_before=before)

    def result(self, built: _Built, **settings: Any) -> Result:
        index, variant = built.searcher, built.variant
        reached = self._recall(index, **settings)
        rate = speed(lambda: index.search(self.queries, self.k, threads=1, **settings), len(self.truth))
        label = "exact" if settings.get("exact") else str(variant)
        search = settings.get("effort"), settings.get("rerank")
        return Result(label, *variant, built.seconds, built.size, *search, None, reached, rate)

    def _recall(self, index: Index, **settings: Any) -> float:
        return recall(index.search(self.queries, self.k, **settings).divergences, self.truth)


def _build(items: Any, variant: Variant, options: dict[str, Any]) -> _Built:
    with progress.task(f"Building: {variant}"):
        Index.build(items[:_WARM_UP_ITEMS], **variant._asdict(), **options)  # compiles outside the timed part
        start = time.perf_counter()
        index = Index.build(items, **variant._asdict(), **options)
        seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory(prefix="infoindex-") as folder:
        index.save(Path(folder, "index.h5"))
        return _Built(index, variant, seconds, Path(folder, "index.h5").stat().st_size)
