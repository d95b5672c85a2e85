"""Builds and searches each index of a grid."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from infoindex.evaluation.grid import Grid, Variant
from infoindex.evaluation.measures import recall, speed
from infoindex.index import Index
from infoindex.support import checks, progress

_WARM_UP_ITEMS = 500
_EFFORTS = (10, 20, 40, 80, 160, 320, 640, 1280)
_PLATEAU = 0.001  # a gain in recall that is not worth twice the effort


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
    automatic: str  # the summary of the index that the planner chose
    results: list[Result] = field(default_factory=list)


class _Built(NamedTuple):
    searcher: Index
    label: str
    seconds: float
    size: int


def sweep(items: Any, queries: Any, grid: Grid, k: int, **options: Any) -> Report:
    """Measures exact search, the automatic index and every graph of the `grid`. `options` go to `Index.build`."""
    k = min(checks.integer("k", k, 1, checks.MAX_K), items.shape[0])
    grid = grid.checked(k)
    variants = grid.variants(items.shape[1], options["divergence"])
    with progress.task("Warming up"):  # so that no build time includes compilation, and a refusal comes early
        for variant in (Variant(), *variants):
            Index.build(items[:_WARM_UP_ITEMS], **variant._asdict(), **options)
    with progress.task("Benchmarking", 1 + len(variants)) as advance:
        built = _build(items, Variant(), options)
        trial = _Trial(queries, k, built.searcher.search(queries, k, exact=True).divergences)
        facts = built.searcher.info()
        report = Report(facts["divergence"], facts["items"], facts["features"], len(trial.truth), k, facts["summary"])
        report.results += trial.baselines(built)
        del built  # one index in memory at a time
        advance(1)
        for variant in variants:
            report.results += trial.curves(_build(items, variant, options), grid)
            advance(1)
    return report


class _Trial(NamedTuple):
    queries: Any
    k: int
    truth: np.ndarray

    def baselines(self, built: _Built) -> Iterator[Result]:
        yield self._result(built, exact=True)._replace(label="exact", map_size=None, projection=None, dim=None)
        yield self._result(built)._replace(effort=built.searcher.effort_for(k=self.k))

    def curves(self, built: _Built, grid: Grid) -> Iterator[Result]:
        """Unless the grid names the efforts, they double until that no longer pays."""
        last = -1.0
        for effort in grid.efforts or _EFFORTS:
            before = self._recall(built.searcher, effort=effort, rerank=self.k)
            for depth in grid.reranks:
                yield (result := self._result(built, effort=effort, rerank=depth)._replace(recall_before=before))
            if not grid.efforts and (result.recall == 1 or result.recall - last < _PLATEAU):
                return
            last = result.recall

    def _result(self, built: _Built, **settings: Any) -> Result:
        index, facts = built.searcher, built.searcher.info()
        reached = self._recall(index, **settings)
        rate = speed(lambda: index.search(self.queries, self.k, threads=1, **settings), len(self.truth))
        plan = facts["method"], facts.get("map_size"), facts.get("projection"), facts.get("dim")
        search = settings.get("effort"), settings.get("rerank")
        return Result(built.label, *plan, built.seconds, built.size, *search, None, reached, rate)

    def _recall(self, index: Index, **settings: Any) -> float:
        return recall(index.search(self.queries, self.k, **settings).divergences, self.truth)


def _build(items: Any, variant: Variant, options: dict[str, Any]) -> _Built:
    with progress.task(f"Building: {variant}"):
        start = time.perf_counter()
        index = Index.build(items, **variant._asdict(), **options)
        seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory(prefix="infoindex-") as folder:
        index.save(Path(folder, "index.h5"))
        return _Built(index, str(variant), seconds, Path(folder, "index.h5").stat().st_size)
