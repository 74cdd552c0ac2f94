"""Keeps Ctrl-C from crashing a kernel that returns a NamedTuple.

numba builds such a result by calling Python, where a waiting KeyboardInterrupt is raised, and then uses the
result that it never got.
"""

import signal
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compile_for(kernel: Callable[..., object], *args: object) -> None:
    if isinstance(kernel, Dispatcher) and not kernel.overloads:
        kernel.compile(tuple(map(numba.typeof, args)))


def compiled_for(kernel: Callable[Arguments, Result], *args: object) -> Callable[Arguments, Result]:
    """The kernel for arguments like these alone. It skips the search of their types, most of a short call."""
    if not isinstance(kernel, Dispatcher):
        return kernel
    return cast(Callable[Arguments, Result], kernel.compile(tuple(map(numba.typeof, args))))


def uninterrupted(kernel: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
    """Ctrl-C takes effect once the kernel has returned."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return kernel(*args, **kwargs)
    compile_for(kernel, *args)  # which is slow, and may be interrupted
    caught: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: caught.append(number))
    try:
        return kernel(*args, **kwargs)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if caught:
            raise KeyboardInterrupt
