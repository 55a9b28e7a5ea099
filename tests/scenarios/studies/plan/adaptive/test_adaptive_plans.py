"""plan with adaptive, as a user meets it."""

import json
import tomllib

import pytest
from support import DAMPING, GATES, LIFETIME, THERMAL, agrees, scenario

import purestream

PROJECTIONS = "swap,symmetric"


def rerun(plan, choice, **how):
    """On a seed of the test's own."""
    device = purestream.load_scenario(plan.scenario).replace({"strategy": [{"policy": choice.policy}]})
    return purestream.run(device, seed=987, **how)["policy"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dimension", "lifetime", "slots", "goal", "copies"),
    [
        (2, None, 3, 0.9606, 9.34),
        (2, "100 us", 3, 0.9622, 19.00),
        (2, "100 us", 4, 0.9679, 18.43),
        (3, "300 us", 4, 0.9626, 19.12),
    ],
)
def test_policies_found_elsewhere_are_matched(dimension, lifetime, slots, goal, copies):
    decay = lifetime and LIFETIME | {"lifetime": lifetime}
    device = scenario(state__dimension=dimension, memory__slots=slots, memory__decoherence=decay)
    plan = purestream.plan(device, fidelity=goal, adaptive=True, protocols=PROJECTIONS)
    again = rerun(plan, plan.best, outputs=400_000)
    assert again.fidelity.mean > goal - 3 * again.fidelity.stderr
    assert plan.bound < again.copies_per_output.mean < 1.03 * copies


@pytest.mark.slow
def test_the_command_writes_a_policy_that_a_scenario_can_name(cli, tmp_path):
    (tmp_path / "device.json").write_text(json.dumps(scenario(memory__slots=2).to_dict()))
    done = cli(
        f"plan {tmp_path}/device.json --fidelity 0.91 --adaptive --protocols swap --details --out {tmp_path}/out"
    )
    assert done.code == 0
    assert "Deliver the best state whose fidelity is at least" in done.out
    plan = purestream.load_results(tmp_path / "out")
    assert (tmp_path / "out" / "figures" / "decisions.svg").exists()
    device = purestream.load_scenario(tmp_path / "device.json").replace({"strategy": [{"policy": "out/policy.json"}]})
    again = purestream.run(device, seed=5, outputs=50_000)["policy"]
    assert agrees(again.fidelity, plan.best.fidelity.mean, plan.best.fidelity.stderr)
    assert plan.reached
    assert plan.best.fidelity.mean > 0.91 > plan.tree.fidelity.mean
    pasted = tomllib.loads(f"[run]\nseed = 1\n{plan.to_toml()}")
    assert pasted == {"run": {"seed": 1}, "strategy": [{"name": "planned", "policy": "policy.json"}]}


@pytest.mark.slow
def test_a_tree_that_cannot_be_beaten_is_returned_on_any_number_of_workers():
    device = scenario(memory__slots=3)
    one, two = (purestream.plan(device, fidelity=0.9011, adaptive=True, workers=workers) for workers in (1, 2))
    assert one.tree.copies_per_output.mean < 1.002 * one.bound
    assert one.to_dict() == two.to_dict()
    assert (one.adaptive.method, one.best, one.best.policy) == ("tree", one.tree, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"memory__decoherence": LIFETIME}, {"source__noise": DAMPING | {"strength": 0.15}}]
)
def test_a_floor_holds_for_every_output(changes):
    plan = purestream.plan(scenario(memory__slots=3, **changes), floor=0.93, adaptive=True, protocols="swap")
    assert plan.reached
    assert plan.results[0].fidelity_distribution.least >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "changes"),
    [
        (0.94, {"source__arrivals": "poisson", "processor": {"duration": "0.7 us", "readout_error": 0.02}}),
        (0.94, {"memory__loss": {"lifetime": "30 us", "heralded": False}, "consumer": {"interval": "20 us"}}),
        (0.92, {"processor__gates": GATES, "memory__decoherence": THERMAL | {"t1": "1 ms", "t2": "1 ms"}}),
        (0.985, {"memory__slots": 12, "memory__decoherence": LIFETIME | {"lifetime": "1 ms"}}),
    ],
)
def test_a_policy_beats_the_trees_on_a_whole_device(goal, changes):
    device = scenario(**{"memory__slots": 4} | changes)
    plan = purestream.plan(device, fidelity=goal, adaptive=True, protocols=PROJECTIONS)
    again = rerun(plan, plan.best, outputs=40_000)
    assert again.fidelity.mean > goal - 3 * again.fidelity.stderr
    assert plan.tree.fidelity.mean < goal or again.copies_per_output.mean < plan.tree.copies_per_output.mean


@pytest.mark.slow
def test_a_budget_is_planned_for_the_highest_fidelity_that_always_delivers(tmp_path):
    plan = purestream.plan(scenario(memory__slots=3, budget={"copies": 5}), protocols=PROJECTIONS)
    assert plan.results[0].success.mean == 1
    assert agrees(plan.best.fidelity, 0.92405)
    plan.save(tmp_path)
    assert "highest mean fidelity" in purestream.report(tmp_path).read_text()
    name, figure = next(iter(plan.figures().items()))
    lengths = [bar.get_width() for bar in figure.axes[0].patches]
    assert (name, lengths[0], lengths[-1]) == ("what-the-budget-buys", 1 - plan.best.fidelity.mean, pytest.approx(0.15))


@pytest.mark.slow
def test_no_strategy_shown_for_a_deadline_is_better_than_the_best():
    device = scenario(
        memory__slots=3, budget={"deadline": "10 us"}, source__arrivals="poisson", processor__duration="1 us"
    )
    plan = purestream.plan(device, protocols=PROJECTIONS)

    def mean_of_shots(result):
        return 0.5 + result.success.mean * (result.fidelity.mean - 0.5)

    rules = rerun(plan, plan.adaptive.rules, outputs=200_000)
    assert mean_of_shots(plan.results[0]) > max(map(mean_of_shots, [rules, plan.results[1]])) - 5e-4


@pytest.mark.slow
def test_a_goal_out_of_reach_does_not_put_the_tree_above_every_policy(tmp_path):
    plan = purestream.plan(scenario(memory__slots=2), fidelity=0.999, adaptive=True, protocols="swap")
    plan.save(tmp_path)
    assert "No policy was confirmed to meet the goal either" in purestream.report(tmp_path).read_text()


@pytest.mark.slow
def test_a_plain_plan_says_when_a_policy_is_worth_trying():
    def suggests(fidelity, protocols):
        plan = purestream.plan(scenario(memory__slots=3), fidelity=fidelity, protocols=protocols)
        return any("--adaptive" in note for note in plan.notes)

    assert suggests(0.96, PROJECTIONS)
    assert not suggests(0.92, None)
    assert not suggests(0.9999, PROJECTIONS)


@pytest.mark.parametrize(
    ("changes", "how", "message"),
    [
        ({}, {}, "fidelity: is required, unless"),
        ({}, {"fidelity": 0.9, "floor": 0.9}, "only a policy"),
        ({}, {"floor": 2, "adaptive": True}, "floor = 2"),
        ({}, {"fidelity": 0.9, "adaptive": "no"}, "True or False"),
        ({}, {"fidelity": 0.9, "adaptive": True, "protocols": "optimal"}, "made of swap and symmetric"),
        ({"budget": {"copies": 5}}, {"fidelity": 0.9, "adaptive": True}, "Leave out the fidelity"),
        ({"budget": {"copies": 5}}, {"objective": "time"}, "planned for fidelity"),
        ({"budget": {"deadline": "0.5 us"}}, {}, "almost no shot gets a copy"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(changes, how, message):
    with pytest.raises(purestream.InputError, match=message):
        purestream.plan(scenario(**changes), **how)
