"""What a plan says of itself."""

import tomllib

import pytest
from planning import problem
from support import DAMPING, DEPOLARIZING, GATES, LIFETIME, SWAP, agrees, scenario

import purestream
from purestream.protocols.optimal._optimal import Optimal
from purestream.reports.answers._coverage import of_trees
from purestream.scenarios.studies._run import no_progress
from purestream.scenarios.studies.plan import _search
from purestream.scenarios.studies.plan._obstacle import remedy

pytestmark = pytest.mark.slow

LIMITS_ON_WORK = ["_GROW_UNTIL", "_RACE_CONTENDERS_UNTIL", "_RACE_CUTOFFS_UNTIL"]
SIMULATED = {"memory__slots": 2, "memory__decoherence": LIFETIME, "processor__duration": "1 ns"}


@pytest.mark.parametrize("goal", [0.8, 0.9])
def test_a_sweep_table_gets_a_note_and_changes_nothing(goal):
    device = scenario(memory__slots=2)
    plain = purestream.plan(device, fidelity=goal)
    swept = purestream.plan(device.replace({"sweep": {"memory.slots": [3, 4]}}), fidelity=goal)
    assert plain.notes == []
    assert swept.notes == ["The [sweep] table is not used by plan: this is the scenario as written."]
    assert swept.best == plain.best


@pytest.mark.parametrize(("failing", "skipped"), [([1.0], "a tree"), ([0.8, 1.0], "2 trees")])
def test_a_failed_sdp_is_named_and_not_blamed_on_the_budget(monkeypatch, failing, skipped):
    solve = Optimal.protocol_map

    def solve_or_fail(self, *arguments):
        if self.probability in failing:
            raise purestream.JobError("no solver run ended as optimal")
        return solve(self, *arguments)

    device = scenario(memory__slots=2, source__noise=DAMPING)
    assert purestream.plan(device, fidelity=0.91, protocols="optimal").exhaustive
    monkeypatch.setattr(Optimal, "protocol_map", solve_or_fail)
    found = purestream.plan(device, fidelity=0.91, protocols="optimal")
    assert not found.exhaustive
    assert found.search.startswith(f"The search was not exhaustive: it skipped {skipped} because the SDP")
    assert "limit on work" not in found.search

    monkeypatch.setattr(_search, "_GROW_UNTIL", 0)
    assert (
        "solved, and it reached its limit on work" in purestream.plan(device, fidelity=0.91, protocols="optimal").search
    )


@pytest.mark.parametrize("step", [None, *LIMITS_ON_WORK])
def test_a_search_is_exhaustive_only_if_no_step_was_cut_short(monkeypatch, step):
    if step:
        monkeypatch.setattr(_search, step, 0)
    found = purestream.plan(scenario(**SIMULATED), fidelity=0.88, protocols="swap")
    assert (found.reached, found.helps, found.limit, found.confidence) == (True, True, None, 0.99)
    assert found.exhaustive == (step is None)
    assert ("limit on work" in found.search) == (step is not None)
    assert "Cutoffs were sampled" in found.search


def test_a_raw_copy_that_just_meets_the_goal_needs_no_search():
    found = purestream.plan(scenario(source__noise__strength=0.5), fidelity=0.75)
    assert (found.reached, found.exhaustive, found.confidence, found.helps) == (True, True, 1, None)
    assert (found.best.slots, found.best.fidelity.mean, found.best.time_per_output.mean) == (1, 0.75, 1e-6)
    assert found.to_toml() == ""


def test_a_plan_that_finds_nothing_better_than_a_raw_copy():
    device = scenario(memory__slots=2, memory__decoherence=LIFETIME, processor__noise=DEPOLARIZING)
    found = purestream.plan(device, fidelity=0.9, protocols="swap")
    assert (found.reached, found.helps, found.confidence, found.best.levels, found.front) == (False, False, 1, [], [])


def test_exact_figures_are_the_formulas():
    found = purestream.plan(scenario(memory__slots=4), fidelity=0.94, protocols="swap")
    formulas = purestream.ideal(scenario(SWAP, SWAP))["it"]
    best = found.best
    assert (best.fidelity.mean, best.copies_per_output.mean) == (formulas.fidelity, formulas.copies_per_output)
    assert best.time_per_output.mean == pytest.approx(1e-6 * formulas.copies_per_output)
    assert (best.fidelity.stderr, best.copies_per_output.stderr, best.time_per_output.stderr) == (0, 0, 0)
    assert (best.slots, best.seed, found.swap_tree, found.comparisons) == (3, None, best, [])
    assert tomllib.loads(found.to_toml())["strategy"][0]["levels"] == [SWAP | {"repeat": 2}]
    assert [choice.name for choice in found.front] == ["swap", "swap ×2", "swap ×3"]
    assert found.to_frame()["role"].tolist() == ["best", "swap_tree", "front", "front", "front"]
    assert found.search.endswith("3 trees were judged by formula. The memory is ideal, so their values are exact.")


def test_the_swap_tree_is_only_a_yardstick_if_it_was_not_asked_for():
    found = purestream.plan(scenario(memory__slots=3), fidelity=0.94, protocols="pump")
    assert found.swap_tree.name == "swap ×2"
    assert {level["protocol"] for choice in [found.best, *found.front] for level in choice.levels} == {"pump"}
    assert len(found.comparisons) == 1


def test_the_swap_tree_stops_where_decay_outweighs_a_level():
    changes = {"memory__slots": 7, "memory__decoherence": LIFETIME | {"lifetime": "20 us"}}
    device = scenario(**changes)
    trees = [{"name": str(depth), "levels": [SWAP] * depth} for depth in range(1, 7)]
    results = purestream.run(device.replace({"strategy": trees}), outputs=2000, engine="compiled", workers=1).results
    highest = max(results, key=lambda result: result.fidelity.mean)
    search = _search.Search(problem(0.999, protocols=["swap"], **changes), no_progress)
    search.run()
    assert len(search.swap_tree.levels) == int(highest.strategy) < 6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["in up to 64 slots", "projections of up to 12 copies", "maps on up to 8 copies (64 on raw copies)"]),
        ({"memory__slots": 3}, ["in up to 3 slots", "projections of up to 3 copies", "maps on up to 3 copies,"]),
        ({"state__dimension": 3}, ["up to 20 levels", "1,000,000 copies", "6 rounds (24 on raw", "(20 on raw copies)"]),
        ({"source__noise": DAMPING}, ["projections of up to 6 copies", "maps on up to 4 copies,"]),
        ({"source__noise": DAMPING, "state__dimension": 3}, ["projections of up to 4 copies"]),
        ({"processor__gates": GATES}, ["projections of up to 4 copies"]),
        ({"processor__gates": GATES, "state__dimension": 4}, ["from swap tests, pumps"]),
    ],
)
def test_the_range_of_a_search_is_stated(changes, words):
    said = of_trees(_search.Search(problem(**{"memory__slots": 99} | changes), no_progress).coverage([]))
    assert [phrase for phrase in words if phrase not in said] == []


def test_exact_figures_are_for_the_scenarios_target_where_only_later_noise_tells_targets_apart():
    device = scenario(memory__slots=2, state__target=[0, 1], processor__noise=DAMPING | {"strength": 0.02})
    found = purestream.plan(device, fidelity=0.87, protocols="swap")
    after_swap_test = (0.85 + 0.85**2) / (1 + 0.85**2 + 0.15**2)
    assert found.best.fidelity.mean == pytest.approx(0.98 * after_swap_test)
    assert tomllib.loads(found.to_toml())["strategy"][0]["levels"] == [SWAP]


def test_the_front_holds_every_level_that_removes_a_hundredth_of_the_infidelity():
    found = purestream.plan(scenario(memory__slots=11), fidelity=0.9995, protocols="swap")
    assert [len(choice.levels) for choice in found.front] == list(range(1, 11))


@pytest.mark.parametrize("step", LIMITS_ON_WORK)
def test_effort_multiplies_each_limit_on_work(monkeypatch, step):
    asked = SIMULATED | {"protocols": ["swap", "symmetric"], "memory__slots": 3}
    monkeypatch.setattr(_search, step, 5e-4 if step == "_GROW_UNTIL" else 1e-2)
    searches = [_search.Search(problem(0.92, effort=effort, **asked), no_progress) for effort in (1, 100)]
    for search in searches:
        search.run()
    assert [search.is_complete for search in searches] == [False, True]


def test_slots_are_the_limit_where_only_a_wider_optimal_map_would_reach_the_goal():
    changes = {"memory__slots": 2, "source__noise": DAMPING}
    device = scenario(**changes)
    converged = purestream.ideal(scenario(SWAP | {"repeat": 30}, memory__slots=31, source__noise=DAMPING))["it"]
    wide = purestream.optimal("amplitude_damping:0.3", dimension=2, copies=12, probability=0.3)
    assert converged.fidelity < wide.fidelity
    goal = (converged.fidelity + wide.fidelity) / 2
    assert remedy(device, problem(goal, protocols=["optimal"], **changes), no_progress).limits == ["slots"]


def test_decay_is_not_blamed_where_an_ideal_memory_would_not_be_enough():
    changes = {"memory__decoherence": LIFETIME, "processor__noise": DEPOLARIZING | {"strength": 0.05}}
    found = remedy(scenario(**changes), problem(0.98, protocols=["swap"], **changes), no_progress)
    assert found.limits == ["gate noise", "decay"]


def test_a_plan_works_out_a_decaying_memory_exactly_and_says_which_figures_are():
    decay = LIFETIME | {"lifetime": "100 us"}
    found = purestream.plan(scenario(memory__slots=5, memory__decoherence=decay), fidelity=0.9625, protocols="swap")
    assert (found.best.name, found.best.exact, found.confidence) == ("swap ×4", True, 1)
    assert (found.best.fidelity.mean, found.best.fidelity.stderr) == (pytest.approx(0.9625047194, abs=1e-10), 0)
    assert found.best.copies_per_output.mean == pytest.approx(23.22375857, abs=1e-8)
    assert found.best.time_per_output.mean == pytest.approx(23.22375857e-6)
    assert agrees(found.results[0].fidelity, found.best.fidelity.mean)
    assert "4 were worked out exactly" in found.search
