"""Lets numba compile the service's own scan, from outside, so that the service needs no numba."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from typing import Any

from numba.extending import overload

from plantctl import control
from plantctl.control.blocks import each, usually
from plantctl.control.program import scan
from sim_plant.compiled import INLINED, as_branch_hint, inlined

__all__ = ["each", "scan"]

for _found in pkgutil.walk_packages(control.__path__, f"{control.__name__}."):
    for _, _function in inspect.getmembers(importlib.import_module(_found.name), inspect.isfunction):
        if _function.__module__ == _found.name and _function not in (each, usually):
            inlined(_function)
as_branch_hint(usually, expected=True)


@overload(each, jit_options=INLINED, strict=False)  # type: ignore[untyped-decorator]
def _each_written_out(function: Any, tables: Any, *shared: Any) -> Callable[..., Any]:
    """numba cannot build a tuple in a loop."""
    rows = (", ".join(f"tables[{table}][{row}]" for table in range(len(tables))) for row in range(len(tables[0])))
    calls = ", ".join(f"function({row}, *shared)" for row in rows)
    written: Callable[..., Any] = eval(
        f"lambda function, tables, *shared: like({calls})", {"like": tables[0].instance_class}
    )
    return written
