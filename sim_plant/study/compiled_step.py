"""Lets numba compile the service's own `step`, from outside, so that the service needs no numba.

Compiled code is given a numpy record in place of each dataclass, and an array in place of each list.
"""

import dataclasses
import importlib
import inspect
import pkgutil
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import lower_builtin, type_callable

from plantctl import control
from plantctl.control.blocks import reset
from plantctl.control.step import step
from sim_plant.compiled import inlined, record_type

__all__ = ["packed", "step"]

Block = TypeVar("Block")


def packed(block: Block) -> Block:
    """A copy as one record, with the same names. Without the compiler, the block itself."""
    if numba.config.DISABLE_JIT:
        return block
    record: Block = np.array([_values(block)], record_type(_layout(block)))[0]
    return record


def _fields(value: Any) -> dict[str, Any] | None:
    return vars(value) if dataclasses.is_dataclass(value) else value._asdict() if hasattr(value, "_asdict") else None


def _layout(value: Any) -> np.dtype[Any]:
    if fields := _fields(value):
        return np.dtype([(name, _layout(inner)) for name, inner in fields.items()], align=True)
    if isinstance(value, list | tuple):  # a record can hold no array of Booleans
        return np.dtype((np.int8 if isinstance(value[0], bool) else _layout(value[0]), (len(value),)))
    return np.dtype(type(value))


def _values(value: Any) -> Any:
    if fields := _fields(value):
        return tuple(map(_values, fields.values()))
    return list(map(_values, value)) if isinstance(value, list | tuple) else value


_BLOCKS: list[Any] = []
for _found in pkgutil.walk_packages(control.__path__, f"{control.__name__}."):
    for _member in vars(importlib.import_module(_found.name)).values():
        if inspect.isfunction(_member) and _member.__module__ == _found.name and _member is not reset:
            inlined(_member)
        elif dataclasses.is_dataclass(_member) and _member.__module__ == _found.name:
            _BLOCKS.append(_member)


@type_callable(reset)  # type: ignore[untyped-decorator]
def _type_reset(context: Any) -> Any:
    return lambda block: numba.none


@lower_builtin(reset, numba.types.Record)  # type: ignore[untyped-decorator]
def _lower_reset(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Copies in the bytes of a new block, which is known by the names of its fields."""
    (kind,) = (kind for kind in _BLOCKS if list(kind.__annotations__) == list(signature.args[0].fields))
    new = bytearray(packed(kind()).tobytes())
    constant = context.insert_unique_const(
        builder.module, f"new.{kind.__name__}", ir.Constant(arguments[0].type.pointee, new)
    )
    numba.core.cgutils.raw_memcpy(builder, arguments[0], constant, context.get_constant(numba.intp, len(new)), 1)
    return context.get_dummy_value()
