"""Random bits as a pure function of a seed and a position. Saved files rely on them, so they must never change."""

from numpy import float32 as f32
from numpy import uint64 as u64

from infoindex.jit import inline


@inline
def draw(key: int, place: int) -> u64:
    """Output number `place` of the SplitMix64 generator (Steele, Lea and Flood) seeded with `key`."""
    bits = u64(key) + (u64(place) + u64(1)) * u64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> u64(27))) * u64(0x94D049BB133111EB)
    return bits ^ (bits >> u64(31))


@inline
def signed(value: f32, bits: u64) -> f32:
    """`value`, negated if the lowest bit is set."""
    return -value if bits & u64(1) else value
