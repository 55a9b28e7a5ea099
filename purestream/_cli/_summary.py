"""A study on the terminal: its answer and one table, or on request everything but the plots."""

from purestream._cli._terminal import NARROW, paragraph, say, show
from purestream.reports._answer import answer
from purestream.reports._fewest import is_observed
from purestream.reports._remarks import account_of_search, warnings
from purestream.reports._table import Table
from purestream.reports._terms import terms_in
from purestream.reports.device._description import describe
from purestream.reports.device._strategies import own_names_of
from purestream.reports.tables import _analysis, _chip, _detail, _headline, _observable, _plan, _sweep, _threshold
from purestream.scenarios.studies._results import Run
from purestream.scenarios.studies._stored import AnyStudy
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep
from purestream.scenarios.studies.threshold._records import Threshold

_ROWS_ON_SCREEN = 24
_ROWS_ON_REQUEST = 300
_MOST_COLUMNS = 5


def present(study: AnyStudy, *, details: bool = False) -> None:
    paragraph(answer(study))
    if details:
        _show_details(study)
    else:
        show(_one_table(study), NARROW)
    for note in [*warnings(study, is_brief=not details), *(account_of_search(study) if details else [])]:
        say()
        paragraph(f"Note: {note}")
    if isinstance(study, Plan) and study.to_toml():
        print(f"\n{study.to_toml()}", end="")
    if not details:
        say("\nAdd --details for the device and every table.")


def _one_table(study: AnyStudy) -> Table:
    """With no more columns than fit a narrow terminal."""
    if isinstance(study, Run) and study.observable:
        return _observable.observed(study.results)
    if isinstance(study, Run):
        return _headline.headline(study.results, _ROWS_ON_SCREEN)
    if isinstance(study, Plan):
        table = _plan.plan_choices(study).without(_other_cost(study.objective))
        return table.without("slots needed") if len(table.columns) > _MOST_COLUMNS else table
    if isinstance(study, Threshold):
        return _threshold.thresholds(study)[0]
    if isinstance(study, Analysis):
        return _analysis.beside_prediction(study)
    if study.planned:
        return _sweep.table_of_plans(study, _ROWS_ON_SCREEN).without(
            "slots needed", _other_cost(study.planned.objective)
        )
    if is_observed(study):
        return _observable.least_bias_at_each_point(study, _ROWS_ON_SCREEN)
    return _sweep.leaders(study, _ROWS_ON_SCREEN).without("time per output")


def _other_cost(objective: str) -> str:
    return "copies per output" if objective == "time" else "time per output"


def _show_details(study: AnyStudy) -> None:
    _show_entries("The device", describe(study))
    tables = [table for table in _every_table(study) if table.rows]
    for table in tables:
        show(table)
    named = own_names_of(study)
    texts = [*(recipe for _, recipe in named), *(name for table in tables for name in table.names())]
    _show_entries("What the names mean", [*named, *terms_in(texts)])


def _show_entries(title: str, entries: list[tuple[str, str]]) -> None:
    if entries:
        say(f"\n{title}")
    for name, line in entries:
        paragraph(f"{name}: {line}")


def _every_table(study: AnyStudy) -> list[Table]:
    if isinstance(study, Sweep):
        rows = _sweep.table_of_plans if study.planned else _sweep.sweep_rows
        biases = [_observable.least_bias_at_each_point(study, _ROWS_ON_REQUEST)] if is_observed(study) else []
        return [*biases, rows(study, _ROWS_ON_REQUEST)]
    if isinstance(study, Threshold):
        return [*_threshold.thresholds(study), _threshold.ranges(study)]
    if isinstance(study, Analysis):
        return [_analysis.beside_prediction(study), _analysis.readout(study)]
    results = study.results
    if isinstance(study, Plan):
        first = [
            _plan.plan_choices(study),
            _plan.plain_rules(study),
            *_plan.plan_demand(study),
            _plan.plan_front(study),
        ]
    else:
        first = [*([_observable.observed(results)] if study.observable else []), _headline.headline(results)]
    return [
        *first,
        _chip.against_all_to_all(results),
        _chip.placed_levels(results),
        *_detail.of_results(study),
        *(_detail.by_level(result, f"“{result.strategy}” in detail") for result in results),
    ]
