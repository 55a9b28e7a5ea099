"""The report of a run, a sweep, a plan, a search for thresholds or an experiment.

A page has the answer, the device, the main plot and the main table, in that order. The rest is folded away.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from purestream._input._words import counted
from purestream.reports._answer import answer
from purestream.reports._fewest import is_observed
from purestream.reports._page import Entries, Section, write_page
from purestream.reports._plots import MOST_DRAWN, Plots, plots
from purestream.reports._remarks import account_of_search, on_strategies, warnings
from purestream.reports._reproducing import reproducing
from purestream.reports._table import Table
from purestream.reports._terms import quoted_names, terms_in
from purestream.reports._unranked import marked_name
from purestream.reports.charts._style import letter
from purestream.reports.device._description import describe
from purestream.reports.device._strategies import own_names_of
from purestream.reports.tables import _analysis, _chip, _detail, _headline, _observable, _plan, _sweep, _threshold
from purestream.scenarios.studies._results import Run, StrategyResult
from purestream.scenarios.studies._stored import load_results
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep
from purestream.scenarios.studies.threshold._records import Threshold

_MOST_ROWS = 300
_MOST_UNFOLDED = 30
"""A longer table or list would push all that follows it out of sight."""
_MOST_POINTS_UNFOLDED = 12
"""Of a sweep, whose plots say more than its table."""


def report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html and its figures from stored results. Nothing is simulated.

    Args:
        folder: One that holds a results.json, or that file. For results in hand, call their `save(folder)` first.

    Returns:
        The path of report.html, which opens without a network. Each plot is also in figures/, as SVG, PDF and CSV.

    Example:
        >>> import purestream
        >>> purestream.run("swap-tree", outputs=200).save("mine")
        >>> purestream.report("mine").name
        'report.html'
    """
    study, path = load_results(folder), Path(folder).expanduser()
    drawn, found = plots(study), answer(study)
    if isinstance(study, Sweep):
        shown, folded = _of_sweep(study)
    elif isinstance(study, Threshold):
        shown, folded = _of_threshold(study)
    elif isinstance(study, Analysis):
        shown, folded = [Section("", tables=[_analysis.beside_prediction(study)])], [_folded(_analysis.readout(study))]
    else:
        shown, folded = _of_run(study) if isinstance(study, Run) else _of_plan(study)
        folded += _details(study, drawn)
    own_names = own_names_of(study)
    in_answer = [name for name in quoted_names(found) if name not in dict(own_names)]
    about_device = study.scenario.get("notes", [])
    sections = [
        Section("The device", entries=describe(study), small_print=about_device),
        Section("", charts=drawn.main[:1]),
        *shown,
        _names(own_names, in_answer, [*shown, *folded]),
        Section("More plots", charts=drawn.main[1:]),
        *folded,
        reproducing(study),
    ]
    remarks = [remark for remark in warnings(study) if remark not in about_device]
    title = f"{study.scenario['name']}: {study.kind}"
    return write_page(path if path.is_dir() else path.parent, title, found, remarks, sections, terms_in(in_answer))


def _folded(table: Table) -> Section:
    return Section(table.title, tables=[table], is_folded=True)


def _of_sweep(sweep: Sweep) -> tuple[list[Section], list[Section]]:
    """The sections that show, and those that are folded."""
    if sweep.planned:
        main, folded = _sweep.table_of_plans(sweep, _MOST_ROWS), []
    else:
        main, folded = _sweep.leaders(sweep, _MOST_ROWS), [_folded(_sweep.sweep_rows(sweep, _MOST_ROWS))]
    if is_observed(sweep):
        main, folded = _observable.least_bias_at_each_point(sweep, _MOST_ROWS), [_folded(main), *folded]
    if len(main.rows) > _MOST_POINTS_UNFOLDED:
        return [], [_folded(main), *folded]
    return [Section("", tables=[main])], folded


def _of_threshold(study: Threshold) -> tuple[list[Section], list[Section]]:
    main, *others = _threshold.thresholds(study)
    notes = on_strategies(study)
    return [Section("", tables=[main])], [
        Section("The other strategies", tables=others, is_folded=True),
        _folded(_threshold.ranges(study)),
        Section("Notes on single strategies", [] if set(notes) <= set(warnings(study)) else notes, is_folded=True),
    ]


def _of_run(run: Run) -> tuple[list[Section], list[Section]]:
    keys = {marked_name(result): letter(place) for place, result in enumerate(run.results)}

    def lettered(table: Table) -> Table:
        for row in table.rows[:-1]:
            row[0] = f"{keys[row[0]]}: {row[0]}"
        return table

    shown = [Section("", tables=[lettered(_headline.headline(run.results, _MOST_UNFOLDED))])]
    if run.observable:
        shown.insert(0, Section("", tables=[_observable.observed(run.results)]))
    if len(run.results) <= _MOST_UNFOLDED:
        return shown, []
    return shown, [Section("Every strategy", tables=[lettered(_headline.headline(run.results))], is_folded=True)]


def _of_plan(plan: Plan) -> tuple[list[Section], list[Section]]:
    shown = [Section("", tables=[_plan.plan_choices(plan), _plan.plain_rules(plan)])]
    if strategy := plan.to_toml():
        shown.append(Section("", ["To use the plan's strategy, paste this into your scenario:"], code=[strategy]))
    search = Section("What the search covered", account_of_search(plan), is_folded=True)
    return shown, [*map(_folded, [*_plan.plan_demand(plan), _plan.plan_front(plan)]), search]


def _names(own_names: Entries, in_answer: Sequence[str], sections: Sequence[Section]) -> Section:
    """What the answer's own terms leave unexplained."""
    texts = [recipe for _, recipe in own_names]
    texts += [name for section in sections for table in section.tables for name in table.names()]
    entries = [*((f"“{name}”", recipe) for name, recipe in own_names), *terms_in(texts, but_not_in=in_answer)]
    return Section("What the names mean", entries=entries, is_folded=len(entries) > _MOST_UNFOLDED)


def _details(study: Run | Plan, drawn: Plots) -> list[Section]:
    results = study.results
    notes = on_strategies(study)
    with_plots = [(place, result) for place, result in enumerate(results) if result.strategy in drawn.by_strategy]
    are_notes_shown = set(notes) <= set(warnings(study))
    return [
        _folded(_chip.against_all_to_all(results)),
        Section("Where the fidelity and the copies went", charts=drawn.causes, is_folded=True),
        Section("More tables", tables=_detail.of_results(study), is_folded=True),
        Section("Notes on single strategies", [] if are_notes_shown else notes, is_folded=True),
        *(_strategy(result, place, drawn) for place, result in with_plots),
        _other_strategies(results, drawn),
    ]


def _strategy(result: StrategyResult, place: int, drawn: Plots) -> Section:
    tables = [_detail.by_level(result), _chip.placed_levels([result])]
    title = f"{letter(place)}: {marked_name(result)}, in detail"
    return Section(title, [_measured(result)], tables, drawn.by_strategy[result.strategy], is_folded=True)


def _other_strategies(results: Sequence[StrategyResult], drawn: Plots) -> Section:
    """Those without plots share one fold, so that a long list of titles does not fill the page."""
    tables = []
    for place, result in enumerate(results):
        if result.strategy not in drawn.by_strategy:
            levels = _detail.by_level(result, f"{letter(place)}: {marked_name(result)}")
            tables += [replace(levels, caption=_measured(result)), _chip.placed_levels([result])]
    why = f"Plots are drawn for {MOST_DRAWN} strategies: those on the front first, and then by fidelity."
    return Section("The other strategies, in detail", tables=tables, small_print=[why], is_folded=True)


def _measured(result: StrategyResult) -> str:
    if result.outputs is None or result.copies is None or result.replications is None:
        return "Worked out exactly." if result.has_no_errors else "Worked out exactly for a sample of targets."
    span = counted(result.budget.shots, "shot") if result.budget else counted(result.replications, "replication")
    return f"{counted(result.outputs, 'output')} from {counted(result.copies, 'copy', 'copies')}, in {span}."
