"""Hashes feature names to 64-bit keys. Saved sketches depend on these hashes, so they must never change."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np
from xxhash import xxh3_64_intdigest

from infoindex.errors import InputError

_BATCH = 1 << 15  # Names hashed at a time, few enough for their keys to stay in the processor's cache.
_WORD = 2**64


def mix(values: np.ndarray, salt: int) -> np.ndarray:
    """Scrambles uint64 values one to one, in a different way for each salt."""
    return _scramble(values ^ _scramble(np.array([salt], np.uint64)))


def _scramble(values: np.ndarray) -> np.ndarray:
    """One step of SplitMix64 (Steele, Lea and Flood)."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values ^= values >> np.uint64(30)
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> np.uint64(27)
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> np.uint64(31)
    return values


def key_batches(names: Any, seed: int) -> Iterator[np.ndarray]:
    """The keys of an array of names, an iterable of names, or an iterable of arrays or lists of names."""
    done = 0
    for batch in _batches(names):
        yield mix(_numbers(batch, done), seed)
        done += len(batch)


def all_keys(names: Any, seed: int) -> np.ndarray:
    return np.concatenate([np.empty(0, np.uint64), *key_batches(names, seed)])


def _batches(names: Any) -> Iterator[np.ndarray | list]:
    if isinstance(names, Mapping):
        raise InputError("Expected a sequence of names, but got a mapping, whose values would be lost.")
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        raise InputError(f"Expected an array or iterable of names, not {names!r:.40}. Put a single name in a list.")
    if hasattr(names, "shape"):
        yield from _array_batches(names)
        return
    rest = iter(names)
    first = list(islice(rest, 1))
    rest = chain(first, rest)
    if first and (isinstance(first[0], list) or len(getattr(first[0], "shape", ())) > 0):
        for part in rest:
            yield from _batches(part)
    else:
        yield from iter(lambda: list(islice(rest, _BATCH)), [])


def _array_batches(names: Any) -> Iterator[np.ndarray | list]:
    if len(names.shape) != 1:
        raise InputError(f"The names must be a flat array, but their shape is {names.shape}. Flatten them.")
    array = names if isinstance(names, np.ndarray) else np.asarray(names)
    for start in range(0, len(array), _BATCH):
        batch = array[start : start + _BATCH]
        yield np.asarray(batch) if batch.dtype.kind in "biu" and not np.ma.is_masked(batch) else batch.tolist()


def _numbers(batch: np.ndarray | list, done: int) -> np.ndarray:
    """Turns names into uint64: an integer modulo 2⁶⁴, and text by its hash. `done` counts the earlier names."""
    if isinstance(batch, np.ndarray):
        return batch.astype(np.uint64)
    kinds = set(map(type, batch))
    try:
        if kinds == {str}:
            return np.fromiter(map(xxh3_64_intdigest, map(str.encode, batch)), np.uint64, len(batch))
        if kinds == {int}:
            return np.array(batch, np.int64).view(np.uint64)
    except (OverflowError, UnicodeEncodeError):
        pass  # The loop below handles huge integers and lone surrogates.
    return np.array([_number(name, place) for place, name in enumerate(batch, done)], np.uint64)


def _number(name: object, place: int) -> int:
    if isinstance(name, str):
        return xxh3_64_intdigest(name.encode(errors="surrogatepass"))
    if isinstance(name, bytes):
        return xxh3_64_intdigest(name)
    if isinstance(name, int | np.integer | np.bool_):
        whole = int(name)
        return whole % _WORD if -_WORD // 2 <= whole < _WORD else xxh3_64_intdigest(hex(whole).encode(), seed=1)
    raise InputError(
        f"The name at position {place:,} is {name!r:.40}, but names must be integers or strings. "
        "Drop missing values, put measurements into bins, and join compound names into one string."
    )
