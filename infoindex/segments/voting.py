"""Predicts a column of metadata from a query's neighbours: their vote for categories, their mean for numbers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from infoindex.data.metadata.column import Column
from infoindex.data.metadata.filters import Range
from infoindex.data.results import Neighbours, Prediction
from infoindex.errors import InputError
from infoindex.segments.state import State
from infoindex.segments.stored_items import nearest_with_self
from infoindex.support import checks
from infoindex.support.messages import flag

WEIGHTS = ("distance", "uniform")
_NEAREST = 1e-12  # smaller divergences are rounding errors, so all exact matches get the same weight


def predict(
    state: State,
    name: str,
    weights: str,
    categorical: bool,
    search: Callable[..., Neighbours],
    where: Any = None,
    **options: Any,
) -> Prediction:
    """The prediction for each row of neighbours that `search` finds among the items with a value in the column."""
    is_uniform = checks.choice("weights", weights, WEIGHTS) == "uniform"
    column = state.metadata.column(name)
    if not len(column.values):
        raise InputError(f"No item has a value in the column {name!r:.60}, so there is nothing to predict it from.")
    is_mean = column.numeric and not categorical
    if is_mean and not np.isfinite(column.values[[0, -1]]).all():
        raise InputError(
            f"The column {name!r:.60} holds an infinite value, so it has no mean. Make that value missing, or take "
            f"a vote with {flag('categorical')}."
        )
    if not column.codes.all() and isinstance(where, Mapping | None):
        where = {name: Range(), **(where or {})}
    found = search(where=where, **options)
    ids, divergences = np.atleast_2d(found.ids, found.divergences)
    codes = column.codes[state.item_numbers(ids.ravel())].reshape(ids.shape)
    votes = np.where(np.isfinite(divergences), 1.0 if is_uniform else 1 / np.maximum(divergences, _NEAREST), 0.0)
    totals = votes.sum(axis=1, keepdims=True)
    shares = np.divide(votes, totals, out=np.zeros_like(votes), where=totals > 0)
    labels, shares = (_mean if is_mean else _vote)(column, codes, shares)
    return Prediction(labels[0], shares[0]) if found.ids.ndim == 1 else Prediction(labels, shares)


def other_items(state: State, k: int, **options: Any) -> Neighbours:
    """The voters for each stored item. The item itself, or else a spare neighbour, is put at an infinite divergence.

    Dropping a column instead would cost the items without a value a voter, when k or fewer items have one.
    """
    ids = state.ids()
    found, divergences = nearest_with_self(state, ids, k, **options)
    is_other = found != ids[:, None]
    return Neighbours(found, np.where(is_other & (is_other.cumsum(axis=1) <= k), divergences, np.inf))


def _mean(column: Column, codes: np.ndarray, shares: np.ndarray) -> Prediction:
    means = (np.where(shares > 0, column.values[codes - 1], 0) * shares).sum(axis=1)
    return Prediction(np.where(shares.any(axis=1), means, np.nan), np.full(len(codes), np.nan))


def _vote(column: Column, codes: np.ndarray, shares: np.ndarray) -> Prediction:
    """The value with the largest sum of shares. Of values that tie, the one with the nearest neighbour wins."""
    count, k = codes.shape
    if k == 0:
        return Prediction(column._replace(codes=np.zeros(count, np.uint8)).decoded(), np.zeros(count))
    queries = np.arange(count)
    ballots = np.unique_inverse((queries[:, None] * (len(column.values) + 1) + codes).ravel()).inverse_indices
    support = np.bincount(ballots, shares.ravel())[ballots].reshape(count, k)  # for each neighbour's value
    winners = support.argmax(axis=1)
    won = np.minimum(support[queries, winners], 1.0)
    return Prediction(column._replace(codes=np.where(won > 0, codes[queries, winners], 0)).decoded(), won)
