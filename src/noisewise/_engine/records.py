"""Named tuples of arrays that compiled code takes as one pointer.

numba passes a tuple by value, seven words for each array, and spends most of its compilation on
that. Here a tuple is laid out once as a row of 64-bit slots, and reading a field loads its slots.
The layout comes from the class's annotations.
"""

from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model
from numba.np.arrayobj import populate_array

from noisewise._types import Floats, Ints

FloatRows = Annotated[Floats, "two dimensions"]
IntRows = Annotated[Ints, "two dimensions"]
Program = Annotated[list[Any], "calls of steps, which compiled code sees as rows of addresses"]

GENERATOR = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
_PLAIN_TYPES = {
    int: types.int64,
    bool: types.boolean,
    float: types.float64,
    Floats: types.float64[::1],
    Ints: types.int64[::1],
    FloatRows: types.float64[:, ::1],
    IntRows: types.int64[:, ::1],
    Program: types.int64[:, ::1],
    np.random.Generator: GENERATOR,
}
_WORD = ir.IntType(64)


class RecordType(types.Type):
    """The compiled type of one named tuple. `fields` gives each name's type and first slot."""

    def __init__(self, name: str, members: dict[str, types.Type]) -> None:
        self.fields, self.slots = {}, 0
        for member, kind in members.items():
            self.fields[member] = (kind, self.slots)
            self.slots += 1 + getattr(kind, "ndim", 0)  # an array's address, then its shape
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields.items())


@cache
def compiled_type(annotation: Any) -> types.Type:
    """What compiled code sees of a field or argument with this annotation."""
    if annotation in _PLAIN_TYPES:
        return _PLAIN_TYPES[annotation]
    hints = get_type_hints(annotation, include_extras=True)
    members = {name: compiled_type(hint) for name, hint in hints.items()}
    return RecordType(f"{annotation.__module__}.{annotation.__name__}", members)


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:  # type: ignore[override]
        return record.fields[name][0] if name in record.fields else None


def _load_slot(builder: Any, pointer: Any, slot: int, kind: Any) -> Any:
    value = builder.load(builder.bitcast(builder.gep(pointer, [_WORD(slot)]), kind.as_pointer()))
    # Slots never change, and saying so lets LLVM lift the load out of a loop and vectorise.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _load_array(context: Any, builder: Any, pointer: Any, slot: int, kind: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    shape = [_load_slot(builder, pointer, slot + 1 + axis, _WORD) for axis in range(kind.ndim)]
    strides = [builder.mul(length, _WORD(8)) for length in shape[1:]] + [_WORD(8)]
    data = _load_slot(builder, pointer, slot, array.data.type)
    populate_array(array, data, shape, strides, itemsize=_WORD(8), meminfo=None)
    return array._getvalue()


@lower_getattr_generic(RecordType)
def _read_field(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    kind, slot = record.fields[name]
    if isinstance(kind, types.Array):
        return _load_array(context, builder, pointer, slot, kind)
    if kind == GENERATOR:
        place = _load_slot(builder, pointer, slot, context.get_value_type(kind).as_pointer())
        return builder.load(place)
    if kind == types.boolean:
        return builder.icmp_signed("!=", _load_slot(builder, pointer, slot, _WORD), _WORD(0))
    return _load_slot(builder, pointer, slot, context.get_value_type(kind))
