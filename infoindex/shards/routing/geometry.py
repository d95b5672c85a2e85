"""Maps rows to the Euclidean points that regions are drawn around, and divergences to distances between those points.

A distribution's point is the square roots of its shares. Every divergence's sum is at least `floor` times the squared
Hellinger distance, which is half the squared distance between two such points. So a divergence bounds the distance of
the points from above. That still holds when only some columns are kept, as they are for very wide rows. Under
Mahalanobis, the whitened rows are the points already.
"""

import math

import numpy as np

from infoindex.data.rows import Rows, SparseRows
from infoindex.divergences.exact import ROUNDING
from infoindex.divergences.space import Space
from infoindex.shards.routing.kmeans import Points

_ROOT_ERROR = 1e-6  # of a distance between square roots, when they are taken in float32


def embed(space: Space, rows: Rows, columns: np.ndarray) -> Points:
    """The points of the rows, with only these columns, which ascend. A column that the rows lack is zero."""
    if isinstance(rows, np.ndarray):
        present = columns[columns < rows.shape[1]]
        points = _coordinates(space, rows if len(present) == rows.shape[1] else rows[:, present])
        return points if len(present) == len(columns) else np.pad(points, ((0, 0), (0, len(columns) - len(present))))
    places = np.searchsorted(columns, rows.columns).astype(np.int32)
    kept = rows._replace(columns=places).only(np.append(columns, -1)[places] == rows.columns)
    return SparseRows(kept.starts, kept.columns, _coordinates(space, kept.values), len(columns)).to_scipy()


def radii(space: Space, values: np.ndarray, width: int) -> np.ndarray:
    """How far from a query's point the items within each of these divergences can lie, rounding included.

    `width` is that of the queries. Smoothing spreads over all their features, also those that the index lacks.
    """
    divergence = space.divergence
    if space.whitening:
        return values * (1 + ROUNDING)
    with np.errstate(over="ignore"):
        sums = values * values if divergence.root else values
        sums = (-np.expm1(-sums) if divergence.complement else sums) * (1 + space.smoothing * max(width, space.width))
        return np.sqrt(2 / divergence.floor * sums) * (1 + ROUNDING) + _ROOT_ERROR


def heaviest_columns(rows: Rows, known: np.ndarray, most: int) -> np.ndarray:
    """The `known` columns, and up to `most` of the others: those that hold the largest part of these rows."""
    if isinstance(rows, np.ndarray):
        columns, masses = np.arange(rows.shape[1]), np.abs(rows).sum(axis=0)
    else:
        columns, places = np.unique(rows.columns, return_inverse=True)
        masses = np.bincount(places, rows.values)
    is_new = ~np.isin(columns, known)
    return np.union1d(known, columns[is_new][np.argsort(-masses[is_new], kind="stable")[:most]])


def _coordinates(space: Space, values: np.ndarray) -> np.ndarray:
    if space.whitening:
        return values
    if not space.smoothing:
        return np.sqrt(values, dtype=np.float64)
    return np.sqrt(values + space.smoothing) - math.sqrt(space.smoothing)  # shifted, so that zeros stay zeros
