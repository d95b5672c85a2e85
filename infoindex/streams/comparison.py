"""`Comparison`: the divergence of two streams of events."""

from typing import Any, Self

import numpy as np

from infoindex.errors import InputError
from infoindex.streams import terms
from infoindex.streams.events import EventSample
from infoindex.streams.features import FeatureSample
from infoindex.streams.keys import key_batches
from infoindex.streams.table import MAX_SIZE, MIN_SIZE
from infoindex.streams.terms import Bregman, Estimate, Function
from infoindex.support import checks


class Comparison:
    """The divergence of two streams of events, in one pass and bounded memory (Guha, Indyk and McGregor).

    An event is the name of a feature, and a stream's distribution is the share of its events that each name has.
    While both streams together have at most `size` distinct features, the answer is exact. With n > `size` features
    it is an estimate, which is unbiased before any square root and before clipping to the divergence's range:

    - `method="universe"` (Theorem 3) keeps the frequent features by Misra-Gries, and a random sample of all features.
      For a named divergence D that can reach M, the standard deviation is at most 6·√(n·M·D)/size. For any bounded
      f-divergence, a size of the order of √n reaches a given additive error. For a `Bregman` divergence (Theorem 7)
      the mean error is at most 12 times the most that F′ changes over a step of 3/size, whatever n is.
    - `method="entropy"` (Theorem 4) estimates js = H((p + q)/2) − ½H(p) − ½H(q) from one sample of the events.
      The standard deviation is at most 2/√size, whatever n is.

    Args:
        divergence: "js", "js_distance", "hellinger", "chi2" or "total_variation"; a `Bregman`; or a convex function f
            of arrays, for Σ p·f(q/p). KL and other unbounded divergences are refused: they cannot be estimated.
        size: How many features to keep. Each takes 80 bytes, or 40 with `method="entropy"`.
        seed: Chooses the sample.
        method: "universe", or for js and js_distance also "entropy".

    Examples:
        >>> comparison = Comparison("total_variation")
        >>> comparison.update(["to", "be", "or", "not"], ["to", "do"]).update(second=["to", "be"]).estimate()
        Estimate(value=0.5, standard_error=0.0, exact=True)
    """

    def __init__(
        self,
        divergence: str | Function | Bregman = "js",
        size: int = 2**18,
        seed: int = 0,
        *,
        method: str = "universe",
    ) -> None:
        self._terms = terms.lookup(divergence)
        self._size = checks.integer("size", size, MIN_SIZE, MAX_SIZE)
        self._seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
        by_entropy = checks.choice("method", method, ("universe", "entropy")) == "entropy"
        if by_entropy and self._terms.name not in ("js", "js_distance"):
            raise InputError(f"Entropies give js and js_distance, not {self._terms.name}. Use the method universe.")
        checks.fits_in_memory(self._size * (40 if by_entropy else 80), f"size={size:,}", "Choose a smaller size.")
        self._sample = EventSample(self._size, self._seed) if by_entropy else FeatureSample(self._size)
        self._lengths = np.zeros(2, np.int64)

    @property
    def events(self) -> tuple[int, int]:
        """How many events each stream has had."""
        return int(self._lengths[0]), int(self._lengths[1])

    def update(self, first: Any = (), second: Any = ()) -> Self:
        """Adds events to either stream or both, and returns this comparison.

        The streams may differ in length and arrive in any order. If a name is refused, earlier batches stay counted:
        see `events`.

        Args:
            first: Events of the first stream: an array or iterable of integers or strings, or an iterable of batches.
            second: Events of the second stream, in the same forms.

        Examples:
            >>> Comparison().update(["a", "b"]).update(second=[["a"], ["c", "c"]]).events
            (2, 3)
        """
        for stream, events in enumerate((first, second)):
            for keys in key_batches(events, self._seed):
                self._sample.update(keys, stream)
                self._lengths[stream] += len(keys)
        return self

    def estimate(self) -> Estimate:
        """The divergence of the events so far. More events may be added afterwards.

        Examples:
            >>> Comparison("total_variation").update(["a", "a"], ["a", "b"]).estimate().value
            0.5
        """
        for which, length in zip(("first", "second"), self._lengths, strict=True):
            if length == 0:
                raise InputError(f"The {which} stream has no events, so it has no distribution. Call update first.")
        return self._terms.estimate(*self._sample.total(self._terms.term, self._lengths), self._sample.exact)

    def __repr__(self) -> str:
        first, second = self.events
        return f"<Comparison: {self._terms.name}, size {self._size:,}, {first:,} and {second:,} events>"
