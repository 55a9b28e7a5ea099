"""The optimal map for any noise: a solver's answer, repaired until it is feasible, and then verified."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from purestream._input._errors import JobError
from purestream.noise._states import Array, dagger
from purestream.protocols.optimal._solver import Candidate, candidates, solved

MAX_GAP = 1e-6
_TIE = 1e-9
_MOST_TANGENTS = 20


@dataclass(frozen=True)
class Solution:
    """A feasible map, and a feasible dual point: every map has p F <= price p + sum tr(duals)."""

    solver: str
    maps: list[Array]
    probability: float
    fidelity: float
    price: float
    duals: list[Array]

    @property
    def offset(self) -> float:
        return float(sum(dual.trace().real for dual in self.duals))

    @property
    def fidelity_gap(self) -> float:
        return max(0.0, self.price + self.offset / self.probability - self.fidelity)

    def probability_bound(self, fidelity: float) -> float:
        return min(1.0, self.offset / (fidelity - self.price)) if fidelity > self.price else 1.0

    def probability_gap(self, fidelity: float) -> float:
        return max(0.0, self.probability_bound(fidelity) - self.probability)


class Program:
    """Q and R for each block. R is the partial trace of Q."""

    def __init__(self, moments: Sequence[Array]) -> None:
        self.moments = list(moments)
        self.weights = [_input_part(moment) for moment in moments]
        self._solved: dict[tuple[float, str], Solution] = {}

    def for_probability(self, probability: float, solver: str) -> Solution:
        if (probability, solver) not in self._solved:
            self._solved[probability, solver] = self._for_probability(probability, solver)
        return self._solved[probability, solver]

    def _for_probability(self, probability: float, solver: str) -> Solution:
        if probability < 1 and probability <= self.golden.probability:
            scaled = self._with_probability(self.golden, probability)
            if scaled.fidelity_gap <= MAX_GAP:
                return scaled
        for candidate in candidates(self.moments, solver, probability=probability):
            solution = self._with_probability(self._repaired(candidate), probability)
            if solution.fidelity_gap <= MAX_GAP:
                return solution
        raise _unsolved(f"probability = {probability}", solver)

    def for_fidelity(self, fidelity: float, solver: str) -> Solution:
        """The most probable map with at least this fidelity, which must not be above the golden point's."""
        if fidelity >= self.golden.fidelity - _TIE:
            return self.golden
        if (certain := self.for_probability(1.0, solver)).fidelity >= fidelity:
            return certain
        # Aim a little high, so that the solver's last digits seldom leave the map short.
        for candidate in candidates(self.moments, solver, fidelity=fidelity + _TIE / 10, retries=False):
            solution = self._with_fidelity(self._repaired(candidate), fidelity)
            if solution.probability_gap(fidelity) <= MAX_GAP:
                return solution
        return self._by_tangents(certain, fidelity, solver)

    def _by_tangents(self, above: Solution, fidelity: float, solver: str) -> Solution:
        """Near the golden point P(n, f) is ill conditioned, but F(n, p) is not, and its certificate bounds P(n, f).

        Solving F(n, p) at that bound, again and again, is Newton's method from above.
        """
        for _ in range(_MOST_TANGENTS):
            bound = above.probability_bound(fidelity)
            if fidelity - above.fidelity < _TIE or bound > above.probability * (1 - 1e-8):
                break
            above = self.for_probability(max(bound, self.golden.probability), solver)
        solution = self._with_fidelity(above, fidelity)
        # Where the curve is nearly flat, only the gap in fidelity can be made small.
        if min(solution.probability_gap(fidelity), solution.fidelity_gap) > MAX_GAP:
            raise _unsolved(f"fidelity = {fidelity}", solver)
        return solution

    @cached_property
    def golden(self) -> Solution:
        """The highest fidelity, an eigenvalue of Q against R, at the most probability that its eigenspace allows."""
        spectra = []
        for moment, weight in zip(self.moments, self.weights, strict=True):
            values, vectors = np.linalg.eigh(weight)
            resolved = values > max(1e-9 * values[-1], 1e-13)
            frame = np.kron(vectors[:, resolved] / np.sqrt(values[resolved]), np.eye(moment.shape[1]))
            fidelities, modes = np.linalg.eigh(dagger(frame) @ _square(moment) @ frame)
            spectra.append((fidelities, frame @ modes))
        best = max(fidelities.max(initial=0) for fidelities, _ in spectra)
        maps = [
            _most_probable(modes[:, fidelities > best - _TIE], weight).reshape(moment.shape)
            for (fidelities, modes), moment, weight in zip(spectra, self.moments, self.weights, strict=True)
        ]
        return self._repaired(Candidate("eigenvalue", maps, best + _TIE, [0 * weight for weight in self.weights]))

    def _repaired(self, candidate: Candidate) -> Solution:
        duals = []
        for moment, weight, dual in zip(self.moments, self.weights, candidate.duals, strict=True):
            size, d = moment.shape[:2]
            dual = _positive_part(dual)
            excess = _positive_part(_square(moment) - np.kron(candidate.price * weight + dual, np.eye(d)))
            # Either covers the excess, since any Z >= 0 is below d tr_out(Z) x I.
            covers = np.linalg.eigvalsh(excess)[-1] * np.eye(size), d * _input_part(excess.reshape(moment.shape))
            duals.append(dual + min(covers, key=lambda cover: cover.trace().real))
        blank = Solution(candidate.solver, [], 0.0, 0.0, candidate.price, duals)
        return self._with_maps(blank, [_feasible(block) for block in candidate.maps])

    def _with_maps(self, solution: Solution, maps: list[Array]) -> Solution:
        good = sum(np.vdot(moment, block).real for moment, block in zip(self.moments, maps, strict=True))
        total = sum(np.vdot(weight, _input_part(block)).real for weight, block in zip(self.weights, maps, strict=True))
        return replace(solution, maps=maps, probability=float(total), fidelity=float(good / max(total, 1e-300)))

    def _with_probability(self, solution: Solution, probability: float) -> Solution:
        if probability < 1 and solution.probability >= probability:
            maps = [block * (probability / solution.probability) for block in solution.maps]
        else:
            share = 1.0 if probability == 1 else (probability - solution.probability) / (1 - solution.probability)
            maps = [block + share * rejected(block) for block in solution.maps]
        return replace(self._with_maps(solution, maps), probability=probability)

    def _with_fidelity(self, solution: Solution, fidelity: float) -> Solution:
        """Mix in as much of the golden map as makes up any shortfall."""
        shortfall = solution.probability * (fidelity - solution.fidelity)
        if shortfall <= 0:
            return solution
        share = shortfall / (shortfall + self.golden.probability * (self.golden.fidelity - fidelity))
        maps = [(1 - share) * own + share * best for own, best in zip(solution.maps, self.golden.maps, strict=True)]
        return self._with_maps(solution, maps)


def rejected(block: Array) -> Array:
    """The map that gives a maximally mixed state whenever `block` gives nothing."""
    size, d = block.shape[:2]
    return np.kron(np.eye(size) - _input_part(block), np.eye(d) / d).reshape(block.shape)


def _unsolved(request: str, solver: str) -> JobError:
    other = "" if solver == "auto" else " solver 'auto',"
    return JobError(
        f"{request}: no solver run ended as optimal with a verified gap below {MAX_GAP:g}. "
        f"Try{other} a slightly different value, or fewer copies."
    )


def _square(block: Array) -> Array:
    return block.reshape(block.shape[0] * block.shape[1], -1)


def _input_part(block: Array) -> Array:
    return np.einsum("uava->uv", block)


def _positive_part(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh((matrix + dagger(matrix)) / 2)
    return (vectors * np.maximum(values, 0)) @ dagger(vectors)


def _feasible(block: Array) -> Array:
    """Drop negative eigenvalues, and then filter out any input that would be accepted more than surely."""
    choi = _positive_part(_square(block))
    values, vectors = np.linalg.eigh(_input_part(choi.reshape(block.shape)))
    shrink = np.kron((vectors / np.sqrt(np.maximum(values, 1))) @ dagger(vectors), np.eye(block.shape[1]))
    return (shrink @ choi @ shrink).reshape(block.shape)


def _most_probable(modes: Array, weight: Array) -> Array:
    """The Choi matrix within the span of `modes` that accepts the most."""
    size, count = len(weight), modes.shape[1]
    if not count:
        return np.zeros((len(modes), len(modes)))
    basis = np.linalg.qr(modes)[0]
    kraus = basis.reshape(size, -1, count).swapaxes(0, 1)
    accepts = np.linalg.eigvalsh((kraus @ dagger(kraus)).sum(0))
    accepts /= (most := accepts[-1])
    # One mode leaves only a scale to choose; a map that accepts all that it touches cannot be bettered.
    if count == 1 or np.abs(accepts - accepts.round()).max() < 1e-9:
        return basis @ dagger(basis) / most
    import cvxpy

    mixture = cvxpy.Variable((count, count), hermitian=True)
    accepted = sum(part @ mixture @ dagger(part) for part in kraus)
    gain = (dagger(kraus) @ weight @ kraus).sum(0)
    problem = cvxpy.Problem(
        cvxpy.Maximize(cvxpy.real(cvxpy.trace(gain / np.abs(gain).max() @ mixture))),
        [mixture >> 0, np.eye(size) - accepted >> 0],
    )
    if not any(solved(problem, solver, patience) for solver, patience in (("scs", 1), ("clarabel", 2), ("scs", 8))):
        raise _unsolved("the golden point", "auto")
    return basis @ mixture.value @ dagger(basis)
