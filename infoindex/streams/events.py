"""Estimates a sum over features from a sample of the events (Guha, Indyk and McGregor, Section 3).

The paper uses an AMS (Alon-Matias-Szegedy) sketch. It picks events at random, and counts each one's feature from there
to the end of the stream. If that count is r, then φ(r) − φ(r − 1), divided by the chance of being picked, is an
unbiased estimate of Σφ(count), because the differences add up to φ(count).

This is the "sample and hold" form of it. A feature has one counter, started by its first picked event. All its later
differences are then known and need no sampling. The variance is no larger, and while every event is picked the sum is
exact.
"""

import numpy as np

from infoindex.streams.keys import mix
from infoindex.streams.table import Table
from infoindex.streams.terms import Term

_RATE_FACTOR = 0.75  # A full table multiplies the sampling rate by this. Nearer 1 wastes less room but takes longer.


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
        # An event's random draw depends only on its position, so the size of the batches changes nothing.
        draws = (
            mix(np.arange(self._seen, self._seen + len(keys), dtype=np.uint64), self._salt) >> np.uint64(11)
        ) / 2**53
        self._seen += len(keys)
        while len(keys):
            before = self.table.used
            read = self.table.count(keys, stream, draws < self._rates[stream])
            self.table.columns[2, before:] = stream
            keys, draws = keys[read:], draws[read:]
            while self.table.overfull:
                self._lower_rate()

    def total(self, term: Term, lengths: np.ndarray) -> tuple[float, float]:
        """Unbiased estimates of Σ term(p, q) − term(0, 0) over the features, and of that estimate's variance."""
        counts, starters = self.table.columns[:2], self.table.columns[2]
        without_first = counts - (starters == np.arange(2)[:, None])
        later = term(*(without_first / lengths[:, None]))
        rates = self._rates[starters]
        first = (term(*(counts / lengths[:, None])) - later) / rates
        return later.sum() + first.sum(), ((1 - rates) * first**2).sum()

    def _lower_rate(self) -> None:
        """Lowers the rate of the stream that started more rows, as if it had been that low all along."""
        counts, starters = self.table.columns[:2], self.table.columns[2]
        stream = int(starters.mean() > 0.5)
        self._rates[stream] *= _RATE_FACTOR
        rows = np.flatnonzero((starters == stream) & (self._random.random(len(starters)) >= _RATE_FACTOR))
        counts[stream, rows] -= 1
        # These rows have lost their first event. Each of their other events gets a new chance to start the row. The
        # order does not matter, because the differences add up to the same sum in any order.
        for turn in (stream, 1 - stream):
            skipped = self._random.geometric(self._rates[turn], len(rows)) - 1
            counts[turn, rows] = np.maximum(counts[turn, rows] - skipped, 0)
            starters[rows] = turn
            rows = rows[counts[turn, rows] == 0]
        self.table.keep(counts.sum(axis=0) > 0)
