"""The study: for each strategy and key, a scan, its crossings, and what qualifies them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from purestream._input._errors import InputError, JobError, brief
from purestream._input._spec import argument, probability
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._observing import Observer
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios._setup import resolve
from purestream.scenarios.chips._values import uses_chip
from purestream.scenarios.studies._notes import scenario_notes, unranked_notes, unused_by_exact
from purestream.scenarios.studies._results import provenance
from purestream.scenarios.studies._run import Progress, checked, goal_of, reporter, settled, strategies_of
from purestream.scenarios.studies.threshold._crossings import Scan, crossings, scan
from purestream.scenarios.studies.threshold._curve import (
    FEWEST_OUTPUTS,
    Curve,
    Gauge,
    Reading,
    is_by_bias,
    raw_fidelity,
)
from purestream.scenarios.studies.threshold._imperfections import (
    halved_value,
    imperfections,
    with_halved,
    without_a_number,
)
from purestream.scenarios.studies.threshold._key import (
    ERRORS,
    Key,
    default_range,
    grid,
    is_supplied,
    last_allowed,
    read_between,
    read_key,
    refusal,
    shortens_t2,
)
from purestream.scenarios.studies.threshold._records import UNKNOWN, Crossing, Outcome, Threshold, ThresholdResult
from purestream.sim.estimates._workers import cores, in_processes

_FINE, _COARSE = 4, 1
"""A scan's values in a decade. It is coarse where there are many keys, or each value needs a placement."""
_WORTH_PROCESSES = 8
"""So many slow searches, of a second or two each, repay the start of other processes."""
_NEARLY_CERTAIN = 0.998
"""From this noise on, all states are so alike that no run can tell them apart."""


def threshold(
    scenario: ScenarioLike,
    *,
    key: str | None = None,
    between: Sequence[float | str] | None = None,
    fidelity: float | None = None,
    outputs: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    progress: Progress | None = None,
) -> Threshold:
    """For each strategy, the value of a key at which its fidelity crosses a raw copy's. Nothing is written.

    With no key, the same for each of the device's imperfections, with the fidelity that halving it would win. If
    the scenario has an observable and no `fidelity` is given, the size of its bias takes the fidelity's place.

    Args:
        scenario: A `Scenario`, a dict of its tables, a file's path, or a bundled scenario's name.
        key: Any dotted key that holds a number or a time, such as "processor.gates.two_qubit_error".
        between: The two ends of the range to search, such as (0, 0.1) or ("1 us", "1 ms"). By default all that a
            probability can be, or several decades around the key's present value.
        fidelity: The fidelity to cross, in place of a raw copy's.
        outputs: How many outputs a simulated run measures, in place of the scenario's [run] table. Four times as
            many halve the error bar.
        seed: By default the scenario's, or else a fresh one, which the result records.
        engine: "auto" is exact wherever it can be, and simulates elsewhere. "exact" refuses to simulate, and
            "simpy" and "compiled" always do.
        workers: How many cores to use. By default all, if the work is long enough to gain by it.
        progress: A function of (task, done, total), which is called as the work goes on.

    Returns:
        A `Threshold`, with a result for each strategy and key.

    Example:
        >>> found = purestream.threshold("swap-tree", key="memory.decoherence.lifetime", fidelity=0.95).results[0]
        >>> found.helps, round(found.value.mean * 1e6)
        ('above', 61)
        >>> [(result.key, round(result.gain.mean, 4)) for result in purestream.threshold("swap-tree")][0]
        ('source.noise.strength', 0.0119)
    """
    scenario = settled(load_scenario(scenario), outputs=outputs, seed=seed)
    engine, workers = checked(engine, workers)
    fidelity = None if fidelity is None else argument("fidelity", fidelity, probability)
    tell, strategies = reporter(progress), strategies_of(scenario)
    keys = _keys(scenario, key, between)
    ends = None if between is None else read_between(keys[0], between)
    per_decade = _COARSE if key is None or uses_chip(scenario) else _FINE
    searches = [_Search.of(scenario, each, ends, per_decade, fidelity) for each in keys]

    goal = replace(goal_of(scenario.run), runs_on=False)
    if goal.outputs:
        goal = replace(goal, outputs=max(goal.outputs, FEWEST_OUTPUTS))
    total = sum(len(each.strategies) for each in keys)
    results: list[ThresholdResult] = []
    as_written: list[Reading] = []

    def pulse() -> None:
        tell("Searching", len(results), total)

    jobs: list[_Job] = []
    for place in range(len(strategies)):
        own = [search for search in searches if place in search.key.strategies]
        gauge = Gauge(place=place, goal=goal, engine=engine, workers=workers, pulse=pulse)
        written = _as_written(scenario, gauge, is_needed=key is None) if own else None
        as_written += filter(None, [written])
        gauge = gauge.after(written, keeps_placement=key is None)
        jobs += [_Job(search, gauge, written, with_gain=key is None) for search in own]

    def take(result: ThresholdResult) -> None:
        results.append(result)
        pulse()

    _do(jobs, workers, take)
    if key is None:
        results.sort(key=_largest_gain_first)

    notes = [note for search in searches for note in search.notes] + _notes(scenario, keys, results, ranks=key is None)
    if all(result.exact for result in results):
        notes += unused_by_exact({"outputs": outputs})
    setup = resolve(scenario, to_simulate=False)
    observer = Observer.of(setup) if is_by_bias(scenario, fidelity) else None
    return Threshold(
        **provenance(scenario.to_dict()),
        notes=notes + scenario_notes(scenario, [reading.result for reading in as_written]),
        key=None if key is None else keys[0].name,
        between=ends,
        goal=fidelity,
        engine=engine,
        raw_fidelity=raw_fidelity(setup),
        raw_bias=abs(observer.raw_copies().bias) if observer else None,
        results=results,
    )


def _keys(scenario: Scenario, key: str | None, between: Any) -> list[Key]:
    if key is not None:
        return [read_key(scenario, key)]
    if between is not None:
        raise InputError(f"between = {brief(between)}: is the range of one key. Give the key too (--key).")
    if not (found := imperfections(scenario)):
        raise InputError(f"{origin_of(scenario)}: has no imperfection that a number sets. Give a key (--key).")
    return found


def _as_written(scenario: Scenario, gauge: Gauge, *, is_needed: bool) -> Reading | None:
    """It may be the very key in question that keeps the scenario from running."""
    try:
        return gauge.read(*gauge.build(scenario))
    except (InputError, JobError):
        if is_needed:
            raise
        return None


@dataclass(frozen=True)
class _Job:
    """One strategy along one key."""

    search: "_Search"
    gauge: Gauge
    written: Reading | None
    with_gain: bool

    def __call__(self) -> ThresholdResult:
        scenario, key, gauge = self.search.scenario, self.search.key, self.gauge
        result = self.search.result(gauge, self.written)
        if not self.with_gain or self.written is None:
            return result
        try:
            halved = gauge.read(*gauge.build(with_halved(scenario, key)))
            gain = halved.gain_over(self.written, in_bias=is_by_bias(scenario, self.search.fidelity))
        except (InputError, JobError) as error:
            note = f"It cannot run with {key.name} halved: {error}"
            return result.model_copy(update={"gain": UNKNOWN, "notes": [*result.notes, note]})
        return result.model_copy(update={"gain": gain, "halved": halved_value(scenario, key)})

    @property
    def is_slow(self) -> bool:
        return self.written is not None and (self.written.is_simulated or self.written.result.placement is not None)


def _do(jobs: Sequence[_Job], workers: int | None, take: Callable[[ThresholdResult], None]) -> None:
    """Several jobs share out the cores between them. Otherwise each simulated run may use them all."""
    if workers is None:
        workers = cores() if sum(job.is_slow for job in jobs) >= _WORTH_PROCESSES else 1
    if (workers := min(workers, len(jobs))) > 1:
        jobs = [replace(job, gauge=replace(job.gauge, workers=1, pulse=lambda: None)) for job in jobs]
    in_processes(jobs, workers, take)


def _largest_gain_first(result: ThresholdResult) -> float:
    return math.inf if result.gain is None or result.gain.mean is None else -result.gain.mean


@dataclass(frozen=True)
class _Search:
    """Along one key."""

    scenario: Scenario
    key: Key
    values: list[float]
    fidelity: float | None
    notes: list[str]

    @classmethod
    def of(
        cls, scenario: Scenario, key: Key, ends: tuple[float, float] | None, per_decade: int, fidelity: float | None
    ) -> "_Search":
        """The range ends where the scenario's other keys allow no more."""
        wanted = grid(key, *(ends or default_range(scenario, key)), per_decade)
        refusals = [refusal(scenario, key, value) for value in wanted]
        allowed = [place for place, error in enumerate(refusals) if error is None]
        values, limits = set(wanted[allowed[0] : allowed[-1] + 1] if allowed else ()), []
        for inner, outer in ((allowed[0], allowed[0] - 1), (allowed[-1], allowed[-1] + 1)) if allowed else ():
            if 0 <= outer < len(wanted):
                values.add(last_allowed(scenario, key, wanted[inner], wanted[outer]))
                limits.append(refusals[outer])
        if len(values) < 2:
            first = next(filter(None, refusals))
            raise InputError(f"key = {key.name!r}: cannot be varied over this range. {first}")
        span = f"{key.text(min(values))} to {key.text(max(values))}"
        notes = [f"Only {span} was searched, since the scenario allows no more. {limit}" for limit in limits if ends]
        return cls(scenario, key, sorted(values), fidelity, notes)

    def result(self, gauge: Gauge, written: Reading | None) -> ThresholdResult:
        key, is_whole = self.key, self.key.kind == "whole"
        curve = Curve(self.scenario, key, gauge, self.fidelity)
        scanned = scan(curve.margin, self.values, is_whole=is_whole)
        if not curve.readings:
            raise curve.refusals.get(key.present or 0) or next(iter(curve.refusals.values()))
        found = crossings(curve.margin, scanned, is_whole=is_whole)
        nearest = min(found, key=self._distance, default=None)
        points, runs = curve.points(), [reading.result for reading in curve.readings.values()]
        low, high = (points[0].value, points[-1].value) if points else (self.values[0], self.values[-1])
        outcome = "crosses" if found else _outcome(scanned)
        off_chip = next((run.off_chip for run in runs if run.off_chip), None)
        not_physical = next((run.not_physical for run in runs if run.not_physical), None)
        return ThresholdResult(
            strategy=self.scenario.strategy[gauge.place].name,
            key=key.name,
            value=nearest.value if nearest else None,
            reason=None if found else self._reason(outcome, low, high),
            helps=nearest.helps if nearest else None,
            gain=None,
            outcome=outcome,
            crossings=found,
            exact=not any(reading.is_simulated for reading in curve.readings.values()),
            key_kind=key.kind,
            present=key.present,
            halved=None,
            low=low,
            high=high,
            fidelity=written.fidelity if written else UNKNOWN,
            off_chip=off_chip,
            not_physical=not_physical,
            notes=unranked_notes(off_chip, not_physical) + self._doubts(curve, scanned, found),
            curve=points,
            virtual=bool(self.scenario.strategy[gauge.place].virtual),
            bias=(written.bias if written else UNKNOWN) if self.scenario.observable else None,
        )

    def _distance(self, crossing: Crossing) -> float:
        """From the present value, as a ratio."""
        value, present = crossing.value.mean or 0.0, self.key.present or 0.0
        return abs(math.log(value / present)) if value > 0 and present > 0 else abs(value - present)

    def _reason(self, outcome: Outcome, low: float, high: float) -> str:
        span = f"from {self.key.text(low)} to {self.key.text(high)}"
        passes = "helps" if self.fidelity is None else f"reaches {self.fidelity}"
        if outcome == "no_output":
            return f"It delivers too few outputs to measure, {span}."
        if outcome == "unclear":
            return f"The runs are too short to tell whether it {passes}, {span}. Ask for more outputs."
        return f"It {outcome} {passes}, among the values tried {span}."

    def _doubts(self, curve: Curve, scanned: Scan, found: Sequence[Crossing]) -> list[str]:
        """Where the scan could not see, and what else changed along it."""
        key, notes = self.key, []

        def at(values: Sequence[float]) -> str:
            if len(values) == 1:
                return f"At {key.name} = {key.text(values[0])}"
            return f"At {len(values)} values of {key.name} from {key.text(values[0])} to {key.text(values[-1])}"

        if refused := sorted(curve.refusals):
            notes.append(f"{at(refused)}, it cannot run. {curve.refusals[refused[0]]}")
        if barren := [value for value, margin in scanned.items() if margin is None and value not in refused]:
            notes.append(f"{at(barren)}, too few outputs are received to measure. Raise run.outputs or run.max_copies.")
        is_noise = key.path[0] == "source" and key.word in ERRORS
        if unsure := [value for value in _unsure(scanned) if not is_noise or 0 < value < _NEARLY_CERTAIN]:
            notes.append(f"{at(unsure)}, the runs cannot tell whether it passes. More outputs may show a crossing.")
        if unsettled := sorted({value for (value, _), each in curve.readings.items() if not each.result.settled}):
            notes.append(f"{at(unsettled)}, the memory had not settled, so the fidelity is no long-run average.")
        if any(shortens_t2(self.scenario, key, crossing.value.mean or 0) for crossing in found):
            notes.append("At its threshold for T1, T2 is shortened to 2 T1, which is the most that a channel allows.")
        return notes


def _outcome(scanned: Scan) -> Outcome:
    """Where there is no crossing."""
    signs = {margin.sign for margin in scanned.values() if margin}
    if not signs:
        return "no_output"
    if 1 in signs:
        return "always"
    return "never" if -1 in signs else "unclear"


def _unsure(scanned: Scan) -> list[float]:
    """The values whose sign is in doubt, but for those that a crossing's error bar accounts for."""
    sure = [(value, margin.sign) for value, margin in scanned.items() if margin and margin.sign]

    def is_at_a_crossing(value: float) -> bool:
        before, after = [sign for each, sign in sure if each < value], [sign for each, sign in sure if each > value]
        return bool(before and after) and before[-1] != after[0]

    return [value for value, margin in scanned.items() if margin and not margin.sign and not is_at_a_crossing(value)]


def _notes(scenario: Scenario, keys: Sequence[Key], results: Sequence[ThresholdResult], *, ranks: bool) -> list[str]:
    notes = []
    if scenario.consumer:
        notes.append("The fidelity is that of the states served, at the moment of use. Unmet requests do not count.")
    if scenario.budget:
        notes.append("The fidelity is that of the shots that deliver, however few they are.")
    if (scenario.run.outputs or math.inf) < FEWEST_OUTPUTS and not all(result.exact for result in results):
        notes.append(f"Each run measured {FEWEST_OUTPUTS} outputs, since fewer give no sound error bar.")
    if ranks and (matrices := without_a_number(scenario)):
        notes.append(f"Noise that is given as a matrix has no number to halve, and is left out: {', '.join(matrices)}.")
    if uses_chip(scenario) and any(is_supplied(scenario, ".".join(map(str, key.path))) for key in keys):
        notes.append("A threshold for one of the chip's values gives that value to every qubit or coupler.")
    if uses_chip(scenario) and ranks:
        notes.append(
            "A gain is for halving each qubit's or coupler's own imperfection. Every strategy keeps its present "
            "circuits and qubits. With a key, they are chosen afresh at each value, which may move a threshold."
        )
    return notes
