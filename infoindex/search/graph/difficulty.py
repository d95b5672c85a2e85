"""Notices the queries that are unlike the items, for which the calibrated effort says nothing.

A search leaves three signals: the exact distance to the nearest item, the estimated distance to about the tenth, and
the typical distance to a random item. Four scores are weighted sums of their logarithms:

- Two are high if the neighbours are hardly nearer than a random item is (the relative contrast of He, Kumar and Chang,
  ICML 2012). Shallow samples and those from another source are like that.
- One is high if the exact distance is far above the estimates, so that the codes do not describe the query.
- The last is fitted to tell mixtures of two items from items (Fisher's linear discriminant).

A query is HARD if a score is higher than it is for nearly all the items, and then gets a more thorough walk. It is
UNLIKE if one of the first three is far beyond all of theirs, and is then searched exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.jit import inline

NEAREST, TENTH, TYPICAL = range(3)  # the columns of a table of signals
# Verdicts. They are negative so that they can stand in for a key.
ORDINARY, HARD, UNLIKE, TOO_FEW = 0, -1, -2, -3

# `python -m benchmarks.unlike` sets the next four. An ordinary query that counts as hard costs eight times as much.
_FIXED_SHARE = 0.0035  # of ordinary queries are hard by each of the first three scores
_MIXTURE_SHARES = (0.004, 0.008, 0.012, 0.02, 0.03, 0.045, 0.06)  # by the last score. The least that will do is taken:
_MIXTURE_LOSS = 0.009  # mixtures that go unnoticed may lose so much recall, a standard error included.
_BEYOND = 2.5  # UNLIKE begins so many tail lengths above the items' highest score
_TAIL = 0.01  # The tail length is the mean excess in this top share of the scores.
_FLOOR = 0.3  # of a signal's mean is added before the logarithm, so that near duplicates do not dominate the fit
_FEWEST = 200  # ordinary queries to learn from
_SMALLEST, _TIES = 1e-30, 1e-4


class DifficultyRule(NamedTuple):
    """Each row of `scores` has three weights, the score above which a query is HARD, and that for UNLIKE."""

    nearest_floor: float
    estimate_floor: float
    scores: np.ndarray

    @classmethod
    def fit(cls, ordinary: np.ndarray, kinds: list[tuple[np.ndarray, np.ndarray]]) -> "DifficultyRule":
        """Learns from the signals of ordinary queries, and of some kinds of mixture.

        Each kind has its table of signals, and the recall that an ordinary search loses on each mixture.
        """
        ordinary = ordinary[_is_usable(ordinary)]
        kinds = [(signals[_is_usable(signals)], losses[_is_usable(signals)]) for signals, losses in kinds]
        if len(ordinary) < _FEWEST or min(len(losses) for _, losses in kinds) < _FEWEST // 8:
            return NO_RULE
        floors = _FLOOR * ordinary.mean(axis=0, dtype=np.float64) + _SMALLEST
        floors[TYPICAL] = floors[TENTH]
        ordinary, kinds = np.log(ordinary + floors), [(np.log(signals + floors), losses) for signals, losses in kinds]
        mixtures = np.vstack([signals for signals, _ in kinds])
        scatter = np.cov(ordinary.T) + np.cov(mixtures.T) + 1e-9 * np.eye(3)
        discriminant = np.linalg.solve(scatter, mixtures.mean(axis=0) - ordinary.mean(axis=0))
        weights = np.array([[1, 0, -1], [0, 1, -1], [1, -1, 0], discriminant])
        scores = ordinary @ weights.T
        hard = np.quantile(scores, 1 - _FIXED_SHARE, axis=0) + _TIES
        for share in _MIXTURE_SHARES:
            hard[-1] = np.quantile(scores[:, -1], 1 - share) + _TIES
            unnoticed = (losses * (signals @ weights.T <= hard).all(axis=1) for signals, losses in kinds)
            if max(each.mean() + each.std() / math.sqrt(len(each)) for each in unnoticed) <= _MIXTURE_LOSS:
                break
        tail_length = (scores - np.quantile(scores, 1 - _TAIL, axis=0)).clip(0).mean(axis=0) / _TAIL + _TIES
        unlike = scores.max(axis=0) + _BEYOND * tail_length
        unlike[-1] = np.inf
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


def _is_usable(signals: np.ndarray) -> np.ndarray:
    return np.isfinite(signals).all(axis=1) & (signals[:, TYPICAL] > 0)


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
