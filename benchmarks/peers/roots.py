"""What an expert would put together: square roots in a Euclidean index, then an exact re-rank."""

from abc import abstractmethod
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.peers.systems import Build, Peer, Search
from benchmarks.timing import EFFORTS, K
from datasets import Matrix
from infoindex.data.rows import Rows, SparseRows
from infoindex.divergences import lookup
from infoindex.search.rerank import rerank


class RootPeer(Peer):
    """An ℓ₂ or inner-product search of square roots, followed by infoindex's exact re-ranker."""

    divergences = ("js", "chi2", "hellinger")
    depths = (100, 60, 40, 30, 25, 20, 17, 14, 12, 10)

    def space(self) -> str:
        return "roots"

    def roots(self, rows: Matrix) -> Matrix:
        return rows.sqrt() if sparse.issparse(rows) else np.sqrt(rows)

    def open(self, path: Path) -> Search:
        nearest, divergence, rows = self.open_roots(path), lookup(self.divergence), _for_kernels(self.workload.rows)

        def search(queries: Matrix, effort: int, depth: int) -> np.ndarray:
            candidates = nearest(self.roots(queries), effort, depth).astype(np.int32)
            return rerank(divergence, rows, _for_kernels(queries), candidates, K)[0]

        return search

    @abstractmethod
    def open_roots(self, path: Path) -> Search:
        """Like `open`, but the search takes square roots and gives `depth` candidates."""


class Symphony(RootPeer):
    name = "symphonyqg"
    distribution = "rabitqlib"
    LEAST_WIDTH = 64

    def builds(self) -> list[Build]:
        return [{"max_degree": degree, "nbits": bits} for bits in (8, 32, 4) for degree in (32, 64)]

    def roots(self, rows: Matrix) -> Matrix:
        missing = self.LEAST_WIDTH - rows.shape[1]
        return np.sqrt(np.pad(rows, ((0, 0), (0, missing))) if missing > 0 else rows)

    def write(self, path: Path, build: Build) -> None:
        from rabitqlib import SymqgIndex

        roots = self.roots(self.workload.rows)
        index = SymqgIndex(roots.shape[1], seed=0, **build)
        index.add(roots, num_threads=1)
        index.save(path)

    def open_roots(self, path: Path) -> Search:
        from rabitqlib import SymqgIndex

        index = SymqgIndex.load(path)
        return lambda roots, effort, depth: index.search(roots, depth, effort, num_threads=1)[0]


class Hnswlib(RootPeer):
    name = distribution = "hnswlib"

    def builds(self) -> list[Build]:
        return [{"M": links, "ef_construction": 200} for links in (16, 32)]

    def write(self, path: Path, build: Build) -> None:
        import hnswlib

        index = hnswlib.Index("l2", self.workload.width)
        index.init_index(self.workload.size, **build)
        index.add_items(self.roots(self.workload.rows), num_threads=1)
        index.save_index(str(path))

    def open_roots(self, path: Path) -> Search:
        import hnswlib

        index = hnswlib.Index("l2", self.workload.width)
        index.load_index(str(path))

        def nearest(roots: Matrix, effort: int, depth: int) -> np.ndarray:
            index.set_ef(effort)
            return index.knn_query(roots, depth, num_threads=1)[0]

        return nearest


class Lorann(RootPeer):
    """Its effort is the number of clusters that it searches, and its depth the points that it re-ranks in ℓ₂."""

    name = distribution = "lorann"
    depths = (1600, 800, 400, 200, 120, 80, 60)
    depth_widens_walk = True
    EXACT = 15, 30  # The nearest quarter of those points, within these limits, get the exact divergence.

    def builds(self) -> list[Build]:
        """Its authors' advice, and a longer vector."""
        size, width = self.workload.size, self.workload.width
        dims = sorted({min(dim, width // 32 * 32) for dim in ((128, 256) if width <= 1000 else (256, 1024))})
        return [{"n_clusters": round(size**0.5), "global_dim": dim} for dim in dims if width >= 64]

    def efforts(self, depth: int) -> list[int]:
        return [effort for effort in EFFORTS if effort <= self.workload.size**0.5]

    def write(self, path: Path, build: Build) -> None:
        import lorann

        index = lorann.LorannIndex(self.roots(self.workload.rows), distance=lorann.L2, copy=True, **build)
        index.build(n_threads=1)
        index.save(str(path))

    def open_roots(self, path: Path) -> Search:
        import lorann

        index, (least, most) = lorann.LorannIndex.load(str(path)), self.EXACT
        return lambda roots, effort, depth: index.search(
            roots, min(max(depth // 4, least), most), effort, depth, n_threads=1
        )


def _for_kernels(rows: Matrix) -> Rows:
    if not sparse.issparse(rows):
        return rows
    return SparseRows(rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data, rows.shape[1])
