"""Estimates a query's distance to each of a list of items, from their codes.

An estimate is one integer product and two additions (quantiser.py), so most of its time is the wait for the code to
come from memory. Codes are therefore prefetched well before they are read. coder.py describes their layout.
"""

from typing import NamedTuple

import numpy as np

from infoindex.codes.quantiser import QueryCodes
from infoindex.jit import allocating_routine, inline
from infoindex.jit.memory import LINE, empty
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

# Codes in flight, and their cache lines. Fewer leave the memory idle, and more push each other out of the first cache.
# `python -m benchmarks.limits` sets them.
_MOST_CODES, _MOST_LINES = 32, 64
_SHORT = 4  # cache lines. Loops over a longer code gain too little from being unrolled.
_LINE_WORDS = LINE // 4


def is_long(code_bytes: int) -> bool:
    """Only long codes can have levels of 1 or 2 bits."""
    return code_bytes > _SHORT * LINE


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
    """Working memory for `estimate`: for each item, a vector of partial products, its factor and its estimate."""

    products: np.ndarray
    factors: np.ndarray
    values: np.ndarray


@allocating_routine
def new_buffer(count: int) -> EstimateBuffer:
    size = count + LANES
    factors, values = empty((size,), np.float32), empty((size,), np.float32)
    for place in range(size):
        factors[place] = values[place] = 0
    return EstimateBuffer(empty((size * LANES,), np.int32), factors, values)


@inline
def _word_count(codes: Codes) -> int:
    return len(codes.lines) * _LINE_WORDS or codes.words.shape[1]


@inline
def prefetch_distance(codes: Codes) -> int:
    """How many codes before its turn a code is prefetched."""
    return _MOST_CODES if len(codes.lines) else max(2, _MOST_LINES * _LINE_WORDS // _word_count(codes))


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
def _has_factor(codes: Codes, weight_words: int) -> bool:
    """A query's weights take as many words as a 7-bit code, twice those of a 4-bit one, and more for fewer bits."""
    return len(codes.lines) == 0 and weight_words > 2 * _word_count(codes)


@inline
def _fields(codes: Codes, weight_words: int) -> tuple[int, int, int]:
    """For any code: the words that hold levels, the bits from one level in a byte to the next, and their mask."""
    count = _word_count(codes) - _LINE_WORDS * _has_factor(codes, weight_words)
    bits = 8 if weight_words == count else 4 if weight_words == 2 * count else 2 if weight_words == 4 * count else 1
    return count, bits, ((1 << min(bits, 7)) - 1) * 0x01010101


@inline
def _few_bit_products(codes: Codes, row: int, weights: np.ndarray, query: int) -> Vector:
    """Takes two bits of each byte at a time, as one level or as two."""
    (count, bits, mask), total = _fields(codes, weights.shape[1]), zeros_for(weights)
    for word in range(0, count, LANES):
        packed, place = load(codes.words, (row, word)), word
        for shift in range(0, 8, 2):
            total = multiply_add(total, (packed >> shift) & mask, load(weights, (query, place)))
            place += count
            if bits == 1:
                total = multiply_add(total, (packed >> shift + 1) & mask, load(weights, (query, place)))
                place += count
    return total


@inline
def unpack_levels(codes: Codes, row: int, out: np.ndarray, place: int) -> None:
    """Fills `out[place]` with a code's levels, a byte for each, and leaves out its bias."""
    (count, bits, mask), first = _fields(codes, out.shape[1]), 0
    for shift in range(0, 8, bits):
        for word in range(0, count, LANES):
            store(out, (place, first + word), (load(codes.words, (row, word)) >> shift) & mask)
        first += count
    if bits == 4:
        out[place, first - 2] = out[place, first - 1] = 0


@inline
def bias_and_factor(codes: Codes, row: int, weight_words: int) -> tuple[np.float32, np.float32]:
    words, last = codes.words, _word_count(codes) - 1
    if _has_factor(codes, weight_words):
        return bits_float(words[row, last - _LINE_WORDS + 1]), bits_float(words[row, last - _LINE_WORDS + 2])
    if weight_words == last + 1:
        return bits_float(top_bits(load(words, (row, 0)))), f32(1)
    return bits_float(i32(words[row, last] & 0xF0F0F0F0 | words[row, last - 1] >> 4 & 0x0F0F0F0F)), f32(1)


@inline
def estimate(
    codes: Codes, rows: np.ndarray, count: int, queries: QueryCodes, query: int, buffer: EstimateBuffer
) -> None:
    """Fills `buffer.values` for the first `count` of `rows`, and meanwhile prefetches the codes of later rows.

    The lanes are summed in a second loop, several items at a time. Summing each at once would stall the next product.
    """
    (products, factors, values), has_factor = buffer, _has_factor(codes, queries.weights.shape[1])
    ahead = prefetch_distance(codes)
    for place in range(count):
        prefetch_code(codes, np.uint64(rows[np.uint64(min(place + ahead, len(rows) - 1))]))
        row = np.uint64(rows[place])
        if queries.weights.shape[1] == _word_count(codes):
            product = byte_products(codes, row, queries.weights, query)
        elif has_factor:
            product = _few_bit_products(codes, row, queries.weights, query)
        else:
            product = _nibble_products(codes, row, queries.weights, query)
        store(products, (place * LANES,), product)
        values[place], factor = bias_and_factor(codes, row, queries.weights.shape[1])
        if has_factor:
            factors[place] = factor
    constant, slope = f32(queries.constants[query]), repeated(f32(-queries.units[query]))
    for first in range(0, count, LANES):
        sums = to_floats(add_lanes_of_each(products, (first * LANES,)))
        if has_factor:
            sums = multiply_add(zeros_for(values), sums, load(factors, (first,)))
        store(values, (first,), multiply_add(load(values, (first,)) + constant, slope, sums))
