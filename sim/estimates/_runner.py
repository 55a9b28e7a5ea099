"""Running replications: on which engine, and on how many cores. Neither changes the results."""

from collections.abc import Callable, Iterable, Sequence

from purestream._input._errors import InputError
from purestream.sim._features import Feature
from purestream.sim._model import Model
from purestream.sim._numba_failure import NumbaFailed, numba_failure, trying_numba
from purestream.sim.compiled._support import why_not_compiled
from purestream.sim.estimates._exactly import why_not_exact
from purestream.sim.estimates._replicate import Batch, Pulse
from purestream.sim.estimates._tally import Tally
from purestream.sim.estimates._window import Window
from purestream.sim.estimates._workers import cores, in_processes, in_threads

ENGINES = ("auto", "simpy", "compiled", "exact")
"""The default, "auto", takes the exact one only if the model `needs_exact_engine`."""

_WORK_PER_COPY = {"isotropic": 1, "qubit": 3, "matrix": 40}
"""Roughly. The thresholds below are in this unit."""
_WORK_PER_REQUEST = 0.5
_MULTIPLICATIONS_PER_UNIT = 50
"""Those of a step on a register, which SimPy too leaves to NumPy."""
_ON_CHIP = 3
"""How many times more that is where each state has a decay and a carry of its own."""
_WORTH_COMPILING = 3e5
"""What SimPy does while Numba loads its cache."""
_WORTH_THREADS = 1e7
_WORTH_PROCESSES = 1e6
"""What one core does while others would be starting."""
_NUMBERS_PER_UNIT = 1000
"""Of a wide circuit's `work_on_states`."""
_MOST_SIMULATED_WORK = 1e6
"""The same, for one attempt: a few milliseconds. That takes in a swap test on four qubits a copy, and not on five."""


_compiled_for: set[frozenset[Feature]] = set()


def fastest_engine(model: Model) -> str:
    """The compiled one if it supports the model and Numba works. Finding that out compiles it."""
    if why_not_compiled(model) or numba_failure():
        return "simpy"
    try:
        _compile(model)
    except NumbaFailed:
        return "simpy"
    return "compiled"


def needs_exact_engine(model: Model) -> bool:
    """Whether "auto" takes the exact engine: it covers the model, and only SimPy could simulate that, gate by gate."""
    return Feature.WIDE_CIRCUITS in model.features and why_not_exact(model) is None


def check_engine(model: Model, engine: str, origin: str) -> None:
    if engine == "auto" and (reason := _why_no_engine(model)):
        raise InputError(f"{origin}: {reason}")
    if engine != "compiled":
        return
    if reason := why_not_compiled(model):
        raise InputError(f"{origin}: engine = 'compiled' cannot run this: {reason}. Use 'auto' or 'simpy'.")
    _compile(model)


def _why_no_engine(model: Model) -> str | None:
    """For "auto", which starts no simulation that would take many minutes unless it is asked to."""
    widest = max(model.levels, key=lambda level: level.protocol.work_on_states)
    if widest.protocol.work_on_states <= _MOST_SIMULATED_WORK or not (obstacles := why_not_exact(model)):
        return None
    return (
        f"'{widest.label}' is so wide that each attempt is slow to simulate, and the exact engine cannot run this "
        f"device. {obstacles} Or simulate it all the same, with engine = 'simpy' and few outputs."
    )


def _compile(model: Model) -> None:
    """By running a replication of no length. Models with the same features use the same code."""
    if model.features not in _compiled_for:
        with trying_numba():
            Batch(model, "compiled", 0, Window(by_copies=True, warm_up=0, stagger=0), ((0, 0),), pilot=True)()
        _compiled_for.add(model.features)


def is_worth_compiling(jobs: Iterable[tuple[Model, float]]) -> bool:
    """For some models, each with the copies that it will simulate. Numba is loaded once for all of them."""
    work = (copies * _work_per_copy(model) for model, copies in jobs if not why_not_compiled(model))
    return sum(work) > _WORTH_COMPILING


def _work_per_copy(model: Model) -> float:
    requests = _WORK_PER_REQUEST * model.requests_per_copy
    if on_states := max(level.protocol.work_on_states for level in model.levels):
        return requests + _WORK_PER_COPY["matrix"] + on_states / _NUMBERS_PER_UNIT
    if model.registers:
        return requests + _WORK_PER_COPY[model.physics.name] + model.register_work / _MULTIPLICATIONS_PER_UNIT
    return requests + _WORK_PER_COPY[model.physics.name] * (_ON_CHIP if model.on_chip else 1)


class Runner:
    def __init__(self, model: Model, engine: str, workers: int | None) -> None:
        self._model, self._may_compile = model, engine == "auto"
        self._work_per_copy = _work_per_copy(model)
        self._workers = workers
        self.engine = "compiled" if engine == "compiled" else "simpy"
        """The one used last."""

    def engine_for(self, copies: float) -> str:
        """Once Numba has been loaded, "auto" keeps to it."""
        if self._may_compile and copies * self._work_per_copy > _WORTH_COMPILING:
            self.engine = fastest_engine(self._model)
        return self.engine

    def run(self, batches: Sequence[Batch], copies: float, pulse: Pulse, take: Callable[[Tally], None]) -> None:
        """Give each batch's tally to `take`, in order. `copies` is roughly what they simulate in all."""
        is_compiled = self.engine == "compiled"
        workers = self._workers
        if workers is None:
            worthwhile = _WORTH_THREADS if is_compiled else _WORTH_PROCESSES
            workers = cores() if copies * self._work_per_copy > worthwhile else 1
        if is_compiled or workers == 1:
            in_threads(batches, workers, pulse, take)
            return

        def tell_and_take(tally: Tally) -> None:
            pulse(tally.counts.outputs)
            take(tally)

        in_processes(batches, workers, tell_and_take)
