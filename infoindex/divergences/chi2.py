"""The symmetric χ²: Σ(p-q)²/(p+q)."""

import numpy as np

from infoindex.divergences.record import CHI2, Divergence
from infoindex.jit import formula
from infoindex.jit.scalars import f32

DIVERGENCE = Divergence("chi2", CHI2, np.float32, "chi2", floor=2.0, ceiling=2.0)


@formula
def term(p: float, q: float) -> float | np.floating:
    return (p - q) * ((p - q) / (p + q)) if p + q > 0 else f32(0)
