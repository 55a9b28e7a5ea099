"""What an experiment prepares, which errors it injects, and in which bases it reads. Wire 0 is the lowest bit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from purestream._input._errors import InputError, JobError
from purestream.noise._action import depolarizing_strength, through_channel
from purestream.noise._channels import Channel
from purestream.noise._paulis import pauli_basis, transfer_matrix
from purestream.noise._states import Array, dagger
from purestream.noise._targets import equator_kets, known_set
from purestream.protocols.circuits._lowering import HADAMARD, Gate, Lowering
from purestream.protocols.circuits._preparation import PreparedState, prepared_ket
from purestream.protocols.circuits._reading import Program
from purestream.protocols.circuits.chips._outcomes import Mixture
from purestream.protocols.circuits.chips._routing import gates_of
from purestream.protocols.circuits.chips._timeline import Source
from purestream.scenarios._setup import Setup

_ROUNDING = 1e-10
_EQUATOR_POINTS = 8
"""They average a tree of up to six copies exactly."""
_MOST_QUBITS_IN_FULL = 3
"""Past this the unbiased bases have hundreds of states, and only one is taken from each."""
_FIELD_POLYNOMIALS = {1: 0b11, 2: 0b111, 3: 0b1011, 4: 0b10011, 5: 0b100101}
"""Irreducible over GF(2), by their degree."""
_SYNTHESIS_FIDELITY = 1 - 1e-8
_INJECTABLE = "Only depolarizing and Pauli noise can be injected as gates. Use one of those, or a source.circuit alone."


@dataclass(frozen=True, eq=False)
class Target:
    ket: Array
    weight: float
    source: Source
    errors: Mixture
    """Those that give different states, with no error first."""

    @property
    def unharmed(self) -> float:
        return self.errors[0][1] if self.errors[1:] else 1.0


class Basis(NamedTuple):
    gates: tuple[Gate, ...] | None
    """Before the reading. None for those that undo the target's preparation."""
    values: Array
    """Of each reading."""

    def gates_for(self, target: Target) -> tuple[Gate, ...]:
        return tuple(_inverse(target.source.gates)) if self.gates is None else self.gates


def targets_of(setup: Setup, rng: np.random.Generator) -> tuple[list[Target], list[str]]:
    """With notes on how they stand for the scenario's."""
    qubits = setup.dimension.bit_length() - 1
    chances, is_depolarizing = _pauli_chances(setup, qubits)
    preparations, weights, notes = _preparations(setup, qubits, rng)
    targets = []
    for gates, weight in zip(preparations, weights, strict=True):
        ket = np.array(prepared_ket(Program(qubits, gates)))
        # Depolarizing commutes with the preparation, so d bit flips before it do for d^2 Paulis after it.
        errors = _distinct(chances, np.eye(len(ket))[0] if is_depolarizing else ket, is_on_zero=is_depolarizing)
        injects = "" if len(errors) == 1 else "before" if is_depolarizing else "after"
        source = Source(gates, injects, any(set(label) & set("XY") for label, _ in errors))
        targets.append(Target(ket, float(weight), source, errors))
    return targets, notes


def _pauli_chances(setup: Setup, qubits: int) -> tuple[dict[str, float], bool]:
    """Of each Pauli error in the source's noise, and whether that is depolarizing.

    A Pauli channel's transfer matrix is diagonal, with entries l_Q. Then p_P = sum_Q (-1)^[P, Q] l_Q / d^2.
    """
    source = setup.sources[0]
    if not setup.sources_are_alike or len(set(setup.preparations)) > 1:
        raise InputError("source: the sources differ, and an experiment makes all its copies alike. Keep one of them.")
    if source.state:
        raise InputError(f"source.state: a measured state cannot be prepared by gates. {_INJECTABLE}")
    noise: Channel | None = source.noise.noise if isinstance(source.noise, PreparedState) else source.noise
    size = 4**qubits
    if (strength := depolarizing_strength(noise, setup.dimension)) is not None:
        kept = np.array([1.0, *[1 - strength] * (size - 1)])
    else:
        transfer = transfer_matrix(partial(through_channel, noise), setup.dimension)
        kept = np.diag(transfer)
        if np.abs(transfer - np.diag(kept)).max() > _ROUNDING:
            kind = getattr(noise, "kind", "a list of channels")
            raise InputError(f"source.noise = {kind}: is no mixture of Pauli errors. {_INJECTABLE}")
    commutes = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    chances = (reduce(np.kron, [commutes] * qubits) @ kept / size).clip(min=0)
    labels = ["".join(letters) for letters in product("IXYZ", repeat=qubits)]
    return dict(zip(labels, chances.tolist(), strict=True)), bool(np.ptp(kept[1:]) < _ROUNDING)


def _distinct(chances: Mapping[str, float], ket: Array, *, is_on_zero: bool) -> Mixture:
    """Errors that give the same state are one, and are injected as whichever of them has the fewest pulses."""
    images = dict(zip(chances, pauli_basis(len(ket)) @ ket, strict=True))
    merged: dict[str, float] = {}
    for label in sorted(chances, key=lambda label: (label.count("X") + label.count("Y"), -label.count("I"), label)):
        if merged and chances[label] < _ROUNDING**2 + 1e-15:
            continue
        if is_on_zero:
            same = label.replace("Y", "X").replace("Z", "I")
        else:
            overlaps = np.abs(np.array([images[each] for each in (*merged, label)]).conj() @ images[label])
            same = [*merged, label][int(np.argmax(overlaps > 1 - _ROUNDING))]
        merged[same] = merged.get(same, 0.0) + chances[label]
    total = sum(merged.values())
    return tuple((label, chance / total) for label, chance in merged.items())


def _preparations(
    setup: Setup, qubits: int, rng: np.random.Generator
) -> tuple[list[tuple[Gate, ...]], Sequence[float] | Array, list[str]]:
    if program := setup.preparations[0]:
        return [program.gates], [1.0], []
    if isinstance(setup.target, tuple):
        return [_preparing(np.array(setup.target))], [1.0], []
    known = known_set(setup.target)
    if known and not known.is_equator:
        return [_preparing(ket) for ket in known.kets], known.weights, []
    if known:
        found = [_preparing(ket) for ket in equator_kets(np.arange(_EQUATOR_POINTS) / _EQUATOR_POINTS)]
        note = f"The equator is stood for by {len(found)} evenly spaced states."
    else:
        size, is_whole = 2**qubits, qubits <= _MOST_QUBITS_IN_FULL
        found = [
            _unbiased_state(basis, int(member), qubits)
            for basis in (None, *range(size))
            for member in (range(size) if is_whole else rng.integers(size, size=1))
        ]
        which = f"the {len(found)} states of" if is_whole else "one state drawn from each of"
        note = f"Haar targets are stood for by {which} {size + 1} mutually unbiased bases."
    return found, [1 / len(found)] * len(found), [note]


def _unbiased_state(basis: int | None, member: int, qubits: int) -> tuple[Gate, ...]:
    """The ket sum_x i^(x.S x) (-1)^(member.x) |x>, or |member> if `basis` is None.

    S_jk is the lowest bit of basis t^(j + k) in GF(2^n). The difference of two such matrices is invertible, and that
    makes their bases unbiased. All d + 1 bases together are a 2-design, and for a qubit a 3-design.
    """
    lowering = Lowering()
    for wire in range(qubits):
        if member >> wire & 1:
            lowering.add(Gate("x", (wire,)))
    if basis is not None:
        entries = []
        for _ in range(2 * qubits - 1):
            entries.append(basis & 1)
            basis = basis << 1 ^ (_FIELD_POLYNOMIALS[qubits] if basis >> (qubits - 1) else 0)
        for wire in range(qubits):
            lowering.one(wire, np.diag([1, 1j ** entries[2 * wire]]) @ HADAMARD)
        for a, b in combinations(range(qubits), 2):
            if entries[a + b]:
                lowering.one(b, HADAMARD)
                lowering.cx(a, b)
                lowering.one(b, HADAMARD)
    lowering.finish()
    return tuple(lowering.gates)


def _one_qubit_gates(matrices: Mapping[int, Array]) -> tuple[Gate, ...]:
    lowering = Lowering()
    for wire, matrix in matrices.items():
        lowering.one(wire, matrix)
    lowering.finish()
    return tuple(lowering.gates)


def _synthesised(operation: Any) -> tuple[Gate, ...]:
    from qiskit import QuantumCircuit, transpile

    program = QuantumCircuit(operation.num_qubits)
    program.append(operation, program.qubits)
    # Level 1 merges gates, and unlike the higher ones never moves a swap into the qubits' numbering.
    return gates_of(transpile(program, basis_gates=["rz", "sx", "x", "cx"], optimization_level=1, seed_transpiler=0))


def _preparing(ket: Array) -> tuple[Gate, ...]:
    """A qubit that is entangled with no other costs no CX."""
    qubits = len(ket).bit_length() - 1
    alone, rest, wires = {}, ket, list[int]()
    for wire in range(qubits):
        split = np.moveaxis(rest.reshape(-1, 2, 2 ** len(wires)), 1, 0).reshape(2, -1)
        own, weights, others = np.linalg.svd(split, full_matrices=False)
        if weights[1:].sum() < _ROUNDING:
            zero, one = own[:, 0]
            alone[wire], rest = np.array([[zero, -one.conjugate()], [one, zero.conjugate()]]), others[0]
        else:
            wires.append(wire)
    gates = _one_qubit_gates(alone)
    if wires:
        from qiskit.circuit.library import StatePreparation

        entangling = _synthesised(StatePreparation(rest, normalize=True))
        gates += tuple(gate._replace(qubits=tuple(wires[wire] for wire in gate.qubits)) for gate in entangling)
    if abs(np.vdot(ket, prepared_ket(Program(qubits, gates)))) ** 2 < _SYNTHESIS_FIDELITY:
        raise JobError("state.target: Qiskit found no accurate circuit for it. Give one as source.circuit.")
    return gates


def _inverse(gates: Sequence[Gate]) -> Iterator[Gate]:
    for gate in reversed(gates):
        if gate.name == "sx":
            flip = Gate("rz", gate.qubits, math.pi)
            yield from (flip, gate, flip)
        else:
            yield gate._replace(angle=-gate.angle)


def bases_of(setup: Setup) -> list[Basis]:
    """That of the fidelity, and then the observable's."""
    bases, observable = [Basis(None, np.eye(setup.dimension)[0])], setup.observable
    if observable is None:
        return bases
    qubits = setup.dimension.bit_length() - 1
    if observable.paulis is not None:
        return bases + _pauli_bases(observable.paulis, qubits)
    matrix = np.array(observable.matrix)
    matrix = (matrix + dagger(matrix)) / 2
    if not (matrix - np.diag(np.diag(matrix))).any():
        return [*bases, Basis((), np.diag(matrix).real)]
    from qiskit.circuit.library import UnitaryGate

    values, vectors = np.linalg.eigh(matrix)
    return [*bases, Basis(_synthesised(UnitaryGate(dagger(vectors))), values)]


def _pauli_bases(terms: Mapping[str, float], qubits: int) -> list[Basis]:
    """Terms share a basis if they agree on every qubit that both read."""
    groups: list[tuple[dict[int, str], Array]] = []
    for label in sorted(terms, key=lambda label: label.count("I")):
        letters = {wire: letter for wire, letter in enumerate(reversed(label)) if letter != "I"}
        signs = (-1.0) ** np.bitwise_count(np.arange(2**qubits) & sum(1 << wire for wire in letters))
        for shared, values in groups:
            if all(shared.get(wire, letter) == letter for wire, letter in letters.items()):
                shared.update(letters)
                values += terms[label] * signs
                break
        else:
            groups.append((letters, terms[label] * signs))
    turns = {"X": HADAMARD, "Y": HADAMARD @ np.diag([1, -1j]), "Z": np.eye(2)}
    return [
        Basis(_one_qubit_gates({wire: turns[letter] for wire, letter in shared.items()}), values)
        for shared, values in groups
    ]
