"""A study's answer, in a few sentences."""

from purestream.reports._fewest import is_observed
from purestream.reports.answers._analysis import of_analysis
from purestream.reports.answers._observable import of_observed_run, of_observed_sweep
from purestream.reports.answers._plan import of_plan
from purestream.reports.answers._run import of_run
from purestream.reports.answers._sweep import of_sweep
from purestream.reports.answers._sweep_of_plans import answer_of_plans
from purestream.reports.answers._threshold import of_threshold
from purestream.scenarios.studies._results import Run
from purestream.scenarios.studies._stored import AnyStudy
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.threshold._records import Threshold


def answer(study: AnyStudy) -> str:
    if isinstance(study, Run):
        return of_observed_run(study) if study.observable else of_run(study)
    if isinstance(study, Plan):
        return of_plan(study)
    if isinstance(study, Threshold):
        return of_threshold(study)
    if isinstance(study, Analysis):
        return of_analysis(study)
    if study.planned:
        return answer_of_plans(study)
    return of_observed_sweep(study) if is_observed(study) else of_sweep(study)
