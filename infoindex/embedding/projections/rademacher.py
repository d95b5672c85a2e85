"""The Johnson-Lindenstrauss projection with random signs (Achlioptas).

Every entry of the matrix is ±1/√dim. It is as accurate as the Gaussian one, and needs one random bit an entry.
"""

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from infoindex.data.rows import SparseRows
from infoindex.embedding.projections.hashed import Hashed
from infoindex.embedding.projections.random_bits import draw, signed
from infoindex.jit import inline, kernel


@inline
def _add_column(key: u64, value: f32, vector: np.ndarray) -> None:
    """Adds ±`value` to every output. Each draw gives 64 signs."""
    for start in range(0, len(vector), 64):
        bits, part = draw(key, start // 64), vector[start : start + 64]
        for j in range(len(part)):
            part[j] += signed(value, bits >> u64(j))


@kernel
def _project(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, seed: int, scale: float, out: np.ndarray
) -> None:
    key = draw(seed, 0)
    for row in range(len(out)):
        for at in range(starts[row], starts[row + 1]):
            _add_column(draw(key, columns[at]), f32(scale) * values[at], out[row])


class Rademacher(Hashed):
    NAME = "rademacher"

    def _accumulate(self, rows: SparseRows, vectors: np.ndarray) -> None:
        _project(rows.starts, rows.columns, rows.values, self.seed, self.dim**-0.5, vectors)
