"""The exact engine and the simulation, on random scenarios. They share the maps of single attempts, and little else."""

import math
import random

import numpy as np
import pytest
from chips import LINE, RING, made_up_chip
from own_protocols import Given
from support import GATES, SWAP, cyclic, optimal, pump, scenario, schur, swapnet, symmetric

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._ratio import ratio
from purestream.sim.estimates._simulate import simulate
from purestream.sim.estimates._summarise import summarise
from purestream.sim.estimates._summary import Estimate

KINDS = ("isotropic", "qubit", "matrix", "register", "gates", "chip", "own")
COPIES = 3000
"""For each simulation."""
ROUNDING = 1e-9
"""A figure with a smaller standard error is not random, as the first level's fidelity on periodic copies is not."""
MOST_Z = 4.5
"""Of about 150 figures in the slow test, whose standard errors come from 64 groups."""


def lopsided(a, b):
    """It tells its inputs apart, and is not covariant: a swap test, after a phase gate on the older one."""
    turn = np.diag(np.exp(0.4j * np.arange(len(a))))
    a = turn @ a @ turn.conj().T
    return (a + b + a @ b + b @ a) / 4


def ket(rng, d):
    return [complex(rng.gauss(0, 1), rng.gauss(0, 1)) for _ in range(d)]


def microseconds(rng, low, high):
    return f"{rng.randint(low, high)} us"


def any_decay(rng, d):
    t1 = rng.randint(15, 80)
    thermal = {"kind": "thermal", "t1": f"{t1} us", "t2": f"{rng.randint(t1 // 2, 2 * t1)} us"}
    size = rng.choice([2, d]) if d == 4 else d  # 2 x 2 operators act on each qubit
    jump, drive = (np.array([ket(rng, size) for _ in range(size)]) / size for _ in range(2))
    lindblad = purestream.LindbladDecay(
        operators=[0.15 * jump], hamiltonian=0.03 * (drive + drive.conj().T), time_unit="1 us"
    )
    return rng.choice([thermal, thermal | {"ladder": True}, lindblad, lindblad])


def any_source(rng, d):
    """Its noise and its targets."""
    damping = {"kind": "amplitude_damping", "strength": round(rng.uniform(0.1, 0.35), 2)}
    noise = rng.choice([damping, "depolarizing:0.3", *["pauli:0.03,0.06,0.1"] * (d != 3)])
    known = {"states": [ket(rng, d) for _ in range(3)], "weights": [0.5, 0.3, 0.2]}
    target = rng.choice([ket(rng, d), ket(rng, d), known, "haar", *["bb84", "equator"] * (d == 2)])
    if isinstance(target, list) and rng.random() < 0.4:
        pure, other = (np.outer(k, np.conj(k)) / np.vdot(k, k).real for k in (target, ket(rng, d)))
        measured = 0.7 * pure + 0.1 * other + 0.2 * np.eye(d) / d
        return {"state__target": target, "source": {"state": measured, "interval": "1 us"}}
    return {"state__target": target, "source__noise": noise}


def random_scenario(seed, folder):
    """Every other one has no slot to spare."""
    device = _with_spare_slots(seed, folder)
    return device.replace({"memory.slots": device.strategy[0].slots_needed()}) if seed % 2 else device


def _with_spare_slots(seed, folder):
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    d = rng.choice({"isotropic": [2, 3, 50], "matrix": [3, 4], "own": [2, 3]}.get(kind, [2]))
    changes = {"state__dimension": d, "memory__slots": 16}
    if kind == "isotropic" or (kind == "register" and rng.random() < 0.5):
        changes["memory__decoherence"] = {"kind": "depolarizing", "lifetime": microseconds(rng, 15, 80)}
        changes["state__target"] = rng.choice(["haar", ket(rng, d)])
    else:
        changes |= any_source(rng, d)
        if kind != "chip":
            changes["memory__decoherence"] = any_decay(rng, d)
    changes |= rng.choice([{}, {"source__arrivals": "poisson"}, {"source__probability": 0.6}])
    if rng.random() < 0.4:
        changes["memory__loss"] = {"lifetime": microseconds(rng, 30, 100), "heralded": False}

    plain = [SWAP, symmetric(3), pump(2), pump(3), swapnet(2), cyclic(3)]
    if "source" not in changes:  # a measured state is too little to design a map from
        plain.append(optimal(2, probability=0.9))
    circuits = [SWAP, SWAP, pump(2), pump(3)]
    levels = [rng.choice(circuits if kind in ("gates", "chip") else plain) for _ in range(rng.randint(1, 2))]
    special = {
        "isotropic": [SWAP, symmetric(4), optimal(3, probability=0.7)],
        "register": [schur(3), schur(4), schur(5)],
        "gates": [symmetric(3), swapnet(2), cyclic(3), SWAP],
        "own": [{"protocol": Given(lopsided)}],
    }
    levels = levels[: 1 if kind in ("register", "chip") else 2]
    levels.insert(rng.randint(0, len(levels)), rng.choice(special.get(kind, [SWAP])))

    if kind == "chip":
        chip = made_up_chip(folder / "chip.json", rng.choice([LINE, RING]), rng.choice(["cz", "ecr"]), seed)
        changes |= {"device": {"file": str(chip), "connectivity": "chip"}, "source__when_full": "wait"}
        return scenario(*levels, **changes | {"source__interval": microseconds(rng, 1, 8)})
    if kind == "gates":
        changes |= {"processor__gates": GATES, "processor__readout_error": rng.choice([0, 0.03])}
    else:
        unequal = {"false_accept": 0.15, "false_reject": 0.04}
        changes["processor__readout_error"] = rng.choice([0, 0.05, unequal])
        changes["processor__noise"] = rng.choice([None, "depolarizing:0.03"])
        changes["processor__duration"] = rng.choice(["0 s", "700 ns", "2 us"])
        has_swap_tests = ("swap", "pump", "swapnet")
        levels = [
            level | {"visibility": 0.9} if level["protocol"] in has_swap_tests and rng.random() < 0.3 else level
            for level in levels
        ]
    if kind == "gates" or changes["processor__duration"] != "0 s":
        changes |= {"processor__exclusive": True, "source__when_full": "wait"}
    else:
        changes |= {"source__when_full": rng.choice(["drop", "wait"]), "processor__units": rng.randint(1, 2)}
    return scenario(*levels, **changes)


def pairs_of_figures(device, seed, copies=COPIES, engine="simpy"):
    """By name: the exact engine's estimate, and the simulation's."""
    exact = purestream.run(device, engine="exact").results[0]
    model = build(resolve(device), device.strategy[0]).model
    cost = exact.copies_per_output.mean
    goal = Goal(seed, outputs=max(200, int(copies / cost)), runs_on=False)
    outcome = simulate(model, goal, ideal_copies=cost, engine=engine)
    simulated = summarise(model, outcome)
    assert exact.representation == simulated.representation
    pairs = {
        name: (getattr(exact, name), getattr(simulated, name))
        for name in ("fidelity", "copies_per_output", "time_per_output")
    }
    for place, (ours, theirs) in enumerate(zip(exact.by_level, simulated.by_level, strict=True), start=1):
        pairs[f"success_rate {place}"] = ours.success_rate, theirs.success_rate
        if place < exact.depth:
            pairs[f"level_fidelity {place}"] = ours.fidelity, theirs.fidelity
    assert (exact.state is None) == (simulated.state is None)
    if exact.state is not None:
        pairs["state"] = random_observable(model, outcome.groups, exact.state, seed)
    return pairs


def random_observable(model, groups, state, seed):
    """Its mean in `state`, and over the simulated outputs. Their mean state has no error bars of its own."""
    parts = np.random.default_rng(seed).normal(size=(2, *state.shape))
    matrix = parts[0] + 1j * parts[1]
    observable = (matrix + matrix.conj().T) / 2
    outputs = np.array([group.counts.outputs for group in groups], dtype=float)
    sums = [
        count and count * np.vdot(observable, model.physics.density_matrix(group.state_sum / count, model.target)).real
        for group, count in zip(groups, outputs, strict=True)
    ]
    mean, errors = ratio(np.array(sums), outputs)
    return Estimate(mean=np.vdot(observable, state).real, stderr=0), Estimate(mean=mean, stderr=math.hypot(*errors))


def z_scores(pairs):
    """Of the figures that are random. The others must agree to rounding."""
    scores = {}
    for name, (exact, simulated) in pairs.items():
        stderr = math.hypot(exact.stderr, simulated.stderr)
        if stderr < ROUNDING * abs(exact.mean):
            assert simulated.mean == pytest.approx(exact.mean, rel=ROUNDING), name
        else:
            scores[name] = (simulated.mean - exact.mean) / stderr
    return scores


@pytest.mark.parametrize("seed", [0, 4, 6, 15, 16])
def test_a_few_random_scenarios(seed, tmp_path):
    scores = z_scores(pairs_of_figures(random_scenario(seed, tmp_path), seed))
    assert max(map(abs, scores.values())) < 4, scores


@pytest.mark.slow
def test_many_random_scenarios_scatter_as_their_error_bars_say(tmp_path):
    found = []
    for seed in range(17, 17 + 3 * len(KINDS)):
        scores = z_scores(pairs_of_figures(random_scenario(seed, tmp_path), seed))
        assert max(map(abs, scores.values())) < MOST_Z, (seed, scores)
        found += scores.values()
    assert 0.75 < math.sqrt(np.mean(np.square(found))) < 1.25
