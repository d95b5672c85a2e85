"""The compact codes that a walk reads, and the `Coder` that makes them from rows.

A code is a whole number of cache lines. It holds an item's levels, and its float32 bias in the bits that are left:

- 7-bit levels take a byte each, and the top bits of the first 32 bytes hold the bias.
- 4-bit levels fill all the low halves of the bytes, then the high ones; the last eight high halves hold the bias.
- Levels of 1 or 2 bits likewise fill the lowest bits of all the bytes first. One more cache line starts with the bias
  and the factor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infoindex.codes.estimates import is_long
from infoindex.codes.quantiser import BYTES, NIBBLES, Quantiser, QueryCodes, quantise_items, quantise_with_factors
from infoindex.codes.query_encoder import QueryEncoder, encode, project
from infoindex.codes.row_maps import NO_OFFSETS, RowMap, restore_row_map
from infoindex.data.rows import Rows, block_rows, take
from infoindex.divergences.space import Space
from infoindex.embedding.projections import Linear, Projection, restore_projection
from infoindex.hdf5.contents import Contents
from infoindex.jit.memory import LINE, aligned_zeros
from infoindex.jit.rounded import RoundedMatrix
from infoindex.jit.scalars import f32
from infoindex.jit.threads import in_parallel

MAX_DIM = 65_536  # the sum of this many byte products fits an int32


def levels_per_byte(max_level: int) -> int:
    return 8 // max_level.bit_length()


def code_bytes(dim: int, max_level: int) -> int:
    needed = -(-(dim + 8 * (max_level == NIBBLES)) // levels_per_byte(max_level))
    return (-(-needed // LINE) + (max_level < NIBBLES)) * LINE


def nibble_dim(lines: int) -> int:
    """The 4-bit levels that fit in this many cache lines."""
    return 2 * LINE * lines - 8


def _pack(levels: np.ndarray, biases: np.ndarray, factors: np.ndarray, max_level: int) -> np.ndarray:
    bias_bytes = biases.view(np.uint8).reshape(-1, 4)
    if max_level == BYTES:
        levels[:, :32] |= np.unpackbits(bias_bytes, axis=1, bitorder="little") << 7
        return levels
    if max_level == NIBBLES:
        levels[:, -8:-4], levels[:, -4:] = bias_bytes & 15, bias_bytes >> 4
    parts = np.split(levels, levels_per_byte(max_level), axis=1)
    packed = sum(part << place * max_level.bit_length() for place, part in enumerate(parts))
    if max_level == NIBBLES:
        return np.asarray(packed)
    last_line = np.zeros((len(levels), LINE // 4), f32)
    last_line[:, 0], last_line[:, 1] = biases, factors
    return np.hstack((packed, last_line.view(np.uint8)))


def _projected(projection: Projection, mapped: Rows) -> np.ndarray:
    if isinstance(projection, Linear) and isinstance(mapped, np.ndarray) and mapped.shape[1] == projection.width:
        return project(mapped, projection.mean, projection.rounded)
    return projection.apply(mapped)


@dataclass(frozen=True)
class Coder:
    """Turns rows into codes in three steps: a row map, a projection and a quantiser."""

    row_map: RowMap
    projection: Projection
    quantiser: Quantiser

    @classmethod
    def fit(cls, row_map: RowMap, projection: Projection, max_level: int, sample: Rows) -> "Coder":
        vectors = _projected(projection, row_map.items(sample)[0])
        return cls(row_map, projection, Quantiser.fit(vectors, max_level, row_map.inner))

    @cached_property
    def code_bytes(self) -> int:
        return code_bytes(self.projection.dim, self.quantiser.max_level)

    @cached_property
    def capacity(self) -> int:
        """The levels that a code has room for."""
        return (self.code_bytes - LINE * self.has_factors) * levels_per_byte(self.quantiser.max_level)

    @property
    def has_factors(self) -> bool:
        return self.quantiser.max_level < NIBBLES

    def quantise(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The items' levels, biases and errors, for codes without factors."""
        mapped, offsets = self.row_map.items(rows)
        levels, (biases, errors) = np.zeros((rows.shape[0], self.capacity), np.uint8), np.empty((2, rows.shape[0]), f32)
        quantise_items(self.quantiser, _projected(self.projection, mapped), offsets, levels, biases, errors)
        return levels, biases, errors

    def unpacked_codes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The items' levels, biases and factors."""
        if not self.has_factors:
            return *self.quantise(rows)[:2], np.ones(rows.shape[0], f32)
        levels = np.zeros((rows.shape[0], self.capacity), np.uint8)
        return levels, *quantise_with_factors(self.quantiser, self.vectors(rows), levels)

    def encode(self, rows: Rows, threads: int) -> np.ndarray:
        codes = aligned_zeros((rows.shape[0], self.code_bytes), np.uint8)

        def encode_block(part: slice) -> None:
            codes[part] = _pack(*self.unpacked_codes(take(rows, part)), self.quantiser.max_level)

        in_parallel(encode_block, rows.shape[0], block_rows(rows), threads)
        return codes

    def vectors(self, rows: Rows) -> np.ndarray:
        """The items before they are rounded."""
        return _projected(self.projection, self.row_map.items(rows)[0])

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
        quantising = projecting = QueryEncoder(0.0, 0.0, np.empty(0, f32), no_matrix, self.quantiser, self.capacity)
        if isinstance(self.projection, Linear):
            projecting = quantising._replace(mean=self.projection.mean, matrix=self.projection.rounded)
        return (
            quantising,
            projecting,
            projecting._replace(amplitude=self.row_map.root_amplitude, shift=self.row_map.root_shift),
        )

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
        coder = cls(row_map, projection, Quantiser.restore(contents.part("quantiser"), projection.dim, row_map.inner))
        contents.check(not coder.has_factors or is_long(coder.code_bytes), "the codes have too few bits")
        return coder
