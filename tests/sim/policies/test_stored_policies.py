"""Policies that are plain data: both engines follow them alike, and a bad one is refused."""

import json
import math
from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from policies import RULES, following, stored
from support import (
    DAMPING,
    DEPOLARIZING,
    GATES,
    LIFETIME,
    PAULI,
    SWAP,
    THERMAL,
    agrees,
    pump,
    scenario,
    simulate,
    symmetric,
)

import purestream
from purestream.scenarios.tables._policy import packed
from purestream.sim._engine import UNLIMITED

pytestmark = pytest.mark.slow

EDGES = [0.8, 0.86, 0.9, 0.93]


def memories(slots):
    """In the order that docs/policies.md gives."""
    for held in range(slots + 1):
        yield from sorted(cells[::-1] for cells in combinations_with_replacement(range(len(EDGES) + 1), held))


def tabled(choose, slots=3, stages=1):
    chosen = [[choose(cells) for cells in memories(slots)] for _ in range(stages)]
    actions = sorted({action for stage in chosen for action in stage})
    tables = [packed(np.array([actions.index(action) for action in stage])) for stage in chosen]
    return stored(slots=slots, edges=EDGES, actions=actions, variants=[{"tables": tables}])


def random_tables(seed):
    rng = np.random.default_rng(seed)

    def choose(cells):
        ranks = [str(rank + 1) for rank in range(len(cells))]
        actions = [f"{verb} {rank}" for verb in ("deliver", "discard") for rank in ranks]
        actions += [" ".join(["attempt", *some]) for n in (2, 2, 3) for some in combinations(ranks, n)]
        return str(rng.choice(actions + ["wait"] * 6 * (len(cells) < 3)))

    return tabled(choose, stages=3)


MIXED = stored(
    variants=[{"share": 0.3, "rules": RULES}, {"share": 0.7, "rules": [RULES[0] | {"at_least": 0.9}, RULES[3]]}]
)


@st.composite
def devices(draw, physics):
    source = st.fixed_dictionaries(
        {
            "noise": st.sampled_from(physics["noises"]),
            "interval": st.sampled_from(["1 us", "1.7000000000000002 us"]),
            "arrivals": st.sampled_from(["periodic", "poisson"]),
            "when_full": st.sampled_from(["drop", "wait"]),
        }
    )
    demands = [
        {},
        {"consumer": {"interval": "7 us", "buffer": 2, "arrivals": "poisson"}},
        {"budget": {"copies": 7, "on_miss": "best"}},
        {"budget": {"deadline": "6.5 us", "on_miss": "best"}},
        {"budget": {"deadline": "9 us", "copies": 5}},
    ]
    losses = [None, {"lifetime": "9 us", "heralded": True}, {"lifetime": "9 us", "heralded": False}]
    return following(
        draw(st.sampled_from([stored(), MIXED]) | st.integers(0, 5).map(random_tables)),
        state__dimension=physics["dimension"],
        source=draw(st.lists(source, min_size=1, max_size=2)),
        memory__slots=draw(st.sampled_from([6, 50])),
        memory__decoherence=draw(st.sampled_from(physics["decays"])),
        memory__loss=draw(st.sampled_from(losses)),
        processor={
            "units": draw(st.integers(1, 2)),
            "duration": draw(st.sampled_from(["0 s", "0.4 us", "2 us"])),
            "readout_error": draw(st.sampled_from([0, 0.05])),
        },
        **draw(st.sampled_from(demands)),
    )


ISOTROPIC = {"dimension": 2, "noises": [DEPOLARIZING, DEPOLARIZING | {"strength": 0.2}], "decays": [None, LIFETIME]}
STRETCHES = [(3, 100), (UNLIMITED, 300)]


@settings(max_examples=120)
@given(devices(ISOTROPIC), st.integers(0, 1000))
def test_both_engines_follow_a_policy_alike(device, seed):
    assert_same_history(device, seed, STRETCHES)


@pytest.mark.parametrize("dimension", [2, 3])
@settings(max_examples=40)
@given(data=st.data())
def test_they_do_so_on_qubits_and_density_matrices(dimension, data):
    physics = {"dimension": dimension, "noises": [DAMPING | {"strength": 0.15}], "decays": [THERMAL]}
    assert_same_history(data.draw(devices(physics)), 0, STRETCHES)


def test_a_table_is_read_in_the_documented_order():
    def two_swap_levels(cells):
        """Raw copies are in cell 1, one swap's outputs in cell 3, and two swaps' in cell 4."""
        if cells[:1] == (4,):
            return "deliver 1"
        pairs = [rank for rank in range(len(cells) - 1) if cells[rank] == cells[rank + 1]]
        if pairs:
            return f"attempt {pairs[0] + 1} {pairs[0] + 2}"
        return "wait" if len(cells) < 3 else "discard 3"

    policy, tree = purestream.run(following(tabled(two_swap_levels)), outputs=4000)["it"], simulate(SWAP, SWAP)
    assert policy.fidelity.mean == pytest.approx(tree.ideal.fidelity, abs=1e-12)
    assert agrees(policy.copies_per_output, tree.ideal.copies_per_output)


class DeliversAtThreshold(purestream.Policy):
    def decide(self, memory):
        return (
            memory.deliver(memory.states[0]) if memory.states and memory.states[0].fidelity >= 0.93 else memory.wait()
        )


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize(
    "policy",
    [
        stored([{"do": "deliver", "at_least": 0.93}, {"do": "attempt", "copies": 2}]),
        stored([{"do": "discard", "below": 0.93}, {"do": "deliver"}]),
        tabled(lambda cells: "wait" if not cells else "deliver 1" if cells[0] == len(EDGES) else "discard 1"),
        DeliversAtThreshold(),
    ],
)
def test_a_belief_on_a_threshold_reaches_it_despite_rounding(policy, engine):
    assert 1 - 0.14 + 0.14 / 2 < 0.93
    device = following(policy, source__noise=DEPOLARIZING | {"strength": 0.14})
    engine = "auto" if isinstance(policy, purestream.Policy) else engine
    assert purestream.run(device, outputs=64, engine=engine, max_copies=1000)["it"].copies_per_output.mean == 1


@pytest.mark.parametrize("strength", [0.1, 0.14, 0.2, 0.3, 0.4, 0.5])
def test_an_output_that_just_reaches_a_threshold_is_attempted(strength):
    bloch = 1 - strength
    gives = 0.5 + 2 * bloch / (3 + bloch**2)
    rules = [{"do": "deliver", "at_least": gives}, {"do": "attempt", "copies": 2, "reaches": gives, "spread": 1}]
    device = following(stored(rules), source__noise=DEPOLARIZING | {"strength": strength})
    assert purestream.run(device, outputs=64, max_copies=1000)["it"].fidelity.mean == pytest.approx(gives)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_policy_does_not_borrow_the_buffers_slots(engine):
    """Two slots fill in 2 us and are then busy for 1 us, so a pass costs 3 / 0.8725 Poisson copies."""
    policy = stored([{"do": "deliver", "at_least": 0.87}, {"do": "attempt", "copies": 2}], slots=2, protocols=[SWAP])
    consumer = {"interval": "1 us", "arrivals": "poisson", "buffer": 5}
    device = following(
        policy, memory__slots=8, source__arrivals="poisson", processor__duration="1 us", consumer=consumer
    )
    assert agrees(purestream.run(device, outputs=1500, engine=engine)["it"].copies_per_output, 3 / 0.8725)


def test_variants_are_followed_in_their_shares():
    def delivering_at(fidelity, share):
        return {"share": share, "rules": [{"do": "deliver", "at_least": fidelity}, {"do": "attempt", "copies": 2}]}

    result = purestream.run(following(stored(variants=[delivering_at(0.8, 0.3), delivering_at(0.9, 0.7)])))["it"]
    assert agrees(result.fidelity, 0.3 * 0.85 + 0.7 * simulate().ideal.fidelity)


@pytest.mark.parametrize("changes", [{"source__noise": PAULI}, {"processor__gates": GATES}])
def test_beliefs_are_the_mean_fidelities_where_noise_is_not_depolarizing(changes):
    seen = []

    class Once(purestream.Policy):
        def decide(self, memory):
            seen.extend((state.depth, state.fidelity) for state in memory.states)
            if memory.states and memory.states[0].depth:
                return memory.deliver(memory.states[0])
            return memory.attempt(memory.states[:2]) if len(memory.states) > 1 and memory.free_units else memory.wait()

    purestream.run(following(Once(), source__interval="1 ms", **changes), outputs=4, workers=1)
    ideal = simulate(outputs=4, engine="simpy", **changes).ideal
    assert dict(seen)[0] == pytest.approx(ideal.raw_fidelity, abs=1e-12)
    # Twirling the inputs is exact only if they were depolarized anyway.
    assert dict(seen)[1] == pytest.approx(ideal.fidelity, abs=1e-9 if "processor__gates" in changes else 1e-3)


def test_results_reproduce_without_the_policys_file(tmp_path):
    (tmp_path / "policy.json").write_text(json.dumps(stored()), encoding="utf-8-sig")
    data = following(stored()).to_dict() | {"strategy": [{"policy": "policy.json"}]}
    (tmp_path / "device.json").write_text(json.dumps(data))
    first = purestream.run(tmp_path / "device.json", outputs=300)
    first.save(tmp_path / "out")
    (tmp_path / "policy.json").unlink()
    again = purestream.run(tmp_path / "out" / "results.json")
    assert again.to_frame().equals(first.to_frame())
    assert purestream.load_results(tmp_path / "out")["policy"].adaptive


def test_a_policy_goes_through_a_sweep_and_one_that_is_stuck_is_a_row():
    device = following(stored(), memory__decoherence=LIFETIME, sweep={"source.noise.strength": [0.3, 0.99]})
    working, stuck = (row.result for row in purestream.sweep(device, outputs=200, workers=1).rows)
    assert working.fidelity.mean >= 0.93
    assert stuck.status == "no_output"
    assert "cannot reach" in stuck.notes[0]


TABLED = tabled(lambda cells: "deliver 1" if cells else "wait")


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (stored(format=2), "policy.format = 2: this purestream reads policies of format 1"),
        (stored(slots=5), "needs 5 slots"),
        (stored(protocols=[SWAP]), r"rules\[2\].copies = 3: no protocol"),
        (stored(protocols=[pump(2), symmetric(3)]), "Give no pump"),
        (stored([{"do": "deliver", "spread": 2}]), "spread = 2.0: is only for an attempt"),
        (stored([{"do": "attempt", "copies": 2, "spread": math.nan}]), "at least 1"),
        (stored(variants=[{"share": 0.5, "rules": RULES}]), "sum to 0.5"),
        (TABLED | {"edges": EDGES[:2]}, "has 56 entries, where its slots and edges make 20"),
        (TABLED | {"edges": EDGES[::-1]}, "should rise"),
        (TABLED | {"slots": 30}, "limited to 8 slots"),
        (TABLED | {"actions": ["deliver 2", "wait"]}, "a state that is not there"),
        (TABLED | {"actions": ["wait", "wait"]}, "waits with a full memory"),
        (TABLED | {"actions": ["attempt 1 1", "wait"]}, r"actions\[0\]"),
        (TABLED | {"variants": [{"tables": ["1 0*-55"]}]}, "no run of one of the 2 actions"),
        ("missing.json", "missing.json: cannot be read"),
        (7, "should name a file"),
    ],
)
def test_a_bad_policy_is_refused(policy, message):
    with pytest.raises(purestream.InputError, match=message):
        purestream.run(following(policy), outputs=10)


def test_a_variant_that_never_delivers_ends_the_run_at_once():
    at_once, never = ({"rules": [{"do": "deliver", "at_least": least}]} for least in (0.5, 0.99))
    policy = stored(variants=[at_once | {"share": 0.9}, never | {"share": 0.1}])
    device = scenario().replace({"strategy": [{"policy": policy}]})
    assert purestream.run(device, outputs=100, max_copies=20_000)["policy"].status == "no_output"
