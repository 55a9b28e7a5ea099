"""A level's circuits on a chip's own qubits, in its native gates."""

from dataclasses import dataclass
from functools import lru_cache

from purestream.noise.devices._chip import Chip
from purestream.protocols._site import Carry, Site
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._working_out import work_out


@dataclass(frozen=True)
class PlacedLevel:
    circuit: Listing
    carries: tuple[Listing, ...]
    """To each input, from the output of the level before. The first level has none."""
    carry_back: Listing | None = None
    """For a pump, from its output to its first input."""

    @property
    def qubits(self) -> set[int]:
        """All that its gates touch."""
        listings = (self.circuit, *self.carries, self.carry_back)
        return {qubit for listing in listings if listing for qubit in listing.wires}

    def site(self, chip: Chip) -> Site:
        return Site(
            decays=tuple(chip.register_decay(register) for register in self.circuit.inputs),
            carries=tuple(worked_out_carry(carry, chip) for carry in self.carries),
            carry_back=worked_out_carry(self.carry_back, chip) if self.carry_back else None,
        )


@lru_cache(maxsize=4096)
def worked_out_carry(listing: Listing, chip: Chip) -> Carry:
    worked_out = work_out(listing, chip)
    return Carry(worked_out.passed, worked_out.duration)
