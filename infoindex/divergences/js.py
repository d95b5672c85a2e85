"""The Jensen-Shannon divergence, ½KL(p‖m) + ½KL(q‖m) with m = (p + q)/2, in nats, and its square root."""

import math
from dataclasses import replace

import numpy as np

from infoindex.divergences import kl
from infoindex.divergences.record import Divergence, Expansion
from infoindex.jit import formula
from infoindex.jit.scalars import f32, fma, quick_log2, where


@formula
def term(p: float, q: float) -> float:
    mean = (p + q) / 2
    return where(mean > 0, (kl.term(p, mean) + kl.term(q, mean)) / 2, 0.0)


@formula
def term32(p: np.float32, q: np.float32) -> np.float32:
    """The term to 4e-6 relative, with no logarithm. Nothing cancels, however close p and q are.

    With u = (p-q)/(p+q), the term is ¼(p+q)·[(1+u)ln(1+u) + (1-u)ln(1-u)] = (p+q)·u²·s(r), where r = 1 - u².
    The polynomials are a minimax fit of s(r) = ½ln 2 - r·P(r)/Q(r). Each multiply-add is spelled out, so that NumPy
    rounds as a kernel does.
    """
    total = p + q
    u = (p - q) / where(total > f32(1e-37), total, f32(1e-37))
    r = fma(-u, u, f32(1))
    above = fma(r, fma(r, f32(0.2268518), f32(0.33165644)), f32(0.055549052))
    above = fma(r, fma(r, fma(r, above, f32(0.0012732082)), f32(3.203284e-06)), f32(4.5372987e-10))
    below = fma(r, fma(r, f32(3.5226108) + r, f32(1.6999097)), f32(0.1470774))
    below = fma(r, fma(r, fma(r, below, f32(0.0020909178)), f32(3.534914e-06)), f32(3.3384899e-10))
    return total * (u * u) * fma(-r, above / below, f32(0.34657359))


@formula
def _joint(u: float, v: float) -> float:
    """With u = ½ln 2·p and v = ½ln 2·q, the term is u·log₂ 2u + v·log₂ 2v − (u+v)·log₂(u+v): one logarithm a pair."""
    return -(u + v) * quick_log2(u + v)


def _side(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    u = math.log(2) / 2 * shares + 1e-280  # never 0, which has no logarithm
    return u, u * np.log2(2 * u)


JS = Divergence(
    name="js",
    term=term,
    term32=term32,
    ceiling=math.log(2),
    expansion=Expansion(joint=_joint, query=_side, item=_side, cost=15),
    expansion32=Expansion(joint=term32, cost=10),
    floor=math.log(2),
    feature_map="js",
    curvature=1 / 8,
)
JS_DISTANCE = replace(JS, name="js_distance", aliases=("jensenshannon",), root=True)
