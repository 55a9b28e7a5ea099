"""Waiting in SimPy, with a fixed order among the events of one instant."""

from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, None, None]

# Lower goes first. SimPy's own hand-overs have 0 and 1.
ENDS = 2
ARRIVALS = 3
"""Plus the source's number."""
ALARMS = 1000
"""A policy's own timers, such as cutoffs. They come last, so a state of age exactly `cutoff` can still be used."""


class Timer(simpy.Event):
    """A timeout with a priority."""

    def __init__(self, env: simpy.Environment, delay: int, priority: Any) -> None:
        self.env = env
        self.callbacks = []
        self._value = None
        self._ok = True
        env.schedule(self, priority, delay)
