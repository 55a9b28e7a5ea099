"""How time and memory follow workers, run length, slots, dimension and the size of an SDP, and start-up time."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import peers
import speed

import purestream

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import dense_sdp

OUTPUTS, ROUNDS = 1_000_000, 4


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def run(outputs: int = OUTPUTS, workers: int = 1, engine: str = "compiled", **changes: int) -> Callable[[], object]:
    scenario = purestream.load_scenario("swap-tree").replace({k.replace("__", "."): v for k, v in changes.items()})
    return lambda: purestream.run(scenario, outputs=outputs, workers=workers, engine=engine)


def ratio(first: Callable[[], object], second: Callable[[], object]) -> float:
    """Of the best times, taken in turn: other work on the machine only ever adds to a time."""
    firsts, others = zip(*((seconds(first), seconds(second)) for _ in range(ROUNDS)), strict=True)
    return min(firsts) / min(others)


def peak_memory(outputs: int) -> int:
    """Of a fresh process."""
    return int(subprocess.run([sys.executable, __file__, str(outputs)], capture_output=True, check=True).stdout)


def cpu_seconds(*arguments: str) -> float:
    """User and system time of a fresh Python."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime - before.ru_utime) + (after.ru_stime - before.ru_stime)


def starter_and_imports() -> tuple[float, float]:
    """The best CPU times, taken in turn, of the whole command and of loading two libraries that it cannot avoid."""
    starters, imports = [], []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(ROUNDS):  # the first may have to compile, and is then not the best
            starters.append(cpu_seconds("-m", "purestream", "run", "starter", "--out", folder, "--overwrite"))
            imports.append(cpu_seconds("-c", "import matplotlib.figure, numba"))
    return min(starters), min(imports)


def main() -> None:
    run(100)()
    run(100, 2, "simpy")()
    pauli = "pauli:0.03,0.06,0.135"
    purestream.optimal(pauli, dimension=2, copies=2, probability=0.99)
    split = seconds(lambda: purestream.optimal(pauli, dimension=2, copies=16, probability=0.5))
    dense = seconds(lambda: dense_sdp.solve(dense_sdp.pauli_kraus(0.03, 0.06, 0.135), 6, probability=0.5, eps=1e-7))
    starter, imports = starter_and_imports()
    qutrits = speed.damped(3, haar=True)
    purestream.run(qutrits, outputs=100, engine="compiled")
    rows = [
        ("speed, two workers over one, compiled", ratio(run(10 * OUTPUTS), run(10 * OUTPUTS, 2)), "at least 1.7"),
        ("speed, two workers over one, SimPy", ratio(run(60_000, 1, "simpy"), run(60_000, 2, "simpy")), "at least 1.7"),
        ("time, ten times the outputs", ratio(run(10 * OUTPUTS), run()), "at most 11"),
        ("peak memory, ten times the outputs", peak_memory(10 * OUTPUTS) / peak_memory(OUTPUTS), "1"),
        ("time, 1,000,000 slots over 5", ratio(run(memory__slots=10**6), run()), "1"),
        ("time, d = 2^20 over d = 2, for each copy", per_copy(2**20) / per_copy(2), "1"),
        (
            f"time, our SDP at n = 16 ({split:.2g} s) over the dense one at n = 6 ({dense:.2g} s)",
            split / dense,
            "below 1",
        ),
        (
            f"CPU time, `purestream run starter` ({starter:.2g} s) "
            f"over importing Matplotlib and Numba ({imports:.2g} s)",
            starter / imports,
            "at most 5",
        ),
        (
            "time, d = 3 on Haar targets to a standard error of 10⁻⁴, over the float loop's for 10⁶ copies",
            ratio(lambda: purestream.run(qutrits, stderr=1e-4, workers=1), lambda: peers.float_loop(10**6)),
            "at most 1",
        ),
    ]
    print("| ratio | measured | target |\n|---|--:|---|")
    for name, value, target in rows:
        print(f"| {name} | {value:.2f} | {target} |")


def per_copy(dimension: int) -> float:
    job = run(state__dimension=dimension)
    return min(seconds(job) for _ in range(ROUNDS)) / job().results[0].copies


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run(int(sys.argv[1]))()
        # Linux hands a parent's peak down through exec, so there the process's own is read instead.
        status = Path("/proc/self/status")
        own = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else None
        print(own or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    else:
        main()
