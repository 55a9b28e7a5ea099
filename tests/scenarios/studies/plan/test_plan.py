import itertools
import tomllib

import pytest
from support import DAMPING, GATES, LIFETIME, SWAP, THERMAL, agrees, pump, scenario, simulate, symmetric

import purestream

NOISY = {
    "memory__slots": 4,
    "memory__decoherence": {"kind": "depolarizing", "lifetime": "150 us"},
    "source__arrivals": "poisson",
    "processor": {"duration": "0.6 us", "readout_error": 0.01, "noise": {"kind": "depolarizing", "strength": 0.004}},
}


def widths(choice):
    return [level.get("copies", 2) for level in choice.levels]


def test_the_reference_case():
    found = purestream.plan(scenario(state__dimension=3, memory__slots=7), fidelity=0.99, protocols="swap,symmetric")
    assert (widths(found.best), round(found.best.copies_per_output.mean, 2)) == ([3, 3, 2, 2], 68.81)
    assert (widths(found.swap_tree), round(found.swap_tree.copies_per_output.mean, 1)) == ([2] * 6, 102.7)
    assert (found.reached, found.exhaustive, found.confidence) == (True, True, 1)
    assert agrees(found.results[0].copies_per_output, found.best.copies_per_output.mean)


@pytest.fixture(scope="module")
def every_small_tree():
    options = [SWAP, symmetric(3), symmetric(4), pump(2), pump(3)]
    trees = [tree for depth in (1, 2, 3) for tree in itertools.product(options, repeat=depth)]
    return [(list(t), simulate(*t, outputs=5000, **NOISY)) for t in trees if sum(x.get("copies", 2) - 1 for x in t) < 4]


@pytest.mark.slow
@pytest.mark.parametrize(("goal", "objective"), [(0.915, "copies"), (0.938, "time"), (0.95, "copies")])
def test_it_matches_exhaustive_simulation(every_small_tree, goal, objective):
    found = purestream.plan(scenario(**NOISY), fidelity=goal, objective=objective, protocols="swap,symmetric,pump")
    cost = f"{objective}_per_output"
    levels, best = min(
        (pair for pair in every_small_tree if pair[1].fidelity.mean >= goal),
        key=lambda pair: getattr(pair[1], cost).mean,
    )
    assert (found.reached, found.exhaustive) == (True, True)
    assert [{k: v for k, v in level.items() if k != "cutoff"} for level in found.best.levels] == levels
    assert agrees(getattr(found.best, cost), getattr(best, cost).mean, getattr(best, cost).stderr)


@pytest.mark.slow
def test_the_winner_can_be_pasted_and_holds_up_on_other_seeds():
    device = scenario(**NOISY, memory__cutoff=["9 us"])
    found = purestream.plan(device, fidelity=0.945)
    pasted = device.replace(tomllib.loads(found.to_toml()))
    again = purestream.run(pasted, outputs=200_000, seed=999).results[0]
    assert found.best.seed not in (1, 2, 3, 4)
    assert found.best.fidelity.mean - 3 * found.best.fidelity.stderr >= 0.945
    assert agrees(again.fidelity, found.best.fidelity.mean, found.best.fidelity.stderr)
    for a, b in itertools.permutations(found.front, 2):
        assert not (
            a.slots <= b.slots
            and a.copies_per_output.mean < b.copies_per_output.mean
            and a.fidelity.mean > b.fidelity.mean
        )


def test_a_cutoff_is_found_where_nothing_else_reaches_the_goal():
    changes = {
        "memory__slots": 2,
        "memory__decoherence": LIFETIME | {"lifetime": "5 us"},
        "source__arrivals": "poisson",
    }
    assert simulate(**changes).fidelity.mean < 0.88
    found = purestream.plan(scenario(**changes), fidelity=0.885, protocols="swap")
    assert found.reached
    assert "cutoff" in found.best.levels[0]


@pytest.mark.parametrize(
    ("changes", "lifetime", "goal", "known"),
    [
        (
            {"memory__slots": 12, "source__when_full": "wait", "processor__duration": "20 us"},
            "300 us",
            0.872,
            symmetric(3, cutoff="45 us"),
        ),
        ({"memory__slots": 2, "source__arrivals": "poisson"}, "2 us", 0.895, SWAP | {"cutoff": "0.1 us"}),
    ],
)
@pytest.mark.slow
def test_cutoffs_are_sought_from_the_length_of_the_queue_down(changes, lifetime, goal, known):
    changes = changes | {"memory__decoherence": LIFETIME | {"lifetime": lifetime}}
    rival, found = (
        simulate(known, outputs=20_000, **changes),
        purestream.plan(scenario(**changes), fidelity=goal, protocols="swap,symmetric"),
    )
    assert rival.fidelity.mean > goal
    assert found.reached
    assert found.best.copies_per_output.mean < rival.copies_per_output.mean + 4 * rival.copies_per_output.stderr


def test_an_optimal_protocols_probability_is_tuned_to_the_goal():
    found = purestream.plan(scenario(memory__slots=3), fidelity=0.92)
    assert found.best.levels == [{"protocol": "optimal", "copies": 3, "probability": pytest.approx(0.85, abs=2e-4)}]


@pytest.mark.slow
def test_figures_from_sampled_targets_are_not_called_exact():
    device = scenario(state__dimension=3, memory__slots=2, processor__noise=DAMPING | {"strength": 0.01})
    found = purestream.plan(device, fidelity=0.85, protocols="swap")
    assert (found.reached, found.exhaustive, found.confidence) == (True, False, 0.99)
    assert found.best.fidelity.stderr > 0


def test_pruning_that_is_sound_only_for_isotropic_states_is_not_called_exhaustive():
    device = scenario(memory__slots=3, processor__noise=DAMPING | {"strength": 0.5})
    assert not purestream.plan(device, fidelity=0.9, protocols="swap").exhaustive


@pytest.mark.slow
def test_time_and_copies_can_have_different_winners():
    device = scenario(memory__slots=4, source__when_full="wait", processor__duration="100 us")
    by_copies, by_time = (
        purestream.plan(device, fidelity=0.935, objective=o, protocols="swap,symmetric") for o in ("copies", "time")
    )
    assert (widths(by_copies.best), widths(by_time.best)) == ([2, 2], [4])


@pytest.mark.parametrize(
    ("changes", "goal", "limit"),
    [
        ({"state__dimension": 3, "memory__slots": 6}, 0.99, "slots"),
        ({"memory__slots": 1}, 0.9, "slots"),
        ({"memory__slots": 4, "processor__noise": {"kind": "depolarizing", "strength": 0.02}}, 0.981, "slots"),
        ({"memory__slots": 3, "memory__decoherence": LIFETIME | {"lifetime": "100 us"}}, 0.965, "slots"),
        ({"memory__slots": 3}, 0.9999999, "cost"),
        ({"memory__slots": 4, "memory__decoherence": LIFETIME}, 0.995, "decay"),
        ({"memory__slots": 5, "processor__noise": {"kind": "depolarizing", "strength": 0.05}}, 0.98, "gate noise"),
        ({"memory__slots": 3, "source__noise": DAMPING, "state__target": [1, 1]}, 0.999, "source noise"),
    ],
)
@pytest.mark.slow
def test_a_goal_out_of_reach_names_its_limit(changes, goal, limit):
    found = purestream.plan(scenario(**changes), fidelity=goal, protocols="swap,symmetric")
    assert (found.reached, found.limit) == (False, limit)
    assert found.raw_fidelity <= found.best.fidelity.mean < goal


@pytest.mark.slow
def test_it_says_when_purifying_does_not_help_or_is_not_needed(cli):
    cli("init bad.toml --from swap-tree")
    with open("bad.toml", "a") as file:
        file.write('[processor]\nnoise = { kind = "depolarizing", strength = 0.4 }\n')
    useless, needless = cli("plan bad.toml --fidelity 0.9"), cli("plan bad.toml --fidelity 0.8 --json")
    assert (useless.code, useless.out[:23]) == (1, "Purifying does not help")
    assert (needless.code, needless.json()["best"]["levels"], needless.json()["best"]["copies_per_output"]["mean"]) == (
        0,
        [],
        1,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("error", "expected"), [(0.0001, [3]), (0.006, [2, 2])])
def test_it_chooses_among_circuits_by_their_noise(error, expected):
    gates = GATES | {"two_qubit_error": error, "one_qubit_error": 0}
    device = scenario(
        memory__slots=3,
        state__target=[1, 1],
        processor__gates=gates,
        source__when_full="wait",
        memory__decoherence=THERMAL | {"t1": "1 s", "t2": "1 s"},
    )
    found = purestream.plan(device, fidelity=0.905, protocols="swap,symmetric")
    assert widths(found.best) == expected
    assert any("all-to-all" in note for note in found.notes)
