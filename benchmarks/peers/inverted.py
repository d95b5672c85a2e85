"""Peers for sparse rows: exact inner products of square roots, which have no effort to set."""

from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.peers.roots import RootPeer
from benchmarks.peers.systems import Build, Search, padded
from datasets import Matrix


class InvertedPeer(RootPeer):
    """Inverting the rows takes a moment, so only the roots are cached."""

    takes_sparse = True
    depths = (100, 40, 20)

    def builds(self) -> list[Build]:
        return [{}]

    def efforts(self, depth: int) -> list[int]:
        return [0]

    def write(self, path: Path, build: Build) -> None:
        with path.open("wb") as file:
            sparse.save_npz(file, self.roots(self.workload.rows), compressed=False)


class ScipyProduct(InvertedPeer):
    name = distribution = "scipy"

    def open_roots(self, path: Path) -> Search:
        columns = sparse.load_npz(path).T.tocsr()

        def nearest(roots: Matrix, effort: int, depth: int) -> np.ndarray:
            product = roots @ columns
            cuts = product.indptr[1:-1]
            rows = zip(np.split(product.indices, cuts), np.split(product.data, cuts), strict=True)
            return padded([items[_largest(overlaps, depth)] for items, overlaps in rows], depth)

        return nearest


class NmslibPostings(InvertedPeer):
    name = "nmslib_postings"
    distribution = "nmslib"

    def open_roots(self, path: Path) -> Search:
        import nmslib

        index = nmslib.init("negdotprod_sparse_fast", method="simple_invindx", data_type=nmslib.DataType.SPARSE_VECTOR)
        index.addDataPointBatch(sparse.csr_matrix(sparse.load_npz(path)))
        index.createIndex()

        def nearest(roots: Matrix, effort: int, depth: int) -> np.ndarray:
            answers = index.knnQueryBatch(sparse.csr_matrix(roots), depth, num_threads=1)
            return padded([ids for ids, _ in answers], depth)

        return nearest


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.argpartition(values, -count)[-count:] if len(values) > count else np.arange(len(values))
