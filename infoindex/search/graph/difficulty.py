"""Notices the queries that are unlike the items, for which the calibrated effort says nothing.

A search leaves three signals: the exact distance to the nearest item, the estimated distance to about the tenth, and
the typical distance to a random item. A query is hard if its neighbours are hardly nearer than a random item is (the
relative contrast of He, Kumar and Chang, ICML 2012). Shallow samples and those from another source are like that. A
mixture of two items may not be, so a third score is fitted to tell mixtures from items (Fisher's linear discriminant).
Every score is a weighted sum of the signals' logarithms, and is compared with the scores that the items get.
"""

import math
from typing import NamedTuple

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.jit import inline

NEAREST, TENTH, TYPICAL = range(3)  # the columns of a table of signals
# Verdicts. They are negative so that they can stand in for a key.
ORDINARY, HARD, UNLIKE, TOO_FEW = 0, -1, -2, -3

# The share of ordinary queries that count as hard. Each takes about six times as long, and in return the others need
# less effort. `python -m benchmarks.promise` sets it.
_HARD_SHARE = 0.02
_FLOOR = 0.3  # of a signal's mean is added before the logarithm, so that near duplicates do not dominate the fit
_FEWEST = 200  # ordinary queries to learn from
_SMALLEST = 1e-30


class DifficultyRule(NamedTuple):
    """Each row of `scores` has three weights, the score above which a query is HARD, and that for UNLIKE."""

    nearest_floor: float
    estimate_floor: float
    scores: np.ndarray

    @classmethod
    def fit(cls, ordinary: np.ndarray, mixtures: np.ndarray, unlike_share: float) -> "DifficultyRule":
        """Learns from two tables of signals. About `unlike_share` of ordinary queries will be judged UNLIKE."""
        ordinary, mixtures = (
            each[np.isfinite(each).all(axis=1) & (each[:, TYPICAL] > 0)] for each in (ordinary, mixtures)
        )
        if len(ordinary) < _FEWEST or len(mixtures) < _FEWEST // 4:
            return NO_RULE
        floors = _FLOOR * ordinary.mean(axis=0, dtype=np.float64) + _SMALLEST
        floors[TYPICAL] = floors[TENTH]
        ordinary, mixtures = np.log(ordinary + floors), np.log(mixtures + floors)
        scatter = np.cov(ordinary.T) + np.cov(mixtures.T) + 1e-9 * np.eye(3)
        discriminant = np.linalg.solve(scatter, mixtures.mean(axis=0) - ordinary.mean(axis=0))
        weights = np.array([[1, 0, -1], [0, 1, -1], [1, -1, 0], discriminant])
        scores = ordinary @ weights.T
        # The scores mostly agree. So each gets the same share, chosen such that together they pick _HARD_SHARE.
        ranks = np.argsort(np.argsort(-scores, axis=0, kind="stable"), axis=0)
        rank = max(4, int(np.quantile(ranks.min(axis=1), _HARD_SHARE)))
        descending = -np.sort(-scores, axis=0)
        hard = descending[rank] + 1e-4  # in case of ties
        # Too few queries are that unusual to count them, so the tail is taken to fall off exponentially.
        scale = descending[:rank].mean(axis=0) - descending[rank]
        unlike = hard + scale * math.log(max(rank / len(scores) * len(weights) / unlike_share, 1))
        unlike = np.maximum(unlike, descending[1] + scale)  # in case it is heavier than that
        return cls(float(floors[NEAREST]), float(floors[TENTH]), np.column_stack((weights, hard, unlike)))

    def contents(self) -> Contents:
        return Contents(
            {"nearest_floor": self.nearest_floor, "estimate_floor": self.estimate_floor}, {"scores": self.scores}
        )

    @classmethod
    def restore(cls, contents: Contents) -> "DifficultyRule":
        floors = (contents.number(name, 0, 1e300) for name in ("nearest_floor", "estimate_floor"))
        return cls(float(next(floors)), float(next(floors)), np.array(contents.array("scores", np.float64, (None, 5))))


NO_RULE = DifficultyRule(0.0, 0.0, np.empty((0, 5)))


@inline
def judge(rule: DifficultyRule, signals: np.ndarray, query: int) -> int:
    """ORDINARY, HARD or UNLIKE. A query that equals an item has no typical distance, and is ordinary."""
    verdict = ORDINARY
    if len(rule.scores) and signals[query, TYPICAL] > 0:
        nearest = math.log(signals[query, NEAREST] + rule.nearest_floor)
        tenth = math.log(signals[query, TENTH] + rule.estimate_floor)
        typical = math.log(signals[query, TYPICAL] + rule.estimate_floor)
        for row in range(len(rule.scores)):
            score = rule.scores[row, 0] * nearest + rule.scores[row, 1] * tenth + rule.scores[row, 2] * typical
            if score > rule.scores[row, 3]:
                verdict = min(verdict, UNLIKE if score > rule.scores[row, 4] else HARD)
    return verdict
