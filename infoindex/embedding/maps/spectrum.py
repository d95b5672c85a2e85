"""JS and χ² as integrals over frequencies, and the two ways in which Abdullah et al. (§4) make them finite.

One coordinate's term is MASS·∫h(ω)κ(ω)dω, where κ is a probability density and h is as in minimax.py. Both the term and
h are x + y times a function of t = ln(x/y). So the relative error of any frequencies and weights depends on t alone,
and its largest value over t is a bound for every pair of rows.
"""

import math

import numpy as np

MASS = {"js": math.log(2) / 2, "chi2": 1.0}
# κ falls off exponentially, so the best grid's highest frequency grows like ln(size). A larger factor covers more of
# the tail with coarser cells. `python -m benchmarks.papers` prints the errors that these give.
_REACH = {"js": 0.41, "chi2": 0.57}
LOG_RATIOS = np.append(np.linspace(1e-3, 36, 1500), 80)  # beyond 36, y is too small to matter


def density(divergence: str, frequencies: np.ndarray) -> np.ndarray:
    """The density κ at each frequency."""
    sech = 1 / np.cosh(np.pi * frequencies)
    return sech if divergence == "chi2" else sech / (math.log(2) * (1 + 4 * frequencies**2))


def relative_errors(
    divergence: str, frequencies: np.ndarray, weights: np.ndarray, log_ratios: np.ndarray = LOG_RATIOS
) -> np.ndarray:
    """The relative error, Σ weight·h(ω) / (true term) − 1, for each t in `log_ratios`."""
    t = log_ratios
    # h / (x + y) = 1 − cos(ωt) / cosh(t/2), written with squares so that nothing cancels at small t
    waves = weights.sum() * np.sinh(t / 4) ** 2
    for start in range(0, len(weights), 256):
        waves += weights[start : start + 256] @ np.sin(np.outer(frequencies[start : start + 256], t / 2)) ** 2
    gap = np.tanh(t / 2)  # (x − y) / (x + y)
    term = gap**2 if divergence == "chi2" else (gap * t / 2 - np.log1p(2 * np.sinh(t / 4) ** 2)) / 2
    return 2 * waves / np.cosh(t / 2) / term - 1


def worst_error(divergence: str, frequencies: np.ndarray, weights: np.ndarray) -> float:
    """The bound on the relative error. A hundredth of it is added for the peaks between the values of t tried."""
    return 1.01 * float(np.abs(relative_errors(divergence, frequencies, weights)).max())


def grid(divergence: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 1: `size` equal cells about ω = 0, each weighted by its share of κ. The cells at ±ω count as one."""
    step = 2 * _REACH[divergence] * (1.15 + math.log(size)) / size
    frequencies = np.arange(1 - size % 2, size, 2) * step / 2
    nodes, node_weights = np.polynomial.legendre.leggauss(24)
    shares = density(divergence, frequencies[:, None] + nodes * step / 2) @ node_weights * step / 2
    return frequencies, MASS[divergence] * shares * np.where(frequencies == 0, 1, 2)


def sampled(divergence: str, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 2: size/2 independent draws from κ, of equal weight."""
    random, count = np.random.default_rng(seed), size // 2
    drawn = np.empty(0)
    while len(drawn) < count:
        # Inverting the distribution function of sech(πω) gives χ²'s κ, and thinning that by 1 + 4ω² gives JS's.
        frequencies = np.arctanh(np.sin(np.pi / 2 * random.uniform(1e-9, 1 - 1e-6, 4096))) / np.pi
        kept = random.random(4096) * (1 + 4 * frequencies**2 if divergence == "js" else 1) < 1
        drawn = np.append(drawn, frequencies[kept])
    return drawn[:count], np.full(count, MASS[divergence] / count)
