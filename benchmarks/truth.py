"""Exact neighbours in float64, computed without infoindex so that they can judge it."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from datasets import Matrix

RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-14  # float64 rounding, for a k-th divergence of zero
PRODUCT_ERROR = 1e-4  # generous for a float32 dot product of unit vectors
BLOCK_QUERIES = 64
BLOCK_ENTRIES = 1 << 16

# With H² = 1 − Σ√(pq), each divergence is at least this multiple of H². "hellinger" stands for H², which ranks alike.
HELLINGER_FACTORS = {"js": np.log(2), "chi2": 2.0, "hellinger": 1.0}
DIVERGENCES = (*HELLINGER_FACTORS, "kl")


def hits(rows: Matrix, queries: Matrix, divergence: str, k: int) -> np.ndarray:
    """The sorted keys `query × items + item` of every item that is, within tolerance, among a query's k nearest."""
    keys = []
    for number, bounds in enumerate(_lower_bounds(rows, queries, divergence)):
        query = queries[[number]]
        promising = np.argpartition(bounds, k - 1)[:k]
        ceiling = _tolerant(_values(rows, promising, query, divergence).max())
        candidates = np.flatnonzero(bounds <= ceiling)
        values = _values(rows, candidates, query, divergence)
        kth = np.partition(values, k - 1)[k - 1]
        keys.append(number * rows.shape[0] + candidates[values <= _tolerant(kth)])
    return np.concatenate(keys)


def _tolerant(value: float) -> float:
    return value * (1 + RELATIVE_TOLERANCE) + ABSOLUTE_TOLERANCE


def _lower_bounds(rows: Matrix, queries: Matrix, divergence: str) -> Iterator[np.ndarray]:
    """For each query, a lower bound on its divergence from every row."""
    columns = (np.log(rows, dtype=np.float64) if divergence == "kl" else rows**0.5).T
    for first in range(0, queries.shape[0], BLOCK_QUERIES):
        block = queries[first : first + BLOCK_QUERIES]
        if divergence == "kl":
            yield from -_entropy(block.astype(np.float64))[:, None] - block @ columns - PRODUCT_ERROR
        else:
            overlap = block**0.5 @ columns
            overlap = overlap.toarray() if sparse.issparse(overlap) else overlap
            yield from HELLINGER_FACTORS[divergence] * (1 - PRODUCT_ERROR - overlap)


def _values(rows: Matrix, positions: np.ndarray, query: Matrix, divergence: str) -> np.ndarray:
    if sparse.issparse(rows):
        return _formula(*_on_support(query, rows[positions]), divergence)
    blocks = np.array_split(positions, 1 + len(positions) * rows.shape[1] // BLOCK_ENTRIES)
    p = query.astype(np.float64)
    return np.concatenate([_formula(p, rows[block].astype(np.float64), divergence) for block in blocks])


def _on_support(query: sparse.csr_array, items: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Dense rows with the query's features, and one column for the sum of the others. No f-divergence changes."""
    items = items.astype(np.float64)
    shared = items[:, query.indices].toarray()
    rest = np.maximum(items.sum(axis=1) - shared.sum(axis=1), 0)
    return np.append(query.data, 0.0)[None], np.column_stack([shared, rest])


def _formula(p: np.ndarray, q: np.ndarray, divergence: str) -> np.ndarray:
    if divergence == "js":
        return _entropy((p + q) / 2) - (_entropy(p) + _entropy(q)) / 2
    if divergence == "chi2":
        return ((p - q) ** 2 / np.maximum(p + q, np.finfo(float).tiny)).sum(axis=1)
    if divergence == "hellinger":
        return ((np.sqrt(p) - np.sqrt(q)) ** 2).sum(axis=1) / 2
    return -_entropy(p) - (p * np.log(q)).sum(axis=1)


def _entropy(rows: np.ndarray) -> np.ndarray:
    return -np.einsum("ij,ij->i", rows, np.log(np.maximum(rows, np.finfo(float).tiny)))
