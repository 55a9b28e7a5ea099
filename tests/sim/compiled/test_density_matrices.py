"""The compiled engine's own algebra on density matrices, held to the SimPy engine's, which is NumPy's."""

import numpy as np
import pytest
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAMPING, DEPOLARIZING, GATES, LIFETIME, SWAP, THERMAL, optimal, pump, scenario, symmetric

from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._engine import UNLIMITED, Schedule
from purestream.sim._randomness import draw_randomness
from purestream.sim._simpy_engine import run_on_simpy
from purestream.sim.compiled._engine import run_compiled

SHORT = [(2, 60), (UNLIMITED, 120)]


def random_matrix(rng, rows, columns):
    return rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns))


def random_channel(rng, d):
    """Mostly the identity, and complex, so that a transpose in the wrong place would show."""
    isometry, _ = np.linalg.qr(np.vstack([np.eye(d), np.zeros((d, d))]) + 0.1 * random_matrix(rng, 2 * d, d))
    return {"kind": "kraus", "operators": [isometry[:d], isometry[d:]]}


def random_lindbladian(rng, d, time_unit):
    hamiltonian = 0.05 * random_matrix(rng, d, d)
    return {
        "kind": "lindblad",
        "operators": [0.1 * random_matrix(rng, d, d)],
        "hamiltonian": hamiltonian + hamiltonian.conj().T,
        "time_unit": time_unit,
    }


def decays(rng, d):
    ladder = np.diag(np.ones(d - 1), 1)  # with equal steps, its Lindbladian has no basis of modes
    kinds = [
        None,
        LIFETIME,
        THERMAL,
        THERMAL | {"ladder": True},
        {"kind": "thermal", "t1": "3 ns", "t2": "1 ns"},
        random_lindbladian(rng, d, "1 us"),
        random_lindbladian(rng, d, "1 ns"),
        {"kind": "lindblad", "operators": [0.3 * ladder], "time_unit": "1 us"},
    ]
    return [*kinds, random_lindbladian(rng, 2, "1 us")] if d in (4, 8) else kinds


@st.composite
def scenarios(draw):
    d = draw(st.sampled_from([3, 3, 4, 5, 8]))
    rng = np.random.default_rng(draw(st.integers(0, 3)))
    noises = st.sampled_from([DAMPING, DAMPING | {"strength": 0.01}, random_channel(rng, d)])
    durations = st.sampled_from(["0 s", "0 s", "0.30000000000000004 us", "2 us"])
    source = st.fixed_dictionaries(
        {
            "noise": noises,
            "interval": st.sampled_from(["1 us", "1.7 us"]),
            "arrivals": st.sampled_from(["periodic", "poisson"]),
            "when_full": st.sampled_from(["drop", "wait"]),
        }
    )
    wide = [symmetric(5), symmetric(7)] if d == 3 else []
    kinds = st.sampled_from([SWAP, symmetric(3), symmetric(4), pump(2), *wide])
    levels = draw(st.lists(kinds, min_size=1, max_size=2))
    extras = [{}, {}, {"consumer": {"interval": "9 us", "buffer": 1}}, {"budget": {"copies": 9, "on_miss": "best"}}]
    return scenario(
        *levels,
        state={"dimension": d, "target": draw(st.sampled_from(["haar", list(random_matrix(rng, 1, d)[0])]))},
        source=draw(st.lists(source, min_size=1, max_size=2)),
        memory__slots=2 + sum(level.get("copies", 2) - 1 for level in levels),
        memory__decoherence=draw(st.sampled_from(decays(rng, d))),
        memory__cutoff=draw(st.sampled_from([None, "20 us"])),
        processor={
            "duration": draw(durations),
            "readout_error": draw(st.sampled_from([0, {"false_accept": 0.2, "false_reject": 0.05}])),
        },
        processor__noise=draw(st.none() | st.just(DEPOLARIZING) | noises),
        **draw(st.sampled_from(extras)),
    )


@settings(max_examples=80)
@given(scenarios(), st.integers(0, 1000))
@pytest.mark.slow
def test_random_scenarios_on_density_matrices_have_the_same_history(device, seed):
    assert_same_history(device, seed, SHORT)


@pytest.mark.parametrize(
    ("d", "levels", "changes"),
    [
        (3, [optimal(2, probability=0.8), SWAP], {"processor__readout_error": 0.1}),
        (3, [optimal(3, probability=0.9)], {"source__noise": DEPOLARIZING}),
        (3, [SWAP, pump(2)], {"processor__visibility": 0.8}),
        (4, [SWAP, pump(2)], {"processor__gates": GATES}),
        (32, [SWAP, pump(2)], {}),
        (16, [symmetric(3)], {}),
        (31, [SWAP], {}),
    ],
)
@pytest.mark.slow
def test_each_kind_of_protocol_has_the_same_history(d, levels, changes):
    common = {"state__dimension": d, "source__noise": DAMPING, "memory__decoherence": THERMAL}
    device = scenario(*levels, **common | changes)
    assert build(resolve(device), device.strategy[0]).model.physics.name == "matrix"
    assert_same_history(device, 0, SHORT)


@pytest.mark.slow
def test_a_batch_of_targets_has_the_same_counts_with_those_that_run_on():
    device = scenario(SWAP, SWAP, state__dimension=3, source__noise=DAMPING, memory__decoherence=THERMAL)
    model = build(resolve(device), device.strategy[0]).model
    copies = np.tile([3, 5], (30, 1))
    numbered = np.tile([1, 3], (30, 1))
    schedule = Schedule(np.full_like(copies, UNLIMITED), copies, first_reported=1, numbered=numbered, run_on=(1, 1))
    ours, theirs = (
        engine(model, draw_randomness(model, 0, range(30)), schedule, lambda *_: None)
        for engine in (run_compiled, run_on_simpy)
    )
    assert 0 < ours.totals["outputs"][:, -1].sum() < 30
    for name in ("copies", "outputs", "fidelity", "numbered", "numbered_fidelity", "in_memory", "ticks"):
        assert ours.totals[name] == pytest.approx(theirs.totals[name], rel=1e-10)
