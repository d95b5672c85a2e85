"""Applies a feature map to rows (Abdullah et al., §4).

Each coordinate x becomes √(weight·x)·(cos(ω ln x), sin(ω ln x)), for each of a few frequencies ω and their weights.
At ω = 0 the sine is left out, so the map of size 1 is a scaled square root.
"""

import numpy as np

from infoindex.data.rows import Rows, SparseRows
from infoindex.embedding.maps import minimax
from infoindex.embedding.maps.trigonometry import cos_sin
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.jit import kernel
from infoindex.jit.scalars import log32
from infoindex.support import checks

MAX_SIZE = 2**18  # features per coordinate
_CHUNK = 256  # values worked on at a time, so that their roots and logs stay in the L1 cache


@kernel
def _scaled_roots(values: np.ndarray, amplitude: float, out: np.ndarray) -> None:
    for i in range(len(values)):
        out[i] = np.float32(amplitude) * np.sqrt(values[i])


@kernel
def _cosines_and_sines(
    values: np.ndarray, turns: np.ndarray, amplitudes: np.ndarray, size: int, out: np.ndarray
) -> None:
    """Writes the `size` features of each value side by side. `turns` holds the frequencies divided by 2π.

    The arithmetic and the strided stores are in separate loops, so that the arithmetic vectorises.
    """
    scratch = np.empty((4, _CHUNK), np.float32)
    roots, logs, cosines, sines = scratch[0], scratch[1], scratch[2], scratch[3]
    for start in range(0, len(values), _CHUNK):
        chunk = values[start : start + _CHUNK]
        for i in range(len(chunk)):
            roots[i], logs[i] = np.sqrt(chunk[i]), log32(chunk[i])
        place = start * size
        for j in range(len(turns)):
            turn, amplitude, features = turns[j], amplitudes[j], out[place:]
            if turn == 0:
                for i in range(len(chunk)):
                    features[np.uint64(i * size)] = amplitude * roots[i]
                place += 1
                continue
            for i in range(len(chunk)):
                cosine, sine = cos_sin(turn * logs[i])
                cosines[i], sines[i] = amplitude * roots[i] * cosine, amplitude * roots[i] * sine
            for i in range(len(chunk)):
                features[np.uint64(i * size)], features[np.uint64(i * size + 1)] = cosines[i], sines[i]
            place += 2


class FeatureMap:
    """Maps rows so that their squared ℓ₂ distance is Σᵢ Σⱼ weightⱼ·h(ωⱼ). See minimax.py for h.

    Coordinate i becomes the `size` columns from i·size on, so a row's features never depend on the table's width.
    """

    def __init__(self, frequencies: np.ndarray, weights: np.ndarray) -> None:
        self.frequencies, self.weights = frequencies, weights
        self._turns = (frequencies / (2 * np.pi)).astype(np.float32)
        self._amplitudes = np.sqrt(weights).astype(np.float32)
        self._first_amplitude = float(self._amplitudes[0])
        self.size = len(frequencies) + int(np.count_nonzero(self._turns))

    def apply(self, rows: Rows) -> Rows:
        """Maps float32 distributions. Zero maps to zeros, so sparse rows stay sparse."""
        if isinstance(rows, np.ndarray):
            mapped = np.empty((rows.shape[0], rows.shape[1] * self.size), np.float32)
            self._map(rows.ravel(), mapped.ravel())
            return mapped
        values = np.empty(len(rows.values) * self.size, np.float32)
        self._map(rows.values, values)
        if self.size == 1:
            return SparseRows(rows.starts, rows.columns, values, rows.width)
        width = self.mapped_width(rows.width)
        columns = rows.columns[:, None] * np.int32(self.size) + np.arange(self.size, dtype=np.int32)
        return SparseRows(rows.starts * self.size, columns.ravel(), values, width)

    def mapped_width(self, width: int) -> int:
        """The width of mapped rows. Raises an InputError if it is beyond the limit."""
        if width * self.size > checks.MAX_WIDTH:
            raise InputError(
                f"{width:,} columns at {self.size:,} features each make {width * self.size:,} features, and the limit "
                f"is {checks.MAX_WIDTH:,}. Use a smaller feature map, or drop the columns that are always zero."
            )
        return width * self.size

    def _map(self, values: np.ndarray, out: np.ndarray) -> None:
        if self.size == 1:
            _scaled_roots(values, self._first_amplitude, out)
        else:
            _cosines_and_sines(values, self._turns, self._amplitudes, self.size, out)

    def contents(self) -> Contents:
        return Contents({}, {"frequencies": self.frequencies, "weights": self.weights})

    @classmethod
    def restore(cls, contents: Contents) -> "FeatureMap":
        frequencies = np.array(contents.array("frequencies", np.float64, (None,)))
        weights = np.array(contents.array("weights", np.float64, frequencies.shape))
        contents.check(0 < len(frequencies) <= MAX_SIZE, f"the feature map has {len(frequencies):,} frequencies")
        contents.check(
            np.all((frequencies >= 0) & (frequencies < 100)), "a frequency of the feature map is out of range"
        )
        usable = np.all((weights >= 0) & (weights < 10)) and weights.sum() > 0.01
        contents.check(usable, "a weight of the feature map is out of range")
        return cls(frequencies, weights)


def minimax_map(divergence: str, size: int) -> FeatureMap:
    """The map whose squared distances are closest to `js`, `chi2` or the square of `hellinger`.

    >>> minimax_map("hellinger", 1).apply(np.array([[0.5, 0.5, 0]], np.float32)).round(6)
    array([[0.5, 0.5, 0. ]], dtype=float32)
    """
    return FeatureMap(*minimax.constants(divergence, size))
