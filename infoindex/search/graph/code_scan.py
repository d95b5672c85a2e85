"""Finds candidates among some of a graph's nodes by reading all their codes. It serves filters that leave few.

A batch of queries is multiplied with the codes a tile at a time, as in the exact scan. A few queries estimate one
node after another, as a walk does. Both give the same keys.
"""

import numpy as np

from infoindex.codes.coder import Coder
from infoindex.codes.estimates import Codes, bias_and_factor, estimate, new_buffer, prefetch_code, unpack_levels
from infoindex.codes.quantiser import QueryCodes
from infoindex.data.rows import Rows
from infoindex.jit import inline, kernel, lean_kernel
from infoindex.jit.matmul import TILE_COLUMNS, TILE_ROWS, multiply_tile, panels_of
from infoindex.jit.memory import aligned_zeros
from infoindex.jit.scalars import f32, lowest_bit
from infoindex.jit.vectors import (
    LANES,
    lanes_at_most,
    load,
    load_repeated,
    multiply_add,
    repeated,
    store,
    to_floats,
    zeros_for,
)
from infoindex.search.graph.keys import NO_KEY, estimate_of, insert_sorted, key_of

_FEW_QUERIES = TILE_COLUMNS // 4  # below this, most of a tile would be padding
_CHUNK = 256  # nodes that one query estimates at a time
_CHUNK_BYTES = 2**16  # of levels that are unpacked at a time, and then meet every query while they are in the cache
_CONSTANT, _SLOPE, _LIMIT = range(3)  # the rows of `terms`, which has a column for each query
u64 = np.uint64


@inline
def _keep(found: np.ndarray, query: int, key: int) -> np.float32:
    """Puts the key into the query's sorted list if it belongs there. Returns the estimate that the next must reach."""
    last = found.shape[1] - 1
    if key < found[query, last]:
        insert_sorted(found[query], last, key)
    return f32(np.inf) if found[query, last] == NO_KEY else estimate_of(found[query, last])


@kernel
def scan_nodes(codes: Codes, nodes: np.ndarray, queries: QueryCodes, found: np.ndarray) -> None:
    buffer = new_buffer(_CHUNK)
    for query in range(len(found)):
        limit = f32(np.inf)
        for first in range(0, len(nodes), _CHUNK):
            count = min(_CHUNK, len(nodes) - first)
            estimate(codes, nodes[first:], count, queries, u64(query), buffer)
            for place in range(count):
                if buffer.values[place] <= limit:
                    limit = _keep(found, query, key_of(buffer.values[place], nodes[u64(first + place)]))


@inline
def _sift_tile(
    tile: np.ndarray,
    nodes: np.ndarray,
    biases: np.ndarray,
    terms: np.ndarray,
    start: int,
    found: np.ndarray,
    values: np.ndarray,
) -> None:
    """Turns a tile of products into estimates, and keeps the low ones. Its first query is `start`.

    `biases` has each row's bias and factor, and `values` is room for one row's estimates.
    """
    for row in range(min(TILE_ROWS, len(nodes))):
        bias, factor, passed = load_repeated(biases, (row, 0)), load_repeated(biases, (row, 1)), 0
        for lane in range(0, TILE_COLUMNS, LANES):
            offsets = multiply_add(bias, repeated(f32(1)), load(terms, (_CONSTANT, start + lane)))
            products = multiply_add(zeros_for(values), to_floats(load(tile, (row, lane))), factor)
            estimates = multiply_add(offsets, load(terms, (_SLOPE, start + lane)), products)
            passed |= lanes_at_most(estimates, load(terms, (_LIMIT, start + lane))) << lane
            store(values, (lane,), estimates)
        while passed:
            query = start + lowest_bit(passed)
            if query < len(found):
                terms[_LIMIT, query] = _keep(found, query, key_of(values[query - start], nodes[row]))
            passed &= passed - 1


@lean_kernel
def scan_tiles(
    codes: Codes,
    nodes: np.ndarray,
    panels: np.ndarray,
    terms: np.ndarray,
    found: np.ndarray,
    memory: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    levels, biases, tile, values = memory
    for begin in range(0, len(nodes), len(levels)):
        count = min(len(levels), len(nodes) - begin)
        for place in range(count):
            prefetch_code(codes, u64(nodes[min(begin + place + 16, len(nodes) - 1)]))
            unpack_levels(codes, u64(nodes[begin + place]), levels, place)
            biases[place, 0], biases[place, 1] = bias_and_factor(codes, u64(nodes[begin + place]), levels.shape[1])
        for panel in range(len(panels)):
            weights = panels[panel]
            for first in range(0, count, TILE_ROWS):
                multiply_tile(levels, first, weights, tile)
                _sift_tile(
                    tile,
                    nodes[begin + first : begin + count],
                    biases[first:],
                    terms,
                    panel * TILE_COLUMNS,
                    found,
                    values,
                )


def scan_codes(coder: Coder, codes: Codes, nodes: np.ndarray, rows: Rows, length: int) -> np.ndarray:
    """For each query, the `length` lowest keys among `nodes`, ascending and padded with NO_KEY."""
    queries, count = coder.encode_queries(rows), rows.shape[0]
    codes = Codes(codes.words, ())  # so that one compiled version serves codes of every length
    found = np.empty((count, length), np.int64)
    found.fill(NO_KEY)
    if count < _FEW_QUERIES:
        scan_nodes(codes, nodes, queries, found)
        return found
    panels = panels_of(queries.weights[:, : -(-coder.projection.dim // 4)])
    terms = np.full((3, len(panels) * TILE_COLUMNS), -np.inf, f32)  # the padding never passes
    terms[:_LIMIT] = 0
    terms[_CONSTANT, :count], terms[_SLOPE, :count], terms[_LIMIT, :count] = queries.constants, -queries.units, np.inf
    chunk = TILE_ROWS * max(4, _CHUNK_BYTES // TILE_ROWS // coder.capacity)
    levels, tile = (
        aligned_zeros((chunk, coder.capacity // 4), np.int32),
        aligned_zeros((TILE_ROWS, TILE_COLUMNS), np.int32),
    )
    memory = levels, np.empty((chunk, 2), f32), tile, np.empty(TILE_COLUMNS, f32)
    scan_tiles(codes, nodes, panels, terms, found, memory)
    return found
