"""Decides which shards of a clustered index a query visits.

Each shard holds the rows of one region. A query first searches the shard of its own region. The k-th divergence found
there gives a radius, within which any better neighbour must lie. The query then visits each shard whose gap, its
distance from the query, is at most `reach` times that radius.

A reach of 1 misses nothing. But in many dimensions a neighbour hardly ever lies straight across a border, so a reach
of 0.2 to 0.4 usually finds nearly all of them. The least reach that gives each recall is measured on stored rows.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.shards.routing.regions import Regions

KS = (1, 3, 10, 30, 100)  # the numbers of neighbours that the reach is measured for
_MOST_VISITS = 0.75  # of the shards. Skipping fewer saves less than the higher recall that each shard then needs.


class Reach(NamedTuple):
    """How far a search goes, with the share of true neighbours and the mean number of shards that this reached."""

    reach: float
    recall: float
    visits: float


@dataclass(frozen=True, eq=False)
class Routing:
    """What the manifest of a clustered index adds.

    Attributes:
        table: Rows of (k, reach, recall less the margin for sampling error, measured recall, mean visits), in
            ascending order. It is empty if the index is searched exactly.
        inserted: How many rows have ever been inserted. A row's serial number counts those before it.
        changed: How many rows have been added, removed or moved since the table was measured.
    """

    regions: Regions
    table: np.ndarray
    inserted: int
    changed: int

    @classmethod
    def unmeasured(cls, regions: Regions, inserted: int) -> "Routing":
        return cls(regions, np.empty((0, 5)), inserted, 0)

    def reach_for(self, fewest: int, most: float, recall: float) -> Reach | None:
        """The least reach that assures the recall for every k from `fewest` to `most`.

        It is None if no measured reach does, or if that would visit nearly all the shards.
        """
        if most > KS[-1]:
            return None
        ks = KS[bisect_right(KS, fewest) - 1 : bisect_left(KS, most) + 1]
        choices = [reach for k in ks if (reach := self._reach_at(k, recall))]
        return max(choices) if len(choices) == len(ks) else None

    def _reach_at(self, k: int, recall: float) -> Reach | None:
        _, reaches, assured, measured, visits = self.table[self.table[:, 0] == k].T
        enough = np.flatnonzero((assured >= recall) & (visits <= _MOST_VISITS * len(self.regions.leaves)))
        return Reach(*(float(each[enough[0]]) for each in (reaches, measured, visits))) if len(enough) else None

    def contents(self) -> Contents:
        contents = Contents({"inserted": self.inserted, "changed": self.changed}, {"table": self.table})
        contents.include("regions", self.regions.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents) -> "Routing":
        table = contents.array("table", np.float64, (None, 5))
        in_range = (table >= (1, 1e-9, 0, 0, 0)) & (table <= (KS[-1], 1, 1, 1, 2**40))
        contents.check(in_range.all(), "a measured reach is out of range")
        counts = (contents.integer(name, 0, 2**62) for name in ("inserted", "changed"))
        return cls(Regions.restore(contents.part("regions")), table, *counts)
