"""Principal coordinates: points in a plane whose distances are as near as can be to the values of a matrix."""

from typing import NamedTuple

import numpy as np

from infoindex.errors import InputError
from infoindex.matrix.pairs import Pairs
from infoindex.support import progress

MOST_FITTED = 3000  # the eigenvectors take time that grows with the cube of this
_BLOCK = 2048  # items that are placed at a time


class Ordination(NamedTuple):
    points: np.ndarray  # two coordinates for each item
    shares: np.ndarray  # each axis's eigenvalue, as a share of all the positive ones
    fitted: int  # how many items decided the axes


def principal_coordinates(pairs: Pairs) -> Ordination:
    """The first two axes of a symmetric matrix (Gower, "Some distance properties of latent root and vector methods").

    With more than `MOST_FITTED` items, a fixed random sample decides the axes, and each item is placed by its values
    against the sample (Gower, "Adding a point to vector diagrams in multivariate analysis").
    """
    count = pairs.shape[0]
    sample = np.sort(np.random.default_rng(0).permutation(count)[:MOST_FITTED])
    everything = range(len(sample))
    with progress.task("Finding the principal coordinates"):
        squares = _squares(pairs.among(sample).block(everything, everything))
        means = squares.mean(axis=0)
        variances, axes = np.linalg.eigh((means + means[:, None] - means.mean() - squares) / 2)
    total = variances[variances > 0].sum()
    found = np.flatnonzero(variances > 1e-12 * total)[::-1][:2]  # fewer, if the items lie on a line or a point
    weights, shares = np.zeros((len(sample), 2)), np.zeros(2)
    for axis, place in enumerate(found):
        sign = np.sign(axes[np.abs(axes[:, place]).argmax(), place])  # which eigh leaves to chance
        weights[:, axis], shares[axis] = sign * axes[:, place] / np.sqrt(variances[place]) / 2, variances[place] / total
    if len(sample) == count:
        return Ordination((means - squares) @ weights, shares, count)

    against_sample = pairs.against(sample)
    with progress.task("Placing the items", count * len(sample)) as advance:
        blocks = (range(start, min(start + _BLOCK, count)) for start in range(0, count, _BLOCK))
        points = [(means - _squares(against_sample.block(rows, everything, advance))) @ weights for rows in blocks]
    return Ordination(np.vstack(points), shares, len(sample))


def _squares(values: np.ndarray) -> np.ndarray:
    if np.isinf(values).any():
        raise InputError(
            "Some items have no feature in common and are infinitely far apart, so they cannot be plotted. "
            "Use a bounded divergence, such as hellinger."
        )
    return np.square(values, dtype=np.float64)
