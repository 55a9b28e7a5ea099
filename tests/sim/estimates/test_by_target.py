"""The plain mean over targets, and the worst target, are free of the bias of small samples."""

import math

import numpy as np
import pytest
from support import DAMPING, LIFETIME, SWAP, agrees, scenario, schur, simulate

import purestream

BARELY_DAMPED = {"kind": "pauli", "x": 0.075, "y": 0.075, "z": 0.075 + 1e-9}
"""Depolarizing noise of strength 0.3, but for a trace that makes each replication draw a target."""
SLOW_IS_WORSE = {"source__arrivals": "poisson", "memory__decoherence": LIFETIME | {"lifetime": "15 us"}}
QUEUE = SLOW_IS_WORSE | {"processor__duration": "1.2 us", "memory__slots": 4}
TWO = {"states": [[1, 0], [0, 1]], "weights": [0.5, 0.5]}


def plain_means(levels, runs, outputs=12_000, **changes):
    for seed in range(runs):
        yield simulate(*levels, outputs=outputs, run__seed=seed, **changes).targets.mean_fidelity


def assert_unbiased(means, truth, error):
    scores = np.array([(mean.mean - truth) / mean.stderr for mean in means])
    shared = error / np.mean([mean.stderr for mean in means])
    assert abs(scores.mean()) < 4 * math.hypot(len(scores) ** -0.5, shared)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [SLOW_IS_WORSE, QUEUE], ids=["instant", "queue"])
def test_where_targets_fare_alike_the_plain_mean_is_their_fidelity(changes):
    truth = simulate(SWAP, SWAP, outputs=1_000_000, **changes).fidelity
    means = list(plain_means([SWAP, SWAP], 3, source__noise=BARELY_DAMPED, **changes))
    assert_unbiased(means, truth.mean, truth.stderr)


@pytest.mark.slow
def test_where_they_differ_it_is_the_mean_of_each_alone():
    changes = SLOW_IS_WORSE | {"source__noise": DAMPING | {"strength": 0.1}}
    alone = simulate(SWAP, SWAP, outputs=500_000, state__target=[1, 1], **changes).fidelity
    assert_unbiased(list(plain_means([SWAP, SWAP], 3, state__target="equator", **changes)), alone.mean, alone.stderr)
    both = [simulate(SWAP, SWAP, outputs=500_000, state__target=ket, **changes).fidelity for ket in TWO["states"]]
    means = list(plain_means([SWAP, SWAP], 3, state__target=TWO, **changes))
    assert_unbiased(means, (both[0].mean + both[1].mean) / 2, both[0].stderr)


@pytest.mark.slow
def test_a_register_under_decay_has_its_plain_mean():
    """Means over each target's share of copies would be three standard errors too low in every run."""
    means = list(plain_means([schur(8)], 6, outputs=60_000, memory__slots=4, memory__decoherence=LIFETIME))
    assert_unbiased(means, 0.946274, 1e-5)


@pytest.mark.parametrize("changes", [{}, {"budget": {"copies": 12, "on_miss": "best"}}])
@pytest.mark.parametrize("noise", [BARELY_DAMPED, DAMPING])
def test_the_worst_target_has_the_fidelity_that_is_quoted(noise, changes):
    device = scenario(SWAP, SWAP, source__noise=noise, **SLOW_IS_WORSE, **changes)
    targets = purestream.run(device, outputs=8000, engine="compiled", workers=1).results[0].targets
    alone = purestream.run(device.replace({"state.target": targets.worst_target}), outputs=8000, engine="compiled")
    fidelity = alone.results[0].fidelity
    # It is measured on 8% as many outputs.
    assert agrees(fidelity, targets.worst_fidelity, fidelity.stderr / math.sqrt(0.08))
    if noise is DAMPING:
        assert abs(complex(targets.worst_target[1])) ** 2 > 0.6
