"""Choosing an experiment's layouts, and its schedule, by what they are predicted to give."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import islice, permutations, zip_longest

import numpy as np

from purestream._input._words import counted
from purestream.noise.devices._chip import Chip
from purestream.noise.devices._gate_set import BRAKET
from purestream.protocols.circuits._circuit_level import CircuitLevel
from purestream.protocols.circuits._listing import Register
from purestream.protocols.circuits.chips._arrangement import Arrangement, raw_copy, streamed
from purestream.protocols.circuits.chips._batch import OF_OUTPUT_MISREADS, BatchLevel, batches
from purestream.protocols.circuits.chips._outcomes import Case
from purestream.scenarios._setup import Setup
from purestream.scenarios.chips._host import NoRoom, host_of
from purestream.scenarios.studies.experiment._design import Bench, Family

_PLACEMENTS = 12
_MOST_COMPARED = 24
_WORK_TO_COMPARE = 4e7
"""Numbers computed to compare one schedule's layouts, which takes a few seconds. Two are compared in any case."""
_MOST_WORK_OF_ONE = 1e9
_TARGETS_COMPARED = 3
_MOST_PIECES = 2000
_OF_PASSING = 0.02
"""A tenth fewer passes counts as 0.002 in fidelity. Otherwise, with nearly pure copies, any herald would do."""


def is_one_attempt(specs: Sequence[CircuitLevel]) -> bool:
    """The two schedules are then the same."""
    return len(specs) == 1 and specs[0].pump_rounds() <= 1


def copies_in(specs: Sequence[CircuitLevel]) -> int:
    return math.prod(spec.pump_rounds() + 1 if spec.pump_rounds() else spec.inputs() for spec in specs)


def best_tree(setup: Setup, specs: Sequence[CircuitLevel], schedule: str, bench: Bench) -> Family:
    """Raises NoRoom, with the reason, if the schedule cannot be run."""
    chip = bench.clock.chip
    if schedule == "stream" and not is_one_attempt(specs):
        _check_can_reset(chip)
        return _best(_streams(setup, specs), bench)
    copies, register = copies_in(specs), setup.dimension.bit_length() - 1
    found = []
    if copies * register <= len(chip.qubits):
        levels = [BatchLevel(spec.listings(setup.hardware), spec.pump_rounds()) for spec in specs]
        middling = sorted((_pairs(target.source.gates) for target in bench.targets), key=len)[len(bench.targets) // 2]
        found = batches(levels, chip, prepared_pairs=middling)
    if found and is_one_attempt(specs) and register == 1:  # a run's placement takes no account of a preparation's CX
        placed = _streams(setup, specs)
        found = [each for pair in zip_longest(found, placed) for each in pair if each]
    if not found:
        raise NoRoom(
            f"no room was found for {counted(copies, 'copy', 'copies')} of {counted(register, 'qubit')} at once, with "
            f"their ancillas, among the {counted(len(chip.qubits), 'usable qubit')} and their live couplers"
        )
    return _best(found, bench)


def _pairs(gates: Sequence[tuple[str, tuple[int, ...], float]]) -> list[tuple[int, ...]]:
    return [qubits for _, qubits, _ in gates if len(qubits) == 2]


def _check_can_reset(chip: Chip) -> None:
    if chip.gate_set.language == BRAKET:
        raise NoRoom("it uses its qubits again, and Braket has no reset")
    if "reset" not in chip.gate_set.names:
        raise NoRoom("it uses its qubits again, and the device cannot reset all of its working qubits")


def _streams(setup: Setup, specs: Sequence[CircuitLevel]) -> list[Arrangement]:
    """The placement that `run` takes, and its runners-up."""
    rounds = [spec.pump_rounds() for spec in specs]
    return [streamed(placed, rounds) for placed in host_of(setup).placements(specs, _PLACEMENTS)]


def best_raw_copy(tree: Arrangement, bench: Bench) -> Family:
    """On the best of the tree's own qubits, and with no more routing than it needs alone: the fair comparison."""
    chip, size, qubits = bench.clock.chip, len(tree.output), tree.qubits
    errors = {frozenset(pair): coupler.error for pair, coupler in chip.couplers.items()}
    pieces = {frozenset([qubit]) for qubit in qubits}
    for _ in range(size - 1):
        grown = {piece | {b} for piece in pieces for a in piece for b in qubits if frozenset((a, b)) in errors}
        pieces = {piece for piece in grown if len(piece) > len(next(iter(pieces)))}
    pairs = max((_pairs(target.source.gates) for target in bench.targets), key=len)
    worst = max(errors.values())

    def rough_cost(register: Register) -> tuple[float, Register]:
        misreads = sum(chip.qubit(qubit).zero_misread + chip.qubit(qubit).one_misread for qubit in register) / 2
        gates = sum(errors.get(frozenset((register[a], register[b])), 4 * worst) for a, b in pairs)
        return round(OF_OUTPUT_MISREADS * misreads + 2 * gates, 9), register

    registers = (register for piece in sorted(map(sorted, pieces)) for register in permutations(piece))
    ranked = sorted(islice(registers, _MOST_PIECES), key=rough_cost)
    return _best([raw_copy(register) for register in ranked[:_PLACEMENTS]], bench)


def _best(arrangements: Sequence[Arrangement], bench: Bench) -> Family:
    """Of as many as there is time to compare, from the front. If all are too wide, the first."""
    spaced = np.linspace(0, len(bench.targets) - 1, _TARGETS_COMPARED).round().astype(int)
    targets = list(dict.fromkeys(spaced.tolist()))
    merits: dict[Family, float] = {}
    spent = 0.0
    for arrangement in arrangements[:_MOST_COMPARED]:
        family = Family(arrangement, bench)
        work = sum(family.work(target) for target in targets)
        if work <= _MOST_WORK_OF_ONE:
            merits[family] = round(_merit(family, targets), 9)
            spent += work
        if spent > _WORK_TO_COMPARE and len(merits) > 1:
            break
    return max(merits, key=merits.__getitem__, default=None) or Family(arrangements[0], bench)


def _merit(family: Family, targets: Sequence[int]) -> float:
    """The fidelity, less a share of the output's misreads, and a little for the runs that fail."""
    chip, size = family.bench.clock.chip, len(family.arrangement.output)
    flipped = "0" * size + "?" * (len(family.flips[0]) - size)
    total = merit = 0.0
    for index in targets:
        target = family.bench.targets[index]
        (shares,) = family.shares(index, 0, [Case((target.errors,) * family.arrangement.copies, flipped)])
        read = shares[:, 0].sum(0) - shares[:, 1].sum(0) if family.bench.is_virtual else shares[-1, 0]
        qubits = [chip.qubit(number) for number in reversed(family.timeline(index, 0).measured[:size])]
        rates = [(qubit.zero_misread, qubit.one_misread) for qubit in qubits]
        misreading = reduce(np.kron, [np.array([[1 - zero, one], [zero, 1 - one]]) for zero, one in rates])
        mean_misreads = sum(map(sum, rates)) / 2
        merit += target.weight * (
            (np.linalg.pinv(misreading) @ read)[0] - OF_OUTPUT_MISREADS * mean_misreads * read.sum()
        )
        total += target.weight * read.sum()
    return merit / total + _OF_PASSING * math.log(total) if total > 0 else -math.inf
