"""Builds each index of a grid, and measures its recall and speed at each effort and re-rank depth."""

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
_PLATEAU = 0.001  # The effort stops doubling once that gains less recall than this.


class Result(NamedTuple):
    """One index, searched in one way. `recall_before` is without re-ranking. A field that does not apply is None."""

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
    """The size of the corpus, and all results on it."""

    divergence: str
    items: int
    features: int
    queries: int
    k: int
    automatic: str  # the summary of the index that the planner chose
    results: list[Result] = field(default_factory=list)


@dataclass(frozen=True)
class _BuiltIndex:
    index: Index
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
        workload = _Workload(queries, k, built.index.search(queries, k, exact=True).divergences)
        facts = built.index.info()
        report = Report(
            facts["divergence"], facts["items"], facts["features"], len(workload.truth), k, facts["summary"]
        )
        report.results += workload.baselines(built)
        del built  # one index in memory at a time
        advance(1)
        for variant in variants:
            report.results += workload.curves(_build(items, variant, options), grid)
            advance(1)
    return report


class _Workload(NamedTuple):
    """The queries, and the divergences of their true k neighbours."""

    queries: Any
    k: int
    truth: np.ndarray

    def baselines(self, built: _BuiltIndex) -> Iterator[Result]:
        """The results of exact search and of the default search."""
        yield self._result(built, exact=True)._replace(label="exact", map_size=None, projection=None, dim=None)
        yield self._result(built)._replace(effort=built.index.effort_for(k=self.k))

    def curves(self, built: _BuiltIndex, grid: Grid) -> Iterator[Result]:
        """A result for each effort and re-rank depth. By default the effort doubles until recall stops rising."""
        last = -1.0
        for effort in grid.efforts or _EFFORTS:
            before = self._recall(built.index, effort=effort, rerank=self.k)
            for depth in grid.reranks:
                yield (result := self._result(built, effort=effort, rerank=depth)._replace(recall_before=before))
            if not grid.efforts and (result.recall == 1 or result.recall - last < _PLATEAU):
                return
            last = result.recall

    def _result(self, built: _BuiltIndex, **settings: Any) -> Result:
        index, facts = built.index, built.index.info()
        reached = self._recall(index, **settings)
        rate = speed(lambda: index.search(self.queries, self.k, threads=1, **settings), len(self.truth))
        plan = facts["method"], facts.get("map_size"), facts.get("projection"), facts.get("dim")
        search = settings.get("effort"), settings.get("rerank")
        return Result(built.label, *plan, built.seconds, built.size, *search, None, reached, rate)

    def _recall(self, index: Index, **settings: Any) -> float:
        return recall(index.search(self.queries, self.k, **settings).divergences, self.truth)


def _build(items: Any, variant: Variant, options: dict[str, Any]) -> _BuiltIndex:
    with progress.task(f"Building: {variant}"):
        start = time.perf_counter()
        index = Index.build(items, **variant._asdict(), **options)
        seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory(prefix="infoindex-") as folder:
        index.save(Path(folder, "index.h5"))
        return _BuiltIndex(index, str(variant), seconds, Path(folder, "index.h5").stat().st_size)
