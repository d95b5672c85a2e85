"""The divergences: one module for each, and the code that evaluates any of them exactly.

To add one, write a module with its term and its `record.Divergence`, list that record below, and give it a row in the
table of `tests/naive.py`. `total_variation.py` is the shortest example.
"""

from infoindex.divergences import chi2, hellinger, js, kl, mahalanobis, total_variation
from infoindex.divergences.record import Divergence
from infoindex.support import checks

DIVERGENCES = (
    js.JS,
    js.JS_DISTANCE,
    hellinger.HELLINGER,
    chi2.CHI2,
    hellinger.BHATTACHARYYA,
    total_variation.TOTAL_VARIATION,
    kl.KL,
    kl.REVERSE_KL,
    mahalanobis.MAHALANOBIS,
)
NAMES = tuple(divergence.name for divergence in DIVERGENCES)
BY_NAME = dict(zip(NAMES, DIVERGENCES, strict=True)) | {alias: each for each in DIVERGENCES for alias in each.aliases}


def lookup(name: str) -> Divergence:
    """The divergence with this name or alias."""
    return BY_NAME[checks.choice("divergence", name, BY_NAME)]
