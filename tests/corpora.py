"""Seeded synthetic corpora, each with a trait that has tripped an index."""

import numpy as np
from scipy.sparse import csr_array


def topics(count, width=96, seed=0, world=0):
    """Smooth rows near a surface of few dimensions, on which a graph beats a scan. Each world is another surface."""
    axes = np.random.default_rng(1000 + world).normal(size=(7, width))
    rng = np.random.default_rng(seed)
    return np.exp(0.4 * rng.normal(size=(count, 6)) @ axes[1:] + axes[0] + 0.1 * rng.normal(size=(count, width)))


def words(count, width=2000, seed=0):
    """Sparse counts: a few features are in most rows, and most features in few."""
    rng = np.random.default_rng(seed)
    rows, columns = np.repeat(np.arange(count), 12), rng.zipf(1.3, 12 * count) % width
    return csr_array((np.ones(12 * count), (rows, columns)), shape=(count, width))


def _spread(rng, count, width):
    return rng.dirichlet(np.full(width, 0.3), count)


def _ties(rng, count, width):
    """Small counts, so that many rows repeat and many more are equally far."""
    return rng.multinomial(3, rng.dirichlet(np.ones(width)), count)


def _near_copies(rng, count, width):
    noise = rng.normal(size=(count, width)) * 10.0 ** rng.integers(-9, -1, (count, 1))
    return rng.dirichlet(np.ones(width), 4)[rng.integers(0, 4, count)] * (1 + noise)


def _magnitudes(rng, count, width):
    return 10 ** rng.uniform(-30, 0, (count, width))


def _sorted(rng, count, width):
    """Each row is nearer than the one before to the last ones, which tests take as queries."""
    return np.linspace(rng.random(width), rng.random(width), count)


def _outliers(rng, count, width):
    rows = 1 + 0.01 * rng.random((count, width))
    rows[rng.integers(0, count, 8), rng.integers(0, width, 8)] = 1e4
    rows[-2:, 0] = 9e3
    return rows


AWKWARD = {each.__name__[1:]: each for each in (_spread, _ties, _near_copies, _magnitudes, _sorted, _outliers)}
