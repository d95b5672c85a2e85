"""Computes a tile from the divergence's `Expansion`, and leaves NaN where rounding may have spoilt the result."""

from functools import partial
from typing import NamedTuple

import numpy as np

from infoindex.data.rows import Rows
from infoindex.divergences.record import Divergence, Expansion
from infoindex.divergences.space import Space
from infoindex.jit import Compiled, formula, lean_kernel, small_jobs
from infoindex.jit.scalars import where
from infoindex.matrix import joint_sums
from infoindex.matrix.prepared import INFINITE, Prepared, Preparer, split_features
from infoindex.matrix.tile import Tile, cells, first_column

# A sum's error is a few times 1e-16 of the size of its parts. From this share of that size up, 12 digits are right.
_TRUSTED_SHARE = 1e-3
# Rounding the shares to float32 changes a smaller sum than this by more than 1e-5 of itself.
_TRUSTED_IN_FLOAT32 = 1e-4
_NEAR_CEILING = {np.float64: 1e-13, np.float32: 1e-6}  # rows with no feature in common come this close, relatively
_NUMPY_PAIR, _NUMPY_COMMON, _NUMPY_RARE = 5e-8, 6e-9, 3e-8  # seconds for a pair, and for each kind of its features


class _Conversion(NamedTuple):
    """How a sum becomes a value."""

    least: float  # no smaller sum is trusted
    limit: float  # from here up, a sum is taken to be the ceiling
    ceiling: float
    complement: bool
    root: bool


@formula
def _value(conversion: _Conversion, joint: float, own: float, size: float, scale: float) -> float:
    """A pair's divergence or NaN, from the sum of its joint parts and its rows' `Prepared.sums` and `sizes`."""
    total = own + joint
    value = -np.log(-joint * scale) if conversion.complement else total * scale
    value = where(total >= conversion.least + _TRUSTED_SHARE * size, value, np.nan)
    value = where(total * scale >= conversion.limit, conversion.ceiling, value)
    return np.sqrt(value) if conversion.root else value


@lean_kernel
def _finish(
    sums: np.ndarray, left: Prepared, right: Prepared, scales: np.ndarray, conversion: _Conversion, tile: Tile
) -> int:
    """Writes the tile's values, and returns how many are NaN."""
    missing = 0
    for i in range(len(tile.starts)):
        first, start, own, size, scale = first_column(tile, i), tile.starts[i], left.sums[i], left.sizes[i], scales[i]
        for step in range(tile.width - first):
            j = np.uint64(first + step)
            value = _value(conversion, sums[i, j], own + right.sums[j], size + right.sizes[j], scale)
            tile.out[np.uint64(start + first + step)] = value
            missing += np.isnan(value)
    return missing


def _finish_in_numpy(
    sums: np.ndarray, left: Prepared, right: Prepared, scales: np.ndarray, conversion: _Conversion, tile: Tile
) -> int:
    i, j, places = cells(tile)
    values = _value(conversion, sums[i, j], left.sums[i] + right.sums[j], left.sizes[i] + right.sizes[j], scales[i])
    tile.out[places] = values
    return int(np.isnan(values).sum())


def expansion_of(divergence: Divergence) -> Expansion | None:
    """The divergence's own expansion, or else its term as the joint part. A complement needs one of its own."""
    if divergence.expansion or divergence.complement:
        return divergence.expansion
    return Expansion(joint=divergence.term, saves_little=True)


class Expanded:
    """What all the tiles of a matrix of so many `pairs` have in common."""

    def __init__(
        self, space: Space, expansion: Expansion, left: Rows, right: Rows, pairs: int, dtype: np.dtype
    ) -> None:
        divergence = space.divergence
        narrow = divergence.expansion32 if dtype == np.float32 else None
        if divergence.takes_form:  # points are dense, and their sums may be of any size
            common, shared, limit = np.arange(right.shape[1]), 0.0, np.inf
        else:
            (common, shared), limit = split_features(left, right, (narrow or expansion).cost), INFINITE / 2

        seconds = pairs * (_NUMPY_PAIR + _NUMPY_COMMON * len(common) + _NUMPY_RARE * shared)
        self.in_numpy = small_jobs.is_small(_finish, 1e-3 + seconds)
        dense, number = (narrow, np.float32) if narrow and not self.in_numpy else (expansion, np.float64)
        self.preparer = Preparer(common, dense, number, expansion, space.smoothing)
        least = _TRUSTED_IN_FLOAT32 if number is np.float32 else 0.0
        limit = min(limit, divergence.ceiling * (1 - _NEAR_CEILING[number]))
        self._conversion = _Conversion(least, limit, divergence.ceiling, bool(divergence.complement), divergence.root)

        self._add_common: Compiled = joint_sums.over_common_features(dense.joint, number)
        self._add_rare: Compiled = joint_sums.over_rare_features(expansion.joint)
        self._finish: Compiled = _finish
        if self.in_numpy:
            self._add_common = partial(joint_sums.add_common_in_numpy, expansion.joint)
            self._add_rare = partial(joint_sums.add_rare_in_numpy, expansion.joint)
            self._finish = _finish_in_numpy

    def fill(self, left: Prepared, right: Prepared, scales: np.ndarray, tile: Tile) -> int:
        """Fills the tile, and returns how many NaN it left. `scales` has the `Measure.scale` of each left row."""
        sums = np.zeros((len(left.table), len(right.table)))
        if left.table.size:
            self._add_common(left.table, right.table, tile.is_triangle, sums)
        if len(left.postings.rows) and len(right.postings.rows):
            self._add_rare(left.postings, right.postings, tile.is_triangle, sums)
        return self._finish(sums, left, right, scales, self._conversion, tile)
