"""A divergence taken apart, feature by feature."""

import numpy as np

from infoindex.data.rows import Rows, to_sparse
from infoindex.divergences import chi2, hellinger, js, kl
from infoindex.divergences.exact import Measure
from infoindex.divergences.record import CHI2, JS, KL, REVERSE_KL
from infoindex.jit import kernel


@kernel
def _terms(measure: Measure, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        p, q = left[i] + measure.smoothing, right[i] + measure.smoothing
        if measure.kind in (KL, REVERSE_KL):
            out[i] = measure.scale * (kl.term(p, q) if measure.kind == KL else kl.term(q, p))
        elif measure.kind == JS:
            out[i] = js.term(p, q)
        else:
            out[i] = chi2.term(p, q) if measure.kind == CHI2 else hellinger.term(p, q)


def terms(measure: Measure, query: Rows, item: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The columns that either of two single rows holds, their terms, and the two rows' shares of them."""
    sides = to_sparse(query), to_sparse(item)
    columns = np.union1d(sides[0].columns, sides[1].columns)
    out, *shares = np.zeros((3, len(columns)))
    for side, share in zip(sides, shares, strict=True):
        share[np.searchsorted(columns, side.columns)] = side.values
    _terms(measure.widened(int((columns >= item.shape[1]).sum())), *shares, out)
    return columns, out, shares[0], shares[1]
