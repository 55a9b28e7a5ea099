"""Plans for a budget or a consumer, against simulating every small tree."""

import itertools
import json
import math
import tomllib

import chips
import pytest
from support import LIFETIME, SWAP, agrees, optimal, pump, scenario, simulate, symmetric

import purestream
from purestream.reports._answer import answer

TREES = "swap,symmetric,pump"
CONSUMER = {
    "memory__slots": 5,
    "memory__decoherence": LIFETIME | {"lifetime": "300 us"},
    "source__arrivals": "poisson",
    "consumer": {"interval": "25 us", "arrivals": "poisson"},
}


def every_small_tree(slots, **changes):
    options = [SWAP, symmetric(3), symmetric(4), pump(2), pump(3), pump(4)]
    trees = [tree for depth in (1, 2, 3) for tree in itertools.product(options, repeat=depth)]
    fitting = [tree for tree in trees if sum(level.get("copies", 2) - 1 for level in tree) < slots]
    return [simulate(*tree, outputs=12_000, **changes) for tree in fitting]


def again(plan, outputs=100_000):
    """The pasted strategy, on a seed of the test's own."""
    strategy = {"policy": plan.best.policy} if plan.best.policy else tomllib.loads(plan.to_toml())["strategy"][0]
    device = purestream.load_scenario(plan.scenario).replace({"strategy": [strategy]})
    return purestream.run(device, seed=987, outputs=outputs).results[0]


def mean_of_shots(result, dimension=2):
    return 1 / dimension + result.success.mean * ((result.fidelity.mean or 0) - 1 / dimension)


def clears(estimate, bound):
    return estimate.mean is not None and estimate.mean - 3 * estimate.stderr >= bound


@pytest.fixture(scope="module")
def served():
    return every_small_tree(4, **CONSUMER)


@pytest.mark.slow
@pytest.mark.parametrize("availability", [0.6, 0.8])
def test_an_availability_gets_the_highest_fidelity_at_use(served, availability):
    plan = purestream.plan(scenario(**CONSUMER), availability=availability, protocols=TREES)
    rivals = [run.consumer.fidelity for run in served if clears(run.consumer.availability, availability)]
    purest, consumer = max(rivals, key=lambda estimate: estimate.mean), again(plan).consumer
    assert (plan.reached, plan.goal, plan.objective, plan.availability) == (True, None, "fidelity", availability)
    assert consumer.availability.mean > availability - 3 * consumer.availability.stderr
    assert consumer.fidelity.mean > purest.mean - 4 * math.hypot(purest.stderr, consumer.fidelity.stderr)
    assert agrees(consumer.fidelity, plan.best.served_fidelity.mean, plan.best.served_fidelity.stderr)


@pytest.mark.slow
def test_with_a_fidelity_too_it_is_the_cheapest_that_meets_both_at_use(served, tmp_path):
    plan = purestream.plan(scenario(**CONSUMER), availability=0.6, fidelity=0.935, protocols=TREES)
    both = [r for r in served if clears(r.consumer.availability, 0.6) and clears(r.consumer.fidelity, 0.935)]
    cheapest, run = min((r.copies_per_output for r in both), key=lambda estimate: estimate.mean), again(plan)
    assert run.consumer.fidelity.mean > 0.935 - 3 * run.consumer.fidelity.stderr
    assert run.consumer.availability.mean > 0.6
    assert run.copies_per_output.mean < cheapest.mean + 4 * cheapest.stderr
    as_made = purestream.plan(scenario(**CONSUMER), fidelity=0.935, protocols=TREES)
    assert as_made.best.served_fidelity.mean < 0.935
    assert "reaches 0.935 at use for 60% of requests" in answer(plan)
    plan.save(tmp_path)
    assert "--availability 0.6 --fidelity 0.935" in purestream.report(tmp_path).read_text(encoding="utf-8")
    assert next(iter(plan.figures())) == "what-availability-costs"


@pytest.mark.slow
def test_an_optimal_maps_probability_is_lowered_until_the_availability_is_just_met():
    changes = {"memory__slots": 4, "consumer": {"interval": "3 us"}}
    plan = purestream.plan(scenario(**changes), availability=0.85, protocols="optimal")
    # Three copies come for each request, so the availability is the probability, and F(3, 0.85) = 0.92.
    assert plan.best.levels == [optimal(3, probability=pytest.approx(0.856, abs=0.006))]
    assert plan.best.served_fidelity.mean == pytest.approx(0.9195, abs=6e-4)


@pytest.mark.slow
def test_trees_that_starve_do_not_crowd_out_those_that_serve_rare_requests():
    changes = {
        "memory__slots": 4,
        "memory__loss": {"lifetime": "50 us", "heralded": True},
        "consumer": {"interval": "300 us"},
    }
    plan = purestream.plan(scenario(**changes), availability=0.5, protocols="swap,pump")
    rival = simulate(pump(3), pump(3), outputs=20_000, **changes).consumer
    assert clears(rival.availability, 0.5)
    assert plan.best.served_fidelity.mean >= rival.fidelity.mean - 1e-9


@pytest.mark.slow
def test_a_policy_can_be_planned_for_an_availability():
    device = scenario(**CONSUMER | {"memory__slots": 4})
    plan = purestream.plan(device, availability=0.65, adaptive=True, protocols="swap,symmetric")
    consumer = again(plan).consumer
    assert plan.best.policy
    assert consumer.availability.mean > 0.65 - 3 * consumer.availability.stderr
    assert consumer.fidelity.mean > plan.tree.served_fidelity.mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "limits"),
    [
        ({"consumer": {"interval": "0.5 us"}}, ["source rate"]),
        ({"consumer": {"interval": "5 us", "arrivals": "poisson"}}, ["buffer"]),
        ({"consumer": {"interval": "5.5 us"}, "memory__loss": {"lifetime": "1 us", "heralded": False}}, ["loss"]),
    ],
)
def test_an_availability_that_even_raw_copies_miss_has_a_remedy(changes, limits):
    device = scenario(memory__slots=3, **changes)
    plan = purestream.plan(device, availability=0.99, protocols="swap")
    assert (plan.reached, plan.best.name, plan.remedy.limits) == (False, "raw copy", limits)
    assert purestream.plan(device.replace(plan.remedy.changes), availability=0.99, protocols="swap").reached


@pytest.mark.slow
def test_a_goal_and_an_availability_that_exclude_each_other():
    device = scenario(memory__slots=5, consumer={"interval": "4 us"})
    plan = purestream.plan(device, fidelity=0.96, availability=0.9, protocols="swap")
    assert (plan.reached, plan.limit) == (False, "availability")
    offered = math.floor(95 * plan.remedy.strategy.availability.mean) / 100
    assert purestream.plan(device, fidelity=0.96, availability=offered, protocols="swap").reached


@pytest.mark.slow
def test_the_command_takes_an_availability(cli, tmp_path):
    device = scenario(memory__slots=3, consumer={"interval": "1 us"}, sweep={"consumer.interval": ["1 us", "9 us"]})
    (tmp_path / "device.json").write_text(json.dumps(device.to_dict()))
    done = cli("plan device.json --availability 1 --protocols swap --details")
    assert (done.code, done.out[:23]) == (0, "Purifying does not help")
    assert "cannot rule out rarer misses" in " ".join(done.out.split())
    swept = cli("sweep device.json --availability 0.9 --fidelity 0.9 --protocols swap --workers 1 --out swept --json")
    assert [row["plan"]["reached"] for row in swept.json()["rows"]] == [False, True]


@pytest.mark.parametrize(
    ("changes", "how", "message"),
    [
        ({}, {"availability": 0.9}, r"there is no consumer\. Add \[consumer\]"),
        (CONSUMER, {"availability": 90}, "availability = 90"),
        (CONSUMER, {"availability": 0.9, "objective": "time"}, "planned for fidelity"),
        (CONSUMER, {"availability": 0.9, "floor": 0.9, "adaptive": True}, "Leave out one of the two"),
        (CONSUMER, {}, "or give --availability"),
    ],
)
def test_an_availability_that_makes_no_sense_is_refused(changes, how, message):
    with pytest.raises(purestream.InputError, match=message):
        purestream.plan(scenario(**changes), **how)


@pytest.mark.slow
def test_a_budget_is_spent_on_an_optimal_map_where_that_is_purest():
    plan = purestream.plan(scenario(state__dimension=3, memory__slots=6, budget={"copies": 6}))
    best_map = purestream.optimal("depolarizing:0.3", dimension=3, copies=6, probability=1)
    assert (plan.best.name, plan.best.success.mean) == ("optimal 6 (p=1)", 1)
    assert plan.best.fidelity.mean == pytest.approx(best_map.fidelity)
    assert best_map.fidelity == pytest.approx(0.9254, abs=5e-5)


@pytest.mark.slow
def test_a_budgets_tree_is_as_pure_as_any_small_one():
    changes = {"memory__slots": 4, "memory__decoherence": LIFETIME, "budget": {"copies": 20, "on_miss": "best"}}
    plan = purestream.plan(scenario(**changes), protocols="swap,pump")
    assert {level["protocol"] for choice in [plan.tree, *plan.front] for level in choice.levels} <= {"swap", "pump"}
    runs = [run for run in every_small_tree(4, **changes) if all(level.inputs == 2 for level in run.by_level)]
    assert mean_of_shots(plan.tree) > max(map(mean_of_shots, runs)) - 1e-3


@pytest.mark.slow
def test_a_budget_gets_cutoffs_and_only_the_protocols_that_were_named():
    changes = {"memory__slots": 2, "source__arrivals": "poisson", "budget": {"copies": 60, "on_miss": "best"}}
    changes["memory__decoherence"] = LIFETIME | {"lifetime": "5 us"}
    plan = purestream.plan(scenario(**changes), protocols="cyclic")
    assert [(level["protocol"], "cutoff" in level) for level in plan.best.levels] == [("cyclic", True)]
    assert mean_of_shots(again(plan)) > mean_of_shots(simulate(SWAP | {"cutoff": "0.5 us"}, outputs=40_000, **changes))
    assert plan.adaptive.coverage.not_sought


@pytest.mark.slow
def test_a_budget_is_planned_on_the_chip(tmp_path):
    chip = chips.made_up_chip(tmp_path / "chip.json", worn=0.5)
    device = chips.on_chip(chip, memory__slots=3, state__target=[1, 1], budget={"copies": 8})
    plan = purestream.plan(device, protocols="swap,pump")
    assert (plan.off_chip, plan.results[0].connectivity, plan.adaptive.method) == (None, "chip", "tree")
    assert agrees(again(plan).fidelity, plan.best.fidelity.mean, plan.best.fidelity.stderr)
    assert "No policy was sought, because trees were placed on the chip" in answer(plan)


@pytest.mark.slow
def test_a_budget_of_one_copy_buys_a_raw_copy(tmp_path):
    plan = purestream.plan(scenario(memory__slots=3, budget={"copies": 1}))
    assert (plan.reached, plan.helps, plan.best.name, plan.to_toml()) == (True, False, "raw copy", "")
    plan.save(tmp_path)
    assert "Purifying does not help within this budget" in purestream.report(tmp_path).read_text(encoding="utf-8")
