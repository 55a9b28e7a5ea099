"""Optimal maps for an ensemble, by exact arithmetic where it is isotropic and by the SDP otherwise."""

import hashlib
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from purestream._input._errors import JobError
from purestream.noise._states import Array
from purestream.protocols._ensemble import Ensemble, IsotropicEnsemble, SampledEnsemble
from purestream.protocols.optimal import _sectors
from purestream.protocols.optimal._block_map import BlockMap, SectorMap
from purestream.protocols.optimal._irreps import check_size, irreps
from purestream.protocols.optimal._partitions import irrep_dimension
from purestream.protocols.optimal._patterns import check_patterns
from purestream.protocols.optimal._program import Program, Solution

Number = float | Fraction

_ROUNDING = 5e-8
"""A fidelity this little above the highest is taken for the highest, as printed to seven places."""


class OutOfReach(JobError):
    """No map has the fidelity that was asked for."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """A feasible point of the dual program, which proves that every map has F <= price + offset / p."""

    price: Number
    offset: Number
    """The sum of the traces of the blocks."""
    blocks: dict[tuple[int, ...], Any] = field(repr=False)
    """Y for each partition of n, times its multiplicity: a matrix, or a number that multiplies the identity."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Certificate)
            and (self.price, self.offset, self.blocks.keys()) == (other.price, other.offset, other.blocks.keys())
            and all(np.array_equal(block, other.blocks[shape]) for shape, block in self.blocks.items())
        )

    def __hash__(self) -> int:
        return hash((self.price, self.offset))


@dataclass(frozen=True)
class OptimalMap:
    """A completely positive, trace non-increasing map E from `copies` states to one, and the proof that it is best.

    `optimal` returns it.

    Attributes:
        copies: n, how many states it takes.
        dimension: d, the dimension of each.
        fidelity: The output's fidelity, over all targets and given success. A Fraction if `exact` was asked for.
        probability: The probability of success, over all targets. Likewise.
        gap: How much the optimised figure could at most be improved, by the certificate.
        solver: What found it: "exact", "eigenvalue", "clarabel" or "scs".
        certificate: Its `price` and `offset` prove that every map that succeeds with probability p has a fidelity of
            at most price + offset / p.

    Example:
        >>> best = purestream.optimal("depolarizing:0.3", dimension=2, copies=3, probability=0.9, exact=True)
        >>> round(float(best.fidelity), 6)
        0.916111
        >>> best.fidelity == best.certificate.price + best.certificate.offset / best.probability
        True
    """

    copies: int
    dimension: int
    fidelity: Number
    probability: Number
    gap: float
    """How much the optimised figure could at most be improved, by the certificate."""
    solver: str
    certificate: Certificate = field(repr=False)
    _map: BlockMap = field(repr=False, compare=False)
    _blocks_digest: bytes = field(default=b"", repr=False)
    """Tells solved maps apart that have the same figures, as do two that undo opposite rotations."""

    def choi(self) -> Array:
        """The Choi matrix, J = sum_ij |i><j| (x) E(|i><j|), with the inputs as the first factor.

        Returns:
            A square array of size d^(n+1). A size over 1,024 is refused.

        Example:
            >>> purestream.optimal("depolarizing:0.3", dimension=2, copies=3).choi().shape
            (16, 16)
        """
        return self._map.choi.copy()

    def kraus(self) -> Array:
        """Kraus operators, with E(rho) = sum_k K_k rho K_k^dagger for the joint state rho of the inputs.

        Returns:
            An array of shape (count, d, d^n). It is refused if d^(n+1) is over 1,024.

        Example:
            >>> import numpy as np
            >>> best = purestream.optimal("depolarizing:0.3", dimension=2, copies=2)
            >>> noisy = np.diag([0.85, 0.15])
            >>> output = sum(k @ np.kron(noisy, noisy) @ k.conj().T for k in best.kraus())
            >>> round(float(output.trace().real), 4), round(best.probability, 4)
            (0.8725, 0.8725)
        """
        values, vectors = np.linalg.eigh(self._map.choi)
        kept = values > 1e-13 * values[-1]
        scaled = (vectors[:, kept] * np.sqrt(values[kept])).T
        return scaled.reshape(len(scaled), -1, self.dimension).swapaxes(1, 2)

    def to_qobj(self) -> Any:
        """The map as a QuTiP superoperator.

        Returns:
            A Qobj to call on the tensor product of the inputs. The trace of what that gives is the probability of
            success. It is refused if d^(n+1) is over 1,024.

        Example:
            >>> import qutip
            >>> superoperator = purestream.optimal("depolarizing:0.3", dimension=2, copies=2).to_qobj()
            >>> noisy = qutip.Qobj([[0.85, 0], [0, 0.15]])
            >>> round(superoperator(qutip.tensor(noisy, noisy)).tr().real, 4)
            0.8725
        """
        import qutip

        d, inputs = self.dimension, [self.dimension] * self.copies
        size = d**self.copies
        stacked = self._map.choi.reshape(size, d, size, d).transpose(3, 1, 2, 0).reshape(d * d, -1)
        return qutip.Qobj(stacked, dims=[[[d], [d]], [inputs, inputs]], superrep="super")


class SectorDesigner:
    """For depolarizing noise. Every figure is a Fraction."""

    def __init__(self, copies: int, dimension: int, strength: Fraction) -> None:
        self.copies, self.dimension = copies, dimension
        self.ranked = _sectors.sectors(copies, dimension, strength)

    def golden(self) -> tuple[Number, Number]:
        best = self.ranked[0].fidelity
        return _sectors.probability_for_fidelity(self.ranked, best), best

    def corners(self) -> list[Number]:
        return list(np.cumsum([sector.probability for sector in self.ranked if sector.probability]))

    def for_fidelity(self, fidelity: Number, solver: str) -> OptimalMap:
        reachable = min(as_fraction(fidelity), self.ranked[0].fidelity)
        return self.for_probability(_sectors.probability_for_fidelity(self.ranked, reachable), solver)

    def for_probability(self, probability: Number, solver: str) -> OptimalMap:
        chance, ranked = as_fraction(probability), self.ranked
        shares = _sectors.shares_for_probability(ranked, chance)
        taken = [(s, share) for s, share in zip(ranked, shares, strict=True) if share and s.probability]
        fidelity = sum(share * s.probability * s.fidelity for s, share in taken) / chance
        price = taken[-1][0].fidelity
        gains = {s.shape: max(s.fidelity - price, Fraction(0)) * s.probability for s in ranked}
        blocks = {shape: gain / irrep_dimension(shape, self.dimension) for shape, gain in gains.items()}
        certificate = Certificate(price, sum(gains.values()), blocks)
        gap = float(price + certificate.offset / chance - fidelity)
        protocol = SectorMap(self.dimension, ranked, shares)
        return OptimalMap(self.copies, self.dimension, fidelity, chance, gap, "exact", certificate, protocol)


class ProgramDesigner:
    """For any other ensemble."""

    def __init__(self, copies: int, ensemble: SampledEnsemble) -> None:
        self.space = irreps(copies, ensemble.dimension)
        self.program = Program(self.space.moments(ensemble))

    def golden(self) -> tuple[Number, Number]:
        return min(1.0, self.program.golden.probability), self.program.golden.fidelity

    def corners(self) -> list[Number]:
        return []

    def for_fidelity(self, fidelity: Number, solver: str) -> OptimalMap:
        solution = self.program.for_fidelity(float(fidelity), solver)
        at_peak = solution is self.program.golden
        return self._map(solution, solution.fidelity_gap if at_peak else solution.probability_gap(float(fidelity)))

    def for_probability(self, probability: Number, solver: str) -> OptimalMap:
        solution = self.program.for_probability(float(probability), solver)
        return self._map(solution, solution.fidelity_gap)

    def _map(self, solution: Solution, gap: float) -> OptimalMap:
        n, d = self.space.copies, self.space.dimension
        blocks = dict(zip(self.space.shapes, solution.duals, strict=True))
        certificate = Certificate(solution.price, solution.offset, blocks)
        fidelity, probability = min(1.0, solution.fidelity), min(1.0, solution.probability)
        digest = hashlib.sha256(b"".join(block.tobytes() for block in solution.maps)).digest()
        protocol = BlockMap(n, d, solution.maps)
        return OptimalMap(n, d, fidelity, probability, float(gap), solution.solver, certificate, protocol, digest)


Designer = SectorDesigner | ProgramDesigner


def as_fraction(value: Number) -> Fraction:
    """A float as the decimal that was typed: 0.3 is 3/10."""
    return value if isinstance(value, Fraction) else Fraction(repr(float(value)))


@dataclass(frozen=True)
class _ByContent:
    digest: bytes
    ensemble: SampledEnsemble = field(compare=False)


def designer(ensemble: Ensemble, copies: int) -> Designer:
    """Equal ensembles get the same designer, so that a run, sweep or plan solves each design once."""
    if isinstance(ensemble, IsotropicEnsemble):
        check_patterns(copies, ensemble.dimension)  # a level needs them
        strength = (1 - ensemble.fidelity) / (1 - 1 / ensemble.dimension)
        return sector_designer(copies, ensemble.dimension, Fraction(f"{min(1.0, max(0.0, strength)):.14f}"))
    check_size(copies, ensemble.dimension)
    arrays = (ensemble.kets, ensemble.states, ensemble.weights)
    content = b"".join(array.tobytes() for array in arrays) + bytes([ensemble.channel is None])
    return _program_designer(copies, _ByContent(hashlib.sha256(content).digest(), ensemble))


sector_designer = lru_cache(maxsize=64)(SectorDesigner)


@lru_cache(maxsize=32)
def _program_designer(copies: int, key: _ByContent) -> ProgramDesigner:
    return ProgramDesigner(copies, key.ensemble)


@lru_cache(maxsize=256)
def design(designer: Designer, probability: Number | None, fidelity: Number | None, solver: str) -> OptimalMap:
    """F(n, p), P(n, f), or with neither figure the golden point."""
    if probability is not None:
        return designer.for_probability(probability, solver)
    most, best = designer.golden()
    if fidelity is not None and fidelity > best + _ROUNDING:
        raise OutOfReach(
            f"fidelity = {fidelity}: out of reach. The highest that these copies allow is {float(best):.7f}, "
            f"at probability {float(most):.7g}. Ask for that or less, or use more copies."
        )
    return designer.for_fidelity(best if fidelity is None else fidelity, solver)
