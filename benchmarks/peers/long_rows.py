"""Approximate peers for sparse rows. `benchmarks.sparse` runs them, on fewer queries than the other peers get."""

import os
import pickle
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.peers.roots import RootPeer
from benchmarks.peers.systems import Build, Search, padded
from datasets import Matrix


class SparseDescent(RootPeer):
    """pynndescent's graph of sparse rows, by the cosine of their roots. Its effort is `epsilon`, in thousandths."""

    name = distribution = "pynndescent"
    takes_sparse = True
    depths = (60, 20)

    def builds(self) -> list[Build]:
        return [{"n_neighbors": 30}]

    def efforts(self, depth: int) -> list[int]:
        return [0, 10, 20, 40, 60, 80, 120, 160, 240, 320]

    def write(self, path: Path, build: Build) -> None:
        from pynndescent import NNDescent

        roots = sparse.csr_matrix(self.roots(self.workload.rows))
        index = NNDescent(roots, "cosine", random_state=0, n_jobs=1, **build)
        index.prepare()
        path.write_bytes(pickle.dumps(index))

    def open_roots(self, path: Path) -> Search:
        index = pickle.loads(path.read_bytes())
        return lambda roots, effort, depth: index.query(sparse.csr_matrix(roots), depth, effort / 1000)[0]


class Seismic(RootPeer):
    """Pruned posting lists with summaries of their blocks (Bruch et al., SIGIR 2024).

    Its effort is `query_cut`, the number of the query's largest entries whose lists are read.
    """

    name = "seismic"
    distribution = "pyseismic-lsr"
    takes_sparse = True
    depths = (60, 20)
    HEAP_FACTOR = 0.7

    def builds(self) -> list[Build]:
        return [{"n_postings": 100}]

    def efforts(self, depth: int) -> list[int]:
        return [5, 10, 20, 40, 80, 160, 320, 640, 1280]

    def roots(self, rows: Matrix) -> Matrix:
        """Wider rows are folded into 65,536 columns. With a million, Seismic takes many minutes to build 4,000 rows."""
        folded = sparse.csr_array((rows.data, rows.indices % 2**16, rows.indptr), (rows.shape[0], 2**16), copy=True)
        folded.sum_duplicates()
        return folded.sqrt()

    def write(self, path: Path, build: Build) -> None:
        """Seismic reads its rows from a file: their number, and then the length, columns and values of each."""
        roots = self.roots(self.workload.rows)
        path.mkdir()
        with (path / "rows").open("wb") as file:
            file.write(np.uint32(roots.shape[0]).tobytes())
            for columns, values in _entries(roots):
                file.write(np.uint32(len(columns)).tobytes() + columns.tobytes() + values.tobytes())
        self._index_class().build(str(path / "rows"), **build).save(str(path / "roots"))

    def open_roots(self, path: Path) -> Search:
        index = self._index_class().load(str(path / "roots"))
        known = index.dim

        def nearest(roots: Matrix, effort: int, depth: int) -> np.ndarray:
            options = depth, effort, self.HEAP_FACTOR, 0, True
            answers = [index.search(*query, *options) for query in _entries(roots[:, :known])]
            return padded([[item for _, item in answer] for answer in answers], depth)

        return nearest

    def _index_class(self) -> type:
        os.environ["RAYON_NUM_THREADS"] = "1"
        import seismic

        return seismic.SeismicIndexRaw


def _entries(rows: sparse.csr_array) -> list[tuple[np.ndarray, np.ndarray]]:
    cuts = rows.indptr[1:-1]
    return list(zip(np.split(rows.indices.astype(np.int32), cuts), np.split(rows.data, cuts), strict=True))
