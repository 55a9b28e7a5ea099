"""Swap trees on wide copies, with gates, T1 and T2: time and memory of the whole run, in a fresh process.

It fails if three levels on five qubits a copy take a minute, or 2 GB.
"""

import json
import resource
import subprocess
import sys
import time

MOST_SECONDS, MOST_GIGABYTES = 60, 2


def scenario(qubits: int, levels: int) -> dict[str, object]:
    ghz = [1, *[0] * (2**qubits - 2), 1]
    gates = {
        "one_qubit_error": 2e-5,
        "two_qubit_error": 3e-4,
        "one_qubit_duration": "30 ns",
        "two_qubit_duration": "70 ns",
        "readout_duration": "500 ns",
    }
    return {
        "state": {"dimension": 2**qubits, "target": ghz},
        "source": {"noise": "depolarizing:0.3", "interval": "1 us", "arrivals": "poisson", "when_full": "wait"},
        "memory": {"slots": levels + 1, "decoherence": {"kind": "thermal", "t1": "1 ms", "t2": "730 us"}},
        "processor": {"exclusive": True, "readout_error": 0.005, "gates": gates},
        "strategy": {"levels": [{"protocol": "swap", "repeat": levels}]},
    }


def measure(qubits: int, levels: int) -> None:
    import purestream

    (result,) = purestream.run(scenario(qubits, levels)).results
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([result.engine, result.fidelity.mean, peak / 1e9]))


def main() -> None:
    for qubits, levels in ((4, 3), (5, 1), (5, 3)):
        start = time.perf_counter()
        printed = subprocess.run([sys.executable, __file__, str(qubits), str(levels)], capture_output=True, check=True)
        seconds = time.perf_counter() - start
        engine, fidelity, gigabytes = json.loads(printed.stdout)
        print(f"swap ×{levels}, {qubits} qubits a copy: {seconds:.1f} s, {gigabytes:.2f} GB ({engine}, {fidelity:.6f})")
        if seconds >= MOST_SECONDS or gigabytes >= MOST_GIGABYTES:
            sys.exit(f"That is past {MOST_SECONDS} s or {MOST_GIGABYTES} GB.")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*map(int, sys.argv[1:]))
    else:
        main()
