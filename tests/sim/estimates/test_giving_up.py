"""Work that cannot bring a result is cut short, and all work is counted."""

from dataclasses import replace

import pytest
from policies import Tree, following, stored
from support import SWAP, scenario, simulate

import purestream
from purestream.sim.estimates import _allowance

NEVER_MEETS = {"memory__cutoff": "0.5 us"}
LONG_PILOT = 300_000


@pytest.fixture
def _shorter_pilot(monkeypatch):
    monkeypatch.setattr(_allowance, "_COMPILED", replace(_allowance._COMPILED, long_pilot=LONG_PILOT))


@pytest.mark.usefixtures("_shorter_pilot")
@pytest.mark.parametrize("budget", [{"deadline": "0.1 s"}, {"deadline": "1000 s"}, {"copies": 10**5}])
def test_long_shots_that_never_deliver_are_given_up(budget):
    result = simulate(outputs=10_000, engine="auto", budget=budget, **NEVER_MEETS)
    assert (result.status, result.copies) == ("no_output", LONG_PILOT)


@pytest.mark.usefixtures("_shorter_pilot")
def test_long_shots_that_only_miss_are_cut_short():
    result = simulate(outputs=10_000, budget={"deadline": "0.01 s", "on_miss": "best"}, **NEVER_MEETS)
    assert (result.status, result.budget.completed.mean, result.fidelity.mean) == ("budget", 0, pytest.approx(0.85))
    assert result.copies <= LONG_PILOT


@pytest.mark.usefixtures("_shorter_pilot")
def test_short_shots_long_ones_that_complete_and_those_with_a_set_limit_all_run():
    assert simulate(outputs=100_000, budget={"copies": 4}, **NEVER_MEETS).budget.shots == 100_000
    rare = {"source__arrivals": "poisson", "memory__cutoff": "0.1 ns"}
    assert simulate(outputs=5000, budget={"copies": 100}, **rare).status == "complete"
    assert simulate(outputs=50, budget={"copies": 10**4}, run__max_copies=10**6, **NEVER_MEETS).budget.shots == 50


def test_requests_count_as_work_in_choosing_the_engine():
    assert simulate(outputs=500, engine="auto", consumer={"interval": "3 us"}).engine == "simpy"
    assert simulate(outputs=500, engine="auto", consumer={"interval": "1 ns"}).engine == "compiled"


@pytest.mark.usefixtures("_shorter_pilot")
def test_a_flood_of_requests_shortens_the_pilot():
    result = simulate(engine="auto", consumer={"interval": "1 ns"}, **NEVER_MEETS)
    assert (result.status, result.copies) == ("no_output", pytest.approx(LONG_PILOT / 100, abs=1))


def test_a_trace_ends_between_copies_if_requests_fill_it():
    device = scenario(
        memory__slots=3, source__when_full="wait", processor__duration="9 s", consumer={"interval": "1 us"}
    )
    assert purestream.trace(device, events=50)["event"].iloc[-1] == "unmet"


@pytest.mark.parametrize("policy", [stored(), Tree(SWAP)])
@pytest.mark.parametrize("budget", [{"copies": 8}, {"deadline": "8 us"}])
def test_a_policy_has_no_curve_for_budgets_that_it_was_not_run_with(policy, budget):
    found = purestream.run(following(policy, budget=budget), outputs=100, workers=1)["it"].budget
    assert found.budgets == [pytest.approx(8 if "copies" in budget else 8e-6)]
    assert found.chances == [found.completed.mean]
