"""A plan against one-level guesses, on any number of cores, with a knee, and with a user's own protocol."""

import itertools
import json
from dataclasses import dataclass

import numpy as np
import pytest
from support import DAMPING, LIFETIME, SWAP, agrees, pump, scenario, simulate, symmetric

import purestream
from purestream.protocols.optimal import _irreps
from purestream.reports._answer import answer
from purestream.scenarios.studies.plan import _search

LIMITS_ON_WORK = [name for name in vars(_search) if name.endswith("_UNTIL") or name.startswith("_FOR_")]
DECAYS = {"memory__slots": 4, "memory__decoherence": LIFETIME | {"lifetime": "60 us"}, "source__arrivals": "poisson"}
DEPHASING = {"kind": "pauli", "z": 0.03}


def optimal(copies, probability):
    return {"protocol": "optimal", "copies": copies, "probability": probability}


@pytest.fixture
def no_work(monkeypatch):
    for name in LIMITS_ON_WORK:
        monkeypatch.setattr(_search, name, -1)


@pytest.mark.parametrize(
    ("guess", "changes"),
    [
        (symmetric(14), {"memory__slots": 14, "source__noise__strength": 0.02}),
        (symmetric(7), {"memory__slots": 7, "source__noise": DEPHASING}),
        (pump(27), {"memory__slots": 2, "source__noise__strength": 0.1}),
        (optimal(9, 0.83), {"memory__slots": 9}),
        (optimal(5, 0.9), {"memory__slots": 5, "source__noise": DAMPING}),
        (optimal(2, 0.25), {"memory__slots": 2, "source__noise": DAMPING}),
    ],
)
@pytest.mark.slow
def test_no_single_level_is_cheaper_by_formula(no_work, guess, changes):
    device = scenario(guess, **changes)
    rival = purestream.ideal(device)["it"]
    found = purestream.plan(device, fidelity=rival.fidelity - 1e-9, protocols=guess["protocol"])
    assert found.reached
    assert found.best.copies_per_output.mean <= 1.005 * rival.copies_per_output


@pytest.mark.parametrize(
    ("guess", "changes"),
    [
        (optimal(4, 0.8), DECAYS),
        (optimal(3, 0.85), DECAYS | {"memory__slots": 6, "source__when_full": "wait", "processor__duration": "4 us"}),
        (SWAP | {"cutoff": "0.5 us"}, DECAYS | {"memory__slots": 2, "memory__decoherence__lifetime": "5 us"}),
    ],
)
@pytest.mark.slow
def test_no_single_level_is_cheaper_in_simulation(no_work, guess, changes):
    rival = simulate(guess, outputs=200_000, engine="compiled", **changes)
    goal = rival.fidelity.mean - 3e-4  # about what a first look can resolve
    found = purestream.plan(scenario(**changes), fidelity=goal, protocols=guess["protocol"])
    assert found.reached
    assert found.best.copies_per_output.mean <= 1.01 * rival.copies_per_output.mean
    assert "The search was cut short, so a better strategy may exist: it reached its limit on work" in answer(found)


@pytest.mark.slow
def test_the_plan_is_the_same_on_any_number_of_workers_and_its_progress_only_moves_forward():
    plans, told = [], []
    queued = scenario(**DECAYS, processor__duration="300 ns")  # so that it has to be simulated
    for workers in (1, 2, 5):
        told.clear()
        found = purestream.plan(queued, fidelity=0.93, workers=workers, progress=lambda *t: told.append(t))
        plans.append([found.best, found.swap_tree, found.front, found.search])
        tasks = [task for task, _ in itertools.groupby(task for task, _, _ in told)]
        assert len(tasks) == len(set(tasks)) > 1
        for task in tasks:
            shares = [done / total for name, done, total in told if name == task]
            assert shares == sorted(shares)
            assert shares[-1] <= 1
        assert len({done for name, done, _ in told if name == "Searching"}) > 2
    assert plans[0] == plans[1] == plans[2]


def test_exhaustive_says_over_what():
    found = purestream.plan(scenario(memory__slots=3), fidelity=0.94, protocols="swap")
    assert found.search.startswith("The search was exhaustive over balanced trees of up to 20 levels in up to 3 slots")
    assert (found.cut_short, found.knee) == (None, None)
    assert "cut short" not in answer(found)


@pytest.mark.slow
def test_optimal_maps_that_cannot_be_solved_are_not_claimed():
    device = scenario(memory__slots=4, state__dimension=8, state__target=[1] * 8, source__noise=DEPHASING)
    found = purestream.plan(device, fidelity=0.94)
    assert found.protocols == ["swap", "symmetric", "pump", "swapnet", "cyclic", "filter"]
    assert "optimal maps on" not in found.search
    assert "left out “optimal”: in dimension 8" in found.search
    with pytest.raises(purestream.InputError, match="in dimension 8"):
        purestream.plan(device, fidelity=0.85, protocols="optimal")


def test_levels_that_the_device_refuses_are_named_and_not_claimed(monkeypatch):
    monkeypatch.setattr(_irreps, "MAX_QUBIT_COPIES", 2)  # as the limit is in dimension 5, where a solve is slow
    said = purestream.plan(scenario(memory__slots=3, source__noise=DAMPING), fidelity=0.94, protocols="optimal").search
    assert "optimal maps on up to 2 copies" in said
    assert "“optimal 3 (p=0.4)” and all larger levels of the kind (copies = 3: in dimension 2" in said


@pytest.mark.slow
def test_a_goal_out_of_reach_shows_the_knee():
    changes = {"memory__slots": 12, "processor__noise": {"kind": "depolarizing", "strength": 0.03}}
    found = purestream.plan(scenario(**changes), fidelity=0.99, protocols="swap")
    trees = [purestream.ideal(scenario(SWAP | {"repeat": depth}, **changes))["it"] for depth in range(1, 12)]
    enough = 0.85 + 0.98 * (trees[-1].fidelity - 0.85)
    cheapest = next(tree for tree in trees if tree.fidelity >= enough)
    assert found.best.fidelity.mean == pytest.approx(trees[-1].fidelity)
    assert found.knee.copies_per_output.mean == pytest.approx(cheapest.copies_per_output)
    assert found.knee.copies_per_output.mean < found.best.copies_per_output.mean / 5
    assert found.to_frame()["role"].tolist()[:3] == ["best", "knee", "swap_tree"]
    assert f"comes cheaper: “{found.knee.name}”" in answer(found)


def test_there_is_no_knee_where_the_last_level_still_pays():
    assert purestream.plan(scenario(memory__slots=3), fidelity=0.99, protocols="swap").knee is None


@dataclass(slots=True)
class Interfere(purestream.Protocol):
    """A swap test at an overlap of 1. As a dataclass it has no hash."""

    overlap: float
    copies = 2

    def accept(self, states):
        a, b = states
        return (a + b + self.overlap * (a @ b + b @ a)) / 4


@pytest.mark.slow
def test_a_users_protocol_is_searched_like_the_one_that_it_imitates(tmp_path):
    device = scenario(memory__slots=4, state__target=[1, 0])
    own = purestream.plan(device, fidelity=0.94, protocols=[Interfere(0.5), Interfere(1.0)])
    built_in = purestream.plan(device, fidelity=0.94, protocols="swap")
    assert own.best.name == "Interfere #2 ×2"
    assert own.best.copies_per_output.mean == pytest.approx(built_in.best.copies_per_output.mean)
    assert agrees(own.results[0].copies_per_output, built_in.best.copies_per_output.mean)
    stored = json.loads(json.dumps(own.to_dict()))
    assert stored["protocols"] == ["custom:Interfere #1", "custom:Interfere #2"]
    assert stored["best"]["levels"] == [{"protocol": "custom:Interfere #2"}] * 2
    own.save(tmp_path)
    assert "repeat this study from the Python" in purestream.report(tmp_path).read_text(encoding="utf-8")


class KeepZero(purestream.Protocol):
    """It knows the target, so it beats every protocol that does not."""

    copies = 2

    def accept(self, states):
        return np.diag([states[1][0, 0], 0])


def test_a_users_protocol_is_raced_against_the_built_in_ones():
    device = scenario(**DECAYS | {"memory__slots": 3}, state__target=[1, 0])
    found = purestream.plan(device, fidelity=0.93, protocols=["swap", KeepZero()], workers=1)
    assert (found.reached, found.best.name, found.swap_tree.name) == (True, "KeepZero", "swap ×2")


class Broken(purestream.Protocol):
    copies = 2

    def accept(self, states):
        return 3 * states[0]


def test_a_protocol_that_no_device_could_run_is_left_out_with_a_note():
    found = purestream.plan(scenario(memory__slots=2), fidelity=0.9, protocols=["swap", Broken()])
    assert (found.best.name, found.protocols) == ("swap", ["swap"])
    assert any("left out Broken" in note and "increases the trace" in note for note in found.notes)


@pytest.mark.parametrize(("protocols", "words"), [([Broken()], "increases the trace, to 3"), (Broken, "is a class")])
def test_a_users_faulty_protocol_is_not_dropped_in_silence(protocols, words):
    with pytest.raises(purestream.InputError, match=words):
        purestream.plan(scenario(memory__slots=2), fidelity=0.9, protocols=protocols)
