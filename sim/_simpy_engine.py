"""The model on SimPy. This engine is the model's definition: the compiled one must do exactly what it does."""

from purestream.sim._counts import Counts
from purestream.sim._device import SimulatedDevice, Supplies
from purestream.sim._engine import Sink
from purestream.sim._log import Entry, Log
from purestream.sim._model import Model
from purestream.sim._randomness import Randomness

_WORK_PER_PAUSE = 100_000
"""Multiplications between two reports, which keeps progress and Ctrl-C prompt however wide the protocols are."""
_FEWEST_EVENTS_PER_PAUSE = 16


class SimpyEngine:
    def __init__(self, model: Model, randomness: Randomness, trace: list[Entry] | None = None) -> None:
        self._model = model
        self._supplies = Supplies(model, randomness)
        self._log = Log(len(model.levels), trace)
        self._device = SimulatedDevice(model, self._supplies, self._log, start=0)
        self._earlier_peak = 0
        """Of the devices of earlier shots."""
        self._counting_since = 0
        self._events_per_pause = max(_FEWEST_EVENTS_PER_PAUSE, _WORK_PER_PAUSE // model.physics.most_work())

    @property
    def copies(self) -> int:
        return self._log.counts.copies

    @property
    def outputs(self) -> int:
        return self._log.counts.shots if self._model.shot else self._log.counts.outputs

    @property
    def peak(self) -> int:
        return max(self._earlier_peak, self._device.memory.peak)

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        while self.outputs < outputs and self.copies < copies:
            if self._model.shot:
                self._advance_shots(outputs, copies)
            else:
                self._advance_stream(outputs, copies)
            self._log.report(sink)

    def _advance_stream(self, outputs: int, copies: int) -> None:
        counts, step = self._log.counts, self._device.env.step
        for _ in range(self._events_per_pause):
            step()
            if counts.outputs >= outputs or counts.copies >= copies:
                return

    def _advance_shots(self, shots: int, copies: int) -> None:
        counts = self._log.counts
        for _ in range(self._events_per_pause):
            if self._device.is_over:
                self._earlier_peak = self.peak
                self._device = SimulatedDevice(self._model, self._supplies, self._log, self._device.env.now)
            self._device.env.step()
            if counts.shots >= shots or counts.copies >= copies:
                return

    def reset_counts(self) -> None:
        memory = self._device.memory
        self._counting_since = memory.count_occupancy()
        self._log.counts = Counts.zero(len(self._model.levels))
        self._earlier_peak, memory.peak = 0, memory.stored
        for slot in memory.occupied():
            slot.copies = 0

    def counts(self) -> Counts:
        memory = self._device.memory
        now = memory.count_occupancy()
        counts = Counts.zero(len(self._model.levels))
        counts.add(self._log.counts)
        counts.ticks = now - self._counting_since
        counts.states_left += memory.stored
        counts.fates["in_memory"] += sum(slot.copies for slot in memory.occupied())
        return counts
