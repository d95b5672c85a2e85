"""The regions of a clustered index, and how far a query is from each.

Regions form a tree. The root is the whole space, and splitting a region gives it one child for each centre that
k-means finds in it. Only the leaves hold rows. A split leaves all the other regions as they are.

A point of the parent belongs to the child with the lowest score, bias − 2 point·centre. So each child lies on its own
side of a hyperplane for each sibling, and a query is (its score − the sibling's score) / (2 |centre − sibling's
centre|) beyond that hyperplane. The largest of these distances, for a region and its ancestors, is the query's gap to
the region. No point of the region is nearer to the query than that.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from infoindex.data.rows import Rows, take
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.jit import kernel
from infoindex.shards.routing.geometry import embed, heaviest_columns
from infoindex.shards.routing.kmeans import balanced_kmeans, dot_products, squared_norms

ROOT = 0
MOST_CHILDREN = 256  # A query's gaps to the children of one region take time in the square of their number.
_MOST_COLUMNS = 16_384  # of a centre. A split may add half of those that remain, so that new features can count later.
_ROUNDING = 1e-11  # of a float64 dot product of that many columns, relative to the squared norms
_BLOCK_ENTRIES = 2**18  # of points that are made at a time


@kernel
def _fill_gaps(
    scores: np.ndarray,
    errors: np.ndarray,
    parents: np.ndarray,
    siblings: np.ndarray,
    slopes: np.ndarray,
    gaps: np.ndarray,
) -> None:
    for query in range(len(scores)):
        gaps[query, ROOT] = 0
        for region in range(1, len(parents)):
            gap, score = gaps[query, parents[region]], scores[query, region] - errors[query]
            rivals = scores[query, siblings[region, 0] : siblings[region, 1]]
            for rival in range(len(rivals)):
                gap = max(gap, (score - rivals[rival]) * slopes[region, rival])
            gaps[query, region] = gap


@dataclass(frozen=True, eq=False)
class Regions:
    """A region is a number. Its children have consecutive numbers, which are higher than its own.

    Attributes:
        columns: The columns of the rows that the centres have, in ascending order.
        centres: A row for each region.
        biases: For each region, the squared norm of its centre plus the offset that balances it.
        parents: Each region's parent, or -1 for the root.
    """

    columns: np.ndarray
    centres: np.ndarray
    biases: np.ndarray
    parents: np.ndarray

    @classmethod
    def whole_space(cls) -> "Regions":
        return cls(np.empty(0, np.int64), np.empty((1, 0)), np.zeros(1), np.full(1, -1))

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def leaves(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self)), self.parents)

    def learn_split(self, space: Space, sample: Rows, count: int, random: np.random.Generator) -> "Regions":
        """A tree of its own, with at most `count` balanced children that fit the sample. `graft` attaches it."""
        columns = heaviest_columns(sample, self.columns, (_MOST_COLUMNS - len(self.columns)) // 2)
        centres, biases = balanced_kmeans(embed(space, sample, columns), count, random)
        parents = np.array([-1, *[ROOT] * len(centres)])
        return Regions(columns, np.pad(centres, ((1, 0), (0, 0))), np.append(0.0, biases), parents)

    def graft(self, leaf: int, split: "Regions") -> "Regions":
        """Gives a leaf the children that `learn_split` made from this tree. They get the next numbers."""
        centres = np.zeros((len(self), len(split.columns)))
        centres[:, np.searchsorted(split.columns, self.columns)] = self.centres
        parents = np.append(self.parents, np.full(len(split) - 1, leaf))
        biases = np.append(self.biases, split.biases[1:])
        return Regions(split.columns, np.vstack((centres, split.centres[1:])), biases, parents)

    def assign(self, space: Space, rows: Rows) -> np.ndarray:
        """The leaf that each row belongs to."""
        regions, step = np.full(rows.shape[0], ROOT), _BLOCK_ENTRIES // max(len(self), len(self.columns)) + 16
        for parent, first, last in self._families:
            members = np.flatnonzero(regions == parent)
            for some in np.split(members, range(step, len(members), step)) if len(members) else ():
                products = dot_products(embed(space, take(rows, some), self.columns), self.centres[first:last])
                regions[some] = first + (self.biases[first:last] - 2 * products).argmin(axis=1)
        return regions

    def gaps(self, space: Space, rows: Rows) -> np.ndarray:
        """For each row and region, a lower bound on the distance from the row's point to any point of the region."""
        points = embed(space, rows, self.columns)
        scores = self.biases - 2 * dot_products(points, self.centres)
        errors, gaps = _ROUNDING * (squared_norms(points) + self._largest_bias), np.empty(scores.shape)
        _fill_gaps(np.ascontiguousarray(scores), errors, self.parents, *self._borders, gaps)
        return gaps

    @cached_property
    def _largest_bias(self) -> float:
        return float(self.biases.max())

    @cached_property
    def _families(self) -> list[tuple[int, int, int]]:
        """Each parent with the start and end of its children, from the top down."""
        starts = [*np.flatnonzero(np.diff(self.parents)) + 1, len(self)]
        return [(self.parents[first], first, last) for first, last in pairwise(starts)]

    @cached_property
    def _borders(self) -> tuple[np.ndarray, np.ndarray]:
        """For each region the start and end of its siblings, and 1 / (2 × the distance to each), rounded down."""
        siblings = np.zeros((len(self), 2), np.int64)
        slopes = np.zeros((len(self), max((last - first for _, first, last in self._families), default=0)))
        for _, first, last in self._families:
            centres = self.centres[first:last]
            norms = squared_norms(centres)
            squares = (norms + norms[:, None]) * (1 + _ROUNDING) - 2 * dot_products(centres, centres)
            siblings[first:last], slopes[first:last, : last - first] = (
                (first, last),
                0.5 / np.sqrt(squares.clip(1e-300)),
            )
        return siblings, slopes

    def contents(self) -> Contents:
        return Contents({}, {name: getattr(self, name) for name in ("columns", "centres", "biases", "parents")})

    @classmethod
    def restore(cls, contents: Contents) -> "Regions":
        """Checks every number that the kernel will use as an index."""
        columns, parents = (contents.array(name, np.int64, (None,)) for name in ("columns", "parents"))
        centres = contents.array("centres", np.float64, (len(parents), len(columns)))
        regions = cls(columns, centres, contents.array("biases", np.float64, parents.shape), parents)
        contents.check(len(columns) <= _MOST_COLUMNS and (np.diff(columns, prepend=-1) > 0).all(), "a column is wrong")
        contents.check(np.isfinite(centres).all() and np.isfinite(regions.biases).all(), "a centre is not finite")
        is_tree = parents[:1].tolist() == [-1] and ((parents >= 0) & (parents < np.arange(len(parents))))[1:].all()
        sizes = [last - first for _, first, last in regions._families]
        is_tree = is_tree and len(sizes) == len(np.unique(parents)) - 1 and max(sizes, default=0) <= MOST_CHILDREN
        contents.check(is_tree, "its regions do not form a tree")
        return regions
