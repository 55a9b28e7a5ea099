from fractions import Fraction

import dense_sdp
import numpy as np
import pytest
import qutip
import scs
from support import DAMPING, LIFETIME, PAULI, SWAP, THERMAL, agrees, optimal, scenario, simulate
from tensors import isotropic_state, kron, projected, random_kraus, random_state

import purestream
from purestream import InputError, JobError
from purestream.protocols._kernels import isotropic_attempt
from purestream.protocols._level import Level
from purestream.protocols.optimal import _program, _solver
from purestream.protocols.optimal._conjecture import projection_is_golden
from purestream.protocols.optimal._irreps import irreps
from purestream.protocols.optimal._optimal import haar_projection

D, P, A = "depolarizing:0.3", "pauli:0.03,0.06,0.135", "amplitude_damping:0.3"
REFERENCE = {
    (D, 2, 3): {0.3: 0.9298658, 0.85: 0.92, 1: 0.9095},
    (D, 2, 5): {1: 0.9380898},
    (D, 3, 3): {0.3: 0.9061876, 0.85: 0.8883854, 1: 0.8746667},
    (D, 4, 3): {1: 0.856375},
    (D, 10, 8): {0.5: 0.9430158},
    (D, 4, 20): {0.5: 0.9799452},
    (P, 2, 4): {0.2: 0.9465589, 0.5: 0.9461295, 0.8: 0.9360353, 1: 0.9152809},
    (P, 4, 2): {0.5: 0.7598159, 0.9: 0.7078378, 1: 0.6805},
    (P, 2, 16): {0.5: 0.9841432},
    (P, 2, 32): {0.5: 0.991702},
    (A, 2, 2): {0.5: 0.9566781, 0.8: 0.9549322, 1: 0.9362486},
    (A, 2, 16): {0.5: 0.9972425},
}


def noisy_channel(seed, d):
    return np.concatenate([0.7**0.5 * np.eye(d)[None], 0.3**0.5 * random_kraus(np.random.default_rng(seed), d)])


def applied(best, states):
    return sum(k @ kron(states) @ k.conj().T for k in best.kraus())


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "d", "n"), REFERENCE)
def test_reference_values(noise, d, n):
    for p, f in REFERENCE[noise, d, n].items():
        best = purestream.optimal(noise, dimension=d, copies=n, probability=p)
        assert best.fidelity == pytest.approx(f, abs=1e-6)
        assert best.probability == p
        assert 0 <= best.gap <= 1e-6


def test_the_projection_on_two_qubit_registers():
    assert haar_projection(P, 4, 2) == pytest.approx((0.7554261, 0.7597871), abs=6e-8)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["scs", "clarabel"])
@pytest.mark.parametrize(("d", "n"), [(2, 2), (2, 3), (2, 4), (3, 2)])
def test_split_and_dense_programs_agree_on_complex_channels(d, n, solver):
    kraus = noisy_channel(10 * d + n, d)
    best = purestream.optimal(kraus, dimension=d, copies=n, probability=0.85, solver=solver)
    assert best.solver == solver
    assert best.fidelity == pytest.approx(dense_sdp.solve(kraus, n, probability=0.85), abs=1e-6)
    back = purestream.optimal(kraus, dimension=d, copies=n, fidelity=best.fidelity, solver=solver)
    assert back.fidelity >= best.fidelity - 1e-12
    assert back.probability == pytest.approx(0.85, abs=1e-5)


def test_the_probability_program_matches_the_dense_one():
    found = purestream.optimal(P, dimension=2, copies=3, fidelity=0.915)
    assert found.probability == pytest.approx(
        dense_sdp.solve(dense_sdp.pauli_kraus(0.03, 0.06, 0.135), 3, fidelity=0.915), abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(("d", "n", "p"), [(2, 2, 0.05), (2, 5, 0.6), (2, 3, 1), (3, 4, 0.5), (4, 3, 0.7)])
def test_the_map_is_physical_and_has_the_figures_claimed(d, n, p):
    kraus = noisy_channel(d + n, d)
    best = purestream.optimal(kraus, dimension=d, copies=n, probability=p)
    choi, (q, r) = best.choi(), dense_sdp.moments(kraus, n)
    assert np.linalg.eigvalsh(choi)[0] > -1e-13
    assert np.linalg.eigvalsh(np.einsum("iaja->ij", choi.reshape(d**n, d, d**n, d)))[-1] < 1 + 1e-13
    assert (np.vdot(r, choi).real, np.vdot(q, choi).real / p) == pytest.approx((p, best.fidelity), abs=1e-12)
    states = [random_state(np.random.default_rng(k), d) for k in range(n)]
    assert np.allclose(best._map.branches(states)[0], applied(best, states), rtol=0, atol=1e-12)


def test_the_certificate_is_feasible_for_the_dense_dual():
    kraus, n = noisy_channel(3, 2), 4
    best, space = purestream.optimal(kraus, dimension=2, copies=n, probability=0.7), irreps(n, 2)
    proof, (q, r) = best.certificate, dense_sdp.moments(kraus, n)
    blocks = [
        np.einsum("uv,ab->uavb", proof.blocks[s] / m, np.eye(2))
        for s, m in zip(space.shapes, space.multiplicities, strict=True)
    ]
    y = space.choi(blocks)
    assert min(np.linalg.eigvalsh(y)[0], np.linalg.eigvalsh(y + proof.price * r - q)[0]) > -1e-14
    assert proof.price + y.trace().real / 2 / 0.7 == pytest.approx(best.fidelity + best.gap, abs=1e-12)


def test_the_qutip_form_acts_as_the_kraus_operators():
    best = purestream.optimal(noisy_channel(1, 2), dimension=2, copies=3, probability=0.8)
    states = [random_state(np.random.default_rng(k), 2) for k in range(3)]
    assert np.allclose(
        best.to_qobj()(qutip.tensor([qutip.Qobj(s) for s in states])).full(), applied(best, states), rtol=0, atol=1e-12
    )


@pytest.mark.parametrize(("d", "n", "p"), [(2, 4, 0.9), (2, 5, 1), (3, 3, 0.95), (3, 4, 0.8), (4, 3, 1), (5, 2, 0.9)])
def test_sectors_match_the_solver_and_their_tables_match_their_map(d, n, p):
    best = purestream.optimal(D, dimension=d, copies=n, probability=p)
    assert best.fidelity == pytest.approx(
        purestream.optimal(D, dimension=d, copies=n, probability=p, solver="scs").fidelity, abs=1e-6
    )
    fidelities = np.random.default_rng(n).uniform(0.2, 1, n)
    table = Level("", best._map).isotropic_table(d).ravel()
    output = applied(best, [isotropic_state(f, d) for f in fidelities])
    assert isotropic_attempt(fidelities, n, table, [0] * (n + 1)) == pytest.approx(
        (output.trace().real, output[0, 0].real), abs=1e-12
    )


@pytest.mark.slow
def test_a_wide_qubit_map_keeps_its_precision():
    protocol = purestream.optimal(D, dimension=2, copies=32, probability=0.7)._map
    fidelities, axis = np.random.default_rng(0).uniform(0.7, 0.95, 32), np.array([[1, 1 - 1j], [1 + 1j, -1]]) / 3**0.5
    output = protocol.branches([(np.eye(2) + (2 * f - 1) * axis) / 2 for f in fidelities])[0]
    expected = isotropic_attempt(fidelities, 32, Level("", protocol).isotropic_table(2).ravel(), [0] * 33)
    assert (output.trace().real, (output @ (np.eye(2) + axis)).trace().real / 2) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_a_fidelity_just_below_the_golden_point():
    noise = "pauli:0.01433,0.008684,0.014485"
    best = purestream.optimal(noise, dimension=2, copies=12, fidelity=0.997915)
    assert best.fidelity >= 0.997915 - 1e-12
    again = purestream.optimal(noise, dimension=2, copies=12, probability=best.probability + best.gap)
    assert again.fidelity == pytest.approx(0.997915, abs=1e-7)


def test_exact_fractions():
    best = purestream.optimal(D, dimension=2, copies=3, fidelity=Fraction(23, 25), exact=True)
    assert (best.probability, best.fidelity, best.gap) == (Fraction(17, 20), Fraction(23, 25), 0)


@pytest.mark.parametrize(("n", "d"), [(8, 10), (20, 32), (20, 3), (100, 2)])
def test_the_conjecture_holds_at_the_corners_of_its_range(n, d):
    assert projection_is_golden(n, d, Fraction(3, 10))


@pytest.mark.parametrize("noise", [D, P, A])
def test_the_curve_is_flat_up_to_its_golden_point_and_then_falls(noise):
    curve = purestream.tradeoff(noise, dimension=2, copies=3, points=8)
    for p, f in zip(curve.probabilities, curve.fidelities, strict=True):
        assert (abs(f - curve.golden_fidelity) < 1e-8) == (p <= curve.golden_probability)
    assert (np.diff(curve.fidelities) < 1e-8).all()


@pytest.mark.parametrize(
    "noise", ["depolarizing:0", "depolarizing:1", "amplitude_damping:1", "pauli:0,0,0.5", "pauli:1,0,0", [np.eye(2)]]
)
def test_degenerate_channels(noise):
    kraus = {
        "depolarizing:0": [np.eye(2)],
        "depolarizing:1": dense_sdp.pauli_kraus(0.25, 0.25, 0.25),
        "amplitude_damping:1": [np.diag([1.0, 0]), np.diag([1.0], 1)],
        "pauli:0,0,0.5": dense_sdp.pauli_kraus(0, 0, 0.5),
        "pauli:1,0,0": dense_sdp.pauli_kraus(1, 0, 0),
    }.get(str(noise), noise)
    for p in (0.3, 1):
        best = purestream.optimal(noise, dimension=2, copies=3, probability=p)
        assert best.fidelity == pytest.approx(dense_sdp.solve(kraus, 3, probability=p, eps=1e-8), abs=1e-6)


def test_a_fidelity_that_cannot_be_had_gets_the_highest(cli):
    with pytest.raises(JobError, match=r"0\.9566781"):
        purestream.optimal(A, dimension=2, copies=2, fidelity=0.99)
    done = cli(f"optimal --noise {D} --dimension 2 --copies 3 --fidelity 0.99 --json")
    assert (done.code, done.json()["reached"], round(done.json()["fidelity"], 7)) == (1, False, 0.9298658)


@pytest.mark.parametrize("settings", [{"max_iters": 3}, {"eps_abs": 0.1, "eps_rel": 0.1}], ids=["inaccurate", "poor"])
def test_neither_an_inaccurate_status_nor_a_poor_answer_called_optimal_is_passed_on(monkeypatch, settings):
    solve = scs.solve
    monkeypatch.setattr(scs, "solve", lambda data, cone, **options: solve(data, cone, **options | settings))
    with pytest.raises(JobError, match="no solver run ended as optimal with a verified gap"):
        purestream.optimal(noisy_channel(71, 2), dimension=2, copies=4, probability=0.9, solver="scs")


def test_ctrl_c_inside_scs_is_not_retried(monkeypatch):
    monkeypatch.setattr(scs, "solve", lambda *_, **__: {"info": {"status_val": scs.SIGINT, "status": "interrupted"}})
    with pytest.raises(KeyboardInterrupt):
        purestream.optimal(noisy_channel(72, 2), dimension=2, copies=3, probability=0.9, solver="scs")


@pytest.mark.parametrize(
    ("noise", "d", "n", "size"), [(P, 2, 33, r"2\^34"), (A, 3, 6, r"3\^7"), (D, 32, 40, "patterns")]
)
def test_a_refusal_gives_the_size(noise, d, n, size):
    with pytest.raises(InputError, match=size):
        purestream.optimal(noise, dimension=d, copies=n, probability=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "d", "n", "p", "f"),
    [
        (PAULI, 2, 4, 0.5, 0.9461295),
        (DAMPING, 2, 2, 0.8, 0.9549322),
        (PAULI, 4, 2, 0.9, 0.7078378),
        (DAMPING, 2, 16, 0.5, 0.9972425),
    ],
)
def test_a_simulated_protocol_on_haar_targets_gives_the_programs_figures(noise, d, n, p, f):
    changes = {"source__noise": noise, "state__dimension": d, "memory__slots": n}
    result = simulate(optimal(n, probability=p), outputs=20_000 if d == 2 else 3000, engine="auto", **changes)
    assert agrees(result.fidelity, f)
    assert agrees(result.copies_per_output, n / p)


def test_the_deterministic_baseline_stays_on_one_float_in_any_dimension():
    result = simulate(optimal(5, probability=1), SWAP, state__dimension=2**20, memory__decoherence=LIFETIME)
    assert (result.representation, result.by_level[0].success_rate.mean) == ("isotropic", 1)


def test_an_upper_level_is_designed_for_what_reaches_it():
    tree = purestream.ideal(scenario(SWAP, optimal(2, probability=0.8), source__noise=DAMPING))["it"]
    assert tree.copies_per_output == pytest.approx(2 / 0.93 * 2 / 0.8, rel=1e-9)

    q = np.zeros((8, 8), dtype=complex)
    for z, weight in zip(*np.polynomial.legendre.leggauss(20), strict=True):
        for phase in np.exp(2j * np.pi * np.arange(7) / 7):
            ket = np.sqrt([(1 + z) / 2, (1 - z) / 2]) * [1, phase]
            branch = projected([purestream.AmplitudeDamping(strength=0.3).apply(ket)] * 2)
            q += weight / 14 / 0.93 * np.kron(np.kron(branch, branch).T / branch.trace(), np.outer(ket, ket.conj()))
    r = np.kron(np.einsum("iaja->ij", q.reshape(4, 2, 4, 2)), np.eye(2))
    assert tree.fidelity == pytest.approx(dense_sdp.solve_moments(q, r, 2, 2, probability=0.8), abs=1e-7)


def test_a_design_is_solved_once_for_a_sweep(monkeypatch):
    calls = []
    monkeypatch.setattr(_program, "candidates", lambda *a, **k: calls.append(1) or _solver.candidates(*a, **k))
    base = scenario(optimal(3, probability=0.913), source__noise=DAMPING, memory__decoherence=THERMAL)
    table = purestream.sweep(
        base, grid={"memory.decoherence.t1": ["50 us", "60 us", "70 us"]}, outputs=200, workers=1
    ).to_frame()
    assert (len(calls), table["fidelity"].nunique()) == (1, 3)


def test_the_plain_mean_over_targets_includes_those_seldom_served():
    protocol = purestream.optimal(A, dimension=2, copies=4, probability=0.1)._map
    expected = 0
    for z, weight in zip(*np.polynomial.legendre.leggauss(30), strict=True):
        ket = np.sqrt([(1 + z) / 2, (1 - z) / 2])
        branch = protocol.branches([purestream.AmplitudeDamping(strength=0.3).apply(ket)] * 4)[0]
        expected += weight / 2 * (ket @ branch @ ket).real / branch.trace().real
    targets = simulate(optimal(4, probability=0.1), outputs=10_000, source__noise=DAMPING).targets
    assert targets.unserved > targets.unmeasured
    assert agrees(targets.mean_fidelity, expected)


def test_targets_that_are_almost_never_served_are_reported():
    result = simulate(optimal(8, probability=0.2), source__noise=DAMPING)
    assert result.status == "complete"
    assert result.targets.unserved > 0
    assert result.targets.worst_fidelity < result.targets.mean_fidelity.mean < result.fidelity.mean
    assert any("got no output" in note for note in result.notes)
