"""`Projection`, the base class, and `Identity`, which is the projection "none"."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from infoindex.data.rows import Rows, SparseRows, to_sparse
from infoindex.hdf5.contents import Contents

MAX_DIM = 2**24


class Projection(ABC):
    """An affine map of float32 rows from `width` columns to `dim`. It runs on the calling thread alone."""

    def __init__(self, name: str, width: int, dim: int) -> None:
        self.name, self.width, self.dim = name, width, dim

    def apply(self, rows: Rows) -> np.ndarray:
        """Returns dense float32 vectors. A random projection includes columns beyond `width`; others ignore them."""
        if isinstance(rows, np.ndarray) and rows.shape[1] == self.width:
            return self._dense(rows)
        return self._sparse(to_sparse(rows))

    def contents(self) -> Contents:
        """What a file must hold to restore this projection."""
        return Contents({"name": self.name, "width": self.width, "dim": self.dim})

    @abstractmethod
    def _dense(self, rows: np.ndarray) -> np.ndarray:
        """Projects dense rows of exactly `width` columns."""

    @abstractmethod
    def _sparse(self, rows: SparseRows) -> np.ndarray:
        """Projects sparse rows of any width."""


class Identity(Projection):
    """No projection. Dense rows come back as they are, not copied."""

    def __init__(self, width: int) -> None:
        super().__init__("none", width, width)

    @classmethod
    def fit(cls, sample: Rows, dim: int, seed: int) -> Self:
        return cls(sample.shape[1])

    @classmethod
    def restore(cls, contents: Contents, width: int) -> Self:
        return cls(contents.integer("dim", width, width))

    def _dense(self, rows: np.ndarray) -> np.ndarray:
        return rows

    def _sparse(self, rows: SparseRows) -> np.ndarray:
        vectors = np.zeros((rows.shape[0], self.dim), np.float32)
        known = rows.columns < self.width
        vectors[rows.row_numbers()[known], rows.columns[known]] = rows.values[known]
        return vectors
