"""Measures how much an embedding changes the divergences between rows."""

from typing import NamedTuple

import numpy as np

from infoindex.errors import InputError

_SMALLEST = 1e-10  # below this js, chi2 or hellinger², two rows count as the same


class Distortion(NamedTuple):
    """Relative errors, estimate / true − 1, over pairs of different rows.

    Attributes:
        mean: The mean absolute error.
        worst: The largest absolute error.
        bias: The mean signed error.
        pairs: The number of pairs measured.
    """

    mean: float
    worst: float
    bias: float
    pairs: int

    def __str__(self) -> str:
        return f"mean error {self.mean:.2%}, worst {self.worst:.2%}, bias {self.bias:+.2%}, over {self.pairs:,} pairs"


def compare(estimates: np.ndarray, truths: np.ndarray) -> Distortion:
    """The distortion between two square matrices of divergences."""
    pairs = np.triu(truths > _SMALLEST, 1)
    if not pairs.any():
        raise InputError("Distortion is measured on pairs, and no two of these rows differ. Give different rows.")
    errors = estimates[pairs] / truths[pairs] - 1
    return Distortion(float(np.abs(errors).mean()), float(np.abs(errors).max()), float(errors.mean()), len(errors))
