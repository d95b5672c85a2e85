"""Turns `among=` and `where=` into one mask over the items, in the order of their ids.

Making a mask, and planning a search for it, takes longer than a single query. So a filter that is repeated gets the
very same array again, and the searches remember their plans by its identity. A mask is therefore never changed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.ids import as_ids
from infoindex.data.metadata.filters import REMEMBERED_MASKS, matching
from infoindex.errors import InputError
from infoindex.segments.state import State


class _Remembered(NamedTuple):
    """A mask, and what it was made from. `alive` holds the objects whose addresses `contents` consists of."""

    kind: Any
    contents: Any
    mask: np.ndarray
    alive: Any = None


def eligible(state: State, among: Any, where: Any) -> np.ndarray | None:
    """A read-only mask of the items that both filters allow, or None if there is no filter."""
    if where is None or (isinstance(where, dict) and not where):
        return None if among is None else _mask_for(state, among)
    mask = matching(state.metadata, where)
    if among is None:
        return mask
    other = _mask_for(state, among)
    addresses = id(mask), id(other)
    if (known := _recalled(state, "both", addresses)) is not None:
        return known
    return _remember(state, _Remembered("both", addresses, mask & other, (mask, other)))


def _mask_for(state: State, among: Any) -> np.ndarray:
    """The mask for ids or for a user's own mask. Either may be changed in place, so their contents are compared."""
    among = _comparable(among)
    is_array = isinstance(among, np.ndarray)
    kind = among.dtype.str if is_array else (type(among), type(next(iter(among), None)))  # in a list, True equals 1
    if (known := _recalled(state, kind, among.data if is_array else among)) is not None:
        return known
    mask = _new_mask(state, among)
    if is_array:  # The bytes of an array of Python strings are the strings' addresses.
        strings = among.copy() if among.dtype == object else None
        return _remember(state, _Remembered(kind, bytearray(among.data), mask, strings))
    return _remember(state, _Remembered(kind, among.copy() if isinstance(among, list | set) else among, mask))


def _recalled(state: State, kind: Any, contents: Any) -> np.ndarray | None:
    for known in state.recent_masks[::-1]:
        if known.kind == kind and (known.contents is contents or known.contents == contents):
            return known.mask
    return None


def _remember(state: State, new: _Remembered) -> np.ndarray:
    new.mask.flags.writeable = False
    state.recent_masks[:] = [*state.recent_masks, new][-REMEMBERED_MASKS:]
    return new.mask


def _comparable(among: Any) -> Any:
    """`among` as a contiguous vector of booleans or ids, or else as one of Python's own collections."""
    if type(among) in (list, tuple, range, set, frozenset):
        return among
    if not hasattr(among, "dtype"):
        return list(among) if isinstance(among, Iterator | list | tuple) else as_ids(among, "among").tolist()
    array = np.asarray(among)
    if array.dtype == bool and array.ndim != 1:
        raise InputError(f"A mask for among needs one entry for each item, not shape {array.shape}.")
    if array.dtype.kind in "biuUO" and array.ndim == 1:
        return np.ascontiguousarray(array)
    return np.atleast_1d(array).tolist()


def _new_mask(state: State, among: Any) -> np.ndarray:
    if isinstance(among, np.ndarray):
        is_mask = among.dtype == bool
    else:
        is_mask = isinstance(among, list | tuple) and among and all(isinstance(x, bool | np.bool_) for x in among)
    if not is_mask:
        mask = np.zeros(len(state), bool)
        mask[state.item_numbers(as_ids(among, "among"))] = True
        return mask
    if len(among) != len(state):
        raise InputError(f"A mask for among needs one entry for each of the {len(state):,} items, not {len(among):,}.")
    return np.array(among, bool)
