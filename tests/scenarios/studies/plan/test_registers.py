"""Plans that may use streaming Schur sampling."""

import pytest
from support import GATES, agrees, scenario, schur, simulate

import purestream

SLOW_DECAY = {"kind": "depolarizing", "lifetime": "200 us"}


@pytest.mark.slow
def test_an_ideal_memory_comes_within_three_percent_of_the_bound():
    plan = purestream.plan(scenario(memory__slots=6), fidelity=0.99, protocols="swap,schur")
    assert (plan.best.name, plan.best.slots, plan.exhaustive) == ("schur 22", 6, True)
    assert plan.best.copies_per_output.mean == pytest.approx(30.8163, abs=5e-5)
    assert 1 < plan.best.copies_per_output.mean / plan.bound < 1.03


@pytest.mark.slow
def test_four_slots_that_decay_are_best_used_as_a_register():
    device = scenario(memory__slots=4, source__noise__strength=0.6, memory__decoherence=SLOW_DECAY)
    plan = purestream.plan(device, fidelity=0.895)
    assert plan.best.name == "schur 8"
    assert agrees(plan.best.fidelity, 0.896174, 5e-7)
    assert agrees(plan.best.copies_per_output, 16.6463, 5e-5)
    assert plan.best.exact
    assert "registers of up to 8 copies were tried" in plan.search


@pytest.mark.slow
@pytest.mark.parametrize("flaw", [{"memory__decoherence": SLOW_DECAY}, {"processor": {"readout_error": 0.03}}])
@pytest.mark.parametrize("goal", [0.95, 0.9655])  # no width lies so near these that a run could not tell
def test_the_leaps_pass_over_no_width_that_reaches_the_goal(flaw, goal):
    plan = purestream.plan(scenario(memory__slots=5, **flaw), fidelity=goal, protocols="schur")
    runs = (simulate(schur(copies), outputs=20000, memory__slots=5, **flaw) for copies in range(3, 17))
    narrowest = next(run for run in runs if run.fidelity.mean >= goal)
    assert plan.best.name == narrowest.by_level[0].label


def test_it_is_left_out_where_it_cannot_run_or_would_get_its_gates_for_nothing():
    for changes in ({"state__dimension": 3}, {"processor": {"gates": GATES}}):
        assert "schur" not in purestream.plan(scenario(**changes), fidelity=0.5).protocols
    assert "schur" in purestream.plan(scenario(), fidelity=0.5).protocols
    with pytest.raises(purestream.InputError, match=r"schur is for qubits, and state\.dimension is 3"):
        purestream.plan(scenario(state__dimension=3), fidelity=0.9, protocols="schur")


@pytest.mark.slow
def test_a_policy_that_a_register_beats_is_still_saved(tmp_path):
    plan = purestream.plan(scenario(memory__slots=4), fidelity=0.973, adaptive=True)
    assert plan.best.name == "schur 8"
    plan.save(tmp_path)
    device = scenario(memory__slots=4).replace({"strategy": [{"policy": str(tmp_path / "policy.json")}]})
    again = purestream.run(device, outputs=20000).results[0].copies_per_output
    quoted = plan.adaptive.policy.copies_per_output
    assert agrees(again, quoted.mean, quoted.stderr)


@pytest.mark.slow
def test_a_budget_races_it_unasked():
    device = scenario(memory__slots=5, budget={"copies": 9})
    plan = purestream.plan(device)
    best_map = purestream.optimal("depolarizing:0.3", dimension=2, copies=9, probability=1)
    assert plan.best.name.startswith("schur")
    assert agrees(plan.best.fidelity, best_map.fidelity)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strength", "lifetime", "goal", "guess"),
    [(0.6, "100 us", 0.908, schur(12, cutoff="3.8 us")), (0.3, "40 us", 0.944, schur(6, cutoff="3 us"))],
)
def test_a_plan_is_about_as_cheap_as_a_good_guess_at_a_width_and_its_cutoff(strength, lifetime, goal, guess):
    changes = {"source__arrivals": "poisson", "source__noise__strength": strength, "memory__slots": 5}
    changes["memory__decoherence"] = {"kind": "depolarizing", "lifetime": lifetime}
    guessed = simulate(guess, outputs=30000, **changes)
    assert guessed.fidelity.mean > goal
    plan = purestream.plan(scenario(**changes), fidelity=goal, protocols="schur")
    assert plan.best.copies_per_output.mean < 1.05 * guessed.copies_per_output.mean


@pytest.mark.slow
@pytest.mark.parametrize(("slots", "goal", "name"), [(2, 0.9, "schur 2"), (5, 0.94, "schur 2 ×2")])
def test_searched_alone_it_takes_the_swap_tests_place(slots, goal, name):
    assert purestream.plan(scenario(memory__slots=slots), fidelity=goal, protocols="schur").best.name == name


@pytest.mark.slow
def test_a_search_that_only_simulated_registers_is_not_called_exhaustive():
    plan = purestream.plan(scenario(memory__slots=2, memory__decoherence=SLOW_DECAY), fidelity=0.89, protocols="schur")
    assert (plan.best.name, plan.exhaustive) == ("schur 2", False)
    assert "by formula" not in plan.search
