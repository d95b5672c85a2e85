"""One search of a graph: encode the queries, walk, and re-rank."""

import math

import numpy as np

from infoindex.divergences.exact import Queries
from infoindex.search.graph.graph import NOTHING_EXCLUDED, Graph
from infoindex.search.graph.rerank import UNANSWERED
from infoindex.search.top_k import StoredRows, TopK

_NO_QUERIES = np.empty(0, np.int64)


class GraphSearch:
    """A search for the `wanted` nearest nodes at one effort. It is set up once, for any number of calls."""

    def __init__(self, graph: Graph, wanted: int, effort: int, rerank: int | None = None) -> None:
        self.graph, self.wanted, self.parameters = graph, wanted, graph.walk_parameters(wanted, effort, rerank)
        # The margin, in standard deviations, grows with the effort, so that re-ranking always loses only a small part
        # of what the walk does. `python -m benchmarks.peers` sets it.
        self.margin = math.inf if rerank else 2.2 + 0.3 * math.log2(max(effort / wanted, 1))

    def run(
        self, queries: Queries, stored: StoredRows, best: TopK, excluded: np.ndarray = NOTHING_EXCLUDED
    ) -> tuple[np.ndarray, int, int]:
        """Offers the allowed nodes. Each query searches as if its row of `excluded` nodes were not in the graph.

        Returns the queries that were offered nothing because too little was found, and the numbers of codes read and of
        exact divergences.
        """
        graph = self.graph
        found, _, visits = graph.walk(queries.rows, self.parameters, excluded)
        evaluated, unanswered = graph.rerank(queries, stored, graph.duplicates, found, self.wanted, self.margin, best)
        return np.flatnonzero(found[:, 0] == UNANSWERED) if unanswered else _NO_QUERIES, visits, evaluated
