"""The planner's problems, posed without a plan."""

from support import scenario

from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies.plan._merit import Merit
from purestream.scenarios.studies.plan._problem import Problem


def problem(goal=0.9, objective="copies", protocols=tuple(LEVELS), effort=1, **changes):
    return Problem(resolve(scenario(**changes)), Merit(goal, objective), protocols, seed=1, effort=effort)
