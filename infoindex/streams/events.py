"""Sampling events: the AMS sketch of Guha, Indyk and McGregor (Section 3), as "sample and hold".

An AMS sketch picks events at random, and counts each one's feature from there to the end. If that gives r, then
φ(r) − φ(r − 1), divided by the chance of being picked, estimates Σφ(count) without bias, because the steps telescope.
Here a feature has one counter, started by its first picked event. All its later steps are then known, and need not be
sampled. The variance is no larger, and while every event is picked the sum is exact.
"""

import numpy as np

from infoindex.streams.keys import mix
from infoindex.streams.table import Table
from infoindex.streams.terms import Term

_THINNING = 0.75  # what a full table does to the chance of being picked


class EventSample:
    """Counters for two streams. Each stream has its own rate, so that a long one cannot crowd out a short one."""

    def __init__(self, size: int, seed: int) -> None:
        self.table = Table(size, 3)  # the count in each stream, and the stream whose event started the row
        self._rates = np.ones(2)
        self._random = np.random.default_rng(seed)
        self._salt = int(self._random.integers(2**63))
        self._seen = 0

    @property
    def exact(self) -> bool:
        return bool((self._rates == 1).all())

    def update(self, keys: np.ndarray, stream: int) -> None:
        # An event's luck depends on its position alone, so that the size of the batches changes nothing.
        luck = (
            mix(np.arange(self._seen, self._seen + len(keys), dtype=np.uint64), self._salt) >> np.uint64(11)
        ) / 2**53
        self._seen += len(keys)
        while len(keys):
            before = self.table.used
            read = self.table.count(keys, stream, luck < self._rates[stream])
            self.table.columns[2, before:] = stream
            keys, luck = keys[read:], luck[read:]
            while self.table.overfull:
                self._thin()

    def total(self, term: Term, lengths: np.ndarray) -> tuple[float, float]:
        """Unbiased estimates of Σ term(p, q) − term(0, 0) over the features, and of that estimate's variance."""
        counts, starters = self.table.columns[:2], self.table.columns[2]
        without_first = counts - (starters == np.arange(2)[:, None])
        later = term(*(without_first / lengths[:, None]))
        rates = self._rates[starters]
        first = (term(*(counts / lengths[:, None])) - later) / rates
        return later.sum() + first.sum(), ((1 - rates) * first**2).sum()

    def _thin(self) -> None:
        """Lowers the rate of the stream that started more rows, as if it had been that low all along."""
        counts, starters = self.table.columns[:2], self.table.columns[2]
        stream = int(starters.mean() > 0.5)
        self._rates[stream] *= _THINNING
        rows = np.flatnonzero((starters == stream) & (self._random.random(len(starters)) >= _THINNING))
        counts[stream, rows] -= 1
        for turn in (stream, 1 - stream):  # the events that they hold are offered again; any order telescopes
            passed_over = self._random.geometric(self._rates[turn], len(rows)) - 1
            counts[turn, rows] = np.maximum(counts[turn, rows] - passed_over, 0)
            starters[rows] = turn
            rows = rows[counts[turn, rows] == 0]
        self.table.keep(counts.sum(axis=0) > 0)
