"""`Corpus`: a matrix of counts with the names of its rows and columns."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """A table of counts or probabilities, one item a row, with the names that came with it.

    `read` returns one, and everything that takes data accepts one.

    Args:
        matrix: A 2-D NumPy array or a SciPy CSR array. Its rows need not sum to 1.
        ids: The name of each row, or None if the source has none.
        features: The name of each column, or None. Named columns are matched to an index's by name.
        counting: How text or sequences were turned into counts, or None.
        notes: What the reader chose or left out, in sentences.
        noun: What the source calls its items, such as "samples".
        metadata: What else is known of the items: a mapping from a column's name to its values, in the order of the
            rows. An index that is built from the corpus keeps it.
        feature_labels: Readable labels, such as taxa or gene symbols, by each feature's name, or by its column
            number if the features have no names. Features may be left out.

    Examples:
        >>> Corpus(np.array([[1, 3], [2, 2]]), ids=["gut", "skin"], features=["E. coli", "S. aureus"])
        <Corpus: 2 items × 2 features>
    """

    matrix: Any
    ids: list[str] | list[int] | None = None
    features: list[str] | None = None
    counting: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    noun: str = "items"
    metadata: Mapping[str, Any] = field(default_factory=dict)
    feature_labels: Mapping[Any, str] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles from version 0.1 have no metadata and no labels."""
        vars(self).update({"metadata": {}, "feature_labels": {}, **state})

    def __len__(self) -> int:
        return int(np.shape(self.matrix)[0])

    def __str__(self) -> str:
        count, width = np.shape(self.matrix)
        noun = self.noun.removesuffix("s") if count == 1 else self.noun
        return f"{count:,} {noun} × {width:,} feature{'s' * (width != 1)}"

    def __repr__(self) -> str:
        return f"<Corpus: {self}>"

    def place(self, row: int, column: int | None = None) -> str:
        """Names a row or a cell, for an error message.

        Args:
            row: The row's number, from 0.
            column: The column's number, or None to name the whole row.

        Examples:
            >>> Corpus(np.array([[1, 3]]), ids=["gut"]).place(0, 1)
            "row 0 ('gut'), column 1"
        """
        text = f"row {row}" + (f" ({self.ids[row]!r})" if self.ids is not None else "")
        if column is not None:
            text += f", column {column}" + (f" ({self.features[column]!r})" if self.features is not None else "")
        return text


def is_sparse(data: object) -> bool:
    """Whether `data` is a SciPy sparse array or matrix. It cannot be while SciPy is not imported."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))
