"""The Numba type of a vector register, and its operators. `vectors.py` has the functions that take one."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from infoindex.jit.cpu import LANES


class Vector(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


FLOATS, WORDS, PAIRS = Vector(types.float32), Vector(types.int32), Vector(types.uint32)


def broadcast(builder: Any, value: ir.Value) -> ir.Value:
    """Emits a vector with `value` in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def define_operators() -> None:
    """Lets `words & number`, `words >> number` and `floats + number` act on every lane."""
    _define(operator.and_, "and_", WORDS, types.Integer)
    _define(operator.rshift, "lshr", WORDS, types.Integer)
    _define(operator.add, "fadd", FLOATS, types.Float)


def _define(operation: Callable[..., Any], instruction: str, vector: Vector, number: type[types.Number]) -> None:
    @type_callable(operation)
    def _type(context: Any) -> Any:
        return lambda left, right: vector if left == vector and isinstance(right, number) else None

    @lower_builtin(operation, Vector, number)
    def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        right = context.cast(builder, arguments[1], signature.args[1], vector.dtype)
        return getattr(builder, instruction)(arguments[0], broadcast(builder, right))
