"""SWAPNET, which makes one state of three and never fails.

Of the inputs A, B and C, oldest first, swap-test A and B. On a pass exchange B and C, and test again, up to `rounds`
tests. On a failure stop. C is the output.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator

from purestream._input._spec import whole
from purestream.protocols._level_spec import Hardware, LevelSpec, Opening
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._circuit import Circuit
from purestream.protocols.circuits._circuit_level import CircuitLevel
from purestream.protocols.circuits._network import Permute, Rotate, network
from purestream.protocols.permuting._permutation_sum import Joint, PermutationSum, mixture, permuted

MAX_ROUNDS = 100
_MOST_OFFERED = 3
"""Each round leaves a quarter of what was still to gain, so three leave under 2%."""

_INPUTS, _C = 3, 2
_UNMOVED, _A_WITH_B, _B_WITH_C = (0, 1, 2), (1, 0, 2), (0, 2, 1)


class Swapnet(CircuitLevel):
    """SWAPNET: swap tests and exchanges that make one state of three, and always deliver it."""

    is_made_of_swap_tests: ClassVar[bool] = True

    protocol: Literal["swapnet"] = "swapnet"
    rounds: Annotated[int, BeforeValidator(whole(1, MAX_ROUNDS))]
    """The most swap tests in one attempt, from 1 to 100."""

    def inputs(self) -> int:
        return _INPUTS

    def label(self) -> str:
        return f"swapnet {self.rounds}"

    def size(self) -> int:
        return self.rounds

    def is_swap_tests(self) -> bool:
        return True

    def plain_map(self, hardware: Hardware) -> ProtocolMap:
        return SwapnetMap(_INPUTS, hardware.misreads, hardware.visibility, self.rounds)

    def circuits(self, dimension: int) -> list[Circuit]:
        """Each test leaves its result in an ancilla of its own, which controls the exchange. Nothing is read.

        It need not stop: after a failure A and B are antisymmetric, so every later test fails too.
        """
        steps: list[Rotate | Permute] = []
        for ancilla in range(self.rounds):
            quarter_turn = Rotate(ancilla, math.pi / 2)  # twice, so that a pass ends as 1
            steps += [quarter_turn, Permute(ancilla, _A_WITH_B), quarter_turn, Permute(ancilla, _B_WITH_C)]
        return [network("compact", steps, dimension, kept=_C, is_heralded=False)]

    @classmethod
    def offered(cls, opening: Opening) -> Iterator[LevelSpec]:
        if opening.hardware.gates and opening.hardware.dimension > 2 and opening.has_projections:
            return  # seven qubits are slow to place on a chip, so plans keep to two such copies
        if opening.widest >= _INPUTS:
            yield from (cls(rounds=rounds) for rounds in range(1, _MOST_OFFERED + 1))


@dataclass(unsafe_hash=True)
class SwapnetMap(PermutationSum):
    rounds: int = 1
    kept = _C

    def passed(self) -> Joint:
        going_on: Joint = {(_UNMOVED, _UNMOVED): 1.0}
        stopped: Joint = {}
        false_accept, false_reject = self.misreads
        for _ in range(self.rounds):
            symmetric, antisymmetric = self._tested(going_on)
            stopped = mixture((1, stopped), (false_reject, symmetric), (1 - false_accept, antisymmetric))
            read_as_pass = mixture((1 - false_reject, symmetric), (false_accept, antisymmetric))
            going_on = permuted(read_as_pass, _B_WITH_C, _B_WITH_C)
        return mixture((1, stopped), (1, going_on))

    def _tested(self, joint: Joint) -> tuple[Joint, Joint]:
        """(rho + S rho S +- V (S rho + rho S)) / 4, where S swaps A and B."""
        direct = mixture((0.25, joint), (0.25, permuted(joint, _A_WITH_B, _A_WITH_B)))
        crossed = mixture((0.25, permuted(joint, _A_WITH_B, _UNMOVED)), (0.25, permuted(joint, _UNMOVED, _A_WITH_B)))
        return mixture((1, direct), (self.visibility, crossed)), mixture((1, direct), (-self.visibility, crossed))
