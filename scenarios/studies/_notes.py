"""What a reader should know about a result, in words."""

from purestream.scenarios._ideal import Ideal
from purestream.scenarios._scenario import Scenario, hardware_of
from purestream.scenarios.studies._results import verdict
from purestream.sim.estimates._summary import Fates, Summary

CONNECTIVITY = (
    "Circuits assume all-to-all connectivity, with gates on separate qubits running at once and no crosstalk. "
    "A device that must route qubits does worse, and more so for wider circuits."
)

_REMEDIES = {
    "expired": "Lengthen the cutoff or speed up the source. To look longer, set run.max_copies.",
    "dropped": "Add slots or units, shorten the duration, or slow the source.",
    "failed": "Use narrower levels or fewer of them, or raise run.max_copies.",
    "in_memory": "Raise run.max_copies.",
}


def where_copies_went(fates: Fates) -> str:
    total = sum(count for _, count in fates)
    words = {"in_output": "in outputs", "in_memory": "still in memory"}
    return ", ".join(f"{count:,} {words.get(fate, fate)} ({count / total:.1%})" for fate, count in fates if count)


def result_notes(figures: Summary, ideal: Ideal) -> list[str]:
    notes = []
    if figures.status == "no_output":
        main = max(_REMEDIES, key=lambda fate: getattr(figures.fates, fate))
        went = where_copies_went(figures.fates)
        notes.append(f"No output within the budget of {figures.copies:,} copies: {went}. {_REMEDIES[main]}")
        if (cost := ideal.copies_per_output) is None or cost > figures.copies:
            notes.append(
                f"Even from an ideal memory, one output costs {f'{cost:.3g}' if cost else 'over 1e300'} copies."
            )
    elif figures.status == "budget":
        notes.append(
            f"The copy budget ran out after {figures.outputs:,} outputs: {where_copies_went(figures.fates)}. "
            "Raise run.max_copies for more."
        )
    if (fidelity := figures.fidelity.mean) is not None:
        if verdict(fidelity - ideal.raw_fidelity, figures.fidelity.stderr) == "lower":
            notes.append(f"Purifying does not help: a raw copy is better, at fidelity {ideal.raw_fidelity:.6g}.")
        if figures.outputs < 200:
            notes.append("There are fewer than 200 outputs, so the error bars are themselves rough.")
    if not figures.settled:
        notes.append(
            "The memory had not settled after the longest affordable warm-up, so these are not yet long-run "
            "averages. Ask for more outputs, or use fewer slots or a cutoff."
        )
    if figures.targets and figures.targets.unserved:
        notes.append(
            f"{figures.targets.unserved:,} of {figures.targets.count:,} targets got no output from their share "
            "of copies. The pooled fidelity says nothing about them."
        )
    if figures.targets and figures.targets.unmeasured:
        notes.append(
            f"{figures.targets.unmeasured:,} of them got none from a far longer run either. They are missing from "
            "the mean over targets and from the worst, which may flatter both."
        )
    return notes


def scenario_notes(scenario: Scenario) -> list[str]:
    notes, processor = list(scenario.notes), scenario.processor
    if processor.gates is None:
        return notes
    notes.append(CONNECTIVITY)
    hardware = hardware_of(scenario)
    abstract = [s.name for s in scenario.strategy if not all(level.is_circuit(hardware) for level in s.levels)]
    if abstract:
        notes.append(
            f"Not every level of {', '.join(map(repr, abstract))} is a circuit. Those levels have the processor's "
            "duration and noise, and none from its gates, so comparing them with circuits flatters them."
        )
    elif processor.noise or processor.duration:
        notes.append("processor.noise and processor.duration are not used: every level is a circuit, with its own.")
    return notes
