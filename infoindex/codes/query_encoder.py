"""The compiled steps from a query to its code: square roots, a projection matrix, and quantisation.

They are one kernel because a single query would spend longer between Python calls than in them. Any other row map or
projection is applied beforehand, by `Coder.query_input`, which then switches the matching step off.
"""

from typing import NamedTuple

import numpy as np

from infoindex.codes.quantiser import Quantiser, QueryCodes, quantise_query
from infoindex.jit import kernel
from infoindex.jit.memory import empty, narrow_view
from infoindex.jit.rounded import RoundedMatrix, multiply_rounded

_BLOCK_ENTRIES = 2**17  # of the vectors that are worked on at a time, so that they stay in the second-level cache


class QueryEncoder(NamedTuple):
    amplitude: float  # entries become amplitude·√(entry + shift), or stay as they are if it is 0
    shift: float
    mean: np.ndarray
    matrix: RoundedMatrix  # vectors become (vector - mean) @ matrix, or stay as they are if it has no columns
    quantiser: Quantiser
    capacity: int  # the weights in a query's code, which are zero beyond the vector's end


@kernel
def project(vectors: np.ndarray, mean: np.ndarray, matrix: RoundedMatrix) -> np.ndarray:
    """The projection alone, for items. In 16-bit integers it is twice as fast, and still far finer than the codes."""
    return multiply_rounded(vectors, mean, matrix)


@kernel
def encode(encoder: QueryEncoder, vectors: np.ndarray, offsets: np.ndarray) -> QueryCodes:
    """The codes of float32 vectors. Only an inner product has `offsets`."""
    count, width = vectors.shape
    weights, terms = empty((count, encoder.capacity // 4), np.int32), empty((3, count), np.float64)
    block = max(16, _BLOCK_ENTRIES // width)
    roots = empty((min(block, count), width), np.float32)
    for start in range(0, count, block):
        part = vectors[start : start + block]
        if encoder.amplitude:
            for row in range(len(part)):
                for i in range(width):
                    roots[row, i] = np.float32(encoder.amplitude) * np.sqrt(part[row, i] + np.float32(encoder.shift))
            part = roots[: len(part)]
        if encoder.matrix.columns:
            part = multiply_rounded(part, encoder.mean, encoder.matrix)
        for query in range(start, start + len(part)):
            offset = offsets[query] if encoder.quantiser.inner else 0.0
            for word in range(part.shape[1] // 4, weights.shape[1]):
                weights[query, word] = 0
            terms[0, query], terms[1, query], terms[2, query] = quantise_query(
                encoder.quantiser, part[query - start], offset, narrow_view(weights[query], np.int8)
            )
    return QueryCodes(weights, terms[0], terms[1], terms[2])
