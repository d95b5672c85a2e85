"""Exact search of dense rows: a product of byte codes bounds every item from below, rounding included."""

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

_SAMPLE = 2048
_TRIAL_QUERIES = 32
_CHUNK_WORDS = 2**15  # of codes: they stay in the second cache while each panel of queries, in the first, meets them
_ROUNDING = 1e-6  # of the largest number in a test: several float32 operations' worth
_FEW_QUERIES = TILE_COLUMNS // 6  # below this, most of a tile would be padding


class Table(NamedTuple):
    """The items' codes. A floor is the bias, less the squared error under a distance."""

    levels: np.ndarray
    floors: np.ndarray
    errors: np.ndarray
    inner: bool
    stretch: float


class Tests(NamedTuple):
    """An item passes for a query if floor + slope·product + reach·error ≤ limit. Slopes and reaches are negative."""

    slopes: np.ndarray
    reaches: np.ndarray
    limits: np.ndarray


@inline
def _tighten(tests: Tests, table: Table, probes: QueryCodes, shortlist: Shortlist, query: int) -> None:
    """Under a distance, an item passes if |x̂ - ŷ|² ≤ (radius + the query's error + the item's error)²."""
    limit, reach = threshold(shortlist, query), probes.errors[query]
    if limit < np.inf:
        limit = table.stretch * (limit - shortlist.queries.unseen[query])
    if not table.inner:
        radius = np.sqrt(max(limit, 0.0)) + reach
        limit, reach = radius * radius, 2 * radius
    tests.reaches[query] = -reach
    tests.limits[query] = limit + _ROUNDING * abs(limit) - probes.constants[query]


@inline
def _pass_on(
    tests: Tests, table: Table, probes: QueryCodes, shortlist: Shortlist, query: int, row: int, product: int
) -> None:
    error = np.float64(table.errors[row])
    bound = table.floors[row] + probes.constants[query] - probes.units[query] * product
    if table.inner:
        bound -= error * probes.errors[query]
    else:
        bound = max(np.sqrt(max(bound + error * error, 0.0)) - error - probes.errors[query], 0.0) ** 2
    if add_candidate(shortlist, query, row, bound / table.stretch + shortlist.queries.unseen[query]):
        _tighten(tests, table, probes, shortlist, query)


@inline
def _passing(tests: Tests, table: Table, tile: np.ndarray, first: int, i: int, start: int) -> int:
    """A bit for each query of the tile for which its i-th row passes."""
    row = (min(first + i, len(table.floors) - 1),)
    floor, error, passed = load_repeated(table.floors, row), load_repeated(table.errors, row), 0
    for j in range(0, TILE_COLUMNS, LANES):
        left = multiply_add(floor, load(tests.slopes, (start + j,)), to_floats(load(tile, (i, j))))
        left = multiply_add(left, load(tests.reaches, (start + j,)), error)
        passed |= lanes_at_most(left, load(tests.limits, (start + j,))) << j
    return passed


@inline
def _sift_tile(
    tests: Tests, table: Table, probes: QueryCodes, shortlist: Shortlist, tile: np.ndarray, first: int, start: int
) -> None:
    """Passes on what a tile of products does not rule out. Its first row is `first`, and its first query `start`."""
    for pair in range(0, TILE_ROWS, 2):
        passed = _passing(tests, table, tile, first, pair, start)
        passed |= _passing(tests, table, tile, first, pair + 1, start) << TILE_COLUMNS
        while passed:
            i, j = pair + lowest_bit(passed) // TILE_COLUMNS, lowest_bit(passed) % TILE_COLUMNS
            if first + i < len(table.levels) and start + j < len(probes.units):
                _pass_on(tests, table, probes, shortlist, start + j, first + i, tile[i, j])
            passed &= passed - 1


@lean_kernel
def _scan_tiles(
    tests: Tests, table: Table, probes: QueryCodes, shortlist: Shortlist, panels: np.ndarray, tile: np.ndarray
) -> None:
    count = len(probes.units)
    for query in range(count):
        _tighten(tests, table, probes, shortlist, query)
    chunk = TILE_ROWS * max(4, _CHUNK_WORDS // TILE_ROWS // table.levels.shape[1])
    for begin in range(0, len(table.levels), chunk):
        for panel in range(len(panels)):
            weights, start = panels[panel], panel * TILE_COLUMNS
            for first in range(begin, min(begin + chunk, len(table.levels)), TILE_ROWS):
                multiply_tile(table.levels, first, weights, tile)
                _sift_tile(tests, table, probes, shortlist, tile, first, start)
    for query in range(count):
        evaluate_waiting(shortlist, query)


@lean_kernel
def _scan_rows(tests: Tests, table: Table, probes: QueryCodes, shortlist: Shortlist) -> None:
    for query in range(len(probes.units)):
        _tighten(tests, table, probes, shortlist, query)
        for row in range(len(table.levels)):
            product = add_lanes(byte_products(Codes(table.levels, ()), row, probes.weights, query))
            left = table.floors[row] + tests.slopes[query] * f32(product) + tests.reaches[query] * table.errors[row]
            if not left > tests.limits[query]:
                _pass_on(tests, table, probes, shortlist, query, row, product)
        evaluate_waiting(shortlist, query)


class Scan:
    """Codes of every row, with no projection, so that nothing is lost from the bound but rounding."""

    def __init__(self, space: Space, rows: np.ndarray, map_size: int, threads: int) -> None:
        sample = np.ascontiguousarray(rows[:: -(-len(rows) // _SAMPLE)])
        row_map = fit_row_map(space, sample, map_size)
        self.coder = coder = Coder.fit(
            row_map, fit_projection("none", row_map.items(sample[:1])[0], None, 0), BYTES, sample
        )
        levels, (floors, errors) = aligned_zeros((len(rows), coder.capacity), np.uint8), np.empty((2, len(rows)), f32)

        def round_block(part: slice) -> None:
            levels[part], biases, errors[part] = coder.quantise(rows[part])
            squared = 0 if row_map.inner else errors[part] ** 2
            floors[part] = biases - squared - _ROUNDING * (np.abs(biases) + squared)

        in_parallel(round_block, len(rows), block_rows(rows), threads)
        self.table = Table(levels.view(np.int32), floors, errors, row_map.inner, row_map.stretch)

    @classmethod
    def fit(cls, space: Space, rows: np.ndarray, threads: int) -> "Scan":
        """Starts from square roots. A second feature per coordinate doubles the product, and rules out far more."""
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
        probes = self.coder.encode_queries(queries.rows)
        largest = np.abs(probes.constants) + probes.units * BYTES * np.abs(probes.weights.view(np.int8)).sum(axis=1)
        probes.constants[:] -= _ROUNDING * largest
        padded = -(-count // TILE_COLUMNS) * TILE_COLUMNS
        tests = Tests(*np.zeros((3, padded), f32))
        tests.slopes[:count], tests.limits[count:] = -probes.units, -np.inf
        shortlist = Shortlist.empty(queries, stored, best, count)
        if count < _FEW_QUERIES:
            _scan_rows(tests, self.table, probes, shortlist)
        else:
            panels = panels_of(probes.weights[:, :words])
            _scan_tiles(
                tests, self.table, probes, shortlist, panels, aligned_zeros((TILE_ROWS, TILE_COLUMNS), np.int32)
            )
        product = costs.product(len(self.table.levels), self.coder.projection.dim)
        return count * product + costs.evaluations(stored.rows, shortlist.evaluated[0])
