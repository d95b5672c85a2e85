"""Balanced k-means: centres whose regions hold about the same number of points.

A point belongs to the centre with the lowest score, which is the squared distance plus an offset for that centre. The
centres are seeded as in k-means++ and refined by Lloyd's iterations. In between, the offset of each overfull region is
raised until enough of its points prefer another. The border between two regions is then still a hyperplane.
"""

from typing import Any

import numpy as np

from infoindex.jit import kernel

Points = Any  # float64 rows, as a NumPy array or a SciPy CSR array

# These trade the time of a build against the shards that a query visits. `benchmarks.shards` shows both.
_ITERATIONS = 12
_SEEDING_POINTS, _TRAINING_POINTS = 32, 256  # for each centre
_CAPACITY = 1.02  # times the mean number of points in a region
_FINAL_SWEEPS = 30


@kernel
def _dot_products(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(left)):
        for j in range(len(right)):
            total = 0.0
            for column in range(left.shape[1]):
                total += left[i, column] * right[j, column]
            out[i, j] = total


def dot_products(points: Points, centres: np.ndarray) -> np.ndarray:
    """points @ centres.T. Unlike BLAS, this uses one thread and gives a point the same result in any batch."""
    if not isinstance(points, np.ndarray):
        return points @ centres.T
    out = np.empty((len(points), len(centres)))
    _dot_products(np.ascontiguousarray(points), np.ascontiguousarray(centres), out)
    return out


def squared_norms(points: Points) -> np.ndarray:
    return np.einsum("ij,ij->i", points, points) if isinstance(points, np.ndarray) else (points * points).sum(axis=1)


def balanced_kmeans(points: Points, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` centres and their biases. A point x belongs to the centre with the lowest bias − 2 x·centre."""
    points = points[random.permutation(_distinct(points, random))]
    training, count = points[: _TRAINING_POINTS * count], min(count, points.shape[0])
    centres, offsets = _seeds(points[: _SEEDING_POINTS * count], count, random), np.zeros(count)
    for _ in range(_ITERATIONS):
        scores = _scores(training, centres)
        offsets = _balanced(scores, offsets, sweeps=1)
        centres = _means(training, (scores + offsets[:, None]).argmin(axis=0), centres)
    return centres, squared_norms(centres) + _balanced(_scores(points, centres), offsets, _FINAL_SWEEPS)


def _distinct(points: Points, random: np.random.Generator) -> np.ndarray:
    """One of each set of equal points. No border can pass between duplicates, so they would defeat the balancing."""
    fingerprints = dot_products(points, random.standard_normal((1, points.shape[1])))[:, 0]
    return np.unique(fingerprints, return_index=True)[1]


def _seeds(points: Points, count: int, random: np.random.Generator) -> np.ndarray:
    """Draws each centre with a probability proportional to its squared distance from the nearest earlier one."""
    centres, norms = np.empty((count, points.shape[1])), squared_norms(points)
    nearest, chosen = np.full(len(norms), np.inf), 0
    for centre in centres:
        centre[:] = points[chosen] if isinstance(points, np.ndarray) else points[[chosen]].toarray()[0]
        nearest = np.minimum(nearest, (norms + _scores(points, centre[None])[0]).clip(0))
        cumulative = np.cumsum(nearest)
        chosen = int(np.searchsorted(cumulative, random.random() * cumulative[-1]))
    return centres


def _scores(points: Points, centres: np.ndarray) -> np.ndarray:
    """A row for each centre, with its squared distance from each point less that point's squared norm."""
    return squared_norms(centres)[:, None] - 2 * np.ascontiguousarray(dot_products(points, centres).T)


def _balanced(scores: np.ndarray, offsets: np.ndarray, sweeps: int) -> np.ndarray:
    """Moves each offset to where its region would be just full if the other offsets stayed, but not below zero."""
    count, size = scores.shape
    capacity, every = int(np.ceil(_CAPACITY * size / count)), np.arange(size)
    for _ in range(sweeps if capacity < size else 0):
        totals = scores + offsets[:, None]
        labels = totals.argmin(axis=0)
        if np.bincount(labels).max() <= _CAPACITY * capacity and sweeps > 1:
            break
        lowest = totals[labels, every]
        totals[labels, every] = np.inf
        second_lowest = totals.min(axis=0)
        totals -= lowest  # now, by how much each centre loses each point
        totals[labels, every] = lowest - second_lowest
        totals.partition(capacity, axis=1)
        steps = -(totals[:, :capacity].max(axis=1) + totals[:, capacity]) / 2
        # Lowering several offsets at once overshoots, because each region counts on the same points.
        offsets = (offsets + np.maximum(steps, steps / 2)).clip(0)
    return offsets


def _means(points: Points, labels: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The mean of each region's points. A region without points keeps its centre."""
    from scipy.sparse import csr_array  # slow to import, and not needed to open a folder

    sizes = np.bincount(labels, minlength=len(centres))
    weights = csr_array((1 / sizes[labels], (labels, np.arange(len(labels)))), shape=(len(centres), len(labels)))
    means = weights @ points
    return np.where(sizes[:, None] > 0, means if isinstance(means, np.ndarray) else means.toarray(), centres)
