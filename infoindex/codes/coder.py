"""The compact codes that a walk reads, and the `Coder` that makes them from rows.

A code is a whole number of cache lines. It holds an item's levels, and its float32 bias in the bits that are left:

- 7-bit levels take a byte each, and the top bits of the first 32 bytes hold the bias.
- 4-bit levels fill all the low halves of the bytes, then the high ones; the last eight high halves hold the bias.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infoindex.codes.quantiser import Quantiser, QueryCodes, quantise_items
from infoindex.codes.query_encoder import QueryEncoder, encode
from infoindex.codes.row_maps import NO_OFFSETS, RowMap, restore_row_map
from infoindex.data.rows import Rows, block_rows, take
from infoindex.divergences.space import Space
from infoindex.embedding.projections import Linear, Projection, restore_projection
from infoindex.hdf5.contents import Contents
from infoindex.jit.memory import LINE, aligned_zeros
from infoindex.jit.rounded import RoundedMatrix
from infoindex.jit.scalars import f32
from infoindex.jit.threads import in_parallel

BYTES, NIBBLES = 127, 15  # the highest level of a 7-bit code and of a 4-bit code
MAX_DIM = 65_536  # the sum of this many byte products fits an int32


def code_bytes(dim: int, max_level: int) -> int:
    needed = dim if max_level == BYTES else (dim + 9) // 2
    return -(-needed // LINE) * LINE


def nibble_dim(lines: int) -> int:
    """The 4-bit levels that fit in this many cache lines."""
    return 2 * LINE * lines - 8


def _pack(levels: np.ndarray, biases: np.ndarray, max_level: int) -> np.ndarray:
    bias_bytes = biases.view(np.uint8).reshape(-1, 4)
    if max_level == BYTES:
        levels[:, :32] |= np.unpackbits(bias_bytes, axis=1, bitorder="little") << 7
        return levels
    levels[:, -8:-4], levels[:, -4:] = bias_bytes & 15, bias_bytes >> 4
    low, high = np.split(levels, 2, axis=1)
    return low | high << 4


@dataclass(frozen=True)
class Coder:
    """Turns rows into codes in three steps: a row map, a projection and a quantiser."""

    row_map: RowMap
    projection: Projection
    quantiser: Quantiser

    @classmethod
    def fit(cls, row_map: RowMap, projection: Projection, max_level: int, sample: Rows) -> "Coder":
        return cls(
            row_map, projection, Quantiser.fit(projection.apply(row_map.items(sample)[0]), max_level, row_map.inner)
        )

    @cached_property
    def code_bytes(self) -> int:
        return code_bytes(self.projection.dim, self.quantiser.max_level)

    @cached_property
    def capacity(self) -> int:
        """The levels that a code has room for."""
        return self.code_bytes * (1 if self.quantiser.max_level == BYTES else 2)

    def quantise(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The items' levels, biases and errors."""
        mapped, offsets = self.row_map.items(rows)
        levels, (biases, errors) = np.zeros((rows.shape[0], self.capacity), np.uint8), np.empty((2, rows.shape[0]), f32)
        quantise_items(self.quantiser, self.projection.apply(mapped), offsets, levels, biases, errors)
        return levels, biases, errors

    def encode(self, rows: Rows, threads: int) -> np.ndarray:
        codes = aligned_zeros((rows.shape[0], self.code_bytes), np.uint8)

        def encode_block(part: slice) -> None:
            levels, biases, _ = self.quantise(take(rows, part))
            codes[part] = _pack(levels, biases, self.quantiser.max_level)

        in_parallel(encode_block, rows.shape[0], block_rows(rows), threads)
        return codes

    def vectors(self, rows: Rows) -> np.ndarray:
        """The items before they are rounded."""
        return self.projection.apply(self.row_map.items(rows)[0])

    def encode_queries(self, rows: Rows) -> QueryCodes:
        return encode(*self.query_input(rows))

    def query_input(self, rows: Rows) -> tuple[QueryEncoder, np.ndarray, np.ndarray]:
        """The arguments of `query_encoder.encode`. The steps that it cannot do itself are done here."""
        compiled = self._compiled_steps
        if not isinstance(rows, np.ndarray) or rows.shape[1] * self.row_map.size != self.projection.width:
            compiled = 0
        if compiled == 2 and rows.dtype == np.float32:
            return self._encoders[2], rows, NO_OFFSETS  # type: ignore[return-value]
        mapped, offsets = self.row_map.queries(rows)
        if compiled and isinstance(mapped, np.ndarray):
            return self._encoders[1], mapped, offsets
        return self._encoders[0], self.projection.apply(mapped), offsets

    @cached_property
    def _compiled_steps(self) -> int:
        """How many of the two steps before quantisation, counted backwards, the encoder can do for dense rows."""
        if not isinstance(self.projection, Linear) and self.projection.name != "none":
            return 0
        return 2 if self.row_map.root_amplitude else 1

    @cached_property
    def _encoders(self) -> tuple[QueryEncoder, QueryEncoder, QueryEncoder]:
        """The encoders that only quantise, that also project, and that also take square roots."""
        no_matrix = RoundedMatrix.of(np.empty((0, 0), f32))
        quantising = projecting = QueryEncoder(0.0, np.empty(0, f32), no_matrix, self.quantiser, self.capacity)
        if isinstance(self.projection, Linear):
            projecting = quantising._replace(mean=self.projection.mean, matrix=RoundedMatrix.of(self.projection.matrix))
        return quantising, projecting, projecting._replace(amplitude=self.row_map.root_amplitude)

    def contents(self) -> Contents:
        contents = Contents()
        for name, part in (("lift", self.row_map), ("projection", self.projection), ("quantiser", self.quantiser)):
            contents.include(name, part.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents, space: Space, width: int) -> "Coder":
        row_map = restore_row_map(contents.part("lift"), space, width)
        projection = restore_projection(contents.part("projection"), width * row_map.size)
        contents.check(
            projection.dim <= MAX_DIM and row_map.size <= 64, "the codes are wider than any that are written"
        )
        return cls(row_map, projection, Quantiser.restore(contents.part("quantiser"), projection.dim, row_map.inner))
