"""Divergences between given rows, in float64."""

from typing import Any

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus
from infoindex.data.features import Features, rearrange
from infoindex.data.normalise import coordinates
from infoindex.data.rows import Rows, entries_per_row, take, to_dense
from infoindex.divergences import lookup
from infoindex.divergences.exact import Queries, exact, queries_for
from infoindex.divergences.space import Space
from infoindex.errors import InputError
from infoindex.jit import kernel
from infoindex.jit.threads import in_parallel, thread_count
from infoindex.support import checks

_TERMS_PER_BLOCK = 2**22


@kernel
def _fill(queries: Queries, rows: Rows, out: np.ndarray) -> None:
    for query in range(out.shape[0]):
        for item in range(out.shape[1]):
            out[query, item] = exact(queries, query, rows, item)


def pairwise(
    X: Any,
    Y: Any = None,
    divergence: str = "js",
    *,
    smoothing: float = 0.0,
    form: Any = None,
    threads: int | None = None,
) -> np.ndarray:
    """The divergence of each row of `X` from each row of `Y`, or of `X` itself.

    Rows are scaled to sum 1, and named features are matched by name. `kl` is KL(X[i]‖Y[j]). `smoothing` and `form`
    are as in `Index.build`; the default form is the inverse covariance of all the rows given, as in SciPy.

    >>> pairwise([[3, 1], [1, 3]], divergence="chi2")
    array([[0. , 0.5],
           [0.5, 0. ]])
    """
    left = as_corpus(X)[0]
    right = left if Y is None else as_corpus(Y)[0]
    checks.fits_in_memory(8 * len(left) * len(right), f"{len(left):,} × {len(right):,} values", "Use an Index.")
    if not len(left) or not len(right):
        raise InputError("There are no rows to compare. Give at least one on each side.")
    pooled = form is None and right is not left and lookup(divergence).takes_form
    space = Space.fit(_pooled(left, right) if pooled else right, divergence, smoothing, form)
    rows = space.rows(right, np.float64)
    queries = rows if right is left else space.rows(left, np.float64)
    out = np.empty((len(left), len(right)))

    def fill(part: slice) -> None:
        some = take(queries, part)
        for measure, which in space.measures(some, np.float64):
            prepared = queries_for(measure, some if which is None else take(some, which), rows)
            values = np.empty((len(prepared.unseen), len(right)))
            _fill(prepared, rows, values)
            out[part][slice(None) if which is None else which] = values

    block = max(1, int(_TERMS_PER_BLOCK / (len(right) * entries_per_row(rows))))
    in_parallel(fill, len(left), block, thread_count(threads))
    return out


def divergence(p: Any, q: Any, divergence: str = "js", *, smoothing: float = 0.0, form: Any = None) -> float:
    """The divergence of the row `p` from the row `q`. See `pairwise` for the options.

    >>> round(divergence([3, 1], [1, 3], "js"), 10)
    0.1308120359
    """
    left, right = as_corpus(p)[0], as_corpus(q)[0]
    if len(left) != 1 or len(right) != 1:
        raise InputError(f"divergence takes two single rows, not {len(left)} and {len(right)}. Use pairwise for many.")
    if form is None and lookup(divergence).takes_form:
        raise InputError("Two rows have no useful covariance. Give the Mahalanobis matrix as form=.")
    return float(pairwise(left, right, divergence, smoothing=smoothing, form=form)[0, 0])


def _pooled(left: Corpus, right: Corpus) -> Corpus:
    width = right.matrix.shape[1]
    points = to_dense(rearrange(coordinates(left), Features.of(right).match(left), width))[:, :width]
    return Corpus(np.vstack((points, coordinates(right))), None, right.features, right.counting)
