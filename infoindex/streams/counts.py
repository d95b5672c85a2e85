"""Validates feature names with their final counts, as `Sketch` and the reference of a `Monitor` take them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from infoindex.errors import InputError
from infoindex.streams.keys import all_keys

LARGEST_COUNT = 1e280  # any number of these still sum to a finite float64


def keyed_counts(features: Any, counts: Any, seed: int, advice: str) -> tuple[np.ndarray, np.ndarray]:
    """The keys and float64 counts of the features whose count is above zero.

    A repeated feature is refused, with `advice` at the end of the message.
    """
    features, counts = _as_sequence(features), _as_sequence(counts)
    keys, values = all_keys(features, seed), _as_floats(counts)
    if values.shape != keys.shape or len(features) != len(keys):
        raise InputError(
            f"There are {len(keys):,} features, and the counts have the shape {values.shape}. "
            "Give two flat sequences, with one count for each feature."
        )
    wrong = np.flatnonzero(~((values >= 0) & (values <= LARGEST_COUNT)))
    if len(wrong):
        raise InputError(
            f"The count of {_name(features, wrong[0])} is {values[wrong[0]]}. "
            f"Counts must be from 0 to {LARGEST_COUNT:g}: correct it."
        )
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        raise InputError(f"The {_name(features, np.flatnonzero(keys == repeated[0])[1])} comes twice. {advice}")
    return keys[values > 0], values[values > 0]


def _as_sequence(values: Any) -> Any:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return [values]
    return np.atleast_1d(np.asanyarray(values)) if hasattr(values, "shape") else list(values)


def _as_floats(counts: Any) -> np.ndarray:
    try:
        array = np.ma.asarray(counts) if np.ma.isMaskedArray(counts) else np.asarray(counts)
        if array.dtype.kind in "biufO":
            return np.ma.filled(array.astype(np.float64), np.nan)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"The counts must be a flat sequence of real numbers, not {counts!r:.60}.")


def _name(features: Any, place: int) -> str:
    name = features[place]
    return f"feature {name.item() if isinstance(name, np.generic) else name!r:.60} (position {place:,})"
