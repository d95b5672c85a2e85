"""The Hellinger distance, √(1 − BC), and the Bhattacharyya distance, −ln BC.

BC = Σ√(pq) is the Bhattacharyya coefficient. Both distances fall as it rises, so they rank items alike.
"""

import math
from dataclasses import replace

import numpy as np

from infoindex.divergences.record import SQUARE_ROOTS, Divergence, Expansion
from infoindex.jit import formula
from infoindex.jit.scalars import f32, where


@formula
def term(p: float, q: float) -> float:
    """½(√p − √q)². These terms add up to 1 − BC, and their sum cannot round below zero."""
    gap = np.sqrt(p) - np.sqrt(q)
    return f32(0.5) * where((p > 0) & (q > 0), gap * gap, p + q)


@formula
def coefficient_term(p: float, q: float) -> float:
    """√(pq). Taking the roots first keeps the product of two tiny shares from rounding to zero."""
    return np.sqrt(p) * np.sqrt(q)


@formula
def _joint(root_p: float, root_q: float) -> float:
    """The term is ½p + ½q − √p·√q, so a matrix of sums is a matrix product."""
    return -root_p * root_q


def _side(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.sqrt(shares), shares / 2


HELLINGER = Divergence(
    name="hellinger",
    term=term,
    term32=term,
    ceiling=1.0,
    root=True,
    expansion=Expansion(joint=_joint, query=_side, item=_side, cost=1),
    floor=1.0,
    feature_map=SQUARE_ROOTS,
    curvature=1 / 8,
)
BHATTACHARYYA = replace(
    HELLINGER, name="bhattacharyya", ceiling=math.inf, root=False, complement=coefficient_term, curvature=None
)
