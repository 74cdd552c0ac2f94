"""Takes a third off the start and the end of a command, which are mostly spent on its imports."""

import atexit
import gc
import os

_ALLOCATIONS_PER_COLLECTION = 100_000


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
