"""What a reader should know about a result, in words."""

import math
from collections.abc import Mapping, Sequence

from purestream._input._words import counted
from purestream.scenarios._ceiling import Ceiling
from purestream.scenarios._ideal import HaarAverage, Ideal
from purestream.scenarios._scenario import Scenario, hardware_of, measured_state_key
from purestream.scenarios.studies._circuit_notes import circuit_notes
from purestream.scenarios.studies._results import StrategyResult, verdict
from purestream.sim.estimates._summary import Summary

_ENOUGH_FOR_ERROR_BARS = 200
_MEANT_AS_A_BUDGET = 1000
"""A run.max_copies below this is too few for a measurement."""
_BADLY_SERVED = 2
"""A fixed target is badly served if its cost, or the share of its infidelity left, is this many times Haar's."""
_ROUNDING = 1e-6
"""A map's fidelity is verified to this."""
_SHARE_THAT_MATTERS = 1 / 3
"""Of a result's infidelity. Below this, more levels gain far more than the ceiling costs."""

_REMEDIES = {
    "expired": "Lengthen the cutoff or speed up the source. To look longer, set run.max_copies.",
    "dropped": "Shorten the duration or slow the source. Unless the processor is exclusive, more slots or units help.",
    "failed": "Use narrower levels or fewer of them, or raise run.max_copies.",
    "lost": "Lengthen memory.loss.lifetime, speed up the source, or use fewer levels.",
    "in_memory": "Raise run.max_copies.",
}


def where_copies_went(summary: Summary) -> str:
    """Every number in this is of copies, but for the states that are named as such."""
    assert summary.fates is not None, "only a simulation counts copies"
    states, replications, copies = summary.states_left or 0, summary.replications or 0, summary.copies or 0
    words = {
        "in_output": "went into outputs",
        "lost": "were lost",
        "in_memory": (
            f"went into the {counted(states, 'state')} left in memory at the end of "
            f"{counted(replications, 'replication')}"
        ),
    }
    parts = [f"{count:,} {words.get(fate, fate)} ({count / copies:.1%})" for fate, count in summary.fates if count]
    if not parts:
        return "No copy came in time."
    return f"Of {counted(copies, 'copy', 'copies')}, {', '.join(parts)}."


def unranked_notes(off_chip: str | None, not_physical: str | None) -> list[str]:
    notes = []
    if not_physical:
        notes.append(f"It is not physical, because {not_physical}. No device could give its figures.")
    if off_chip:
        notes.append(
            f"It is not on the chip, because {off_chip}. It was run with all-to-all connectivity and the "
            "device's medians, which may flatter it."
        )
    return notes


def result_notes(summary: Summary, ideal: Ideal) -> list[str]:
    notes = _on_exact(summary) if summary.engine == "exact" else _on_shortfall(summary, ideal)
    if (fidelity := summary.fidelity.mean) is not None:
        if verdict(fidelity - ideal.raw_fidelity, summary.fidelity.stderr) == "lower":
            notes.append(f"Purifying does not help: a raw copy is better, at fidelity {ideal.raw_fidelity:.6g}.")
        if summary.outputs and summary.outputs < _ENOUGH_FOR_ERROR_BARS:
            notes.append(
                f"There are fewer than {_ENOUGH_FOR_ERROR_BARS} outputs, so the error bars are themselves rough."
            )
    for number, level in enumerate(summary.by_level, start=1):
        if level.tuned:
            settings = ", ".join(f"{key} = {values}" for key, values in level.tuned.items())
            notes.append(f"Level {number} ({level.label}) was tuned for its inputs from an ideal memory: {settings}.")
    if ideal.fidelity is None and any(level.gathers for level in summary.by_level):
        notes.append(
            "No ideal-memory values are given: this register is too large, or fills too rarely, for them to be worked "
            "out on this device."
        )
    if summary.consumer and summary.delivers and summary.consumer.requests < _ENOUGH_FOR_ERROR_BARS:
        notes.append(
            f"The run saw only {counted(summary.consumer.requests, 'request')}, so the consumer's estimates are rough. "
            "Ask for more outputs."
        )
    if not summary.settled:
        notes.append(
            "The memory had not settled after the longest affordable warm-up, so these are not yet long-run "
            "averages. Ask for more outputs, or use fewer slots or a cutoff."
        )
    if summary.replications and summary.targets and summary.targets.unserved:
        notes.append(
            f"{summary.targets.unserved:,} of {summary.targets.count:,} targets got no output from their share "
            "of copies. The pooled fidelity says nothing about them."
        )
    if summary.replications and summary.targets and summary.targets.unmeasured:
        notes.append(
            f"{summary.targets.unmeasured:,} of them got none from a far longer run either. They are missing from "
            "the mean over targets and from the worst, which may flatter both."
        )
    return notes + _design_notes(ideal)


def _on_exact(summary: Summary) -> list[str]:
    if not summary.delivers:
        for place, level in enumerate(summary.by_level, start=1):
            if level.success_rate.mean == 0:
                return [
                    f"It never delivers: attempts at level {place} ({level.label}) pass with chance 0, or under 1e-300."
                ]
        return ["One output costs over 1e300 copies, so no figures are given. Use narrower levels or fewer of them."]
    if summary.targets and summary.targets.unserved:
        return [
            f"{summary.targets.unserved:,} of {summary.targets.count:,} targets never get an output. The fidelity, the "
            "mean over targets and the worst all leave them out."
        ]
    if any(summary.group_errors.values()):
        return ["Haar targets above dimension 2 are a fixed sample, which is the only source of the errors shown."]
    return []


def unused_by_exact(arguments: Mapping[str, object]) -> list[str]:
    """Of the arguments that say when a simulation stops."""
    given = [f"{name} = {value}" for name, value in arguments.items() if value is not None]
    return [f"The exact engine measures no outputs, so it has no use for {' or '.join(given)}."] if given else []


def _on_shortfall(summary: Summary, ideal: Ideal) -> list[str]:
    """If a simulation stopped before its goal."""
    notes = []
    if summary.status == "no_output" and summary.budget and summary.budget.shots:
        notes.append(
            f"None of {counted(summary.budget.shots, 'shot')} delivered. {where_copies_went(summary)} "
            'Raise the budget, use a smaller tree, or set budget.on_miss = "best".'
        )
    elif summary.status == "no_output" and ideal.fidelity_without_errors is None:
        notes.append(
            f"No output within the copy budget. {where_copies_went(summary)} The policy may wait for a fidelity that "
            "this device cannot reach. Plan one for it or, to look for longer, set run.max_copies."
        )
    elif summary.status == "no_output":
        main = max(_REMEDIES, key=lambda fate: getattr(summary.fates, fate))
        notes.append(f"No output within the copy budget. {where_copies_went(summary)} {_REMEDIES[main]}")
        cost = ideal.copies_per_output
        if ideal.fidelity is not None and (cost is None or cost > (summary.copies or 0)):
            notes.append(
                f"Even from an ideal memory, one output costs {f'{cost:.3g}' if cost else 'over 1e300'} copies."
            )
    elif summary.status == "budget":
        notes.append(
            f"The copy budget ran out after {counted(summary.outputs or 0, 'output')}. {where_copies_went(summary)} "
            "Raise run.max_copies for more."
        )
    return notes


def _design_notes(ideal: Ideal) -> list[str]:
    haar = ideal.designed_for
    if haar is None or haar.copies_per_output is None:
        return []
    if _gains_too_little(ideal, haar):
        effect = (
            f"takes this target from fidelity {ideal.raw_fidelity:.6g} to {ideal.fidelity:.6g}, "
            f"and Haar targets from {haar.raw_fidelity:.6g} to {haar.fidelity:.6g}"
        )
    elif (ideal.copies_per_output or math.inf) > _BADLY_SERVED * haar.copies_per_output:
        cost = f"{ideal.copies_per_output:.3g}" if ideal.copies_per_output else "over 1e300"
        effect = f"spends {cost} copies on an output of this target, and {haar.copies_per_output:.3g} on Haar targets"
    else:
        return []
    return [
        "This target is served badly because optimal maps are designed for the average over Haar targets, even if the "
        f"scenario fixes one. From an ideal memory the strategy {effect}. "
        "To design for known states, use state.target = { states = [...] }."
    ]


def _gains_too_little(ideal: Ideal, haar: HaarAverage) -> bool:
    """Each is judged against its own raw copies, since the design is not to blame for a noisier target."""
    if haar.fidelity <= haar.raw_fidelity + _ROUNDING:
        return False
    haar_share = (1 - haar.fidelity) / (1 - haar.raw_fidelity)
    allowed = min(1.0, _BADLY_SERVED * haar_share) * (1 - ideal.raw_fidelity)
    return 1 - (ideal.fidelity_without_errors or 0) > allowed + _ROUNDING  # nor for gate noise or misreads


def ceiling_notes(scenario: Scenario, results: Sequence[StrategyResult]) -> list[str]:
    """For the results of a run, or of all the points of a sweep."""
    if not any(result.ceiling and _is_held_back(result, result.ceiling) for result in results):
        return []
    ceilings = [result.ceiling for result in results if result.ceiling]
    if all(each.cause == "degeneracy" for each in ceilings):
        return [about_ceilings(ceilings)]
    remedy = "Correct the bias at the source."
    if not measured_state_key(scenario):
        remedy = "Correct the bias at the source, or try an optimal level, which can undo a known rotation."
    return [f"{about_ceilings(ceilings)} {remedy}"]


def about_ceilings(ceilings: Sequence[Ceiling]) -> str:
    """Where purifying leads, and why."""
    lowest, highest = (_near_one(extreme(each.fidelity for each in ceilings)) for extreme in (min, max))
    fidelity = lowest if lowest == highest else f"{lowest} to {highest}, depending on the point"
    if not all(each.exact for each in ceilings):
        fidelity = f"about {fidelity}"
    if all(each.is_bound for each in ceilings):
        effect = f"No strategy of swap tests and projections can pass fidelity {fidelity}."
    else:
        effect = f"Even on a perfect device, ever deeper trees of swap tests lead only to fidelity {fidelity}."
    if all(each.cause == "degeneracy" for each in ceilings):
        return f"{effect} A raw copy's largest eigenvalue is degenerate, so purifying cannot single out the target."
    cause = (
        "Purifying converges on a raw copy's principal eigenvector, and the source's noise is biased, as by damping or "
        "a coherent error, so that this is not the target."
    )
    return f"{effect} {cause}"


def _is_held_back(result: StrategyResult, ceiling: Ceiling) -> bool:
    """Whether the ceiling accounts for much of its infidelity. One that is no bound may simply have been passed."""
    fidelity = result.fidelity.mean
    if fidelity is None or result.not_physical:
        return False
    unaided = max(ceiling.fidelity, result.ideal.raw_fidelity)
    if not ceiling.is_bound and verdict(fidelity - unaided - _ROUNDING, result.fidelity.stderr) == "higher":
        return False
    return 1 - ceiling.fidelity >= _SHARE_THAT_MATTERS * (1 - fidelity)


def _near_one(fidelity: float) -> str:
    """To three digits of the infidelity."""
    return f"{fidelity:.{max(4, 2 - math.floor(math.log10(1 - fidelity)))}f}"


def scenario_notes(scenario: Scenario, results: Sequence[StrategyResult]) -> list[str]:
    notes, processor = list(scenario.notes), scenario.processor
    is_exact = any(result.engine == "exact" for result in results)
    if (scenario.run.max_copies or math.inf) < _MEANT_AS_A_BUDGET and not scenario.budget and not is_exact:
        notes.append(
            f"run.max_copies = {scenario.run.max_copies} limits the whole simulation. To ask what one output "
            "from so many "
            f"copies is like, use [budget] with copies = {scenario.run.max_copies}."
        )
    if scenario.memory.cutoff not in (None, "never") and any(each.policy is not None for each in scenario.strategy):
        notes.append("memory.cutoff applies to trees. A policy decides for itself when to discard a state.")
    if failure := next((result.numba_failure for result in results if result.numba_failure), None):
        notes.append(
            f"Numba failed ({failure}), so SimPy ran in place of the compiled engine. The figures are the same, but "
            "come far more slowly. Install purestream afresh to get a Numba that it was tested with."
        )
    if scenario.observable and scenario.consumer:
        notes.append("The observable is read on outputs as they are made, before any wait in the consumer's buffer.")
    if processor.gates is None:
        return notes
    notes += circuit_notes(scenario, results)
    hardware = hardware_of(scenario)
    methods = {level.circuit_method(hardware) for strategy in scenario.strategy for level in strategy.levels}
    were_chosen = any(result.placement for result in results) or not methods.isdisjoint({"best", "lean"})
    if were_chosen and (measured := measured_state_key(scenario)):
        notes.append(
            f"Wherever circuits were chosen or placed, depolarizing noise of the same fidelity stood in for "
            f"{measured}. They were simulated on that state itself."
        )
    abstract = [s.name for s in scenario.strategy if not all(level.is_circuit(hardware) for level in s.levels)]
    if abstract:
        notes.append(
            f"Not every level of {', '.join(map(repr, abstract))} is a circuit. Those levels have the processor's "
            "duration and noise, and none from its gates, so comparing them with circuits flatters them."
        )
    elif processor.noise or processor.duration:
        notes.append("processor.noise and processor.duration are not used: every level is a circuit, with its own.")
    return notes
