"""Decides which shards of a clustered index a query visits, and how hard it searches them.

Each shard holds the rows of one region. A query first searches the shard of its own region. The k-th divergence found
there gives a radius, within which any better neighbour must lie. The query then visits each shard whose gap, its
distance from the query, is at most `reach` times that radius. These later visits look only within the radius, so they
are short where a shard has nothing to offer.

A reach of 1 misses nothing. But in many dimensions a neighbour hardly ever lies straight across a border, so a reach
of 0.2 to 0.4 usually finds nearly all of them. What each recall needs is measured on stored rows.

That measurement says nothing of a query that is unlike the rows, such as a mixture of two of them. So one whose k-th
neighbour turns out to be unusually far is searched again, with a reach of 1 and without a limit on the walks.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infoindex.hdf5.contents import Contents
from infoindex.shards.routing.regions import Regions

KS = (10, 30, 100)  # the numbers of neighbours that the routing is measured for
_MOST_VISITS = 0.75  # of the shards. Skipping fewer saves less than the higher recall that each shard then needs.


class Measurement(NamedTuple):
    """What searches for `k` neighbours found with one reach, if their own shards missed nothing.

    Attributes:
        effort: That of the graph walks in the later visits.
        recall: The share of the true neighbours that were found.
        assured: The same, less the margin for sampling error.
        own_share: The share of the true neighbours that lay in a query's own shard.
        visits: The mean number of shards that a query visited.
        usual_limit: The divergence of the k-th neighbour that only very few of the queries exceeded.
    """

    k: float
    reach: float
    effort: float
    recall: float
    assured: float
    own_share: float
    visits: float
    usual_limit: float


_LOWEST, _HIGHEST = Measurement(1, 1e-9, 1, 0, 0, 0, 0, 0), Measurement(KS[-1], 1, 10**6, 1, 1, 1, 2**40, math.inf)
NOT_MEASURED = np.empty((0, len(Measurement._fields)))


@dataclass(frozen=True, eq=False)
class Routing:
    """What the manifest of a clustered index adds.

    Attributes:
        table: A `Measurement` in each row, by ascending k and reach. It is empty if the index is searched exactly.
        inserted: How many rows have ever been inserted. A row's serial number counts those before it.
        changed: How many rows have been added, removed or moved since the table was measured.
    """

    regions: Regions
    table: np.ndarray
    inserted: int
    changed: int = 0

    def choose(self, k: int, rank: float, recall: float, own_misses: float) -> Measurement | None:
        """The least reach that assures the recall. None if none does, or if it would visit nearly all the shards.

        Args:
            k: The number of neighbours, which is at least the first of KS.
            rank: How many items may be as near as the k-th neighbour. It exceeds k under a filter.
            own_misses: The share of its neighbours that the search of a query's own shard may miss.
        """
        if rank > KS[-1]:
            return None
        ks = KS[bisect_right(KS, k) - 1 : bisect_left(KS, rank) + 1]
        choices = [choice for each in ks if (choice := self._choose_for(each, recall, own_misses))]
        if len(choices) < len(ks):
            return None
        effort = math.ceil(np.interp(k, ks, [choice.effort for choice in choices]))
        farthest = max(choices, key=lambda choice: choice.reach)
        return farthest._replace(effort=effort, usual_limit=choices[-1].usual_limit)

    def _choose_for(self, k: int, recall: float, own_misses: float) -> Measurement | None:
        columns = Measurement(*self.table.T)
        is_enough = columns.assured - own_misses * columns.own_share >= recall
        is_useful = columns.visits <= _MOST_VISITS * len(self.regions.leaves)
        rows = np.flatnonzero((columns.k == k) & is_enough & is_useful)
        return Measurement(*self.table[rows[0]].tolist()) if len(rows) else None

    def contents(self) -> Contents:
        contents = Contents({"inserted": self.inserted, "changed": self.changed}, {"table": self.table})
        contents.include("regions", self.regions.contents())
        return contents

    @classmethod
    def restore(cls, contents: Contents) -> "Routing":
        table = contents.array("table", np.float64, (None, len(Measurement._fields)))
        contents.check(((table >= _LOWEST) & (table <= _HIGHEST)).all(), "a measured reach is out of range")
        counts = (contents.integer(name, 0, 2**62) for name in ("inserted", "changed"))
        return cls(Regions.restore(contents.part("regions")), table, *counts)
