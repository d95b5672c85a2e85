"""Vector registers as values inside kernels, for the loops that the compiler cannot vectorise alone.

A vector holds `LANES` float32 numbers, int32 words or uint32 pairs. Only `multiply_add` on words differs by CPU, and
its three forms give the same sums. Arrays are C-contiguous and indexed by tuples; `NUMBA_BOUNDSCHECK=1` checks every
lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from infoindex.jit import intrinsic

_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
_HAS = {name[1:] for name in _FEATURES.split(",") if name.startswith("+")} if config.ENABLE_AVX else set()
INSTRUCTIONS = "AVX-512" if {"avx512vnni", "avx512bw"} <= _HAS else "AVX2" if "avx2" in _HAS else "portable"
LANES = 16 if INSTRUCTIONS == "AVX-512" else 8


class Vector(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


FLOATS, WORDS, PAIRS = Vector(types.float32), Vector(types.int32), Vector(types.uint32)


def _integers(bits: int, lanes: int) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), lanes)


def _call(builder: Any, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _pick(builder: Any, vector: ir.Value, lanes: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, _integers(32, len(lanes))(lanes))


def _repeat(builder: Any, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, ir.IntType(32)(0))
    return _pick(builder, first, [0] * LANES)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int) -> ir.Value:
    """The address of `arguments[0][arguments[1]]`, as that of `lanes` elements."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_kind, strict=True)
    index = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]
    if context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(lanes - 1))]
        cgutils.get_item_pointer(context, builder, kind, array, last, boundscheck=True)
    address = cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=context.enable_boundscheck)
    return builder.bitcast(address, ir.VectorType(context.get_value_type(kind.dtype), lanes).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `LANES` elements from `array[index]` on."""
    return Vector(array.dtype)(array, index), lambda c, b, s, a: b.load(_pointer(c, b, s, a, LANES), align=4)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments, LANES), align=4)

    return types.void(array, index, Vector(array.dtype)), emit


@intrinsic
def load_repeated(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        return _pick(builder, builder.load(_pointer(context, builder, signature, arguments, 1), align=4), [0] * LANES)

    return Vector(array.dtype)(array, index), emit


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return Vector(number)(number), lambda c, b, s, a: _repeat(b, a[0])


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Starts to bring the cache line of `array[index]` into the second-level cache.

    The first level can wait for fewer lines at a time, which halves a walk's speed where memory is slow.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to_read, second_level, as_data = map(ir.IntType(32), (0, 2, 1))
        address = builder.bitcast(_pointer(context, builder, signature, arguments, 1), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, second_level, as_data)

    return types.void(array, index), emit


@intrinsic
def item_size(_: Any, array: Any) -> Any:
    """`array.itemsize` as a constant."""
    return types.int64(array), lambda c, b, s, a: ir.IntType(64)(array.dtype.bitwidth // 8)


@intrinsic
def zeros_for(_: Any, array: Any) -> Any:
    """A vector of zeros of the array's type."""
    return Vector(array.dtype)(array), lambda c, b, s, a: c.get_value_type(s.return_type)(None)


def _add_byte_products(builder: Any, total: ir.Value, levels: ir.Value, weights: ir.Value) -> ir.Value:
    if INSTRUCTIONS == "AVX-512":
        if binding.llvm_version_info[0] >= 22:  # the operands were declared as words before
            levels, weights = (builder.bitcast(words, _integers(8, 4 * LANES)) for words in (levels, weights))
        return _call(builder, "llvm.x86.avx512.vpdpbusd.512", total.type, total, levels, weights)
    levels, weights = (builder.bitcast(words, _integers(8, 4 * LANES)) for words in (levels, weights))
    if INSTRUCTIONS == "AVX2":  # two products of a 7-bit level and a signed byte fit 16 bits
        pairs = _call(builder, "llvm.x86.avx2.pmadd.ub.sw", _integers(16, 16), levels, weights)
        return builder.add(total, _call(builder, "llvm.x86.avx2.pmadd.wd", total.type, pairs, pairs.type([1] * 16)))
    products = builder.mul(*(builder.sext(side, _integers(16, 4 * LANES)) for side in (levels, weights)))
    for byte in range(4):
        part = _pick(builder, products, list(range(byte, 4 * LANES, 4)))
        total = builder.add(total, builder.sext(part, total.type))
    return total


def _add_pair_products(builder: Any, total: ir.Value, left: ir.Value, right: ir.Value) -> ir.Value:
    """In the form that LLVM turns into one instruction, where the CPU has it."""
    halves = (builder.bitcast(pairs, _integers(16, 2 * LANES)) for pairs in (left, right))
    products = builder.mul(*(builder.sext(side, _integers(32, 2 * LANES)) for side in halves))
    return builder.add(total, builder.add(*(_pick(builder, products, list(range(i, 2 * LANES, 2))) for i in (0, 1))))


@intrinsic
def multiply_add(_: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left·right, where the product of two words or pairs is the sum of those of their parts.

    A word counts as four bytes: 0 to 127 on the left, -127 to 127 on the right. A pair counts as two int16.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        if total == WORDS:
            return _add_byte_products(builder, *arguments)
        if total == PAIRS:
            return _add_pair_products(builder, *arguments)
        return _call(builder, f"llvm.fmuladd.v{LANES}f32", arguments[0].type, *arguments[1:], arguments[0])

    return total(total, total, total), emit


@intrinsic
def add_lanes(_: Any, words: Any) -> Any:
    return types.int32(WORDS), lambda c, b, s, a: _call(b, f"llvm.vector.reduce.add.v{LANES}i32", ir.IntType(32), *a)


def _fold(builder: Any, left: ir.Value, right: ir.Value, step: int) -> ir.Value:
    """Adds lanes that are `step` apart. Of each pair, the lower lane gets `left`'s sum and the upper `right`'s."""
    kept = [lane + LANES * bool(lane & step) for lane in range(LANES)]
    halves = (_integers(32, LANES)(lanes) for lanes in (kept, [lane ^ step for lane in kept]))
    return builder.add(*(builder.shuffle_vector(left, right, half) for half in halves))


@intrinsic
def add_lanes_of_each(_: Any, words: Any, index: Any) -> Any:
    """`add_lanes` of the `LANES` vectors from `words[index]` on, for a fraction of the cost of doing each alone."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        square = _pointer(context, builder, signature, arguments, LANES * LANES)
        first = builder.bitcast(square, _integers(32, LANES).as_pointer())
        vectors = [builder.load(cgutils.gep(builder, first, place), align=4) for place in range(LANES)]
        while len(vectors) > 1:
            pairs, step = zip(vectors[::2], vectors[1::2], strict=True), LANES // len(vectors)
            vectors = [_fold(builder, left, right, step) for left, right in pairs]
        return vectors[0]

    return WORDS(words, index), emit


@intrinsic
def to_floats(_: Any, words: Any) -> Any:
    return FLOATS(WORDS), lambda c, b, s, a: b.sitofp(a[0], c.get_value_type(FLOATS))


@intrinsic
def lanes_at_most(_: Any, left: Any, right: Any) -> Any:
    """An integer with a bit set for each lane in which left ≤ right, or either is NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_unordered("<=", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(FLOATS, FLOATS), emit


@intrinsic
def top_bits(_: Any, words: Any) -> Any:
    """The top bits of the first 32 bytes, as one word."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        first = _pick(builder, builder.bitcast(arguments[0], _integers(8, 4 * LANES)), list(range(32)))
        return builder.bitcast(builder.icmp_signed("<", first, first.type(None)), ir.IntType(32))

    return types.int32(WORDS), emit


def _define(operation: Callable[..., Any], instruction: str, vector: Vector, number: type[types.Number]) -> None:
    """Lets `words & number` and the like act on every lane."""

    @type_callable(operation)
    def _type(context: Any) -> Any:
        return lambda left, right: vector if left == vector and isinstance(right, number) else None

    @lower_builtin(operation, Vector, number)
    def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        right = context.cast(builder, arguments[1], signature.args[1], vector.dtype)
        return getattr(builder, instruction)(arguments[0], _repeat(builder, right))


_define(operator.and_, "and_", WORDS, types.Integer)
_define(operator.rshift, "lshr", WORDS, types.Integer)
_define(operator.add, "fadd", FLOATS, types.Float)
