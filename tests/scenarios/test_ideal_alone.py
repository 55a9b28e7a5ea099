"""`ideal` needs no interval or memory, and the studies say that they do."""

import pytest
from support import DAMPING, DEPOLARIZING, SWAP

import purestream
from purestream import InputError

BARE = {"state": {"dimension": 2}, "source": {"noise": DEPOLARIZING}, "strategy": {"name": "it", "levels": [SWAP]}}


def test_the_formulas_need_neither():
    purity = 0.85**2 + 0.15**2
    ideal = purestream.ideal(BARE | {"processor": {"duration": "1 s"}})["it"]
    assert ideal.fidelity == pytest.approx((0.85 + 0.85**2) / (1 + purity))
    assert ideal.copies_per_output == pytest.approx(4 / (1 + purity))
    bare = purestream.load_scenario(BARE)
    assert purestream.load_scenario(bare.to_dict()) == bare


@pytest.mark.parametrize("study", [purestream.run, purestream.trace, lambda bare: purestream.plan(bare, fidelity=0.9)])
def test_a_study_says_what_is_missing(study):
    with pytest.raises(InputError, match=r"source.interval: is required.*\n.*memory.slots: is required"):
        study(BARE)


def test_a_sweep_can_supply_them():
    grid = {"memory.slots": [2], "source.interval": ["1 us"]}
    (row,) = purestream.sweep(BARE, grid=grid, outputs=50, engine="simpy", workers=1).rows
    assert row.result.status == "complete"


@pytest.mark.parametrize("other", [{"noise": DAMPING}, {"noise": DEPOLARIZING, "interval": "1 us"}])
def test_shares_of_several_sources_are_not_guessed(other):
    with pytest.raises(InputError, match=r"source\[0\].interval: is required"):
        purestream.ideal(BARE | {"source": [BARE["source"], other]})
