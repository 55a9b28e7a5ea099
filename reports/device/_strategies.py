"""What each of a scenario's strategies is, where its name does not say."""

from typing import Any

from purestream.reports.device._description import settings_of
from purestream.reports.device._values import VARIED, Settings, duration
from purestream.scenarios.studies._stored import AnyStudy
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep

_CIRCUITS = {"none": "no circuit", "best": "the circuit that simulates best"}
_SIZES = ("copies", "rounds", "steps")
_WORDED = {
    "protocol", "file", *_SIZES, "probability", "fidelity", "cutoff", "duration", "visibility", "circuit", "repeat",
}  # fmt: skip
"""Any other key of a level is shown with its value, so that a new protocol's are not left out."""


def own_names_of(study: AnyStudy) -> list[tuple[str, str]]:
    """A plan does not use its scenario's strategies."""
    if isinstance(study, Plan) or (isinstance(study, Sweep) and study.planned):
        return []
    return recipes(settings_of(study))


def recipes(scenario: Settings) -> list[tuple[str, str]]:
    strategies = scenario.get("strategy", [])
    if strategies == VARIED:
        return []
    found = [(table["name"], _recipe(table)) for table in strategies if table != VARIED]
    return [(name, recipe) for name, recipe in found if name != recipe]


def _recipe(strategy: Settings) -> str:
    policy, levels = strategy.get("policy"), strategy.get("levels")
    if policy == VARIED:
        return f"a policy {VARIED}"
    if isinstance(policy, str):
        return f"the policy {policy.removeprefix('custom:')}, written in Python"
    if policy is not None:
        return "a stored policy"
    virtual = {True: "virtual ", VARIED: f"virtual or not {VARIED}: "}.get(strategy.get("virtual", False), "")
    return virtual + (VARIED if levels in (None, VARIED) else " → ".join(map(_level, strategy["levels"])))


def _level(level: Any) -> str:
    """As a default name has it, with the settings that such a name leaves out."""
    if level == VARIED:
        return VARIED
    words = [str(level["protocol"]).removeprefix("custom:")]
    if file := level.get("file"):
        words.append(VARIED if file == VARIED else file.get("name", f"on {file['qubits']} qubits"))
    words += [_joined(level[size], "+") for size in _SIZES if size in level]
    for key, letter in (("probability", "p"), ("fidelity", "F")):
        if key in level:
            words.append(f"({letter}={level[key] if level[key] == VARIED else format(level[key], 'g')})")
    words += [f"[{key} {_joined(value, ', ')}]" for key, value in level.items() if key not in _WORDED]
    if "cutoff" in level:
        words.append(f"[cutoff {level['cutoff']}]")
    if "duration" in level:
        words.append(f"[takes {duration(level['duration'])}]")
    if "visibility" in level:
        words.append(f"[visibility {level['visibility']}]")
    if circuit := level.get("circuit"):
        words.append(f"[{_CIRCUITS.get(circuit, f'{circuit} circuit')}]")
    if level.get("repeat", 1) != 1:
        words.append(f"×{level['repeat']}")
    return " ".join(words)


def _joined(value: Any, between: str) -> str:
    return between.join(map(str, value)) if isinstance(value, list) else str(value)
