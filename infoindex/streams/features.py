"""Estimates a sum over features from the frequent features and a random sample of all features.

This is f-Est of Guha, Indyk and McGregor (Figure 1), with one change. The Misra-Gries algorithm counts the frequent
features approximately, and a sample of the universe (all possible names) counts a random subset exactly. The paper
splits the features between the two at a threshold. Here Misra-Gries gives a lower bound on every term, and the sample
estimates what those bounds leave out. That needs no threshold, is unbiased, is never negative, and also works for
Bregman divergences.
"""

import numpy as np

from infoindex.streams.table import Table
from infoindex.streams.terms import Term

_UNIVERSE = 2**64


class FrequentFeatures:
    """Misra-Gries for two streams. A count falls short by at most 3/size of its stream's length.

    Instead of decrementing all counters, it raises `_missed`, an upper bound on the count of any feature with no row.
    """

    def __init__(self, size: int) -> None:
        # The columns are the two streams' counts, then the two values of `_missed` when the row was created.
        self.table = Table(size, 4)
        self._missed = np.zeros((2, 1), np.int64)

    def update(self, keys: np.ndarray, stream: int) -> None:
        while len(keys):
            before = self.table.used
            keys = keys[self.table.count(keys, stream) :]
            self.table.columns[2:, before:] = self._missed
            if self.table.overfull:
                self._drop_rare()

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each row's two counts can be."""
        counts, missed = self.table.columns[:2], self.table.columns[2:]
        return counts, counts + missed

    def _drop_rare(self) -> None:
        _, most = self.bounds()
        cut = self.table.used - 1 - self.table.size // 3
        self._missed = np.maximum(self._missed, np.partition(most, cut, axis=1)[:, cut, None])
        self.table.keep((most > self._missed).any(axis=0))


class UniverseSample:
    """Exact counts, in two streams, of the features whose keys lie below a limit that falls as the table fills."""

    def __init__(self, size: int) -> None:
        self.table = Table(size, 2)
        self._limit = _UNIVERSE

    @property
    def rate(self) -> float:
        return self._limit / _UNIVERSE

    def update(self, keys: np.ndarray, stream: int) -> None:
        while len(keys := keys[keys <= np.uint64(self._limit - 1)]):
            keys = keys[self.table.count(keys, stream) :]
            if self.table.overfull:
                kept = self.table.size * 7 // 8
                limit = np.partition(self.table.keys, kept)[kept]
                self.table.keep(self.table.keys < limit)
                self._limit = int(limit)


class FeatureSample:
    """Combines `FrequentFeatures` and `UniverseSample` into an estimator of a sum of terms."""

    def __init__(self, size: int) -> None:
        self._frequent = FrequentFeatures(size)
        self._sample = UniverseSample(size)

    @property
    def exact(self) -> bool:
        return self._sample.rate == 1

    def update(self, keys: np.ndarray, stream: int) -> None:
        self._frequent.update(keys, stream)
        self._sample.update(keys, stream)

    def total(self, term: Term, lengths: np.ndarray) -> tuple[float, float]:
        """Unbiased estimates of the sum of `term` over the features' shares, and of that estimate's variance."""
        least, most = (counts / lengths[:, None] for counts in self._frequent.bounds())
        p = np.clip(least[1], least[0], most[0])  # the two closest shares that the bounds allow
        q = np.clip(p, least[1], most[1])
        known = np.append(term(p, q), 0.0)  # row -1 stands for the features that have no row
        sample, rate = self._sample.table, self._sample.rate
        rest = term(*(sample.columns / lengths[:, None])) - known[self._frequent.table.find(sample.keys)]
        return known.sum() + rest.sum() / rate, (1 - rate) * np.square(rest / rate).sum()
