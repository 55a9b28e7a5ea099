"""The task of simulating one strategy at one point."""

from dataclasses import dataclass

from purestream._input._errors import InputError, JobError
from purestream.scenarios._build import Built, build
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios.studies._run import goal_of, measure
from purestream.scenarios.studies.sweep._layout import reason_of
from purestream.scenarios.studies.sweep._task import Failure, Outcome
from purestream.scenarios.tables._strategy import Strategy
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import check_engine, fastest_engine


@dataclass(frozen=True)
class Simulation:
    built: Built
    goal: Goal
    engine: str

    def __call__(self) -> Outcome:
        """The result as JSON, without the bulky parts that only a run's report draws."""
        try:
            result = measure(self.built, self.goal, self.engine)
        except MemoryError:
            return Failure("It ran out of memory.")
        targets = result.targets and result.targets.model_copy(update={"sample": []})
        slim = {"fidelity_distribution": None, "latency_distribution": None, "targets": targets}
        return result.model_copy(update=slim).model_dump_json()


def prepare(scenario: Scenario, strategy: Strategy, engine: str) -> Simulation | Failure:
    """Designs are solved here, once, and not by each worker."""
    try:
        built = build(scenario, strategy)
        check_engine(built.model, engine, origin_of(scenario))
    except (InputError, JobError) as error:
        return Failure(reason_of(error, scenario))
    if engine == "auto":
        engine = fastest_engine(built.model)
    return Simulation(built, goal_of(scenario.run), engine)
