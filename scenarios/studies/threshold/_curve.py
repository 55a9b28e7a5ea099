"""A strategy's fidelity as one key changes: exactly where the exact engine applies, and otherwise by simulation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from purestream._input._errors import InputError, JobError
from purestream.noise._action import through_channel
from purestream.noise._channels import Channel
from purestream.noise._modes import NoFormula
from purestream.scenarios._build import Built, build, levels_of
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios._setup import Setup, resolve
from purestream.scenarios.chips._host import host_of
from purestream.scenarios.chips._placement import Placement
from purestream.scenarios.studies._ranking import received
from purestream.scenarios.studies._results import StrategyResult, compare
from purestream.scenarios.studies._run import check_can_run, engine_of, measure, past_exact
from purestream.scenarios.studies.threshold._crossings import FULL, SHORT, TIE, Margin
from purestream.scenarios.studies.threshold._key import Key, scenario_at, tidy
from purestream.scenarios.studies.threshold._records import UNKNOWN, Point
from purestream.sim.estimates._allowance import allowance_for
from purestream.sim.estimates._exactly import why_not_exact
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._groups import first_round
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._summary import Estimate

FEWEST_OUTPUTS = 200
"""That a run is asked for. With fewer, its error bar is itself rough."""
_FEWEST_RECEIVED = 30
_SHORT_SHARE = 0.2
"""A scan needs only signs, so its runs have this share of the outputs."""
_SHORT_GROUPS = 16
"""Of replications. Starting each takes most of a short run's time."""
_PATIENCE = 10
"""A run may spend this many times the copies of the scenario as written. A range's ends can cost any number."""
_USUAL_COPIES = 20
"""For one output, where the scenario as written does not tell."""
_LARGEST_EXACT_MEAN = 32
"""The dimension up to which a raw copy's mean over Haar targets is worked out. It costs d^4."""


@dataclass(frozen=True)
class Reading:
    result: StrategyResult
    raw_fidelity: float

    @property
    def is_simulated(self) -> bool:
        return self.result.engine != "exact"

    @property
    def fidelity(self) -> Estimate:
        """Of the states that their user gets. Unknown if there were too few for an error bar."""
        result = self.result
        count = result.consumer.served if result.consumer else result.outputs
        if count is not None and count < _FEWEST_RECEIVED:
            return UNKNOWN
        return UNKNOWN if received(result).stderr is None else received(result)

    @property
    def is_merely_short(self) -> bool:
        """Whether it met its goal, and yet few states were received, as with a consumer who seldom asks."""
        return self.result.status == "complete"

    @property
    def bias(self) -> Estimate:
        """The size of the observable's, if there is one. Unknown wherever the fidelity is."""
        observed = self.result.observable
        if observed is None or self.fidelity.mean is None:
            return UNKNOWN
        return Estimate(mean=abs(observed.bias), stderr=observed.value.stderr)

    @property
    def raw_bias(self) -> float | None:
        return abs(self.result.raw_observable.bias) if self.result.raw_observable else None

    def bias_margin(self) -> Margin:
        """In units of the observable's own size, so that a tie means the same as for a fidelity."""
        raw = self.result.raw_observable
        assert raw is not None
        size = abs(raw.target) + abs(raw.bias) + math.sqrt(raw.variance or 0) or 1.0
        removed = abs(raw.bias) - (self.bias.mean or 0)
        return Margin(removed / size - TIE, (self.bias.stderr or 0) / size, self.is_simulated)

    def gain_over(self, other: "Reading", *, in_bias: bool = False) -> Estimate:
        """Runs that share their random numbers have the errors of their fidelities subtracted group by group."""
        ours, theirs = (other.bias, self.bias) if in_bias else (self.fidelity, other.fidelity)
        if ours.mean is None or theirs.mean is None:
            return UNKNOWN
        stderr = None if self.result.consumer or in_bias else compare(self.result, other.result).fidelity.stderr
        if stderr is None:
            stderr = math.hypot(ours.stderr or 0, theirs.stderr or 0)
        return Estimate(mean=ours.mean - theirs.mean, stderr=stderr)


@dataclass(frozen=True, kw_only=True)
class Gauge:
    """Measures one of a scenario's strategies, on that scenario or a changed one."""

    place: int
    goal: Goal
    engine: str
    workers: int | None
    pulse: Callable[[], None]
    usual_copies: float | None = None
    """Those of a full run on the scenario as written."""
    placement: Placement | None = None
    """One to keep. Otherwise the strategy is placed afresh on each changed chip."""

    def after(self, written: Reading | None, *, keeps_placement: bool) -> "Gauge":
        """With what the scenario as written has shown, if it ran."""
        if written is None or not written.result.delivers:
            return replace(self, usual_copies=first_round(self.goal) * _USUAL_COPIES)
        result = written.result
        copies = result.copies or first_round(self.goal) * (result.copies_per_output.mean or _USUAL_COPIES)
        return replace(self, usual_copies=copies, placement=result.placement if keeps_placement else None)

    def build(self, scenario: Scenario) -> tuple[Built, float]:
        """With a raw copy's fidelity."""
        setup, strategy = resolve(scenario), scenario.strategy[self.place]
        if self.placement and setup.wiring:
            stored = {host_of(setup).key(levels_of(setup, strategy)): self.placement}
            setup = replace(setup, wiring=replace(setup.wiring, stored=stored))
        built = build(setup, strategy)
        check_can_run(built, setup, strategy, self.engine, f"{origin_of(scenario)}: strategy '{strategy.name}'")
        return built, raw_fidelity(setup)

    def read(self, built: Built, raw: float, run: int = FULL) -> Reading:
        self.pulse()
        engine = engine_of(built, self.engine)
        if engine in ("auto", "exact") and not why_not_exact(built.model):
            try:
                return Reading(measure(built, self.goal, "exact"), raw)
            except NoFormula as reason:
                if engine == "exact":
                    raise InputError(f"strategy '{built.name}': {past_exact(reason, built)}") from None
        if engine == "auto":  # each run may be short, but a search makes dozens
            engine = fastest_engine(built.model)
        goal = self.goal
        if self.usual_copies and not goal.max_copies:
            least = allowance_for(built.model).short_pilot / _SHORT_SHARE
            goal = replace(goal, max_copies=int(max(least, _PATIENCE * self.usual_copies)))
        return Reading(measure(built, _goal_of_run(goal, run), engine, self.workers, lambda *_: self.pulse()), raw)


def _goal_of_run(goal: Goal, run: int) -> Goal:
    if run > FULL:
        return replace(goal, seed=int(np.random.SeedSequence([goal.seed, run]).generate_state(1)[0]))
    if run == FULL:
        return goal
    share = max(_SHORT_SHARE, FEWEST_OUTPUTS / goal.outputs) if goal.outputs else _SHORT_SHARE
    return replace(
        goal,
        groups=_SHORT_GROUPS,
        outputs=goal.outputs and round(share * goal.outputs),
        stderr=goal.stderr and goal.stderr / math.sqrt(share),
        max_copies=goal.max_copies and math.ceil(share * goal.max_copies),
    )


def raw_fidelity(setup: Setup) -> float:
    """Above dimension 2 a flow has only a sample of Haar targets, whose error would move the crossing."""
    flow = setup.raw_flow(matrices=False)
    if not flow.is_sampled or setup.dimension > _LARGEST_EXACT_MEAN:
        return flow.fidelity
    shares = [float(setup.copy_interval / source.mean_gap) for source in setup.sources]
    return float(np.dot(shares, [_mean_fidelity(source.noise, setup.dimension) for source in setup.sources]))


@lru_cache(maxsize=64)
def _mean_fidelity(noise: Channel, dimension: int) -> float:
    """Over Haar targets: (d + sum_ij <i| N(|i><j|) |j>) / (d (d + 1))."""
    size = dimension**2
    images = through_channel(noise, np.eye(size, dtype=complex).reshape(size, dimension, dimension))
    return float(dimension + np.trace(images.reshape(size, size)).real) / (size + dimension)


def is_by_bias(scenario: Scenario, fidelity: float | None) -> bool:
    """With an observable, to help is to leave a smaller bias than raw copies do."""
    return scenario.observable is not None and fidelity is None


class Curve:
    """It remembers every reading, and why any value could not run."""

    def __init__(self, scenario: Scenario, key: Key, gauge: Gauge, fidelity: float | None) -> None:
        self._scenario, self._key, self._gauge, self._fidelity = scenario, key, gauge, fidelity
        self._last_built: tuple[float, tuple[Built, float]] | None = None
        self.readings: dict[tuple[float, int], Reading] = {}
        self.refusals: dict[float, InputError | JobError] = {}

    def margin(self, value: float, run: int) -> Margin | None:
        """To equal a raw copy is not to help, but to equal the fidelity asked for is to reach it."""
        reading = self._reading(tidy(self._key, value), run)
        if run == SHORT and reading and reading.fidelity.mean is None and reading.is_merely_short:
            return self.margin(value, FULL)
        if reading is None or reading.fidelity.mean is None:
            return None
        if is_by_bias(self._scenario, self._fidelity):
            return reading.bias_margin()
        bar = reading.raw_fidelity + TIE if self._fidelity is None else self._fidelity - TIE
        return Margin(reading.fidelity.mean - bar, reading.fidelity.stderr or 0.0, reading.is_simulated)

    def _reading(self, value: float, run: int) -> Reading | None:
        if (value, run) not in self.readings and value not in self.refusals:
            try:
                if self._last_built is None or self._last_built[0] != value:
                    self._last_built = value, self._gauge.build(scenario_at(self._scenario, self._key, value))
                self.readings[value, run] = self._gauge.read(*self._last_built[1], run)
            except (InputError, JobError) as error:
                self.refusals[value] = error
        return self.readings.get((value, run))

    def points(self) -> list[Point]:
        """From the longest run at each value."""
        longest = {value: self.readings[value, run] for value, run in sorted(self.readings)}
        return [
            Point(
                value=value,
                fidelity=reading.fidelity,
                raw_fidelity=reading.raw_fidelity,
                bias=None if reading.raw_bias is None else reading.bias,
                raw_bias=reading.raw_bias,
            )
            for value, reading in longest.items()
            if reading.fidelity.mean is not None
        ]
