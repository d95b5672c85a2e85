"""The Kullback-Leibler divergence Σ p·ln(p/q), of the query from the item and the reverse.

Rows stay in float64, because a share too small for float32 still has a large logarithm.
"""

import math
from dataclasses import replace

import numpy as np

from infoindex.divergences.record import Divergence, Expansion
from infoindex.jit import formula
from infoindex.jit.scalars import artanh_rest, log64, where

_LOG_OF_SCALE = 64 * math.log(2)


@formula
def term(p: float, q: float) -> float:
    """p·ln(p/q) − p + q. The last two parts add up to zero over two distributions, and keep the term from below 0."""
    s = (p - q) / (p + q)
    close = (p - q) * s + 2 * p * artanh_rest(s)  # from ln(p/q) = 2·artanh(s); nothing cancels as p nears q
    far = p * (log64(p / (q * 2.0**64)) + _LOG_OF_SCALE) - p + q  # scaled, so that the ratio cannot overflow
    return where(p == 0, q, where(q == 0, np.inf, where(abs(s) < 0.18, close, far)))


@formula
def reverse_term(p: float, q: float) -> float:
    return term(q, p)


@formula
def _joint(p: float, log_q: float) -> float:
    """The term is (p·ln p − p) + q − p·ln q, so a matrix of sums is a matrix product in which 0·∞ counts as 0."""
    return -p * where(p > 0, log_q, 0.0)


@formula
def _reverse_joint(log_p: float, q: float) -> float:
    return _joint(q, log_p)


def _weights(p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return p, p * (np.log(np.where(p > 0, p, 1)) - 1)


def _logs(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.log(q), q


KL = Divergence(
    name="kl",
    term=term,
    ceiling=math.inf,
    symmetric=False,
    expansion=Expansion(joint=_joint, query=_weights, item=_logs, cost=1.5),
    floor=2.0,
    row_map="item logs",
    takes_smoothing=True,
)
REVERSE_KL = replace(
    KL,
    name="reverse_kl",
    term=reverse_term,
    expansion=Expansion(joint=_reverse_joint, query=_logs, item=_weights, cost=1.5),
    row_map="query logs",
)
