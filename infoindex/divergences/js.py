"""Jensen-Shannon: ½KL(p‖m) + ½KL(q‖m) with m = (p+q)/2, in nats."""

import math
from dataclasses import replace

import numpy as np

from infoindex.divergences import kl
from infoindex.divergences.record import JS, Divergence
from infoindex.jit import formula
from infoindex.jit.scalars import f32, log32

DIVERGENCE = Divergence("js", JS, np.float32, "js", floor=math.log(2), ceiling=math.log(2))
DISTANCE = replace(DIVERGENCE, name="js_distance", root=True)


@formula
def term(p: float, q: float) -> float:
    mean = (p + q) / 2
    return (kl.term(p, mean) + kl.term(q, mean)) / 2 if mean > 0 else 0.0


@formula
def fast_term(p: np.float32, q: np.float32) -> np.float32:
    """The term to 2e-6 relative, for one division and one logarithm. Nothing cancels, however close p and q are.

    With u = (p-q)/(p+q), the term is ¼(p+q)·[(1+u)ln(1+u) + (1-u)ln(1-u)] = (p+q)·u²·s(r), where r = 1 - u².
    The polynomials are a minimax fit of s(r) = ½ln 2 + r·(P(r) + Q(r)·ln r).
    """
    u = (p - q) / max(p + q, f32(1e-37))
    r = f32(1) - u * u
    smooth = f32(0.046749886) + r * (f32(-0.0293257) + r * (f32(-0.10498508) + r * f32(-0.0090129777)))
    steep = f32(0.12474048) + r * (f32(0.13876516) + r * f32(0.057716724))
    return (p + q) * (u * u * (f32(0.34657359) + r * (smooth + steep * log32(r))))
