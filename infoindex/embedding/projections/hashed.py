"""Johnson-Lindenstrauss projections whose matrix is a hash of (seed, column), so that it need never be stored."""

from functools import cached_property

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from infoindex.data.rows import SparseRows, to_sparse
from infoindex.embedding.maps.waves import cos_sin
from infoindex.embedding.projections.base import Projection
from infoindex.embedding.projections.hashing import draw, signed
from infoindex.hdf5.contents import Contents
from infoindex.jit import inline, kernel
from infoindex.jit.matmul import multiply
from infoindex.jit.scalars import log32

KINDS = ("gaussian", "rademacher", "sparse")
_SPARSE_ENTRIES = 8  # per column of the input
_KEPT_ENTRIES = 2**24  # a larger matrix is made anew for each call, in slabs of this size


@inline
def _add_gaussian(key: u64, value: f32, vector: np.ndarray) -> None:
    """Normal entries, by the Box-Muller transform of two 23-bit uniforms."""
    for j in range(len(vector)):
        bits = draw(key, j)
        uniform = (f32(np.int32(bits >> u64(41))) + f32(0.5)) * f32(2**-23)
        cosine, _ = cos_sin(f32(np.int32(bits & u64(2**23 - 1))) * f32(2**-23))
        vector[j] += value * np.sqrt(abs(f32(2) * log32(uniform))) * cosine


@inline
def _add_rademacher(key: u64, value: f32, vector: np.ndarray) -> None:
    """Entries ±1 (Achlioptas), 64 from each draw."""
    for start in range(0, len(vector), 64):
        bits, part = draw(key, start // 64), vector[start : start + 64]
        for j in range(len(part)):
            part[j] += signed(value, bits >> u64(j))


@inline
def _add_sparse(key: u64, value: f32, vector: np.ndarray) -> None:
    """One entry ±1 in each of a few blocks of the output (Kane and Nelson), so that no two of them collide."""
    blocks, start = min(_SPARSE_ENTRIES, len(vector)), 0
    for block in range(blocks):
        bits = draw(key, block)
        stop = (block + 1) * len(vector) // _SPARSE_ENTRIES if blocks == _SPARSE_ENTRIES else block + 1
        vector[u64(start) + ((bits >> u64(32)) * u64(stop - start) >> u64(32))] += signed(value, bits)
        start = stop


@kernel
def _project(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, kind: int, seed: int, scale: float, out: np.ndarray
) -> None:
    key = draw(seed, 0)
    for row in range(len(out)):
        vector = out[row]
        for at in range(starts[row], starts[row + 1]):
            column_key, value = draw(key, columns[at]), f32(scale) * values[at]
            if kind == 0:
                _add_gaussian(column_key, value, vector)
            elif kind == 1:
                _add_rademacher(column_key, value, vector)
            else:
                _add_sparse(column_key, value, vector)


class Hashed(Projection):
    """A random matrix, scaled so that squared lengths are kept in expectation."""

    def __init__(self, name: str, width: int, dim: int, seed: int) -> None:
        super().__init__(name, width, dim)
        self.seed = seed
        self._kind = KINDS.index(name)
        self._scale = (min(dim, _SPARSE_ENTRIES) if name == "sparse" else dim) ** -0.5

    def contents(self) -> Contents:
        return Contents({**super().contents().settings, "seed": self.seed})

    def _sparse(self, rows: SparseRows) -> np.ndarray:
        vectors = np.zeros((len(rows.starts) - 1, self.dim), np.float32)
        _project(rows.starts, rows.columns, rows.values, self._kind, self.seed, self._scale, vectors)
        return vectors

    def _dense(self, rows: np.ndarray) -> np.ndarray:
        if self.width * self.dim <= _KEPT_ENTRIES:
            return multiply(rows, self._matrix)
        if self.name == "sparse":
            return self._sparse(to_sparse(rows))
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
        """Some rows of the matrix: the images of unit vectors."""
        count, columns = stop - start, np.arange(start, stop, dtype=np.int32)
        return self._sparse(SparseRows(np.arange(count + 1), columns, np.ones(count, np.float32), self.width))
