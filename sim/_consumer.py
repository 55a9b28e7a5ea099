"""The consumer, which takes each output away as soon as it is delivered."""

from typing import Any

import numpy as np
import simpy

from purestream.sim._engine import Sink
from purestream.sim._log import Log
from purestream.sim._memory import Memory, Slot


class Consumer:
    def __init__(self, env: simpy.Environment, memory: Memory, log: Log) -> None:
        self._env: Any = env
        self._memory = memory
        self._log = log
        self._fidelities: list[float] = []
        self._latencies: list[int] = []

    def receive(self, level: int, slot: Slot) -> None:
        fidelity = self._memory.score(slot.state)
        latency = self._env.now - slot.born
        counts = self._log.counts
        counts.outputs += 1
        counts.fidelity += fidelity
        counts.latency += latency
        counts.fates["in_output"] += slot.copies
        self._fidelities.append(fidelity)
        self._latencies.append(latency)
        self._memory.empty([slot])
        self._memory.trace("output", level, slot, scored=True)

    def report(self, sink: Sink) -> None:
        """Hand over the outputs since the last report."""
        sink(np.array(self._fidelities), np.array(self._latencies, dtype=float))
        self._fidelities.clear()
        self._latencies.clear()
