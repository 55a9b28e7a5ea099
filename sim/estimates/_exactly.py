"""The exact engine as results meet it: why it refuses a model, and its figures as a summary."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from purestream._input._time import Seconds, rounded
from purestream.noise._matrices import written
from purestream.noise._states import Array
from purestream.noise._targets import TargetSet
from purestream.protocols._attempts import NEVER
from purestream.protocols._custom import CustomMap, why_not_linear
from purestream.protocols._flow import Flow, MatrixFlow
from purestream.sim._exact import Exact, unsupported
from purestream.sim._features import Feature
from purestream.sim._model import Model
from purestream.sim.estimates._outputs import ComplexRows, has_mean_state
from purestream.sim.estimates._ratio import ratio
from purestream.sim.estimates._summarise import estimate_of, level_summary, stored_errors
from purestream.sim.estimates._summary import LevelSummary, Summary, Targets

_GROUPS = 64
"""Target t of a sample is in group t mod this, however long the sample, so that two strategies' errors pair up."""
_UNKNOWN = math.nan, np.full(1, math.nan)


def why_not_exact(model: Model, cutoff_keys: Sequence[str] = ()) -> str | None:
    """Sentences that name every key in the exact engine's way, each with its remedy. None if it can take the model.

    A model does not know which keys set its cutoffs. `cutoff_keys` are those, each as "key = value".
    """
    obstacles = [*_obstacles(model, cutoff_keys), *_not_linear(model)]
    return " ".join(obstacles) or None


def _obstacles(model: Model, cutoff_keys: Sequence[str]) -> Iterator[str]:
    features = set(unsupported(model.features))

    def found(*kinds: Feature) -> bool:
        present = features.intersection(kinds)
        features.difference_update(kinds)
        return bool(present)

    if found(Feature.SEVERAL_SOURCES, Feature.UNLIKE_SOURCES, Feature.COMPETING_SOURCES):
        yield f"source: there are {len(model.sources)}. Keep one."
    if found(Feature.CUTOFFS):
        shortest = _time(model, min(ticks for ticks in model.cutoffs if ticks is not None))
        for key in cutoff_keys or [f'memory.cutoff, or a level\'s cutoff, = "{shortest}"']:
            yield f'{key} discards states. Set it to "never".'
    if found(Feature.HERALDED_LOSS):
        yield "memory.loss.heralded = true frees slots early. Set it to false, or remove memory.loss."
    if found(Feature.PYTHON_DECAY):
        decay = type(model.physics.decay).__name__
        yield f"memory.decoherence = {decay} is written in Python, with no known generator. Give it as a LindbladDecay."
    if found(Feature.TIMED_ATTEMPTS):
        yield _queue(model)
    if found(Feature.STORED_POLICY, Feature.PYTHON_POLICY):
        yield "strategy.policy decides as it goes. Give levels in its place."
    if found(Feature.PERIODIC_CONSUMER, Feature.POISSON_CONSUMER) and model.requests:
        yield f'consumer.interval = "{_time(model, model.requests.interval)}" makes outputs wait. Remove [consumer].'
    if found(Feature.COPY_BUDGET, Feature.DEADLINE, Feature.BEST_ON_MISS) and model.shot:
        deadline = model.shot.deadline
        limit = f'deadline = "{_time(model, deadline)}"' if deadline else f"copies = {model.shot.copies}"
        yield f"budget.{limit} cuts the stream short. Remove [budget]."
    for name in sorted(feature.value for feature in features):
        yield f"It has no formula for {name}."


def _queue(model: Model) -> str:
    """How to make a device with timed attempts do one thing at a time."""
    now, needed = [], []
    if not model.exclusive:
        now.append("processor.exclusive = false")
        needed.append("processor.exclusive = true")
    if model.units > 1:
        now.append(f"processor.units = {model.units}")
        needed.append("processor.units = 1")
    if not all(source.waits for source in model.sources):
        now.append('source.when_full = "drop"')
        needed.append('source.when_full = "wait"')
    takes = f"an attempt takes {_time(model, max(model.durations))}"
    if not any(level.protocol.duration for level in model.levels):
        takes += " (processor.duration, or a level's duration)"
    return f"With {' and '.join(now)}, copies keep coming while {takes}. To pause them, set {' and '.join(needed)}."


def _not_linear(model: Model) -> Iterator[str]:
    for level in model.levels:
        if isinstance(level.protocol, CustomMap):
            passes_rejects = level.misreads.false_accept > 0
            if reason := why_not_linear(level.protocol.protocol, model.physics.dimension, with_reject=passes_rejects):
                yield f"strategy.levels: {reason}. Make it linear in each input."
                return


def _time(model: Model, ticks: int) -> Seconds:
    return rounded(ticks * model.tick, 6)


def exact_summary(model: Model, exact: Exact) -> Summary:
    """What only a simulation gives is None. So are the figures of a tree whose cost is infinite, or past a float's."""
    last = exact.flows[-1]
    headline = {
        "fidelity": _pooled(exact, last.rates * last.fidelities, last.rates),
        "copies_per_output": _pooled(exact, last.weights, last.rates),
        "time_per_output": _pooled(exact, last.seconds, last.rates),
    }
    delivers = all(math.isfinite(mean) for mean, _ in headline.values())
    if not delivers:
        headline = dict.fromkeys(headline, _UNKNOWN)
    return Summary(
        status="complete" if delivers else "no_output",
        fidelity=estimate_of(*headline["fidelity"], most=1.0),
        copies_per_output=estimate_of(*headline["copies_per_output"]),
        time_per_output=estimate_of(*headline["time_per_output"]),
        latency=None,
        mean_memory=None,
        peak_memory=None,
        outputs=None,
        copies=None,
        depth=len(model.levels),
        fates=None,
        by_level=[_level(model, exact, index) for index in range(len(model.levels))],
        fidelity_distribution=None,
        latency_distribution=None,
        targets=_targets(model, exact) if delivers and model.varies_by_target else None,
        engine="exact",
        representation=model.physics.name,
        replications=None,
        settled=True,
        stored_state=ComplexRows.of(output_state(model, last)) if delivers and has_mean_state(model) else None,
        group_errors=stored_errors(headline),
    )


def _pooled(exact: Exact, numerators: Array | float, denominators: Array | float) -> tuple[float, Array]:
    """A ratio of sums over the targets. With it, each group's share of the error: none, unless they are a sample."""
    total = float(np.sum(denominators))
    if not total > NEVER:
        return _UNKNOWN
    if not exact.is_sampled:
        return float(np.sum(numerators)) / total, np.zeros(0)
    groups = np.arange(np.size(denominators)) % _GROUPS
    return ratio(np.bincount(groups, numerators), np.bincount(groups, denominators))


def _level(model: Model, exact: Exact, index: int) -> LevelSummary:
    flow = exact.flows[index]
    return level_summary(
        model,
        index,
        success_rate=estimate_of(*_pooled(exact, flow.successes, flow.attempts), most=1.0),
        fidelity=estimate_of(*_pooled(exact, flow.rates * flow.fidelities, flow.rates), most=1.0),
    )


def output_state(model: Model, flow: Flow) -> Array:
    """For a fixed target."""
    assert isinstance(model.target, np.ndarray)
    is_isotropic = model.physics.name == "isotropic"
    state = model.physics.density_matrix(flow.fidelity, model.target) if is_isotropic else flow.states[0]
    return np.asarray((state + state.conj().T) / 2)


def _targets(model: Model, exact: Exact) -> Targets:
    """Only a finite set has a count and a worst. Other targets are a quadrature or a sample, which may miss it."""
    flow = exact.flows[-1]
    assert isinstance(flow, MatrixFlow)
    is_served = flow.rates > NEVER
    weights = flow.weights * is_served
    mean = estimate_of(*_pooled(exact, weights * flow.fidelities, weights), most=1.0)
    is_finite = isinstance(model.target, TargetSet) and not model.target.is_equator
    unserved = int(np.sum(~is_served))
    worst = int(np.argmin(np.where(is_served, flow.fidelities, np.inf)))
    return Targets(
        count=len(weights) if is_finite else None,
        unserved=unserved if is_finite else None,
        unmeasured=unserved if is_finite else None,
        mean_fidelity=mean,
        worst_fidelity=min(1.0, flow.fidelities[worst]) if is_finite else None,
        worst_target=written(tuple(flow.kets[worst].tolist())) if is_finite else None,
        sample=[],
    )
