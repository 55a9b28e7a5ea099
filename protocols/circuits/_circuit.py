"""A circuit that applies the symmetric projector when its ancillas all read 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.noise.devices._chip import Chip
from purestream.protocols.circuits._drawing import draw_listing, in_bands
from purestream.protocols.circuits._listing import Listing, as_qiskit_keys
from purestream.protocols.circuits._lowering import PULSES, Lowering, ry
from purestream.protocols.circuits._qasm import ASSUMES_ZERO, statement, to_native_qasm, to_qasm

Permutation = tuple[int, ...]
"""For each copy, the copy whose state it receives."""


def transpositions(order: Permutation) -> list[tuple[int, int]]:
    """The fewest swaps that make a permutation, in the order of `combinations`."""
    current, swaps = list(range(len(order))), []
    for i, wanted in enumerate(order):
        if (j := current.index(wanted)) != i:
            current[i], current[j] = current[j], current[i]
            swaps.append((i, j))
    return swaps


def wires_in_box(order: Permutation) -> list[str]:
    """How a permutation is drawn on each copy's wire."""
    mark = "×" if len(transpositions(order)) == 1 else ""
    return [(mark or f"[{source}]") if source != i else "┼" for i, source in enumerate(order)]


@dataclass(frozen=True)
class Circuit:
    """A protocol's circuit, as `circuit` and `train_circuit` return it. Its ancillas must start in |0>.

    One made of controlled permutations numbers its ancillas first, and then each copy's register, highest bit first.
    On a chip, qubits have the chip's own numbers.

    Attributes:
        method: "compact", "lcu", "lean" or "trained".
        copies: n, how many states it takes.
        dimension: d, the dimension of each.
        qubits, ancillas, register: How many qubits it has in all, how many hold no input, and how many hold one copy.
        one_qubit_gates, two_qubit_gates, depth: Its cost. An rz is a change of frame, and is not counted.
        inputs, output, heralds: Which qubits hold each copy, which hold the output, and which are read.
        accept: The readings of the heralds that pass, with the first herald leftmost.
        accept_qiskit: The same as keys of Qiskit's counts, which have the first herald rightmost.

    Example:
        >>> swap_test = purestream.circuit(copies=2, dimension=2)
        >>> swap_test.qubits, swap_test.ancillas, swap_test.register
        (3, 1, 1)
        >>> swap_test.one_qubit_gates, swap_test.two_qubit_gates, swap_test.depth
        (4, 7, 8)
        >>> swap_test.inputs, swap_test.output, swap_test.heralds, swap_test.accept
        ([[1], [2]], [1], [0], ['0'])
        >>> lean = purestream.circuit(copies=3, dimension=2, method="lean")
        >>> lean.accept, lean.accept_qiskit
        (['001', '010', '100'], ['100', '010', '001'])
    """

    method: str
    copies: int
    dimension: int
    permutations: tuple[Permutation, ...] = field(repr=False)
    angles: tuple[float, ...] = field(repr=False)
    """Of the Ry gates before, between and after the permutations. Empty for a linear combination of unitaries."""

    @property
    def register(self) -> int:
        """Qubits for each copy. A dimension that is no power of 2 uses the lowest levels."""
        return (self.dimension - 1).bit_length()

    @property
    def ancillas(self) -> int:
        """How many of its qubits hold no input, and start in |0>."""
        return 1 if self.angles else len(self.permutations).bit_length()

    @property
    def qubits(self) -> int:
        """How many qubits it uses, ancillas included."""
        return self.ancillas + self.copies * self.register

    @property
    def one_qubit_gates(self) -> int:
        """Pulses, sx or x. An rz is a change of frame, with no error or duration, and is not counted."""
        return sum(gate.name in PULSES for gate in self._listing.gates)

    @property
    def two_qubit_gates(self) -> int:
        """How many CX gates it has or, on a chip, how many of the chip's native two-qubit gates."""
        return self._listing.two_qubit_gates

    @property
    def depth(self) -> int:
        """Layers of pulses and two-qubit gates."""
        reached = dict.fromkeys(self._listing.wires, 0)
        for gate in self._listing.gates:
            layer = max(reached[qubit] for qubit in gate.qubits) + (gate.name != "rz")
            for qubit in gate.qubits:
                reached[qubit] = layer
        return max(reached.values())

    @property
    def inputs(self) -> list[list[int]]:
        """Each copy's qubits, the least significant first."""
        return [list(register) for register in self._listing.inputs]

    @property
    def output(self) -> list[int]:
        """The qubits that hold the output, the least significant first."""
        return list(self._listing.output)

    @property
    def heralds(self) -> list[int]:
        """The qubits that are read."""
        return list(self._listing.heralds)

    @property
    def accept(self) -> list[str]:
        """The readings that pass, each in the order of `heralds`. That is the reverse of Qiskit's counts."""
        return list(self._listing.accept)

    @property
    def accept_qiskit(self) -> list[str]:
        """The readings that pass, as keys of Qiskit's counts: the first of `heralds` is rightmost."""
        return as_qiskit_keys(self._listing.accept)

    def to_dict(self) -> dict[str, Any]:
        """Its size, its gate counts and the roles of its qubits.

        Returns:
            A dict that can be written as JSON, with keys named as the attributes are, and `controlled_permutations`.

        Example:
            >>> facts = purestream.circuit(copies=3, dimension=2, method="lean").to_dict()
            >>> facts["two_qubit_gates"], facts["heralds"], facts["accept"]
            (8, [1, 2, 3], ['001', '010', '100'])
        """
        names = (
            "method copies dimension qubits ancillas one_qubit_gates two_qubit_gates depth inputs output heralds "
            "accept accept_qiskit"
        )
        return {name: getattr(self, name) for name in names.split()} | {
            "controlled_permutations": len(self.permutations)
        }

    def to_qasm(self, *, reset: bool = False) -> str:
        """The circuit as OpenQASM 3, in rz, sx, x and cx.

        On a chip it is in the chip's native gates, on the qubits $n, and for one of Braket's in a verbatim box. If
        those gates cannot express it, an `InputError` says which it lacks.

        Args:
            reset: If True, begin by resetting the ancillas. By default the program assumes that they start in |0>,
                which OpenQASM 3 does not promise. Braket does, and has no reset.

        Returns:
            The program's text, which ends by measuring any heralds.

        Example:
            >>> lines = purestream.circuit(copies=2, dimension=2).to_qasm(reset=True).splitlines()
            >>> lines[0], lines[-1]
            ('OPENQASM 3.0;', 'herald = measure ancilla;')
        """
        names = [f"ancilla[{i}]" for i in range(self.ancillas)]
        names += [f"copy{copy}[{i}]" for copy in range(self.copies) for i in range(self.register)]
        lines = [
            "OPENQASM 3.0;",
            'include "stdgates.inc";',
            (
                f"// The symmetric projection of {self.copies} copies. It succeeds if herald is all 0; copy0 "
                "is the output."
            ),
            f"qubit[{self.ancillas}] ancilla;",
            *(f"qubit[{self.register}] copy{copy};" for copy in range(self.copies)),
            f"bit[{self.ancillas}] herald;",
            "reset ancilla;" if reset else ASSUMES_ZERO,
            f"gphase({math.remainder(self._lowered.phase, math.tau)!r});",
        ]
        lines += [statement(gate, names.__getitem__) for gate in self._listing.gates]
        return "\n".join([*lines, "herald = measure ancilla;", ""])

    def draw(self, width: int = 100) -> str:
        """The circuit as text.

        One made of controlled permutations is drawn as those. A swap is two crosses, and in any other permutation a
        wire shows the copy that it receives. A lean circuit, or one on a chip, is drawn gate by gate, with each run of
        one-qubit gates as one box.

        Args:
            width: The characters in a line, past which the drawing goes on below. Default 100.

        Returns:
            The drawing, for `print`.

        Example:
            >>> print(purestream.circuit(copies=2, dimension=2).draw())
            ancilla 0 |0> ─Ry(1.5708)──●──Ry(-1.5708)──<0|─
            copy 0        ─────────────×───────────────out─
            copy 1        ─────────────×───────────────────
        """
        a, n = self.ancillas, self.copies

        def permuting(controls: str, order: Permutation) -> list[str]:
            return [*controls, *wires_in_box(order)]

        if self.angles:
            columns = [[f"Ry({self.angles[0]:.4f})"] + [""] * n]
            for order, angle in zip(self.permutations, self.angles[1:], strict=True):
                columns += [permuting("●", order), [f"Ry({angle:.4f})"] + [""] * n]
        else:
            dots = str.maketrans("01", "○●")
            selects = [permuting(f"{k:0{a}b}".translate(dots), order) for k, order in enumerate(self.permutations, 1)]
            columns = [["[V]"] * a + [""] * n, *selects, ["[V†]"] * a + [""] * n]
        columns.append(["<0|"] * a + ["out"] + [""] * (n - 1))
        labels = [f"ancilla {i} |0>" for i in range(a)] + [f"copy {i}" for i in range(n)]
        return in_bands(labels, columns, width)

    @cached_property
    def _listing(self) -> Listing:
        inputs = tuple(tuple(reversed(self._wires_of(copy))) for copy in range(self.copies))
        heralds = tuple(range(self.ancillas))
        return Listing(self.method, tuple(self._lowered.gates), inputs, inputs[0], heralds, ("0" * self.ancillas,))

    @cached_property
    def _lowered(self) -> Lowering:
        lowering = Lowering()
        if self.angles:
            for order, angle in zip((*self.permutations, ()), self.angles, strict=True):
                lowering.one(0, ry(angle))
                for pair in transpositions(order):
                    for a, b in self._partners(*pair):
                        lowering.controlled_swap(0, a, b)
        else:
            self._lower_combination(lowering)
        lowering.finish()
        return lowering

    def _lower_combination(self, lowering: Lowering) -> None:
        """Prepare, select, unprepare. Selection is lowered as a whole: one multiplexed swap for each pair of copies."""
        ancillas = range(self.ancillas)
        used = np.arange(2**self.ancillas) <= len(self.permutations)
        splits: list[Array] = [np.sqrt(used.reshape(2**i, 2, -1).sum(-1)) for i in ancillas]
        angles = [2 * np.arctan2(split[:, 1], split[:, 0]) for split in splits]
        for i in ancillas:
            lowering.multiplexed("y", angles[i], ancillas[:i], i)
        swaps = [[], *map(transpositions, self.permutations)]
        for pair in combinations(range(self.copies), 2):
            chosen = np.array([k < len(swaps) and pair in swaps[k] for k in range(len(used))])
            for a, b in self._partners(*pair):
                lowering.selected_swap(ancillas, chosen, a, b)
        for i in reversed(ancillas):
            lowering.multiplexed("y", -angles[i], ancillas[:i], i)

    def _partners(self, first: int, second: int) -> list[tuple[int, int]]:
        return list(zip(self._wires_of(first), self._wires_of(second), strict=True))

    def _wires_of(self, copy: int) -> range:
        """The highest bit first."""
        start = self.ancillas + copy * self.register
        return range(start, start + self.register)


def one_ancilla(method: str, orders: Sequence[Permutation], angles: Sequence[float], dimension: int = 2) -> Circuit:
    return Circuit(method, len(orders[0]), dimension, tuple(orders), tuple(map(float, angles)))


@dataclass(frozen=True)
class ListedCircuit(Circuit):
    """One that is known only gate by gate: a lean circuit, or any circuit once it has been routed on a chip."""

    _gates_and_roles: Listing = field(repr=False)
    _chip: Chip | None = field(repr=False, compare=False)

    @property
    def _listing(self) -> Listing:
        return self._gates_and_roles

    @property
    def ancillas(self) -> int:
        return len(self._listing.ancillas)

    def to_qasm(self, *, reset: bool = False) -> str:
        if self._chip:
            return to_native_qasm(self._listing, self._chip, reset=reset)
        return to_qasm(self._listing, physical=False, reset=reset)

    def draw(self, width: int = 100) -> str:
        return draw_listing(self._listing, width)


def circuit_from(listing: Listing, dimension: int, chip: Chip | None = None) -> Circuit:
    return ListedCircuit(listing.method, len(listing.inputs), dimension, (), (), listing, chip)


def listing_of(circuit: Circuit) -> Listing:
    return circuit._listing
