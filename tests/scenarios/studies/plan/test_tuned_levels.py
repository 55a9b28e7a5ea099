"""Plans that tune the phase filter."""

import tomllib

import pytest
from scipy.optimize import brentq
from support import scenario

import purestream


def device(dimension=2, raw=0.85, lifetime=None, slots=3, **changes):
    noise = {"kind": "depolarizing", "strength": (1 - raw) / (1 - 1 / dimension)}
    decay = lifetime and {"kind": "depolarizing", "lifetime": lifetime}
    keys = {"state__dimension": dimension, "source__noise": noise, "memory__slots": slots, "memory__decoherence": decay}
    return scenario(**keys | changes)


def pasted(on, found):
    return on.replace(tomllib.loads(found.to_toml()))


@pytest.mark.parametrize(
    ("dimension", "raw", "lifetime", "goal", "most_copies"),
    [
        (2, 0.85, None, 0.99, 39),
        # The rest are the costs of rounds from a coarse grid, with one angle each.
        pytest.param(2, 0.85, None, 0.999, 385.5, marks=pytest.mark.slow),
        pytest.param(2, 0.85, "1 ms", 0.98, 27.4, marks=pytest.mark.slow),
        pytest.param(3, 0.8, None, 0.99, 62.4, marks=pytest.mark.slow),
        pytest.param(16, 0.5, None, 0.99, 478.4, marks=pytest.mark.slow),
        pytest.param(2**20, 0.2, None, 0.99, 4939, marks=pytest.mark.slow),
    ],
)
def test_three_slots_reach_the_goal_and_the_pasted_winner_bears_it_out(dimension, raw, lifetime, goal, most_copies):
    on = device(dimension, raw, lifetime)
    found = purestream.plan(on, fidelity=goal)
    assert found.reached
    assert not found.exhaustive
    assert any("three-body gate" in note for note in found.notes)
    (result,) = purestream.run(pasted(on, found), engine="exact").results
    assert result.fidelity.mean >= goal
    assert found.bound < result.copies_per_output.mean < most_copies
    assert result.copies_per_output.mean == pytest.approx(found.best.copies_per_output.mean, rel=1e-9)


def test_two_slots_are_told_that_a_third_would_do():
    found = purestream.plan(device(slots=2), fidelity=0.99)
    assert (found.reached, found.limit, found.remedy.changes) == (False, "slots", {"memory.slots": 3})
    followed = device(slots=2).replace(found.remedy.changes | {"strategy": [{"levels": found.remedy.strategy.levels}]})
    assert purestream.run(followed, engine="exact").results[0].fidelity.mean >= 0.99


@pytest.mark.slow
def test_the_aim_is_corrected_where_the_tuners_model_is_wrong():
    """It knows nothing of a queue, in which copies decay while they wait for a busy processor."""
    on = device(lifetime="5 ms", slots=12, processor__duration="2 us")
    found = purestream.plan(on, fidelity=0.98, protocols=["filter"])
    assert found.reached
    assert found.best.fidelity.mean == pytest.approx(0.98, abs=3e-4)


@pytest.mark.slow
def test_a_budget_and_a_consumer_get_a_filter_that_suits_them():
    budget = purestream.plan(device(budget={"copies": 40}), protocols=["swap", "filter"])
    assert budget.tree.name.startswith("filter")
    assert budget.tree.fidelity.mean > 0.98
    served = purestream.plan(device(slots=4, consumer={"interval": "60 us", "buffer": 1}), availability=0.9)
    assert served.best.availability.mean > 0.9
    assert served.best.served_fidelity.mean > 0.99


def test_the_bound_is_attained_by_the_filter_where_that_is_cheapest():
    least = purestream.bound("depolarizing:0.3", dimension=1024, fidelity=0.99)
    best = purestream.plan(device(1024, 0.7 + 0.3 / 1024), fidelity=0.99, protocols=["filter"]).best
    assert least.attained == pytest.approx(best.copies_per_output.mean, rel=0.005)
    assert least.gap == pytest.approx(least.attained / least.copies - 1)


@pytest.mark.slow
@pytest.mark.parametrize(("rival", "strength", "microseconds"), [(1, 0.0036, 273), (2, 0.0095, 104)])
def test_the_filter_falls_behind_where_the_manual_says(rival, strength, microseconds):
    bundled = purestream.load_scenario("filter-price").replace({"sweep": None})

    def lead(changes):
        results = purestream.run(bundled.replace(changes), engine="exact").results
        return results[0].fidelity.mean - results[rival].fidelity.mean

    def with_noise(value):
        return lead({"processor.noise.strength": value, "memory.decoherence": None})

    def with_decay(value):
        return lead({"processor.noise": None, "memory.decoherence.lifetime": f"{value} us"})

    assert brentq(with_noise, 1e-3, 0.03, rtol=1e-3) == pytest.approx(strength, abs=6e-5)
    assert brentq(with_decay, 50, 1000, rtol=1e-3) == pytest.approx(microseconds, abs=0.6)
