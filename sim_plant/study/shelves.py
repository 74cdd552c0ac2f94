"""Values of one type, for compiled code that would be compiled anew for each length of a tuple."""

from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import lower_builtin, type_callable

from sim_plant.compiled import kernel

Result = TypeVar("Result")
Shelf = Any
_PLACE_BYTES = 4096


def shelved(values: Sequence[object]) -> Shelf:
    """The caller keeps the values alive: a shelf has only the addresses of their arrays and records."""
    if numba.config.DISABLE_JIT:
        return list(values)
    shelf = np.zeros((len(values), _PLACE_BYTES // 8), np.int64)
    for place, value in enumerate(values):
        _put(shelf, place, value, values[0])
    return shelf


def put(shelf: Shelf, place: int, value: object) -> None:
    shelf[place] = value


def fetch(shelf: Shelf, place: int, like: Result) -> Result:
    """`like` is any value of the shelf's type."""
    return cast(Result, shelf[place])


type_callable(put)(lambda context: lambda shelf, place, value: numba.none)
type_callable(fetch)(lambda context: lambda shelf, place, like: like)


def _place_on_shelf(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (shelf, place, value) = signature.args[0], arguments
    assert context.get_abi_sizeof(value.type) <= _PLACE_BYTES
    shelf = context.make_array(kind)(context, builder, shelf)
    row = numba.core.cgutils.get_item_pointer(context, builder, kind, shelf, [place, place.type(0)])
    return builder.bitcast(row, value.type.as_pointer())


@lower_builtin(put, numba.types.Array, numba.types.Integer, numba.types.Any)  # type: ignore[untyped-decorator]
def _lower_put(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _place_on_shelf(context, builder, signature, arguments))
    return context.get_dummy_value()


@lower_builtin(fetch, numba.types.Array, numba.types.Integer, numba.types.Any)  # type: ignore[untyped-decorator]
def _lower_fetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_place_on_shelf(context, builder, signature, arguments))


@kernel(depends_on=[], lean=True, no_cfunc_wrapper=True)
def _put(shelf: Shelf, place: int, value: object, first: object) -> None:
    put(shelf, place, value if place else first)  # which compiles only if both are of one type


@kernel(depends_on=[], lean=True, no_cfunc_wrapper=True)
def taken(shelf: Shelf, place: int, like: Result) -> Result:
    """`fetch`, for Python to call."""
    return fetch(shelf, place, like)
