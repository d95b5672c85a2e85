"""Rounds vectors to small integers, in such a way that one integer product gives a lift's stand-in.

An item becomes low + step·levels, and a query centre + scale·weights, with a scale of its own. Then

    stand-in ≈ bias(item) + constant(query) - unit(query)·(levels·weights).

Each side also knows its error. Under a distance, that is the length of what rounding changed. Under an inner product,
the product of the two errors bounds the change in the stand-in, by Cauchy-Schwarz applied twice.
"""

from typing import NamedTuple

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.jit import inline, kernel
from infoindex.jit.scalars import bits_float, f32, float_bits, i32

_SLOP = 1e-5  # of a vector's length: covers float32 rounding in the lift
_BALANCE = 0.02  # a typical ratio of rounding to length. Any value is safe; this one makes the bound tight.
_FIT_ENTRIES = 2**17


class Quantiser(NamedTuple):
    centre: np.ndarray
    low: np.ndarray
    step: float
    top: int  # the highest level: 127 or 15
    inner: bool

    @classmethod
    def fit(cls, sample: np.ndarray, top: int, inner: bool) -> "Quantiser":
        """Gives every column a window of the same size, the one that rounds and clips with the least squared error."""
        mean, least, most = sample.mean(axis=0), sample.min(axis=0), sample.max(axis=0)
        part = sample[:: max(1, sample.size // _FIT_ENTRIES)]

        def with_window(size: float) -> Quantiser:
            low = np.maximum(least, np.minimum(mean - f32(size / 2), most - f32(size)))
            return cls(np.zeros_like(mean) if inner else mean, low, size / top, top, inner)

        widest = max(float((most - least).max()), 1e-12)
        return min((with_window(widest * 0.8**i) for i in range(12)), key=lambda each: _squared_error(each, part))

    def contents(self) -> Contents:
        return Contents({"step": self.step, "top": self.top}, {"centre": self.centre, "low": self.low})

    @classmethod
    def restore(cls, contents: Contents, dim: int, inner: bool) -> "Quantiser":
        centre, low = (contents.array(name, np.float32, (dim,)) for name in ("centre", "low"))
        top = contents.integer("top", 15, 127)
        contents.check(top in (15, 127), f"the codes have {top + 1} levels")
        return cls(centre, low, contents.number("step", 1e-30, 1e30), top, inner)


class QueryCodes(NamedTuple):
    """Queries, rounded. `weights` holds four signed bytes a word."""

    weights: np.ndarray
    units: np.ndarray
    constants: np.ndarray
    errors: np.ndarray


@inline
def _level(quantiser: Quantiser, value: np.float32, i: int) -> np.int32:
    steps = (value - quantiser.low[i]) * f32(1 / quantiser.step)
    return i32((min(steps, f32(quantiser.top)) if steps > 0 else f32(0)) + f32(0.5))


@kernel
def _squared_error(quantiser: Quantiser, vectors: np.ndarray) -> float:
    total = 0.0
    for row in range(len(vectors)):
        for i in range(vectors.shape[1]):
            total += (quantiser.low[i] + quantiser.step * _level(quantiser, vectors[row, i], i) - vectors[row, i]) ** 2
    return total


@kernel
def round_items(
    quantiser: Quantiser,
    vectors: np.ndarray,
    offsets: np.ndarray,
    levels: np.ndarray,
    biases: np.ndarray,
    errors: np.ndarray,
) -> None:
    for row in range(len(vectors)):
        squared = changed = length = 0.0
        for i in range(vectors.shape[1]):
            value, level = vectors[row, i], _level(quantiser, vectors[row, i], i)
            rounded = quantiser.low[i] + quantiser.step * level
            levels[row, i] = level
            squared += (rounded - quantiser.centre[i]) ** 2
            changed += (rounded - value) ** 2
            length += np.float64(value) ** 2
        error = np.sqrt(changed) + _SLOP * np.sqrt(length)
        biases[row] = offsets[row] if quantiser.inner else squared
        errors[row] = np.sqrt((error / _BALANCE) ** 2 + squared) if quantiser.inner else error


@inline
def _round_query(quantiser: Quantiser, vector: np.ndarray, weights: np.ndarray) -> tuple[float, float, float, float]:
    """Returns the scale, what `low` adds to the constant, the squared length after rounding, and the error."""
    largest = i32(0)
    for i in range(len(vector)):  # a maximum of integers vectorises
        largest = max(largest, float_bits(abs(vector[i] - quantiser.centre[i])))
    scale = max(bits_float(largest), f32(1e-20)) / f32(127)
    inverse, squared, shift, changed, length = f32(1) / scale, 0.0, 0.0, 0.0, 0.0
    for i in range(len(vector)):
        centred = vector[i] - quantiser.centre[i]
        weight = np.rint(centred * inverse)
        weights[i] = i32(weight)
        rounded = np.float64(weight * scale)
        squared += rounded * rounded
        shift += rounded * (quantiser.low[i] - quantiser.centre[i])
        changed += (rounded - centred) ** 2
        length += np.float64(vector[i]) ** 2
    return float(scale), -2 * shift, squared, np.sqrt(changed) + _SLOP * np.sqrt(length + squared)


@kernel
def fill_probes(
    quantiser: Quantiser, vectors: np.ndarray, offsets: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(vectors)):
        scale, shift, squared, error = _round_query(quantiser, vectors[row], weights[row])
        out[0, row] = 2 * scale * quantiser.step
        out[1, row] = shift + (offsets[row] if quantiser.inner else squared)
        out[2, row] = 2 * np.sqrt((_BALANCE * (np.sqrt(squared) + error)) ** 2 + error**2) if quantiser.inner else error


def round_queries(quantiser: Quantiser, vectors: np.ndarray, offsets: np.ndarray, slots: int) -> QueryCodes:
    """Probes with `slots` weights each, zero beyond the vectors' width."""
    weights, numbers = np.zeros((len(vectors), slots), np.int8), np.empty((3, len(vectors)))
    fill_probes(quantiser, vectors, offsets, weights, numbers)
    return QueryCodes(weights.view(np.int32), numbers[0], numbers[1], numbers[2])
