"""Proof that what we write takes effect: a gateway may say Good and deliver nothing."""

import math
from collections import deque


class WriteCheck:
    """Remembers what was written for as long as the gateway may take to show it."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._times_s: deque[float] = deque()
        self._values: deque[float] = deque()

    def wrote(self, now_s: float, value: float) -> None:
        self._times_s.append(now_s)
        self._values.append(value)
        while now_s - self._times_s[0] > self._window_s:
            self._times_s.popleft()
            self._values.popleft()

    def forget(self) -> None:
        self._times_s.clear()
        self._values.clear()

    def explains(self, shown: float, tolerance: float = 0.0) -> bool:
        """Whether the value that the DCS shows could be one that we wrote lately."""
        if not self._values or math.isnan(shown):
            return False
        return min(self._values) - tolerance <= shown <= max(self._values) + tolerance
