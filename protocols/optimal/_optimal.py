"""The optimal protocols as users ask for them: one map, a whole curve, or a level of a tree."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from purestream._input._errors import InputError
from purestream._input._spec import Probability, argument, whole
from purestream._input._spec import probability as check_probability
from purestream.noise._registry import as_channel
from purestream.protocols._ensemble import Ensemble, SampledEnsemble
from purestream.protocols._flow import Flow, IsotropicFlow, source_flow
from purestream.protocols._level_spec import Hardware, LevelSpec, Opening, Unavailable
from purestream.protocols._projection import check_copies
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.optimal import _irreps
from purestream.protocols.optimal._design import (
    Designer,
    Number,
    OptimalMap,
    design,
    designer,
)
from purestream.protocols.optimal._problem import Problem

# The widest that plans put in a tree. All trees share the designs for raw copies, but a later level needs its own.
_WIDEST_BY_SDP = 4
_WIDEST_EXACT = 8
_WIDEST_EXACT_ON_RAW_QUBITS = 64
_WIDEST_EXACT_ON_RAW_QUDITS = 20


def _positive_probability(value: object) -> float:
    if check_probability(value) == 0:
        raise ValueError("a map that never succeeds has no fidelity. Give a number above 0, up to 1.")
    return check_probability(value)


def _needs_the_noise(key: str) -> str:
    return f"an optimal map is designed from the noise on every state, and {key} gives it on the target alone"


class Optimal(LevelSpec):
    """The best map for the states that reach this level from an ideal memory, over a known set or Haar targets."""

    is_designed: ClassVar[bool] = True

    protocol: Literal["optimal"] = "optimal"
    copies: Annotated[int, BeforeValidator(check_copies)]
    """n. See the limits."""
    probability: Annotated[float, BeforeValidator(_positive_probability)] | None = None
    """The probability of success, for which the fidelity is made highest. 1 gives a deterministic map."""
    fidelity: Probability | None = None
    """In place of probability: the fidelity for which the probability is made highest."""

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if (self.probability is None) == (self.fidelity is None):
            raise ValueError("an optimal level needs either probability or fidelity. Give exactly one.")
        return self

    def inputs(self) -> int:
        return self.copies

    def label(self) -> str:
        aim = f"F={self.fidelity:g}" if self.probability is None else f"p={self.probability:g}"
        return f"optimal {self.copies} ({aim})"

    @classmethod
    def offered(cls, opening: Opening) -> Iterator[LevelSpec]:
        """Each width as a deterministic map, from which a plan goes on to lower probabilities."""
        if not opening.is_isotropic:
            widest = _WIDEST_BY_SDP
        elif not opening.on_raw_copies:
            widest = _WIDEST_EXACT
        elif opening.hardware.dimension == 2:
            widest = _WIDEST_EXACT_ON_RAW_QUBITS
        else:
            widest = _WIDEST_EXACT_ON_RAW_QUDITS
        yield from cls.family(replace(opening, inputs=min(opening.inputs, widest)))

    @classmethod
    def family(cls, opening: Opening) -> Sequence[LevelSpec]:
        return [cls(copies=copies, probability=1.0) for copies in range(2, opening.widest + 1)]

    @classmethod
    def why_not_here(cls, hardware: Hardware, raw_copies: Flow) -> Unavailable | None:
        if hardware.measured_state:
            return Unavailable(_needs_the_noise(hardware.measured_state))
        if unavailable := super().why_not_here(hardware, raw_copies):
            return unavailable
        if isinstance(raw_copies, IsotropicFlow) and raw_copies.known is None:
            return None  # no solver is needed
        try:
            _irreps.check_size(2, hardware.dimension)
        except InputError:
            reason = (
                f"in dimension {hardware.dimension} an optimal map can be solved only for depolarizing noise "
                "and no known set of targets"
            )
            return Unavailable(reason, is_size_limit=True)
        return None

    def check(self, hardware: Hardware) -> None:
        if hardware.measured_state:
            reason = _needs_the_noise(hardware.measured_state)
            raise InputError(f"{reason}. Give noise instead, or use another protocol.")

    def protocol_map(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> ProtocolMap:
        return design(designer(arriving(), self.copies), self.probability, self.fidelity, "auto")._map


@dataclass(frozen=True)
class Tradeoff:
    """F(n, p) against p, with each point's verified gap."""

    probabilities: list[float]
    fidelities: list[float]
    gaps: list[float]
    golden_probability: float
    """The most probability at which the fidelity is still the highest."""
    golden_fidelity: float

    def __hash__(self) -> int:
        return hash((*self.probabilities, *self.fidelities))

    def to_frame(self) -> Any:
        """The points as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame({"probability": self.probabilities, "fidelity": self.fidelities, "gap": self.gaps})


def optimal(
    noise: Any,
    *,
    dimension: int,
    copies: int | None = None,
    probability: Number | None = None,
    fidelity: Number | None = None,
    solver: str = "auto",
    exact: bool = False,
    targets: Any = "haar",
) -> OptimalMap:
    """The best map from n noisy copies to one: of the highest fidelity at a probability, or the other way round.

    These are F(n, p) and P(n, f) of Yao et al., "Protocols and Trade-Offs of Quantum State Purification". Both figures
    are averages over the targets. With neither given, the map is the golden point: the highest fidelity of all, at the
    most probability that allows it.

    Args:
        noise: The noise on each copy: text such as "depolarizing:0.3", "amplitude_damping:0.3" or
            "pauli:0.03,0.06,0.135", a channel such as `Kraus`, or anything else that a source's noise may be.
        dimension: d, the dimension of one copy.
        copies: n. If left out, the fewest, 2 or more, that reach `fidelity`: at `probability` if that is given too,
            and otherwise at the highest probability that they can.
        probability: p, the probability of success, for which the fidelity is made highest. 1 is a deterministic map.
        fidelity: f, the least fidelity, for which the probability is made highest. With `copies`, p and f exclude
            each other.
        solver: "auto" (the default), "clarabel" or "scs". With "auto", depolarizing noise on Haar targets needs none.
        exact: If True, the figures are Fractions, which is possible only where no solver is needed. Default False.
        targets: "haar" (the default), or a known set to design for: "bb84", "equator", a list of states, a dict of
            `states` and `weights`, or a file of either.

    Returns:
        An `OptimalMap`, with its `fidelity`, `probability`, `copies` and `gap`, and the map itself in `choi()`,
        `kraus()` and `to_qobj()`.

    Raises:
        JobError: If the fidelity is out of reach, or the solver's answer cannot be verified.

    Example:
        >>> purestream.optimal("depolarizing:0.3", dimension=2, copies=3, probability=1, exact=True).fidelity
        Fraction(1819, 2000)
        >>> known = purestream.optimal("depolarizing:0.3", dimension=2, copies=3, probability=1, targets="bb84")
        >>> round(known.fidelity, 5)
        0.91255
        >>> purestream.optimal("depolarizing:0.3", dimension=2, fidelity=0.95, probability=1).copies
        7
    """
    if copies is not None and probability is not None and fidelity is not None:
        raise InputError(
            f"probability = {probability} and fidelity = {fidelity}: give only one of them, or leave out copies."
        )
    if probability is not None:
        argument("probability", probability, _positive_probability)
    if fidelity is not None:
        argument("fidelity", fidelity, check_probability)
    problem = Problem.read(noise, dimension, solver, exact, targets)
    if copies is None:
        if fidelity is None:
            raise InputError("copies: is required. Give it, or a fidelity for which to find it.")
        copies = problem.fewest_copies(fidelity, probability)
    best = design(problem.designer(argument("copies", copies, check_copies)), probability, fidelity, problem.solver)
    return best if exact else replace(best, fidelity=float(best.fidelity), probability=float(best.probability))


def tradeoff(
    noise: Any, *, dimension: int, copies: int, points: int = 20, solver: str = "auto", targets: Any = "haar"
) -> Tradeoff:
    """The curve F(n, p): the highest fidelity that any map of n copies has, against its probability of success.

    Args:
        noise: The noise on each copy, such as "depolarizing:0.3", in any form that `optimal` takes.
        dimension: d, the dimension of one copy.
        copies: n.
        points: How many evenly spaced probabilities to take, from 1 / points to 1. Default 20, and at most 1,000.
            The golden point is added, and up to as many corners where the curve is known exactly.
        solver: "auto" (the default), "clarabel" or "scs".
        targets: "haar" (the default), or a known set, as for `optimal`.

    Returns:
        The curve, as the lists `probabilities`, `fidelities` and `gaps`, or as a DataFrame from `to_frame()`.
        `golden_fidelity` is the highest fidelity, and `golden_probability` the most probability that allows it.

    Example:
        >>> curve = purestream.tradeoff("depolarizing:0.3", dimension=2, copies=3, points=2)
        >>> curve.to_frame().round(4)
           probability  fidelity  gap
        0        0.500    0.9299  0.0
        1        0.745    0.9299  0.0
        2        1.000    0.9095  0.0
    """
    points = argument("points", points, whole(1, 1000))
    source = noise_designer(noise, dimension, copies, solver, targets=targets)
    most, best = source.golden()
    grid = {Fraction(k, points) for k in range(1, points + 1)} | {most, *source.corners()[:points]}
    maps = [source.for_probability(p, solver.lower()) for p in sorted(grid)]
    return Tradeoff(
        [float(m.probability) for m in maps],
        [float(m.fidelity) for m in maps],
        [m.gap for m in maps],
        float(most),
        float(best),
    )


def haar_projection(noise: Any, dimension: int, copies: int) -> tuple[float, float]:
    """The symmetric projection's probability and fidelity over Haar targets, exactly, from the SDP's own Q."""
    space = _irreps.irreps(copies, dimension)
    ensemble = source_flow(dimension, [(1.0, as_channel(noise))], matrices=True).ensemble()
    assert isinstance(ensemble, SampledEnsemble)
    moment = space.moments(ensemble)[0]
    probability = float(np.einsum("uaua->", moment).real)
    return probability, float(np.vdot(space.box_removal(0, 0), moment).real) / probability


def noise_designer(
    noise: Any, dimension: int, copies: int, solver: str = "auto", exact: bool = False, targets: Any = "haar"
) -> Designer:
    problem = Problem.read(noise, dimension, solver, exact, targets)
    return problem.designer(argument("copies", copies, check_copies))
