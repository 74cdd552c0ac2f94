import pytest

from plantctl.runtime.clock import Cycle


class LateClock:
    def __init__(self, late_s):
        self.time_s, self.late_s = 1000.0, late_s

    def now_s(self):
        return self.time_s

    async def sleep_until(self, time_s):
        self.time_s = max(self.time_s, time_s) + self.late_s


async def test_late_wake_ups_and_work_do_not_add_up_to_drift():
    clock = LateClock(late_s=0.003)
    cycle = Cycle(clock, 0.1)
    for _ in range(10_000):
        tick = await cycle.next()
        clock.time_s += 0.02
    assert tick == pytest.approx((2000.003, 0.1, 0.003, 0), abs=1e-9)


async def test_an_overrun_is_counted_and_skipped_never_chased():
    clock = LateClock(late_s=0.0)
    cycle = Cycle(clock, 0.1)
    await cycle.next()
    clock.time_s += 0.35
    assert await cycle.next() == pytest.approx((1000.5, 0.4, 0, 3), abs=1e-9)
    assert await cycle.next() == pytest.approx((1000.6, 0.1, 0, 0), abs=1e-9)


async def test_a_sleep_that_overruns_is_an_overrun_too():
    tick = await Cycle(LateClock(late_s=5.02), 0.1).next()
    assert (tick.skipped, tick.dt_s, tick.late_s) == pytest.approx((50, 5.1, 0.02))
