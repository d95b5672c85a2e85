"""Learns a graph's `DifficultyRule`, from what a search sees of stored rows and of even mixtures of two of them.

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
_ORDINARY_PER_MIXTURE = 5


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

    count = len(excluded) // _ORDINARY_PER_MIXTURE
    left, right = slice(count), slice(count, 2 * count)
    mixtures = probes.take(left)._replace(rows=_mean_of(take(probes.rows, left), take(probes.rows, right)))
    parents, usual = np.hstack((excluded[left], excluded[right])), GraphSearch.at_effort(graph, _K, effort)
    signals, found = run(usual, mixtures, parents, _K)
    losses = 1 - recalls(found, run(GraphSearch.thorough(graph, _K, effort), mixtures, parents, _K)[1])
    return DifficultyRule.fit(run(usual, probes, excluded, 1)[0], signals, losses)


def _mean_of(left: Rows, right: Rows) -> Rows:
    if isinstance(left, np.ndarray):
        return (left + to_dense(right)) / 2
    mean = (left.to_scipy() + to_sparse(right).to_scipy()) / 2
    return left._replace(
        starts=mean.indptr.astype(np.int64), columns=mean.indices.astype(np.int32), values=mean.data.astype(left.dtype)
    )
