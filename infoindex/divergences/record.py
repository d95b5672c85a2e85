"""What the rest of the code needs to know about a divergence."""

from dataclasses import dataclass

import numpy as np

JS, CHI2, HELLINGER, BHATTACHARYYA, KL, REVERSE_KL, EUCLIDEAN = range(7)


@dataclass(frozen=True)
class Divergence:
    """Every divergence is a rising function of a sum with one term per feature, each zero or more.

    Attributes:
        kind: The number by which kernels pick the term. Passing the term itself would defeat Numba's cache.
        dtype: How an index keeps its rows.
        feature_map: The minimax map whose squared distances are near the sum, or None if there is none.
        floor: The sum is at least this times the squared Hellinger distance.
        ceiling: The sum for two rows that share no feature.
        root: Whether the value is the square root of the sum.
    """

    name: str
    kind: int
    dtype: type[np.floating]
    feature_map: str | None
    floor: float
    ceiling: float
    root: bool = False
