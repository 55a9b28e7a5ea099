"""The model on SimPy. This engine is the model's definition: the compiled one must do exactly what it does."""

from collections.abc import Iterator, Sequence

import numpy as np

from purestream.noise._states import Array
from purestream.sim._counts import FATES, LEVEL_TOTALS, TOTALS, Counts
from purestream.sim._device import SimulatedDevice, Supplies
from purestream.sim._engine import CountTable, Schedule, Sink
from purestream.sim._log import Entry, Log
from purestream.sim._model import Model
from purestream.sim._randomness import Randomness

_WORK_PER_PAUSE = 100_000
"""Multiplications between two reports, which keeps progress and Ctrl-C prompt however wide the protocols are."""
_FEWEST_EVENTS_PER_PAUSE = 16


def run_on_simpy(model: Model, randomness: Sequence[Randomness], schedule: Schedule, sink: Sink) -> CountTable:
    rows = []
    state_sum = np.zeros(())
    limits = (schedule.outputs.tolist(), schedule.copies.tolist(), schedule.numbered_ranges.tolist())
    for each, outputs, copies, numbered in zip(randomness, *limits, strict=True):
        replication = SimpyReplication(model, each)
        rows.append(list(replication.stretches(outputs, copies, range(*numbered), schedule, sink)))
        state_sum = state_sum + replication.state_sum

    totals = {name: np.array([[getattr(counts, name) for counts, _ in row] for row in rows]) for name in TOTALS}
    totals |= {fate: np.array([[counts.fates[fate] for counts, _ in row] for row in rows]) for fate in FATES}
    totals["peak"] = np.array([[peak for _, peak in row] for row in rows])
    levels = {
        name: np.array([[[getattr(level, name) for level in counts.levels] for counts, _ in row] for row in rows])
        for name in LEVEL_TOTALS
    }
    return CountTable(totals, levels, state_sum)


class SimpyReplication:
    def __init__(self, model: Model, randomness: Randomness, trace: list[Entry] | None = None) -> None:
        self.state_sum = np.zeros(())
        """Of the outputs that have been reported."""
        self._model = model
        self._supplies = Supplies(model, randomness)
        self._log = Log(len(model.levels), trace)
        self._device = SimulatedDevice(model, self._supplies, self._log, start=0)
        self._earlier_peak = 0
        """Of the devices of earlier shots."""
        self._counting_since = 0
        self._events_per_pause = max(_FEWEST_EVENTS_PER_PAUSE, _WORK_PER_PAUSE // model.most_work)

    @property
    def copies(self) -> int:
        return self._log.counts.copies

    @property
    def outputs(self) -> int:
        """Or with a budget, shots."""
        return self._log.counts.shots if self._model.shot else self._log.counts.outputs

    @property
    def peak(self) -> int:
        return max(self._earlier_peak, self._device.memory.peak)

    def stretches(
        self, outputs: Sequence[int], copies: Sequence[int], numbered: range, schedule: Schedule, sink: Sink
    ) -> Iterator[tuple[Counts, int]]:
        """Each one's counts and peak, and then those of the run-on."""

        def unreported(*latest: Array) -> None:
            sink(*(column[:0] for column in latest))

        self._log.numbered = numbered
        for number, (most_outputs, most_copies) in enumerate(zip(outputs, copies, strict=True)):
            self._reset_counts()
            while self.outputs < most_outputs and self.copies < most_copies:
                before = self.outputs
                limit = min(most_copies, self.copies + schedule.patience)
                self.advance(most_outputs, limit, sink if number >= schedule.first_reported else unreported)
                if self.outputs == before:
                    break
            if number >= schedule.first_reported:
                self.state_sum = self.state_sum + self._log.state_sum
            yield self._counts(), self.peak
        share = self.copies
        for wanted, multiple in zip((numbered.stop, 1), schedule.run_on, strict=True):
            self._reset_counts()
            while self._log.outputs_so_far < wanted and self.copies < multiple * share:
                self.advance(self.outputs + 1, multiple * share, unreported)
            yield self._counts(), self.peak

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        while self.outputs < outputs and self.copies < copies:
            self.advance_to_pause(outputs, copies, sink)

    def advance_to_pause(self, outputs: int, copies: int, sink: Sink) -> None:
        """By a bounded number of events, even if neither limit is near."""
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

    def _reset_counts(self) -> None:
        memory = self._device.memory
        self._counting_since = memory.count_occupancy()
        self._log.counts = Counts.zero(len(self._model.levels))
        self._log.state_sum = 0.0
        self._earlier_peak, memory.peak = 0, memory.stored
        for slot in memory.occupied():
            slot.copies = 0

    def _counts(self) -> Counts:
        memory = self._device.memory
        now = memory.count_occupancy()
        counts = Counts.zero(len(self._model.levels))
        counts.add(self._log.counts)
        counts.ticks = float(now - self._counting_since)
        counts.states_left += memory.stored
        counts.fates["in_memory"] += sum(slot.copies for slot in memory.occupied())
        return counts
