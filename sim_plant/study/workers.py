"""The one seam between what is to be run and where: this process, the local cores, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing.connection import wait
from typing import Any, Protocol, TypeVar

from plantctl.userio.errors import CheckFailed, InputError
from sim_plant.run import Run
from sim_plant.study.runs import play

Task = TypeVar("Task")
Result = TypeVar("Result")
_CONNECT_S = 10


class Workers(Protocol):
    """Does `job` for each run, anywhere, and yields the results in the runs' order."""

    def __call__(self, job: Callable[[Task], Result], runs: Sequence[Task], /) -> Iterator[Result]: ...


def open_workers(jobs: int | None = None, scheduler: str | None = None) -> AbstractContextManager[Workers]:
    return _cluster(scheduler) if scheduler else local_workers(jobs)


def local_workers(jobs: int | None) -> AbstractContextManager[Workers]:
    """By default, a process for each core that we may use."""
    jobs = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    return nullcontext(in_this_process) if jobs == 1 else _processes(jobs)


def in_this_process(job: Callable[[Task], Result], runs: Sequence[Task]) -> Iterator[Result]:
    return map(job, runs)


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    play(Run(duration_s=1))  # compile once, rather than in every process
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), initializer=_end_with_parent)

    def spread(job: Callable[[Task], Result], runs: Sequence[Task]) -> Iterator[Result]:
        # Workers start here and inherit the mask, so Ctrl-C reaches only us.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            futures = [pool.submit(job, run) for run in runs]
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return (future.result() for future in futures)

    try:
        yield spread
    except BrokenExecutor:
        raise CheckFailed("a worker process was killed, perhaps for want of memory; try fewer --jobs") from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown()


def _end_with_parent() -> None:
    def watch(parent: Any) -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    """The scheduler gives a dead worker's runs to another, and a run depends on nothing but its arguments."""
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise InputError("--scheduler needs Dask: install plantctl[cluster], here and on the workers") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def spread(job: Callable[[Task], Result], runs: Sequence[Task]) -> Iterator[Result]:
        # Wrapped, since Dask would take a tuple apart to look for its own keys in it.
        futures = client.map(_call, [_Call(job, run) for run in runs], pure=False)
        return (future.result() for future in futures)

    with client:
        try:
            yield spread
        except (KilledWorker, FutureCancelledError) as error:
            raise CheckFailed(f"the cluster at {address} could not finish a run: {error}") from None


class _Call:
    def __init__(self, job: Callable[[Task], Any], run: Task) -> None:
        self.job, self.run = job, run


def _call(call: _Call) -> Any:
    return call.job(call.run)
