"""Plays the opening that several tests share only once, and gives each test a copy of where it ended."""

import copy
import copyreg
import functools
import threading
from unittest.mock import patch

from sim_plant.hil import snapshot
from sim_plant.hil.rig import Rig


def rehearsed(opening):
    """For a function that returns a `ClosedLoop`, and whose arguments are told apart by their `repr`."""
    played = {}

    @functools.wraps(opening)
    def copy_of_played(*arguments, **options):
        if (key := repr((arguments, options))) not in played:
            played[key] = opening(*arguments, **options)
        return copy_of(played[key])

    return copy_of_played


def copy_of(loop):
    rig = Rig(loop.rig.settings, loop.rig.load_from_start(), seed=0)
    snapshot.restore(rig, snapshot.save(loop.rig))
    with patch.dict(copyreg.dispatch_table, {type(threading.Lock()): lambda lock: (threading.Lock, ())}):
        return copy.deepcopy(loop, {id(loop.rig): rig})
