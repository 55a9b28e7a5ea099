"""The swap test with imperfect interference."""

from collections.abc import Sequence

from purestream.noise._states import Array
from purestream.protocols._bloch import BlochMap
from purestream.protocols._matrix_kernels import Kernel, SwapKernel
from purestream.protocols._projection import Projection
from purestream.protocols._protocol_map import ProtocolMap, Tables


class PartialSwap(ProtocolMap):
    """Accepts (A + B + V (AB + BA)) / 4: with chance V a true swap test, and otherwise the toss of a coin."""

    copies = 2
    covariant = True

    def __init__(self, visibility: float) -> None:
        self.visibility = visibility

    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        return self._blurred(*Projection(2).branches(states))

    def tables(self, dimension: int) -> Tables:
        sharp = Projection(2).tables(dimension)
        accept, _ = self._blurred(sharp.accept, 1 - sharp.accept)
        return Tables(accept, *self._blurred(sharp.accept_good, sharp.reject_good))

    def bloch_map(self) -> BlochMap:
        sharp = Projection(2).bloch_map()
        return BlochMap(2, sharp.symmetric, *self._blurred(sharp.accept, sharp.reject))

    def kernel(self, dimension: int) -> Kernel:
        return SwapKernel(self.visibility)

    def flawless(self) -> ProtocolMap:
        return Projection(2)

    def _blurred(self, accepted: Array, rejected: Array) -> tuple[Array, Array]:
        crossed = (1 - self.visibility) / 2 * (rejected - accepted)
        return accepted + crossed, rejected - crossed
