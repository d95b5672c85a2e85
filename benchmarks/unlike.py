"""The recall of the default search for queries that are unlike the items, and what they cost."""

from functools import partial

import numpy as np

import infoindex
from benchmarks import console, timing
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
    queries = kinds(workload.queries.rows)
    recalls = {kind: index.measure_recall(rows, K) for kind, rows in queries.items()}
    calls = {kind: partial(index.search, rows, K, threads=1) for kind, rows in queries.items()}
    seconds = timing.durations(calls, rounds=3)
    return {kind: f"{recalls[kind]:.3f} ({seconds[kind] / seconds['ordinary']:.1f}×)" for kind in queries}


def main() -> None:
    arguments = console.parser("unlike", __doc__, DENSE_CORPORA).parse_args()
    rows = []
    for corpus in arguments.corpora:
        workload = Workload(corpus, arguments.rows)
        index = infoindex.Index.open(workload.index_file(rebuild=arguments.rebuild))
        rows.append({"corpus": corpus} | measure(index, workload))
    console.show(f"Recall@{K} of {COUNT} queries of each kind, and their time over that of ordinary ones.", rows)


if __name__ == "__main__":
    main()
