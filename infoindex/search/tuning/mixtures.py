"""Learns a graph's `DifficultyRule`, from what a search sees of stored rows and of mixtures of two of them.

A mixture is near two parts of the graph, and a walk often stays in one. That makes mixtures the hardest queries to
tell from ordinary ones, and so they decide how many queries have to count as hard.
"""

import numpy as np

from infoindex.data.rows import Rows, take, to_dense, to_sparse
from infoindex.divergences.exact import Queries
from infoindex.jit.threads import in_parallel
from infoindex.search.graph.difficulty import DifficultyRule
from infoindex.search.graph.graph import Graph
from infoindex.search.graph.search import GraphSearch
from infoindex.search.top_k import StoredRows, TopK
from infoindex.search.tuning.calibration import recalls

_K = 10
_BLOCK = 64
_ORDINARY_PER_MIXTURE = 5  # of each kind
_WEIGHTS = (0.5, 0.75)  # of the first row, in each kind of mixture


def learn_rule(
    graph: Graph, probes: Queries, excluded: np.ndarray, stored: StoredRows, effort: int, threads: int
) -> DifficultyRule:
    """`excluded` has the nodes that each probe may not find. A thorough walk stands in for a mixture's true answer."""

    def run(search: GraphSearch, queries: Queries, excluded: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        best = TopK.empty(len(excluded), k)
        signals = in_parallel(
            lambda part: search.run(queries.take(part), stored, best.take(part), excluded[part]).signals,
            len(excluded),
            _BLOCK,
            threads,
        )
        return np.concatenate(signals), best.sorted().values

    usual, thorough = GraphSearch.at_effort(graph, _K, effort), GraphSearch.thorough(graph, _K, effort)
    count, kinds = len(excluded) // _ORDINARY_PER_MIXTURE, []
    for number, weight in enumerate(_WEIGHTS):
        left, right = (slice(place * count, (place + 1) * count) for place in (2 * number, 2 * number + 1))
        mixtures = probes.take(left)._replace(rows=_mixed(take(probes.rows, left), take(probes.rows, right), weight))
        parents = np.hstack((excluded[left], excluded[right]))
        signals, found = run(usual, mixtures, parents, _K)
        kinds.append((signals, 1 - recalls(found, run(thorough, mixtures, parents, _K)[1])))
    return DifficultyRule.fit(run(usual, probes, excluded, 1)[0], kinds)


def _mixed(left: Rows, right: Rows, weight: float) -> Rows:
    if isinstance(left, np.ndarray):
        return weight * left + (1 - weight) * to_dense(right)
    mean = weight * left.to_scipy() + (1 - weight) * to_sparse(right).to_scipy()
    return left._replace(
        starts=mean.indptr.astype(np.int64), columns=mean.indices.astype(np.int32), values=mean.data.astype(left.dtype)
    )
