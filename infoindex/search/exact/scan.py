"""Exact search of dense rows, by a scan of their codes.

An integer matrix product estimates the distance from each query to each item (codes/quantiser.py). Allowing for the
rounding errors of both turns the estimate into a lower bound on the divergence. A quick test on a vector of products
rules out most items. The rest go to the shortlist (shortlist.py), which computes the exact divergences that matter.
"""

from typing import NamedTuple

import numpy as np

from infoindex.codes.coder import MAX_DIM, Coder
from infoindex.codes.estimates import Codes, byte_products
from infoindex.codes.quantiser import BYTES, QueryCodes
from infoindex.codes.row_maps import fit_row_map
from infoindex.data.rows import block_rows
from infoindex.divergences.exact import Queries
from infoindex.divergences.space import Space
from infoindex.embedding.projections import fit_projection
from infoindex.jit import inline, lean_kernel
from infoindex.jit.matmul import TILE_COLUMNS, TILE_ROWS, multiply_tile, panels_of
from infoindex.jit.memory import aligned_zeros
from infoindex.jit.scalars import f32, lowest_bit
from infoindex.jit.threads import in_parallel
from infoindex.jit.vectors import LANES, add_lanes, lanes_at_most, load, load_repeated, multiply_add, to_floats
from infoindex.search import costs
from infoindex.search.exact.shortlist import Shortlist, add_candidate, evaluate_waiting, threshold
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK

_SAMPLE = 2048  # rows that the quantiser is fitted to
_TRIAL_QUERIES = 32  # rows that are searched for, to see how much the shorter codes rule out
# The items are taken in chunks of this many four-byte words of codes. A chunk stays in the second-level cache while
# every panel (a group of TILE_COLUMNS queries) is multiplied by it.
_CHUNK_WORDS = 2**15
_ROUNDING = 1e-6  # This share of each large number in a test allows for the error of several float32 operations.
_FEW_QUERIES = TILE_COLUMNS // 6  # Fewer are scanned one by one, because most of a tile would be padding.


class ItemCodes(NamedTuple):
    """The codes of all the items.

    Attributes:
        levels: The rounded vectors, four bytes to an int32.
        offsets: The part of a test that depends only on the item: its bias, less its squared error under a distance.
        errors: The rounding error of each item.
        inner: Whether estimates are inner products, and not squared distances.
        stretch: An unrounded estimate is at most this many times the divergence's sum of terms.
    """

    levels: np.ndarray
    offsets: np.ndarray
    errors: np.ndarray
    inner: bool
    stretch: float


class Tests(NamedTuple):
    """For each query, the test that an item must pass to be a candidate. Both weights are negative.

    The test is: offset(item) + product_weight·product + error_weight·error(item) ≤ limit.
    """

    product_weights: np.ndarray
    error_weights: np.ndarray
    limits: np.ndarray


@inline
def _update_test(tests: Tests, items: ItemCodes, queries: QueryCodes, shortlist: Shortlist, query: int) -> None:
    """Sets a query's test from its k-th best divergence so far, which corresponds to a radius around the query.

    Under a distance, an item passes if its estimate is at most (radius + the query's error + the item's error)².
    """
    limit, error_weight = threshold(shortlist, query), queries.errors[query]
    if limit < np.inf:
        limit = items.stretch * (limit - shortlist.queries.unseen[query])
    if not items.inner:
        radius = np.sqrt(max(limit, 0.0)) + error_weight
        limit, error_weight = radius * radius, 2 * radius
    tests.error_weights[query] = -error_weight
    tests.limits[query] = limit + _ROUNDING * abs(limit) - queries.constants[query]


@inline
def _shortlist_item(
    tests: Tests, items: ItemCodes, queries: QueryCodes, shortlist: Shortlist, query: int, row: int, product: int
) -> None:
    """Gives the shortlist an item that passed the test, with the lower bound on its sum of terms."""
    error = np.float64(items.errors[row])
    bound = items.offsets[row] + queries.constants[query] - queries.units[query] * product
    if items.inner:
        bound -= error * queries.errors[query]
    else:
        bound = max(np.sqrt(max(bound + error * error, 0.0)) - error - queries.errors[query], 0.0) ** 2
    if add_candidate(shortlist, query, row, bound / items.stretch + shortlist.queries.unseen[query]):
        _update_test(tests, items, queries, shortlist, query)


@inline
def _test_row(tests: Tests, items: ItemCodes, tile: np.ndarray, first: int, i: int, start: int) -> int:
    """Tests the i-th row of a tile of products. Returns a mask with a bit set for each query whose test it passes."""
    row = (min(first + i, len(items.offsets) - 1),)
    offset, error, passed = load_repeated(items.offsets, row), load_repeated(items.errors, row), 0
    for j in range(0, TILE_COLUMNS, LANES):
        score = multiply_add(offset, load(tests.product_weights, (start + j,)), to_floats(load(tile, (i, j))))
        score = multiply_add(score, load(tests.error_weights, (start + j,)), error)
        passed |= lanes_at_most(score, load(tests.limits, (start + j,))) << j
    return passed


@inline
def _test_tile(
    tests: Tests, items: ItemCodes, queries: QueryCodes, shortlist: Shortlist, tile: np.ndarray, first: int, start: int
) -> None:
    """Shortlists the items that pass in a tile of products. Its first row is `first`, and its first query `start`."""
    for pair in range(0, TILE_ROWS, 2):
        passed = _test_row(tests, items, tile, first, pair, start)
        passed |= _test_row(tests, items, tile, first, pair + 1, start) << TILE_COLUMNS
        while passed:
            i, j = pair + lowest_bit(passed) // TILE_COLUMNS, lowest_bit(passed) % TILE_COLUMNS
            if first + i < len(items.levels) and start + j < len(queries.units):
                _shortlist_item(tests, items, queries, shortlist, start + j, first + i, tile[i, j])
            passed &= passed - 1


@lean_kernel
def _scan_tiles(
    tests: Tests, items: ItemCodes, queries: QueryCodes, shortlist: Shortlist, panels: np.ndarray, tile: np.ndarray
) -> None:
    """Scans for a batch of queries, by a matrix product that is computed one small tile at a time."""
    count = len(queries.units)
    for query in range(count):
        _update_test(tests, items, queries, shortlist, query)
    chunk = TILE_ROWS * max(4, _CHUNK_WORDS // TILE_ROWS // items.levels.shape[1])
    for begin in range(0, len(items.levels), chunk):
        for panel in range(len(panels)):
            weights, start = panels[panel], panel * TILE_COLUMNS
            for first in range(begin, min(begin + chunk, len(items.levels)), TILE_ROWS):
                multiply_tile(items.levels, first, weights, tile)
                _test_tile(tests, items, queries, shortlist, tile, first, start)
    for query in range(count):
        evaluate_waiting(shortlist, query)


@lean_kernel
def scan_rows(tests: Tests, items: ItemCodes, queries: QueryCodes, shortlist: Shortlist) -> None:
    """Scans for one query after another."""
    for query in range(len(queries.units)):
        _update_test(tests, items, queries, shortlist, query)
        for row in range(len(items.levels)):
            product = add_lanes(byte_products(Codes(items.levels, ()), row, queries.weights, query))
            score = (
                items.offsets[row]
                + tests.product_weights[query] * f32(product)
                + tests.error_weights[query] * items.errors[row]
            )
            if not score > tests.limits[query]:
                _shortlist_item(tests, items, queries, shortlist, query, row, product)
        evaluate_waiting(shortlist, query)


class Scan:
    """Holds a code for every row. The codes use no projection, so only rounding loosens their bounds."""

    def __init__(self, space: Space, rows: np.ndarray, map_size: int, threads: int) -> None:
        sample = np.ascontiguousarray(rows[:: -(-len(rows) // _SAMPLE)])
        row_map = fit_row_map(space, sample, map_size)
        self.coder = coder = Coder.fit(
            row_map, fit_projection("none", row_map.items(sample[:1])[0], None, 0), BYTES, sample
        )
        levels, (offsets, errors) = aligned_zeros((len(rows), coder.capacity), np.uint8), np.empty((2, len(rows)), f32)

        def round_block(part: slice) -> None:
            levels[part], biases, errors[part] = coder.quantise(rows[part])
            squared = 0 if row_map.inner else errors[part] ** 2
            offsets[part] = biases - squared - _ROUNDING * (np.abs(biases) + squared)

        in_parallel(round_block, len(rows), block_rows(rows), threads)
        self.item_codes = ItemCodes(levels.view(np.int32), offsets, errors, row_map.inner, row_map.stretch)

    @classmethod
    def fit(cls, space: Space, rows: np.ndarray, threads: int) -> "Scan":
        """Codes the rows' square roots, or two numbers for each entry if the roots leave too many items to evaluate.

        The longer codes double the cost of the product, and give far tighter bounds.
        """
        scan = cls(space, rows, 1, threads)
        if not space.divergence.has_longer_maps or len(rows) < _SAMPLE or 2 * rows.shape[1] > MAX_DIM:
            return scan
        trial = np.ascontiguousarray(rows[:: -(-len(rows) // _TRIAL_QUERIES)])
        queries, stored = Queries(space.measure, trial, np.zeros(len(trial))), StoredRows(rows, EVERY_ROW, 0)
        cost = scan.search(queries, stored, TopK.empty(len(trial), 10)) / len(trial)
        return cls(space, rows, 2, threads) if cost > 3 * costs.product(len(rows), rows.shape[1]) else scan

    def search(self, queries: Queries, stored: StoredRows, best: TopK) -> float:
        """Offers every item that can be among the best. Returns the cost."""
        count, words = len(queries.unseen), -(-self.coder.projection.dim // 4)
        query_codes = self.coder.encode_queries(queries.rows)
        largest = np.abs(query_codes.constants) + query_codes.units * BYTES * np.abs(
            query_codes.weights.view(np.int8)
        ).sum(axis=1)
        query_codes.constants[:] -= _ROUNDING * largest
        padded = -(-count // TILE_COLUMNS) * TILE_COLUMNS
        tests = Tests(*np.zeros((3, padded), f32))
        tests.product_weights[:count], tests.limits[count:] = -query_codes.units, -np.inf
        shortlist = Shortlist.empty(queries, stored, best, count)
        if count < _FEW_QUERIES:
            scan_rows(tests, self.item_codes, query_codes, shortlist)
        else:
            panels = panels_of(query_codes.weights[:, :words])
            _scan_tiles(
                tests,
                self.item_codes,
                query_codes,
                shortlist,
                panels,
                aligned_zeros((TILE_ROWS, TILE_COLUMNS), np.int32),
            )
        product = costs.product(len(self.item_codes.levels), self.coder.projection.dim)
        return count * product + costs.evaluations(stored.rows, shortlist.evaluated[0])
