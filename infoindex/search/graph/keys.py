"""Keys, which pack a node and its estimated distance into one integer, so that a list of candidates is easy to sort."""

import numpy as np

from infoindex.jit import inline
from infoindex.jit.scalars import bits_float, float_bits, i32
from infoindex.jit.vectors import LANES, load, store

NO_KEY = np.iinfo(np.int64).max  # pads a list of keys
u64 = np.uint64  # an unsigned index spares Numba's test for a negative one


@inline
def key_of(value: np.float32, node: int) -> np.int64:
    """The estimate is in the high half. The lowest bit is left free, for a walk to mark the node as expanded."""
    return np.int64(max(float_bits(value), i32(0))) << 32 | np.int64(node) << 1


@inline
def node_of(key: int) -> int:
    return (key & 0xFFFFFFFF) >> 1


@inline
def estimate_of(key: int) -> np.float32:
    return bits_float(i32(key >> 32))


@inline
def insert_sorted(pool: np.ndarray, size: int, key: int) -> int:
    """Inserts a key into the sorted pool, and returns its place."""
    place = size
    while place >= LANES and pool[u64(place - LANES)] > key:
        place -= LANES
        store(pool, (place + 1,), load(pool, (place,)))
    while place > 0 and pool[u64(place - 1)] > key:
        pool[u64(place)] = pool[u64(place - 1)]
        place -= 1
    pool[u64(place)] = key
    return place
