"""Slow, plainly right references in float64. tests/divergences/test_naive.py checks them against other libraries."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from scipy.spatial.distance import cdist
from scipy.special import rel_entr


def table(rows):
    return np.atleast_2d(rows.toarray() if issparse(rows) else rows).astype(np.float64)


def shares(rows, smoothing=0.0):
    rows = table(rows)
    rows = rows / rows.sum(axis=1, keepdims=True) + smoothing
    return rows / rows.sum(axis=1, keepdims=True) if smoothing else rows


def js(p, q):
    """½Σ(p+q)·g(u) with u = (p-q)/(p+q). The series for g stands in where its two logarithms would cancel."""
    u = np.where(p + q > 0, (p - q) / (p + q), 0)
    logs = sum(np.where(side > 0, side * np.log(side), 0) for side in (1 + u, 1 - u)) / 2
    square = u * u
    return ((p + q) * np.where(square < 1e-5, square / 2 + square**2 / 12 + square**3 / 30, logs)).sum(axis=-1) / 2


def kl(p, q):
    return np.maximum(np.where(p > 0, p * (np.log(p) - np.log(q)), 0).sum(axis=-1), 0)


def _sklearn_chi2(P, Q):
    from sklearn.metrics.pairwise import additive_chi2_kernel

    return -additive_chi2_kernel(P, Q)


class Reference(NamedTuple):
    formula: Any  # of one row of shares and a table of them
    outside: Any  # another library's matrix for two tables
    root: bool = False  # whether the value is the square root of a sum
    absolute: float = 1e-9  # the error that a searched sum may have, on top of 1e-5 relative


# One row for each divergence. The tests of values, bounds, changes and explanations all go through this table.
REFERENCES = {
    "js": Reference(js, lambda P, Q: cdist(P, Q, "jensenshannon") ** 2),
    "js_distance": Reference(lambda p, q: np.sqrt(js(p, q)), lambda P, Q: cdist(P, Q, "jensenshannon"), root=True),
    "hellinger": Reference(
        lambda p, q: np.sqrt(((np.sqrt(p) - np.sqrt(q)) ** 2).sum(axis=-1) / 2),
        lambda P, Q: cdist(np.sqrt(P), np.sqrt(Q)) / np.sqrt(2),
        root=True,
    ),
    "chi2": Reference(lambda p, q: np.where(p + q > 0, (p - q) ** 2 / (p + q), 0).sum(axis=-1), _sklearn_chi2),
    "bhattacharyya": Reference(
        lambda p, q: np.maximum(-np.log((np.sqrt(p) * np.sqrt(q)).sum(axis=-1)), 0),
        lambda P, Q: -np.log(1 - cdist(np.sqrt(P), np.sqrt(Q), "cosine")),
    ),
    "total_variation": Reference(
        lambda p, q: np.abs(p - q).sum(axis=-1) / 2, lambda P, Q: cdist(P, Q, "braycurtis"), absolute=1e-7
    ),
    "kl": Reference(kl, lambda P, Q: cdist(P, Q, lambda p, q: rel_entr(p, q).sum())),
    "reverse_kl": Reference(lambda p, q: kl(q, p), lambda P, Q: cdist(P, Q, lambda p, q: rel_entr(q, p).sum())),
    "mahalanobis": Reference(None, lambda P, Q: cdist(P, Q, "mahalanobis", VI=np.linalg.inv(np.cov(Q.T)))),
}
NAMES = tuple(REFERENCES)
OF_DISTRIBUTIONS = tuple(name for name in NAMES if REFERENCES[name].formula)


def pairwise(queries, items, divergence="js", smoothing=0.0, form=None):
    """A row of values for each query. The default Mahalanobis form is the items' inverse covariance."""
    queries, items = table(queries), table(items)
    if divergence == "mahalanobis":
        form = np.linalg.inv(np.cov(items, rowvar=False)) if form is None else form
        squares = [((items - query) @ form * (items - query)).sum(axis=1) for query in queries]
        return np.sqrt(np.maximum(squares, 0))
    items = shares(items, smoothing)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([REFERENCES[divergence].formula(query, items) for query in shares(queries, smoothing)])


def nearest(values, k):
    """The columns and values of each row's k least, equal ones in the order of their columns."""
    order = np.argsort(values, axis=1, kind="stable")[:, :k]
    return order, np.take_along_axis(values, order, axis=1)


def slack(values, divergence):
    """How far a searched value may lie from the true one."""
    values = np.where(np.isfinite(values), values, 0)
    reference = REFERENCES[divergence]
    if reference.root:
        return np.sqrt(values**2 * (1 + 1e-5) + reference.absolute) - values
    return 1e-5 * values + reference.absolute


def close(found, truth, divergence):
    return (found >= truth - slack(truth, divergence)) & (found <= truth + slack(truth, divergence))


def assert_sound(found, truth, divergence):
    """Whatever was found has its true value, comes once, and is in order. Ids are the columns of `truth`."""
    ids, values = np.atleast_2d(*found)
    assert ((ids >= 0) & (ids < truth.shape[1])).all()
    assert not np.signbit(values).any()
    assert close(values, np.take_along_axis(truth, ids, axis=1), divergence).all()
    assert (np.diff(np.sort(ids, axis=1), axis=1) > 0).all()
    ties = (values[:, :-1] == values[:, 1:]) & (ids[:, :-1] < ids[:, 1:])
    assert ((values[:, :-1] < values[:, 1:]) | ties).all()


def assert_exact(found, truth, k, divergence):
    """The result is sound, and nothing nearer is missing. An item whose truth is NaN is not eligible."""
    assert_sound(found, truth, divergence)
    values = np.atleast_2d(found[1])
    expected = nearest(truth, min(k, np.count_nonzero(~np.isnan(truth[0]))))[1]
    assert values.shape == expected.shape
    assert close(values, expected, divergence).all()


def only(truth, eligible):
    """`truth` with NaN for every item that the mask or the list of columns leaves out."""
    kept = np.full_like(truth, np.nan)
    kept[:, eligible] = truth[:, eligible]
    return kept


def recall(ids, truth):
    """The share of the ids that are no farther than the true k-th."""
    last = nearest(truth, ids.shape[1])[1][:, -1:]
    return float((np.take_along_axis(truth, ids, axis=1) <= last * (1 + 1e-6)).mean())
