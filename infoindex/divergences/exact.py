"""The exact divergence of a query from a stored row. Every value that a search returns comes from `exact`."""

from typing import Any, NamedTuple

import numpy as np

from infoindex.data.rows import Rows, SparseRows, take, to_dense, to_sparse
from infoindex.divergences.sums import Measure, sum_rows
from infoindex.jit import Compiled, by_type, formula, inline, kernel, routine, types
from infoindex.jit.scalars import where

FAR = 0.5  # from this sum on, 1 − sum is added up from the divergence's `complement` terms
ROUNDING = 1e-5  # the relative error of a computed sum is at most this


class Queries(NamedTuple):
    """Rows to search for, and for each the sum of its terms for features that the stored rows lack."""

    measure: Measure
    rows: Rows
    unseen: np.ndarray

    def take(self, which: slice | np.ndarray) -> "Queries":
        return Queries(self.measure, take(self.rows, which), self.unseen[which])


@formula
def round32(total: float, ceiling: float) -> float:
    """Drops the digits that float32 rows do not carry, so that values which should be equal are.

    Rows with no feature in common should be at the ceiling, and rounding leaves them within 3e-7 of it.
    """
    return where(total >= (1 - 3e-7) * ceiling, ceiling, np.float64(np.float32(total)))


@formula
def round64(total: float, ceiling: float) -> float:
    return where(total >= (1 - 1e-15) * ceiling, ceiling, total)


@inline
def _round_as32(total: float, measure: Measure) -> float:
    return round32(total, measure.ceiling)


@inline
def _round_as64(total: float, measure: Measure) -> float:
    return round64(total, measure.ceiling)


@by_type
def _round(total: Any, measure: Any) -> Compiled:
    return _round_as32 if measure[Measure._fields.index("smoothing")] == types.float32 else _round_as64


@routine
def exact(queries: Queries, query: int, rows: Rows, item: int) -> float:
    """The divergence of `queries.rows[query]` from `rows[item]`."""
    measure = queries.measure
    total = (sum_rows(measure, measure.terms, queries.rows, query, rows, item) + queries.unseen[query]) * measure.scale
    if measure.complement and total < FAR:
        total = -np.log1p(-total)
    elif measure.complement:
        total = -np.log(sum_rows(measure, measure.complement, queries.rows, query, rows, item))
    total = _round(total, measure) if total >= 0 else measure.ceiling  # only a forged file gives NaN
    return np.sqrt(total) if measure.root else total


@inline
def sum_behind(measure: Measure, value: float) -> float:
    """The sum of terms that gives the divergence `value`, rounded up. Lower bounds are compared with this."""
    total = value * value if measure.root else value
    return (-np.expm1(-total) if measure.complement else total) / measure.scale * (1 + ROUNDING)


@kernel
def _sums_against(measure: Measure, rows: SparseRows, empty_row: SparseRows, out: np.ndarray) -> None:
    for row in range(len(out)):
        out[row] = sum_rows(measure, measure.terms, rows, row, empty_row, 0)


def queries_for(measure: Measure, rows: Rows, stored: Rows) -> Queries:
    """Makes `rows` dense or sparse, as `stored` is, and sets aside any columns beyond the width of `stored`."""
    (count, width), known = rows.shape, stored.shape[1]
    unseen = np.zeros(count)
    if width == known and type(rows) is type(stored):
        return Queries(measure, rows, unseen)
    if width != known:
        rows = to_sparse(rows)
        empty_row = SparseRows(np.zeros(2, np.int64), rows.columns[:0], rows.values[:0], width)
        _sums_against(measure, rows.only(rows.columns >= known), empty_row, unseen)
        rows = rows.only(rows.columns < known)._replace(width=known)
    return Queries(measure, to_dense(rows) if isinstance(stored, np.ndarray) else to_sparse(rows), unseen)
