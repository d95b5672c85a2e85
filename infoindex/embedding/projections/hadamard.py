"""The subsampled randomised Hadamard transform, a fast Johnson-Lindenstrauss projection.

It gives each column a random sign, applies the Walsh-Hadamard transform, which spreads every column evenly over all
outputs, and keeps `dim` outputs chosen at random. A dense row costs width·log(width), whatever `dim` is. For a sparse
row, the kept outputs are computed directly.
"""

from functools import cached_property
from typing import Self

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy import uint64 as u64

from infoindex.data.rows import Rows, SparseRows
from infoindex.embedding.projections.base import MAX_DIM, Projection
from infoindex.embedding.projections.random_bits import draw, signed
from infoindex.hdf5.contents import Contents
from infoindex.jit import inline, kernel
from infoindex.jit.memory import aligned_empty
from infoindex.jit.vectors import LANES, hadamard_of_lanes, load, multiply_add, repeated, store
from infoindex.support import checks


@inline
def _parity(bits: u32) -> u32:
    """A number whose lowest bit says whether an odd number of bits is set."""
    for shift in (16, 8, 4, 2, 1):
        bits = u32(bits ^ (bits >> u32(shift)))
    return bits


@inline
def _walsh_hadamard(vector: np.ndarray) -> None:
    """Transforms `vector` in place. Its length is a power of two, and at least that of a vector register."""
    plus, minus, span = repeated(f32(1)), repeated(f32(-1)), LANES
    for at in range(0, len(vector), LANES):
        store(vector, (at,), hadamard_of_lanes(load(vector, (at,))))
    while span < len(vector):
        for pair in range(0, len(vector) // 2, LANES):
            at = pair + (pair & -span)
            low, high = load(vector, (at,)), load(vector, (at + span,))
            store(vector, (at,), multiply_add(low, plus, high))
            store(vector, (at + span,), multiply_add(low, minus, high))
        span *= 2


@kernel
def _fill_signs(seed: int, size: float, signs: np.ndarray) -> None:
    for column in range(len(signs)):
        signs[column] = signed(f32(size), draw(draw(seed, 0), column))


@kernel
def _project_dense(rows: np.ndarray, signs: np.ndarray, picks: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            vector[column] = signs[column] * rows[row, column]
        for column in range(rows.shape[1], len(vector)):
            vector[u64(column)] = 0
        _walsh_hadamard(vector)
        for j in range(len(picks)):
            out[row, j] = vector[picks[j]]


@kernel
def _project_sparse(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, seed: int, picks: np.ndarray, out: np.ndarray
) -> None:
    """Entry (i, j) of the Hadamard matrix is −1 to the power of the number of bits that i and j share."""
    key, scale = draw(seed, 0), f32(1 / np.sqrt(len(picks)))
    for row in range(len(out)):
        vector = out[row]
        for at in range(starts[row], starts[row + 1]):
            column = columns[at]
            value = signed(scale * values[at], draw(key, column))
            for j in range(len(picks)):
                vector[j] += signed(value, u64(_parity(u32(column & picks[j]))))


class Hadamard(Projection):
    """`picks` numbers the kept outputs, as rows of the Hadamard matrix of order 2³¹.

    Only their low bits matter up to `width`. The high bits let columns that are added later be projected too.
    """

    def __init__(self, width: int, seed: int, picks: np.ndarray) -> None:
        super().__init__("hadamard", width, len(picks))
        self.seed, self.picks = seed, picks
        self._order = _order(width)

    @classmethod
    def fit(cls, sample: Rows, dim: int, seed: int) -> Self:
        """Picks the outputs. None is picked twice until all have been."""
        width = sample.shape[1]
        random, order = np.random.default_rng(seed), _order(width)
        low = np.resize(random.choice(order, min(dim, order), replace=False), dim)
        return cls(width, seed, (low + order * random.integers(2**31 // order, size=dim)).astype(np.int32))

    @classmethod
    def restore(cls, contents: Contents, width: int) -> Self:
        dim, seed = contents.integer("dim", 1, MAX_DIM), contents.integer("seed", 0, checks.MAX_SEED)
        return cls(width, seed, np.array(contents.array("picks", np.int32, (dim,))))

    def contents(self) -> Contents:
        return Contents({**super().contents().settings, "seed": self.seed}, {"picks": self.picks})

    def _dense(self, rows: np.ndarray) -> np.ndarray:
        vectors = np.empty((len(rows), self.dim), np.float32)
        _project_dense(rows, *self._signs_and_picks, aligned_empty((max(self._order, LANES),), np.float32), vectors)
        return vectors

    @cached_property
    def _signs_and_picks(self) -> tuple[np.ndarray, np.ndarray]:
        """For dense rows: each column's sign, scaled so that lengths are kept, and the places of the kept outputs."""
        signs = np.empty(self.width, np.float32)
        _fill_signs(self.seed, 1 / np.sqrt(self.dim), signs)
        return signs, (self.picks & self._order - 1).astype(np.uint32)

    def _sparse(self, rows: SparseRows) -> np.ndarray:
        vectors = np.zeros((len(rows.starts) - 1, self.dim), np.float32)
        _project_sparse(rows.starts, rows.columns, rows.values, self.seed, self.picks, vectors)
        return vectors


def _order(width: int) -> int:
    """The length of the transform: `width` rounded up to a power of two."""
    return max(8, 1 << (width - 1).bit_length())
