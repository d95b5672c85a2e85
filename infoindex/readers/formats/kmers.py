"""Counts the k-mers of DNA. A k-mer's code is its bases as the digits of a number in base 4: A, C, G, T."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from infoindex.data.sparse import from_entries

_DENSE_UP_TO = 6
_NAMED_UP_TO = 8  # 65,536 names
_WINDOWS = 1 << 18  # coded at a time
_OTHER = 4
_DIGITS = bytes({"A": 0, "C": 1, "G": 2, "T": 3, "U": 3}.get(chr(byte).upper(), _OTHER) for byte in range(256))


class Kmers:
    """With folded strands, the smaller code of a k-mer and its reverse complement stands for both."""

    def __init__(self, k: int, fold_strands: bool) -> None:
        self.k, self.fold_strands = k, fold_strands
        self.counting = {"kind": "kmers", "k": k, "fold_strands": fold_strands}
        self.is_dense = k <= _DENSE_UP_TO
        self.width = 4**k
        self._columns = None  # of each code, where there are few enough to list
        if k <= _NAMED_UP_TO:
            self._codes, self._columns = np.unique(self._folded(np.arange(4**k)), return_inverse=True)
            self.width = len(self._codes)

    @cached_property
    def names(self) -> list[str] | None:
        if self._columns is None:
            return None
        every = list(map("".join, product("ACGT", repeat=self.k)))
        return [every[code] for code in self._codes.tolist()]

    def count(self, sequences: Sequence[str]) -> Any:
        """One row for each sequence. A window with any other letter, such as N, counts for nothing."""
        shape = (len(sequences), self.width)
        if not self.is_dense:
            rows, columns = map(np.concatenate, zip(*self._windows(sequences), strict=True))
            return from_entries(np.ones(len(rows)), rows, columns, shape)
        counts = np.zeros(shape, np.uint32)
        for rows, columns in self._windows(sequences):
            if len(rows):
                part = counts[rows[0] : rows[-1] + 1].reshape(-1)
                part += np.bincount((rows - rows[0]) * self.width + columns, minlength=len(part)).astype(np.uint32)
        return counts

    def _windows(self, sequences: Sequence[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The row and the column of every k-mer."""
        text = "\n".join([*sequences, "\n" * self.k]).encode("ascii", "replace")
        digits = np.frombuffer(text.translate(_DIGITS), np.uint8)
        bounds = np.cumsum([0, *(len(sequence) + 1 for sequence in sequences)])
        for start in range(0, bounds[-1], _WINDOWS):
            count = min(_WINDOWS, bounds[-1] - start)
            codes, seen = np.zeros(count, np.int32), np.zeros(count, np.uint8)
            for offset in range(start, start + self.k):
                codes <<= 2
                codes |= digits[offset : offset + count] & 3
                seen |= digits[offset : offset + count]
            sound = seen < _OTHER
            rows = np.repeat(np.arange(len(sequences)), np.diff(np.clip(bounds, start, start + count)))[sound]
            yield rows, self._folded(codes[sound]) if self._columns is None else self._columns[codes[sound]]

    def _folded(self, codes: np.ndarray) -> np.ndarray:
        if not self.fold_strands:
            return codes
        reverse = np.zeros_like(codes)
        for position in range(self.k):
            reverse = reverse << 2 | 3 - (codes >> 2 * position & 3)
        return np.minimum(codes, reverse)
