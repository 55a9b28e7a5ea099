import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAMPING, DEPOLARIZING, GATES, LIFETIME, SWAP, THERMAL, optimal, pump, scenario, simulate, symmetric

import purestream
from purestream.protocols._projection import Projection
from purestream.scenarios.studies._bound import least_copies

CLEANER = {"kind": "depolarizing", "strength": 0.01}
COVERED = [
    {},
    {"state__target": [0.6, "0.8j"]},
    {"memory__decoherence": LIFETIME, "processor__noise": CLEANER, "processor__readout_error": 0.05},
    {"memory__loss": {"lifetime": "40 us", "heralded": False}, "processor__visibility": 0.9},
    {"budget": {"copies": 6, "on_miss": "best"}},
    {"budget": {"deadline": "5 us"}},
    {"consumer": {"interval": "7 us"}},
    {"source": [{"noise": noise, "interval": "1 us"} for noise in (DEPOLARIZING | {"strength": 0.5}, DEPOLARIZING)]},
]


class Oracle(purestream.Protocol):
    copies = 2

    def accept(self, states):
        return np.diag([1.0, 0.0])


@pytest.mark.parametrize("changes", COVERED)
def test_it_is_given_and_holds_on_a_device_that_the_theorem_covers(changes):
    device = scenario(SWAP, SWAP, **changes)
    assert least_copies(device, 0.95) == pytest.approx(5.5591, abs=1e-4)
    result = simulate(SWAP, SWAP, outputs=400, engine="simpy", **changes)
    assert result.copies_per_output.mean > least_copies(device, result.fidelity.mean)


def test_every_built_in_kind_of_level_is_covered():
    assert least_copies(scenario(pump(2), symmetric(3), optimal(3, probability=1)), 0.95) is not None


@pytest.mark.parametrize(
    "changes",
    [
        {"state__target": "bb84"},
        {"state__target": "equator"},
        {"state__target": {"states": [[1, 0], [1, 1]]}},
        {"source__noise": DAMPING},
        {"source": [{"noise": noise, "interval": "1 us"} for noise in (DEPOLARIZING, DAMPING)]},
        {"state__target": [1, 0], "source": {"state": [[0.85, 0], [0, 0.15]], "interval": "1 us"}},
        {"memory__decoherence": THERMAL},
        {"processor__noise": DAMPING},
        {"processor__gates": GATES},
        {"strategy": {"levels": [Oracle()]}},
    ],
)
def test_it_is_withheld_elsewhere(changes):
    assert least_copies(scenario(**changes), 0.95) is None


def test_a_fidelity_that_nothing_reaches_has_no_number():
    assert least_copies(scenario(), 1.0) is None


@given(st.integers(2, 9), st.lists(st.floats(0, 1), min_size=2, max_size=8))
def test_a_misread_projection_hands_on_no_less_than_a_guess(d, signals):
    """The bound for streams assumes it."""
    weights = np.ones(1)
    for signal in signals:
        fidelity = signal + (1 - signal) / d
        weights = np.convolve(weights, [1 - fidelity, fidelity])
    tables = Projection(len(signals)).tables(d)
    assert weights @ tables.reject_good >= weights @ (1 - tables.accept) / d - 1e-12
