"""Hellinger, √(1 - BC), and Bhattacharyya, -ln BC, where BC = Σ√(pq). They rank alike."""

import math

import numpy as np

from infoindex.divergences.record import BHATTACHARYYA, HELLINGER, Divergence
from infoindex.jit import formula
from infoindex.jit.scalars import f32

DISTANCE = Divergence("hellinger", HELLINGER, np.float32, "hellinger", floor=1.0, ceiling=1.0, root=True)
LOG_OVERLAP = Divergence("bhattacharyya", BHATTACHARYYA, np.float32, "hellinger", floor=1.0, ceiling=math.inf)


@formula
def term(p: float, q: float) -> float | np.floating:
    """A term of 1 - BC that cannot round below zero."""
    gap = np.sqrt(p) - np.sqrt(q)
    return f32(0.5) * (gap * gap if min(p, q) > 0 else p + q)


@formula
def overlap(p: float, q: float) -> float:
    return np.sqrt(p) * np.sqrt(q)
