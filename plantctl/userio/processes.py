"""How a command starts quickly and stops in good order, and helper processes that cannot outlive it."""

import asyncio
import atexit
import gc
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_ALLOCATIONS_PER_COLLECTION = 100_000
_ENDS_WITH_PARENT = "PLANTCTL_ENDS_WITH_PARENT"
_STOP_WAIT_S = 10.0


def start_quickly() -> None:
    """To be called before the libraries are imported."""
    # What the imports make is never garbage, and Python's default would search it again and again, and at the exit.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)
    # Our matrices are too small to share out, and the idle threads would spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def collect_in_small_steps() -> None:
    """For a process that must keep time, once it has started. What it holds now is never searched again."""
    gc.freeze()
    gc.set_threshold(700)  # Python's default


@contextmanager
def child(module: str, *arguments: object, log: Path) -> Iterator["subprocess.Popen[str]"]:
    """Run `python -m module`, with its standard error in `log` and its standard output in a pipe."""
    with log.open("w") as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *map(str, arguments)],
            stdin=subprocess.PIPE,  # it closes when we die, however we die
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=os.environ | {_ENDS_WITH_PARENT: "1"},
            start_new_session=True,  # Ctrl-C reaches only us, and we stop our children in order
        )
    with process:
        try:
            yield process
        finally:
            try:
                process.terminate()
                process.wait(_STOP_WAIT_S)
            except subprocess.TimeoutExpired:
                pass
            finally:
                process.kill()


def on_stop_request(stop: Callable[[], object]) -> None:
    """Call `stop` on SIGTERM, SIGHUP and Ctrl-C and, in a `child`, when the parent has gone."""
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
            loop.add_signal_handler(number, stop)

    def parent_gone() -> None:
        loop.remove_reader(sys.stdin)
        stop()

    if os.environ.get(_ENDS_WITH_PARENT):
        loop.add_reader(sys.stdin, parent_gone)


def last_words(log: Path) -> str:
    """The last line that a child logged, for saying why it ended."""
    lines = log.read_text(errors="replace").strip().splitlines()
    return lines[-1] if lines else "it left no message"
