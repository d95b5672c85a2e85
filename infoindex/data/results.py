"""What searches return."""

from typing import Any, NamedTuple

import numpy as np


class Neighbours(NamedTuple):
    """The result of a search, nearest first. The arrays have a row for each query, or are 1-D for a single query.

    Attributes:
        ids: The ids of the items that were found.
        divergences: The exact divergence of the query from each of them.

    Examples:
        >>> from infoindex import Index
        >>> ids, divergences = Index.build([[3, 1], [1, 3]], "chi2").search([1, 3])
        >>> ids, divergences
        (array([1, 0]), array([0. , 0.5]))
    """

    ids: np.ndarray
    divergences: np.ndarray


class Prediction(NamedTuple):
    """What `Index.predict` returns: an entry for each query, or plain values for a single query.

    Attributes:
        labels: The value that won the neighbours' vote, or for a column of numbers their weighted mean.
        shares: The winner's share of the vote, from 0 to 1. It is NaN for a mean.
    """

    labels: Any
    shares: Any


class _Term(NamedTuple):
    feature: str | int
    contribution: float
    query_share: float
    item_share: float


class Contribution(_Term):
    """One feature's term in a divergence. It unpacks as a tuple of the first four attributes.

    Attributes:
        feature: The feature's name, or its column number.
        contribution: What it adds to the divergence.
        query_share: Its share of the query.
        item_share: Its share of the item.
        label: Its label, such as a taxon, or None.
    """

    label: str | None = None

    def labelled(self, label: str | None) -> "Contribution":
        term = Contribution(*self)
        term.label = label
        return term

    def __repr__(self) -> str:
        return super().__repr__() if self.label is None else f"{super().__repr__()[:-1]}, label={self.label!r})"
