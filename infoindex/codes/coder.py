"""The compact codes that a walk reads, and the whole way from a row to its code.

A code is a whole number of cache lines. It holds an item's levels, and in bits that those leave free, its float32 bias:

- 7-bit levels take a byte each, and the top bits of the first 32 bytes spell the bias.
- 4-bit levels fill all the low halves of the bytes, then the high ones; the last eight high halves spell the bias.
"""

from dataclasses import dataclass

import numpy as np

from infoindex.codes.quantiser import Quantiser, QueryCodes, round_items, round_queries
from infoindex.codes.row_maps import Lift, restore_lift
from infoindex.data.rows import Rows, block_rows, take
from infoindex.divergences.space import Space
from infoindex.embedding.projections import Projection, restore_projection
from infoindex.hdf5.contents import Contents
from infoindex.jit.memory import LINE, aligned_zeros
from infoindex.jit.scalars import f32
from infoindex.jit.threads import in_parallel

BYTES, NIBBLES = 127, 15  # the highest level
MAX_DIM = 65_536  # the sum of this many byte products fits an int32


def code_bytes(dim: int, top: int) -> int:
    needed = dim if top == BYTES else (dim + 9) // 2
    return -(-needed // LINE) * LINE


def nibble_dim(lines: int) -> int:
    """The 4-bit levels that fit in this many cache lines."""
    return 2 * LINE * lines - 8


def _pack(levels: np.ndarray, biases: np.ndarray, top: int) -> np.ndarray:
    bias_bytes = biases.view(np.uint8).reshape(-1, 4)
    if top == BYTES:
        levels[:, :32] |= np.unpackbits(bias_bytes, axis=1, bitorder="little") << 7
        return levels
    levels[:, -8:-4], levels[:, -4:] = bias_bytes & 15, bias_bytes >> 4
    low, high = np.split(levels, 2, axis=1)
    return low | high << 4


@dataclass(frozen=True)
class Coder:
    """Rows → lift → projection → quantiser."""

    lift: Lift
    projection: Projection
    quantiser: Quantiser

    @classmethod
    def fit(cls, lift: Lift, projection: Projection, top: int, sample: Rows) -> "Coder":
        return cls(lift, projection, Quantiser.fit(projection.apply(lift.items(sample)[0]), top, lift.inner))

    @property
    def code_bytes(self) -> int:
        return code_bytes(self.projection.dim, self.quantiser.top)

    @property
    def slots(self) -> int:
        """The levels that a code has room for."""
        return self.code_bytes * (1 if self.quantiser.top == BYTES else 2)

    def round(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The items' levels, biases and errors."""
        lifted, offsets = self.lift.items(rows)
        levels, (biases, errors) = np.zeros((rows.shape[0], self.slots), np.uint8), np.empty((2, rows.shape[0]), f32)
        round_items(self.quantiser, self.projection.apply(lifted), offsets, levels, biases, errors)
        return levels, biases, errors

    def encode(self, rows: Rows, threads: int) -> np.ndarray:
        codes = aligned_zeros((rows.shape[0], self.code_bytes), np.uint8)

        def encode_block(part: slice) -> None:
            levels, biases, _ = self.round(take(rows, part))
            codes[part] = _pack(levels, biases, self.quantiser.top)

        in_parallel(encode_block, rows.shape[0], block_rows(rows), threads)
        return codes

    def probe(self, rows: Rows) -> QueryCodes:
        count, block = rows.shape[0], block_rows(rows)
        if count > block:  # wide vectors for a whole batch would be fresh memory, which is slow to touch
            parts = in_parallel(lambda part: self.probe(take(rows, part)), count, block, 1)
            return QueryCodes(*map(np.concatenate, zip(*parts, strict=True)))
        lifted, offsets = self.lift.queries(rows)
        return round_queries(self.quantiser, self.projection.apply(lifted, roughly=True), offsets, self.slots)

    def contents(self) -> Contents:
        contents = Contents()
        for name, part in (("lift", self.lift), ("projection", self.projection), ("quantiser", self.quantiser)):
            contents.include(name, part.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents, space: Space, width: int) -> "Coder":
        lift = restore_lift(contents.part("lift"), space, width)
        projection = restore_projection(contents.part("projection"), width * lift.size)
        contents.check(projection.dim <= MAX_DIM and lift.size <= 64, "the codes are wider than any that are written")
        return cls(lift, projection, Quantiser.restore(contents.part("quantiser"), projection.dim, lift.inner))
