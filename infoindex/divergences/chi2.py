"""The symmetric χ² divergence, Σ(p − q)²/(p + q), also called triangular discrimination."""

from infoindex.divergences.record import Divergence, Expansion
from infoindex.jit import formula
from infoindex.jit.scalars import f32, where


@formula
def term(p: float, q: float) -> float:
    return where(p + q > 0, (p - q) * ((p - q) / (p + q)), f32(0))


CHI2 = Divergence(
    name="chi2",
    term=term,
    term32=term,
    ceiling=2.0,
    expansion32=Expansion(joint=term, cost=3),
    floor=2.0,
    feature_map="chi2",
    curvature=1 / 2,
)
