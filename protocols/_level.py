"""A node as a processor runs it: with a herald that can be misread, and noise on the output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from purestream.noise._channels import Channel
from purestream.noise._states import Array, bloch_matrix
from purestream.protocols._protocol_map import Node


@dataclass(frozen=True)
class Stage:
    """One level of a tree.

    Nobody can tell a misread herald from a true one, so what passes is the mixture of the two branches.
    Everything downstream is linear in each input, which makes that exact.
    """

    label: str
    node: Node
    rounds: int = 0
    """For a pump, how many fresh states the held one is tested against. 0 for a level of a tree."""
    noise: Channel | None = None
    readout_error: float = 0.0

    def passed(self, states: Sequence[Array]) -> Array:
        """What goes on to the next level, with the probability of that as its trace."""
        return self._finish(*self.node.branches(states))

    def passed_identical(self, state: Array) -> Array:
        return self._finish(*self.node.identical(state))

    def is_isotropic(self, dimension: int) -> bool:
        return self.node.covariant and self._strength(dimension) is not None

    def isotropic_table(self, dimension: int) -> Array:
        """For k = 0 ... n good inputs, the probability of passing, and of passing with a good output."""
        tables, strength = self.node.tables(dimension), self._strength(dimension) or 0.0
        passed = self._as_read(tables.accept, 1 - tables.accept)
        good = self._as_read(tables.accept_good, tables.reject_good)
        return np.stack([passed, (1 - strength) * good + strength * passed / dimension], axis=1)

    def bloch_table(self) -> Array:
        """The passed branch as a BlochMap's table."""
        bloch = self.node.bloch_map()
        table = self._as_read(bloch.accept, bloch.reject)
        return bloch_matrix(self.noise._act) @ table if self.noise else table

    def without_misreads(self) -> "Stage":
        return replace(self, node=self.node.without_misreads(), readout_error=0.0)

    def flawless(self) -> "Stage":
        return replace(self, node=self.node.flawless(), noise=None, readout_error=0.0)

    def _strength(self, dimension: int) -> float | None:
        return self.noise._depolarizing_strength(dimension) if self.noise else 0.0

    def _as_read(self, accepted: Array, rejected: Array) -> Array:
        error = self.readout_error
        return (1 - error) * accepted + error * rejected if error else accepted

    def _finish(self, accepted: Array, rejected: Array) -> Array:
        passed = self._as_read(accepted, rejected)
        return self.noise._act(passed) if self.noise else passed
