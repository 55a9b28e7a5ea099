"""The device that a study simulated, part by part."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from purestream._input._words import counted
from purestream.reports._labels import key_words, short, value_labels
from purestream.reports.answers._digits import exact, fidelity_text
from purestream.reports.device import _parts
from purestream.reports.device._values import VARIED, Settings, with_varied
from purestream.scenarios.studies._results import Run
from purestream.scenarios.studies._stored import AnyStudy
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep, SweptKey
from purestream.scenarios.studies.threshold._records import Threshold

_MOST_VALUES = 6
_LONGEST_VALUE = 60


def settings_of(study: AnyStudy) -> Settings:
    keys = [axis.key for axis in study.axes] if isinstance(study, Sweep) else []
    return with_varied(study.scenario, keys)


def describe(study: AnyStudy) -> list[tuple[str, str]]:
    """The name of each part, and what it is like."""
    if isinstance(study, Analysis):
        return _what_was_run(study)
    rows = [("Varied", _varied(study, axis)) for axis in study.axes] if isinstance(study, Sweep) else []
    return rows + parts(settings_of(study), _raw_fidelity(study))


def _what_was_run(analysis: Analysis) -> list[tuple[str, str]]:
    """The scenario's interval and slots play no part in it."""
    how = {"batch": "all prepared at once", "stream": "prepared in turn, on qubits that are reset"}[analysis.schedule]
    described = dict(parts(settings_of(analysis), ""))
    return [
        ("Chip", f"{analysis.device}, on the qubits {', '.join(map(str, analysis.qubits))}."),
        ("Copies", f"{analysis.copies:,} in a run of the tree, {how}."),
        *((name, described[name]) for name in ("Target", "Observable") if name in described),
        ("Counts", f"{counted(analysis.shots, 'shot')} in all, of {counted(analysis.circuits, 'circuit')}."),
    ]


def parts(scenario: Settings, raw: str) -> list[tuple[str, str]]:
    processor = scenario.get("processor", {})
    on_processor = {} if processor == VARIED else processor
    gates = partial(_parts.gates, circuit=on_processor.get("circuit"))
    sources, native = scenario["source"], VARIED if processor == VARIED else processor.get("gates")
    if sources != VARIED:
        sources = [_parts.with_circuit_timing(source, native) for source in sources]
    tables = [source for source in sources if isinstance(source, dict)]
    if processor != VARIED and any(source.get("is_paced_by_circuit") for source in tables):
        processor = {"exclusive": True, **processor}
    target = _parts.prepared_target if any(source.get("circuit") for source in tables) else _parts.target
    rows = [
        ("Target", _told(target, scenario["state"])),
        *_sources(sources, has_gates=bool(native)),
        ("Raw copy", raw),
        ("Memory", _told(_parts.memory, scenario["memory"])),
        ("Processor", _told(_parts.processor, processor)),
        ("Gates", _told(gates, on_processor.get("gates"))),
        ("Chip", _told(_parts.chip, scenario.get("device"))),
        ("Consumer", _told(_parts.consumer, scenario.get("consumer"))),
        ("Budget", _told(_parts.budget, scenario.get("budget"))),
        ("Observable", _told(_parts.observable, scenario.get("observable"))),
    ]
    return [(name, text) for name, text in rows if text]


def _told(in_words: Callable[[Settings], str], table: Any) -> str:
    if table is None:
        return ""
    return VARIED if table == VARIED else in_words(table)


def _sources(sources: Any, *, has_gates: bool) -> list[tuple[str, str]]:
    """Those that are alike share a row."""
    if sources == VARIED:
        return [("Source", VARIED)]
    counts = Counter(_told(partial(_parts.source, has_gates=has_gates), source) for source in sources)
    return [("Source" if count == 1 else f"{count:,} sources, each", text) for text, count in counts.items()]


def _raw_fidelity(study: Run | Sweep | Plan | Threshold) -> str:
    if isinstance(study, Sweep):
        values = [row.plan.raw_fidelity for row in study.rows if row.plan]
        values += [row.result.ideal.raw_fidelity for row in study.rows if row.result]
    elif isinstance(study, Plan | Threshold):
        values = [study.raw_fidelity]
    else:
        values = [study.results[0].ideal.raw_fidelity]
    if not values:
        return ""
    least, most = fidelity_text(exact(min(values))), fidelity_text(exact(max(values)))
    mixed = ", on average over the sources" if len(study.scenario["source"]) > 1 else ""
    return f"Fidelity {least}{mixed}." if least == most else f"Fidelity from {least} to {most}{mixed}."


def _varied(sweep: Sweep, axis: SweptKey) -> str:
    labels, name = value_labels(sweep, axis), key_words(sweep, axis)
    name = name[0].upper() + name[1:]
    are_numbers = not any(isinstance(value, str) for value in labels)
    if len(labels) > _MOST_VALUES and are_numbers:
        return f"{name}: {len(labels):,} values from {labels[min(labels)]} to {labels[max(labels)]}."
    listed = [short(label, _LONGEST_VALUE) for label in labels.values()]
    more = [f"and {len(listed) - _MOST_VALUES:,} more"] if len(listed) > _MOST_VALUES else []
    return f"{name}: {(', ' if are_numbers else '; ').join([*listed[:_MOST_VALUES], *more])}."
