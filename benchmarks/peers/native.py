"""Peers that have the Jensen-Shannon divergence built in."""

import pickle
from pathlib import Path

import numpy as np

from benchmarks.peers.systems import Build, Peer, Search, padded
from benchmarks.timing import EFFORTS, K
from datasets import Matrix

# Graphs built on the divergence itself take a logarithm per entry and distance. Where ef_construction=200 would take
# over ten minutes of one core it is lowered to this, and None leaves the peer out.
REDUCED_EF_CONSTRUCTION = {
    "nmslib": {"kmer4096": None},
    "usearch": {"kmer256": 100, "fashion": 100, "sift": None, "kmer4096": None},
    "faiss": {"topics128": 100, "kmer256": None, "fashion": None, "sift": None, "kmer4096": None},
}


class NativeGraph(Peer):
    """An HNSW graph that is built and searched on the divergence itself."""

    def builds(self) -> list[Build]:
        ef_construction = REDUCED_EF_CONSTRUCTION[self.name].get(self.workload.corpus, 200)
        return [{"M": 16, "ef_construction": ef_construction}] if ef_construction else []


class Nmslib(NativeGraph):
    name = distribution = "nmslib"
    divergences = ("js", "kl")

    def _empty(self) -> object:
        import nmslib

        # "rq" puts the query on the left: KL(query‖item).
        return nmslib.init(method="hnsw", space={"js": "jsdivfastapprox", "kl": "kldivfastrq"}[self.divergence])

    def write(self, path: Path, build: Build) -> None:
        index = self._empty()
        index.addDataPointBatch(self.workload.rows)
        index.createIndex({"M": build["M"], "efConstruction": build["ef_construction"], "indexThreadQty": 1})
        index.saveIndex(str(path), save_data=False)

    def open(self, path: Path) -> Search:
        index = self._empty()
        index.addDataPointBatch(self.workload.rows)
        index.loadIndex(str(path), load_data=False)

        def search(queries: Matrix, effort: int, depth: int) -> np.ndarray:
            index.setQueryTimeParams({"efSearch": effort})
            return padded([ids for ids, _ in index.knnQueryBatch(queries, K, num_threads=1)], K)

        return search


class Faiss(NativeGraph):
    name = "faiss"
    distribution = "faiss-cpu"

    def write(self, path: Path, build: Build) -> None:
        import faiss

        faiss.omp_set_num_threads(1)
        index = faiss.IndexHNSWFlat(self.workload.width, build["M"], faiss.METRIC_JensenShannon)
        index.hnsw.efConstruction = build["ef_construction"]
        index.add(self.workload.rows)
        faiss.write_index(index, str(path))

    def open(self, path: Path) -> Search:
        import faiss

        faiss.omp_set_num_threads(1)
        index = faiss.read_index(str(path))

        def search(queries: Matrix, effort: int, depth: int) -> np.ndarray:
            index.hnsw.efSearch = effort
            return index.search(queries, K)[1]

        return search


class Usearch(NativeGraph):
    name = distribution = "usearch"

    def write(self, path: Path, build: Build) -> None:
        from usearch.index import Index, MetricKind

        index = Index(
            ndim=self.workload.width,
            metric=MetricKind.Divergence,
            dtype="f32",
            connectivity=build["M"],
            expansion_add=build["ef_construction"],
        )
        index.add(np.arange(self.workload.size), self.workload.rows, threads=1)
        index.save(str(path))

    def open(self, path: Path) -> Search:
        from usearch.index import Index

        index = Index.restore(str(path))

        def search(queries: Matrix, effort: int, depth: int) -> np.ndarray:
            index.expansion_search = effort
            return index.search(queries, K, threads=1).keys.astype(np.int64)

        return search


class Pynndescent(Peer):
    """Searches by Hellinger and does its own re-ranking. Its effort is its `epsilon`, in thousandths."""

    name = distribution = "pynndescent"
    depths = (80, 60, 40, 30, 20)
    depth_widens_walk = True

    def builds(self) -> list[Build]:
        return [] if self.workload.corpus == "kmer4096" else [{"n_neighbors": 30}]

    def efforts(self, depth: int) -> list[int]:
        return [0, *(effort for effort in EFFORTS if 10 <= effort <= 640)]

    def write(self, path: Path, build: Build) -> None:
        from pynndescent import NNDescent

        index = NNDescent(self.workload.rows, "proxy_jensen_shannon", random_state=0, n_jobs=1, **build)
        index.prepare()
        path.write_bytes(pickle.dumps(index))

    def open(self, path: Path) -> Search:
        index = pickle.loads(path.read_bytes())
        return lambda queries, effort, depth: index.query(queries, K, effort / 1000, candidate_width=depth)[0]
