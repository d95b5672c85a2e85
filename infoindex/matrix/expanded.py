"""Computes a tile from the divergence's `Expansion`, and leaves NaN where rounding may have spoilt the result."""

from typing import NamedTuple

import numpy as np

from infoindex.data.rows import Rows
from infoindex.divergences.record import Divergence, Expansion
from infoindex.divergences.space import Space
from infoindex.jit import lean_kernel
from infoindex.jit.scalars import where
from infoindex.matrix import joint_sums
from infoindex.matrix.prepared import INFINITE, Prepared, Preparer, common_features
from infoindex.matrix.tile import Tile, first_column

# A sum's error is a few times 1e-16 of the size of its parts. From this share of that size up, 12 digits are right.
_TRUSTED_SHARE = 1e-3
# Rounding the shares to float32 changes a smaller sum than this by more than 1e-5 of itself.
_TRUSTED_IN_FLOAT32 = 1e-4
_NEAR_CEILING = {np.float64: 1e-13, np.float32: 1e-6}  # rows with no feature in common come this close, relatively


class _Conversion(NamedTuple):
    """How a sum becomes a value."""

    least: float  # no smaller sum is trusted
    limit: float  # from here up, a sum is taken to be the ceiling
    ceiling: float
    complement: bool
    root: bool


@lean_kernel
def finish(
    sums: np.ndarray,
    left: tuple[np.ndarray, np.ndarray],
    right: tuple[np.ndarray, np.ndarray],
    scales: np.ndarray,
    conversion: _Conversion,
    tile: Tile,
) -> int:
    """Turns the sums of the joint parts into values, given each side's own sums and sizes. Returns the count of NaN."""
    (left_sums, left_sizes), (right_sums, right_sizes), missing = left, right, 0
    for i in range(len(tile.starts)):
        first, start, scale = first_column(tile, i), tile.starts[i], scales[i]
        own, least = left_sums[i], conversion.least + _TRUSTED_SHARE * left_sizes[i]
        for step in range(tile.width - first):
            j = np.uint64(first + step)
            total = own + right_sums[j] + sums[i, j]
            value = -np.log(-sums[i, j] * scale) if conversion.complement else total * scale
            is_at_ceiling = total * scale >= conversion.limit
            value = where(is_at_ceiling, conversion.ceiling, value)
            is_trusted = is_at_ceiling | (total >= least + _TRUSTED_SHARE * right_sizes[j])
            value = np.sqrt(value) if conversion.root else value
            tile.out[np.uint64(start + first + step)] = where(is_trusted, value, np.nan)
            missing += not is_trusted
    return missing


def expansion_of(divergence: Divergence) -> Expansion | None:
    """The divergence's own expansion, or else its term as the joint part. A complement needs one of its own."""
    return divergence.expansion or (None if divergence.complement else Expansion(joint=divergence.term))


class Expanded:
    """What all the tiles of one matrix have in common."""

    def __init__(self, space: Space, expansion: Expansion, left: Rows, right: Rows, dtype: np.dtype) -> None:
        divergence = space.divergence
        narrow = divergence.expansion32 if dtype == np.float32 else None
        dense, number = narrow or expansion, np.float32 if narrow else np.float64
        limit = divergence.ceiling * (1 - _NEAR_CEILING[number])
        if divergence.takes_form:  # points are dense, and their sums may be of any size
            common = np.arange(right.shape[1])
        else:
            common, limit = common_features(left, right, dense.cost), min(limit, INFINITE / 2)
        self.preparer = Preparer(common, dense, number, expansion, space.smoothing)
        least = _TRUSTED_IN_FLOAT32 if narrow else 0.0
        self._conversion = _Conversion(least, limit, divergence.ceiling, bool(divergence.complement), divergence.root)
        self._add_common = joint_sums.over_common_features(dense.joint, number)
        self._add_rare = joint_sums.over_rare_features(expansion.joint)

    def fill(self, left: Prepared, right: Prepared, scales: np.ndarray, tile: Tile) -> bool:
        """Fills the tile, and says whether it left any NaN. `scales` has the `Measure.scale` of each left row."""
        sums = np.zeros((len(left.table), len(right.table)))
        if left.table.size:
            self._add_common(left.table, right.table, tile.is_triangle, sums)
        if len(left.postings.rows) and len(right.postings.rows):
            self._add_rare(left.postings, right.postings, tile.is_triangle, np.empty(tile.width), sums)
        return finish(sums, (left.sums, left.sizes), (right.sums, right.sizes), scales, self._conversion, tile) > 0
