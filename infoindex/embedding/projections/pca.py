"""Principal component analysis (PCA): projects onto the directions in which a sample of the rows varies most.

Narrow rows get an exact eigendecomposition of their covariance, and wide ones a randomised subspace iteration. The
directions are orthonormal, so the projection can only shorten a distance. SciPy's linear algebra is slow to import,
so each function imports it when it is needed.
"""

from typing import Any

import numpy as np

from infoindex.data.rows import Rows, SparseRows
from infoindex.embedding.projections.linear import Linear
from infoindex.support import checks

_NARROW = 1280  # Up to this width, decomposing the whole covariance is quicker than iterating.
# More of either is slower and more accurate. With these, the tests find an exact SVD's variances to 0.1%.
_SPARE_DIRECTIONS = 32
_POWER_ITERATIONS = 4


def fit_pca(sample: Rows, dim: int, seed: int) -> Linear:
    """Finds the `dim` directions of largest variance, largest first, but no more than there are columns.

    If the sample spans fewer directions, the rest are arbitrary orthonormal ones.
    """
    from scipy import linalg  # noqa: F401  (threadpool_limits reaches only the libraries that are loaded)
    from threadpoolctl import threadpool_limits

    width = sample.shape[1]
    dim = min(dim, width)
    checks.fits_in_memory(
        20 * width * dim, f"PCA from {width:,} features to {dim:,}", 'Use projection="sparse", or a smaller dim.'
    )
    columns, table = _used_columns(sample, dim) if isinstance(sample, SparseRows) else (slice(None), sample)
    centre = (table.sum(axis=0, dtype=np.float64) / max(1, table.shape[0])).astype(np.float32)
    with threadpool_limits(1):  # the last bits of a BLAS product depend on the number of threads
        if table.shape[1] <= max(_NARROW, 2 * dim):
            axes = _axes((table if isinstance(table, np.ndarray) else table.toarray()) - centre, dim)
        else:
            axes = _randomised_axes(table, centre, dim, seed)
    matrix, mean = np.zeros((width, dim), np.float32), np.zeros(width, np.float32)
    matrix[columns] = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(dim)])
    mean[columns] = centre
    return Linear("pca", matrix, mean)


def _used_columns(sample: SparseRows, least: int) -> tuple[np.ndarray, Any]:
    """The columns that are not all zero, padded to at least `least`, and the sample with only those columns."""
    used = np.union1d(sample.columns, np.arange(least))
    places = np.searchsorted(used, sample.columns).astype(np.int32)
    return used, SparseRows(sample.starts, places, sample.values, len(used)).to_scipy()


def _axes(centred: np.ndarray, dim: int) -> np.ndarray:
    """The leading eigenvectors of the covariance, as columns."""
    from scipy import linalg

    _, vectors = linalg.eigh((centred.T @ centred).astype(np.float64), driver="evd")
    return vectors[:, ::-1][:, :dim].astype(np.float32)


def _randomised_axes(table: Any, centre: np.ndarray, dim: int, seed: int) -> np.ndarray:
    """Subspace iteration (Halko, Martinsson and Tropp), which never makes a sparse table dense."""
    from scipy import linalg

    if isinstance(table, np.ndarray):  # centring first loses fewer digits
        table, centre = table - centre, np.zeros_like(centre)
    basis = np.random.default_rng(seed).standard_normal((len(centre), dim + _SPARE_DIRECTIONS), np.float32)
    for left in reversed(range(_POWER_ITERATIONS)):
        images = table @ basis - centre @ basis
        basis = table.T @ images - np.outer(centre, images.sum(axis=0))
        # Between steps the columns need only stay independent, and LU is several times cheaper than QR.
        basis = linalg.lu(basis, permute_l=True)[0] if left else linalg.qr(basis, mode="economic")[0]
    return basis @ _axes(table @ basis - centre @ basis, dim)
