"""Scalar quantisation: rounds vectors to small integers, so that one integer product estimates their distance.

An item becomes low + step·levels, where each level is an unsigned 4-bit or 7-bit integer. A query becomes
centre + scale·weights, where the weights are signed bytes and the scale is the query's own. Then

    estimate = bias(item) + constant(query) - unit(query)·(levels·weights).

Each side also records its rounding error, from which the exact scan makes a lower bound. Under a distance, the error
is the length of the change that rounding made. Under an inner product, the product of the two errors bounds the change
in the estimate, by the Cauchy-Schwarz inequality applied twice.

Long vectors can make do with levels of 1 or 2 bits, once a random rotation has made their columns alike. Each item then
gets a *factor* of its own, which multiplies the product and makes the estimate unbiased (Gao and Long, RaBitQ, §3.2).
"""

from typing import NamedTuple

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.jit import inline, kernel
from infoindex.jit.scalars import bits_float, f32, float_bits, i32

BYTES, NIBBLES, TWO_BITS, ONE_BIT = 127, 15, 3, 1  # the highest level of each kind of code
_FLOAT32_ERROR = 1e-5  # this share of a vector's length is added to its error, for the float32 rounding before it
_ERROR_TO_LENGTH = 0.02  # a typical ratio. The inner product's bound holds for any value, and is tightest at this one.
_FIT_ENTRIES = 2**17  # entries of the sample on which ranges are compared. More would only slow the planner.


class Quantiser(NamedTuple):
    """Column i is rounded to low[i] + step·level, for a level from 0 to `max_level`.

    Codes of 1 or 2 bits use only `centre`, and each item has its own step.
    """

    centre: np.ndarray
    low: np.ndarray
    step: float
    max_level: int
    inner: bool  # whether estimates are inner products, and not squared distances

    @classmethod
    def fit(cls, sample: np.ndarray, max_level: int, inner: bool) -> "Quantiser":
        """Gives every column a range of the same size: the one that rounds and clips with the least squared error."""
        mean, least, most = sample.mean(axis=0), sample.min(axis=0), sample.max(axis=0)
        if max_level < NIBBLES:
            return cls(mean, mean, 1.0, max_level, inner)
        part = np.ascontiguousarray(sample[:: max(1, sample.size // _FIT_ENTRIES)])

        def with_range(size: float) -> Quantiser:
            low = np.maximum(least, np.minimum(mean - f32(size / 2), most - f32(size)))
            return cls(np.zeros_like(mean) if inner else mean, low, size / max_level, max_level, inner)

        widest = max(float((most - least).max()), 1e-12)
        return min((with_range(widest * 0.8**i) for i in range(12)), key=lambda each: _squared_error(each, part))

    def contents(self) -> Contents:
        return Contents({"step": self.step, "top": self.max_level}, {"centre": self.centre, "low": self.low})

    @classmethod
    def restore(cls, contents: Contents, dim: int, inner: bool) -> "Quantiser":
        centre, low = (contents.array(name, np.float32, (dim,)) for name in ("centre", "low"))
        max_level = contents.integer("top", ONE_BIT, BYTES)
        contents.check(max_level in (BYTES, NIBBLES, TWO_BITS, ONE_BIT), f"the codes have {max_level + 1} levels")
        return cls(centre, low, contents.number("step", 1e-30, 1e30), max_level, inner)


class QueryCodes(NamedTuple):
    """Quantised queries. `weights` holds four signed bytes in each int32, and the others one number for each query."""

    weights: np.ndarray
    units: np.ndarray
    constants: np.ndarray
    errors: np.ndarray


@inline
def _level(quantiser: Quantiser, value: np.float32, i: int) -> np.int32:
    steps = (value - quantiser.low[i]) * f32(1 / quantiser.step)
    return i32((min(steps, f32(quantiser.max_level)) if steps > 0 else f32(0)) + f32(0.5))


@kernel
def _squared_error(quantiser: Quantiser, vectors: np.ndarray) -> float:
    total = 0.0
    for row in range(len(vectors)):
        for i in range(vectors.shape[1]):
            total += (quantiser.low[i] + quantiser.step * _level(quantiser, vectors[row, i], i) - vectors[row, i]) ** 2
    return total


@kernel
def quantise_items(
    quantiser: Quantiser,
    vectors: np.ndarray,
    offsets: np.ndarray,
    levels: np.ndarray,
    biases: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Fills `levels`, `biases` and `errors`. Only an inner product has `offsets`."""
    for row in range(len(vectors)):
        squared = changed = length = 0.0
        for i in range(vectors.shape[1]):
            value, level = vectors[row, i], _level(quantiser, vectors[row, i], i)
            rounded = quantiser.low[i] + quantiser.step * level
            levels[row, i] = level
            squared += (rounded - quantiser.centre[i]) ** 2
            changed += (rounded - value) ** 2
            length += np.float64(value) ** 2
        error = np.sqrt(changed) + _FLOAT32_ERROR * np.sqrt(length)
        biases[row] = offsets[row] if quantiser.inner else squared
        errors[row] = np.sqrt((error / _ERROR_TO_LENGTH) ** 2 + squared) if quantiser.inner else error


def quantise_with_factors(
    quantiser: Quantiser, vectors: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fills `levels` for codes of 1 or 2 bits, and returns the biases and the factors."""
    centred, dim, top = vectors - quantiser.centre, vectors.shape[1], quantiser.max_level
    squares = np.einsum("ij,ij->i", centred, centred)
    steps, rounded = np.sqrt(squares / dim)[:, None], levels[:, :dim]  # the best step for normally distributed values
    for level in range(top):
        rounded += centred > f32(level - top // 2) * steps
    products = np.einsum("ij,ij->i", rounded.astype(f32) - f32(top / 2), centred)
    return squares, squares / np.maximum(products, f32(1e-30))


@inline
def quantise_query(
    quantiser: Quantiser, vector: np.ndarray, offset: float, weights: np.ndarray
) -> tuple[float, float, float]:
    """Fills `weights` with signed bytes, and returns the unit, the constant and the error."""
    largest, mean = i32(0), f32(0)
    # Levels with a factor stand for level - max_level/2. Weights that add up to 0 make that offset drop out.
    for i in range(len(vector) if quantiser.max_level < NIBBLES else 0):
        mean += (vector[i] - quantiser.centre[i]) * f32(1 / len(vector))
    for i in range(len(vector)):  # the floats are compared as integers, because a maximum of those vectorises
        largest = max(largest, float_bits(abs(vector[i] - quantiser.centre[i] - mean)))
    scale = max(bits_float(largest), f32(1e-20)) / f32(127)
    inverse, squared, shift, changed, length = f32(1) / scale, 0.0, 0.0, 0.0, 0.0
    for i in range(len(vector)):
        centred = vector[i] - quantiser.centre[i] - mean
        weight = np.rint(centred * inverse)
        weights[i] = i32(weight)
        rounded = np.float64(weight * scale)
        squared += rounded * rounded
        shift += rounded * (quantiser.low[i] - quantiser.centre[i])
        changed += (rounded - centred) ** 2
        length += np.float64(vector[i]) ** 2
    error = np.sqrt(changed) + _FLOAT32_ERROR * np.sqrt(length + squared)
    if quantiser.inner:
        error = 2 * np.sqrt((_ERROR_TO_LENGTH * (np.sqrt(squared) + error)) ** 2 + error**2)
    return 2 * np.float64(scale) * quantiser.step, (offset if quantiser.inner else squared) - 2 * shift, error
