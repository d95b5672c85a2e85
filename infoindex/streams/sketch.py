"""`Sketch`: a distribution of any width in a fixed number of counters (Abdullah et al., Corollary 4.5).

The feature map turns each count into one complex number for each frequency. A count sketch then adds each of those,
with a random sign, to a random counter, which keeps squared distances in expectation. Dividing by the total is put off
until two sketches are compared, so counts can arrive before the total is known.
"""

import os
from typing import Any, Self

import numpy as np

from infoindex.embedding.maps import minimax
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.streams import terms
from infoindex.streams.counts import keyed_counts
from infoindex.streams.keys import mix
from infoindex.support import checks

_MIN_SIZE, _MAX_SIZE = 64, 2**30
# For each divergence, the minimax feature map and its size. With 7 features the map's error is at most 0.2%.
_MAPS = {"js": ("js", 7), "js_distance": ("js", 7), "chi2": ("chi2", 7), "hellinger": ("hellinger", 1)}
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])
_REPEAT_ADVICE = (
    "A Sketch stores √count, and √a + √b is not √(a + b). Add each feature's counts up first, "
    "or give the raw events to infoindex.streams.Comparison."
)


class Sketch:
    """Summarises a distribution in `size` numbers, from which its divergence to another can be estimated.

    Each feature's raw count arrives once, in any order. **A feature must not arrive twice**, whether by `update` or by
    `merge`: the counters add up √count·e^{iω ln count}, which is not linear in the count, so two parts do not make the
    whole. A repeat within one call is refused, but a sketch has no room to remember the names of earlier calls. For
    events, in which features repeat, use `infoindex.streams.Comparison`.

    The error is relative, however close the two distributions are and however many features they have. Over the
    choice of seed, js, chi2 and hellinger² have a bias of at most 0.2% and a standard deviation of at most 1.6/√size
    of the true value: 2.5% at size 4,096. A square root halves both.

    Args:
        divergence: "js", "js_distance", "chi2" or "hellinger".
        size: The number of float64 counters.
        seed: Chooses the hash functions. Only sketches with the same three settings merge and compare.

    Examples:
        >>> first = Sketch("js").update(["cat", "dog"], [3, 1])
        >>> second = Sketch("js").update(["dog"], [30]).merge(Sketch("js").update(["cat"], [10]))
        >>> round(first.divergence(second), 3)
        0.131
    """

    def __init__(self, divergence: str = "js", size: int = 4096, seed: int = 0) -> None:
        self._terms = terms.named(divergence, tuple(_MAPS))
        self._size = checks.integer("size", size, _MIN_SIZE, _MAX_SIZE)
        self._seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
        checks.fits_in_memory(32 * self._size, f"Comparing sketches of size {self._size:,}", "Choose a smaller size.")
        self._frequencies, self._weights = minimax.constants(*_MAPS[self._terms.name])
        self._widths = _allocate_buckets(self._size // 2, self._frequencies, self._weights)
        self._counters = np.zeros(self._size // 2, np.complex128)
        self._total = 0.0

    @property
    def total(self) -> float:
        """The sum of the counts so far."""
        return self._total

    def update(self, features: Any, counts: Any) -> Self:
        """Adds features that are new to this sketch, and returns this sketch.

        Args:
            features: Their names, as integers or strings.
            counts: The final count of each.

        Examples:
            >>> Sketch().update(["cat", "dog"], [3, 1]).update(["owl"], [2]).total
            6.0
        """
        keys, counts = keyed_counts(features, counts, self._seed, _REPEAT_ADVICE)
        roots, logs = np.sqrt(counts), np.log(counts)
        for number, block in enumerate(np.split(self._counters, np.cumsum(self._widths)[:-1])):
            # The random sign is 1, i, −1 or −i. Being a rotation, it commutes with the rotation in `_normalised`.
            hashes = mix(keys, number)
            buckets = (hashes >> np.uint64(32)) * np.uint64(len(block)) >> np.uint64(32)
            values = roots * np.exp(1j * self._frequencies[number] * logs) * _QUARTER_TURNS[hashes & np.uint64(3)]
            np.add.at(block, buckets.astype(np.intp), values)
        self._total += float(counts.sum())
        return self

    def merge(self, other: "Sketch") -> Self:
        """Adds the features of another sketch, and returns this sketch.

        Args:
            other: A sketch with the same settings and no feature in common with this one.

        Examples:
            >>> Sketch().update(["cat"], [3]).merge(Sketch().update(["dog"], [1])).total
            4.0
        """
        self._check_compatible(other)
        if other is self:
            raise InputError(f"A sketch cannot be merged with itself: every feature would come twice. {_REPEAT_ADVICE}")
        self._counters += other._counters
        self._total += other._total
        return self

    def divergence(self, other: "Sketch") -> float:
        """The estimated divergence of the two distributions, each scaled to sum 1.

        Args:
            other: A sketch with the same settings.

        Examples:
            >>> round(Sketch().update(["a", "b"], [3, 1]).divergence(Sketch().update(["a", "b"], [1, 3])), 3)
            0.131
        """
        self._check_compatible(other)
        return self._terms.convert(np.square(np.abs(self._normalised() - other._normalised())).sum())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the sketch to an HDF5 file.

        Args:
            path: The file to write. An existing one is replaced in one step.

        Examples:
            >>> Sketch().update(["cat", "dog"], [3, 1]).save("sketch.h5")
        """
        from infoindex.hdf5 import file

        settings = {**self._settings(), "total": self._total}
        file.write(path, "sketch", Contents(settings, {"counters": self._counters.view(np.float64)}))

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """Reads a sketch that `save` wrote. More features can be added to it.

        Args:
            path: The file to read.

        Examples:
            >>> Sketch().update(["cat", "dog"], [3, 1]).save("sketch.h5")
            >>> Sketch.open("sketch.h5").total
            4.0
        """
        from infoindex.hdf5 import file

        contents = file.read(path, "sketch")
        size = contents.integer("size", _MIN_SIZE, _MAX_SIZE)
        counters = contents.array("counters", np.float64, (size // 2 * 2,))
        sketch = cls(contents.choice("divergence", _MAPS), size, contents.integer("seed", 0, checks.MAX_SEED))
        sketch._total = contents.number("total", 0, 1e300)
        # By Cauchy-Schwarz, no counter of n features exceeds √(n·total), and there are 2⁶⁴ keys.
        contents.check((np.abs(counters) <= 2**32 * sketch._total**0.5).all(), "its counters do not fit its total")
        sketch._counters.view(np.float64)[:] = counters
        return sketch

    def _normalised(self) -> np.ndarray:
        """The weighted counters of count/total. Dividing by N scales a value by N^-½ and rotates it by ω·ln N."""
        if self._total == 0:
            raise InputError("A sketch with no count above zero is not a distribution. Call update on both first.")
        factors = np.sqrt(self._weights) / np.sqrt(self._total) * np.exp(-1j * self._frequencies * np.log(self._total))
        return self._counters * np.repeat(factors, self._widths)

    def _settings(self) -> dict[str, Any]:
        return {"divergence": self._terms.name, "size": self._size, "seed": self._seed}

    def _check_compatible(self, other: object) -> None:
        if not isinstance(other, Sketch):
            raise InputError(f"Expected another Sketch, not {type(other).__name__}. Sketch it first.")
        for (name, ours), theirs in zip(self._settings().items(), other._settings().values(), strict=True):
            if ours != theirs:
                raise InputError(
                    f"The sketches differ in {name}: {ours} and {theirs}. "
                    "Make both with the same divergence, size and seed."
                )

    def __repr__(self) -> str:
        return f"<Sketch: {self._terms.name}, size {self._size:,}, seed {self._seed}, total {self._total:g}>"


def _allocate_buckets(buckets: int, frequencies: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Buckets for each frequency, in proportion to its part of the divergence, which minimises the variance.

    That part is weight·(1 + 4ω²) for close counts and the weight alone for far ones. This uses their mean.
    """
    parts = weights * (1 + 2 * frequencies**2)
    widths = np.maximum(1, (buckets * parts / parts.sum()).astype(np.int64))
    widths[0] += buckets - widths.sum()
    return widths
