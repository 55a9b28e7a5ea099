import itertools
import json

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from tensors import kron, random_kraus, random_state

import purestream
from purestream import (
    AmplitudeDamping,
    Depolarizing,
    DepolarizingDecay,
    InputError,
    Kraus,
    LindbladDecay,
    Pauli,
    ThermalDecay,
)
from purestream._input._time import parse_time
from purestream.noise._registry import as_channel

I2, X, Y, Z = (op.full() for op in (qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()))
seeds = st.integers(0, 2**32)


def through(operators, state):
    return sum(op @ state @ op.conj().T for op in operators)


def on_register(operators, qubits):
    return [kron(choice) for choice in itertools.product(operators, repeat=qubits)]


def evolved(state, jumps, time, hamiltonian=None):
    d = len(state)
    h = qutip.Qobj(np.zeros((d, d)) if hamiltonian is None else hamiltonian)
    options = {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**5}
    return (
        qutip.mesolve(h, qutip.Qobj(state), [0, time], [qutip.Qobj(j) for j in jumps], options=options)
        .states[-1]
        .full()
    )


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_qubit_noise_acts_on_each_qubit(qubits):
    rng = np.random.default_rng(qubits)
    state, own = random_state(rng, 2**qubits), random_kraus(rng, 2)
    for channel, operators in (
        (Pauli(x=0.1, y=0.2, z=0.3), [0.4**0.5 * I2, 0.1**0.5 * X, 0.2**0.5 * Y, 0.3**0.5 * Z]),
        (AmplitudeDamping(strength=0.3), [np.diag([1, 0.7**0.5]), np.array([[0, 0.3**0.5], [0, 0]])]),
        (Kraus(operators=own), own),
    ):
        assert np.allclose(channel.apply(state), through(on_register(operators, qubits), state), rtol=0, atol=1e-13)


def test_weyl_noise_is_shifts_and_phases():
    rng = np.random.default_rng(0)
    table, state = rng.dirichlet(np.ones(9)).reshape(3, 3), random_state(rng, 3)
    shift, clock, power = (
        np.roll(np.eye(3), 1, 0),
        np.diag(np.exp(2j * np.pi * np.arange(3) / 3)),
        np.linalg.matrix_power,
    )
    operators = [table[a, b] ** 0.5 * power(shift, a) @ power(clock, b) for a in range(3) for b in range(3)]
    assert np.allclose(Pauli(weyl=table.tolist()).apply(state), through(operators, state), rtol=0, atol=1e-13)


@pytest.mark.parametrize("d", [2, 3, 5])
def test_damping_and_thermal_decay_match_the_master_equation(d):
    state, lower = random_state(np.random.default_rng(d), d), qutip.destroy(d).full()
    assert np.allclose(
        AmplitudeDamping(strength=0.3).apply(state), evolved(state, [lower], -np.log(0.7)), rtol=0, atol=1e-8
    )
    jumps = [lower / 50**0.5, (2 * (1 / 30 - 1 / 100)) ** 0.5 * qutip.num(d).full()]
    assert np.allclose(
        ThermalDecay(t1="50 us", t2="30 us").apply(state, "20 us"), evolved(state, jumps, 20), rtol=0, atol=1e-8
    )


def test_thermal_decay_has_the_stated_rates():
    state = ThermalDecay(t1="50 us", t2="30 us").apply([0.6, 0.8], "20 us")
    assert state[1, 1] == pytest.approx(0.64 * np.exp(-20 / 50))
    assert state[0, 1] == pytest.approx(0.48 * np.exp(-20 / 30))


@pytest.mark.parametrize("cascade", [False, True])
def test_lindblad_decay_matches_mesolve(cascade):
    rng = np.random.default_rng(1)
    state, h = random_state(rng, 3), None if cascade else random_state(rng, 3)
    # Equal rates down a ladder make a generator that cannot be diagonalised.
    jumps = [np.diag([1.0, 0], 1), np.diag([0, 1.0], 1)] if cascade else list(random_kraus(rng, 3))
    decay = LindbladDecay(operators=[qutip.Qobj(j) for j in jumps], hamiltonian=h, time_unit="10 us")
    assert np.allclose(decay.apply(state, "7 us"), evolved(state, jumps, 0.7, h), rtol=0, atol=1e-8)


def test_small_lindblad_rates_are_not_tidied_away():
    decay = LindbladDecay(operators=[[[0, 1e-8], [0, 0]]], time_unit="1 ps")
    assert decay.apply([0, 1], "10000 s")[1, 1] == pytest.approx(np.exp(-1))


@given(seeds, st.sampled_from([2, 3, 4]), st.integers(2, 7))
def test_decay_for_t_is_n_decays_of_t_over_n(seed, d, n):
    rng = np.random.default_rng(seed)
    lindblad = LindbladDecay(operators=random_kraus(rng, 3 if d == 3 else 2), time_unit="9 us")
    for decay in (DepolarizingDecay(lifetime="9 us"), ThermalDecay(t1="9 us", t2="13 us"), lindblad):
        stepped = state = random_state(rng, d)
        for _ in range(n):
            stepped = decay.apply(stepped, "2 us")
        assert np.allclose(decay.apply(state, f"{2 * n} us"), stepped, rtol=0, atol=1e-11)
        assert np.allclose(decay.apply(state, "0 s"), state, rtol=0, atol=1e-12)


@given(seeds, st.sampled_from([2, 4]), st.floats(0, 1))
def test_channels_give_states_and_zero_noise_is_the_identity(seed, d, s):
    state = random_state(np.random.default_rng(seed), d)
    for make in (
        lambda s: Depolarizing(strength=s),
        lambda s: AmplitudeDamping(strength=s),
        lambda s: Pauli(x=s / 2, z=s / 2),
    ):
        out = make(s).apply(state)
        assert np.trace(out) == pytest.approx(1)
        assert np.linalg.eigvalsh(out)[0] > -1e-12
        assert np.allclose(make(0).apply(state), state, rtol=0, atol=1e-15)


def test_qutip_objects_go_in_and_come_out():
    ket = qutip.bell_state()
    noisy = Depolarizing(strength=0.2).apply(ket)
    assert noisy.dims == [[2, 2], [2, 2]]
    assert purestream.fidelity(noisy, ket) == pytest.approx(qutip.fidelity(noisy, ket) ** 2) == pytest.approx(0.85)
    assert purestream.project([noisy, noisy])[1].dims == noisy.dims


@pytest.mark.parametrize("text", ["10 us", "10us", "10 µs", "10 μs", " 10 US ", "0.01 ms", "1e4 ns", "10\u00a0us"])
def test_spellings_of_one_time(text):
    assert str(parse_time(text)) == "10 us"


def test_kraus_files_in_every_format_give_one_channel(tmp_path):
    operators = random_kraus(np.random.default_rng(0), 2)
    written = Kraus(operators=operators).to_dict()["operators"]
    np.save(tmp_path / "k.npy", operators)
    np.savez(tmp_path / "k.npz", *operators)
    (tmp_path / "k.json").write_text(json.dumps(written), encoding="utf-16")
    (tmp_path / "k.toml").write_text(f"operators = {json.dumps(written)}")
    for suffix in ("npy", "npz", "json", "toml"):
        assert np.array_equal(as_channel(tmp_path / f"k.{suffix}").operators, operators)


def test_kraus_files_are_never_unpickled_or_trusted_for_their_size(tmp_path):
    np.save(tmp_path / "pickled.npy", np.array([[None, None]] * 2), allow_pickle=True)
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**5,) * 3})
    with pytest.raises(InputError, match="holds object"):
        as_channel(tmp_path / "pickled.npy")
    with pytest.raises(InputError, match="past the limit"):
        as_channel(tmp_path / "huge.npy")
