"""Who is on the front, and how the answer says so."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SWAP, scenario

import purestream
from purestream.reports._answer import answer
from purestream.reports._front import front
from purestream.reports.tables._headline import headline
from purestream.sim.estimates._summary import Estimate

RAW = 0.85


@pytest.fixture(scope="module")
def one():
    return purestream.run(scenario(SWAP), outputs=64, engine="simpy", workers=1)


def made_up(run, *figures, error=0.0):
    """A run whose strategies s0, s1, ... have these fidelities and costs, with independent errors in the fidelity."""
    results = []
    for place, (fidelity, copies) in enumerate(figures):
        changes = {
            "strategy": f"s{place}",
            "fidelity": Estimate(mean=fidelity, stderr=error),
            "copies_per_output": Estimate(mean=copies, stderr=0.0),
            "group_errors": {"fidelity": [0.0] * place + [error], "copies_per_output": [0.0]},
        }
        results.append(run.results[0].model_copy(update=changes))
    return run.model_copy(update={"results": results})


def names(run):
    return [result.strategy for result in front(run.results)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from([0.8, RAW, 0.9, 0.93, 0.97]), st.integers(2, 5)), min_size=1, max_size=7))
def test_with_exact_figures_the_front_is_the_pareto_front(one, figures):
    def is_beaten(fidelity, copies):
        return any(f >= fidelity and c <= copies and (f, c) != (fidelity, copies) for f, c in [*figures, (RAW, 1)])

    expected = {f"s{place}" for place, each in enumerate(figures) if not is_beaten(*each)}
    assert set(names(made_up(one, *figures))) == expected


def test_the_answer_says_what_each_on_the_front_buys(one):
    run = made_up(one, (0.971744, 10.904), (0.90115, 2.292), (0.95, 30), (0.84, 2), error=1e-5)
    assert answer(run) == (
        "Of 4 strategies, 2 are on the front (those that no other beats in both fidelity and cost). "
        "“s1” gives fidelity 0.901 for 2.29 copies per output; “s0” gives 0.972 for 10.9 copies. "
        "A raw copy has fidelity 0.85."
    )


def test_a_gain_within_the_error_bars_buys_no_place_on_the_front(one):
    assert names(made_up(one, (0.95, 5), (0.951, 50), error=0.001)) == ["s0"]
    assert names(made_up(one, (0.95, 5), (0.951, 50), error=0.0001)) == ["s0", "s1"]
    assert answer(made_up(one, (0.851, 2), (0.8, 3), error=0.001)).startswith("Purifying does not help")
    assert "“s1” (tied with “s0”) gives" in answer(made_up(one, (0.95, 5), (0.951, 5), error=0.001))


def test_200_strategies_get_a_short_answer_and_a_chain_of_ties_hides_no_gain(one):
    run = made_up(one, *((0.88 + 0.0005 * step, 2 + step) for step in range(200)), error=0.0003)
    assert front(run.results)[-1].fidelity.mean > 0.978
    assert len(re.findall("“", answer(run))) == 3
    assert len(answer(run)) < 400
    shown = headline(run.results, 10).names()
    assert len(shown) == 11
    assert set(re.findall("“(.*?)”", answer(run))) < set(shown)


@pytest.fixture(scope="module")
def plan():
    return purestream.plan(scenario(memory__slots=2), fidelity=0.89, protocols="swap", workers=1)


def test_a_bound_is_quoted_only_if_it_says_something(plan):
    assert "in under 1.23 copies" in answer(plan.model_copy(update={"bound": 1.2399}))
    assert "No protocol" not in answer(plan.model_copy(update={"bound": 0.8}))


def test_a_tree_that_never_completes_is_said_so_in_words():
    device = scenario(SWAP, SWAP, budget={"copies": 3, "on_miss": "best"})
    assert "the whole tree never completed" in answer(purestream.run(device, outputs=64, engine="simpy", workers=1))


def test_a_sweep_says_where_the_lead_changes_and_what_each_buys():
    strategies = [{"levels": [SWAP]}, {"levels": [SWAP | {"repeat": 3}]}]
    device = scenario(strategy=strategies, memory__decoherence={"kind": "depolarizing", "lifetime": "1 s"})
    grid = {"memory.decoherence.lifetime": ["1 s", "3 us", "1 ms"]}
    text = answer(purestream.sweep(device, grid=grid, outputs=300, engine="simpy", workers=1))
    assert text.startswith(
        "With increasing memory lifetime, the highest fidelity is that of “swap” at 3 µs "
        "and “swap ×3” from 1 ms to 1 s."
    )
    assert "has “swap” at all 3 points; “swap ×3” at 2 points." in text
    assert re.search(r"There “swap” gives fidelity 0.901 for 2\.\d+ copies per output; “swap ×3” gives 0.967", text)


@pytest.mark.slow
def test_a_sweep_of_plans_says_over_what_values_the_goal_is_reached():
    """One swap test takes 0.85 to 0.901, and two levels of them to 0.942."""
    request = {"fidelity": 0.93, "protocols": "swap", "workers": 1}
    text = answer(purestream.sweep(scenario(), grid={"memory.slots": [4, 2, 3]}, **request))
    assert text.endswith("Of the values of memory slots tried, the goal is reached from 3 to 4.")
