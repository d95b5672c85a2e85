"""The Mahalanobis distance, √((x − y)ᵀA(x − y)), for a positive semi-definite matrix A that is called the form.

With A factored as LLᵀ, it is the Euclidean distance between xL and yL (Bhattacharya, Kar and Pal). So rows are
whitened, which is to say multiplied by L, once, when they are read.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from infoindex.divergences.record import Divergence
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.jit import formula
from infoindex.jit.matmul import multiply_by_rows
from infoindex.support import checks

_LARGEST = 1e150  # the largest whitened coordinate whose square still fits a float64


@formula
def term(x: float, y: float) -> float:
    return (x - y) * (x - y)


MAHALANOBIS = Divergence(
    name="mahalanobis", term=term, ceiling=math.inf, root=True, floor=0.0, row_map="points", takes_form=True
)


@dataclass(frozen=True)
class Whitening:
    """The map from x to (x - centre) @ factor, where factor @ factor.T is the form."""

    centre: np.ndarray
    factor: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray, form: Any) -> "Whitening":
        """Factors `form`, which is by default the inverse, or pseudo-inverse, of the points' covariance."""
        width = points.shape[1]
        checks.fits_in_memory(32 * width**2, f"A Mahalanobis form for {width:,} columns", "Use fewer columns.")
        centre = points[0] + (points - points[0]).mean(axis=0)  # exact for a constant column
        if form is None and len(points) < 2:
            raise InputError("One row has no covariance. Give more rows, or the Mahalanobis matrix as form=.")
        if form is None:
            spread = np.abs(points - centre).max(axis=0)
            spread[spread == 0] = 1
            units, variances, axes = _decompose(np.atleast_2d(np.cov((points - centre) / spread, rowvar=False)))
            factor = axes / np.sqrt(variances) / (units * spread)[:, None]
        else:
            units, weights, axes = _decompose(_checked_form(form, width))
            factor = axes * np.sqrt(weights) * units[:, None]
        return cls(centre, np.ascontiguousarray(factor) if factor.size else np.zeros((width, 1)))

    def apply(self, points: np.ndarray) -> np.ndarray:
        whitened = multiply_by_rows(points - self.centre, self.factor)
        usable = (np.abs(whitened) <= _LARGEST).all(axis=1)
        if not usable.all():
            raise InputError(f"Row {usable.argmin()} is over {_LARGEST:g} from the centre under this form. Rescale it.")
        return whitened

    def undo(self, whitened: np.ndarray) -> np.ndarray:
        """Returns points at distance 0 from the original ones, which equal them if the form has full rank."""
        sizes = np.abs(self.factor).max(axis=1)
        sizes[sizes == 0] = 1
        return self.centre + whitened @ np.linalg.pinv(self.factor / sizes[:, None]) / sizes

    def contents(self) -> Contents:
        return Contents({}, {"centre": self.centre, "factor": self.factor})

    @classmethod
    def restore(cls, contents: Contents, width: int) -> "Whitening":
        centre, factor = contents.array("centre", "f8", (width,)), contents.array("factor", "f8", (width, None))
        usable = factor.size and np.isfinite(centre).all() and np.isfinite(factor).all()
        contents.check(usable, "the form is not finite")
        return cls(centre, factor)


def _checked_form(form: Any, width: int) -> np.ndarray:
    try:
        matrix = np.asarray(form).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("form must be a square matrix of real numbers.") from None
    if matrix.shape != (width, width) or not np.isfinite(matrix).all():
        raise InputError(f"form must be a finite {width} × {width} matrix, like the data's width; not {matrix.shape}.")
    return matrix / 2 + matrix.T / 2  # the same quadratic form


def _decompose(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scales the matrix to a diagonal of ones. Returns the scales, and the positive eigenvalues with their vectors."""
    units = np.sqrt(np.abs(np.diag(matrix)))
    units[units == 0] = 1
    values, axes = np.linalg.eigh(matrix / units / units[:, None])
    if values[0] < -1e-6 * np.abs(values).max():
        raise InputError("form has a negative eigenvalue. A Mahalanobis matrix must be positive semi-definite.")
    kept = values > 8 * len(values) * np.finfo(float).eps * values[-1]
    return units, values[kept], axes[:, kept]
