"""A projection by a matrix that is stored in full, such as that of PCA."""

from functools import cached_property
from typing import Self

import numpy as np

from infoindex.data.rows import SparseRows
from infoindex.embedding.projections.base import MAX_DIM, Projection
from infoindex.hdf5.contents import Contents
from infoindex.jit import kernel
from infoindex.jit.matmul import multiply
from infoindex.jit.rounded import RoundedMatrix

_LARGEST_ENTRY = 1e15  # of a saved matrix or mean, so that no product overflows float32


@kernel
def _project_sparse(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, matrix: np.ndarray, origin: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(out)):
        vector = out[row]
        for j in range(len(vector)):
            vector[j] = -origin[j]
        for at in range(starts[row], starts[row + 1]):
            if columns[at] < len(matrix):
                value, entries = values[at], matrix[columns[at]]
                for j in range(len(vector)):
                    vector[j] += value * entries[j]


class Linear(Projection):
    """Computes (row − mean) @ matrix."""

    def __init__(self, name: str, matrix: np.ndarray, mean: np.ndarray) -> None:
        super().__init__(name, *matrix.shape)
        self.matrix = np.ascontiguousarray(matrix, np.float32)
        self.mean = np.ascontiguousarray(mean, np.float32)

    @classmethod
    def restore(cls, contents: Contents, width: int) -> Self:
        matrix = contents.array("matrix", np.float32, (width, contents.integer("dim", 1, MAX_DIM)))
        mean = contents.array("mean", np.float32, (width,))
        for array in (matrix, mean):
            usable = array.min() >= -_LARGEST_ENTRY and array.max() <= _LARGEST_ENTRY
            contents.check(usable, "the projection holds an entry that is NaN or huge")
        matrix, mean = (np.require(array, requirements=["ALIGNED", "WRITEABLE"]) for array in (matrix, mean))
        return cls(contents.setting("name", str), matrix, mean)

    def contents(self) -> Contents:
        return Contents(super().contents().settings, {"matrix": self.matrix, "mean": self.mean})

    def _dense(self, rows: np.ndarray) -> np.ndarray:
        return multiply(rows - self.mean, self.matrix)

    def _sparse(self, rows: SparseRows) -> np.ndarray:
        vectors = np.empty((len(rows.starts) - 1, self.dim), np.float32)
        _project_sparse(rows.starts, rows.columns, rows.values, self.matrix, self._origin, vectors)
        return vectors

    @cached_property
    def rounded(self) -> RoundedMatrix:
        """The matrix in 16-bit integers, which a graph's codes are made with."""
        return RoundedMatrix.of(self.matrix)

    @cached_property
    def _origin(self) -> np.ndarray:
        """The projected mean. Subtracting it afterwards keeps the rows sparse."""
        return multiply(np.array(self.mean, ndmin=2), self.matrix)[0]
