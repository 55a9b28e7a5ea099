"""The two engines are one model."""

import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    DAMPING,
    DEPOLARIZING,
    GATES,
    LIFETIME,
    PAULI,
    SWAP,
    THERMAL,
    default_interrupt,
    optimal,
    pump,
    scenario,
    simulate,
    symmetric,
)

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._engine import UNLIMITED
from purestream.sim._randomness import draw_randomness
from purestream.sim._simpy_engine import SimpyReplication
from purestream.sim.compiled._support import only_cascades

KRAUS = {"kind": "kraus", "operators": [[[0.8, 0], [0, 0.8]], [[0, "0.6j"], [0.6, 0]]]}
LINDBLAD = {
    "kind": "lindblad",
    "operators": [[[0, 0.1], [0.05, 0]]],
    "hamiltonian": [[0.02, 0], [0, 0]],
    "time_unit": "1 us",
}

times = st.sampled_from(["0.5 us", "1 us", "1.5 us", "2 us", "3 us", "7 us"])
durations = times | st.just("0 s")


@st.composite
def scenarios(draw):
    qubits = draw(st.booleans())
    noises = st.sampled_from(
        [DEPOLARIZING, DAMPING, PAULI, KRAUS] if qubits else [DEPOLARIZING, DEPOLARIZING | {"strength": 0.6}]
    )
    source = st.fixed_dictionaries(
        {
            "noise": noises,
            "interval": times,
            "arrivals": st.sampled_from(["periodic", "poisson"]),
            "when_full": st.sampled_from(["drop", "wait"]),
        }
    )
    kinds = st.sampled_from(
        [SWAP, symmetric(3), symmetric(4), pump(2), pump(3), optimal(2, probability=0.9), optimal(3, probability=1)]
    )
    own = st.fixed_dictionaries({}, optional={"duration": durations, "cutoff": durations})
    levels = [draw(kinds) | draw(own) for _ in range(draw(st.integers(1, 3)))]
    return scenario(
        *levels,
        state={"dimension": 2 if qubits else draw(st.sampled_from([2, 3, 2**20]))},
        source=draw(st.lists(source, min_size=1, max_size=3)),
        memory__slots=1 + sum(level.get("copies", 2) - 1 for level in levels) + draw(st.sampled_from([0, 1, 3, 60])),
        memory__decoherence=draw(st.sampled_from([None, LIFETIME] + [THERMAL, LINDBLAD] * qubits)),
        memory__cutoff=draw(st.sampled_from([None, "6 us", "20 us"])),
        processor={
            "units": draw(st.integers(1, 4)),
            "duration": draw(durations),
            "readout_error": draw(st.sampled_from([0, 0.1])),
        },
        processor__noise=draw(st.none() | noises),
    )


@settings(max_examples=150)
@given(scenarios(), st.integers(0, 1000))
def test_random_scenarios_have_the_same_history(device, seed):
    assert_same_history(device, seed)


@settings(max_examples=40)
@given(scenarios(), st.integers(0, 1000))
def test_random_cascades_have_the_same_history(device, seed):
    levels = [swap_for_pump(level) for level in device.to_dict()["strategy"][0]["levels"]]
    instant = device.replace(
        {
            "source": device.source[0].to_dict(),
            "processor.duration": "0 s",
            "memory.cutoff": None,
            "strategy": [{"levels": levels}],
        }
    )
    assert only_cascades(build(resolve(instant), instant.strategy[0]).model)
    assert_same_history(instant, seed)


def swap_for_pump(level):
    untimed = {key: value for key, value in level.items() if key not in ("duration", "cutoff")}
    return SWAP if level["protocol"] == "pump" else untimed


def test_circuits_and_wide_protocols_have_the_same_history():
    assert_same_history(
        scenario(symmetric(4), pump(2), memory__decoherence=THERMAL, processor__gates=GATES), 0, [(UNLIMITED, 2000)]
    )
    assert_same_history(
        scenario(symmetric(32), memory__slots=32, source__noise=PAULI | {"z": 0}), 0, [(UNLIMITED, 2000)]
    )


def test_a_run_longer_than_64_bits_of_ticks_has_the_same_history():
    changes = {"source__interval": "1.000000000000001 s", "processor__duration": "1 s", "memory__cutoff": "9 s"}
    assert_same_history(
        scenario(SWAP, pump(2), memory__decoherence=LIFETIME | {"lifetime": "99 s"}, **changes),
        0,
        [(UNLIMITED, 20_000)],
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["busy-qutrits", "damped-qubits", "pauli-optimal"])
def test_a_seed_fixes_the_figures_for_any_engine_and_workers(name):
    def figures(**how):
        return purestream.run(name, outputs=300, **how).to_frame().drop(columns="engine")

    first = figures(engine="simpy", workers=1)
    assert first.equals(figures(engine="simpy", workers=2))
    assert figures(engine="compiled", workers=1).equals(figures(engine="compiled", workers=3))
    assert first.select_dtypes("number").to_numpy() == pytest.approx(
        figures(engine="compiled").select_dtypes("number").to_numpy(), rel=1e-9, abs=1e-15, nan_ok=True
    )
    assert not first.equals(figures(engine="simpy", seed=2))


def test_replications_do_not_share_a_stream():
    device = scenario(source__noise=DAMPING, source__arrivals="poisson")
    model = build(resolve(device), device.strategy[0]).model
    draws = [
        draw_randomness(model, seed, [r], groups=4, pilot=pilot)[0]
        for seed in (0, 1)
        for r in range(8)
        for pilot in (False, True)
    ]
    assert len({value for d in draws for value in (d.heralds.random(), d.gaps.random(), d.target[0])}) == 3 * len(draws)


def test_auto_compiles_only_when_that_pays_and_compiled_says_why_not():
    assert [simulate(outputs=n, engine="auto").engine for n in (100, 500_000)] == ["simpy", "compiled"]
    with pytest.raises(purestream.InputError, match="above dimension 32"):
        simulate(state__dimension=33, source__noise=DAMPING)
    with pytest.raises(purestream.InputError, match="protocol written in Python"):
        simulate(MySwap())


def test_short_strategies_are_compiled_if_that_pays_for_all_of_them():
    def engines(count):
        device = scenario(strategy=[{"name": str(number), "levels": [SWAP]} for number in range(count)])
        return {result.engine for result in purestream.run(device, outputs=25_000).results}

    assert (engines(1), engines(8)) == ({"simpy"}, {"compiled"})


class MySwap(purestream.Protocol):
    copies = 2

    def accept(self, states):
        a, b = states
        return (a + b + a @ b + b @ a) / 4

    def reject(self, states):
        return sum(states) / 2 - self.accept(states)


@pytest.mark.parametrize("decay", [LIFETIME, THERMAL, LINDBLAD])
@pytest.mark.parametrize("noise", [DEPOLARIZING, DAMPING, PAULI, KRAUS])
@pytest.mark.slow
def test_every_noise_model_gives_the_same_on_density_matrices(noise, decay):
    changes = {
        "source__noise": noise,
        "memory__decoherence": decay,
        "state__target": [1, "1+1j"],
        "source__arrivals": "poisson",
    }
    changes |= {"processor": {"readout_error": 0.1, "duration": "0.3 us"}}
    fast, own = (
        simulate(level, SWAP, outputs=64, engine=e, **changes) for level, e in ((SWAP, "compiled"), (MySwap(), "auto"))
    )
    assert (own.representation, own.copies) == ("matrix", fast.copies)
    assert own.fidelity.mean == pytest.approx(fast.fidelity.mean, abs=1e-10)


@pytest.mark.parametrize(("d", "level"), [(4, symmetric(6)), (32, SWAP)])
def test_the_largest_promised_matrices_run(d, level):
    result = simulate(
        level,
        outputs=20,
        engine="auto",
        state={"dimension": d, "target": [1] * d},
        source__noise=DAMPING | {"strength": 0.1},
    )
    assert result.fidelity.mean == pytest.approx(result.ideal.fidelity, abs=1e-12)


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.eye(2), "trace 2"), (np.eye(3) / 3, "2 x 2"), (np.diag([1.5, -1]), "positive"), (None, "2 x 2")],
)
def test_a_users_protocol_must_return_a_state(value, message):
    class Broken(purestream.Protocol):
        copies = 2

        def accept(self, states):
            return value

    with pytest.raises(purestream.InputError, match=message):
        simulate(Broken(), engine="auto")


def peak_bytes(**how):
    tracemalloc.start()
    simulate(SWAP, SWAP, source__arrivals="poisson", memory__cutoff="1000 s", memory__decoherence=LIFETIME, **how)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.slow
def test_memory_follows_neither_run_length_nor_unused_slots():
    simulate(outputs=10)
    short = peak_bytes(outputs=1_500_000)
    # The histograms fill a few more of their bins. Keeping anything for each output or slot would take far more.
    assert peak_bytes(outputs=6_000_000, memory__slots=10**6) - short < 10**6


def test_simpy_does_no_more_work_for_unused_slots_and_keeps_no_dead_timers():
    def events(slots):
        device = scenario(SWAP, SWAP, memory={"slots": slots, "cutoff": "1000 s"})
        model = build(resolve(device), device.strategy[0]).model
        engine = SimpyReplication(model, draw_randomness(model, 0, [0])[0])
        engine.advance(UNLIMITED, 5000, lambda *_: None)
        return next(engine._device.env._eid), len(engine._device.env._queue)

    assert events(3) == events(10**6)
    assert events(3)[1] <= 4


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.slow
def test_ctrl_c_stops_a_long_run(engine, tmp_path):
    command = [
        sys.executable,
        "-m",
        "purestream",
        "run",
        "swap-tree",
        "--outputs",
        "3e8",
        "--engine",
        engine,
        "--workers",
        "2" if engine == "compiled" else "1",
    ]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=default_interrupt,
    ) as process:
        try:
            assert "swap-4" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()
