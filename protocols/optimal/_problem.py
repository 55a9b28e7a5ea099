"""A request for optimal maps, checked, and still open in its number of copies."""

from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from purestream._input._errors import InputError, suggest
from purestream._input._spec import argument
from purestream.noise._action import check_noise_fits, depolarizing_strength
from purestream.noise._channels import Channel
from purestream.noise._registry import as_channel
from purestream.noise._states import check_dimension
from purestream.noise._targets import TargetSet, as_target_set
from purestream.protocols._flow import source_flow
from purestream.protocols._projection import MAX_COPIES
from purestream.protocols.optimal import _irreps, _sectors
from purestream.protocols.optimal._design import (
    Designer,
    Number,
    OutOfReach,
    as_fraction,
    design,
    designer,
    sector_designer,
)
from purestream.protocols.optimal._solver import SOLVERS

_ROUNDING = 1e-12
"""A fidelity this little under the goal reaches it, so that one map's own figure, as a float, finds that map."""


@dataclass(frozen=True)
class Problem:
    channel: Channel
    dimension: int
    known: TargetSet | None
    solver: str
    strength: Fraction | None
    """Where sectors solve it exactly. Otherwise it takes the SDP."""

    @classmethod
    def read(cls, noise: Any, dimension: int, solver: str = "auto", exact: bool = False, targets: Any = "haar") -> Self:
        dimension = argument("dimension", dimension, check_dimension)
        if str(solver).lower() not in SOLVERS:
            raise InputError(f"solver = {solver!r}: not known. {suggest(str(solver), SOLVERS)}")
        channel = as_channel(noise)
        check_noise_fits(channel, dimension)
        strength = depolarizing_strength(channel, dimension)
        known = as_target_set(targets, dimension)
        if strength is not None and not known and solver.lower() == "auto":
            return cls(channel, dimension, None, "auto", as_fraction(strength))
        if exact:
            raise InputError(
                "exact: fractions exist only for depolarizing noise on Haar targets, with no solver named. "
                "Leave it out."
            )
        return cls(channel, dimension, known, solver.lower(), None)

    def designer(self, copies: int) -> Designer:
        self._check_size(copies)
        if self.strength is not None:
            return sector_designer(copies, self.dimension, self.strength)
        flow = source_flow(self.dimension, [(1.0, self.channel)], self.known, matrices=True)
        return designer(flow.ensemble(), copies)

    def fewest_copies(self, fidelity: Number, probability: Number | None) -> int:
        """The least n for which F(n, p), or with no p the golden point, reaches the fidelity.

        A map can ignore a copy, so F never falls as n grows. Wide maps are slow, so n is doubled and then bisected.
        """
        self._check_size(2)
        most = bisect_left(range(MAX_COPIES + 1), True, lo=2, key=self._is_too_large) - 1

        def reaches(copies: int) -> bool:
            return self._highest(copies, probability) >= fidelity - _ROUNDING

        too_few, enough = 1, 2
        while not reaches(enough):
            if enough == most:
                at = "" if probability is None else f" at probability {probability}"
                raise OutOfReach(
                    f"fidelity = {fidelity}: out of reach. {most:,} copies, the limit here, give "
                    f"{float(self._highest(most, probability)):.7f}{at}. Ask for that or less."
                )
            too_few, enough = enough, min(2 * enough, most)
        return bisect_left(range(enough), True, lo=too_few + 1, key=reaches)

    def _highest(self, copies: int, probability: Number | None) -> Number:
        source = self.designer(copies)
        if probability is None:
            return source.golden()[1]
        return design(source, probability, None, self.solver).fidelity

    def _check_size(self, copies: int) -> None:
        if self.strength is None:
            _irreps.check_size(copies, self.dimension)
        else:
            _sectors.check_size(copies, self.dimension, self.strength)

    def _is_too_large(self, copies: int) -> bool:
        try:
            self._check_size(copies)
        except InputError:
            return True
        return False
