"""The circuits of an experiment on one layout, and what they should give."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.protocols.circuits._listing import MAX_LEVEL_QUBITS
from purestream.protocols.circuits.chips._arrangement import Arrangement
from purestream.protocols.circuits.chips._outcomes import Case, Outcomes
from purestream.protocols.circuits.chips._timeline import Clock, Timeline, timeline_of
from purestream.scenarios.studies.experiment._copies import Basis, Target
from purestream.scenarios.studies.experiment._estimates import Outcome
from purestream.scenarios.studies.experiment._records import CircuitRecord
from purestream.scenarios.studies.experiment._sampling import Draw

WIDEST = MAX_LEVEL_QUBITS
"""The most qubits' Paulis in any one tensor of the prediction."""


class Version(NamedTuple):
    """Of the chip. The fields are those of a `Case`."""

    factor: float | None = 1.0
    misreading: int | None = None


CALIBRATED, PERFECT = Version(), Version(None)


@dataclass(frozen=True, eq=False)
class Bench:
    """What all of an experiment's circuits have in common."""

    targets: Sequence[Target]
    bases: Sequence[Basis]
    clock: Clock
    is_virtual: bool


class Family:
    """The circuits of one arrangement, which is a tree or a raw copy, for every target and basis."""

    def __init__(self, arrangement: Arrangement, bench: Bench) -> None:
        self.arrangement, self.bench = arrangement, bench
        self.kind: Literal["tree", "raw"] = "tree" if arrangement.attempts else "raw"
        self.levels = 1 + max((attempt.level for attempt in arrangement.attempts), default=-1)
        self._timelines: dict[tuple[int, int], Timeline] = {}
        self._outcomes: dict[tuple[int, int], Outcomes] = {}

    @cached_property
    def flips(self) -> list[str]:
        """Each herald is read through an X in half of the circuits, so that a 0 and a 1 are misread alike.

        The pass rates then depend only on each qubit's mean misread, which is all that a Qiskit target gives.
        """
        heralds = sum(len(attempt.heralds) for attempt in self.arrangement.attempts)
        output = "0" * len(self.arrangement.output)
        return list(dict.fromkeys(output + (pattern * heralds)[:heralds] for pattern in ("01", "10")))

    def timeline(self, target: int, basis: int) -> Timeline:
        if (target, basis) not in self._timelines:
            chosen = self.bench.targets[target]
            gates = self.bench.bases[basis].gates_for(chosen)
            self._timelines[target, basis] = timeline_of(self.arrangement, chosen.source, gates, self.bench.clock)
        return self._timelines[target, basis]

    def outcomes(self, target: int, basis: int) -> Outcomes:
        if (target, basis) not in self._outcomes:
            self._outcomes[target, basis] = Outcomes(self.timeline(target, basis), self.arrangement, self.bench.clock)
        return self._outcomes[target, basis]

    def work(self, target: int, basis: int = 0) -> float:
        """For one case. Infinite if it is too wide."""
        outcomes = self.outcomes(target, basis)
        return outcomes.work * len(self._failures) if outcomes.width <= WIDEST else math.inf

    def settings(self) -> Iterator[tuple[int, int]]:
        """Each target with each basis."""
        return ((target, basis) for basis in range(len(self.bench.bases)) for target in range(len(self.bench.targets)))

    def record(self, draw: Draw, basis: int) -> CircuitRecord:
        return CircuitRecord(
            name="",
            kind=self.kind,
            measured=list(self.timeline(draw.target, basis).measured),
            flipped=self.flips[draw.flip],
            basis=basis,
            weight=draw.weight,
            target=draw.target,
            errors=list(draw.errors),
        )

    def on_average(self, versions: Sequence[Version], *, bases: int | None = None) -> list[list[Outcome]]:
        """For each version of the chip, outcomes that are averaged over the injected errors with no sampling."""
        found: list[list[Outcome]] = [[] for _ in versions]
        for index, basis in self.settings():
            if bases is not None and basis >= bases:
                break
            target = self.bench.targets[index]
            errors = (target.errors,) * self.arrangement.copies
            cases = [Case(errors, flipped, *version) for version in versions for flipped in self.flips]
            shares = self.shares(index, basis, cases)
            record = self.record(Draw(index, (), 0, target.weight), basis)
            for outcomes, own in zip(found, shares.reshape(len(versions), -1, *shares.shape[1:]), strict=True):
                outcomes.append(Outcome(record, own.mean(axis=0)))
        return found

    def one_by_one(self, draws: Sequence[Draw], basis: int, versions: Sequence[Version]) -> Array:
        """[draw, version, as for `Outcome.shares`]"""
        by_target: dict[int, dict[Case, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        for place, draw in enumerate(draws):
            errors = tuple(((label, 1.0),) for label in draw.errors)
            for index, version in enumerate(versions):
                by_target[draw.target][Case(errors, self.flips[draw.flip], *version)].append((place, index))
        found = np.zeros((len(draws), len(versions), self.levels + 1, 2, 2 ** len(self.arrangement.output)))
        for target, cases in by_target.items():
            for places, shares in zip(cases.values(), self.shares(target, basis, list(cases)), strict=True):
                found[tuple(zip(*places, strict=True))] = shares
        return found

    @cached_property
    def _failures(self) -> Array:
        """Tallies of the runs that pass up to each level. A virtual strategy adds the signed runs, and all runs."""
        rows: list[Array] = [np.arange(self.levels) > level for level in range(self.levels)] or [np.zeros(0)]
        if self.bench.is_virtual and self.levels:
            rows += [-np.ones(self.levels), np.ones(self.levels)]
        return np.array(rows, float)

    def shares(self, target: int, basis: int, cases: Sequence[Case]) -> Array:
        """[case, as for `Outcome.shares`]. What no figure depends on, such as a failed run's output, is made up."""
        chances = self.outcomes(target, basis).chances(cases, self._failures)
        passed = np.column_stack([np.ones(len(cases)), chances[:, : self.levels].sum(axis=2), np.zeros(len(cases))])
        reached = -np.diff(passed, axis=1)
        if self.bench.is_virtual and self.levels:
            signed, regardless = chances[:, -2], chances[:, -1]
            by_parity = np.stack([regardless + signed, regardless - signed], axis=1) / 2
            return reached[:, :, None, None] * by_parity[:, None]
        shares = np.zeros((len(cases), self.levels + 1, 2, chances.shape[2]))
        shares[:, :-1, 1, 0] = reached[:, :-1]
        shares[:, -1, 0] = chances[:, -1]
        return shares
