"""What `exact.exact` gives, computed with NumPy for a small job. Both evaluate the divergence's own formulas."""

import numpy as np

from infoindex.data.rows import Rows, SparseRows, entries_per_row, take, to_dense, to_sparse
from infoindex.divergences.exact import FAR, round32, round64
from infoindex.divergences.space import Space
from infoindex.jit import Compiled

CHUNK = 2**14  # terms at a time. Fewer pay for more calls to NumPy, and more fall out of the CPU's cache.


def exact_pairs(space: Space, left: Rows, a: np.ndarray, right: Rows, b: np.ndarray) -> np.ndarray:
    """The divergence of each row `left[a[i]]` from `right[b[i]]`, as precise as the rows' type.

    Either side may be dense or sparse, and `left` may have further columns for features that the space lacks.
    """
    divergence, narrow = space.divergence, left.dtype == np.float32
    term = divergence.term32 if narrow and divergence.term32 else divergence.term
    totals = _sums(term, space.smoothing, left, a, right, b) * scales(space, left)[a]
    with np.errstate(all="ignore"):
        if divergence.complement:
            far, totals = totals >= FAR, -np.log1p(-totals)
            totals[far] = -np.log(_sums(divergence.complement, space.smoothing, left, a[far], right, b[far]))
        totals = np.where(totals >= 0, (round32 if narrow else round64)(totals, divergence.ceiling), divergence.ceiling)
    return np.sqrt(totals) if divergence.root else totals


def scales(space: Space, queries: Rows) -> np.ndarray:
    """Each query's `Measure.scale`. Its features that the space lacks are smoothed too."""
    unseen = np.zeros(queries.shape[0])
    if space.smoothing and queries.shape[1] > space.width:
        sparse = to_sparse(queries)
        unseen = np.diff(sparse.only(sparse.columns >= space.width).starts)
    return 1 / (1 + space.smoothing * (space.features.width + unseen))


def _sums(term: Compiled, smoothing: float, left: Rows, a: np.ndarray, right: Rows, b: np.ndarray) -> np.ndarray:
    def smoothed(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return term(p + smoothing, q + smoothing) if smoothing else term(p, q)

    sums, width = np.zeros(len(a)), right.shape[1]
    if isinstance(right, np.ndarray) and left.shape[1] > width:
        left = to_sparse(left)
        beyond = left.only(left.columns >= width)
        terms = smoothed(beyond.values, np.zeros_like(beyond.values))
        sums += np.bincount(beyond.row_numbers(), terms, left.shape[0])[a]
        left = left.only(left.columns < width)._replace(width=width)
    left = to_dense(left) if isinstance(right, np.ndarray) else to_sparse(left)
    step = max(1, int(CHUNK / max(entries_per_row(left), entries_per_row(right), 1)))
    for start in range(0, len(a), step):
        part = slice(start, start + step)
        p, q = take(left, a[part]), take(right, b[part])
        if isinstance(p, SparseRows) and isinstance(q, SparseRows):
            pairs, *shares = _lined_up(p, q)
            sums[part] += np.bincount(pairs, smoothed(*shares), p.shape[0])
        else:
            sums[part] += smoothed(np.asarray(p), np.asarray(q)).sum(axis=1, dtype=np.float64)
    return sums


def _lined_up(left: SparseRows, right: SparseRows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each entry that either side holds: its row, the left share and the right share."""
    keys = np.concatenate([side.row_numbers().astype(np.int64) << 32 | side.columns for side in (left, right)])
    order = np.argsort(keys, kind="stable")  # which merges two ascending runs in linear time
    keys = keys[order]
    is_new = np.concatenate(([True], keys[1:] != keys[:-1]))
    places = np.empty(len(keys), np.int64)
    places[order] = np.cumsum(is_new) - 1
    p, q = np.zeros((2, np.count_nonzero(is_new)), left.dtype)
    p[places[: len(left.values)]], q[places[len(left.values) :]] = left.values, right.values
    return keys[is_new] >> 32, p, q
