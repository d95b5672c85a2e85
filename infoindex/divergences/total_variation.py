"""The total variation distance, ½Σ|p − q|. Ecologists know it as the Bray-Curtis dissimilarity of the proportions.

It is at least the squared Hellinger distance, term by term, because |p − q| = |√p − √q|·(√p + √q). So square roots
bound it from below, though they do not approximate it.
"""

import numpy as np

from infoindex.divergences.record import SQUARE_ROOTS, Divergence, Expansion
from infoindex.jit import formula
from infoindex.jit.scalars import f32


@formula
def term(p: float, q: float) -> float | np.floating:
    return f32(0.5) * abs(p - q)


TOTAL_VARIATION = Divergence(
    name="total_variation",
    aliases=("braycurtis",),
    term=term,
    term32=term,
    ceiling=1.0,
    expansion=Expansion(joint=term, cost=1.5),
    floor=1.0,
    feature_map=SQUARE_ROOTS,
)
