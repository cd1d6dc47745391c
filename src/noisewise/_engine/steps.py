"""Steps, and programs: lists of steps with their arguments, run without returning to Python.

Each step is compiled and cached alone, on first use, and called through its address. So models
share their compiled steps, and none waits for a step that it does not need.

    @Step
    def scale(values: Floats, factor: float) -> None:
        for i in range(values.size):
            values[i] *= factor

    Machine().run([scale(values, 2.5)], times=3)

With NUMBA_DISABLE_JIT=1 a program is an ordinary loop of Python calls.
"""

import inspect
import operator
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, NamedTuple, ParamSpec, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from noisewise._engine.jit import compile_step, kernel
from noisewise._engine.linking import STEP_ENTRY
from noisewise._engine.records import GENERATOR, IntRows, Program, RecordType, compiled_type
from noisewise._engine.uncompiled import IS_COMPILING, use_quiet_math, without_warnings
from noisewise._types import Ints

Arguments = ParamSpec("Arguments")

_GENERATOR_WORDS = 32  # more than numba's form of a Generator takes
_UNUSED_RNG = np.random.default_rng(0)  # for programs that draw nothing
# A linked program has a row for each call: the addresses of its step's entry and of its arguments.
_TABLE = compiled_type(Program)
_WORD, _WORDS = ir.IntType(64), types.CPointer(types.int64)


class Call(NamedTuple):
    """A step, and what to give it."""

    step: "Step"
    arguments: tuple[Any, ...]


class Step(Generic[Arguments]):
    """A kernel that returns nothing and makes no arrays. Calling it makes an entry of a program.

    Its arguments are annotated as records (see `records.py`), arrays, programs or numbers.
    `step.function` is the plain Python function.
    """

    def __init__(self, function: Callable[Arguments, None]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        self._signature = inspect.signature(function)
        if not IS_COMPILING:
            use_quiet_math(function)

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Call:
        if keywords or len(arguments) != len(self._signature.parameters):
            bound = self._signature.bind(*arguments, **keywords)
            bound.apply_defaults()
            return Call(self, bound.args)
        return Call(self, arguments)

    @cached_property
    def types(self) -> tuple[Any, ...]:
        hints = get_type_hints(self.function, include_extras=True)
        kinds = tuple(compiled_type(hints.get(name)) for name in self._signature.parameters)
        if GENERATOR in kinds:
            raise TypeError(f"{self.function.__name__} must take its Generator within a record")
        return kinds

    @cached_property
    def address(self) -> int:
        self._compiled = compile_step(self.function, self.types)  # Its code must stay loaded.
        name = self._compiled.fndesc.llvm_func_name + STEP_ENTRY
        if not (address := self._compiled.library.get_pointer_to_function(name)):
            raise RuntimeError(f"numba made no entry for the step {self.function.__name__}")
        return address


def run(program: Any) -> None:
    """Within a step, carry out a `Program`."""
    for step, arguments in program:
        step.function(*arguments)


type_callable(run)(lambda _: lambda program: types.void(_TABLE) if program == _TABLE else None)


@lower_builtin(run, _TABLE)
def _run_compiled(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    table, convention = context.make_array(_TABLE)(context, builder, values[0]), context.call_conv
    entry_type = convention.get_function_type(types.void, [_WORDS])
    with cgutils.for_range(builder, builder.extract_value(table.shape, 0)) as loop:
        row = builder.gep(table.data, [builder.mul(loop.index, _WORD(2))])
        entry = builder.inttoptr(builder.load(row), entry_type.as_pointer())
        words = builder.inttoptr(builder.load(builder.gep(row, [_WORD(1)])), _WORD.as_pointer())
        status, _ = convention.call_function(builder, entry, types.void, [_WORDS], [words])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
    return context.get_dummy_value()


@intrinsic
def _store_generator(_context: Any, rng: Any = None, place: Any = None) -> Any:
    """Copy numba's form of `rng` to `place`, to which every record's Generator field points."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words = context.make_array(place)(context, builder, values[1]).data
        builder.store(values[0], builder.bitcast(words, values[0].type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(rng, place), generate


@kernel
def _repeat(program: IntRows, times: int, rng: np.random.Generator, place: Ints) -> None:
    _store_generator(rng, place)
    for _ in range(times):
        run(program)


class Machine:
    """Runs programs for one chain. Any Generator in the records that they take must be `rng`.

    Compiled code holds bare addresses, so this keeps alive whatever it has linked.
    """

    def __init__(self, rng: np.random.Generator = _UNUSED_RNG) -> None:
        self._rng, self._place = rng, np.zeros(_GENERATOR_WORDS, np.int64)
        self._linked: dict[int, tuple[Any, Ints, int]] = {}

    def run(self, program: Program, times: int = 1) -> None:
        """Compile and link `program` if it is new, then carry it out. It may not change after.

        An exception in any step ends the run, and is raised here.
        """
        if IS_COMPILING:
            _repeat(self._table(program), times, self._rng, self._place)
        else:
            without_warnings(run)(program * times)

    def _keep(self, source: Any, words: Any) -> None:
        array = np.array(words, np.int64)
        self._linked[id(source)] = (source, array, array.ctypes.data)

    def _table(self, program: Program) -> Ints:
        if id(program) not in self._linked:
            rows = [(call.step.address, self._arguments_address(call)) for call in program]
            self._keep(program, np.reshape(rows, (-1, 2)))
        return self._linked[id(program)][1]

    def _arguments_address(self, call: Call) -> int:
        if id(call) not in self._linked:
            words = []
            for value, kind in zip(call.arguments, call.step.types, strict=True):
                if isinstance(kind, types.Array):
                    # numba's own layout: no owner and no parent, and then the array's description.
                    array = self._array(value, kind)
                    words += [0, 0, array.size, array.itemsize, array.ctypes.data, *array.shape]
                    words += [array.shape[-1] * array.itemsize] * (kind.ndim - 1) + [array.itemsize]
                else:
                    words += self._slots(value, kind)
            self._keep(call, words)
        return self._linked[id(call)][2]

    def _record_address(self, record: Any, kind: RecordType) -> int:
        if not hasattr(record, "_fields") or compiled_type(record.__class__) is not kind:
            raise TypeError(f"expected {kind}, not {type(record).__name__}")
        if id(record) not in self._linked:
            words = []
            for value, (member, _) in zip(record, kind.fields.values(), strict=True):
                words += self._slots(value, member)
            self._keep(record, words)
        return self._linked[id(record)][2]

    def _array(self, value: Any, kind: Any) -> np.ndarray:
        array = self._table(value) if isinstance(value, list) else value
        if not isinstance(array, np.ndarray):
            raise TypeError(f"expected {kind}, not {type(array).__name__}")
        if array.ndim != kind.ndim or array.dtype != kind.dtype.name:
            raise TypeError(f"expected {kind}, not {array.dtype} of shape {array.shape}")
        if not array.flags.c_contiguous:
            raise TypeError("a step's arrays must be contiguous")
        return array

    def _slots(self, value: Any, kind: Any) -> list[int]:
        """The words that stand for `value` in a record."""
        if isinstance(kind, RecordType):
            return [self._record_address(value, kind)]
        if isinstance(kind, types.Array):
            array = self._array(value, kind)
            return [array.ctypes.data, *array.shape]
        if kind is GENERATOR:
            if value is not self._rng:
                raise TypeError("a record's Generator must be the one that its Machine was given")
            return [self._place.ctypes.data]
        if kind is types.float64:
            return [int(np.float64(value).view(np.int64))]
        return [bool(value) if kind is types.boolean else operator.index(value)]
