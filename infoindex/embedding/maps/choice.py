"""Picks the feature map of a kind that has a given size, or that meets a given error."""

import math

import numpy as np

from infoindex.embedding.maps import minimax, spectrum
from infoindex.embedding.maps.feature_map import MAX_SIZE, FeatureMap, minimax_map
from infoindex.errors import InputError

FEATURE_MAPS = ("minimax", "grid", "sampled")
_LEAST_ERROR = 1e-5  # about what rounding to float32 costs


def choose_map(kind: str, divergence: str, error: float, size: int | None, seed: int) -> tuple[FeatureMap, float]:
    """Returns a map and the bound on its relative error. A `size` takes precedence over `error`."""
    if divergence == "hellinger":  # The square root is exact for it, so every kind of map is that.
        return minimax_map(divergence, 1), 0.0
    if kind == "minimax":
        size = size or minimax.smallest_size(divergence, error)
        return minimax_map(divergence, size), minimax.worst_error(divergence, size)
    if size is None:
        return _smallest_map_within(kind, divergence, error, seed)
    if size > MAX_SIZE:
        raise _too_large(f"map_size={size:,}", size)
    if kind == "sampled" and size % 2:
        raise InputError(f"A sampled map has two features for each draw, so map_size must be even, not {size:,}.")
    return _map_of_size(kind, divergence, size, seed)


def _map_of_size(kind: str, divergence: str, size: int, seed: int) -> tuple[FeatureMap, float]:
    constants = spectrum.grid(divergence, size) if kind == "grid" else spectrum.sampled(divergence, size, seed)
    return FeatureMap(*constants), spectrum.worst_error(divergence, *constants)


def _smallest_map_within(kind: str, divergence: str, error: float, seed: int) -> tuple[FeatureMap, float]:
    """Tries larger maps until one meets `error`. The bound is computed, so it is certain even for a random map."""
    error_or_tiny = max(error, 1e-15)
    usual_size = math.ceil(math.sqrt(10 / error_or_tiny) if kind == "grid" else 1 / error_or_tiny**2)
    if usual_size > MAX_SIZE:
        raise _too_large(f"A {kind} map with error={error:g}", usual_size)
    if error < _LEAST_ERROR:
        raise InputError(f"Vectors are float32, which cannot keep error={error:g}. Ask for {_LEAST_ERROR:g} or more.")
    sizes = np.unique(np.geomspace(1, MAX_SIZE, 80).round().astype(int))
    for size in sizes[sizes > usual_size // 32].tolist():
        feature_map, bound = _map_of_size(kind, divergence, size + size % 2 if kind == "sampled" else size, seed)
        if bound <= error:
            return feature_map, bound
    raise InputError(f"No {kind} map of up to {MAX_SIZE:,} features per coordinate met error={error:g}. Allow more.")


def _too_large(what: str, size: int) -> InputError:
    return InputError(
        f"{what} takes about {size:,} features per coordinate, or {4e-6 * size:,.0f} GB for each dense row of 1,000 "
        f'columns; the limit is {MAX_SIZE:,}. Allow a larger error, or use feature_map="minimax", which needs a few.'
    )
