"""Reads codes: the stand-in for a query's divergence from each of a list of items. codes.py has their layout."""

from typing import NamedTuple

import numpy as np

from infoindex.codes.quantiser import QueryCodes
from infoindex.jit import inline, kernel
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

LEAD = 32  # codes asked for before they are read
_SHORT = 4  # cache lines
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


class Sheet(NamedTuple):
    """Room to work out estimates: a vector of products and a value for each."""

    products: np.ndarray
    values: np.ndarray


@kernel
def new_sheet(count: int) -> Sheet:
    return Sheet(np.empty((count + LANES) * LANES, np.int32), np.zeros(count + LANES, np.float32))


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
def estimate(codes: Codes, rows: np.ndarray, count: int, probes: QueryCodes, query: int, sheet: Sheet) -> None:
    """Fills `sheet.values` for the first `count` of `rows`, and meanwhile asks for the codes that come LEAD later.

    The lanes are added up in a loop of their own. Added up at once, each code would hold up the next.
    """
    words, last, (products, values) = codes.words, _word_count(codes) - 1, sheet
    for place in range(count):
        prefetch_code(codes, np.uint64(rows[np.uint64(min(place + LEAD, len(rows) - 1))]))
        row = np.uint64(rows[place])
        if probes.weights.shape[1] == last + 1:
            product, bias = byte_products(codes, row, probes.weights, query), top_bits(load(words, (row, 0)))
        else:
            product = _nibble_products(codes, row, probes.weights, query)
            bias = i32(words[row, last] & 0xF0F0F0F0 | words[row, last - 1] >> 4 & 0x0F0F0F0F)
        store(products, (place * LANES,), product)
        values[place] = bits_float(bias)
    constant, slope = f32(probes.constants[query]), repeated(f32(-probes.units[query]))
    for first in range(0, count, LANES):
        sums = to_floats(add_lanes_of_each(products, (first * LANES,)))
        store(values, (first,), multiply_add(load(values, (first,)) + constant, slope, sums))


@kernel
def estimates(codes: Codes, probes: QueryCodes, out: np.ndarray) -> None:
    """For each query, the estimates for its own run of the codes."""
    count = out.shape[1]
    sheet, rows = new_sheet(count), np.empty(count, np.int64)
    for query in range(len(out)):
        for place in range(count):
            rows[place] = query * count + place
        estimate(codes, rows, count, probes, query, sheet)
        for place in range(count):
            out[query, place] = sheet.values[place]
