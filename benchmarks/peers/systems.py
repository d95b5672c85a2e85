"""The one interface of all peers. Each imports its library only when it is used."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.timing import EFFORTS, K
from benchmarks.workload import Workload

Build = dict[str, int]
Search = Callable[..., np.ndarray]  # (queries, effort, depth) -> K positions per query


class Peer(ABC):
    """A library, set up for one workload and divergence."""

    name: str
    distribution: str  # the name that pip knows
    divergences: tuple[str, ...] = ("js",)
    takes_sparse = False
    depths: tuple[int, ...] = (K,)  # how many candidates to try re-ranking, deepest first
    depth_widens_walk = False  # whether asking for more candidates also makes the search explore more

    def __init__(self, workload: Workload, divergence: str) -> None:
        self.workload, self.divergence = workload, divergence

    @abstractmethod
    def builds(self) -> list[Build]:
        """The build settings to try. An empty list leaves the peer out."""

    def efforts(self, depth: int) -> list[int]:
        """The efforts to sweep. A graph's pool cannot be smaller than the number of candidates it gives."""
        return [depth, *(effort for effort in EFFORTS if effort > depth)]

    def space(self) -> str:
        """What the index is built on. Divergences with the same space share an index."""
        return self.divergence

    def label(self, build: Build) -> str:
        """The name of a build's index in the cache."""
        return "-".join([self.name, self.space(), *(f"{key}{value}" for key, value in build.items())])

    def is_built(self, build: Build) -> bool:
        """Whether the index is in the cache."""
        return (self.workload.folder / self.label(build)).exists()

    def file(self, build: Build) -> Path:
        """The cached index, built now if it is missing."""
        return self.workload.file(self.label(build), lambda path: self.write(path, build))

    @abstractmethod
    def write(self, path: Path, build: Build) -> None:
        """Builds an index on one thread and saves it."""

    @abstractmethod
    def open(self, path: Path) -> Search:
        """Loads an index, to be searched on one thread."""


def padded(lists: list[np.ndarray], width: int) -> np.ndarray:
    """Lists of positions as one array, with -1 where a list is short."""
    positions = np.full((len(lists), width), -1, np.int32)
    for row, found in zip(positions, lists, strict=True):
        row[: len(found)] = found
    return positions
