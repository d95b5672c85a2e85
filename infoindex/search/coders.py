"""The ways to code rows that the planner chooses among."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from infoindex.divergences.space import Space
from infoindex.embedding.projections import Linear, Projection, fit_projection
from infoindex.errors import InputError
from infoindex.jit.matmul import multiply
from infoindex.jit.memory import LINE
from infoindex.search.codes import BYTES, NIBBLES, Coder, code_bytes
from infoindex.search.lifts import Lift, fit_lift
from infoindex.search.settings import MAX_DIM, Settings
from infoindex.sparse import Rows, entries_per_row, take

_LINES = (1, 2, 3, 4)  # the lengths of code to try, in cache lines
_RANDOM_LINES = (1, 2, 4, 8, 16, 32)  # a random projection needs more
_WIDEST_UNPROJECTED = 16_384
_WIDEST_PCA = 65_536  # its matrix grows with the width, and a hashed projection has none
_QUANTISER_SAMPLE = 2048

Candidate = tuple[int, Callable[[], Coder]]  # bytes in a code, and how to make its coder


def candidates(space: Space, sample: Rows, settings: Settings) -> list[Candidate]:
    """Every coder that the settings allow, shortest code first. A longer feature map is tried where it is free."""
    sizes = [settings.map_size or 1]
    if settings.map_size is None and space.divergence.feature_map in ("js", "chi2"):
        sizes += [size for size in (3, 2) if size * sample.shape[1] <= LINE][:1]
    found = [each for size in sizes for each in _for_lift(fit_lift(space, sample, size), sample, settings)]
    return sorted(found, key=lambda candidate: candidate[0])


def _for_lift(lift: Lift, sample: Rows, settings: Settings) -> Iterator[Candidate]:
    width, name, seed = sample.shape[1] * lift.size, settings.projection, settings.seed
    if name == "auto" and width > _WIDEST_PCA:
        name = "sparse"
    if name == "none" and width > MAX_DIM:
        raise InputError(f'A graph takes at most {MAX_DIM:,} dimensions, not {width:,}. Leave projection="auto".')
    shapes = [(settings.dim, BYTES)] if settings.dim else [(LINE * lines, BYTES) for lines in _LINES]
    if not settings.dim:
        shapes += [(2 * LINE * lines - 8, NIBBLES) for lines in _LINES]

    fits = width <= _WIDEST_UNPROJECTED and width <= 4 * LINE + 2 * lift.size * entries_per_row(sample)

    @cache
    def components() -> Projection:
        return fit_projection("pca", lift.items(sample)[0], max(dim for dim, _ in shapes), seed)

    def coder(kind: str, dim: int | None, top: int) -> Coder:
        projection: Projection
        if kind == "pca" and dim:
            projection = _rotated(components(), dim, lift.inner, seed)
        else:
            projection = fit_projection(kind, lift.items(take(sample, slice(1)))[0], dim, seed)
        return Coder.fit(lift, projection, top, take(sample, slice(_QUANTISER_SAMPLE)))

    if name == "none" or (name == "auto" and not settings.dim and fits):
        yield code_bytes(width, BYTES), partial(coder, "none", None, BYTES)
    if name == "auto" and not settings.dim and fits and width > 8 * LINE:  # all of a wide row, in half the bytes
        dim = width // (2 * LINE) * 2 * LINE - 8
        yield code_bytes(dim, NIBBLES), partial(coder, "hadamard", dim, NIBBLES)
    if name == "pca" or (name == "auto" and (settings.dim or width > LINE)):
        for dim, top in shapes:
            if settings.dim or dim == LINE or code_bytes(dim, top) < code_bytes(width, BYTES) + LINE * (name == "pca"):
                yield code_bytes(dim, top), partial(coder, "pca", dim, top)
    elif name not in ("auto", "none"):
        longest = max(4 * LINE, 2 * lift.size * entries_per_row(sample))
        for dim in [settings.dim] if settings.dim else [LINE * n for n in _RANDOM_LINES if LINE * n <= longest]:
            yield code_bytes(dim, BYTES), partial(coder, name, dim, BYTES)


def _rotated(components: Projection, dim: int, inner: bool, seed: int) -> Linear:
    """The leading components, turned at random so that all `dim` columns have the same spread and round alike."""
    assert isinstance(components, Linear)
    kept = min(dim, components.dim)
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((dim, kept)))[0].T
    matrix = multiply(components.matrix[:, :kept].copy(), np.ascontiguousarray(turn, np.float32))
    return Linear("pca", matrix, np.zeros_like(components.mean) if inner else components.mean)
