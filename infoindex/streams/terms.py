"""The divergences that streams support, each as a sum of one term per feature, in NumPy.

Every term is zero where the two shares are equal, and grows as they move apart (Guha, Indyk and McGregor, Lemma 1).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infoindex.errors import InputError
from infoindex.support import checks

Function = Callable[[np.ndarray], np.ndarray]
Term = Callable[[np.ndarray, np.ndarray], np.ndarray]

_UNBOUNDED = ("kl", "reverse_kl", "bhattacharyya")
_WHY_REFUSED = (
    "is unbounded: one event among billions can make it infinite, so no estimate is possible in less memory than it "
    "takes to count every feature (Guha, Indyk and McGregor, Theorems 2 and 6). Use js, which is KL's bounded "
    "relative, or count the features and call infoindex.divergence."
)
_TINY = 1e-100  # Used in place of a ratio of 0, at which a user's f may give NaN, as u·log(u) does.


class Estimate(NamedTuple):
    """The answer of a `Comparison` or a `Monitor`.

    Attributes:
        value: The divergence.
        standard_error: Its standard error, estimated from the sample.
        exact: Whether every feature was counted, so that there is no error.

    Examples:
        >>> Estimate(0.25, 0.0, True).value
        0.25
    """

    value: float
    standard_error: float
    exact: bool


@dataclass(frozen=True)
class Bregman:
    """The Bregman divergence Σ F(p) − F(q) − (p − q)·F′(q), for use in a `Comparison`.

    Args:
        function: A convex function F on [0, 1]. It takes and returns NumPy arrays.
        derivative: Its derivative F′, which must be bounded on [0, 1].

    Examples:
        F(z) = z² gives the squared Euclidean distance:

        >>> from infoindex.streams import Comparison
        >>> Comparison(Bregman(np.square, lambda z: 2 * z)).update([1, 1, 1, 2], [1, 2]).estimate().value
        0.125
    """

    function: Function
    derivative: Function

    def __post_init__(self) -> None:
        grid = np.linspace(0, 1, 1025)
        values, slopes = _tabulate(self.function, grid, "F"), _tabulate(self.derivative, grid, "The derivative")
        if not np.isfinite(slopes).all():
            raise InputError(
                f"The derivative is not finite on all of [0, 1], so this Bregman divergence {_WHY_REFUSED}"
            )
        if not np.isfinite(values).all():
            raise InputError("F is not finite on all of [0, 1]. Where it is 0·log 0 or the like, give its limit.")
        chords, slack = np.diff(values) / np.diff(grid), 1e-9 * (np.abs(slopes).max() + np.abs(values).max())
        if (chords < slopes[:-1] - slack).any() or (chords > slopes[1:] + slack).any():
            raise InputError("F is not convex on [0, 1], or the second function is not its derivative. Check both.")

    def _term(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return self.function(p) - self.function(q) - (p - q) * self.derivative(q)


@dataclass(frozen=True)
class Terms:
    """A divergence as the sum of `term` over features. The sum is at most `largest`. With `root`, take its root."""

    name: str
    term: Term
    largest: float
    root: bool = False

    def convert(self, total: float) -> float:
        total = min(max(0.0, float(total)), self.largest)
        return math.sqrt(total) if self.root else total

    def estimate(self, total: float, variance: float, exact: bool) -> Estimate:
        spread = math.sqrt(variance)
        if self.root and spread:
            spread /= math.sqrt(max(total, 0) + spread) + math.sqrt(max(total, 0))  # √(total + spread) − √total
        return Estimate(self.convert(total), spread, exact)


def _js(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """¼(p + q)·[(1 + u)ln(1 + u) + (1 − u)ln(1 − u)] with u = |p − q|/(p + q), in a form that is stable near u = 0."""
    u = np.minimum(_relative_difference(p, q), 1 - 2.0**-53)
    near = 2 * u * np.arctanh(u) + np.log1p(-u * u)
    far = (1 + u) * np.log1p(u) + (1 - u) * np.log1p(-u)
    return (p + q) / 4 * np.where(u < 0.5, near, far)


def _chi2(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return np.abs(p - q) * _relative_difference(p, q)


def _hellinger(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return (np.sqrt(p) - np.sqrt(q)) ** 2 / 2


def _total_variation(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return np.abs(p - q) / 2


def _relative_difference(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return np.abs(p - q) / np.where(p + q > 0, p + q, 1)


NAMED = {
    terms.name: terms
    for terms in (
        Terms("js", _js, math.log(2)),
        Terms("js_distance", _js, math.log(2), root=True),
        Terms("hellinger", _hellinger, 1.0, root=True),
        Terms("chi2", _chi2, 2.0),
        Terms("total_variation", _total_variation, 1.0),
    )
}


def named(name: object, allowed: tuple[str, ...] = tuple(NAMED)) -> Terms:
    word = name.strip().lower() if isinstance(name, str) else None
    if word in _UNBOUNDED:
        raise InputError(f"{word} {_WHY_REFUSED}")
    return NAMED["js_distance" if word == "jensenshannon" else checks.choice("divergence", name, allowed)]


def lookup(divergence: str | Function | Bregman) -> Terms:
    """The terms of a divergence given by name, by its f, or as a `Bregman`."""
    if isinstance(divergence, Bregman):
        return Terms("a Bregman divergence", divergence._term, math.inf)
    if not callable(divergence):
        return named(divergence)
    term = _FTerm(divergence)
    return Terms("an f-divergence", term, float(term(np.array([1.0, 0.0]), np.array([0.0, 1.0])).sum()))


class _FTerm:
    """The term p·f(q/p), minus f's tangent at 1. That keeps each term non-negative, and leaves the sum unchanged."""

    def __init__(self, f: Function) -> None:
        self._f = f
        ratios = 2.0 ** np.linspace(-10, 10, 161)
        values = _tabulate(f, ratios, "f")
        slopes = np.diff(values) / np.diff(ratios)
        slack = 1e-9 * np.abs(slopes).max()
        if not np.isfinite(values).all() or (np.diff(slopes) < -slack).any() or abs(values[ratios == 1][0]) > slack:
            raise InputError("An f-divergence needs a convex f that is finite above 0, with f(1) = 0. Check f.")
        self._slope = np.diff(f(np.array([1 - 1e-6, 1 + 1e-6])))[0] / 2e-6
        ones, small = np.ones(2), np.array([math.sqrt(_TINY), _TINY])
        with np.errstate(all="ignore"):
            for near, nearer in (self(ones, small), self(small, ones)):
                if not abs(nearer - near) <= 1e-2 * abs(near) + slack:  # it has not settled on a limit
                    raise InputError(
                        f"f(u) has no limit at 0, or f(u)/u none at infinity, so this divergence {_WHY_REFUSED}"
                    )

    def __call__(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        larger = np.maximum(np.maximum(p, q), _TINY)
        p, q = np.maximum(p / larger, _TINY), np.maximum(q / larger, _TINY)
        return larger * (p * self._f(q / p) - self._slope * (q - p))


def _tabulate(function: Function, points: np.ndarray, what: str) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(points), np.float64).reshape(points.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must map a NumPy array to one of the same shape, as np.sqrt does: {error}") from error
