"""What is asked of the planner, and how far formulas can answer it.

The formulas describe an ideal memory. On some devices they are the real figures, and nothing needs simulating. On
others they are a bound: waiting can only lower the fidelity and raise the cost, so a tree that fails by formula can be
dropped unseen. On the rest they are only a guide, and no search that prunes by them is exhaustive.
"""

from collections.abc import Sequence

from purestream._input._errors import InputError
from purestream.noise._targets import known_set
from purestream.protocols._ideal_memory import IsotropicFlow
from purestream.protocols.optimal._irreps import check_size
from purestream.scenarios._scenario import Scenario, hardware_of, not_depolarizing, sources_are_alike
from purestream.scenarios._setup import resolve
from purestream.scenarios.chips._host import host_of
from purestream.scenarios.studies.plan._own import OwnLevel

MAX_PLAN_SLOTS = 64
"""The slots that a planned tree may need. The search takes a pass over the trees for each."""


def _why_no_optimal_maps(scenario: Scenario) -> str | None:
    """A map needs the SDP unless it is for depolarized copies of Haar targets, and large dimensions are past that."""
    if isinstance(resolve(scenario).flow_for_design, IsotropicFlow) and not known_set(scenario.state.target):
        return None
    try:
        check_size(2, scenario.state.dimension)
    except InputError:
        return (
            f"in dimension {scenario.state.dimension} an optimal map can be solved only for depolarizing noise "
            "and no known set of targets"
        )
    return None


class Problem:
    """Reach fidelity `goal` on the scenario's device, with `protocols` and `own`, at the least "copies" or "time"."""

    def __init__(
        self, scenario: Scenario, goal: float, objective: str, protocols: Sequence[str], own: Sequence[OwnLevel] = ()
    ) -> None:
        self.scenario, self.setup = scenario, resolve(scenario)
        self.goal = goal
        self.objective = objective
        self.no_optimal_maps = _why_no_optimal_maps(scenario) if "optimal" in protocols else None
        """Why they were asked for and are left out."""
        self.protocols = [name for name in protocols if name != "optimal" or not self.no_optimal_maps]
        self.own = own
        """The user's own protocols."""
        if not self.protocols and not own:
            raise InputError(f"protocols = 'optimal': {self.no_optimal_maps}. Use swap, symmetric or pump.")
        self.seed = scenario.run.seed or 0
        self.hardware = hardware_of(scenario)
        self.slots = min(scenario.memory.slots - resolve(scenario).buffer, MAX_PLAN_SLOTS)
        """Those that a tree may use."""
        self.interval = float(resolve(scenario).copy_interval)
        """The mean time between copies, from all sources together."""
        designs_for_a_set = "optimal" in self.protocols and known_set(scenario.state.target) is not None
        levels_are_covariant = scenario.processor.gates is None and not designs_for_a_set and not own
        self.isotropic = levels_are_covariant and not not_depolarizing(scenario)
        """Whether every state is described by its fidelity alone."""
        self.host = host_of(resolve(scenario)) if self.setup.wiring else None
        """The chip that every tree is placed on, if there is one."""
        self._a_source_waits = any(source.when_full == "wait" for source in scenario.source)
        self.formulas_bound = self._formulas_bound()
        """Whether the ideal-memory figures are sure to be at least as good as the real ones."""
        self.exact = self.formulas_bound and self._memory_is_ideal()
        """Whether they are the real ones."""

    def period(self, copies: float, busy: float) -> float:
        """The time between outputs that each take `copies` from the sources and `busy` seconds of processing."""
        if self.host and self._a_source_waits:  # no copy is begun while the chip is busy
            return copies * self.interval + busy
        return max(copies * self.interval, busy / (1 if self.host else self.scenario.processor.units))

    def cost(self, copies: float, busy: float) -> float:
        """What such an output costs, in the objective's unit."""
        if self.objective == "time":
            return self.period(copies, busy)
        if self._a_source_waits:
            return copies
        return self.period(copies, busy) / self.interval  # copies dropped behind a busy processor count too

    def _formulas_bound(self) -> bool:
        scenario, state = self.scenario, self.scenario.state
        if scenario.budget:
            return False  # a shot that misses may deliver a cheaper state
        if not sources_are_alike(scenario):
            return False  # the formulas take unlike copies to mix at random
        if not self.isotropic and state.target == "haar" and state.dimension > 2:
            return False  # they average over a sample of targets
        if scenario.memory.decoherence is None and not self.host:
            return True
        # Decay that is not depolarizing can move a state towards its target. So, in effect, can a herald that is
        # misread more often than not, since it passes the worse branch.
        return self.isotropic and sum(scenario.processor.misreads) <= 1

    def _memory_is_ideal(self) -> bool:
        """Whether no state decays, and no source is ever held up or dropped from."""
        scenario = self.scenario
        attempts_are_instant = not scenario.processor.duration and scenario.processor.gates is None
        sources_compete_for_slots = self._a_source_waits and len(scenario.source) > 1
        if scenario.memory.loss or scenario.consumer:
            return False
        return scenario.memory.decoherence is None and attempts_are_instant and not sources_compete_for_slots
