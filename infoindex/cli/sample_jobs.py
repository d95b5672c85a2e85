"""Tiny jobs that together call every kernel with every type of argument, for `infoindex compile`.

A kernel is compiled for the types that it is called with. Those depend on whether rows are dense or sparse, on whether
the divergence keeps them in float32 or float64, and on the length of a graph's codes. They do not depend on sizes.

Run as a module, this does the job that is named. After adding a kernel, check that some job reaches it, with
`python -m benchmarks.first_run compile`.
"""

import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from infoindex import Corpus, Embedding, Index, pairwise
from infoindex.divergences import DIVERGENCES
from infoindex.embedding.projections import PROJECTIONS
from infoindex.jit import cache, small_jobs
from infoindex.jit.memory import LINE
from infoindex.streams import Comparison, Monitor

_COUNT, _WIDTH = 600, 48  # enough rows that exact search bounds them, and that a matrix is computed in tiles
_CODE_LINES = range(1, 6)  # longer codes share the kernels of the last of these


def _table(is_sparse: bool) -> Any:
    """Counts with a few common features and many rare ones. Two rows are equal."""
    rng = np.random.default_rng(0)
    rare = rng.random((_COUNT, 8 * _WIDTH * is_sparse)) < 0.01
    table = np.hstack((1.0 + rng.poisson(5, (_COUNT, 8 if is_sparse else _WIDTH)), rare))
    table[1] = table[0]
    return csr_array(table) if is_sparse else table


def _indexes(divergence: str, is_sparse: bool) -> None:
    table = _table(is_sparse)
    names = list(map(str, range(table.shape[1])))
    exact = Index.build(Corpus(table, features=names), divergence, method="postings" if is_sparse else "scan")
    exact.search(Corpus(table[:1], features=["a new feature", *names[1:]]))
    _search(exact, table)
    for lines in _CODE_LINES:
        graph = Index.build(table, divergence, projection="rademacher", dim=lines * LINE, map_size=1, threads=1)
        _search(graph, table)
        graph.add(table[:50])
        graph.remove(range(50))
        _search(pickle.loads(pickle.dumps(graph)), table)  # which drops the removed rows, as saving does


def _search(index: Index, table: Any) -> None:
    for queries in table[:1], table[:40]:
        index.search(queries, exact=True)
        for every in 1, 3, 100:
            among = np.arange(len(index)) % every == 0
            index.search(queries, 3, among=among)
            index.search(queries, 3, among=among, effort=10)
    index.knn_graph(3, effort=10)


def _matrices() -> None:
    for divergence in DIVERGENCES:
        for table in _table(False), _table(True):
            Index.build(table[:3], divergence.name).search(table[:1])
            pairwise(table[:2], divergence=divergence.name)
            for dtype in np.float32, np.float64:
                pairwise(table, divergence=divergence.name, dtype=dtype)


def _inputs_projections_and_shards() -> None:
    for dtype in np.float32, np.float64:
        table = _table(False).astype(dtype)
        read_only = np.broadcast_to(table, table.shape)  # like a memory map, or the values of a frame
        for rows in table, read_only:
            Index.build(rows)
            Index.build(rows, "kl")
    for table in _table(False), _table(True):
        for projection in PROJECTIONS:
            embedding = Embedding(projection=projection, dim=None if projection == "none" else 16).fit(table)
            embedding.transform(table[:1])
            embedding.transform(table)
        with tempfile.TemporaryDirectory() as folder:
            Index.build_shards(table, folder, _COUNT // 3, partition="clusters").search(table[:3])


def _streams() -> None:
    words = list(map(str, range(_COUNT)))
    Comparison(size=64).update(words, words[::2]).estimate()
    Monitor(dict.fromkeys(words, 1), size=64).update(words).estimate()


# The longest come first, so that processes which share them out end together.
JOBS: dict[str, Callable[[], None]] = {
    "dense float32": partial(_indexes, "js", is_sparse=False),
    "sparse float32": partial(_indexes, "js", is_sparse=True),
    "dense float64": partial(_indexes, "kl", is_sparse=False),
    "sparse float64": partial(_indexes, "kl", is_sparse=True),
    "matrices": _matrices,
    "inputs, projections and shards": _inputs_projections_and_shards,
    "streams": _streams,
}

if __name__ == "__main__":
    warnings.filterwarnings("error", cache.CANNOT_CACHE)
    small_jobs.use_kernels()
    JOBS[sys.argv[1]]()
