"""Fits the table in minimax.py: `python -m infoindex.embedding.maps.fit_minimax` prints it.

The relative error is a function of t = ln(x/y) alone (see spectrum.py), and the fit minimises its largest size.
"""

import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np
from scipy.optimize import least_squares, minimize

from infoindex.embedding.maps.minimax import SIZES
from infoindex.embedding.maps.spectrum import relative_errors


def fit(divergence: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The best frequencies and weights. ω = 0 costs one feature and any other ω two, so odd sizes hold ω = 0."""
    zeros, free = size % 2, size // 2

    def split(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.concatenate((np.zeros(zeros), np.exp(logs[:free]))), np.exp(logs[free:])

    def errors(logs: np.ndarray) -> np.ndarray:
        return relative_errors(divergence, *split(logs))

    even = np.arange(1 - zeros, size, 2) * 0.5 / math.sqrt(size)
    logs = least_squares(errors, np.log(np.concatenate((even[zeros:], 0.5 / np.cosh(np.pi * even))))).x
    for _ in range(3):
        logs = _minimise_worst_error(errors, logs)
    frequencies, weights = split(logs)
    return np.sort(frequencies), weights[np.argsort(frequencies)]


def _minimise_worst_error(errors: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """Near `start`, the parameters with the least bound such that −bound ≤ errors ≤ bound."""
    unit = np.abs(errors(start)).max()

    def slack(point: np.ndarray) -> np.ndarray:
        scaled = errors(start + point[1:]) / unit
        return np.concatenate((point[0] - scaled, point[0] + scaled))

    origin, near = np.append(1, np.zeros_like(start)), [(0, 2)] + [(-0.2, 0.2)] * len(start)
    best = minimize(itemgetter(0), origin, method="SLSQP", bounds=near, constraints={"type": "ineq", "fun": slack})
    return start + best.x[1:] if np.abs(errors(start + best.x[1:])).max() < unit else start


def rounded_error(divergence: str, frequencies: np.ndarray, weights: np.ndarray) -> float:
    """The largest relative error on a far finer grid than the fit's, rounded up to three digits."""
    worst = np.abs(relative_errors(divergence, frequencies, weights, np.linspace(1e-4, 100, 200_000))).max()
    step = 10.0 ** (math.floor(math.log10(worst)) - 2)
    return math.ceil(worst / step) * step


def main() -> None:
    for divergence in ("js", "chi2"):
        print(f'"{divergence}": {{')
        for size in SIZES:
            frequencies, weights = (np.array([float(f"{x:.8g}") for x in part]) for part in fit(divergence, size))
            error = rounded_error(divergence, frequencies, weights)
            print(f"    {size}: ({error:.3g}, {frequencies.tolist()}, {weights.tolist()}),")
        print("},")


if __name__ == "__main__":
    main()
