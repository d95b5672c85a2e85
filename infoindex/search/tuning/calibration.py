"""The table of which effort gives which recall, which lets a user ask for the recall. trials.py measures it."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.search.graph.difficulty import NO_RULE, DifficultyRule
from infoindex.search.settings import Accuracy

KS = (1, 3, 10, 30, 100, 300, 1000)  # the numbers of neighbours that are measured
_WAIVED = 0.002  # of the margin for sampling error, at most
_REMEMBERED = 4096  # answers of `effort`
_SCALING = 0.6  # The effort that a recall takes grows at most like the number of nodes to this power.


def recalls(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Each query's recall, from sorted values. A tie with the k-th counts, but replaces no nearer neighbour."""
    last = truth[:, -1:]
    nearer_missed = (truth < last).sum(axis=1) - (found < last).sum(axis=1)
    return np.minimum((found <= last).sum(axis=1), truth.shape[1] - nearer_missed) / truth.shape[1]


@dataclass(frozen=True)
class Calibration:
    """What was measured on a graph.

    Attributes:
        table: Rows of k, effort, measured recall, and that recall less a margin for sampling error, in ascending order.
            The rows for a k end where the graph stops being quicker than exact search.
        rule: Tells which queries are too unlike the items for that table.
        growth: The graph's size now, over its size when it was measured.
    """

    table: np.ndarray
    rule: DifficultyRule = NO_RULE
    growth: float = 1.0
    _efforts: dict[tuple[float, int], int | None] = field(default_factory=dict, init=False, repr=False)

    def grown(self, factor: float) -> "Calibration":
        """For the graph after it has grown by this factor."""
        return replace(self, growth=self.growth * factor)

    def rows_for(self, k: int) -> list[tuple[int, int, float, float]]:
        """The table's rows for one of KS, with the efforts that the graph needs at its present size."""
        rows = self.table[self.table[:, 0] == k].tolist()
        return [(k, math.ceil(effort * self.growth**_SCALING), mean, least) for _, effort, mean, least in rows]

    def rule_for(self, accuracy: Accuracy) -> DifficultyRule:
        """A user who gives an effort gets just that, for every query."""
        return NO_RULE if accuracy.effort else self.rule

    def effort(self, recall: float, k: int) -> int | None:
        """The least effort that assures the recall, or None if the search should be exact."""
        if (recall, k) in self._efforts:
            return self._efforts[recall, k]
        effort = self._effort(recall, k)
        if len(self._efforts) < _REMEMBERED:
            self._efforts[recall, k] = effort
        return effort

    def measured(self, effort: int, k: int) -> float:
        """The recall that was measured at an effort, for one of KS."""
        _, efforts, measured, _ = self.table[self.table[:, 0] == k].T
        return float(np.interp(effort / self.growth**_SCALING, efforts, measured))

    def _effort(self, recall: float, k: int) -> int | None:
        if k > KS[-1] or recall >= 1:
            return None
        above = KS[bisect_left(KS, k)]
        below = above if above == k else KS[bisect_left(KS, k) - 1]
        low, high = self._effort_at(recall, below), self._effort_at(recall, above)
        if low is None or high is None:
            return None
        return math.ceil((low + (high - low) * (k - below) / max(1, above - below)) * self.growth**_SCALING)

    def _effort_at(self, recall: float, k: int) -> float | None:
        _, efforts, measured, assured = self.table[self.table[:, 0] == k].T
        # Near 1, a few stray misses make a margin that costs many times the effort, and so a little of it is waived.
        assured = np.maximum(assured, np.minimum(assured + _WAIVED, measured - (1 - recall) / 3))
        enough = np.flatnonzero(assured >= recall)
        if len(enough) == 0:
            return None
        steps = slice(max(enough[0] - 1, 0), enough[0] + 1)
        return float(np.interp(recall, assured[steps], efforts[steps]))

    def contents(self) -> Contents:
        contents = Contents({"growth": self.growth}, {"table": self.table})
        if len(self.rule.scores):
            contents.include("difficulty", self.rule.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents) -> "Calibration":
        """Format version 1 has only the table."""
        table = contents.array("table", np.float64, (None, 4))
        in_range = (table >= (1, 1, 0, 0)) & (table <= (KS[-1], 2**31, 1, 1))
        contents.check(in_range.all(), "a recall is out of range")
        rule = DifficultyRule.restore(contents.part("difficulty")) if "difficulty" in contents.settings else NO_RULE
        return cls(table, rule, contents.number("growth", 1, 16) if "growth" in contents.settings else 1.0)
