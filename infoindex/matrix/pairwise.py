"""`pairwise` and `divergence`: the divergences between given rows, with no index."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from infoindex.data.conversion import as_corpus
from infoindex.divergences import lookup
from infoindex.errors import InputError
from infoindex.matrix.pairs import Pairs, checked_dtype
from infoindex.support import checks


def pairwise(
    X: Any,
    Y: Any = None,
    divergence: str = "js",
    *,
    condensed: bool = False,
    dtype: DTypeLike = np.float64,
    smoothing: float = 0.0,
    form: Any = None,
    threads: int | None = None,
) -> np.ndarray:
    """The divergence of each row of `X` from each row of `Y`, or of `X` itself.

    Rows are scaled to sum 1 first, and named features are matched by name. Equal rows are at exactly 0.

    Args:
        X: Rows of counts or probabilities: an array, lists, SciPy sparse, a frame or a `Corpus`.
        Y: The rows to compare them with. By default, `X`.
        divergence: Any name that `Index.build` takes. `kl` is KL(X[i]‖Y[j]).
        condensed: Returns only the values above the diagonal, in the order of SciPy's `pdist`. It needs a symmetric
            divergence, and no `Y`.
        dtype: float64, with about 12 correct digits, or float32, with about 5 and half the memory.
        smoothing: For kl and reverse_kl: added to every share, after which rows are scaled to sum 1 again.
        form: For mahalanobis: a positive semi-definite matrix. The default is the inverse covariance of all the rows
            given, as in SciPy.
        threads: By default, one for each core. The values do not depend on it.

    Examples:
        >>> pairwise([[3, 1], [1, 3]], divergence="chi2")
        array([[0. , 0.5],
               [0.5, 0. ]])
        >>> pairwise([[3, 1], [1, 3], [2, 2]], divergence="braycurtis", condensed=True)
        array([0.5 , 0.25, 0.25])
    """
    record, left = lookup(divergence), as_corpus(X)[0]
    if condensed and Y is not None:
        raise InputError("condensed=True is for the pairs within one table. Leave out Y, or condensed.")
    if condensed and not record.symmetric:
        raise InputError(f"{record.name} is not symmetric, so half of its matrix will not do. Leave out condensed.")
    # The default Mahalanobis form depends on how many rows are given, so there Y=X is not the same as no Y.
    right = None if Y is None or (Y is X and not record.takes_form) else as_corpus(Y)[0]
    rows, columns = len(left), len(left if right is None else right)
    cells = rows * (rows - 1) // 2 if condensed else rows * columns
    checks.fits_in_memory(
        cells * checked_dtype(dtype).itemsize,
        f"The matrix of {rows:,} × {columns:,} values",
        "The command `infoindex matrix` writes it to a file in blocks. condensed=True and dtype=numpy.float32 each "
        "halve it. If only the nearest rows matter, use Index.knn_graph.",
    )
    pairs = Pairs(left, right, divergence, smoothing=smoothing, form=form, dtype=dtype, threads=threads)
    return pairs.condensed() if condensed else pairs.block(range(rows), range(columns))


def divergence(p: Any, q: Any, divergence: str = "js", *, smoothing: float = 0.0, form: Any = None) -> float:
    """The divergence of the row `p` from the row `q`, in float64.

    Args:
        p: One row of counts or probabilities.
        q: Another.
        divergence: Any name that `Index.build` takes. `kl` is KL(p‖q).
        smoothing: As in `pairwise`.
        form: For mahalanobis, which needs it here: a positive semi-definite matrix.

    Examples:
        >>> round(divergence([3, 1], [1, 3], "js"), 10)
        0.1308120359
    """
    left, right = as_corpus(p)[0], as_corpus(q)[0]
    if len(left) != 1 or len(right) != 1:
        raise InputError(f"divergence takes two single rows, not {len(left)} and {len(right)}. Use pairwise for many.")
    if form is None and lookup(divergence).takes_form:
        raise InputError("Two rows have no useful covariance. Give the Mahalanobis matrix as form=.")
    return float(pairwise(left, right, divergence, smoothing=smoothing, form=form)[0, 0])
