"""The sparse Johnson-Lindenstrauss projection (Kane and Nelson).

The outputs are cut into a few blocks, and each input column goes, with a random sign, to one random output in each
block. So the cost of an input entry does not grow with `dim`.
"""

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from infoindex.data.rows import SparseRows, to_sparse
from infoindex.embedding.projections.hashed import Hashed
from infoindex.embedding.projections.random_bits import draw, signed
from infoindex.jit import inline, kernel

_BLOCKS = 8  # More blocks cost more time and make large errors rarer. Saved files rely on this number.


@inline
def _add_column(key: u64, value: f32, vector: np.ndarray) -> None:
    """Adds ±`value` to one output in each block."""
    blocks, start = min(_BLOCKS, len(vector)), 0
    for block in range(blocks):
        bits = draw(key, block)
        stop = (block + 1) * len(vector) // _BLOCKS if blocks == _BLOCKS else block + 1
        vector[u64(start) + ((bits >> u64(32)) * u64(stop - start) >> u64(32))] += signed(value, bits)
        start = stop


@kernel
def _project(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, seed: int, scale: float, out: np.ndarray
) -> None:
    key = draw(seed, 0)
    for row in range(len(out)):
        for at in range(starts[row], starts[row + 1]):
            _add_column(draw(key, columns[at]), f32(scale) * values[at], out[row])


class Sparse(Hashed):
    NAME = "sparse"

    def _accumulate(self, rows: SparseRows, vectors: np.ndarray) -> None:
        _project(rows.starts, rows.columns, rows.values, self.seed, min(self.dim, _BLOCKS) ** -0.5, vectors)

    def _dense_in_slabs(self, rows: np.ndarray) -> np.ndarray:
        """The matrix is nearly all zeros, so hashing each entry is quicker than making the matrix again."""
        return self._sparse(to_sparse(rows))
