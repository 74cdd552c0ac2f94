"""Compiles functions with numba, and keeps their machine code in the user's cache directory.

numba's own cache notices a change only in the decorated function's file, wants to write beside the
sources, and fails on a damaged entry. This one has none of those faults.
"""

import functools
import hashlib
import inspect
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast, overload

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.extending import lower_builtin, register_jitable, type_callable

from sim_plant import cache

F = TypeVar("F", bound=Callable[..., Any])

COMPILED_PACKAGES = ("sim_plant.model", "sim_plant.mill", "sim_plant.study", "plantctl.control")
_ROOT = Path(__file__).parents[1]
# No reference counts, and so no allocation. These liberties with rounding leave NaN and infinity intact.
_LEAN = {"_nrt": False, "fastmath": {"contract", "arcp"}}
_INLINED = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, **_LEAN}
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, depends_on: Sequence[str] = ..., lean: bool = ..., **options: Any) -> Callable[[F], F]: ...
def kernel(
    function: F | None = None,
    /,
    *,
    depends_on: Sequence[str] = COMPILED_PACKAGES,
    lean: bool = False,
    **options: Any,
) -> F | Callable[[F], F]:
    """Compile a function, and again only when its file or a package that it `depends_on` has changed.

    Division by zero gives infinity, as in numpy. A `lean` kernel cannot allocate or return an array, and
    counts no references. Other options go to `numba.njit`.
    """

    def compile_lazily(function: F) -> F:
        if numba.config.DISABLE_JIT:
            return function
        dispatcher = numba.njit(**{"error_model": "numpy", **(_LEAN if lean else {}), **options})(function)
        if not function.__closure__:  # what a closure has captured is in no file
            dispatcher._cache = _KernelCache(function, tuple(depends_on), lean)
            dispatcher.compile = functools.partial(dispatcher._cache.in_turn, dispatcher.compile, dispatcher.targetctx)
        return cast(F, dispatcher)

    return compile_lazily(function) if function else compile_lazily


def inlined(function: F) -> F:
    """A lean part of a kernel, compiled into each caller. Called from Python, it stays plain Python."""
    return cast(F, register_jitable(**_INLINED)(function))


class Unaliased(compiler.Compiler):  # type: ignore[misc]
    """A `pipeline_class` for a kernel whose arguments share no memory, so that it can keep values in registers."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def rarely(condition: object) -> bool:
    """The condition itself. Compiled, what follows from it is laid out of the way."""
    return bool(condition)


@type_callable(rarely)  # type: ignore[untyped-decorator]
def _type_rarely(context: Any) -> Any:
    return lambda condition: numba.boolean


@lower_builtin(rarely, numba.types.Any)  # type: ignore[untyped-decorator]
def _lower_rarely(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    condition = context.is_true(builder, signature.args[0], arguments[0])
    bit = condition.type
    expect = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit, bit]))
    return builder.call(expect, [condition, bit(False)])


@functools.cache
def record_type(layout: np.dtype[Any]) -> np.dtype[Any]:
    """The same object for equal layouts. numba takes milliseconds to type each new one, at every call."""
    return np.dtype((np.record, layout))


@functools.cache
def _digest(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        for source in sorted([*path.rglob("*.py"), *path.glob("*.toml")]) if path.is_dir() else [path]:
            digest.update(source.read_bytes())
    return digest.hexdigest()


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """One entry for each function, set of argument types, state of the sources and kind of processor."""

    def __init__(self, function: Callable[..., Any], packages: tuple[str, ...], lean: bool) -> None:
        places = [_ROOT.joinpath(*package.split(".")) for package in packages]
        places += [place.with_suffix(".py") for place in places]  # for a name that is a module's
        own_file = Path(inspect.getfile(function))
        self._name, self._lean = function.__name__, lean
        self._identity = (
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK),
            _digest(Path(__file__), *filter(Path.exists, places)),
            _digest(own_file) if own_file.is_file() else None,
        )
        self._has_source = own_file.is_file()

    def _key(self, argument_types: Any, codegen: Any) -> str:
        return repr((self._identity, [str(kind) for kind in argument_types], codegen.magic_tuple()))

    def in_turn(self, load_or_compile: Callable[[Any], Any], context: Any, signature: Any) -> Any:
        """Processes that start together compile a kernel once between them."""
        key = self._key(getattr(signature, "args", signature), context.codegen())
        with global_compiler_lock, cache.taking_turns(self._name, key):  # in this order, or two threads could deadlock
            return load_or_compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        argument_types = getattr(signature, "args", signature)
        stored = cache.load(self._name, self._key(argument_types, context.codegen()))
        if stored is None:
            return None
        if self._lean:  # it needs none of the libraries that a refresh spends a third of a second importing
            rtsys.initialize(context)
        else:
            context.refresh()
        try:
            return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        except (ImportError, AttributeError):  # an argument's class has since been moved or renamed
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._has_source and not compiled.library.has_dynamic_globals:
            key = self._key(getattr(signature, "args", signature), compiled.codegen)
            cache.store(self._name, key, serialize.dumps(compiled._reduce()))


# Keeps Ctrl-C from crashing a kernel that returns a NamedTuple.
# numba builds such a result by calling Python, where a waiting KeyboardInterrupt is raised, and then uses the
# result that it never got.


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
