"""What each feature contributes to the divergence of two rows."""

import numpy as np

from infoindex.data.rows import Rows, to_sparse
from infoindex.divergences.space import Space


def contributions(space: Space, query: Rows, item: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The columns that either of two single rows holds, their terms, and the query's and the item's shares of them."""
    sides = to_sparse(query), to_sparse(item)
    columns = np.union1d(sides[0].columns, sides[1].columns)
    p, q = np.zeros((2, len(columns)))
    for side, shares in zip(sides, (p, q), strict=True):
        shares[np.searchsorted(columns, side.columns)] = side.values
    smoothed_width = space.features.width + int((columns >= item.shape[1]).sum())
    terms = space.divergence.term(p + space.smoothing, q + space.smoothing)
    return columns, terms / (1 + space.smoothing * smoothed_width), p, q
