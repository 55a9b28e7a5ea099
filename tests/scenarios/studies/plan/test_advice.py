"""A plan's advice, tested by following it."""

import math

import chips
import pytest
from pinned_plans import PHOTONS
from support import DEPOLARIZING, GATES, LIFETIME, SWAP, scenario, simulate

import purestream
from purestream.reports._answer import answer

PROJECTIONS = "swap,symmetric"
FOUR_COPIES = {"memory__slots": 8, "budget": {"copies": 4}}
COHERENT = {
    "memory__slots": 7,
    "state__target": [1, 0],
    "source__noise": [
        {"kind": "unitary", "matrix": [[math.cos(0.2), -1j * math.sin(0.2)], [-1j * math.sin(0.2), math.cos(0.2)]]},
        DEPOLARIZING | {"strength": 0.2},
    ],
}


def lasting(lifetime):
    return {"memory__decoherence": LIFETIME | {"lifetime": lifetime}}


def suggests_a_policy(plan):
    return any("--adaptive" in note for note in plan.notes)


def check_remedy(device, goal, limits, protocols=PROJECTIONS):
    plan = purestream.plan(device, fidelity=goal, protocols=protocols)
    assert (plan.reached, plan.limit, plan.remedy.limits) == (False, limits[0], limits)
    lifted = device.replace(plan.remedy.changes)
    assert purestream.plan(lifted, fidelity=goal, protocols=protocols).reached
    return plan


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "goal", "limits"),
    [
        ({"memory__slots": 4, "memory__loss": {"lifetime": "0.2 us", "heralded": True}}, 0.96, ["loss"]),
        ({"memory__slots": 4, "memory__loss": {"lifetime": "0.2 us", "heralded": False}}, 0.96, ["loss"]),
        ({"memory__slots": 3, "memory__loss": {"lifetime": "1 ms", "heralded": True}}, 0.96, ["slots"]),
        (FOUR_COPIES | lasting("1 s"), 0.97, ["budget"]),
        (FOUR_COPIES, 0.97, ["budget"]),
        (FOUR_COPIES | {"memory__slots": 2}, 0.97, ["budget", "slots"]),
        ({"memory__slots": 5, "budget": {"deadline": "4 us"}}, 0.97, ["budget"]),
        ({"memory__slots": 3, "budget": {"copies": 100}}, 0.96, ["slots"]),
        ({"memory__slots": 4} | lasting("8 us"), 0.96, ["decay"]),
        ({"memory__slots": 4, "processor__readout_error": 0.3} | lasting("1 s"), 0.962, ["slots"]),
        ({"memory__slots": 4, "processor__noise": DEPOLARIZING | {"strength": 0.1}}, 0.96, ["gate noise"]),
        ({"memory__slots": 3, "consumer": {"interval": "9 us"}}, 0.93, ["slots"]),
    ],
)
def test_lifting_the_named_obstacles_brings_the_goal_within_reach(changes, goal, limits):
    check_remedy(scenario(**changes), goal, limits)


@pytest.mark.slow
def test_a_slow_processor_is_not_taken_for_a_noisy_one():
    gates = GATES | {"one_qubit_error": 1e-7, "two_qubit_error": 1e-6, "two_qubit_duration": "2 us"}
    changes = {"memory__slots": 3, "state__target": [1, 1], "source__when_full": "wait", "processor__gates": gates}
    check_remedy(scenario(**changes | lasting("100 us")), 0.93, ["decay"], "swap")


@pytest.mark.slow
def test_a_chip_that_is_too_small_is_not_mended_by_slots(tmp_path):
    chip = chips.made_up_chip(tmp_path / "chip.json", pairs=[(0, 1), (1, 2)], worn=0.1)
    check_remedy(chips.on_chip(chip, memory__slots=4, state__target=[1, 1]), 0.903, ["connectivity"], "swap")


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{"copies": 4}, {"deadline": "4.5 us"}])
def test_a_budgets_ceiling_is_the_golden_point(budget):
    plan = purestream.plan(scenario(memory__slots=3, budget=budget), fidelity=0.97, protocols="swap,pump")
    golden = purestream.optimal("depolarizing:0.3", dimension=2, copies=4)
    assert (plan.budget_ceiling.copies, plan.budget_ceiling.fidelity) == (4, pytest.approx(golden.fidelity))
    assert "The limit is the budget: no map on 4 copies passes 0.946643. With no budget," in answer(plan)


@pytest.mark.slow
def test_a_coherent_error_sets_a_ceiling_that_no_policy_passes():
    plan = purestream.plan(scenario(**COHERENT), fidelity=0.97, protocols=PROJECTIONS)
    assert (plan.limit, plan.remedy, plan.ceiling.fidelity) == ("source noise", None, pytest.approx(math.cos(0.2) ** 2))
    assert any("0.9605" in note and "coherent error" in note for note in plan.notes)
    assert not suggests_a_policy(plan)


@pytest.mark.slow
def test_a_plan_that_passes_the_ceiling_says_that_it_rests_on_the_noise_being_known():
    plan = purestream.plan(scenario(**COHERENT | {"memory__slots": 4}), fidelity=0.962)
    assert plan.reached
    assert any("0.9605" in note and "only if the noise is as stated" in note for note in plan.notes)


@pytest.mark.slow
def test_a_suggested_policy_saves_about_what_was_said():
    asked = {"fidelity": 0.94, "objective": "time"}
    plan = purestream.plan(scenario(**PHOTONS), **asked)
    assert any("--adaptive" in note and "% less time" in note for note in plan.notes)
    followed = purestream.plan(scenario(**PHOTONS), adaptive=True, **asked)
    assert followed.best.time_per_output.mean < 0.85 * plan.best.time_per_output.mean


@pytest.mark.parametrize(("strength", "goal"), [(0.14, 0.93), (0.6, 0.7), (0.07, 0.965)])
def test_a_raw_copy_does_not_miss_its_own_fidelity_by_rounding(strength, goal):
    plan = purestream.plan(scenario(source__noise__strength=strength), fidelity=goal)
    assert (plan.reached, plan.best.name, plan.best.copies_per_output.mean) == (True, "raw copy", 1)
    assert f"a raw copy has fidelity {goal}, which meets the goal of {goal}." in answer(plan)


def test_a_tree_does_not_miss_its_own_fidelity_by_rounding():
    exact = simulate(SWAP, outputs=1, engine="simpy").ideal.fidelity
    assert purestream.plan(scenario(memory__slots=3), fidelity=exact + 3e-16, protocols="swap").best.name == "swap"


@pytest.mark.slow
def test_a_consumers_plan_says_which_fidelity_it_reached_and_has_no_idle_cutoffs():
    plan = purestream.plan("buffer", fidelity=0.96)
    assert "reaches 0.96 as made" in answer(plan)
    assert [level.get("cutoff") for level in plan.best.levels] == [None] * len(plan.best.levels)
    assert plan.best.served_fidelity.mean < 0.96 < plan.best.fidelity.mean


@pytest.mark.parametrize(("dimension", "remedy"), [(3, 4), (16, 8)])
def test_a_device_that_can_run_no_level_is_not_told_that_purifying_does_not_help(dimension, remedy):
    device = scenario(strategy=None, state__dimension=dimension, memory__slots=3, processor__gates=GATES)
    with pytest.raises(purestream.InputError, match=rf"no level can be planned.*state\.dimension = {remedy}\.$"):
        purestream.plan(device, fidelity=0.9)


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
def test_a_goal_of_one_is_out_of_reach_of_policies_too(adaptive):
    device = scenario(memory__slots=3, source__arrivals="poisson", memory__decoherence=LIFETIME)
    plan = purestream.plan(device, fidelity=1, adaptive=adaptive, protocols="swap")
    assert not plan.reached
    assert 0.9 < plan.best.fidelity.mean < 1
