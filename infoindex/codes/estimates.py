"""Estimates a query's distance to each of a list of items, from their codes.

An estimate is one integer product and two additions (quantiser.py), so most of its time is the wait for the code to
come from memory. Codes are therefore prefetched well before they are read. coder.py describes their layout.
"""

from typing import NamedTuple

import numpy as np

from infoindex.codes.quantiser import QueryCodes
from infoindex.jit import allocating_routine, inline, kernel
from infoindex.jit.memory import LINE
from infoindex.jit.scalars import bits_float, f32, i32
from infoindex.jit.vectors import (
    LANES,
    Vector,
    add_lanes_of_each,
    load,
    multiply_add,
    prefetch,
    repeated,
    store,
    to_floats,
    top_bits,
    zeros_for,
)

PREFETCH_DISTANCE = 32  # codes in flight. Fewer leave the memory idle, as `python -m benchmarks.limits` shows.
_SHORT = 4  # cache lines. Loops over a longer code gain too little from being unrolled.
_LINE_WORDS = LINE // 4


class Codes(NamedTuple):
    """A table of codes as int32 words. For short codes `lines` has an entry for each cache line, and else it is empty.

    A tuple's length is part of its type, so kernels are compiled for each short length, with their loops unrolled.
    """

    words: np.ndarray
    lines: tuple[int, ...]

    @classmethod
    def of(cls, table: np.ndarray) -> "Codes":
        lines = table.shape[1] * table.itemsize // LINE
        return cls(table.view(np.int32), (0,) * (lines if lines <= _SHORT else 0))


class EstimateBuffer(NamedTuple):
    """Working memory for `estimate`: for each item, a vector of partial products and the finished estimate."""

    products: np.ndarray
    values: np.ndarray


@allocating_routine
def new_buffer(count: int) -> EstimateBuffer:
    return EstimateBuffer(np.empty((count + LANES) * LANES, np.int32), np.zeros(count + LANES, np.float32))


@inline
def _word_count(codes: Codes) -> int:
    return len(codes.lines) * _LINE_WORDS or codes.words.shape[1]


@inline
def prefetch_code(codes: Codes, row: int) -> None:
    for word in range(0, _word_count(codes), _LINE_WORDS):
        prefetch(codes.words, (row, word))


@inline
def byte_products(codes: Codes, row: int, weights: np.ndarray, query: int) -> Vector:
    """The product of a code and a query, spread over the lanes."""
    total = zeros_for(weights)
    for word in range(0, _word_count(codes), LANES):
        total = multiply_add(total, load(codes.words, (row, word)) & 0x7F7F7F7F, load(weights, (query, word)))
    return total


@inline
def _nibble_products(codes: Codes, row: int, weights: np.ndarray, query: int) -> Vector:
    total, count = zeros_for(weights), _word_count(codes)
    for word in range(0, count, LANES):
        both = load(codes.words, (row, word))
        total = multiply_add(total, both & 0x0F0F0F0F, load(weights, (query, word)))
        total = multiply_add(total, (both >> 4) & 0x0F0F0F0F, load(weights, (query, count + word)))
    return total


@inline
def unpack_levels(codes: Codes, row: int, out: np.ndarray, place: int) -> None:
    """Fills `out[place]` with a code's levels, a byte for each, and leaves out its bias."""
    count = _word_count(codes)
    for word in range(0, count, LANES):
        both = load(codes.words, (row, word))
        if out.shape[1] == count:
            store(out, (place, word), both & 0x7F7F7F7F)
        else:
            store(out, (place, word), both & 0x0F0F0F0F)
            store(out, (place, count + word), (both >> 4) & 0x0F0F0F0F)
    if out.shape[1] != count:
        out[place, 2 * count - 2] = out[place, 2 * count - 1] = 0


@inline
def estimate(
    codes: Codes, rows: np.ndarray, count: int, queries: QueryCodes, query: int, buffer: EstimateBuffer
) -> None:
    """Fills `buffer.values` for the first `count` of `rows`, and meanwhile prefetches the codes of later rows.

    The lanes are summed in a second loop, several items at a time. Summing each at once would stall the next product.
    """
    words, last, (products, values) = codes.words, _word_count(codes) - 1, buffer
    for place in range(count):
        prefetch_code(codes, np.uint64(rows[np.uint64(min(place + PREFETCH_DISTANCE, len(rows) - 1))]))
        row = np.uint64(rows[place])
        if queries.weights.shape[1] == last + 1:
            product, bias = byte_products(codes, row, queries.weights, query), top_bits(load(words, (row, 0)))
        else:
            product = _nibble_products(codes, row, queries.weights, query)
            bias = i32(words[row, last] & 0xF0F0F0F0 | words[row, last - 1] >> 4 & 0x0F0F0F0F)
        store(products, (place * LANES,), product)
        values[place] = bits_float(bias)
    constant, slope = f32(queries.constants[query]), repeated(f32(-queries.units[query]))
    for first in range(0, count, LANES):
        sums = to_floats(add_lanes_of_each(products, (first * LANES,)))
        store(values, (first,), multiply_add(load(values, (first,)) + constant, slope, sums))


@kernel
def estimates(codes: Codes, queries: QueryCodes, out: np.ndarray) -> None:
    """Fills row q of `out` with the estimates of query q for the q-th run of `out.shape[1]` consecutive codes."""
    count = out.shape[1]
    buffer, rows = new_buffer(count), np.empty(count, np.int64)
    for query in range(len(out)):
        for place in range(count):
            rows[place] = query * count + place
        estimate(codes, rows, count, queries, query, buffer)
        for place in range(count):
            out[query, place] = buffer.values[place]
