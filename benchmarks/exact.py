"""The exact engine against simulation, how its cost grows, and what it saves a plan.

The plans are timed against release 0.2.0, which is taken from git unless its folder is given as an argument.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import purestream

ROOT = Path(__file__).parent.parent
RELEASE = "608b828"
ROUNDS = 3
PLANS = ("ideal memory", "decay", "cutoff", "register", "damping", "chip", "loss", "out of reach", "own protocol")
"""The pinned plans on devices that the exact engine covers, less those that spend their time on a policy."""
THERMAL = {
    "state.target": [1, 1],
    "source.arrivals": "poisson",
    "memory.decoherence": {"kind": "thermal", "t1": "3 s", "t2": "1.73 s"},
}


def cpu_seconds(job: Callable[[], object]) -> float:
    """The least of a few, after one that may have to compile."""
    times = []
    for _ in range(ROUNDS + 1):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times[1:])


def exact_seconds(level: dict[str, object], changes: dict[str, object]) -> float:
    device = purestream.load_scenario("swap-tree").replace({"memory.slots": 200, "strategy.levels": [level]} | changes)
    return cpu_seconds(lambda: purestream.run(device, engine="exact"))


def power(level_of: Callable[[int], dict[str, object]], size: int, changes: dict[str, object]) -> float:
    """k, if doubling the size multiplies the time by 2^k."""
    return math.log2(exact_seconds(level_of(2 * size), changes) / exact_seconds(level_of(size), changes))


def plan_seconds(source: Path) -> dict[str, float]:
    """In a fresh process, so that no design or placement is remembered."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(ROOT / "tests")])}
    command = [sys.executable, __file__, "--plans"]
    return json.loads(subprocess.run(command, env=environment, cwd=source, capture_output=True, check=True).stdout)


def time_the_plans() -> None:
    import pinned_plans

    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in PLANS:
            pinned_plans.CASES[name][1]["workers"] = 1
            start = time.process_time()
            pinned_plans.planned(name, Path(folder))
            seconds[name] = time.process_time() - start
    print(json.dumps(seconds))


def against_the_release(released: Path) -> None:
    for source in (released, ROOT):
        plan_seconds(source)  # to compile
    before, now = plan_seconds(released), plan_seconds(ROOT)
    for name in PLANS:
        print(f"plan '{name}' / 0.2.0's: {now[name] / before[name]:.2f} ({now[name]:.1f} s)")
    print(f"all those plans / 0.2.0's: {sum(now.values()) / sum(before.values()):.2f}")


def main() -> None:
    exact = cpu_seconds(lambda: purestream.run("swap-tree", engine="exact"))
    simulated = cpu_seconds(lambda: purestream.run("swap-tree", stderr=1e-6, engine="compiled", workers=1))
    print(f"exact swap-tree / compiled to a standard error of 1e-6: {exact / simulated:.4f} ({1e3 * exact:.1f} ms)")
    for name, changes, depth, width in (("depolarizing", {}, 10, 64), ("T1 and T2", THERMAL, 8, 8)):
        deeper = power(lambda size: {"protocol": "swap", "repeat": size}, depth, changes)
        wider = power(lambda size: {"protocol": "symmetric", "copies": size}, width, changes)
        print(f"{name}: time goes as depth^{deeper:.1f} from {depth} levels, and as width^{wider:.1f} from {width}")
    if sys.argv[1:]:
        against_the_release(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        against_the_release(Path(folder))


if __name__ == "__main__":
    if sys.argv[1:] == ["--plans"]:
        time_the_plans()
    else:
        main()
