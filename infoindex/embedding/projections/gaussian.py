"""The Gaussian Johnson-Lindenstrauss projection.

Every entry of the matrix is an independent normal number with variance 1/dim.
"""

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from infoindex.data.rows import SparseRows
from infoindex.embedding.maps.trigonometry import cos_sin
from infoindex.embedding.projections.hashed import Hashed
from infoindex.embedding.projections.random_bits import draw
from infoindex.jit import inline, kernel
from infoindex.jit.scalars import log32


@inline
def _add_column(key: u64, value: f32, vector: np.ndarray) -> None:
    """Adds `value` times normal numbers, each made from two 23-bit uniform ones by the Box-Muller transform."""
    for j in range(len(vector)):
        bits = draw(key, j)
        uniform = (f32(np.int32(bits >> u64(41))) + f32(0.5)) * f32(2**-23)
        cosine, _ = cos_sin(f32(np.int32(bits & u64(2**23 - 1))) * f32(2**-23))
        vector[j] += value * np.sqrt(abs(f32(2) * log32(uniform))) * cosine


@kernel
def _project(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, seed: int, scale: float, out: np.ndarray
) -> None:
    key = draw(seed, 0)
    for row in range(len(out)):
        for at in range(starts[row], starts[row + 1]):
            _add_column(draw(key, columns[at]), f32(scale) * values[at], out[row])


class Gaussian(Hashed):
    NAME = "gaussian"

    def _accumulate(self, rows: SparseRows, vectors: np.ndarray) -> None:
        _project(rows.starts, rows.columns, rows.values, self.seed, self.dim**-0.5, vectors)
