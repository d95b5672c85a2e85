"""Vector registers as values inside kernels, for the loops that the compiler cannot vectorise alone.

A vector has `LANES` lanes of 32 bits, and is one of three kinds, according to the array that it was loaded from:

- *floats*: a float32 in each lane;
- *words*: an int32 in each lane, which `multiply_add` reads as four bytes;
- *pairs*: a uint32 in each lane, which `multiply_add` reads as two int16.

Only `multiply_add` on words differs by CPU, and its three forms give the same sums. Arrays must be C-contiguous and are
indexed by tuples. With `NUMBA_BOUNDSCHECK=1`, every lane is checked.

Each function here is an intrinsic. It gets the types of its arguments, and returns a signature and a function that
emits LLVM IR. In the one-line ones, `c, b, s, a` are Numba's context, the IR builder, the signature and the arguments.
"""

from __future__ import annotations

from typing import Any, TypeAlias

from infoindex.jit import intrinsic, ir, types
from infoindex.jit.cpu import LANES
from infoindex.jit.lazy import LazyModule

Vector: TypeAlias = Any  # for annotations. The Numba type is in vector_type.py.

binding: Any = LazyModule("llvmlite.binding")
cgutils: Any = LazyModule("numba.core.cgutils")
kinds: Any = LazyModule("infoindex.jit.vector_type")


def _integers(bits: int, lanes: int) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), lanes)


def _call(builder: Any, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _shuffle(builder: Any, vector: ir.Value, lanes: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, _integers(32, len(lanes))(lanes))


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
    return kinds.Vector(array.dtype)(array, index), lambda c, b, s, a: b.load(_pointer(c, b, s, a, LANES), align=4)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments, LANES), align=4)

    return types.void(array, index, kinds.Vector(array.dtype)), emit


@intrinsic
def load_repeated(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        single = builder.load(_pointer(context, builder, signature, arguments, 1), align=4)
        return _shuffle(builder, single, [0] * LANES)

    return kinds.Vector(array.dtype)(array, index), emit


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return kinds.Vector(number)(number), lambda c, b, s, a: kinds.broadcast(b, a[0])


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Starts to bring the cache line of `array[index]` into the second-level cache.

    The first-level cache can have fewer requests in flight. Prefetching into it halves the speed of a graph search
    where memory is slow.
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
    return kinds.Vector(array.dtype)(array), lambda c, b, s, a: c.get_value_type(s.return_type)(None)


def _add_byte_products(context: Any, builder: Any, total: ir.Value, levels: ir.Value, weights: ir.Value) -> ir.Value:
    """With one instruction on AVX-512, three on AVX2, and plain arithmetic on any other CPU."""
    features = context.codegen().magic_tuple()[2].split(",")
    if LANES == 16 and "+avx512vnni" in features:
        if binding.llvm_version_info[0] >= 22:  # earlier versions declare the operands as int32
            levels, weights = (builder.bitcast(words, _integers(8, 4 * LANES)) for words in (levels, weights))
        return _call(builder, "llvm.x86.avx512.vpdpbusd.512", total.type, total, levels, weights)
    levels, weights = (builder.bitcast(words, _integers(8, 4 * LANES)) for words in (levels, weights))
    if LANES == 8 and "+avx2" in features:  # two products of a 7-bit level and a signed byte fit 16 bits
        pairs = _call(builder, "llvm.x86.avx2.pmadd.ub.sw", _integers(16, 16), levels, weights)
        return builder.add(total, _call(builder, "llvm.x86.avx2.pmadd.wd", total.type, pairs, pairs.type([1] * 16)))
    products = builder.mul(*(builder.sext(side, _integers(16, 4 * LANES)) for side in (levels, weights)))
    for byte in range(4):
        part = _shuffle(builder, products, list(range(byte, 4 * LANES, 4)))
        total = builder.add(total, builder.sext(part, total.type))
    return total


def _add_pair_products(builder: Any, total: ir.Value, left: ir.Value, right: ir.Value) -> ir.Value:
    """Written in the form that LLVM turns into one instruction (pmaddwd), where the CPU has it."""
    halves = (builder.bitcast(pairs, _integers(16, 2 * LANES)) for pairs in (left, right))
    products = builder.mul(*(builder.sext(side, _integers(32, 2 * LANES)) for side in halves))
    even, odd = (_shuffle(builder, products, list(range(first, 2 * LANES, 2))) for first in (0, 1))
    return builder.add(total, builder.add(even, odd))


@intrinsic
def multiply_add(_: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left·right, where the product of two words or pairs is the sum of those of their parts.

    A word counts as four bytes: 0 to 127 on the left, -127 to 127 on the right. A pair counts as two int16.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        if total == kinds.WORDS:
            return _add_byte_products(context, builder, *arguments)
        if total == kinds.PAIRS:
            return _add_pair_products(builder, *arguments)
        return _call(builder, f"llvm.fmuladd.v{LANES}f32", arguments[0].type, *arguments[1:], arguments[0])

    return total(total, total, total), emit


@intrinsic
def add_lanes(_: Any, words: Any) -> Any:
    """The sum of a vector's lanes."""
    name = f"llvm.vector.reduce.add.v{LANES}i32"
    return types.int32(kinds.WORDS), lambda c, b, s, a: _call(b, name, ir.IntType(32), *a)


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

    return kinds.WORDS(words, index), emit


@intrinsic
def hadamard_of_lanes(_: Any, floats: Any) -> Any:
    """The Walsh-Hadamard transform within a vector: for each step of 1, 2, 4..., lanes a and b become a + b, a - b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        vector = arguments[0]
        for step in (1 << power for power in range(LANES.bit_length() - 1)):
            signs = vector.type([-1.0 if lane & step else 1.0 for lane in range(LANES)])
            partners = _shuffle(builder, vector, [lane ^ step for lane in range(LANES)])
            vector = builder.fadd(partners, builder.fmul(vector, signs))
        return vector

    return kinds.FLOATS(floats), emit


@intrinsic
def to_floats(_: Any, words: Any) -> Any:
    """Each int32 lane as a float32."""
    return kinds.FLOATS(words), lambda c, b, s, a: b.sitofp(a[0], c.get_value_type(kinds.FLOATS))


@intrinsic
def lanes_at_most(_: Any, left: Any, right: Any) -> Any:
    """An integer with a bit set for each lane in which left ≤ right, or either is NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_unordered("<=", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(kinds.FLOATS, kinds.FLOATS), emit


@intrinsic
def top_bits(_: Any, words: Any) -> Any:
    """The highest bit of each of the vector's first 32 bytes, gathered into one int32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        first = _shuffle(builder, builder.bitcast(arguments[0], _integers(8, 4 * LANES)), list(range(32)))
        return builder.bitcast(builder.icmp_signed("<", first, first.type(None)), ir.IntType(32))

    return types.int32(kinds.WORDS), emit
