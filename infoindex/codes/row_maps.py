"""A row map turns rows into vectors from which a divergence's sum of terms can be estimated.

It is a feature map for most divergences, a rescaling for Mahalanobis, and logarithms for KL. For the vectors x of an
item and y of a query, the estimate is |x - y|², or for an `inner` map offset(x) + offset(y) - 2·x·y. It is never more
than `stretch` times the true sum, so the exact scan can use it as a lower bound.
"""

from abc import ABC, abstractmethod

import numpy as np

from infoindex.data.rows import Rows, to_dense
from infoindex.divergences.record import SQUARE_ROOTS
from infoindex.divergences.space import Space
from infoindex.embedding.maps import minimax
from infoindex.embedding.maps.feature_map import FeatureMap, minimax_map
from infoindex.hdf5.contents import Contents

Mapped = tuple[Rows, np.ndarray]  # float32 vectors, and their offsets or NO_OFFSETS
NO_OFFSETS = np.empty(0)

_SHIFT = 0.02  # of a typical share. `python -m benchmarks.peers` sets it.
_FARTHEST = 1e12  # clipping there only shortens distances, and keeps their squares inside float32
_LEAST_SHARE = 1e-10  # smaller shares count as this under a logarithm, which only lowers KL


class RowMap(ABC):
    inner = False
    size = 1  # vector columns per column of the rows
    stretch = 1.0
    root_amplitude = 0.0  # if not 0, the map is just this factor times √(entry + root_shift)
    root_shift = 0.0

    @abstractmethod
    def items(self, rows: Rows) -> Mapped: ...

    def queries(self, rows: Rows) -> Mapped:
        return self.items(rows)

    @abstractmethod
    def contents(self) -> Contents: ...


class FeatureRowMap(RowMap):
    """A feature map. A file does not keep its error, so one that was read from a file gives no lower bound."""

    def __init__(self, feature_map: FeatureMap, error: float = np.inf) -> None:
        self.feature_map, self.size, self.stretch = feature_map, feature_map.size, 1 + error
        self.root_amplitude = float(np.sqrt(feature_map.weights[0])) if self.size == 1 else 0.0

    @classmethod
    def minimax(cls, name: str, size: int) -> "FeatureRowMap":
        return cls(minimax_map(name, size), minimax.worst_error(name, size))

    def items(self, rows: Rows) -> Mapped:
        if rows.dtype != np.float32:
            rows = rows.astype(np.float32)
        return self.feature_map.apply(rows), NO_OFFSETS

    def contents(self) -> Contents:
        return Contents({"kind": "map"}, self.feature_map.contents().arrays)


class ShiftedRootMap(RowMap):
    """√(share + shift), for dense rows. It gives no lower bound, so only a graph's codes use it.

    Plain square roots follow Jensen-Shannon and χ² closely, except that they overstate a difference from a share of
    zero. The shift takes that back, and about a fifth fewer candidates need re-ranking.
    """

    root_amplitude = 1.0

    def __init__(self, shift: float) -> None:
        self.root_shift = shift

    @classmethod
    def fit(cls, sample: np.ndarray) -> "ShiftedRootMap":
        shares = sample[: max(1, 2**18 // sample.shape[1])]
        return cls(_SHIFT * float(np.median(shares[shares > 0])))

    def items(self, rows: Rows) -> Mapped:
        return np.sqrt(to_dense(rows).astype(np.float32, copy=False) + np.float32(self.root_shift)), NO_OFFSETS

    def contents(self) -> Contents:
        return Contents({"kind": "roots", "shift": self.root_shift})


class PointRowMap(RowMap):
    """Whitened rows, brought to a size that float32 can hold."""

    def __init__(self, centre: np.ndarray, scale: float) -> None:
        self.centre, self.scale, self.stretch = centre, scale, scale**2

    @classmethod
    def fit(cls, sample: np.ndarray) -> "PointRowMap":
        centre = np.median(sample, axis=0)
        sizes = np.abs(sample - centre).max(axis=1)
        return cls(centre, 1 / max(float(np.median(sizes) or sizes.max() or 1), 1e-150))

    def items(self, rows: Rows) -> Mapped:
        return np.clip((to_dense(rows) - self.centre) * self.scale, -_FARTHEST, _FARTHEST).astype(
            np.float32
        ), NO_OFFSETS

    def contents(self) -> Contents:
        return Contents({"kind": "point", "scale": self.scale}, {"centre": self.centre})


class LogRowMap(RowMap):
    """KL as an inner product: Σ(a·ln a - a) + Σb - a·ln b, with a on one side and ln b on the other.

    Both sides are centred, which leaves less for the codes to round; the offsets take up the difference.
    """

    inner = True

    def __init__(self, reverse: bool, smoothing: float, means: np.ndarray) -> None:
        self.reverse, self.smoothing, self.means = reverse, smoothing, means

    @classmethod
    def fit(cls, sample: np.ndarray, reverse: bool, smoothing: float) -> "LogRowMap":
        shares = sample + smoothing
        return cls(reverse, smoothing, np.stack((shares.mean(axis=0), _log(shares).mean(axis=0))))

    def items(self, rows: Rows) -> Mapped:
        return self._shares(rows) if self.reverse else self._logs(rows)

    def queries(self, rows: Rows) -> Mapped:
        return self._logs(rows) if self.reverse else self._shares(rows)

    def _shares(self, rows: Rows) -> Mapped:
        shares = to_dense(rows) + self.smoothing
        offsets = np.einsum("ij,ij->i", shares, np.log(np.maximum(shares, 1e-300)) - 1 - self.means[1])
        return (shares - self.means[0]).astype(np.float32), offsets

    def _logs(self, rows: Rows) -> Mapped:
        shares = to_dense(rows) + self.smoothing
        logs = _log(shares) - self.means[1]
        return (logs / 2).astype(np.float32), shares.sum(axis=1) - np.einsum("ij,j->i", logs, self.means[0])

    def contents(self) -> Contents:
        return Contents({"kind": "log"}, {"means": self.means})


def _log(shares: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(shares, _LEAST_SHARE))


def fit_row_map(space: Space, sample: Rows, size: int = 1) -> RowMap:
    """The map for rows like `sample`, with `size` features per coordinate where there is a feature map."""
    divergence = space.divergence
    if divergence.feature_map:
        return FeatureRowMap.minimax(divergence.feature_map, size)
    if divergence.row_map == "points":
        return PointRowMap.fit(to_dense(sample))
    if isinstance(sample, np.ndarray):
        return LogRowMap.fit(sample, divergence.row_map == "query logs", space.smoothing)
    return FeatureRowMap.minimax(SQUARE_ROOTS, 1)  # logarithms would make sparse rows dense


def restore_row_map(contents: Contents, space: Space, width: int) -> RowMap:
    kind = contents.choice("kind", ("map", "roots", "point", "log"))
    if kind == "roots":
        return ShiftedRootMap(float(contents.number("shift", 0, 1)))
    if kind == "map":
        return FeatureRowMap(FeatureMap.restore(contents))
    if kind == "point":
        return PointRowMap(contents.array("centre", np.float64, (width,)), contents.number("scale", 1e-160, 1e150))
    return LogRowMap(
        space.divergence.row_map == "query logs", space.smoothing, contents.array("means", np.float64, (2, width))
    )
