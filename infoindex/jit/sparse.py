"""The vector instructions that only sparse rows need: partial loads, matching of keys, and arithmetic on bytes.

`vectors.py` explains the kinds of vector and how an intrinsic is written.
"""

from __future__ import annotations

from typing import Any

from infoindex.jit import intrinsic, ir, types
from infoindex.jit.cpu import LANES
from infoindex.jit.vectors import _call, _integers, _pointer, _shuffle, cgutils, kinds


@intrinsic
def load_until(_: Any, array: Any, start: Any, stop: Any, fill: Any) -> Any:
    """The `LANES` elements from `array[start]` on. Those from `stop` on are not read, and `fill` takes their place."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        source, word = context.make_array(array)(context, builder, arguments[0]), ir.IntType(32)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, arguments[2], builder.add(source.nitems, source.nitems.type(1)))
        count = kinds.broadcast(builder, builder.trunc(builder.sub(arguments[2], arguments[1]), word))
        wanted = builder.icmp_signed("<", count.type(list(range(LANES))), count)
        filled = kinds.broadcast(builder, context.cast(builder, arguments[3], fill, array.dtype))
        address = builder.bitcast(builder.gep(source.data, [arguments[1]]), filled.type.as_pointer())
        name = f"llvm.masked.load.v{LANES}{filled.type.element.intrinsic_name}.p0"
        return _call(builder, name, filled.type, address, word(4), wanted, filled)

    return kinds.Vector(array.dtype)(array, types.int64, types.int64, fill), emit


@intrinsic
def store_at(_: Any, pointer: Any, place: Any, vector: Any) -> Any:
    """Stores a vector from `pointer[place]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), arguments[2].type.as_pointer())
        builder.store(arguments[2], address, align=4)

    return types.void(pointer, types.int64, kinds.Vector(pointer.dtype)), emit


@intrinsic
def store_shortened(_: Any, array: Any, index: Any, vector: Any, shift: Any) -> Any:
    """Stores each lane, shifted right by `shift` bits, as a 16-bit number from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        shifted = builder.lshr(arguments[2], kinds.broadcast(builder, arguments[3]))
        address = _pointer(context, builder, signature, arguments, LANES)
        builder.store(builder.trunc(shifted, _integers(16, LANES)), address, align=2)

    return types.void(array, index, vector, types.int32), emit


@intrinsic
def move_matches(_: Any, keys: Any, values: Any, other_keys: Any, other_values: Any) -> Any:
    """Wherever a key equals one of the other keys, moves the other value to the key's lane, and leaves 0 behind.

    Returns the new `values` and `other_values`. Every lane meets every other: one side is permuted within groups of
    four lanes, and the other by whole groups. Each of these permutations is its own inverse.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        def permuted(vector: ir.Value, step: int) -> ir.Value:
            return _shuffle(builder, vector, [lane ^ step for lane in range(LANES)])

        keys, values, other_keys, other_values = arguments
        remaining = other_values
        for groups in range(0, LANES, 4):
            group_keys, group_values = permuted(other_keys, groups), permuted(other_values, groups)
            matched = _integers(32, LANES)(None)
            for step in range(4):
                equal = builder.icmp_signed("==", keys, permuted(group_keys, step))
                values = builder.select(equal, permuted(group_values, step), values)
                matched = builder.or_(matched, permuted(builder.sext(equal, matched.type), step))
            is_moved = builder.icmp_signed("<", permuted(matched, groups), matched.type(None))
            remaining = builder.select(is_moved, remaining.type(None), remaining)
        return context.make_tuple(builder, signature.return_type, (values, remaining))

    return types.UniTuple(values, 2)(kinds.WORDS, values, kinds.WORDS, values), emit


@intrinsic
def average_bytes(_: Any, left: Any, right: Any) -> Any:
    """The mean of each unsigned byte of `left` and the same byte of `right`, rounded up."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        narrow, wide = _integers(8, 4 * LANES), _integers(16, 4 * LANES)
        total = builder.add(*(builder.zext(builder.bitcast(side, narrow), wide) for side in arguments))
        ones = wide([1] * 4 * LANES)
        return builder.bitcast(builder.trunc(builder.lshr(builder.add(total, ones), ones), narrow), arguments[0].type)

    return left(left, right), emit


@intrinsic
def pair_bytes(_: Any, left: Any, right: Any) -> Any:
    """Four vectors of pairs. Each pair is an unsigned byte of `left` and the same byte of `right`.

    The bytes come out in the order that takes x86 the fewest instructions, which `paired_byte` gives.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        halves = [builder.bitcast(side, _integers(16, 2 * LANES)) for side in arguments]
        vectors: list[ir.Value] = []
        for first in 0, 2 * LANES:
            places = [paired_byte(first + lane) // 2 + side for lane in range(LANES) for side in (0, 2 * LANES)]
            both = builder.shuffle_vector(*halves, _integers(32, 2 * LANES)(places))
            vectors += builder.and_(both, both.type([255] * 2 * LANES)), builder.lshr(both, both.type([8] * 2 * LANES))
        pairs = [builder.bitcast(vector, arguments[0].type) for vector in vectors]
        return context.make_tuple(builder, signature.return_type, pairs)

    return types.UniTuple(left, 4)(left, right), emit


def paired_byte(lane: int) -> int:
    """The byte that `pair_bytes` puts in a lane. The lanes are counted through its four vectors."""
    vector, lane = divmod(lane, LANES)
    return 16 * (lane // 4) + 8 * (vector // 2) + 2 * (lane % 4) + vector % 2
