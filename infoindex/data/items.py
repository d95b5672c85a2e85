"""Items as an index stores them: their scaled rows, their ids and their metadata, which always move together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from infoindex.data.metadata import Metadata
from infoindex.data.rows import Rows, stack, take


class Items(NamedTuple):
    rows: Rows
    ids: np.ndarray
    metadata: Metadata

    @classmethod
    def concatenate(cls, parts: Sequence["Items"]) -> "Items":
        rows, ids, metadata = zip(*parts, strict=True)
        return cls(stack(list(rows)), np.concatenate(ids), Metadata.concatenate(metadata))

    def take(self, which: slice | np.ndarray) -> "Items":
        """Some of the items, chosen by a slice or by their row numbers."""
        return Items(take(self.rows, which), self.ids[which], self.metadata.take(which))
