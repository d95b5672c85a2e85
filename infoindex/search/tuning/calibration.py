"""Measures which effort gives which recall, so that a user can ask for the recall.

Stored rows serve as queries. While one does, its node is excluded: the walk can neither find it nor pass through it.
So are its copies and near-copies, which a fresh query would not have.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.jit.threads import in_parallel
from infoindex.search import costs
from infoindex.search.exact.exact_search import ExactSearch
from infoindex.search.graph.graph import Graph
from infoindex.search.graph.search import GraphSearch
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK
from infoindex.support import progress

# k: the share of the probes used for it. A larger k costs more, and each query tells more.
_SHARES = {1: 1.0, 3: 1.0, 10: 1.0, 30: 0.2, 100: 0.08, 300: 0.025, 1000: 0.012}
KS = tuple(_SHARES)
_STANDARD_ERRORS = 3.0
_ENOUGH = 0.999  # a higher recall than the ladder reaches is left to exact search
_TIMED = 32  # probes whose work is counted at every effort
_HIDDEN = 10  # nodes for each probe, at most
_NEAR_COPY = 1e-3  # of the sum of the farthest neighbour that was looked up
_LADDER_BUDGET = 1.5  # times the cost of searching exactly: a graph that needs more to measure is of little use
_WAIVED = 0.002  # of recall, at most
_REMEMBERED = 4096  # answers of `effort`
_BUDGET = 10_000  # of cost for each row, to spend on the true neighbours


def recalls(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Each query's recall, from sorted values. A tie with the k-th counts, but replaces no nearer neighbour."""
    last = truth[:, -1:]
    nearer_missed = (truth < last).sum(axis=1) - (found < last).sum(axis=1)
    return np.minimum((found <= last).sum(axis=1), truth.shape[1] - nearer_missed) / truth.shape[1]


@dataclass(frozen=True)
class Calibration:
    """Rows of (k, effort, measured recall, recall less the margin for sampling error), in ascending order.

    The rows for a k end where the graph stops being quicker than exact search.
    """

    table: np.ndarray
    _efforts: dict[tuple[float, int], int | None] = field(default_factory=dict, repr=False)

    @classmethod
    def measure(cls, graph: Graph, exhaustive: ExactSearch, probes: np.ndarray, threads: int) -> "Calibration":
        count, table, nodes = exhaustive.rows.shape[0], [], EVERY_ROW
        if len(graph.duplicates):  # recall is measured among distinct rows
            nodes = np.bincount(graph.duplicates[graph.duplicates >= 0], minlength=count) == 0
            spare = np.random.default_rng(0).permutation(np.setdiff1d(np.flatnonzero(nodes), probes))
            probes = np.concatenate((probes[nodes[probes]], spare))[: len(probes)]
            count, graph = int(nodes.sum()), replace(graph, duplicates=graph.duplicates[:0])
        cost = exhaustive.nearest(probes[:_TIMED], min(10, count), threads)[1]
        affordable = max(1000, int(_BUDGET * count / cost))
        with progress.task("Measuring recall", len(KS)) as advance:
            trial = None
            for k, share in _SHARES.items():
                if 2 * max(k, 10) + _HIDDEN < count:
                    some = probes[: max(_TIMED, int(share * min(affordable, len(probes))))]
                    if trial is None or k > trial.k:
                        trial = _Trial(graph, exhaustive, nodes, some, max(k, 10), threads)
                    table += trial.ladder(k)
                advance(1)
        return cls(np.array(table, np.float64).reshape(-1, 4))

    def effort(self, recall: float, k: int) -> int | None:
        """The least effort that assures the recall, or None if exact search is the way."""
        if (recall, k) in self._efforts:
            return self._efforts[recall, k]
        effort = self._effort(recall, k)
        if len(self._efforts) < _REMEMBERED:
            self._efforts[recall, k] = effort
        return effort

    def measured(self, effort: int, k: int) -> float:
        """The recall that was measured at an effort, for one of KS."""
        _, efforts, measured, _ = self.table[self.table[:, 0] == k].T
        return float(np.interp(effort, efforts, measured))

    def _effort(self, recall: float, k: int) -> int | None:
        if k > KS[-1] or recall >= 1:
            return None
        above = KS[bisect_left(KS, k)]
        below = above if above == k else KS[bisect_left(KS, k) - 1]
        low, high = self._effort_at(recall, below), self._effort_at(recall, above)
        if low is None or high is None:
            return None
        return math.ceil(low + (high - low) * (k - below) / max(1, above - below))

    def _effort_at(self, recall: float, k: int) -> float | None:
        _, efforts, measured, assured = self.table[self.table[:, 0] == k].T
        # Near 1, a few stray misses make a margin that costs many times the effort, and so a little of it is waived.
        assured = np.maximum(assured, np.minimum(assured + _WAIVED, measured - (1 - recall) / 3))
        enough = np.flatnonzero(assured >= recall)
        if len(enough) == 0:
            return None
        rungs = slice(max(enough[0] - 1, 0), enough[0] + 1)
        return float(np.interp(recall, assured[rungs], efforts[rungs]))

    def contents(self) -> Contents:
        return Contents({}, {"table": self.table})

    @classmethod
    def restore(cls, contents: Contents) -> "Calibration":
        table = contents.array("table", np.float64, (None, 4))
        in_range = (table >= (1, 1, 0, 0)) & (table <= (KS[-1], 2**31, 1, 1))
        contents.check(in_range.all(), "a recall is out of range")
        return cls(table)


class _Trial:
    """Probes, the nodes to hide from each, and their true neighbours among the others."""

    def __init__(
        self, graph: Graph, exhaustive: ExactSearch, nodes: np.ndarray, probes: np.ndarray, k: int, threads: int
    ) -> None:
        self.graph, self.k, self.threads = graph, k, threads
        self.queries, self.stored = exhaustive.queries(probes), StoredRows(exhaustive.rows, EVERY_ROW, 0)
        best, self.exact_cost = exhaustive.nearest(probes, k + _HIDDEN, threads, nodes)
        share = _NEAR_COPY ** (0.5 if self.queries.measure.root else 1)
        farthest = np.where(np.isfinite(best.values), best.values, 0).max(axis=1, keepdims=True)
        is_copy = best.values[:, :_HIDDEN] <= share * farthest
        self.excluded = np.where(is_copy, best.items[:, :_HIDDEN], probes[:, None]).astype(np.int64)
        self.truth = np.take_along_axis(best.values, is_copy.sum(axis=1, keepdims=True) + np.arange(k), 1)

    def ladder(self, k: int) -> list[tuple[int, int, float, float]]:
        """More effort only extends a walk, so a probe that has found all its neighbours need not walk again."""
        count, rungs, effort = len(self.excluded), [], k
        scores, timed = np.zeros(count), np.arange(min(_TIMED, count))
        budget = _LADDER_BUDGET * count * self.exact_cost
        while effort < 2 * self.stored.rows.shape[0] and budget > 0:
            scores[timed], cost = self._run(timed, k, effort)
            if cost / len(timed) > self.exact_cost:
                break
            rest = len(timed) + np.flatnonzero(scores[len(timed) :] < 1)
            scores[rest], spent = self._run(rest, k, effort)
            budget -= spent
            margin = _STANDARD_ERRORS * scores.std() / math.sqrt(count) + 1 / (count * math.sqrt(k))
            rungs.append((k, effort, scores.mean(), max(0, scores.mean() - margin)))
            if rungs[-1][3] >= _ENOUGH or scores.min() == 1:
                break
            effort = math.ceil(effort * (1.25 if scores.mean() < 0.995 else 1.5))
        return rungs

    def _run(self, which: np.ndarray, k: int, effort: int) -> tuple[np.ndarray, float]:
        best = TopK.empty(len(which), k)

        def search(part: slice) -> float:
            probes = which[part]
            queries, excluded = self.queries.take(probes), self.excluded[probes]
            _, visits, evaluated = GraphSearch(self.graph, k, effort).run(
                queries, self.stored, best.take(part), excluded
            )
            walking = costs.visits(len(self.graph.arrays.links), self.graph.coder.code_bytes, visits, effort)
            return walking + costs.evaluations(self.stored.rows, evaluated)

        cost = sum(in_parallel(search, len(which), max(_TIMED // 2, 2560 // effort), self.threads))
        return recalls(best.sorted().values, self.truth[which, :k]), cost
