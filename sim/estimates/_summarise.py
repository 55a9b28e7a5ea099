"""From the tallies of a simulation to its summary."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from purestream.noise._matrices import written
from purestream.noise._states import Array
from purestream.sim._counts import Counts
from purestream.sim._model import Model
from purestream.sim.estimates._goal import Outcome
from purestream.sim.estimates._outputs import mean_state, samples
from purestream.sim.estimates._ratio import ratio_of
from purestream.sim.estimates._sketch import Sketch
from purestream.sim.estimates._summary import (
    BudgetSummary,
    ConsumerSummary,
    Distribution,
    Estimate,
    Fates,
    LevelSummary,
    Simulated,
    Targets,
    TargetSummary,
)
from purestream.sim.estimates._tally import Tally

_BINS = 48
_BUDGET_POINTS = 100


_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def summarise(model: Model, outcome: Outcome) -> Simulated:
    total = Tally.zero(len(model.levels))
    for group in outcome.groups:
        total.merge(group)
    groups = [group.counts for group in outcome.groups]

    def seconds_per_output(name: str) -> tuple[float, Array]:
        mean, errors = ratio_of(groups, name, "outputs")
        return mean * model.tick, errors * model.tick

    headline = {
        "fidelity": ratio_of(groups, "fidelity", "outputs"),
        "copies_per_output": ratio_of(groups, "copies", "outputs"),
        "time_per_output": seconds_per_output("ticks"),
    }
    stored, stored_errors_by_group = ratio_of(groups, "slot_ticks", "ticks")
    return Simulated(
        status=outcome.status,
        fidelity=estimate_of(*headline["fidelity"], most=1.0),
        copies_per_output=estimate_of(*headline["copies_per_output"]),
        time_per_output=estimate_of(*headline["time_per_output"]),
        latency=estimate_of(*seconds_per_output("latency")),
        mean_memory=estimate_of(stored + model.ancillas, stored_errors_by_group),
        peak_memory=total.peak + model.ancillas,
        outputs=total.counts.outputs,
        copies=total.counts.copies,
        depth=len(model.levels),
        fates=Fates(**total.counts.fates),
        states_left=total.counts.states_left,
        by_level=[_level(model, index, groups) for index in range(len(model.levels))],
        fidelity_distribution=_distribution(total.infidelities, scale=-1.0, offset=1.0),
        latency_distribution=_distribution(total.latencies, scale=model.tick, offset=0.0),
        targets=_targets(total, outcome),
        engine=outcome.engine,
        representation=model.physics.name,
        replications=total.replications,
        settled=outcome.settled,
        success=_share(groups, "outputs", "shots") if model.shot else None,
        budget=_budget(model, total, groups),
        consumer=_consumer(model, total.counts, groups),
        stored_state=mean_state(model, total),
        stored_samples=samples(model, total),
        group_errors=stored_errors(headline),
    )


def stored_errors(headline: Mapping[str, tuple[float, Array]]) -> dict[str, list[float]]:
    return {
        name: [float(f"{error:.5g}") for error in errors]
        for name, (_, errors) in headline.items()
        if np.isfinite(errors).all()
    }


def _level(model: Model, index: int, groups: Sequence[Counts]) -> LevelSummary:
    counts = [group.levels[index] for group in groups]
    return level_summary(
        model,
        index,
        success_rate=estimate_of(*ratio_of(counts, "successes", "attempts")),
        fidelity=estimate_of(*ratio_of(counts, "fidelity", "handed_on"), most=1.0),
        attempts=sum(group.attempts for group in counts),
        successes=sum(group.successes for group in counts),
    )


def level_summary(
    model: Model,
    index: int,
    *,
    success_rate: Estimate,
    fidelity: Estimate,
    attempts: int | None = None,
    successes: int | None = None,
) -> LevelSummary:
    level = model.levels[index]
    return LevelSummary(
        label=level.label,
        inputs=level.inputs,
        rounds=level.rounds,
        gathers=level.fewest_inputs if index in model.registers else 0,
        ancillas=level.ancillas,
        tuned=level.tuned,
        duration=model.durations[index] * model.tick,
        attempts=attempts,
        successes=successes,
        success_rate=success_rate,
        fidelity=fidelity,
    )


def _share(groups: Sequence[Counts], part: str, whole: str) -> Estimate:
    return estimate_of(*ratio_of(groups, part, whole), most=1.0)


def _consumer(model: Model, total: Counts, groups: Sequence[Counts]) -> ConsumerSummary | None:
    if not model.requests:
        return None
    wait, errors = ratio_of(groups, "served_wait", "served")
    return ConsumerSummary(
        availability=_share(groups, "served", "requests"),
        fidelity=_share(groups, "served_fidelity", "served"),
        wait=estimate_of(wait * model.tick, errors * model.tick),
        requests=total.requests,
        served=total.served,
        replaced=total.replaced,
        lost=total.lost_in_buffer,
    )


def _budget(model: Model, total: Tally, groups: Sequence[Counts]) -> BudgetSummary | None:
    if not model.shot:
        return None
    limit, scale = (model.shot.deadline, model.tick) if model.shot.deadline else (model.shot.copies or 0, 1.0)
    # Past the slowest shot the curve is flat, so the points are spent before that.
    reach = min(limit, total.spent.most) if len(total.spent.bins) else limit
    steps = np.unique([*np.ceil(np.linspace(0, reach, _BUDGET_POINTS + 1)), float(limit)])
    if model.policy:
        # It may read what is left of its budget, or act on early copies because later ones came.
        steps = steps[-1:]
    return BudgetSummary(
        shots=total.counts.shots,
        completed=_share(groups, "completed", "shots"),
        limit="deadline" if model.shot.deadline else "copies",
        budgets=(steps * scale).tolist(),
        chances=(total.spent.count_up_to(steps) / max(1, total.counts.shots)).tolist(),
    )


def estimate_of(mean: float, errors: Array, most: float = math.inf) -> Estimate:
    scale = 2.0 ** math.frexp(mean)[1]  # or the squares could overflow
    stderr = scale * float(np.linalg.norm(errors / scale))
    return Estimate(mean=None if math.isnan(mean) else min(mean, most), stderr=None if math.isnan(stderr) else stderr)


def _distribution(sketch: Sketch, scale: float, offset: float) -> Distribution | None:
    if not len(sketch.bins):
        return None
    order = slice(None, None, 1 if scale > 0 else -1)
    values, counts = (offset + scale * sketch.values())[order], sketch.counts[order]
    least, most = (offset + scale * np.array([sketch.least, sketch.most]))[order]
    places = np.searchsorted(np.cumsum(counts), np.array(_QUANTILES) * counts.sum())
    if len(values) == 1 or most - least <= 1e-12 * most:
        binned, edges = np.array([counts.sum()]), np.array([least, most])
    else:
        size = min(_BINS, len(values))
        # Fidelities get bins that are even in log(1 - F), as they are drawn.
        spaced = 1 - np.geomspace(1 - least, max(1 - most, 1e-13), size + 1) if scale < 0 else None
        edges = np.linspace(least, most, size + 1) if spaced is None else spaced
        edges[0], edges[-1] = least, most
        binned = np.histogram(values, edges, weights=counts)[0]
    return Distribution(
        least=least,
        most=most,
        quantiles={str(q): float(values[place]) for q, place in zip(_QUANTILES, places, strict=True)},
        edges=edges.tolist(),
        counts=binned.tolist(),
    )


def _targets(total: Tally, outcome: Outcome) -> Targets | None:
    worst = outcome.worst or total.worst
    if worst is None or worst.fidelity is None:
        return None
    mean, errors = ratio_of(outcome.groups, "target_fidelity", "measured")
    return Targets(
        count=total.replications,
        unserved=total.replications - total.served,
        unmeasured=total.replications - total.measured,
        mean_fidelity=estimate_of(mean, errors, most=1.0),
        worst_fidelity=min(worst.fidelity, mean),  # where targets hardly differ, noise can put it above
        worst_target=written(tuple(worst.ket.tolist())),
        sample=[
            TargetSummary(
                ground_population=abs(record.ket[0]) ** 2,
                copies=record.copies,
                outputs=record.outputs,
                fidelity=record.fidelity,
            )
            for record in sorted(total.targets, key=lambda record: record.replication)
        ],
    )
