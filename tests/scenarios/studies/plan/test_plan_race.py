"""The planner's decisions on noisy figures, mostly with the figures given."""

import math

import pytest
from scipy import stats
from support import LIFETIME, SWAP, agrees, scenario, simulate

from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios.studies._run import no_progress
from purestream.scenarios.studies.plan._confirm import CONFIDENCE, MARGIN, Confirmation, Confirmer
from purestream.scenarios.studies.plan._cutoffs import try_cutoffs, worth_cutoffs
from purestream.scenarios.studies.plan._entry import Entry
from purestream.scenarios.studies.plan._forest import Forest
from purestream.scenarios.studies.plan._optimal_maps import tuned
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._race import MOST_FINALISTS, Race, shortlist
from purestream.scenarios.studies.plan._records import Choice
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._summary import Estimate

DECAYS = {"memory__slots": 4, "memory__decoherence": LIFETIME | {"lifetime": "10 us"}, "source__arrivals": "poisson"}


def race_and_swap_trees(goal, **changes):
    forest = Forest(Problem(scenario(**changes), goal, "copies", ["swap"]))
    return Race(forest.grower), forest.swap_trees()


def headline(fidelity, stderr, copies, copies_stderr=0.0):
    cost = Estimate(mean=copies, stderr=copies_stderr)
    return {"fidelity": Estimate(mean=fidelity, stderr=stderr), "copies_per_output": cost, "time_per_output": cost}


def entry(*figures, depth=3):
    """From an ideal memory the swap trees give 0.901, 0.942 and 0.967."""
    made = Entry(race_and_swap_trees(0.9, memory__slots=4)[1][depth - 1], ())
    made.record(headline(*figures), "copies")
    return made


def confirmation(fidelity, stderr):
    return Confirmation(Choice(name="it", levels=[], slots=1, **headline(fidelity, stderr, 2)), None)


def test_the_stated_confidence_covers_every_finalist():
    lucky_pass = stats.t.sf(MARGIN, Goal(seed=0).groups - 1)
    assert 0.5 * (1 - CONFIDENCE) < MOST_FINALISTS * lucky_pass <= 1 - CONFIDENCE


def test_there_are_no_more_finalists_than_the_confidence_allows_for(monkeypatch):
    def given_figures(self, entry, look):
        depth = len(entry.levels)
        return headline(0.99 if depth == 9 else 0.901, 0.001, depth)

    monkeypatch.setattr(Race, "_simulate", given_figures)
    race, trees = race_and_swap_trees(0.9, **DECAYS | {"memory__slots": 10})
    for tree in reversed(trees):
        race.enter(tree)
    assert [finalist.cost for finalist in race.finalists()] == [*range(1, MOST_FINALISTS), 9]
    assert race.highest_fidelity().cost == 9


@pytest.mark.parametrize(
    ("fidelity", "stderr", "reaches", "beats"),
    [
        (0.9031, 0.001, True, True),
        (0.9029, 0.001, False, True),
        (0.9019, 0.001, False, False),
        (0.8, 0.001, False, False),
        (0.9, 0.0, True, False),
        (0.99, None, False, False),
        (None, None, False, False),
    ],
)
def test_a_goal_takes_three_standard_errors_and_beating_a_raw_copy_two(fidelity, stderr, reaches, beats):
    confirmed = confirmation(fidelity, stderr)
    assert (confirmed.reaches(0.9), confirmed.beats(0.9)) == (reaches, beats)


def test_each_confirmation_is_a_longer_run_on_a_seed_of_its_own():
    race, trees = race_and_swap_trees(0.8, **DECAYS)
    confirmer = Confirmer(race.problem, 1, 1, no_progress)
    entries = [race.enter(tree) for tree in trees[:2]]
    first, second, again = (confirmer.confirm(entry) for entry in [*entries, entries[0]])
    assert again is first
    assert (first.choice.seed, second.choice.seed) == (101, 102)
    assert first.choice.fidelity == first.result.fidelity
    assert first.choice.fidelity.stderr < entries[0].fidelity_stderr / 5


def test_an_entrys_bounds_lie_either_side_of_its_figures():
    it = entry(0.9, 0.01, 10, 0.5)
    bounds = it.fidelity_at_least(), it.fidelity_at_most(), it.cost_at_least(), it.cost_at_most()
    assert bounds == pytest.approx((0.87, 0.93, 8.5, 11.5))


@pytest.mark.parametrize("figures", [(None, 0.01, 5), (0.99, None, 5), (0.99, 0.01, None)])
def test_an_entry_with_a_figure_missing_cannot_win(figures):
    unknown = entry(*figures)
    assert (unknown.fidelity, unknown.delivers) == (0, False)
    assert shortlist([unknown], 0.5, 5) == []


def test_the_shortlist_holds_those_that_might_win_and_one_that_is_safe():
    hopeless, hopeful, marginal = entry(0.897, 0.001, 2), entry(0.898, 0.001, 3), entry(0.903, 0.001, 4)
    safe, as_cheap, dearer = entry(0.905, 0.001, 5, 0.1), entry(0.95, 0.001, 5.3), entry(0.95, 0.001, 5.5)
    entries = [dearer, as_cheap, safe, marginal, hopeful, hopeless]
    assert shortlist(entries, 0.9, 9) == [hopeful, marginal, safe, as_cheap]
    assert shortlist(entries, 0.9, 1) == [hopeful, safe]
    assert shortlist([marginal, hopeful], 0.9, 1) == [hopeful]


def test_only_a_tree_that_surely_reaches_the_goal_rules_out_dearer_ones():
    race, trees = race_and_swap_trees(0.92, memory__slots=5)
    assert race.screen(trees, budget=1)
    assert [len(entry.levels) for entry in race.entries] == [1, 2]
    assert race.ceiling == trees[1].ideal.copies


def test_the_race_says_when_its_budget_ends():
    race, trees = race_and_swap_trees(0.93, **DECAYS)
    assert not race.screen(trees, budget=0)
    assert not try_cutoffs(race, budget=0)
    assert race.simulations == 1


def test_a_tree_is_raced_without_the_memorys_cutoff():
    race, trees = race_and_swap_trees(0.9, **DECAYS, memory__cutoff="0.2 us")
    plain = simulate(SWAP, outputs=20_000, **DECAYS).copies_per_output
    assert agrees(race.enter(trees[0]).headline["copies_per_output"], plain.mean, plain.stderr)


def test_a_probability_is_corrected_by_what_simulation_showed(monkeypatch):
    def worse_than_guessed(self, entry, look):
        return headline(entry.tree.guess.fidelity - 0.002, 0.0005, entry.tree.guess.copies)

    monkeypatch.setattr(Race, "_simulate", worse_than_guessed)
    grower = Forest(Problem(scenario(processor__duration="1 ns"), 0.92, "copies", ["optimal"])).grower
    above, below = (grower.child(grower.root, Optimal(copies=3, probability=p)) for p in (0.745, 1.0))
    race = Race(grower)
    race.enter(tuned(grower, above, below, 0.921))
    assert [finalist.fidelity for finalist in race.finalists()] == [pytest.approx(0.92 + 3 * 0.0005, abs=2e-5)]


def test_cutoffs_go_to_the_leaders_and_then_to_the_nearest_misses():
    cheapest, second, third = (entry(0.96, 0.0001, copies) for copies in (10, 11, 12))
    near, far, beyond_help = entry(0.945, 0.0001, 9), entry(0.91, 0.0001, 8), entry(0.94, 0.0001, 5, depth=2)
    assert worth_cutoffs([third, far, beyond_help, second, near, cheapest], 0.95) == [cheapest, second, near, far]
    assert worth_cutoffs([far, beyond_help, near], 0.99) == [near, beyond_help, far]


@pytest.mark.parametrize(("own", "tried"), [("7 us", ["7 us", "7 us"]), (["7 us"], ["7 us", "never"])])
def test_the_scenarios_own_cutoff_is_tried(own, tried):
    race, trees = race_and_swap_trees(0.8, **DECAYS, memory__cutoff=own)
    race.enter(trees[1])
    assert try_cutoffs(race, budget=math.inf)
    cutoffs = [[str(level.cutoff) for level in entry.levels] for entry in race.entries]
    assert cutoffs[:2] == [["never", "never"], tried]
    with_a_cutoff = [[cutoff != "never" for cutoff in levels] for levels in cutoffs[2:]]
    assert with_a_cutoff == [[False, True], [True, True], [True, False]]


@pytest.mark.parametrize(("longest", "queues"), [(2e-6, False), (0.5e-6, False), (0.03e-6, False), (60e-6, True)])
def test_the_loosest_cutoff_that_reaches_the_goal_is_found(monkeypatch, longest, queues):
    def reaches_below_longest(self, entry, look):
        entry.latency, entry.queues = 1e-3, queues
        cutoff = float(entry.levels[0].cutoff or 1e-2)
        return headline(0.9 if cutoff <= longest else 0.8, 0.0001, 3 + 1e-7 / cutoff)

    monkeypatch.setattr(Race, "_simulate", reaches_below_longest)
    race, trees = race_and_swap_trees(0.89, **DECAYS)
    race.enter(trees[0])
    try_cutoffs(race, budget=math.inf)
    assert 0.88 * longest <= float(race.finalists()[0].levels[0].cutoff) <= longest


@pytest.mark.parametrize(("duration", "queues"), [("0 s", False), ("20 us", True)])
def test_a_queue_for_the_processor_is_noticed(duration, queues):
    race, trees = race_and_swap_trees(0.9, **DECAYS, processor__duration=duration)
    assert race.enter(trees[0]).queues == queues


def test_effort_multiplies_the_length_of_a_confirmation():
    race, trees = race_and_swap_trees(0.9, memory__slots=2)
    once, twice = (Confirmer(race.problem, effort, 1, no_progress).confirm(race.enter(trees[0])) for effort in (1, 2))
    assert twice.result.outputs == pytest.approx(2 * once.result.outputs, rel=0.1)
