"""Searches on a graph's codes. Each finds candidates, re-ranks them, and may hand some queries on to another."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from infoindex.data.rows import Rows
from infoindex.divergences.exact import Queries, sum_behind
from infoindex.search.graph.code_scan import scan_codes
from infoindex.search.graph.difficulty import HARD, NO_RULE, ORDINARY, TOO_FEW, DifficultyRule
from infoindex.search.graph.graph import NO_FILTER, NOTHING_EXCLUDED, Graph
from infoindex.search.graph.rerank import Stopping
from infoindex.search.graph.walk_inputs import WalkFilter, WalkParameters
from infoindex.search.top_k import StoredRows, TopK

# A hard query walks again with so many times the effort, and at the end looks at so many entries for each unit of it.
_MORE_EFFORT, _LAST_LOOK, _LONGEST_LOOK = 3, 50, 5000
_THOROUGH_BEAM = 3  # Such a walk expands most of what it admits anyway, and often has no other walk to take turns with.
_WIDE_MARGIN = 3.3  # standard deviations, for the searches that may get any query
_LONGER_SCAN = 8  # times as many candidates, for a query that has used up its first list
# A walk within a radius takes it to be this much wider, and expands this share of its effort however far beyond it is.
# With less of either, it stops on its way to the near nodes. Where near rows stand out, the plan's growth would give a
# slack that reaches all the others, so it is capped. `python -m benchmarks.shards` sets the three.
_WIDER_RADIUS, _ALWAYS_EXPANDED, _MOST_GROWTH = 1.15, 0.4, 0.15


class Outcome(NamedTuple):
    """What a search says of its queries, and how much work it did.

    Attributes:
        verdicts: One from difficulty.py for each query, or None if all are ORDINARY.
        signals: A row of signals for each query.
        visits: The number of codes that were read.
        evaluated: The number of exact divergences.
    """

    verdicts: np.ndarray | None
    signals: np.ndarray
    visits: int
    evaluated: int


def worst_sums(queries: Queries, best: TopK) -> np.ndarray:
    """For each query, the sum of terms over the stored features that its k-th best so far has."""
    with np.errstate(all="ignore"):
        return sum_behind(queries.measure, best.values[:, 0]) - queries.unseen


class CandidateSearch(ABC):
    """It is set up once, for any number of calls.

    Attributes:
        results: The most candidates that a query gets.
        fallbacks: The search that takes over after each verdict. After any other, the search is exact.
    """

    def __init__(self, graph: Graph, results: int, stopping: Stopping, rule: DifficultyRule = NO_RULE) -> None:
        self.graph, self.results, self.stopping, self.rule = graph, results, stopping, rule
        self.fallbacks: dict[int, CandidateSearch] = {}

    @abstractmethod
    def candidates(self, rows: Rows, excluded: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """Each query's keys and its row of signals, and the number of codes read."""

    def run(self, queries: Queries, stored: StoredRows, best: TopK, excluded: np.ndarray = NOTHING_EXCLUDED) -> Outcome:
        """Offers the allowed candidates to `best`. A walk goes as if its row of `excluded` were not in the graph."""
        found, signals, visits = self.candidates(queries.rows, excluded)
        graph = self.graph
        evaluated, doubts = graph.rerank(
            queries, stored, graph.duplicates, found, signals, self.stopping, self.rule, best
        )
        return Outcome(np.minimum(found[:, 0], ORDINARY) if doubts else None, signals, visits, evaluated)

    def follow_up(
        self,
        queries: Queries,
        stored: StoredRows,
        best: TopK,
        verdicts: np.ndarray,
        exact_search: Callable[[Queries, StoredRows, TopK], object],
    ) -> None:
        """Searches again for the queries whose verdict is not ORDINARY, until all are answered."""
        for verdict in set(verdicts.tolist()) - {ORDINARY}:
            which, search = (verdicts == verdict).nonzero()[0], self.fallbacks.get(verdict)
            some, rest = queries.take(which), best.take(which).without(stored.first, stored.rows.shape[0])
            if search is None:
                exact_search(some, stored, rest)
            elif (again := search.run(some, stored, rest).verdicts) is not None:
                search.follow_up(some, stored, rest, again, exact_search)
            best.values[which], best.items[which] = rest


class GraphSearch(CandidateSearch):
    """A walk."""

    def __init__(
        self,
        graph: Graph,
        parameters: WalkParameters,
        stopping: Stopping,
        rule: DifficultyRule = NO_RULE,
        filter: WalkFilter = NO_FILTER,
    ) -> None:
        super().__init__(graph, parameters.results, stopping, rule)
        self.parameters, self.filter = parameters, filter

    @classmethod
    def at_effort(
        cls, graph: Graph, k: int, effort: int, rerank: int | None = None, rule: DifficultyRule = NO_RULE
    ) -> "GraphSearch":
        """A walk for k neighbours. The queries that `rule` finds hard get a more thorough one."""
        # The margin grows with the effort, so that re-ranking always loses only a small part of what the walk does.
        # `python -m benchmarks.peers` sets it.
        margin = math.inf if rerank else 2.2 + 0.3 * math.log2(max(effort / k, 1))
        search = cls(graph, graph.walk_parameters(k, effort, rerank), Stopping(margin, False), rule)
        if len(rule.scores):
            search.fallbacks[HARD] = cls.thorough(graph, k, effort)
        return search

    @classmethod
    def thorough(cls, graph: Graph, k: int, effort: int) -> "GraphSearch":
        """The walk for a hard query, where an ordinary one gets `effort`."""
        effort, size = _MORE_EFFORT * max(effort, k), len(graph.arrays.links)
        usual, results = graph.walk_parameters(k, effort), min(2 * _MORE_EFFORT * graph.depth_for(k), size)
        parameters = usual._replace(
            beam=max(usual.beam, _THOROUGH_BEAM),
            results=results,
            min_pool=max(results, usual.min_pool),
            max_pool=min(2 * max(results, usual.max_pool), size),
            last_look=min(_LAST_LOOK * effort, _LONGEST_LOOK, len(graph.arrays.entries)),
        )
        return cls(graph, parameters, Stopping(_WIDE_MARGIN, True))

    def candidates(self, rows: Rows, excluded: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        return self.graph.walk(rows, self.parameters, excluded, self.filter)


class RadiusSearch(GraphSearch):
    """A walk for queries that have neighbours from elsewhere. It ends early where the graph has nothing as near.

    Attributes:
        scale: The typical ratio of an estimate to the exact sum of terms.
    """

    def __init__(self, free: GraphSearch, effort: int, scale: float) -> None:
        usual = free.parameters
        fewest = min(max(usual.min_expanded, math.ceil(effort * _ALWAYS_EXPANDED)), usual.max_pool)
        slack = min(usual.slack, max(effort / usual.rank, 1.0) ** _MOST_GROWTH)
        parameters = usual._replace(slack=slack, min_expanded=fewest, min_pool=max(fewest, usual.min_pool))
        super().__init__(free.graph, parameters, free.stopping)
        self.scale = scale

    def run(self, queries: Queries, stored: StoredRows, best: TopK, excluded: np.ndarray = NOTHING_EXCLUDED) -> Outcome:
        with np.errstate(all="ignore"):
            radii = _WIDER_RADIUS * self.scale * worst_sums(queries, best)
            filter = NO_FILTER._replace(radii=np.where(np.isnan(radii), np.inf, radii).astype(np.float32))
        search = GraphSearch(self.graph, self.parameters, self.stopping, filter=filter)
        return search.run(queries, stored, best, excluded)


class CodeScan(CandidateSearch):
    """A scan of the codes of some nodes."""

    def __init__(self, graph: Graph, nodes: np.ndarray, results: int, stopping: Stopping) -> None:
        super().__init__(graph, min(results, len(nodes) + 1), stopping)
        self.nodes = nodes

    @classmethod
    def of(cls, graph: Graph, nodes: np.ndarray, k: int, rerank: int | None) -> "CodeScan":
        """A scan for k neighbours. A query that uses up its candidates gets a longer list, unless `rerank` is given."""
        if rerank:
            return cls(graph, nodes, max(rerank, k), Stopping(math.inf, False))
        return cls.widening(graph, nodes, max(graph.depth_for(k), 2 * k), _WIDE_MARGIN)

    @classmethod
    def widening(cls, graph: Graph, nodes: np.ndarray, results: int, margin: float) -> "CodeScan":
        """A scan that is repeated with a longer list for a query whose candidates do not reach the margin."""
        stopping = Stopping(margin, True)
        scan = cls(graph, nodes, results, stopping)
        scan.fallbacks[TOO_FEW] = cls(graph, nodes, _LONGER_SCAN * results, stopping)
        return scan

    def candidates(self, rows: Rows, excluded: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        found = scan_codes(self.graph.coder, self.graph.arrays.codes, self.nodes, rows, self.results)
        return found, np.zeros((len(found), 3), np.float32), len(found) * len(self.nodes)
