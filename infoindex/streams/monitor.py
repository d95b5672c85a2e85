"""`Monitor`: the divergence of a stream of events from a known distribution."""

from typing import Any, Self

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import is_sparse
from infoindex.errors import InputError
from infoindex.streams import terms
from infoindex.streams.counts import keyed_counts
from infoindex.streams.events import EventSample
from infoindex.streams.keys import key_batches
from infoindex.streams.table import MAX_SIZE, MIN_SIZE, Table
from infoindex.streams.terms import Bregman, Estimate, Function
from infoindex.support import checks


class Monitor:
    """How far a stream of events has drifted from a known distribution (Guha, Indyk and McGregor, Theorem 5).

    The sum has two parts. The terms of features that the stream has too little of are at most a constant times their
    reference share, so a sample drawn from the reference, and counted exactly, estimates them. The other terms are at
    most a constant times their share of the stream, so a sample of the events estimates those.

    The answer is exact while the reference has at most `size` features, or the stream has shown at most `size` of
    them. Features that the reference lacks keep their mass and cost no memory. Otherwise the estimate has no bias, and
    a standard deviation of at most 1.5·M/√size, where M is the divergence's largest value, however many features
    there are. Both hold before any square root, and before clipping to the divergence's range.

    Args:
        reference: Counts or probabilities: a mapping or pandas Series from names to numbers, or one row. A row's
            features are its column names, or else 0, 1, 2, …
        divergence: As for `Comparison`, but not a `Bregman`. The stream is p and the reference q.
        size: How many features to count. Each takes 56 bytes, in addition to 24 for each feature of the reference.
        seed: Chooses the samples.

    Examples:
        >>> monitor = Monitor({"ok": 3, "error": 1}, "total_variation")
        >>> monitor.update(["ok", "error", "error", "timeout"]).estimate()
        Estimate(value=0.5, standard_error=0.0, exact=True)
        >>> monitor.reset().update(["ok", "ok", "error", "ok"]).estimate().value
        0.0
    """

    def __init__(self, reference: Any, divergence: str | Function = "js", size: int = 2**18, seed: int = 0) -> None:
        if isinstance(divergence, Bregman):
            raise InputError("A Monitor takes f-divergences. For a Bregman divergence, use a Comparison.")
        self._terms = terms.lookup(divergence)
        self._seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
        keys, counts = keyed_counts(*_named_counts(reference), self._seed, "Add its counts up first.")
        if len(keys) == 0:
            raise InputError(
                "The reference has no count above zero, so it is not a distribution. Give it at least one."
            )
        self._size = min(checks.integer("size", size, MIN_SIZE, MAX_SIZE), len(keys))
        shares = counts / counts.sum()
        order, self._chances = _priority_sample(keys, shares, self._size)
        self._reference, self._shares = Table.of(keys[order]), shares[order]  # the sample comes first
        self.reset()

    @property
    def events(self) -> int:
        """How many events the stream has had."""
        return self._length

    def reset(self) -> Self:
        """Forgets the events and keeps the reference, to start a new window. Returns this monitor.

        Examples:
            >>> Monitor({"ok": 3, "error": 1}).update(["ok", "ok"]).reset().events
            0
        """
        self._length = self._unknown = 0
        self._counts = np.zeros(self._size, np.int64)
        self._others = EventSample(min(self._size, len(self._shares) - self._size), self._seed)
        return self

    def update(self, events: Any) -> Self:
        """Adds events, and returns this monitor.

        Args:
            events: An array or iterable of integers or strings, or an iterable of batches of them.

        Examples:
            >>> Monitor({"ok": 3, "error": 1}).update(["ok", "error"]).update(["ok"]).events
            3
        """
        for keys in key_batches(events, self._seed):
            rows = self._reference.find(keys)
            np.add.at(self._counts, rows[(rows >= 0) & (rows < self._size)], 1)
            self._others.update(keys[rows >= self._size], 0)
            self._unknown += int(np.count_nonzero(rows < 0))
            self._length += len(keys)
        return self

    def estimate(self) -> Estimate:
        """The divergence of the events so far from the reference. More events may be added afterwards.

        Examples:
            >>> Monitor({"ok": 3, "error": 1}, "total_variation").update(["ok", "ok"]).estimate().value
            0.25
        """
        if self._length == 0:
            raise InputError("The stream has no events, so it has no distribution. Call update first.")
        # Where q = 0 the term is proportional to p, so all the features that the reference lacks can be merged.
        unknown = self._terms.term(np.array([self._unknown / self._length]), np.zeros(1))[0]
        rows = self._reference.find(self._others.table.keys)
        total, variance = (self._exact_total(rows), 0.0) if self._others.exact else self._sampled_total(rows)
        return self._terms.estimate(total + unknown, variance, self._others.exact)

    def _exact_total(self, rows: np.ndarray) -> float:
        counts = np.zeros(len(self._shares))
        counts[: self._size], counts[rows] = self._counts, self._others.table.columns[0]
        return self._terms.term(counts / self._length, self._shares).sum()

    def _sampled_total(self, rows: np.ndarray) -> tuple[float, float]:
        term = self._terms.term
        p, q = self._counts / self._length, self._shares[: self._size]
        lacking = term(np.minimum(p, q), q) / self._chances
        excess = term(np.maximum(p, q), q)
        held = self._shares[rows]
        other_excess, variance = self._others.total(
            lambda share, _: term(np.maximum(share, held), held), np.full(2, self._length)
        )
        return lacking.sum() + excess.sum() + other_excess, variance + ((1 - self._chances) * lacking**2).sum()

    def __repr__(self) -> str:
        return f"<Monitor: {self._terms.name}, {self._length:,} events against {len(self._shares):,} features>"


def _named_counts(reference: Any) -> tuple[Any, Any]:
    if hasattr(reference, "items") and len(getattr(reference, "shape", ())) < 2 and not is_sparse(reference):
        return reference.keys(), [count for _, count in reference.items()]
    corpus, _ = as_corpus(reference)
    if len(corpus) != 1:
        raise InputError(f"The reference must be one distribution, but it has {len(corpus):,} rows. Sum or pick them.")
    if is_sparse(corpus.matrix):
        row = corpus.matrix.astype(np.float64).tocoo(copy=True)
        row.sum_duplicates()
        columns, counts = row.col, row.data
    else:
        columns, counts = np.arange(corpus.matrix.shape[1]), corpus.matrix[0]
    return columns if corpus.features is None else [corpus.features[column] for column in columns], counts


def _priority_sample(keys: np.ndarray, shares: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """An order whose first `size` features are drawn in proportion to their shares, and the chance that each had.

    This is the priority sampling of Duffield, Lund and Thorup, with the keys as random numbers.
    """
    priorities = shares / ((keys + 1.0) / 2**64)
    order = np.argsort(-priorities, kind="stable")
    threshold = priorities[order[size]] if size < len(keys) else 0.0
    return order, np.minimum(shares[order[:size]] / threshold, 1) if threshold else np.ones(size)
