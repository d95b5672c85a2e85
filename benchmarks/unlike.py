"""The recall of the default search for queries that are unlike the items, and what they cost."""

import time

import numpy as np

import infoindex
from benchmarks import console
from benchmarks.timing import K
from benchmarks.workload import DENSE_CORPORA, Workload

COUNT = 500


def kinds(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Queries of each kind, made from dense distributions that the index has not seen."""
    random, first, second = np.random.default_rng(0), rows[:COUNT], rows[COUNT : 2 * COUNT]
    shares = first.astype(np.float64) / first.sum(axis=1, keepdims=True, dtype=np.float64)
    return {
        "ordinary": first,
        "30 counts": random.multinomial(30, shares),
        "300 counts": random.multinomial(300, shares),
        "even mixture": first + second,
        "uneven mixture": first + random.uniform(0.1, 0.5, (COUNT, 1)) * second,
        "biased source": first * random.lognormal(size=rows.shape[1]),  # as from another instrument or protocol
        "unrelated source": first[:, random.permutation(rows.shape[1])],
    }


def measure(index: infoindex.Index, workload: Workload) -> dict[str, str]:
    """Exact search is the reference here, because no bound makes brute force affordable for such queries."""
    queries, recalls, seconds = kinds(workload.queries.rows), {}, {}
    for kind, rows in queries.items():
        tenth = index.search(rows, K, exact=True).divergences[:, -1:]
        index.search(workload.queries.others, K)  # brings the graph back into the cache
        start = time.process_time()
        found = index.search(rows, K, threads=1).divergences
        seconds[kind], recalls[kind] = time.process_time() - start, (found <= tenth).mean()
    return {kind: f"{recalls[kind]:.3f} ({seconds[kind] / seconds['ordinary']:,.0f}×)" for kind in queries}


def main() -> None:
    arguments = console.parser("unlike", __doc__, DENSE_CORPORA).parse_args()
    columns = {}
    for corpus in arguments.corpora:
        workload = Workload(corpus, arguments.rows)
        columns[corpus] = measure(infoindex.Index.open(workload.index_file(rebuild=arguments.rebuild)), workload)
    rows = console.by_measure(columns)
    console.show(f"Recall@{K} of {COUNT} queries of each kind, and their CPU time over that of ordinary ones.", rows)


if __name__ == "__main__":
    main()
