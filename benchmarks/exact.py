"""Exact Jensen-Shannon search on one thread: the scan against usearch's, and postings against SciPy's product."""

from collections.abc import Callable
from functools import partial

import numpy as np

import infoindex
from benchmarks import console, timing
from benchmarks.timing import K
from benchmarks.workload import Workload
from datasets import Matrix

CORPORA = ("topics128", "kmer256", "fashion", "words", "words_all")
Searches = dict[str, Callable[[Matrix], object]]

OURS = "infoindex"
PRODUCT = "product of roots alone"
PRODUCT_BLOCK = 4096  # rows at a time, so that the product's result is not written out to main memory


def dense_rivals(rows: np.ndarray) -> Searches:
    """usearch's exact search, and the float32 matrix product from NumPy's BLAS as a yardstick of the machine."""
    from usearch.index import MetricKind, search

    roots = np.sqrt(rows)

    def product(queries: np.ndarray) -> None:
        query_roots = np.sqrt(queries)
        for first in range(0, len(roots), PRODUCT_BLOCK):
            query_roots @ roots[first : first + PRODUCT_BLOCK].T

    def usearch(queries: np.ndarray) -> object:
        return search(rows, queries, K, MetricKind.Divergence, exact=True, threads=1)

    return {"usearch": usearch, PRODUCT: product}


def sparse_rivals(rows: Matrix) -> Searches:
    """SciPy's product, which selects and re-ranks nothing."""
    columns = rows.sqrt().T.tocsr()
    return {PRODUCT: lambda queries: queries.sqrt() @ columns}


def measure(workload: Workload, rebuild: bool) -> dict[str, str]:
    method = "postings" if workload.sparse else "scan"
    index = infoindex.Index.open(workload.index_file(rebuild=rebuild, method=method))
    search = partial(index.search, k=K, exact=True, threads=1)
    rivals = (sparse_rivals if workload.sparse else dense_rivals)(workload.rows)
    speeds = timing.speeds({OURS: search} | rivals, workload.queries, rounds=3, budget=0.8)
    recall = workload.queries.recall(search(workload.queries.rows).ids)
    return {
        "corpus": workload.corpus,
        "method": method,
        "recall": f"{recall:.4f}",
        OURS: console.rate(speeds[OURS]),
        **{name: f"{console.rate(speeds[name])} ({speeds[OURS] / speeds[name]:,.2f}×)" for name in rivals},
    }


def main() -> None:
    arguments = console.parser("exact", __doc__, CORPORA).parse_args()
    rows = [measure(Workload(corpus, arguments.rows), arguments.rebuild) for corpus in arguments.corpora]
    console.show(f"Exact queries per second at k = {K} on one thread, with infoindex's lead in brackets.", rows)


if __name__ == "__main__":
    main()
