"""The report of a run, a sweep or a plan."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from purestream._input._words import counted
from purestream.reports import _tables
from purestream.reports._answer import answer, remarks
from purestream.reports._demand import purest, received
from purestream.reports._hosted import contenders, marked_name
from purestream.reports._page import Section, write_page
from purestream.reports._planned import table_of_plans
from purestream.reports._policy import plain_rules
from purestream.reports.charts import _chip as chip_charts
from purestream.reports.charts import _overview as overview_charts
from purestream.reports.charts import _strategy as strategy_charts
from purestream.reports.charts import _sweep as sweep_charts
from purestream.reports.charts import _trade_off as trade_off_charts
from purestream.reports.charts._decisions import decisions
from purestream.reports.charts._style import Chart, letter, styled
from purestream.scenarios.studies._results import Run, StrategyResult
from purestream.scenarios.studies._stored import load_results
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import PlanRequest, Sweep

_MOST_DRAWN = 8
_MOST_ROWS = 300


def report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html and its figures from the results stored in `folder`, and return the page's path.

    Nothing is simulated. For results in hand, call their `save(folder)` first.
    """
    study, path = load_results(folder), Path(folder).expanduser()
    with styled():
        if isinstance(study, Sweep):
            sections = _of_sweep(study)
        else:
            sections = _of_run(study) if isinstance(study, Run) else _of_plan(study)
    title = f"{study.scenario['name']}: {study.kind}"
    return write_page(
        path if path.is_dir() else path.parent, title, answer(study), remarks(study), [*sections, _provenance(study)]
    )


def _of_sweep(sweep: Sweep) -> list[Section]:
    if sweep.planned:
        from purestream.reports.charts import _planned as planned_charts  # which loads seaborn

        charts, table = planned_charts.charts(sweep), table_of_plans(sweep, _MOST_ROWS)
    else:
        charts, table = sweep_charts.charts(sweep), _tables.sweep_rows(sweep, _MOST_ROWS)
    return [Section("", charts=charts), Section("", tables=[table])]


def _of_run(run: Run) -> list[Section]:
    first = overview_charts.fidelity_against_copies(run.results, run.scenario)
    table = _tables.headline(run.results)
    for place, row in enumerate(table.rows[:-1]):
        row[0] = f"{letter(place)}: {row[0]}"
    return [
        Section("", tables=[table, _tables.against_all_to_all(run.results)]),
        *_details(run, [first] if first else []),
    ]


def _of_plan(plan: Plan) -> list[Section]:
    chart = overview_charts.plan_front(plan)
    tables = [_tables.plan_choices(plan), *_tables.plan_demand(plan), _tables.against_all_to_all(plan.results)]
    sections = [Section("", tables=tables, code=[code] if (code := plan.to_toml()) else [])]
    if plan.adaptive:
        drawn = decisions(plan.adaptive.decisions)
        sections += [Section("", tables=[plain_rules(plan)]), Section("", charts=[drawn] if drawn else [])]
    if chart:
        sections += [Section("", charts=[chart]), Section("", tables=[_tables.plan_front(plan)])]
    return sections + (_details(plan, []) if plan.results else [])


def _details(study: Run | Plan, first: Sequence[Chart]) -> list[Section]:
    results = study.results
    overview = [
        trade_off_charts.trade_off(results),
        trade_off_charts.chance_against_budget(results),
        *first,
        overview_charts.fidelity_losses(results),
        overview_charts.copy_fates(results),
    ]
    best = purest(contenders(results))
    ranked = sorted(results, key=lambda result: (result is not best, -(received(result).mean or 0)))
    drawn = {result.strategy for result in ranked[:_MOST_DRAWN]}
    sections = [
        Section("", charts=[chart for chart in overview if chart]),
        Section("In detail", tables=_tables.of_results(results, study.comparisons)),
    ]
    is_on_chip = any(result.placement for result in results)
    chip = chip_charts.chip_map(study.scenario["device"], results) if is_on_chip else None
    for place, result in enumerate(results):
        is_drawn = result.strategy in drawn
        sections.append(_strategy(result, place, is_drawn))
        if chip and result.placement:
            charts = chip_charts.charts(chip, result, place) if is_drawn else []
            sections.append(Section("", tables=[_tables.placed_levels([result])], charts=charts))
    return sections


def _strategy(result: StrategyResult, place: int, drawn: bool) -> Section:
    span = counted(result.budget.shots, "shot") if result.budget else counted(result.replications, "replication")
    text = f"{counted(result.outputs, 'output')} from {counted(result.copies, 'copy', 'copies')}, in {span}."
    if not drawn:
        text += f" Figures are drawn for the {_MOST_DRAWN} strategies of highest fidelity."
    charts = strategy_charts.charts(result, place) if drawn else []
    return Section(f"{letter(place)}: {marked_name(result)}", [text], [_tables.by_level(result)], charts)


def _holds_none(value: object) -> bool:
    """Among the entries of a table or list, however deep."""
    if isinstance(value, dict):
        value = list(value.values())
    return isinstance(value, list) and any(item is None or _holds_none(item) for item in value)


def _request(study: Run | Sweep | Plan) -> Plan | PlanRequest | None:
    """What was asked of the planner, if anything was."""
    if isinstance(study, Sweep):
        return study.planned
    return study if isinstance(study, Plan) else None


def _options(request: Plan | PlanRequest) -> str:
    options = ""
    if request.goal is not None:
        is_adaptive = request.tree is not None if isinstance(request, Plan) else request.adaptive
        options += " --adaptive" if is_adaptive else ""
        options += f" --floor {request.floor!r}" if request.floor else ""
        options += f" --fidelity {request.goal!r} --objective {request.objective}"
    if request.protocols:
        options += f" --protocols {shlex.quote(','.join(request.protocols))}"
    return f"{options} --effort {request.effort}"


def _provenance(study: Run | Sweep | Plan) -> Section:
    command = f"purestream {study.kind} results.json"
    request = _request(study)
    if request:
        command += _options(request)
    versions = ", ".join(f"{name} {version}" for name, version in study.versions.items())
    text = [
        f"Seed {study.seed}; results format {study.format}; {versions}.",
        "This command, in this report's folder, repeats the study. The scenario below, saved as a .toml file, can take "
        "the place of results.json.",
    ]
    levels = [level for strategy in study.scenario.get("strategy", []) for level in strategy.get("levels", [])]
    policies = [strategy.get("policy") for strategy in study.scenario.get("strategy", [])]
    protocols = (request.protocols or []) if request else [level["protocol"] for level in levels]
    if any(protocol.startswith("custom:") for protocol in protocols):
        text.append("A custom protocol is recorded by name only, so repeat this study from the Python that defines it.")
    if any(isinstance(policy, str) for policy in policies):
        text.append("A custom policy is recorded by name only, so repeat this study from the Python that defines it.")
    scenario, folded = dict(study.scenario), []
    if _holds_none(scenario.get("sweep")):
        del scenario["sweep"]
        text.append("Its [sweep] table is left out below, since TOML cannot write None. results.json has it.")
    if "calibration" in scenario.get("device", {}):
        device = scenario["device"] = dict(scenario["device"])
        calibration = {"device": {"calibration": device.pop("calibration")}}
        folded.append(("The device's calibration", tomli_w.dumps(calibration)))
        text.append("That file must end with the calibration, which is folded away below. It stores no placement.")
    return Section("Reproducing this", text, code=[f"{command} --out again", tomli_w.dumps(scenario)], folded=folded)
