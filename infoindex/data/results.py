"""What searches return."""

from typing import NamedTuple

import numpy as np


class Neighbours(NamedTuple):
    """Ids and their exact divergences, best first: a row for each query, or 1-D for a single one.

    >>> from infoindex import Index
    >>> ids, divergences = Index.build([[3, 1], [1, 3]], "chi2").search([1, 3])
    >>> ids, divergences
    (array([1, 0]), array([0. , 0.5]))
    """

    ids: np.ndarray
    divergences: np.ndarray


class Contribution(NamedTuple):
    """One feature's term in a divergence, and its share of the query and of the item."""

    feature: str | int
    contribution: float
    query_share: float
    item_share: float
