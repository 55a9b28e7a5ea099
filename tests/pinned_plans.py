"""Seeded plans of every kind. `released/plans.json` has what version 0.2.0 found, as this script prints it."""

import json
import sys
import tempfile
from pathlib import Path

from support import DAMPING, GATES, LIFETIME, THERMAL, scenario

import purestream

POISSON = {"source__arrivals": "poisson"}
PHOTONS = {
    "source__interval": "12.5 ns",
    "source__probability": 0.3,
    "memory__slots": 4,
    "memory__loss": {"lifetime": "1 us", "heralded": False},
    "processor__visibility": 0.95,
}


class Interfere(purestream.Protocol):
    copies = 2

    def accept(self, states):
        a, b = states
        return (a + b + 0.99 * (a @ b + b @ a)) / 4


def lasting(lifetime, slots):
    return {"memory__slots": slots, "memory__decoherence": LIFETIME | {"lifetime": lifetime}}


CASES = {
    "ideal memory": ({"state__dimension": 3, "memory__slots": 7}, {"fidelity": 0.99}),
    "decay": (lasting("1 ms", 5), {"fidelity": 0.96}),
    "queue": (
        lasting("300 us", 6) | {"source__when_full": "wait", "processor__duration": "4 us", "state__dimension": 3},
        {"fidelity": 0.88, "objective": "time"},
    ),
    "cutoff": (lasting("5 us", 3) | POISSON, {"fidelity": 0.895, "protocols": "swap,symmetric,pump,optimal"}),
    "register": (lasting("200 us", 4) | {"source__noise__strength": 0.6}, {"fidelity": 0.895}),
    "damping": ({"memory__slots": 3, "source__noise": DAMPING}, {"fidelity": 0.95}),
    "gates": (
        {
            "memory__slots": 3,
            "state__target": [1, 1],
            "source__when_full": "wait",
            "processor__gates": GATES | {"two_qubit_error": 0.002},
            "memory__decoherence": THERMAL | {"t1": "1 ms", "t2": "1 ms"},
        },
        {"fidelity": 0.905},
    ),
    "chip": ({"memory__slots": 3}, {"fidelity": 0.885, "protocols": "swap,pump"}),
    "loss": (PHOTONS, {"fidelity": 0.94, "objective": "time"}),
    "consumer": (lasting("300 us", 6) | POISSON | {"consumer": {"interval": "10 us", "buffer": 2}}, {"fidelity": 0.96}),
    "deadline": (lasting("200 us", 4) | POISSON | {"budget": {"deadline": "15 us"}}, {"fidelity": 0.93}),
    "budget": ({"memory__slots": 3, "budget": {"copies": 8}}, {}),
    "policy": (lasting("100 us", 3), {"fidelity": 0.96, "adaptive": True, "protocols": "swap,symmetric"}),
    "floor": (lasting("50 us", 3), {"floor": 0.93, "adaptive": True, "protocols": "swap"}),
    "out of reach": (lasting("50 us", 6), {"fidelity": 0.99, "protocols": "swap,symmetric,pump"}),
    "own protocol": ({"memory__slots": 4, "state__target": [1, 0]}, {"fidelity": 0.94, "protocols": [Interfere()]}),
}


def planned(name, folder):
    changes, request = CASES[name]
    if name == "chip":
        import chips

        device = chips.on_chip(chips.made_up_chip(folder / "chip.json", worn=0.5), **changes)
    else:
        device = scenario(**changes)
    return purestream.plan(device, **request)


def pin(plan):
    figures = plan.best.model_dump(include={"name", "fidelity", "copies_per_output", "time_per_output"})
    return {"reached": plan.reached} | figures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        json.dump({name: pin(planned(name, Path(scratch))) for name in CASES}, sys.stdout, indent=1)
