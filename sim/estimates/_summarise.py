"""From the tallies of a simulation to its summary."""

import math

import numpy as np

from purestream.noise._matrices import written
from purestream.noise._states import Array
from purestream.sim import _engine as counter
from purestream.sim._engine import column
from purestream.sim._model import Model
from purestream.sim.estimates._simulate import Outcome
from purestream.sim.estimates._summary import (
    Distribution,
    Estimate,
    Fates,
    LevelSummary,
    Summary,
    Targets,
    TargetSummary,
)
from purestream.sim.estimates._tally import Sketch, Tally, ratio

_BINS = 48


_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def summarise(model: Model, outcome: Outcome) -> Summary:
    groups = np.array([group.counters for group in outcome.groups]).T
    total = Tally(np.zeros(len(groups)), np.zeros(len(groups)))
    for group in outcome.groups:
        total.merge(group)
    counts = [int(value) for value in total.counters]
    outputs, ticks = groups[counter.OUTPUTS], groups[counter.TICKS]
    headline = {
        "fidelity": ratio(groups[column(len(model.levels) - 1, counter.FIDELITY)], outputs),
        "copies_per_output": ratio(groups[counter.COPIES], outputs),
        "time_per_output": ratio(ticks * model.tick, outputs),
    }
    return Summary(
        status=outcome.status,
        fidelity=_estimate(*headline["fidelity"], most=1.0),
        copies_per_output=_estimate(*headline["copies_per_output"]),
        time_per_output=_estimate(*headline["time_per_output"]),
        latency=_estimate(*ratio(groups[counter.LATENCY] * model.tick, outputs)),
        mean_memory=_estimate(*ratio(groups[counter.SLOT_TICKS], ticks)),
        peak_memory=total.peak,
        outputs=counts[counter.OUTPUTS],
        copies=counts[counter.COPIES],
        depth=len(model.levels),
        fates=Fates(**dict(zip(Fates.model_fields, counts[counter.IN_OUTPUT : counter.TOTALS], strict=True))),
        by_level=[_level(model, index, groups) for index in range(len(model.levels))],
        fidelity_distribution=_distribution(total.infidelities, scale=-1.0, offset=1.0),
        latency_distribution=_distribution(total.latencies, scale=model.tick, offset=0.0),
        targets=_targets(total, outcome.groups),
        engine=outcome.engine,
        representation=model.physics.name,
        replications=total.replications,
        settled=outcome.settled,
        group_errors={
            name: [float(f"{error:.5g}") for error in errors]
            for name, (_, errors) in headline.items()
            if np.isfinite(errors).all()
        },
    )


def _estimate(mean: float, errors: Array, most: float = math.inf) -> Estimate:
    stderr = float(np.linalg.norm(errors))
    return Estimate(mean=None if math.isnan(mean) else min(mean, most), stderr=None if math.isnan(stderr) else stderr)


def _level(model: Model, index: int, groups: Array) -> LevelSummary:
    attempts, successes, delivered, fidelity = groups[column(index, 0) : column(index + 1, 0)]
    return LevelSummary(
        label=model.levels[index].label,
        inputs=model.levels[index].inputs,
        rounds=model.levels[index].rounds,
        duration=model.levels[index].duration * model.tick,
        attempts=int(attempts.sum()),
        successes=int(successes.sum()),
        success_rate=_estimate(*ratio(successes, attempts)),
        fidelity=_estimate(*ratio(fidelity, delivered), most=1.0),
    )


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


def _targets(total: Tally, groups: list[Tally]) -> Targets | None:
    if total.worst is None or total.worst.fidelity is None:
        return None
    sums = np.array([(group.target_fidelity, group.measured) for group in groups]).T
    return Targets(
        count=total.replications,
        unserved=total.replications - total.served,
        unmeasured=total.replications - total.measured,
        mean_fidelity=_estimate(*ratio(*sums), most=1.0),
        worst_fidelity=total.worst.fidelity,
        worst_target=written(tuple(total.worst.ket.tolist())),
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
