"""Filtered search: its cost over that of a free query, beside hnswlib and faiss on square roots."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import infoindex
from benchmarks import console, timing
from benchmarks.peers.roots import Hnswlib
from benchmarks.timing import TARGET, K
from benchmarks.workload import MAIN_CORPORA, Workload

SHARES = (0.5, 0.1, 0.03, 0.01, 0.001)
PEER_QUERIES = 100  # the peers are slow under a filter
PEER_EFFORTS = [10 * 2**step for step in range(9)]

RootSearch = Callable[[np.ndarray, np.ndarray, int], np.ndarray]  # (roots of queries, mask, effort) -> positions


def masks(workload: Workload) -> Iterator[tuple[str, np.ndarray]]:
    """Items drawn at random, and then those that are nearest to one of the tuning queries."""
    distances = 1 - np.sqrt(workload.rows) @ np.sqrt(workload.tuning.rows[0])
    for kind, scores in ("random", np.random.default_rng(0).random(workload.size)), ("region", distances):
        ranks = np.argsort(np.argsort(scores))
        for share in SHARES:
            yield f"{kind}, {100 * share:g}%", ranks < max(K, share * workload.size)


def hnswlib_search(workload: Workload) -> RootSearch:
    import hnswlib

    peer, index = Hnswlib(workload, "hellinger"), hnswlib.Index("l2", workload.width)
    index.load_index(str(peer.file(peer.builds()[0])))

    def search(roots: np.ndarray, mask: np.ndarray, effort: int) -> np.ndarray:
        index.set_ef(effort)
        return index.knn_query(roots, K, num_threads=1, filter=mask.tolist().__getitem__)[0]

    return search


def faiss_search(workload: Workload) -> RootSearch:
    """Its graph, and at the last effort its flat scan, which is the better one where few items are eligible."""
    import faiss

    def write(path: object) -> None:
        index = faiss.IndexHNSWFlat(workload.width, 16)
        index.hnsw.efConstruction = 200
        index.add(np.sqrt(workload.rows))
        faiss.write_index(index, str(path))

    faiss.omp_set_num_threads(1)
    graph = faiss.read_index(str(workload.file("faiss-roots-M16", write)))

    def search(roots: np.ndarray, mask: np.ndarray, effort: int) -> np.ndarray:
        bits = np.packbits(mask, bitorder="little")
        selector = faiss.IDSelectorBitmap(bits)
        if effort == PEER_EFFORTS[-1]:
            return graph.storage.search(roots, K, params=faiss.SearchParameters(sel=selector))[1]
        return graph.search(roots, K, params=faiss.SearchParametersHNSW(sel=selector, efSearch=effort))[1]

    return search


def peer_seconds(
    search: RootSearch, roots: np.ndarray, mask: np.ndarray, limits: np.ndarray, rows: np.ndarray
) -> float:
    """A query's time at the best effort that finds the Hellinger neighbours. No re-ranking is counted.

    `rows` are the items' roots, and `limits` each query's overlap with its k-th neighbour.
    """

    def reaches(effort: int) -> bool:
        found = search(roots, mask, effort).astype(np.int64)
        return ((np.einsum("qkd,qd->qk", rows[found], roots) >= limits) & (found >= 0)).mean() >= TARGET

    least = next(filter(reaches, PEER_EFFORTS), PEER_EFFORTS[-1])
    return min(timing.seconds(search, roots, mask, effort) for effort in {least, PEER_EFFORTS[-1]}) / len(roots)


def measure(workload: Workload, rebuild: bool, with_peers: bool) -> Iterator[dict[str, str]]:
    index, queries = infoindex.Index.open(workload.index_file(rebuild=rebuild)), workload.queries.rows
    peers = {"hnswlib": hnswlib_search(workload), "faiss": faiss_search(workload)} if with_peers else {}
    rows, roots = np.sqrt(workload.rows), np.sqrt(queries[:PEER_QUERIES])
    for name, mask in masks(workload):
        recall, search = index.measure_recall(queries, K, among=mask), partial(index.search, queries, K, threads=1)
        seconds = timing.durations({"free": search, "filtered": partial(search, among=mask)}, rounds=5)
        row = {"corpus": workload.corpus, "eligible": name, "recall": f"{recall:.4f}"}
        row["cost over a free query"] = f"{seconds['filtered'] / seconds['free']:.1f}×"
        limits = np.sort(roots @ rows[mask].T)[:, [-K]] - 1e-6
        for peer, peer_search in peers.items():
            lead = peer_seconds(peer_search, roots, mask, limits, rows) * len(queries) / seconds["filtered"]
            row[f"lead over {peer}"] = f"{lead:,.1f}×"
        yield row


def main() -> None:
    parser = console.parser("filters", __doc__, MAIN_CORPORA)
    parser.add_argument("--no-peers", action="store_true", help="leave out hnswlib and faiss")
    arguments = parser.parse_args()
    workloads = (Workload(corpus, arguments.rows) for corpus in arguments.corpora)
    rows = [row for each in workloads for row in measure(each, arguments.rebuild, not arguments.no_peers)]
    console.show("The default search under a filter, on one thread.", rows)


if __name__ == "__main__":
    main()
