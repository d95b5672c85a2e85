"""`Corpus`: a matrix of counts with the names of its rows and columns."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """A table of counts or probabilities, one item a row, with the names that came with it.

    Attributes:
        matrix: A 2-D NumPy array or a SciPy CSR array, as read: not yet scaled.
        ids: The items' names, or None if the source has none.
        features: The columns' names, or None. Named columns are matched by name.
        counting: How text or sequences were turned into counts, or None.
        notes: What the reader chose or left out, in sentences.
        noun: What the source calls its items.

    >>> Corpus(np.array([[1, 3], [2, 2]]), ids=["gut", "skin"], features=["E. coli", "S. aureus"])
    <Corpus: 2 items × 2 features>
    """

    matrix: Any
    ids: list[str] | list[int] | None = None
    features: list[str] | None = None
    counting: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    noun: str = "items"

    def __len__(self) -> int:
        return int(np.shape(self.matrix)[0])

    def __str__(self) -> str:
        count, width = np.shape(self.matrix)
        return f"{count:,} {self.noun} × {width:,} features"

    def __repr__(self) -> str:
        return f"<Corpus: {self}>"

    def place(self, row: int, column: int | None = None) -> str:
        """Names a row or a cell for an error message."""
        text = f"row {row}" + (f" ({self.ids[row]!r})" if self.ids is not None else "")
        if column is not None:
            text += f", column {column}" + (f" ({self.features[column]!r})" if self.features is not None else "")
        return text


def is_sparse(data: object) -> bool:
    """Whether `data` is a SciPy sparse array or matrix. It cannot be while SciPy is not imported."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))
