"""Source copies per CPU second on one core: both engines beside the float loop and SimQN."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import peers

import purestream

ROUNDS = 5

# Engine, scenario, outputs for about a second's work, and the least multiple of a peer's rate.
CASES = [
    ("compiled", "swap-tree", 2_000_000, 30, "float loop"),
    ("compiled", "busy-qutrits", 600_000, 15, "float loop"),
    ("compiled", "damped-qubits", 1_500_000, 5, "float loop"),
    ("simpy", "swap-tree", 15_000, 15, "SimQN"),
    ("simpy", "damped-qubits", 10_000, 2, "SimQN"),
]


def ours(engine: str, scenario: str, outputs: int) -> int:
    """The whole of run() is timed, and only measured copies count: not those of the pilot or the warm-up."""
    return sum(result.copies for result in purestream.run(scenario, outputs=outputs, engine=engine, workers=1).results)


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
        row(engine, name, value, f"{least} × {against} | {'yes' if value >= least * rate[against] else 'NO'}")


if __name__ == "__main__":
    main()
