"""Scenarios and checks that many tests share."""

import math
import signal
import socket
from pathlib import Path

import pytest

import purestream

ROOT = Path(__file__).parent.parent

SWAP = {"protocol": "swap"}
DEPOLARIZING = {"kind": "depolarizing", "strength": 0.3}
DAMPING = {"kind": "amplitude_damping", "strength": 0.3}
PAULI = {"kind": "pauli", "x": 0.03, "y": 0.06, "z": 0.135}
THERMAL = {"kind": "thermal", "t1": "60 us", "t2": "40 us"}
LIFETIME = {"kind": "depolarizing", "lifetime": "50 us"}
GATES = {
    "one_qubit_error": 0.001,
    "two_qubit_error": 0.008,
    "one_qubit_duration": "40 ns",
    "two_qubit_duration": "300 ns",
    "readout_duration": "1 us",
}


def symmetric(copies, **more):
    return {"protocol": "symmetric", "copies": copies, **more}


def optimal(copies, **more):
    return {"protocol": "optimal", "copies": copies, **more}


def pump(rounds, **more):
    return {"protocol": "pump", "rounds": rounds, **more}


def swapnet(rounds, **more):
    return {"protocol": "swapnet", "rounds": rounds, **more}


def cyclic(copies, **more):
    return {"protocol": "cyclic", "copies": copies, **more}


def schur(copies, **more):
    return {"protocol": "schur", "copies": copies, **more}


def phase_filter(steps=(5, 30), angles=(0.326, 0.0567), phases=(2.897, 3.284), **more):
    """By default the rounds that take qubits from 0.85 to 0.99. What is None is left to be tuned."""
    lists = {"steps": steps, "angles": angles, "phases": phases}
    return {"protocol": "filter", **{key: value for key, value in lists.items() if value is not None}, **more}


def scenario(*levels, **changes):
    """Qubits at strength 0.3 every microsecond into an ideal memory. memory__slots=3 changes "memory.slots"."""
    base = {
        "state": {"dimension": 2},
        "source": {"noise": DEPOLARIZING, "interval": "1 us"},
        "memory": {"slots": 12},
        "run": {"seed": 1},
    }
    strategy = {"strategy": [{"name": "it", "levels": list(levels or [SWAP])}]}
    return purestream.load_scenario(base).replace(strategy | {k.replace("__", "."): v for k, v in changes.items()})


def simulate(*levels, outputs=2000, engine="compiled", **changes):
    return purestream.run(scenario(*levels, **changes), outputs=outputs, engine=engine, workers=1).results[0]


def agrees(estimate, value, stderr=0.0):
    """Within four combined standard errors."""
    return abs(estimate.mean - value) <= 4 * math.hypot(estimate.stderr, stderr) + 1e-11 * abs(value)


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("the outside data is not here")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def default_interrupt():
    """A child of a background job starts with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
