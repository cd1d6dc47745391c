"""Vectors of sixteen single-precision numbers, for loops too short for LLVM to vectorise.

In Python a vector is a NumPy array, and these functions say what each operation means. In a kernel
it is held in the processor's vector registers. Vectors add, subtract, multiply and divide, with
each other or with a number on the right.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from noisewise._types import Singles

Function = TypeVar("Function", bound=Callable[..., Any])
Vector = np.ndarray

LANES = 16
_BYTES = 4 * LANES
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = _VectorType("Vector")
_SINGLES = types.Array(types.float32, 1, "C")


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, order)


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A number becomes a vector of copies, and an array the address of its data."""
    if wanted == _SINGLES:
        return context.make_array(given)(context, builder, value).data
    if wanted != _VECTOR or given == _VECTOR:
        return context.cast(builder, value, given, wanted)
    number = context.cast(builder, value, given, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _fits(given: Any, wanted: Any) -> bool:
    if wanted == _VECTOR:
        return given == _VECTOR or isinstance(given, types.Number)
    return given == wanted or (wanted == types.intp and isinstance(given, types.Integer))


def _compiled_as(
    emit: Callable[..., Any], result: Any, *wanted: Any
) -> Callable[[Function], Function]:
    """Have kernels call `emit(builder, *arguments)` for the LLVM code of the decorated function."""

    def register(function: Function) -> Function:
        is_operator = function.__module__ == "_operator"

        def typer(first: Any, second: Any = None, third: Any = None) -> Any:
            given = [kind for kind in (first, second, third) if kind is not None]
            fits = len(given) == len(wanted) and all(map(_fits, given, wanted))
            return result if fits and (first == _VECTOR or not is_operator) else None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            each = zip(values, signature.args, wanted, strict=True)
            emitted = emit(builder, *(_convert(context, builder, *argument) for argument in each))
            return context.get_dummy_value() if result == types.none else emitted

        type_callable(function)(lambda _: typer)
        leading = _VectorType if is_operator else types.Any
        lower_builtin(function, leading, *[types.Any] * (len(wanted) - 1))(lower)
        return function

    return register


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _emit_total(builder: Any, vector: Any) -> Any:
    for half in (8, 4, 2, 1):
        upper = _shuffle(builder, vector, [*range(half, 2 * half)])
        vector = builder.fadd(_shuffle(builder, vector, [*range(half)]), upper)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _emit_where_above(builder: Any, test: Any, bound: Any, vector: Any) -> Any:
    return builder.select(
        builder.fcmp_ordered(">", test, bound), vector, ir.Constant(_FLOATS, None)
    )


def _emit_leading_zeros(builder: Any, vector: Any) -> Any:
    is_set = builder.fcmp_unordered("!=", vector, ir.Constant(_FLOATS, None))
    bits = builder.bitcast(is_set, ir.IntType(LANES))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), cgutils.intp_t)


@_compiled_as(
    lambda builder, *at: builder.load(_address(builder, *at), align=4),
    _VECTOR,
    _SINGLES,
    types.intp,
)
def load(array: Singles, index: int) -> Vector:
    """The numbers from `index` on. A kernel does not check that the array has so many."""
    return array[index : index + LANES].copy()


@_compiled_as(
    lambda builder, data, index, vector: builder.store(
        vector, _address(builder, data, index), align=4
    ),
    types.none,
    _SINGLES,
    types.intp,
    _VECTOR,
)
def store(array: Singles, index: int, vector: Vector | float) -> None:
    array[index : index + LANES] = vector


@_compiled_as(lambda _, vector: vector, _VECTOR, _VECTOR)
def filled(number: float) -> Vector:
    return np.full(LANES, number, np.float32)


@_compiled_as(
    lambda builder, vector: _shuffle(builder, vector, [*range(LANES)][::-1]), _VECTOR, _VECTOR
)
def reverse(vector: Vector) -> Vector:
    return vector[::-1]


@_compiled_as(_emit_total, types.float32, _VECTOR)
def total_of(vector: Vector) -> float:
    return float(vector.sum())


@_compiled_as(_emit_where_above, _VECTOR, _VECTOR, _VECTOR, _VECTOR)
def where_above(test: Vector, bound: Vector | float, vector: Vector | float) -> Vector:
    """`vector` in the lanes where `test` exceeds `bound`, and zero in the others."""
    return np.where(test > bound, vector, 0).astype(np.float32)


@_compiled_as(_emit_leading_zeros, types.intp, _VECTOR)
def leading_zeros(vector: Vector) -> int:
    return int(np.append(vector != 0, True).argmax())


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(
        left, right, flags=["contract"]
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _compiled_as(_arithmetic(_instruction), _VECTOR, _VECTOR, _VECTOR)(_function)


def aligned_zeros(*shape: int) -> Singles:
    """Zeros that start a cache line, so that no whole vector straddles two."""
    room = np.zeros(math.prod(shape) + LANES, np.float32)
    return room[-room.ctypes.data % _BYTES // 4 :][: math.prod(shape)].reshape(shape)
