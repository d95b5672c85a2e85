"""What the Gaussian, Rademacher and sparse projections share: a random matrix that need not be stored.

The matrix's row for an input column is a hash of the seed and the column's number. So a file holds only the seed, a
sparse row costs time for its entries alone, and columns that the fit never saw can be projected too.
"""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from infoindex.data.rows import Rows, SparseRows
from infoindex.embedding.projections.base import MAX_DIM, Projection
from infoindex.hdf5.contents import Contents
from infoindex.jit.matmul import multiply
from infoindex.support import checks

# Dense rows are multiplied by the matrix. Up to this many entries (64 MB) it is kept in memory; a larger one is made
# again for each call, in slabs of this size.
_KEPT_ENTRIES = 2**24


class Hashed(Projection):
    """A random matrix, scaled so that squared lengths are kept in expectation."""

    NAME: ClassVar[str]

    def __init__(self, width: int, dim: int, seed: int) -> None:
        super().__init__(self.NAME, width, dim)
        self.seed = seed

    @classmethod
    def fit(cls, sample: Rows, dim: int, seed: int) -> Self:
        return cls(sample.shape[1], dim, seed)

    @classmethod
    def restore(cls, contents: Contents, width: int) -> Self:
        return cls(width, contents.integer("dim", 1, MAX_DIM), contents.integer("seed", 0, checks.MAX_SEED))

    def contents(self) -> Contents:
        return Contents({**super().contents().settings, "seed": self.seed})

    @abstractmethod
    def _accumulate(self, rows: SparseRows, vectors: np.ndarray) -> None:
        """Adds the projection of each row to its row of `vectors`."""

    def _sparse(self, rows: SparseRows) -> np.ndarray:
        vectors = np.zeros((len(rows.starts) - 1, self.dim), np.float32)
        self._accumulate(rows, vectors)
        return vectors

    def _dense(self, rows: np.ndarray) -> np.ndarray:
        return multiply(rows, self._matrix) if self.width * self.dim <= _KEPT_ENTRIES else self._dense_in_slabs(rows)

    def _dense_in_slabs(self, rows: np.ndarray) -> np.ndarray:
        vectors = np.zeros((len(rows), self.dim), np.float32)
        step = _KEPT_ENTRIES // self.dim
        for start in range(0, self.width, step):
            stop = min(start + step, self.width)
            vectors += multiply(np.ascontiguousarray(rows[:, start:stop]), self._slab(start, stop))
        return vectors

    @cached_property
    def _matrix(self) -> np.ndarray:
        return self._slab(0, self.width)

    def _slab(self, start: int, stop: int) -> np.ndarray:
        """Rows `start` to `stop` of the matrix, found by projecting unit vectors."""
        count, columns = stop - start, np.arange(start, stop, dtype=np.int32)
        return self._sparse(SparseRows(np.arange(count + 1), columns, np.ones(count, np.float32), self.width))
