"""The default Mahalanobis form of a corpus that comes in blocks."""

import math
from collections.abc import Iterable
from typing import cast

import numpy as np

from infoindex.data.features import Features, rearrange
from infoindex.data.normalise import coordinates
from infoindex.data.rows import to_dense
from infoindex.divergences.mahalanobis import Whitening
from infoindex.readers.source import naming
from infoindex.shards.inputs.blocks import RawBlock
from infoindex.support import checks


def fit_whitening(raw_blocks: Iterable[RawBlock], features: Features) -> tuple[Whitening, Features]:
    """The inverse covariance of all the rows, and all their features, starting from those of the first block.

    It keeps R of the QR decomposition of [1 | rows - the first row]. The top row of R gives the mean, and the rest
    has the rows' scatter about it. Unlike sums of products, this loses no digits to a large mean.
    """
    triangle, origin, count = np.zeros((0, 1)), np.zeros(0), 0
    for raw in raw_blocks:
        with naming(raw.origin):
            features = features.widened(raw)
            width = features.width
            checks.fits_in_memory(32 * width**2, f"A Mahalanobis form for {width:,} columns", "Use fewer columns.")
            points = to_dense(rearrange(coordinates(raw), features.match(raw), width))
        origin = np.pad(origin, (0, width - len(origin))) if count else points[0]
        earlier = np.pad(triangle, ((0, 0), (0, 1 + width - triangle.shape[1])))
        rows = np.column_stack((np.ones(len(points)), points - origin))
        triangle = cast(np.ndarray, np.linalg.qr(np.vstack((earlier, rows)), mode="r"))
        count += len(points)
    scatter = triangle[1:, 1:]
    if count < 2:
        return Whitening.fit(origin[None], None), features
    # A few points with the same covariance as all the rows, so that `Whitening.fit` can do the rest.
    surrogate = np.vstack((scatter, -scatter)) * math.sqrt((len(scatter) - 0.5) / (count - 1))
    return Whitening(origin + triangle[0, 1:] / triangle[0, 0], Whitening.fit(surrogate, None).factor), features
