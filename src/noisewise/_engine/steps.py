"""Steps, and programs: lists of steps with their arguments, run without returning to Python.

Each step is compiled and cached alone, on first use, and called through its address. So models
share their compiled steps, and none waits for a step that it does not need.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, NamedTuple, ParamSpec, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from noisewise._engine.jit import inlined, kernel, step_kernel
from noisewise._engine.records import GENERATOR, IntRows, Program, RecordType, compiled_type
from noisewise._types import Ints

Arguments = ParamSpec("Arguments")

# Each argument is one word, and every platform passes this many with the caller tidying up. So a
# step that takes fewer can be called as though it took them all.
_MOST_ARGUMENTS = 6
_GENERATOR_WORDS = 32  # more than numba's form of a Generator takes
_UNUSED_RNG = np.random.default_rng(0)  # for programs that draw nothing


class Call(NamedTuple):
    """A step, and what to give it."""

    step: "Step"
    arguments: tuple[Any, ...]


class Step(Generic[Arguments]):
    """A kernel whose arguments are records and integers. Calling it makes an entry of a program."""

    def __init__(self, function: Callable[Arguments, None]) -> None:
        self.function, self.__doc__ = function, function.__doc__

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Call:
        return Call(self, arguments)

    @cached_property
    def types(self) -> tuple[Any, ...]:
        hints = get_type_hints(self.function, include_extras=True)
        return tuple(compiled_type(hint) for name, hint in hints.items() if name != "return")

    @cached_property
    def address(self) -> int:
        dispatcher: Any = step_kernel(self.function)
        dispatcher.compile(types.void(*self.types))
        self._compiled = dispatcher.overloads[self.types]  # kept, as its code must stay loaded
        return int(types.CompileResultWAP(self._compiled).__wrapper_address__())


@intrinsic
def _call(_context: Any, program: Any = None, row: Any = None) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        table = context.make_array(program)(context, builder, values[0]).data
        entry = builder.gep(table, [builder.mul(values[1], word(1 + _MOST_ARGUMENTS))])
        address, *words = (
            builder.load(builder.gep(entry, [word(k)])) for k in range(1 + _MOST_ARGUMENTS)
        )
        function = ir.FunctionType(ir.VoidType(), [word] * _MOST_ARGUMENTS)
        builder.call(builder.inttoptr(address, function.as_pointer()), words)
        return context.get_dummy_value()

    return types.void(program, types.int64), generate


@intrinsic
def _park(_context: Any, rng: Any = None, place: Any = None) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words = context.make_array(place)(context, builder, values[1]).data
        builder.store(values[0], builder.bitcast(words, values[0].type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(rng, place), generate


@inlined
def run(program: Any) -> None:
    """Within a step, carry out a field of a record that is a `Program`."""
    for row in range(program.shape[0]):
        _call(program, row)


@kernel
def _repeat(program: IntRows, times: int, rng: np.random.Generator, place: Ints) -> None:
    _park(rng, place)
    for _ in range(times):
        run(program)


class Machine:
    """Runs programs for one chain. Steps reach `rng` through any field of that type.

    Compiled code holds bare addresses, so this keeps alive whatever it has linked.
    """

    def __init__(self, rng: np.random.Generator = _UNUSED_RNG) -> None:
        self._rng, self._place = rng, np.zeros(_GENERATOR_WORDS, np.int64)
        self._linked: dict[int, tuple[Any, Ints, int]] = {}

    def run(self, program: Program, times: int = 1) -> None:
        """Compile and link `program` if it is new, then carry it out. It may not change after."""
        _repeat(self._table(program), times, self._rng, self._place)

    def _keep(self, source: Any, words: Ints) -> None:
        self._linked[id(source)] = (source, words, words.ctypes.data)

    def _table(self, program: Program) -> Ints:
        if id(program) not in self._linked:
            table = np.zeros((len(program), 1 + _MOST_ARGUMENTS), np.int64)
            for row, (step, arguments) in zip(table, program, strict=True):
                words = [step.address]
                for value, kind in zip(arguments, step.types, strict=True):
                    words += self._words(value, kind)
                row[: len(words)] = words
            self._keep(program, table)
        return self._linked[id(program)][1]

    def _address(self, record: Any, kind: RecordType) -> int:
        if compiled_type(record.__class__) is not kind:
            raise TypeError(f"expected {kind}, not {type(record).__name__}")
        if id(record) not in self._linked:
            words = []
            for value, (member, _) in zip(record, kind.fields.values(), strict=True):
                words += self._words(value, member)
            self._keep(record, np.array(words, np.int64))
        return self._linked[id(record)][2]

    def _words(self, value: Any, kind: Any) -> list[int]:
        if isinstance(kind, RecordType):
            return [self._address(value, kind)]
        if isinstance(kind, types.Array):
            array = self._table(value) if isinstance(value, list) else value
            if array.ndim != kind.ndim or array.dtype != kind.dtype.name:
                raise TypeError(f"expected {kind}, not {array.dtype} of shape {array.shape}")
            if not array.flags.c_contiguous:
                raise TypeError("a step's arrays must be contiguous")
            return [array.ctypes.data, *array.shape]
        if kind is GENERATOR:
            return [self._place.ctypes.data]
        return [int(np.float64(value).view(np.int64) if kind is types.float64 else value)]
