"""Which plots a study has. Its report and its `figures()` both take them from here."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from purestream.reports._front import front
from purestream.reports.charts import _chip as chip_charts
from purestream.reports.charts import _observable as observable_charts
from purestream.reports.charts import _overview as overview_charts
from purestream.reports.charts import _planned as planned_charts
from purestream.reports.charts import _strategy as strategy_charts
from purestream.reports.charts import _sweep as sweep_charts
from purestream.reports.charts import _threshold as threshold_charts
from purestream.reports.charts import _trade_off as trade_off_charts
from purestream.reports.charts._analysis import measured_and_predicted
from purestream.reports.charts._decisions import decisions
from purestream.reports.charts._purest import what_availability_costs, what_the_budget_buys
from purestream.reports.charts._style import Chart, styled
from purestream.scenarios.studies._ranking import leader, received
from purestream.scenarios.studies._results import Run, StrategyResult, Study
from purestream.scenarios.studies._stored import AnyStudy
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep
from purestream.scenarios.studies.threshold._records import Threshold

MOST_DRAWN = 8
"""Strategies that get plots of their own."""


@dataclass(frozen=True)
class Plots:
    main: list[Chart]
    """Those that show the answer. The first leads the report."""
    causes: list[Chart] = field(default_factory=list)
    """Where the fidelity and the copies went."""
    by_strategy: dict[str, list[Chart]] = field(default_factory=dict)


def figures(study: Study) -> dict[str, Figure]:
    assert isinstance(study, AnyStudy)
    found = plots(study)
    charts = [*found.main, *found.causes, *(chart for own in found.by_strategy.values() for chart in own)]
    return {chart.name: chart.figure for chart in charts}


def plots(study: AnyStudy) -> Plots:
    with styled():
        if isinstance(study, Sweep):
            return Plots(_main_first(_of_sweep(study)))
        if isinstance(study, Threshold):
            return Plots(_main_first(threshold_charts.charts(study)))
        if isinstance(study, Analysis):
            return Plots([measured_and_predicted(study)])
        main = _main_first(_of_run(study) if isinstance(study, Run) else _of_plan(study))
        if not study.results:
            return Plots(main)
        causes = [overview_charts.fidelity_losses(study.results), overview_charts.copy_fates(study.results)]
        return Plots(main, [chart for chart in causes if chart], _by_strategy(study))


def _main_first(charts: Sequence[Chart | None]) -> list[Chart]:
    return sorted((chart for chart in charts if chart), key=lambda chart: not chart.is_main)


def _of_sweep(sweep: Sweep) -> list[Chart]:
    if sweep.planned:
        return planned_charts.charts(sweep)
    return [*observable_charts.biases(sweep), *sweep_charts.charts(sweep)]


def _of_run(run: Run) -> list[Chart | None]:
    errors = observable_charts.error_against_copies(run.results)
    return [errors, *_of_demand(run.results), overview_charts.fidelity_against_copies(run.results, run.scenario)]


def _of_plan(plan: Plan) -> list[Chart | None]:
    policy = decisions(plan.adaptive.decisions) if plan.adaptive else None
    main = what_availability_costs(plan) or overview_charts.plan_front(plan) or what_the_budget_buys(plan)
    return [main, policy, *_of_demand(plan.results, is_main=main is None)]


def _of_demand(results: Sequence[StrategyResult], *, is_main: bool = True) -> list[Chart | None]:
    return [trade_off_charts.trade_off(results, is_main=is_main), trade_off_charts.chance_against_budget(results)]


def _by_strategy(study: Run | Plan) -> dict[str, list[Chart]]:
    results = study.results
    drawn = _to_draw(results)
    is_on_chip = any(result.placement for result in results)
    chip = chip_charts.chip_map(study.scenario["device"], results) if is_on_chip else None
    found = {}
    for place, result in enumerate(results):
        if result.strategy in drawn:
            found[result.strategy] = strategy_charts.charts(result, place)
            if chip and result.placement:
                found[result.strategy] += chip_charts.charts(chip, result, place)
    return strategy_charts.comparable(found)


def _to_draw(results: Sequence[StrategyResult]) -> set[str]:
    """Those on the front before the others, and the purest first."""
    best, on_front = leader(results), {result.strategy for result in front(results)}

    def rank(result: StrategyResult) -> tuple[bool, bool, float]:
        return result is not best, result.strategy not in on_front, -(received(result).mean or 0)

    return {result.strategy for result in sorted(results, key=rank)[:MOST_DRAWN]}
