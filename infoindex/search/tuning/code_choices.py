"""The ways to code rows that the planner chooses among."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from infoindex.codes.coder import MAX_DIM, Coder, code_bytes, nibble_dim
from infoindex.codes.estimates import is_long
from infoindex.codes.quantiser import BYTES, NIBBLES, ONE_BIT, TWO_BITS
from infoindex.codes.row_maps import RowMap, ShiftedRootMap, fit_row_map
from infoindex.data.rows import Rows, entries_per_row, take
from infoindex.divergences.space import Space
from infoindex.embedding.projections import Linear, Projection, fit_projection
from infoindex.errors import InputError
from infoindex.jit.memory import LINE
from infoindex.search.settings import Settings

_LINES = (1, 2, 3, 4)  # the lengths of code to try, in cache lines
_RANDOM_LINES = (1, 2, 4, 8, 16, 32)  # a random projection needs more
_WIDEST_UNPROJECTED = 16_384
_WIDEST_PCA = 65_536  # its matrix grows with the width, and a hashed projection has none
_QUANTISER_SAMPLE = 1024

Candidate = tuple[int, Callable[[], Coder]]  # bytes in a code, and how to make its coder


def candidates(space: Space, sample: Rows, settings: Settings) -> list[list[Candidate]]:
    """Every coder that the settings allow. A longer feature map is tried where it is free.

    Coders that differ only in the length of their codes form a family, which lists the longest first.
    """
    sizes = [settings.map_size or 1]
    if settings.map_size is None and space.divergence.has_longer_maps:
        sizes += [size for size in (3, 2) if size * sample.shape[1] <= LINE][:1]
    row_maps = [fit_row_map(space, sample, size) for size in sizes]
    if settings.map_size is None and space.divergence.has_longer_maps and isinstance(sample, np.ndarray):
        row_maps[0] = ShiftedRootMap.fit(sample)
    return [family for row_map in row_maps for family in _families(row_map, sample, settings)]


def _families(row_map: RowMap, sample: Rows, settings: Settings) -> list[list[Candidate]]:
    shapes = list(_shapes(sample.shape[1] * row_map.size, entries_per_row(sample) * row_map.size, settings))

    @cache
    def components() -> Linear:
        longest = max(dim for name, dim, _ in shapes if name == "pca")
        return _components(row_map, sample, longest, settings.seed)

    def coder(name: str, dim: int, max_level: int) -> Coder:
        projection: Projection
        if name == "pca":
            projection = _rotated(components(), dim, settings.seed)
        else:
            projection = fit_projection(name, row_map.items(take(sample, slice(1)))[0], dim, settings.seed)
        return Coder.fit(row_map, projection, max_level, take(sample, slice(_QUANTISER_SAMPLE)))

    families: dict[tuple[str, int], list[Candidate]] = {}
    for name, dim, max_level in shapes:
        if row_map.inner and max_level < NIBBLES:  # their factors are made for distances
            continue
        candidate = code_bytes(dim, max_level), partial(coder, name, dim, max_level)
        families.setdefault((name, max_level), []).insert(0, candidate)
    return list(families.values())


def _shapes(width: int, entries: float, settings: Settings) -> Iterator[tuple[str, int, int]]:
    """Each projection, dimension and highest level to try, for vectors this wide with this many stored entries."""
    name, longest = settings.projection, 4 * LINE + 2 * entries  # bytes: a code should not outgrow its row
    if name == "none":
        if width > MAX_DIM:
            raise InputError(f'A graph takes at most {MAX_DIM:,} dimensions, not {width:,}. Leave projection="auto".')
        yield name, width, BYTES
        return
    reduction = name if name != "auto" else "pca" if width <= _WIDEST_PCA else "sparse"
    if settings.dim:
        yield reduction, settings.dim, BYTES
        return
    if name == "auto" and width <= min(_WIDEST_UNPROJECTED, longest):
        yield "none", width, BYTES
        if width > 8 * LINE:  # all of a wide row, in half the bytes
            yield "hadamard", nibble_dim(width // (2 * LINE)), NIBBLES
        yield from (("hadamard", width, few) for few in (TWO_BITS, ONE_BIT) if is_long(code_bytes(width, few)))
    if reduction == "pca":
        shorter = [lines for lines in _LINES if LINE * lines < code_bytes(width, BYTES) + LINE * (name == "pca")]
        yield from (("pca", LINE * lines, BYTES) for lines in shorter)
        yield from (("pca", nibble_dim(lines), NIBBLES) for lines in shorter)
    else:
        yield from ((reduction, LINE * lines, BYTES) for lines in _RANDOM_LINES if LINE * lines <= longest)


def _components(row_map: RowMap, sample: Rows, dim: int, seed: int) -> Linear:
    """Principal components. Centring keeps digits and leaves a distance as it is, but would change an inner product."""
    fitted = fit_projection("pca", row_map.items(sample)[0], dim, seed)
    assert isinstance(fitted, Linear)
    return Linear("pca", fitted.matrix, np.zeros_like(fitted.mean)) if row_map.inner else fitted


def _rotated(components: Linear, dim: int, seed: int) -> Linear:
    """The leading components, turned at random so that all `dim` columns have the same spread and round alike."""
    from threadpoolctl import threadpool_limits

    kept = min(dim, components.dim)
    with threadpool_limits(1):  # the last bits of a BLAS product depend on the number of threads
        turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((dim, kept), np.float32))[0].T
        return Linear("pca", components.matrix[:, :kept] @ turn, components.mean)
