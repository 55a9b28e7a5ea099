"""Source copies per CPU second on one core: both engines beside the float loop and SimQN."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import peers

import purestream

ROUNDS = 5

SWAPS = [{"protocol": "swap", "repeat": 3}]
PROJECTIONS = [{"protocol": "symmetric", "copies": 3, "repeat": 2}]


def damped(dimension: int, *, haar: bool, levels: list[dict] = SWAPS) -> purestream.Scenario:
    """Amplitude damping at the source, and T1 and T2 in memory, in just enough slots."""
    target = "haar" if haar else [complex(1, level) for level in range(dimension)]
    return purestream.Scenario(
        state={"dimension": dimension, "target": target},
        source={"noise": {"kind": "amplitude_damping", "strength": 0.1}, "interval": "1 us"},
        memory={
            "slots": 4 if levels is SWAPS else 5,
            "decoherence": {"kind": "thermal", "t1": "300 us", "t2": "200 us"},
        },
        strategy={"levels": levels},
        run={"seed": 1},
    )


OWN = {
    "d = 2, Haar": damped(2, haar=True),
    "d = 3": damped(3, haar=False),
    "d = 3, Haar": damped(3, haar=True),
    "d = 3, projections of 3": damped(3, haar=False, levels=PROJECTIONS),
    "d = 4": damped(4, haar=False),
    "d = 8": damped(8, haar=False),
    "d = 32": damped(32, haar=False),
}

# Engine, scenario, outputs for about a second's work, and the least multiple of a peer's rate.
CASES = [
    ("compiled", "swap-tree", 2_000_000, 60, "float loop"),
    ("compiled", "busy-qutrits", 600_000, 15, "float loop"),
    ("compiled", "damped-qubits", 1_500_000, 5, "float loop"),
    ("compiled", "d = 2, Haar", 1_200_000, 10, "float loop"),
    ("compiled", "d = 3", 600_000, 4, "float loop"),
    ("compiled", "d = 3, Haar", 400_000, 2, "float loop"),
    ("compiled", "d = 3, projections of 3", 200_000, 1, "float loop"),
    ("compiled", "d = 4", 400_000, 4, "float loop"),
    ("compiled", "d = 8", 100_000, 0.8, "float loop"),
    ("compiled", "d = 32", 4000, None, "float loop"),
    ("simpy", "swap-tree", 10_000, 15, "SimQN"),
    ("simpy", "damped-qubits", 8000, 2, "SimQN"),
]


def ours(engine: str, scenario: str, outputs: int) -> int:
    """The whole of run() is timed, and only measured copies count: not those of the pilot or the warm-up."""
    run = purestream.run(OWN.get(scenario, scenario), outputs=outputs, engine=engine, workers=1)
    return sum(result.copies for result in run.results)


def peer(simulate: Callable[[int], tuple[int, float]], copies: int) -> int:
    outputs, fidelity = simulate(copies)
    if abs(fidelity - 0.98017) > 2e-4 or abs(copies / outputs - 22.16) > 1.5:
        raise SystemExit(f"{simulate.__name__} is not simulating swap-tree: {outputs} outputs at {fidelity}")
    return copies


def main() -> None:
    jobs = {"float loop": partial(peer, peers.float_loop, 1_000_000), "SimQN": partial(peer, peers.simqn, 12_000)}
    jobs |= {f"{engine} {name}": partial(ours, engine, name, outputs) for engine, name, outputs, *_ in CASES}
    rates: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(ROUNDS + 1):  # interleaved, so that a drifting machine affects all alike
        for name, job in jobs.items():
            start = time.process_time()
            rates[name].append(job() / (time.process_time() - start))
    rate = {name: statistics.median(values[1:]) for name, values in rates.items()}  # the first round compiles
    print("| engine | scenario | copies/s | × float loop | × SimQN | target | met |\n|---|---|--:|--:|--:|---|---|")

    def row(engine: str, scenario: str, value: float, target: str) -> None:
        ratios = f"{value / rate['float loop']:.3g} | {value / rate['SimQN']:,.1f}"
        print(f"| {engine} | {scenario} | {float(f'{value:.3g}'):,.0f} | {ratios} | {target} |")

    for name in ("SimQN", "float loop"):
        row(name, "swap-tree", rate[name], "|")
    for engine, name, _, least, against in CASES:
        value = rate[f"{engine} {name}"]
        met = "yes" if least and value >= least * rate[against] else "NO"
        row(engine, name, value, f"{least} × {against} | {met}" if least else "|")


if __name__ == "__main__":
    main()
