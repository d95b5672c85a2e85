"""The interface between `Index` and its two implementations: a snapshot in memory, and a folder of shards."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.metadata import Metadata
from infoindex.data.results import Neighbours
from infoindex.data.rows import Rows
from infoindex.divergences.space import Space
from infoindex.hdf5 import file
from infoindex.hdf5.atomic import StrPath
from infoindex.hdf5.contents import Contents
from infoindex.search.settings import Accuracy, Settings
from infoindex.segments import report, searches
from infoindex.segments.searches import Mask
from infoindex.segments.snapshot import Snapshot


class State(Protocol):
    """An index at one moment. A state never changes: `adding` and `removing` return a new one.

    `find` and `locate` turn ids into positions, which only `rows_at` of the same state can interpret.
    `item_numbers` turns them into places in `ids`, which is also the order of `metadata` and of every mask. The masks
    come from `filters.eligible`, which keeps its latest ones in `recent_masks`.
    """

    @property
    def space(self) -> Space: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def metadata(self) -> Metadata: ...
    @property
    def next_id(self) -> int: ...
    @property
    def recent_masks(self) -> list[Any]: ...

    def __len__(self) -> int: ...
    def ids(self) -> np.ndarray: ...
    def find(self, ids: np.ndarray) -> np.ndarray: ...
    def locate(self, ids: np.ndarray) -> np.ndarray: ...
    def item_numbers(self, ids: np.ndarray) -> np.ndarray: ...
    def rows_at(self, positions: np.ndarray) -> Rows: ...

    def nearest(self, rows: Rows, k: int, accuracy: Accuracy, mask: Mask, threads: int | None) -> Neighbours: ...
    def within(self, rows: Rows, radius: float, mask: Mask, threads: int | None) -> list[Neighbours]: ...
    def effort_for(self, k: int, accuracy: Accuracy) -> int | None: ...
    def describe(self) -> dict[str, Any]: ...

    def adding(self, corpus: Corpus, ids: Any, threads: int) -> tuple["State", np.ndarray]: ...
    def removing(self, given: Any, threads: int) -> "State": ...
    def compacted(self, threads: int) -> "State": ...
    def contents(self) -> Contents: ...
    def save(self, path: StrPath) -> None: ...


@dataclass(frozen=True)
class SingleIndex(Snapshot):
    """The `State` of an index that is not sharded. It is saved as one file."""

    nearest = searches.nearest
    within = searches.within
    effort_for = searches.effort_for
    describe = report.describe

    def save(self, path: StrPath) -> None:
        file.write(path, "index", self.contents())
