"""What the user asked of an index. None and "auto" leave a choice to the planner."""

from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import NamedTuple

from infoindex.codes.coder import MAX_DIM
from infoindex.divergences.record import Divergence
from infoindex.embedding.maps import minimax
from infoindex.embedding.projections import PROJECTIONS
from infoindex.errors import InputError
from infoindex.hdf5.contents import Contents
from infoindex.support import checks

METHODS = ("auto", "hnsw", "scan", "postings")
MAX_DEGREE = 256
MAX_BUILD_EFFORT = 100_000


@dataclass(frozen=True)
class Settings:
    recall: float
    seed: int
    method: str
    projection: str
    dim: int | None
    map_size: int | None
    degree: int | None
    build_effort: int | None

    def checked(self, divergence: Divergence) -> "Settings":
        settings = Settings(
            checks.number("recall", self.recall, 0, 1, above=True),
            checks.integer("seed", self.seed, 0, checks.MAX_SEED),
            checks.choice("method", self.method, METHODS),
            checks.choice("projection", self.projection, ("auto", *PROJECTIONS)),
            _optional("dim", self.dim, 1, MAX_DIM),
            _optional("map_size", self.map_size, 1, minimax.SIZES[-1]),
            _optional("degree", self.degree, 32, MAX_DEGREE),
            _optional("build_effort", self.build_effort, 1, MAX_BUILD_EFFORT),
        )
        if settings.map_size is not None and divergence.feature_map:
            minimax.constants(divergence.feature_map, settings.map_size)
        elif settings.map_size not in (None, 1):
            raise InputError(f"{divergence.name} has no feature map. Leave map_size out.")
        if settings.projection == "none" and settings.dim is not None:
            raise InputError('dim is the size of a projection. Leave it out, or choose another projection than "none".')
        if settings.method == "postings" and divergence.takes_form:
            raise InputError(f'Posting lists cannot search by {divergence.name}. Use method="auto", "hnsw" or "scan".')
        return settings

    @cached_property
    def accuracy(self) -> "Accuracy":
        """That of a search with no options."""
        return Accuracy(self.recall)

    @property
    def wants_graph(self) -> bool:
        """Whether the user asked for a graph, or for something that only a graph has."""
        knobs = self.dim, self.map_size, self.degree, self.build_effort
        return self.method == "hnsw" or (self.method == "auto" and (self.projection != "auto" or any(knobs)))

    def contents(self) -> Contents:
        return Contents(asdict(self))

    @classmethod
    def restore(cls, contents: Contents, divergence: Divergence) -> "Settings":
        try:
            return cls(*(contents.setting(each.name, int, float, str, type(None)) for each in fields(cls))).checked(
                divergence
            )
        except InputError as error:
            contents.refuse(str(error).rstrip("."))


class Accuracy(NamedTuple):
    """How hard one search tries: at an effort, or else to a recall, of which 1 is exact.

    With `within_radius`, a walk goes only as far as the radius that each query brings; see `RadiusSearch`.
    """

    recall: float
    effort: int | None = None
    rerank: int | None = None
    within_radius: bool = False

    @classmethod
    def asked(
        cls,
        settings: Settings,
        effort: int | None = None,
        recall: float | None = None,
        exact: bool = False,
        rerank: int | None = None,
    ) -> "Accuracy":
        if effort is None and recall is None and rerank is None and exact is False:
            return settings.accuracy
        if exact not in (True, False):
            raise InputError(f"exact must be True or False, not {exact!r}.")
        if (effort is not None) + (recall is not None) + bool(exact) > 1:
            raise InputError("effort, recall and exact each say how hard to search. Give only one of them.")
        if rerank is not None and effort is None:
            raise InputError("rerank sets aside what was measured for a recall. Give it together with effort.")
        recall = settings.recall if recall is None else checks.number("recall", recall, 0, 1, above=True)
        effort, rerank = _optional("effort", effort, 1, checks.MAX_K), _optional("rerank", rerank, 1, checks.MAX_K)
        return cls(1.0 if exact else recall, effort, rerank)


def _optional(name: str, value: int | None, low: int, high: int) -> int | None:
    return None if value is None else checks.integer(name, value, low, high)
