"""Holds out queries from a corpus, and measures recall and speed on them."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus, is_sparse
from infoindex.data.normalise import coordinates, distributions
from infoindex.divergences import lookup
from infoindex.errors import InputError
from infoindex.support import checks

_TIE = 1e-6  # An item within this relative difference of the true k-th is as good an answer.
_TIMING_SECONDS = 0.15


def hold_out(corpus: Corpus, divergence: str, queries: int, max_items: int | None, seed: int) -> tuple[Any, Any]:
    """Splits a corpus at random into items and queries. The queries are at most a fifth of the corpus."""
    checks.integer("queries", queries, 1, checks.MAX_ITEMS)
    if len(corpus) < 5:
        raise InputError(f"A benchmark needs at least 5 items, to hold some out as queries, not {len(corpus)}.")
    check_rows = coordinates if lookup(divergence).takes_form else distributions
    check_rows(corpus)  # before the rows are shuffled, so that an error names the right one
    count = min(queries, len(corpus) // 5)
    order = np.random.default_rng(checks.integer("seed", seed, 0, checks.MAX_SEED)).permutation(len(corpus))
    items = order[count:]
    if max_items is not None:
        items = items[: checks.integer("max_items", max_items, 1, checks.MAX_ITEMS)]
    matrix = corpus.matrix.tocsr() if is_sparse(corpus.matrix) else corpus.matrix
    return matrix[np.sort(items)], matrix[order[:count]]


def recall(found: np.ndarray, true: np.ndarray) -> float:
    """The share of the divergences found that are no larger than their query's true k-th. A tie is a hit.

    >>> recall(np.array([[0.1, 0.2], [0.1, 0.4]]), np.array([[0.1, 0.2], [0.1, 0.3]]))
    0.75
    """
    return float(np.mean(found <= true[:, -1:] * (1 + _TIE)))


def speed(search: Callable[[], object], queries: int) -> float:
    """Queries per second, from the median of the calls that fit in `_TIMING_SECONDS`. Call `search` once before."""
    seconds: list[float] = []
    while sum(seconds) < _TIMING_SECONDS:
        start = time.perf_counter()
        search()
        seconds.append(time.perf_counter() - start)
    return queries / median(seconds)
