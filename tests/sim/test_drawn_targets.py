"""The target that each replication gets."""

import numpy as np
import pytest
from scipy import stats
from support import DAMPING, SWAP, agrees, optimal, scenario, simulate

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._targets import draw_targets

THREE = {"states": [[1, 0], [0, 1], [0.6, 0.8]], "weights": [0.6, 0.1, 0.3]}


def model_of(target="haar", dimension=2):
    damped = scenario(state={"dimension": dimension, "target": target}, source__noise=DAMPING)
    return build(resolve(damped), damped.strategy[0]).model


@pytest.mark.parametrize(("target", "d"), [("haar", 2), ("haar", 5), ("equator", 2), (THREE, 2), ([1, 2], 2)])
def test_a_target_depends_on_its_replications_number_alone(target, d):
    model = model_of(target, d)
    singly = [draw_targets(model, 3, np.array([number]), 8, False)[0] for number in range(40)]
    assert np.array_equal(draw_targets(model, 3, np.arange(40), 8, False), singly)


def test_haar_qubits_lie_on_the_lattice_of_stored_results():
    drawn = draw_targets(model_of(), 7, np.arange(300), 64, True)
    for number, ket in enumerate(drawn):
        place, group = divmod(number, 64)
        shift = np.random.SeedSequence(7, spawn_key=(True, group, 2)).generate_state(2, np.uint64) / 2.0**64
        height, turn = (shift + place * np.array([(5**0.5 - 1) / 2, 2**0.5 - 1])) % 1
        excited = abs(2 * height - 1)
        assert ket.tolist() == [np.sqrt(1 - excited), np.sqrt(excited) * np.exp(2j * np.pi * turn)]


@pytest.mark.parametrize("d", [3, 8])
@pytest.mark.parametrize("groups", [1, 3000])
def test_targets_are_haar_across_groups_and_along_one(d, groups):
    """A Haar ket's overlap with any fixed one has the distribution Beta(1, d - 1)."""
    kets = draw_targets(model_of("haar", d), 1, np.arange(3000, 6000), groups, False)
    assert np.linalg.norm(kets, axis=1) == pytest.approx(1)
    for probe in [*np.eye(d), *stats.unitary_group.rvs(d, random_state=1)]:
        assert stats.kstest(np.abs(kets @ probe) ** 2, stats.beta(1, d - 1).cdf).pvalue > 1e-4


def test_a_group_spreads_its_populations_more_evenly_than_chance():
    kets = draw_targets(model_of("haar", 4), 1, np.arange(10 * 500), 500, False)
    group_means = (np.abs(kets) ** 2).reshape(10, 500, 4).mean(axis=0)
    assert (group_means.std(axis=0) < 0.8 * stats.beta(1, 3).std() / np.sqrt(10)).all()


def test_each_group_gets_each_state_in_its_share():
    kets = draw_targets(model_of(THREE), 1, np.arange(100 * 400), 400, False)
    for state, weight in zip(THREE["states"], THREE["weights"], strict=True):
        is_it = (kets == state).all(axis=1).reshape(100, 400)
        assert np.abs(is_it.sum(axis=0) - 100 * weight).max() <= 2
        assert stats.binomtest(is_it[0].sum(), 400, weight).pvalue > 1e-4


def test_the_equator_is_drawn_whole():
    kets = draw_targets(model_of("equator"), 1, np.arange(2000), 64, False)
    assert np.abs(kets) ** 2 == pytest.approx(0.5)
    assert stats.kstest(np.angle(kets[:, 1]), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-4
    assert len(np.unique(kets[:, 1])) == 2000


def test_the_engines_agree_on_a_set():
    changes = {"state__target": THREE, "source__noise": DAMPING, "outputs": 400}
    simpy, compiled = (simulate(optimal(2, probability=0.7), SWAP, engine=e, **changes) for e in ("simpy", "compiled"))
    assert (simpy.outputs, simpy.copies, simpy.fates) == (compiled.outputs, compiled.copies, compiled.fates)
    assert simpy.fidelity.mean == pytest.approx(compiled.fidelity.mean, abs=1e-12)


def test_a_run_pools_over_the_set():
    result = simulate(SWAP, outputs=8000, state__target=THREE, source__noise=DAMPING)
    assert agrees(result.fidelity, result.ideal.fidelity)
    assert agrees(result.copies_per_output, result.ideal.copies_per_output)
    alone = [purestream.ideal(scenario(state__target=ket, source__noise=DAMPING))["it"] for ket in THREE["states"]]
    assert agrees(result.targets.mean_fidelity, np.dot(THREE["weights"], [each.fidelity for each in alone]))
    assert result.targets.worst_target == [0, 1]


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.slow
def test_the_pilot_finds_a_rare_state_that_gives_all_the_outputs(seed):
    rare = {"states": [[1, 0], [0, 1]], "weights": [0.95, 0.05]}
    result = simulate(optimal(2, probability=0.02), state__target=rare, source__noise=DAMPING, run__seed=seed)
    assert agrees(result.copies_per_output, 100)
