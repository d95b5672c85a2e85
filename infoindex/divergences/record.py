"""What the rest of the code knows about a divergence. Each divergence's module fills in one of these records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from infoindex.jit import Compiled

SQUARE_ROOTS = "hellinger"  # the name of the feature map that takes the square root of each share

Side = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _unchanged(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return shares, np.zeros_like(shares)


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """A term rewritten as a(p) + b(q) + joint(u(p), v(q)), so that a matrix computes only `joint` for each pair.

    The parts may cancel where p is close to q. The matrix notices that, and computes such pairs from the term itself.

    Attributes:
        joint: A `jit.formula`. If the divergence has a `complement`, this is its negative.
        query: A NumPy function that takes shares p, and returns u(p) and a(p). By default they are p and 0.
        item: The same for v(q) and b(q).
        cost: The rough time of `joint`, counted in multiplications. It decides when skipping zeros pays.
        saves_little: Whether the term is nearly as quick as `joint`. A thin matrix of dense rows then uses the term.
    """

    joint: Compiled
    query: Side = _unchanged
    item: Side = _unchanged
    cost: float = 6
    saves_little: bool = False


@dataclass(frozen=True, kw_only=True)
class Divergence:
    """A divergence is an increasing function of a sum with one term for each feature. No term is negative.

    A row's entries, once scaled to sum 1, are called its shares. Terms are `jit.formula`s of the query's share p and
    the item's share q.

    Attributes:
        name: What users call it, and what files record.
        aliases: Other names that users may give.
        term: One feature's term, in float64. It is accurate however close p and q are, and exactly 0 where p = q.
        term32: The same in float32. With it an index keeps float32 rows, and with None it keeps float64 rows.
        ceiling: The largest value before any square root, which is that of two rows with no feature in common.
        root: Whether the value is the square root of the sum.
        complement: If given, the value is −ln(1 − sum), and these terms add up to 1 − sum. They keep the digits that
            the subtraction would lose when the sum is near 1.
        symmetric: Whether swapping p and q leaves the value as it is.
        expansion: A faster form of `term` for matrices. Without one, they add up `term` itself.
        expansion32: The same in float32 arithmetic, for float32 matrices. Its parts must not cancel. Without one, such
            a matrix is computed in float64 and rounded.
        floor: The sum is at least this times the squared Hellinger distance. Posting lists rule items out by it.
        row_map: How a dense row becomes the vector that the codes approximate; see `codes/row_maps.py`.
        feature_map: For the row map "features", the name of the map in `embedding/maps/`. Its squared distances must
            not exceed the sum by more than the map's stated error, because the exact scan rules items out by them.
        curvature: f″(1)/2, for a sum of the form Σ q·f(p/q) that its feature map approximates, which is what
            `Embedding`, `SimplexReduction` and `Sketch` need. It is None where the map is only a bound, or absent.
        takes_smoothing: Whether `smoothing=` applies.
        takes_form: Whether rows are points that `form=` whitens, and not distributions.
    """

    name: str
    aliases: tuple[str, ...] = ()
    term: Compiled
    term32: Compiled | None = None
    ceiling: float
    root: bool = False
    complement: Compiled | None = None
    symmetric: bool = True
    expansion: Expansion | None = None
    expansion32: Expansion | None = None
    floor: float
    row_map: Literal["features", "points", "item logs", "query logs"] = "features"
    feature_map: str | None = None
    curvature: float | None = None
    takes_smoothing: bool = False
    takes_form: bool = False

    @property
    def dtype(self) -> type[np.floating]:
        """The type in which an index keeps its rows."""
        return np.float32 if self.term32 else np.float64

    @property
    def has_longer_maps(self) -> bool:
        """Whether its feature map comes in longer sizes, which follow the sum more closely."""
        return self.feature_map not in (None, SQUARE_ROOTS)
