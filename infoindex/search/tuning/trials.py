"""Calibrates a graph: measures its recall at each effort, against exact search.

Stored rows serve as queries, and are called probes. While one does, its node is excluded: the walk can neither find it
nor pass through it. So are its duplicates and near duplicates, which a new query would not have.
The recall is that of the first walk alone, so the second one that a hard query gets can only add to it.

`python -m benchmarks.promise` checks the constants. They trade the time of a build against a margin of safety, which
every query pays for.
"""

import math
from dataclasses import replace

import numpy as np

from infoindex.divergences.exact import sum_behind
from infoindex.jit.threads import in_parallel
from infoindex.search import costs
from infoindex.search.exact.exact_search import ExactSearch
from infoindex.search.graph.difficulty import ORDINARY, TENTH
from infoindex.search.graph.graph import Graph
from infoindex.search.graph.search import CodeScan, GraphSearch
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK
from infoindex.search.tuning.calibration import KS, Calibration, recalls
from infoindex.search.tuning.mixtures import learn_rule
from infoindex.support import progress

_FEWEST_PROBES, _MOST_PROBES = 700, 3000
_TRUTH_BUDGET = 0.12  # of the cost of building the graph goes into the probes' true neighbours
# The share of the probes that each k gets. A larger k costs more, and each probe tells more.
_SHARES = dict(zip(KS, (1, 1, 1, 0.18, 0.06, 0.02, 0.01), strict=True))
_FEWEST_FOR_ANY_K = 24
_LARGE_K = 100
_ROWS_PER_NEIGHBOUR = 20  # With fewer, a walk for a large k reads too many of the rows to be of use.
# The margin, in standard errors, at two recalls and in between. Near 1 a wide margin costs much effort, and is less
# needed: the error is small there, and a probe's missing node makes its walk a little harder than a query's.
_MARGIN_RECALLS, _STANDARD_ERRORS = (0.96, 0.98), (2.5, 1.6)
_USUAL_RECALL = 0.99  # The difficulty rule is learnt at the effort for this recall.
_ENOUGH = 0.9996  # A higher recall is left to exact search.
_EXCLUDED, _USUALLY_EXCLUDED = 10, 2  # nodes for each probe: at most, and as many as are looked for at first
_NEAR_DUPLICATE = 1e-3  # of the distance to the farthest neighbour that was looked up
_LADDER_BUDGET = 1.5  # times the cost of searching exactly. A graph that needs more to measure is of little use.
_REFERENCE_MARGIN = 4.0  # standard deviations
_CLEARLY_CHEAPER = 1.3
_SCALE_PROBES = 32


def calibrate(
    graph: Graph, exhaustive: ExactSearch, seed: int, threads: int, earlier: Calibration | None = None
) -> Calibration:
    """Recall is measured among distinct rows.

    A graph that has grown keeps its `earlier` rows for large k, with more effort, so that no `add` takes too long.
    """
    nodes = graph.nodes_with(np.ones(exhaustive.rows.shape[0], bool))
    probes = np.random.default_rng([seed, 1]).permutation(np.flatnonzero(nodes))[:_MOST_PROBES]
    count, graph = graph.node_count, replace(graph, duplicates=graph.duplicates[:0])
    if count <= 20 + _EXCLUDED:
        return Calibration(np.empty((0, 4)))
    with progress.task("Measuring recall", len(KS)) as advance:
        reference = _Reference(graph, exhaustive, nodes, probes, threads)
        walk_cost = costs.walk(count, graph.coder.code_bytes, graph.plan.effort)
        affordable = min(max(_FEWEST_PROBES, int(_TRUTH_BUDGET * 2 * count * walk_cost / reference.cost)), len(probes))
        first = trial = _Trial(reference, probes[:affordable], 10)
        table: list[tuple[int, int, float, float]] = []
        for k, share in _SHARES.items():
            if earlier and k >= _LARGE_K and (kept := earlier.rows_for(k)):
                table += kept
            elif count > (2 * k + _EXCLUDED if k < _LARGE_K else _ROWS_PER_NEIGHBOUR * k):
                if k > trial.k:
                    some = probes[: max(_FEWEST_FOR_ANY_K, int(share * affordable))]
                    trial = _Trial(reference, some, k)
                table += trial.ladder(k)
            advance(1)
        calibration = Calibration(np.array(table, np.float64).reshape(-1, 4))
        effort = calibration.effort(_USUAL_RECALL, 10) or graph.plan.effort
        return replace(
            calibration, rule=learn_rule(graph, first.queries, first.excluded, first.stored, effort, threads)
        )


def estimate_scale(graph: Graph, exhaustive: ExactSearch) -> float:
    """The typical ratio of an estimate to the exact sum of terms, at a row's tenth neighbour. Infinite if unknown."""
    probes = np.linspace(0, exhaustive.rows.shape[0] - 1, _SCALE_PROBES).astype(np.int64)
    graph, queries = replace(graph, duplicates=graph.duplicates[:0]), exhaustive.queries(probes)
    search, best = GraphSearch.at_effort(graph, 10, 10), TopK.empty(len(probes), 10)
    signals = search.run(queries, StoredRows(exhaustive.rows, EVERY_ROW, 0), best).signals
    with np.errstate(all="ignore"):
        ratios = signals[:, TENTH] / sum_behind(queries.measure, best.values[:, 0])
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.median(ratios)) if len(ratios) else math.inf


class _Reference:
    """Finds the true neighbours among the distinct rows.

    If it is clearly cheaper than exact search, it scans all the graph's codes, and re-ranks by a margin so wide that
    its own misses are too few to matter. A probe whose candidates do not reach that margin is searched exactly.
    """

    def __init__(
        self, graph: Graph, exhaustive: ExactSearch, nodes: np.ndarray, probes: np.ndarray, threads: int
    ) -> None:
        self.graph, self.exhaustive, self.threads = graph, exhaustive, threads
        self.nodes, self.mask = np.flatnonzero(nodes), EVERY_ROW if nodes.all() else nodes
        self._exact_cost = exhaustive.nearest(probes[:32], 10, threads, self.mask)[1]
        kept = self._scan(20).results
        scan_cost = costs.code_scan(len(self.nodes), graph.coder.projection.dim, kept)
        scan_cost += costs.evaluations(exhaustive.rows, kept / 2)
        self.scans = _CLEARLY_CHEAPER * scan_cost < self._exact_cost
        self.cost = scan_cost if self.scans else self._exact_cost

    def exact_cost(self, k: int) -> float:
        """Of an exact search, which evaluates a few rows for each further neighbour."""
        return self._exact_cost + costs.evaluations(self.exhaustive.rows, 4 * (k - 10))

    def nearest(self, probes: np.ndarray, k: int) -> TopK:
        if not self.scans:
            return self.exhaustive.nearest(probes, k, self.threads, self.mask)[0]
        scan, best, stored = self._scan(k), TopK.empty(len(probes), k), StoredRows(self.exhaustive.rows, self.mask, 0)

        def search(part: slice) -> None:
            queries, found = self.exhaustive.queries(probes[part]), best.take(part)
            if (verdicts := scan.run(queries, stored, found).verdicts) is not None:
                scan.follow_up(queries, stored, found, verdicts, self.exhaustive.search)

        in_parallel(search, len(probes), 128 if k < _LARGE_K else 32, self.threads)
        return best.sorted()

    def _scan(self, k: int) -> CodeScan:
        results = 3 * self.graph.depth_for(min(k, 20)) + 3 * k
        return CodeScan.widening(self.graph, self.nodes, results, _REFERENCE_MARGIN)


class _Trial:
    """Probes, the nodes to exclude for each, and their true neighbours among the others."""

    def __init__(self, reference: "_Reference", probes: np.ndarray, k: int) -> None:
        self.graph, self.k, self.threads, exhaustive = reference.graph, k, reference.threads, reference.exhaustive
        self.queries, self.stored = exhaustive.queries(probes), StoredRows(exhaustive.rows, EVERY_ROW, 0)
        self.exact_cost = reference.exact_cost(k)
        self.excluded, self.truth, copies = self._look_up(reference, probes, _USUALLY_EXCLUDED)
        if (has_more := copies == _USUALLY_EXCLUDED).any():
            self.excluded[has_more], self.truth[has_more], _ = self._look_up(reference, probes[has_more], _EXCLUDED)

    def _look_up(self, reference: "_Reference", probes: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
        """Each probe's near duplicates, itself included, up to `most`; its k nearest others; and the first's number."""
        values, items = reference.nearest(probes, self.k + most)
        share = _NEAR_DUPLICATE ** (0.5 if self.queries.measure.root else 1)
        is_copy = values[:, :most] <= share * np.where(np.isfinite(values), values, 0).max(axis=1, keepdims=True)
        excluded, copies = np.repeat(probes[:, None].astype(np.int64), _EXCLUDED, axis=1), is_copy.sum(axis=1)
        excluded[:, :most] = np.where(is_copy, items[:, :most], probes[:, None])
        return excluded, np.take_along_axis(values, copies[:, None] + np.arange(self.k), 1), copies

    def ladder(self, k: int) -> list[tuple[int, int, float, float]]:
        """The rows of the table for k, at ever greater efforts.

        More effort only extends a walk, so a probe that has found all its neighbours need not walk again. A few
        always do, to show what a typical query costs.
        """
        count, steps, effort = len(self.excluded), [], k
        scores, spent = np.zeros((2, count))
        always, budget = min(count, int(np.clip(count // 16, 4, 48))), _LADDER_BUDGET * count * self.exact_cost
        while effort < 2 * self.stored.rows.shape[0] and budget > 0:
            which = np.flatnonzero((scores < 1) | (np.arange(count) < always))
            scores[which], spent[which] = self._run(which, always, k, effort)
            if spent[:always].mean() > self.exact_cost:
                break
            budget -= spent[which].sum()
            mean = scores.mean()
            errors = np.interp(mean, _MARGIN_RECALLS, _STANDARD_ERRORS)
            margin = errors * scores.std() / math.sqrt(count) + 1 / (count * math.sqrt(k))
            steps.append((k, effort, mean, max(0, mean - margin)))
            if mean >= _ENOUGH:
                break
            effort = math.ceil(effort * (2 if mean < 0.85 else 1.35 if mean < 0.996 else 1.7))
        return steps

    def _run(self, which: np.ndarray, always: int, k: int, effort: int) -> np.ndarray:
        """For each probe, its recall and the mean cost in its block. The first `always` have blocks of their own."""
        search, results = GraphSearch.at_effort(self.graph, k, effort), np.empty((2, len(which)))
        block = int(np.clip(8192 // effort, 8, 128))
        starts = [*range(0, always, block), *range(always, len(which), block), len(which)]

        def run_block(number: slice) -> None:
            part = slice(starts[number.start], starts[number.stop])
            probes, best = which[part], TopK.empty(part.stop - part.start, k)
            verdicts, _, visits, evaluated = search.run(
                self.queries.take(probes), self.stored, best, self.excluded[probes]
            )
            is_exact = np.zeros(len(probes), bool) if verdicts is None else verdicts != ORDINARY  # it found under k
            results[0, part] = np.where(is_exact, 1, recalls(best.sorted().values, self.truth[probes, :k]))
            results[1, part] = self._cost(visits / len(probes), evaluated / len(probes), effort)
            results[1, part] += is_exact.mean() * self.exact_cost

        in_parallel(run_block, len(starts) - 1, 1, self.threads)
        return results

    def _cost(self, visits: float, evaluated: float, effort: int) -> float:
        coder, rows = self.graph.coder, self.stored.rows
        walking = costs.visits(rows.shape[0], coder.code_bytes, visits, effort)
        return costs.encoding(coder.projection, rows) + walking + costs.evaluations(rows, evaluated)
