"""A program written against a release keeps working, and a seed keeps its results."""

import interface
import pytest
from support import ROOT

import purestream

RELEASES = sorted((ROOT / "tests/released").glob("*.txt"))
SEEDED = [
    ("swap-tree", "swap-4", 2234, 0.98014276686),
    ("busy-qutrits", "binary", 1702, 0.927452886069),
    ("busy-qutrits", "ternary", 2398, 0.942890219067),
    ("damped-qubits", "three-then-two", 831, 0.903400818439),
]


def test_every_released_name_argument_option_and_key_is_still_there():
    present = interface.lines()
    assert RELEASES
    for release in RELEASES:
        released = set(release.read_text(encoding="utf-8").splitlines())
        assert sorted(released - present) == [], release.name
        newly_required = interface.required_arguments() - released
        assert [line for line in newly_required if line.partition("(")[0] in released] == []


@pytest.mark.parametrize(("name", "strategy", "copies", "fidelity"), SEEDED)
@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_seed_gives_what_it_gave_in_the_first_release(name, strategy, copies, fidelity, engine):
    result = purestream.run(name, outputs=100, engine=engine, workers=1)[strategy]
    assert (result.copies, result.fidelity.mean) == (copies, pytest.approx(fidelity, abs=1e-11))
