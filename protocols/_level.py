"""A level, built for a processor: its protocol, a herald that can be misread, and noise on the output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from purestream.noise._action import depolarizing_strength, through_channel
from purestream.noise._channels import Channel
from purestream.noise._states import Array, bloch_matrix
from purestream.protocols._misreads import PERFECT_READOUT, Misreads
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols._site import Carry, Site


@dataclass(frozen=True)
class Level:
    """What an attempt at one level does.

    Nobody can tell a misread herald from a true one, so what passes is the mixture of the two branches.
    Everything downstream is linear in each input, which makes that exact.
    """

    label: str
    protocol: ProtocolMap
    rounds: int = 0
    """For a pump, how many fresh states the held one is tested against. 0 for a level of a tree."""
    noise: Channel | None = None
    misreads: Misreads = PERFECT_READOUT
    site: Site | None = None
    """Set if the level has been placed on a chip."""

    @property
    def inputs(self) -> int:
        """How many states an attempt takes."""
        return self.protocol.copies

    @property
    def fewest_inputs(self) -> int:
        """How many go into an output, if no attempt fails."""
        return max(self.inputs, self.rounds + 1)

    @property
    def holds_state(self) -> bool:
        """Whether it keeps a state from one attempt to the next, and so runs one at a time."""
        return self.rounds > 0

    @property
    def held_slots(self) -> int:
        """The most slots that it fills while it waits for its next input."""
        return self.inputs - 1

    @property
    def ancillas(self) -> int:
        """Those of its `held_slots` that it keeps for qubits of its own, and that no copy can take."""
        return 0

    @property
    def has_formula(self) -> bool:
        """Whether a quick formula gives its output from an ideal memory, with all of its flaws."""
        return True

    @property
    def tuned(self) -> dict[str, list[float]]:
        """The settings that were left out of its table, as they were then tuned."""
        return {}

    def for_formulas(self) -> "Level":
        """The level itself if it `has_formula`, and otherwise without the flaws that are in the way."""
        return self

    @property
    def carries(self) -> tuple[Carry | None, ...]:
        """On a chip: the carry into each place, and last a pump's carry back. None where there is none."""
        if self.site is None:
            return ()
        return (*(self.site.carries or (None,) * self.inputs), self.site.carry_back)

    def passed(self, states: Sequence[Array]) -> Array:
        """What goes on to the next level, with the probability of that as its trace."""
        return self._finish(*self.protocol.branches(states))

    def passed_identical(self, state: Array) -> Array:
        """For inputs that all left the level before as `state`, and have not waited."""
        if self.site and self.site.carries:
            return self.passed([carry.act(state) for carry in self.site.carries])
        return self._finish(*self.protocol.identical(state))

    def passed_again(self, held: Array, fresh: Array) -> Array:
        """The same for a pump's later round."""
        if self.site and self.site.carry_back:
            held = self.site.carry_back.act(held)
        if self.site and self.site.carries:
            fresh = self.site.carries[1].act(fresh)
        return self.passed([held, fresh])

    def with_noise(self, state: Array) -> Array:
        return through_channel(self.noise, state)

    def is_isotropic(self, dimension: int) -> bool:
        return self.protocol.covariant and self._strength(dimension) is not None

    def has_isotropic_formula(self, dimension: int, *, waiting_is_harmless: bool) -> bool:
        """Whether its exact values can be had from fidelities alone, if the inputs and any decay are isotropic."""
        return self.is_isotropic(dimension)

    def isotropic_table(self, dimension: int) -> Array:
        """For each entry of the protocol's `Tables`, the probability of passing, and of passing with a good output."""
        tables, strength = self.protocol.tables(dimension), self._strength(dimension) or 0.0
        passed = self.misreads.as_read(tables.accept, 1 - tables.accept)
        good = self.misreads.as_read(tables.accept_good, tables.reject_good)
        return np.stack([passed, (1 - strength) * good + strength * passed / dimension], axis=1)

    def bloch_table(self) -> Array:
        """The passed branch as a BlochMap's table."""
        bloch = self.protocol.bloch_map()
        table = self.misreads.as_read(bloch.accept, bloch.reject)
        return bloch_matrix(partial(through_channel, self.noise)) @ table if self.noise else table

    def without_misreads(self) -> "Level":
        return replace(self, protocol=self.protocol.without_misreads(), misreads=PERFECT_READOUT)

    def flawless(self) -> "Level":
        return replace(self, protocol=self.protocol.flawless(), noise=None, misreads=PERFECT_READOUT, site=None)

    def _strength(self, dimension: int) -> float | None:
        return depolarizing_strength(self.noise, dimension)

    def _finish(self, accepted: Array, rejected: Array) -> Array:
        return self.with_noise(self.misreads.as_read(accepted, rejected))
