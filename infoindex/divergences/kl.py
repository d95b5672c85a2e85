"""Kullback-Leibler, in both directions. Rows stay float64, because a tiny share still has a large logarithm."""

import math

import numpy as np

from infoindex.divergences.record import KL, REVERSE_KL, Divergence
from infoindex.jit import formula
from infoindex.jit.scalars import artanh_rest, log64

FORWARD = Divergence("kl", KL, np.float64, None, floor=2.0, ceiling=math.inf)
REVERSE = Divergence("reverse_kl", REVERSE_KL, np.float64, None, floor=2.0, ceiling=math.inf)

_LOG_OF_SCALE = 64 * math.log(2)


@formula
def term(p: float, q: float) -> float:
    """p·ln(p/q) - p + q. Over two distributions the last two parts cancel, and they keep each term from below 0."""
    s = (p - q) / (p + q)
    close = (p - q) * s + 2 * p * artanh_rest(s)  # ln(p/q) = 2·artanh(s)
    far = p * (log64(p / (q * 2.0**64)) + _LOG_OF_SCALE) - p + q  # scaled, so that the ratio cannot overflow
    return q if p == 0 else np.inf if q == 0 else close if abs(s) < 0.18 else far


@formula
def reverse_term(p: float, q: float) -> float:
    return term(q, p)
