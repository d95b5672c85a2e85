"""Validates the arguments that `Embedding` and `SimplexReduction` share."""

from typing import Any, NamedTuple

from infoindex.embedding.maps.choice import FEATURE_MAPS
from infoindex.embedding.projections import MAX_DIM, PROJECTIONS
from infoindex.errors import InputError
from infoindex.support import checks

# For each divergence: the feature map that it uses, and the power to which its value must be raised to equal the
# squared Euclidean distance.
DIVERGENCES = {
    "js": ("js", 1),
    "js_distance": ("js", 2),
    "jensenshannon": ("js", 2),
    "chi2": ("chi2", 1),
    "hellinger": ("hellinger", 2),
}


class Options(NamedTuple):
    divergence: str
    error: float
    feature_map: str
    projection: str
    dim: int | None
    seed: int
    map_size: int | None

    @property
    def family(self) -> str:
        return DIVERGENCES[self.divergence][0]

    @property
    def power(self) -> int:
        return DIVERGENCES[self.divergence][1]


def check_options(
    divergence: Any, error: Any, feature_map: Any, projection: Any, dim: Any, seed: Any, map_size: Any
) -> Options:
    if isinstance(divergence, str) and divergence in ("kl", "reverse_kl", "bhattacharyya"):
        raise InputError(
            f"{divergence} is far from obeying the triangle inequality, so no embedding can preserve it. "
            "Use js, chi2 or hellinger; Index searches on any of them."
        )
    options = Options(
        checks.choice("divergence", divergence, DIVERGENCES),
        checks.number("error", error, 0, 1),
        checks.choice("feature_map", feature_map, FEATURE_MAPS),
        checks.choice("projection", projection, PROJECTIONS),
        None if dim is None else checks.integer("dim", dim, 1, MAX_DIM),
        checks.integer("seed", seed, 0, checks.MAX_SEED),
        None if map_size is None else checks.integer("map_size", map_size, 1, 2**63),
    )
    if options.projection == "none" and options.dim is not None:
        raise InputError(f"dim={dim} needs a projection. Add projection= one of {', '.join(PROJECTIONS[1:])}.")
    return options
