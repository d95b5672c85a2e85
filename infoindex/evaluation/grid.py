"""The settings that `infoindex bench` tries: which indexes to build, and how to search each."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from infoindex.divergences import lookup
from infoindex.embedding.maps import minimax
from infoindex.embedding.projections import MAX_DIM, PROJECTIONS
from infoindex.support import checks

# What is tried for a setting that the user does not give.
_RERANK_FACTORS = (2, 8)  # multiples of k
_PROJECTIONS = ("none", "pca", "rademacher")
_DIMS = (8, 16, 32, 64, 128, 256)
_LARGER_MAP = 3
_WIDEST_UNPROJECTED = 1024  # a graph over wider vectors is slow to build, and never wins


class Variant(NamedTuple):
    """One index to build, as arguments of `Index.build`."""

    method: str = "auto"
    map_size: int | None = None
    projection: str = "auto"
    dim: int | None = None

    def __str__(self) -> str:
        if self.method == "auto":
            return "automatic"
        ending = "no projection" if self.projection == "none" else f"{self.projection} {self.dim}"
        return f"map {self.map_size}, {ending}"


class Grid(NamedTuple):
    """The values to sweep. Where none is given, a few are chosen to suit the corpus."""

    map_sizes: Sequence[int] = ()
    projections: Sequence[str] = ()
    dims: Sequence[int] = ()
    efforts: Sequence[int] = ()
    reranks: Sequence[int] = ()

    def checked(self, k: int) -> "Grid":
        """Validates the grid before anything is built, and fills in the default re-rank depths."""
        for size in self.map_sizes:
            checks.choice("map_size", str(size), map(str, minimax.SIZES))
        efforts = {checks.integer("effort", effort, 1, checks.MAX_K) for effort in self.efforts}
        reranks = {checks.integer("rerank", depth, k, checks.MAX_K) for depth in self.reranks}
        return self._replace(
            projections=[checks.choice("projection", name, PROJECTIONS) for name in self.projections],
            dims=[checks.integer("dim", dim, 1, MAX_DIM) for dim in self.dims],
            efforts=sorted(efforts),
            reranks=sorted(reranks or (k * factor for factor in _RERANK_FACTORS)),
        )

    def variants(self, width: int, divergence: str) -> list[Variant]:
        """The graph indexes to build.

        >>> [str(variant) for variant in Grid(projections=["none", "pca"]).variants(128, "js")]
        ['map 1, no projection', 'map 1, pca 32', 'map 1, pca 64', 'map 3, no projection']
        """
        dims = self.dims or [dim for dim in _DIMS if dim < width][-2:] or [width]
        projections = self.projections or [
            name for name in _PROJECTIONS if name != "none" or width <= _WIDEST_UNPROJECTED
        ]
        variants = [
            Variant("hnsw", size, projection, None if projection == "none" else dim)
            for size, projection, dim in product(self.map_sizes or [1], projections, dims)
        ]
        if not self.map_sizes and lookup(divergence).has_longer_maps:  # Try one larger map too.
            fitting = (
                v for v in variants if v.dim == max(dims) or (not v.dim and width * _LARGER_MAP <= _WIDEST_UNPROJECTED)
            )
            variants.append(next(fitting, variants[0])._replace(map_size=_LARGER_MAP))
        return list(dict.fromkeys(variants))
