"""Waiting in SimPy, with a fixed order among the events of one instant."""

from collections.abc import Callable, Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, None, None]

# Lower goes first. SimPy's own hand-overs have 0 and 1.
ENDS = 2
ARRIVALS = 3
"""Plus the source's number."""
REQUESTS = 999
"""A consumer's, or a shot's deadline."""
ALARMS = 1000
"""A policy's own timers, such as cutoffs. They come late, so a state of age exactly `cutoff` can still be used."""
LOSSES = 1001


class _NoQueue:
    """Stands in for the environment while SimPy makes a timeout, which it would schedule with its own priority."""

    @staticmethod
    def schedule(*args: Any, **keywords: Any) -> None:
        pass


class Timer(simpy.Timeout):
    """A timeout with a priority."""

    def __init__(self, env: simpy.Environment, delay: int, priority: Any) -> None:
        simpy.Timeout.__init__(self, _NoQueue, delay)  # type: ignore[arg-type]
        self.env = env
        env.schedule(self, priority, delay)


class Alarm:
    """Calls `ring` no later than each time that it is set to. It may also ring for a time that is no longer needed."""

    def __init__(self, env: simpy.Environment, priority: int, ring: Callable[[int], None]) -> None:
        self._env: Any = env
        self._priority = priority
        self._ring = ring
        self._times: list[int] = []
        """The soonest last."""

    def set(self, time: int) -> None:
        """A time after one that is already set is dropped, so whoever is rung must set the alarm again."""
        if not self._times or time < self._times[-1]:
            self._times.append(time)
            self._env.process(self._wait(time))

    def _wait(self, time: int) -> Process:
        yield Timer(self._env, time - self._env.now, self._priority)
        self._ring(self._times.pop())
