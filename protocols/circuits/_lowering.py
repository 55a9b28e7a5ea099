"""Gates, and lowering controlled permutations and one-qubit matrices to them."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array

_ZERO = 1e-12
PULSES = ("sx", "x")

HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
_FIXED = {
    "x": np.array([[0, 1], [1, 0]]),
    "sx": np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    "cx": np.eye(4)[[0, 1, 3, 2]],
    "cz": np.diag([1, 1, 1, -1]),
    "ecr": np.array([[0, 0, 1, 1j], [0, 0, 1j, 1], [1, -1j, 0, 0], [-1j, 1, 0, 0]]) / math.sqrt(2),
    "iswap": np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]),
}


class Gate(NamedTuple):
    """rz, sx, x, cx, cz, ecr or iswap, as Qiskit defines them. In a matrix, the first qubit is the higher bit."""

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0

    def matrix(self) -> Array:
        return rz(self.angle) if self.name == "rz" else _FIXED[self.name]


def rz(angle: float) -> Array:
    return np.diag([cmath.exp(-0.5j * angle), cmath.exp(0.5j * angle)])


def ry(angle: float) -> Array:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return np.array([[cos, -sin], [sin, cos]])


def u(theta: float, phi: float, lam: float) -> Array:
    """OpenQASM's general one-qubit gate, up to a phase."""
    return rz(phi) @ ry(theta) @ rz(lam)


def _phase(eighths: int) -> Array:
    return np.diag([1, cmath.exp(0.25j * math.pi * eighths)])


class Lowering:
    """Collects gates. One-qubit gates are multiplied together until a two-qubit gate needs their qubit."""

    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self.phase = 0.0
        self._pending: dict[int, Array] = {}

    def one(self, qubit: int, matrix: Array) -> None:
        self._pending[qubit] = matrix @ self._pending[qubit] if qubit in self._pending else matrix

    def cx(self, control: int, target: int) -> None:
        self.add(Gate("cx", (control, target)))

    def add(self, gate: Gate) -> None:
        if len(gate.qubits) == 1:
            self.one(gate.qubits[0], gate.matrix())
            return
        for qubit in gate.qubits:
            self._flush(qubit)
        self.gates.append(gate)

    def finish(self) -> None:
        for qubit in sorted(self._pending):
            self._flush(qubit)

    def controlled_swap(self, control: int, a: int, b: int) -> None:
        """Seven CX: a Toffoli between two CX, with the first of those merged into the Toffoli's own first."""
        self.one(a, _phase(-2))
        self.cx(b, a)
        self.one(a, _phase(3))
        self.one(b, _phase(-1) @ HADAMARD @ _phase(2))
        for source, eighths in ((control, 1), (a, -1), (control, 1)):
            self.cx(source, b)
            self.one(b, _phase(eighths))
        self.one(b, HADAMARD)
        self.cx(control, a)
        self.one(control, _phase(1))
        self.one(a, _phase(-1))
        self.cx(control, a)
        self.cx(b, a)

    def selected_swap(self, controls: Sequence[int], chosen: Array, a: int, b: int) -> None:
        """Swap a and b for those values of the control register that are `chosen`."""
        self.cx(b, a)
        self.one(b, HADAMARD)
        qubits, phases = [*controls, a, b], np.kron(chosen, [0, 0, 0, math.pi])
        while qubits:
            target = qubits.pop()
            self.multiplexed("z", phases[1::2] - phases[::2], qubits, target)
            phases = (phases[1::2] + phases[::2]) / 2
        self.phase += phases[0]
        self.one(b, HADAMARD)
        self.cx(b, a)

    def multiplexed(self, axis: str, angles: Array, controls: Sequence[int], target: int) -> None:
        """Rotate by angles[k] when the controls, highest bit first, read k. Parities are walked in Gray order."""
        from scipy.linalg import hadamard

        spectrum, current = hadamard(len(angles)) @ angles / len(angles), 0
        parities = [code for k in range(len(angles)) if abs(spectrum[code := k ^ (k >> 1)]) > _ZERO]
        for step, parity in enumerate([*parities, 0]):
            for bit, control in enumerate(reversed(controls)):
                if (current ^ parity) >> bit & 1:
                    self.cx(control, target)
            current = parity
            if step < len(parities):
                self.one(target, (rz if axis == "z" else ry)(spectrum[parity]))

    def _flush(self, qubit: int) -> None:
        """As few pulses as give the pending gate, between frame changes."""
        if (matrix := self._pending.pop(qubit, None)) is None:
            return
        special = matrix / cmath.sqrt(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
        tilt = 2 * math.atan2(abs(special[1, 0]), abs(special[1, 1]))
        total, difference = (cmath.phase(entry) if abs(entry) > _ZERO else 0.0 for entry in special[1, ::-1])
        before, after = total - difference, total + difference  # the gate is rz(after) ry(tilt) rz(before)
        steps: list[float | str]
        if tilt < _ZERO:
            steps = [before + after]
        elif abs(tilt - math.pi / 2) < _ZERO:
            steps = [before - math.pi / 2, "sx", after + math.pi / 2]
        elif abs(tilt - math.pi) < _ZERO:
            steps = [before - after + math.pi, "x"]
        else:
            steps = [before, "sx", tilt + math.pi, "sx", after + math.pi]
        product = np.eye(2)
        for step in steps:
            gate = (
                Gate(step, (qubit,)) if isinstance(step, str) else Gate("rz", (qubit,), math.remainder(step, math.tau))
            )
            if gate.name != "rz" or abs(gate.angle) > _ZERO:
                self.gates.append(gate)
                product = gate.matrix() @ product
        self.phase += cmath.phase(np.vdot(product, matrix))
