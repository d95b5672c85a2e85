"""Lifts turn rows into vectors whose geometry stands in for a divergence's sum of terms.

For an item x and a query y, the stand-in is |x - y|², or for an `inner` lift offset(x) + offset(y) - 2·x·y.
It is never more than `stretch` times the sum, which is what makes a scan exact.
"""

from abc import ABC, abstractmethod

import numpy as np

from infoindex.data.rows import Rows, to_dense
from infoindex.divergences.record import SQUARE_ROOTS
from infoindex.divergences.space import Space
from infoindex.embedding.maps import minimax
from infoindex.embedding.maps.feature_map import FeatureMap, minimax_map
from infoindex.hdf5.contents import Contents

Lifted = tuple[Rows, np.ndarray]  # float32 vectors, and their offsets or NO_OFFSETS
NO_OFFSETS = np.empty(0)

_FARTHEST = 1e12  # clipping there only shortens distances, and keeps their squares inside float32
_LEAST_SHARE = 1e-10  # smaller shares count as this under a logarithm, which only lowers KL


class Lift(ABC):
    inner = False
    size = 1  # vector columns per column of the rows
    stretch = 1.0

    @abstractmethod
    def items(self, rows: Rows) -> Lifted: ...

    def queries(self, rows: Rows) -> Lifted:
        return self.items(rows)

    @abstractmethod
    def contents(self) -> Contents: ...


class MapLift(Lift):
    """A feature map. One that was read from a file is for walking only: its error is not kept."""

    def __init__(self, feature_map: FeatureMap, error: float = np.inf) -> None:
        self.feature_map, self.size, self.stretch = feature_map, feature_map.size, 1 + error

    @classmethod
    def minimax(cls, name: str, size: int) -> "MapLift":
        return cls(minimax_map(name, size), minimax.worst_error(name, size))

    def items(self, rows: Rows) -> Lifted:
        if rows.dtype != np.float32:
            rows = rows.astype(np.float32)
        return self.feature_map.apply(rows), NO_OFFSETS

    def contents(self) -> Contents:
        return Contents({"kind": "map"}, self.feature_map.contents().arrays)


class PointLift(Lift):
    """Whitened rows, brought to a size that float32 can hold."""

    def __init__(self, centre: np.ndarray, scale: float) -> None:
        self.centre, self.scale, self.stretch = centre, scale, scale**2

    @classmethod
    def fit(cls, sample: np.ndarray) -> "PointLift":
        centre = np.median(sample, axis=0)
        sizes = np.abs(sample - centre).max(axis=1)
        return cls(centre, 1 / max(float(np.median(sizes) or sizes.max() or 1), 1e-150))

    def items(self, rows: Rows) -> Lifted:
        return np.clip((to_dense(rows) - self.centre) * self.scale, -_FARTHEST, _FARTHEST).astype(
            np.float32
        ), NO_OFFSETS

    def contents(self) -> Contents:
        return Contents({"kind": "point", "scale": self.scale}, {"centre": self.centre})


class LogLift(Lift):
    """KL as an inner product: Σ(a·ln a - a) + Σb - a·ln b, with a on one side and ln b on the other.

    Both sides are centred, which leaves less for the codes to round; the offsets take up the difference.
    """

    inner = True

    def __init__(self, reverse: bool, smoothing: float, means: np.ndarray) -> None:
        self.reverse, self.smoothing, self.means = reverse, smoothing, means

    @classmethod
    def fit(cls, sample: np.ndarray, reverse: bool, smoothing: float) -> "LogLift":
        shares = sample + smoothing
        return cls(reverse, smoothing, np.stack((shares.mean(axis=0), _log(shares).mean(axis=0))))

    def items(self, rows: Rows) -> Lifted:
        return self._shares(rows) if self.reverse else self._logs(rows)

    def queries(self, rows: Rows) -> Lifted:
        return self._logs(rows) if self.reverse else self._shares(rows)

    def _shares(self, rows: Rows) -> Lifted:
        shares = to_dense(rows) + self.smoothing
        offsets = np.einsum("ij,ij->i", shares, np.log(np.maximum(shares, 1e-300)) - 1 - self.means[1])
        return (shares - self.means[0]).astype(np.float32), offsets

    def _logs(self, rows: Rows) -> Lifted:
        shares = to_dense(rows) + self.smoothing
        logs = _log(shares) - self.means[1]
        return (logs / 2).astype(np.float32), shares.sum(axis=1) - np.einsum("ij,j->i", logs, self.means[0])

    def contents(self) -> Contents:
        return Contents({"kind": "log"}, {"means": self.means})


def _log(shares: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(shares, _LEAST_SHARE))


def fit_lift(space: Space, sample: Rows, size: int = 1) -> Lift:
    """The lift for rows like `sample`, with `size` features per coordinate where there is a feature map."""
    divergence = space.divergence
    if divergence.feature_map:
        return MapLift.minimax(divergence.feature_map, size)
    if divergence.row_map == "points":
        return PointLift.fit(to_dense(sample))
    if isinstance(sample, np.ndarray):
        return LogLift.fit(sample, divergence.row_map == "query logs", space.smoothing)
    return MapLift.minimax(SQUARE_ROOTS, 1)  # logarithms would make sparse rows dense


def restore_lift(contents: Contents, space: Space, width: int) -> Lift:
    kind = contents.choice("kind", ("map", "point", "log"))
    if kind == "map":
        return MapLift(FeatureMap.restore(contents))
    if kind == "point":
        return PointLift(contents.array("centre", np.float64, (width,)), contents.number("scale", 1e-160, 1e150))
    return LogLift(
        space.divergence.row_map == "query logs", space.smoothing, contents.array("means", np.float64, (2, width))
    )
