"""The exact divergence of a query from a stored row. Every value that a user sees comes from `exact`."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from infoindex.data.rows import Rows, SparseRows, take, to_dense, to_sparse
from infoindex.divergences import chi2, hellinger, js, kl, mahalanobis
from infoindex.divergences.record import BHATTACHARYYA, CHI2, EUCLIDEAN, JS, KL, REVERSE_KL, Divergence
from infoindex.divergences.sums import summed
from infoindex.jit import Compiled, by_type, inline, kernel, routine

ROUNDING = 1e-5  # a computed sum is within this share of the true one
_AT_CEILING = 1 - 3e-7  # rounding keeps rows that share nothing above this share of the ceiling


class Measure(NamedTuple):
    """A divergence as kernels see it. Smoothed rows are (row + smoothing)·scale."""

    kind: int
    root: bool
    ceiling: float
    smoothing: float
    scale: float

    @classmethod
    def of(cls, divergence: Divergence, smoothing: float = 0.0, width: int = 0) -> "Measure":
        return cls(divergence.kind, divergence.root, divergence.ceiling, smoothing, 1 / (1 + smoothing * width))

    def widened(self, features: int) -> "Measure":
        """For so many more features, each of which gets its smoothing."""
        return self._replace(scale=1 / (1 / self.scale + self.smoothing * features)) if features else self


class Queries(NamedTuple):
    """Rows to search for, and for each the sum of its terms for features that the stored rows lack."""

    measure: Measure
    rows: Rows
    unseen: np.ndarray

    def take(self, which: slice | np.ndarray) -> "Queries":
        return Queries(self.measure, take(self.rows, which), self.unseen[which])


_js, _fast_js, _chi2 = summed(js.term), summed(js.fast_term), summed(chi2.term)
_hellinger, _overlap = summed(hellinger.term), summed(hellinger.overlap)
_kl, _reverse_kl, _euclidean = summed(kl.term), summed(kl.reverse_term), summed(mahalanobis.term)


@inline
def _single_sum(measure: Measure, left: Rows, a: int, right: Rows, b: int) -> float:
    if measure.kind == JS:
        return _fast_js(left, a, right, b, 0.0)
    return _chi2(left, a, right, b, 0.0) if measure.kind == CHI2 else _hellinger(left, a, right, b, 0.0)


@inline
def _double_sum(measure: Measure, left: Rows, a: int, right: Rows, b: int) -> float:
    if measure.kind == KL:
        return _kl(left, a, right, b, measure.smoothing)
    if measure.kind == REVERSE_KL:
        return _reverse_kl(left, a, right, b, measure.smoothing)
    if measure.kind == EUCLIDEAN:
        return _euclidean(left, a, right, b, 0.0)
    if measure.kind == JS:
        return _js(left, a, right, b, 0.0)
    return _chi2(left, a, right, b, 0.0) if measure.kind == CHI2 else _hellinger(left, a, right, b, 0.0)


def _is_single(rows: Any) -> bool:
    return (rows if isinstance(rows, types.Array) else rows[2]).dtype == types.float32


@by_type
def _sum(measure: Any, left: Any, *others: Any) -> Compiled:
    return _single_sum if _is_single(left) else _double_sum


@inline
def _round_single(total: float, ceiling: float, rows: Rows) -> float:
    return ceiling if total >= _AT_CEILING * ceiling else np.float64(np.float32(total))


@inline
def _round_double(total: float, ceiling: float, rows: Rows) -> float:
    return ceiling if total >= (1 - 1e-15) * ceiling else total


@by_type
def _round(total: Any, ceiling: Any, rows: Any) -> Compiled:
    """Drops the digits that the rows do not carry, so that values which should be equal are."""
    return _round_single if _is_single(rows) else _round_double


@routine
def exact(queries: Queries, query: int, rows: Rows, item: int) -> float:
    measure = queries.measure
    total = (_sum(measure, queries.rows, query, rows, item) + queries.unseen[query]) * measure.scale
    if measure.kind == BHATTACHARYYA:
        total = -np.log1p(-total) if total < 0.5 else -np.log(_overlap(queries.rows, query, rows, item, 0.0))
    total = _round(total, measure.ceiling, rows) if total >= 0 else measure.ceiling  # NaN only in a forged file
    return np.sqrt(total) if measure.root else total


@inline
def sum_behind(measure: Measure, value: float) -> float:
    """The sum of terms that gives `value`, rounded up."""
    total = value * value if measure.root else value
    return (-np.expm1(-total) if measure.kind == BHATTACHARYYA else total) / measure.scale * (1 + ROUNDING)


@kernel
def _sums_alone(measure: Measure, rows: SparseRows, nothing: SparseRows, out: np.ndarray) -> None:
    for row in range(len(out)):
        out[row] = _sum(measure, rows, row, nothing, 0)


def queries_for(measure: Measure, rows: Rows, stored: Rows) -> Queries:
    """`rows` in the layout and width of `stored`, which has the first columns of `rows`."""
    (count, width), known = rows.shape, stored.shape[1]
    unseen = np.zeros(count)
    if width != known:
        rows = to_sparse(rows)
        nothing = SparseRows(np.zeros(2, np.int64), rows.columns[:0], rows.values[:0], width)
        _sums_alone(measure, rows.only(rows.columns >= known), nothing, unseen)
        rows = rows.only(rows.columns < known)._replace(width=known)
    return Queries(measure, to_dense(rows) if isinstance(stored, np.ndarray) else to_sparse(rows), unseen)
