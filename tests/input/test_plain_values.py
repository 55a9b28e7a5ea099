"""Rates in place of intervals, NumPy's scalars in place of Python's, and names that have dots."""

import json
from fractions import Fraction

import numpy as np
import pytest
from support import SWAP, optimal, scenario

import purestream
from purestream import InputError
from purestream.reports.device._values import VARIED, with_varied
from purestream.scenarios._grid import read_grid, widest_first
from purestream.sim._clock import choose_clock

QUICK = {"outputs": 100, "engine": "simpy", "workers": 1}


@pytest.mark.parametrize("rate", ["80 MHz", "80MHz", " 80 mhz", "0.08 GHz", "8e4 kHz", "8e7 HZ", "80\u00a0MHz"])
def test_a_rate_is_its_period(rate):
    assert scenario(source__interval=rate, consumer__interval=rate) == scenario(
        source__interval="12.5 ns", consumer__interval="12.5 ns"
    )


def test_a_period_of_endless_digits_reloads_and_keeps_its_ties():
    laser = scenario(source__interval="76 MHz")
    assert purestream.load_scenario(json.loads(json.dumps(laser.to_dict()))) == laser
    period, cutoff = laser.source[0].interval, Fraction(1, 10**6)
    clock = choose_clock([period], [cutoff], [])
    assert clock.ticks(cutoff) == 76 * clock.ticks(period)


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("memory.cutoff", "1 MHz", "only an interval may be one"),
        ("processor.duration", "1 MHz", "only an interval may be one"),
        ("budget.deadline", "1 kHz", "only an interval may be one"),
        ("source.interval", "0 Hz", "outside the limits"),
        ("source.interval", "-5 MHz", "outside the limits"),
        ("source.interval", "80 mHz", "millihertz or megahertz"),
        ("source.interval", "2,5 MHz", "not a frequency"),
    ],
)
def test_a_rate_that_makes_no_sense_is_refused(key, value, reason):
    with pytest.raises(InputError, match=f"{key.split('.')[1]} = '{value}': .*{reason}"):
        scenario().replace({key: value})


def test_rates_are_swept():
    grid = {"source.interval": {"start": "1 MHz", "stop": "4 MHz", "points": 3}, "consumer.interval": ["1 us", "2 MHz"]}
    table = purestream.sweep(scenario(), grid=grid, **QUICK).to_frame()
    assert table["source.interval"].unique().tolist() == [1e-6, 4e-7, 2.5e-7]
    assert table["consumer.interval"].unique().tolist() == [1e-6, 5e-7]
    with pytest.raises(InputError, match="has a value twice"):
        scenario(sweep={"source.interval": ["1 MHz", "1 us"]})
    with pytest.raises(InputError, match="only an interval may be one"):
        purestream.sweep(scenario(), grid={"memory.cutoff": {"start": "1 MHz", "stop": "4 MHz", "points": 2}})


@pytest.mark.parametrize("wrap", [np.array, lambda value: np.array(value)[()]])
def test_numpys_scalars_are_plain_values(wrap):
    def changes(plain):
        return {
            "memory.loss": {"lifetime": plain("1 ms"), "heralded": plain(False)},
            "memory.slots": plain(5),
            "source.noise": purestream.AmplitudeDamping(strength=plain(0.2), ladder=plain(True)),
            "name": plain("mine"),
            "sweep": {"processor.units": {"start": plain(1), "stop": plain(3), "points": plain(3)}},
        }

    assert scenario().replace(changes(wrap)).to_dict() == scenario().replace(changes(lambda it: it)).to_dict()
    assert purestream.sweep(scenario(), grid={"memory.slots": [4]}, adaptive=wrap(False), **QUICK).planned is None
    with pytest.raises(InputError, match="should be a whole number"):
        scenario(memory__slots=wrap(True))


NAMES = ["p=0", "p=0.5", "p=0.5.1", "0.5", "v1. fast", "tree[2]", "it's", "optimal 2 (p=0.5)"]


def named():
    strategies = [{"name": name, "levels": [SWAP]} for name in NAMES[:-1]]
    return scenario(strategy=[*strategies, {"levels": [optimal(2, probability=0.5)]}])


@pytest.mark.parametrize("spelling", ["strategy.{}", 'strategy."{}"', 'strategy["{}"]'])
@pytest.mark.parametrize("name", NAMES)
def test_a_key_picks_a_strategy_whatever_marks_its_name_has(name, spelling):
    key = spelling.format(name)
    changed = named().replace({f"{key}.levels.0.repeat": 2})
    assert {each.name: each.levels[0].repeat for each in changed.strategy} == dict.fromkeys(NAMES, 1) | {name: 2}
    assert {each.name for each in named().replace({key: None}).strategy} == set(NAMES) - {name}
    marked = with_varied(named().to_dict(), [f"{key}.levels.0.repeat"])["strategy"]
    assert [each["name"] for each in marked if each["levels"][0]["repeat"] == VARIED] == [name]


def test_a_name_that_is_not_there_is_quoted_whole():
    with pytest.raises(InputError, match=r"no strategy 'p=1\.5'\. Did you mean 'p=0\.5'"):
        named().replace({"strategy.p=1.5.levels.0.repeat": 2})


def test_a_sweep_reaches_into_a_strategy_with_dots():
    key = "strategy.P=0.5.levels.0.repeat"
    swept = scenario(strategy__name="P=0.5").replace({f"sweep.{key}": [1, 2], "sweep.source.interval": ["2 us"]})
    assert swept.sweep == {key: [1, 2], "source.interval": ["2 us"]}
    assert [len(row.result.by_level) for row in purestream.sweep(swept, **QUICK).rows] == [1, 2]
    axes = read_grid({"strategy.levels.0.repeat": [2], "strategy.a.b.c.levels": [[SWAP]]})
    assert list(widest_first(axes, [2, SWAP])) == ["strategy.a.b.c.levels", "strategy.levels.0.repeat"]
