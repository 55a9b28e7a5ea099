"""A scenario's first events, one by one."""

from typing import Any

from purestream._input._errors import InputError, suggest
from purestream._input._spec import argument, whole
from purestream.noise._states import Array
from purestream.scenarios._build import build
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._scenario import Scenario
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._run import settled, strategies_of
from purestream.sim._trace import MAX_EVENTS, Event, first_events, traced_target

_AMPLITUDES_SHOWN = 8


def trace(scenario: ScenarioLike, *, strategy: str | None = None, events: int = 1000, seed: int | None = None) -> Any:
    """What happens to each state, event by event, from an empty memory.

    A trace follows one target. Where targets fare differently its fidelities are that target's, and not the average
    that `run` gives.

    Args:
        scenario: A `Scenario`, a dict of its tables, a file's path or a bundled scenario's name.
        strategy: The name of the one strategy to trace. By default, each in turn.
        events: How many events to list for each strategy. Default 1,000, and at most 1,000,000 in all.
        seed: Fixes every random number. The default is the scenario's, or else a fresh one.

    Returns:
        A pandas DataFrame with a row for each event: `strategy`, `time` in seconds, `event`, `level` from 1, the
        number of the `state`, its `fidelity` where the event gives one, the states then in `memory`, and the
        `target`, which is "any" if all fare alike. docs/commands.md lists the kinds of event.

    Example:
        >>> purestream.trace("swap-tree", events=5)[["time", "event", "state", "fidelity"]]
               time   event  state  fidelity
        0  0.000001  arrive      0  0.850000
        1  0.000002  arrive      1  0.850000
        2  0.000002   start      0       NaN
        3  0.000002   start      1       NaN
        4  0.000002    pass      0  0.901002
    """
    import pandas

    rows = trace_rows(settled(load_scenario(scenario), seed=seed), strategy, events)
    return pandas.DataFrame(rows).astype({"state": "Int64", "fidelity": float})


def check_events(events: object, strategies: int) -> int:
    return argument("events", events, whole(1, MAX_EVENTS // max(1, strategies)))


def trace_rows(scenario: Scenario, name: str | None, events: int) -> list[dict[str, Any]]:
    chosen = [strategy for strategy in strategies_of(scenario) if name in (None, strategy.name)]
    if not chosen:
        raise InputError(f"strategy = {name!r}: not known. {suggest(str(name), [s.name for s in scenario.strategy])}")
    if not (chosen := [strategy for strategy in chosen if not strategy.virtual]):
        raise InputError("virtual = true: such a strategy is not simulated, so it has no events. Trace another.")
    events = check_events(events, len(chosen))
    seed = scenario.run.seed or 0
    setup = resolve(scenario)
    rows = []
    for strategy in chosen:
        model = build(setup, strategy).model
        target = _as_text(traced_target(model, seed))
        for event in first_events(model, seed, events):
            rows.append(
                {"strategy": strategy.name, **dict(zip(Event.model_fields, event, strict=True)), "target": target}
            )
    return rows


def _as_text(target: Array) -> str:
    if not len(target):
        return "any"
    shown = [
        f"{amplitude.real:.6g}" if not amplitude.imag else f"{amplitude:.6g}"
        for amplitude in target[:_AMPLITUDES_SHOWN]
    ]
    if len(target) > _AMPLITUDES_SHOWN:
        shown.append("...")
    return f"[{', '.join(shown)}]"
