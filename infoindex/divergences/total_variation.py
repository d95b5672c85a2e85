"""The total variation distance, ½Σ|p − q|. Ecologists know it as the Bray-Curtis dissimilarity of the proportions.

It is at least the squared Hellinger distance, term by term, because |p − q| = |√p − √q|·(√p + √q). So square roots
bound it from below, though they do not approximate it.
"""

import numpy as np

from infoindex.divergences.record import SQUARE_ROOTS, Divergence, Expansion
from infoindex.jit import formula
from infoindex.jit.scalars import f32, where


@formula
def term(p: float, q: float) -> float | np.floating:
    return f32(0.5) * abs(p - q)


@formula
def _joint(u: float, v: float) -> float:
    """With u = 2p and v = 2q, the term is p/2 + q/2 − ½min(u, v).

    The factor makes the sum a multiply-add, which some CPUs run beside a minimum, and a plain addition only after it.
    """
    return -0.5 * where(u < v, u, v)


def _side(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 2 * shares, shares / 2


TOTAL_VARIATION = Divergence(
    name="total_variation",
    aliases=("braycurtis",),
    term=term,
    term32=term,
    ceiling=1.0,
    expansion=Expansion(joint=_joint, query=_side, item=_side, cost=1, saves_little=True),
    floor=1.0,
    feature_map=SQUARE_ROOTS,
)
