"""The planner's decisions on noisy figures, mostly with the figures given."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from planning import problem
from scipy import stats
from support import LIFETIME, SWAP, agrees, simulate

from purestream._input._time import parse_time
from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios.studies.plan._cutoffs import try_cutoffs, worth_cutoffs
from purestream.scenarios.studies.plan._forest import Forest
from purestream.scenarios.studies.plan._judge import LUCKY_PASS, RULES, Candidate, Judge
from purestream.scenarios.studies.plan._merit import SURE, Figure, Figures, Merit
from purestream.scenarios.studies.plan._optimal import retuned, tuned
from purestream.scenarios.studies.plan._race import MOST_FINALISTS, Race
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._summary import Estimate, Simulated

DECAYS = {
    "memory__slots": 4,
    "memory__decoherence": LIFETIME | {"lifetime": "10 us"},
    "source__arrivals": "poisson",
    "processor__duration": "1 ns",  # copies can then queue, so trees are simulated and not worked out
}


def race_and_swap_trees(goal, **changes):
    asked = problem(goal, protocols=["swap"], **changes)
    return Race(Judge(asked)), Forest(asked).swap_trees()


def figures(fidelity, stderr, copies, copies_stderr=0.0):
    return Figures(Figure(fidelity, stderr), Figure(copies, copies_stderr))


def entry(*given, depth=3):
    """From an ideal memory the swap trees give 0.901, 0.942 and 0.967."""
    race, trees = race_and_swap_trees(0.9, memory__slots=4)
    return replace(race.candidate(trees[depth - 1]), figures=figures(*given))


def judge_by(monkeypatch, figures_of):
    def assess(self, candidate, length):
        candidate.figures = figures_of(candidate)
        return candidate

    monkeypatch.setattr(Judge, "assess", assess)


def finalists(race):
    return race.finalists(lambda entry: None)


def test_the_confidence_follows_from_the_confirming_runs_that_were_made():
    assert 0.9 * LUCKY_PASS < stats.t.sf(SURE, Goal(seed=0).groups - 1) <= LUCKY_PASS
    race, trees = race_and_swap_trees(0.9, **DECAYS)
    judge, seen = race.judge, []
    for cutoff in range(1, MOST_FINALISTS + 2):
        candidate = race.candidate(trees[0], [parse_time(f"{cutoff} us")])
        judge.passes(candidate, race.merit)
        seen.append(judge.confidence_in(judge.confirmed(candidate)))
    assert seen == [0.99] * MOST_FINALISTS + [0.98]


def test_there_are_no_more_finalists_than_the_confidence_allows_for(monkeypatch):
    judge_by(monkeypatch, lambda it: figures(0.99 if len(it.levels) == 9 else 0.901, 0.001, len(it.levels)))
    race, trees = race_and_swap_trees(0.9, **DECAYS | {"memory__slots": 10})
    for tree in reversed(trees):
        race.enter(tree)
    assert [finalist.figures.cost.mean for finalist in finalists(race)] == [*range(1, MOST_FINALISTS), 9]
    assert race.best_by(Merit(None)).figures.cost.mean == 9


@pytest.mark.parametrize(
    ("fidelity", "stderr", "reaches", "beats"),
    [
        (0.9031, 0.001, True, True),
        (0.9029, 0.001, False, True),
        (0.9019, 0.001, False, False),
        (0.8, 0.001, False, False),
        (0.9, 0.0, True, False),
        (0.9 - 1e-16, 0.0, True, False),
        (0.9 - 1e-10, 0.0, False, False),
    ],
)
def test_a_goal_takes_three_standard_errors_and_beating_a_raw_copy_two(fidelity, stderr, reaches, beats):
    seen = figures(fidelity, stderr, 2)
    assert (Merit(0.9).meets(seen), seen.fidelity.exceeds(Figure(0.9))) == (reaches, beats)


def test_each_confirmation_is_a_longer_run_on_a_seed_of_its_own():
    race, trees = race_and_swap_trees(0.8, **DECAYS)
    entries = [race.enter(tree) for tree in trees[:2]]
    first, second, again = (race.judge.confirmed(entry) for entry in [*entries, entries[0]])
    assert again is first
    assert (first.seed, second.seed) == (101, 102)
    assert race.judge.choice(first).fidelity == first.result.fidelity
    assert first.figures.fidelity.stderr < entries[0].figures.fidelity.stderr / 5


@pytest.mark.parametrize("lack", [{"outputs": 15}, {"fidelity": Estimate(mean=0.99, stderr=None)}])
def test_a_run_that_saw_too_little_cannot_win(lack):
    run = simulate(SWAP, outputs=200, engine="simpy")
    assert Merit(0.5).meets(Merit(0.5).figures(run))
    assert not Merit(0.0).meets(Merit(0.0).figures(run.model_copy(update=lack)), errors=-9)


def test_the_shortlist_holds_those_that_might_win_and_one_that_is_safe():
    hopeless, hopeful, marginal = entry(0.897, 0.001, 2), entry(0.898, 0.001, 3), entry(0.903, 0.001, 4)
    safe, as_cheap, dearer = entry(0.905, 0.001, 5, 0.1), entry(0.95, 0.001, 5.3), entry(0.95, 0.001, 5.5)
    entries, shortlist = [dearer, as_cheap, safe, marginal, hopeful, hopeless], Merit(0.9).shortlist
    assert shortlist(entries, 9) == [hopeful, marginal, safe, as_cheap]
    assert shortlist(entries, 1) == [hopeful, safe]
    assert shortlist([marginal, hopeful], 1) == [hopeful]


def test_a_tie_goes_to_the_simpler():
    deep, shallow, dear = (
        entry(0.95, 0, 10, 0.1),
        entry(0.95, 0, 10.2, 0.1, depth=2),
        entry(0.95, 0, 10.4, 0.1, depth=1),
    )
    policy = Candidate(kind=RULES, copies=1, figures=figures(0.95, 0, 9.95, 0.1))
    assert Merit(0.9).ranked([policy, dear, deep, shallow]) == [shallow, deep, policy, dear]


def test_a_tie_in_fidelity_first_goes_to_the_one_that_delivers_more():
    sure, simple = entry(0.95, 0.001, 9), entry(0.951, 0.001, 9, depth=1)
    assert Merit(None).best([sure, simple]) is simple
    simple.figures = simple.figures._replace(chance=Figure(0.9, 0.01))
    assert Merit(None).best([sure, simple]) is sure


@given(st.lists(st.tuples(st.floats(1, 1e6), st.floats(0, 10), st.integers(1, 3)), min_size=1, max_size=6))
def test_the_best_is_never_clearly_dearer_than_the_cheapest(costs):
    entries = [entry(0.95, 0, cost, stderr, depth=depth) for cost, stderr, depth in costs]
    best, cheapest = Merit(0.9).best(entries).figures.cost, min(each.figures.cost for each in entries)
    assert best.mean - cheapest.mean <= 2 * math.hypot(best.stderr, cheapest.stderr) + 1e-12 * cheapest.mean


@pytest.mark.parametrize(("saving", "cutoffs"), [(0.04, 0), (0.05, 1)])
def test_a_cutoff_must_save_three_standard_errors(monkeypatch, saving, cutoffs):
    judge_by(monkeypatch, lambda it: figures(0.95, 1e-4, 3 - saving * it.cutoffs, 0.01))
    race, trees = race_and_swap_trees(0.9, **DECAYS)
    race.enter(trees[0])
    try_cutoffs(race, math.inf)
    assert finalists(race)[0].cutoffs == cutoffs


def test_only_a_tree_that_surely_reaches_the_goal_rules_out_dearer_ones():
    race, trees = race_and_swap_trees(0.92, memory__slots=5)
    assert race.screen(trees, until=1)
    assert [len(entry.levels) for entry in race.entries] == [1, 2]
    assert race.ceiling == pytest.approx(trees[1].ideal.copies)


def test_the_race_says_when_its_work_runs_out():
    race, trees = race_and_swap_trees(0.93, **DECAYS)
    assert not race.screen(trees, until=0)
    assert race.judge.simulations == 1
    assert not try_cutoffs(race, until=0)


def test_a_tree_is_raced_without_the_memorys_cutoff():
    race, trees = race_and_swap_trees(0.9, **DECAYS, memory__cutoff="0.2 us")
    plain = simulate(SWAP, outputs=20_000, **DECAYS).copies_per_output
    assert agrees(race.enter(trees[0]).figures.cost, plain.mean, plain.stderr)


def test_a_probability_is_corrected_by_what_simulation_showed(monkeypatch):
    judge_by(monkeypatch, lambda it: figures(it.tree.guess.fidelity - 0.002, 0.0005, it.tree.guess.copies))
    asked = problem(0.92, protocols=["optimal"], processor__duration="1 ns")
    grower, race = Forest(asked).grower, Race(Judge(asked))
    above, below = (grower.child(grower.root, Optimal(copies=3, probability=p)) for p in (0.745, 1.0))
    race.enter(tuned(grower, above, below, 0.921))
    corrected = race.finalists(lambda entry: retuned(grower, race, entry))
    assert [each.figures.fidelity.mean for each in corrected] == [pytest.approx(0.92 + 3 * 0.0005, abs=2e-5)]


def test_cutoffs_go_to_the_leaders_and_then_to_the_nearest_misses():
    def order(entries, goal):
        return list(worth_cutoffs(race_and_swap_trees(goal, **DECAYS)[0], entries))

    cheapest, second, third = (entry(0.96, 0.0001, copies) for copies in (10, 11, 12))
    near, far, beyond_help = entry(0.945, 0.0001, 9), entry(0.91, 0.0001, 8), entry(0.94, 0.0001, 5, depth=2)
    assert order([third, far, beyond_help, second, near, cheapest], 0.95) == [cheapest, second, near, far]
    assert order([far, beyond_help, near], 0.99) == [near, beyond_help, far]


@pytest.mark.parametrize(("own", "tried"), [("7 us", ["7 us", "7 us"]), (["7 us"], ["7 us", "never"])])
def test_the_scenarios_own_cutoff_is_tried(own, tried):
    race, trees = race_and_swap_trees(0.8, **DECAYS, memory__cutoff=own)
    race.enter(trees[1])
    assert try_cutoffs(race, math.inf)
    cutoffs = [[str(level.cutoff) for level in entry.levels] for entry in race.entries]
    assert cutoffs[:2] == [["never", "never"], tried]
    with_a_cutoff = [[cutoff != "never" for cutoff in levels] for levels in cutoffs[2:]]
    assert with_a_cutoff == [[False, True], [True, True], [True, False]]


@pytest.mark.parametrize(("longest", "queues"), [(2e-6, False), (0.5e-6, False), (0.03e-6, False), (60e-6, True)])
def test_the_loosest_cutoff_that_reaches_the_goal_is_found(monkeypatch, longest, queues):
    def reaches_below_longest(candidate):
        candidate.run = Simulated.model_construct(latency=Figure(1e-3), peak_memory=4 if queues else 2)
        cutoff = float(candidate.levels[0].cutoff or 1e-2)
        return figures(0.9 if cutoff <= longest else 0.8, 0.0001, 3 + 1e-7 / cutoff)

    judge_by(monkeypatch, reaches_below_longest)
    race, trees = race_and_swap_trees(0.89, **DECAYS)
    race.enter(trees[0])
    try_cutoffs(race, math.inf)
    assert 0.88 * longest <= float(finalists(race)[0].levels[0].cutoff) <= longest


def test_effort_multiplies_the_length_of_a_confirmation():
    races = [race_and_swap_trees(0.9, effort=effort, memory__slots=2) for effort in (1, 2)]
    once, twice = (race.judge.confirmed(race.enter(trees[0])) for race, trees in races)
    assert twice.result.outputs == pytest.approx(2 * once.result.outputs, rel=0.1)
