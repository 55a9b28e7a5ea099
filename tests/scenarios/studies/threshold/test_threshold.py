"""Break-even points against outside values, and against runs of the scenario at the value that was found."""

import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import DAMPING, DEPOLARIZING, GATES, LIFETIME, PAULI, ROOT, SWAP, THERMAL, agrees, scenario, symmetric

import purestream

TAU = "memory.decoherence.lifetime"
STRENGTH = "source.noise.strength"


def swaps(repeat, **changes):
    return scenario(SWAP | {"repeat": repeat}, **{"memory__decoherence": LIFETIME} | changes)


def only(given, key, **options):
    (result,) = purestream.threshold(given, key=key, workers=1, **options)
    return result


def exactly(given, changes=None):
    return purestream.run(given.replace(changes or {}), engine="exact").results[0]


def excess(given, key, value):
    result = exactly(given, {key: value})
    return result.fidelity.mean - result.ideal.raw_fidelity


@pytest.mark.parametrize(
    ("repeat", "fidelity", "microseconds"),
    [(1, None, 2.426539), (2, None, 4.069248), (3, None, 7.259431), (4, None, 13.586572), (3, 0.95, 57.52207)],
)
def test_the_lifetimes_at_which_swap_trees_break_even(repeat, fidelity, microseconds):
    result = only(swaps(repeat), TAU, fidelity=fidelity)
    assert result.value.mean == pytest.approx(microseconds * 1e-6, rel=3e-7)
    assert (result.value.stderr, result.helps, result.reason, result.exact) == (0, "above", None, True)


@pytest.mark.slow
@pytest.mark.parametrize(("circuit", "error", "stderr"), [(None, 0.01826, 0.00005), ("best", 0.0423, 0.0003)])
def test_the_gate_error_at_which_the_guides_swap_test_breaks_even(tmp_path, circuit, error, stderr):
    guide = (ROOT / "docs/guide.md").read_text(encoding="utf-8")
    (tmp_path / "chip.toml").write_text(re.search(r"```toml chip.toml\n(.*?)```", guide, re.S)[1], encoding="utf-8")
    changes = {"strategy": [{"levels": [SWAP]}], "processor.circuit": circuit}
    result = only(purestream.load_scenario(tmp_path / "chip.toml").replace(changes), "processor.gates.two_qubit_error")
    assert result.helps == "below"
    assert result.value.stderr < stderr
    assert abs(result.value.mean - error) < 2 * math.hypot(stderr, result.value.stderr)


@pytest.mark.slow
def test_simulated_intervals_cover_the_exact_value():
    options = {"between": ("3 us", "30 us"), "engine": "compiled", "outputs": 1000}
    values = [only(swaps(3), TAU, seed=seed, **options).value for seed in range(20)]
    scores = np.array([(value.mean - 7.259431e-6) / value.stderr for value in values])
    assert np.sum(np.abs(scores) > 1.96) <= 3
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.5


def test_a_raw_copy_moves_with_the_sources_noise():
    given = swaps(2, processor__noise=DEPOLARIZING | {"strength": 0.05})
    result = only(given, STRENGTH)
    assert [crossing.helps for crossing in result.crossings] == ["above"]
    assert excess(given, STRENGTH, result.value.mean) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("key", [STRENGTH, "processor.visibility"])
def test_fidelities_that_only_meet_at_an_end_do_not_cross(key):
    result = only(scenario(), key)
    assert (result.value, result.helps, result.outcome) == (None, None, "always")
    assert result.reason == "It always helps, among the values tried from 0 to 1."


def test_a_herald_that_tells_nothing_breaks_even():
    assert only(scenario(), "processor.readout_error").value.mean == pytest.approx(0.5, rel=1e-7)


def test_a_fidelity_out_of_reach():
    result = only(swaps(1), TAU, fidelity=0.99)
    assert (result.value, result.outcome) == (None, "never")
    assert "never reaches 0.99" in result.reason


def test_whole_numbers_give_the_first_and_the_last_that_pass():
    given, key = swaps(2), "strategy.it.levels.0.repeat"
    passing = [repeat for repeat in range(1, 12) if exactly(given, {key: repeat}).fidelity.mean >= 0.93]
    result = only(given, key, fidelity=0.93)
    assert [(each.helps, each.value.mean) for each in result.crossings] == [
        ("above", passing[0]),
        ("below", passing[-1]),
    ]
    assert result.high == 11
    assert "needs 13 slots" in result.notes[0]


def test_a_whole_number_between_those_of_the_scan():
    given = scenario(symmetric(3), memory__slots=200)
    first = only(given, "strategy.levels.copies", fidelity=0.995, between=(2, 200)).value.mean
    before, at = (exactly(given, {"strategy.levels.copies": n}).fidelity.mean for n in (first - 1, first))
    assert before < 0.995 <= at


def test_a_key_of_one_strategy_leaves_the_others_out():
    given = swaps(1, strategy=[{"name": name, "levels": [SWAP]} for name in ("a", "p=0.5")])
    assert only(given, "strategy.p=0.5.levels.0.visibility").strategy == "p=0.5"


def test_rates_bound_an_interval():
    result = only(swaps(1), "source.interval", between=("1 kHz", "1 MHz"))
    assert (result.low, result.high, result.helps) == (1e-6, 1e-3, "below")
    assert result.value.mean == pytest.approx(50e-6 / 2.426539, rel=1e-6)


def test_t2_stays_within_twice_t1():
    given = swaps(2, memory__decoherence=THERMAL, state__target=[1, 1])
    study = purestream.threshold(given, key="memory.decoherence.t2", between=("1 us", "1 ms"))
    assert study.results[0].high == 120e-6
    assert "Only 1 us to 120 us was searched" in study.notes[0]

    result = only(given, "memory.decoherence.t1")
    t1 = result.value.mean
    there = exactly(given, {"memory.decoherence.t1": f"{t1} s", "memory.decoherence.t2": f"{1.99999999 * t1} s"})
    assert there.fidelity.mean == pytest.approx(0.85, abs=1e-7)
    assert "T2 is shortened" in result.notes[0]


def test_a_raw_qutrit_has_its_true_mean_over_haar_targets():
    """For damping of three levels, the Kraus operator with a trace is diag(1, sqrt(1 - s), 1 - s)."""
    from purestream.scenarios._setup import resolve
    from purestream.scenarios.studies.threshold._curve import raw_fidelity

    setup = resolve(scenario(state__dimension=3, source__noise=DAMPING))
    assert raw_fidelity(setup) == pytest.approx((3 + (1 + math.sqrt(0.7) + 0.7) ** 2) / 12)


@pytest.mark.slow
def test_one_of_several_sources_is_simulated():
    sources = [{"noise": DEPOLARIZING, "interval": "1 us", "arrivals": "poisson"}] * 2
    given, key = scenario(source=sources), "source.1.noise.strength"
    result = only(given, key, fidelity=0.85, between=(0.3, 0.8), outputs=200, engine="simpy")
    assert not result.exact
    # A swap test is linear in each input, so two such sources act as one of their mean strength.
    mean = only(scenario(), STRENGTH, fidelity=0.85).value.mean
    assert agrees(result.value, 2 * mean - 0.3)


@pytest.mark.slow
def test_a_consumer_is_judged_at_use():
    given = swaps(1, consumer={"interval": "3 us", "arrivals": "poisson"})
    study = purestream.threshold(given, key=TAU, between=("1 us", "100 us"), outputs=2000, workers=1)
    value = study.results[0].value
    assert value.mean > 2 * 2.426539e-6
    assert "at the moment of use" in study.notes[0]
    for side in (-1, 1):
        run = purestream.run(given.replace({TAU: f"{value.mean + 4 * side * value.stderr} s"}), outputs=10**6)
        assert side * (run.results[0].consumer.fidelity.mean - 0.85) > 0


@pytest.mark.slow
def test_a_policy_is_simulated():
    class SwapOnce(purestream.Policy):
        def decide(self, memory):
            states = memory.states
            if made := [state for state in states if state.depth]:
                return memory.deliver(made[0])
            return memory.attempt(*states[:2]) if len(states) > 1 else memory.wait()

    given = swaps(1, strategy=[{"policy": SwapOnce()}], source__arrivals="poisson")
    result = only(given, TAU, between=("1 us", "5 us"), outputs=400)
    assert agrees(result.value, only(swaps(1, source__arrivals="poisson"), TAU).value.mean)


def test_following_the_advice_wins_what_it_says():
    given = swaps(
        2,
        source__noise=[DEPOLARIZING | {"strength": 0.1}, PAULI | {"x": 0, "y": 0}],
        source__probability=0.25,
        state__target=[1, 1],
        memory__decoherence=THERMAL | {"t2": "100 us"},
        memory__loss={"lifetime": "30 us", "heralded": False},
        processor={"visibility": 0.9, "readout_error": 0.02, "noise": DEPOLARIZING | {"strength": 0.01}},
    )
    halved = {
        "source.noise.0.strength": 0.05,
        "source.noise.1.z": 0.0675,
        "source.interval": "0.5 us",
        "source.probability": 0.4,
        "memory.decoherence.t1": "120 us",
        "memory.decoherence.t2": "120 us",
        "memory.loss.lifetime": "60 us",
        "processor.visibility": 0.95,
        "processor.readout_error": 0.01,
        "processor.noise.strength": 0.005,
    }
    now = exactly(given).fidelity.mean
    gains = {key: exactly(given, {key: value}).fidelity.mean - now for key, value in halved.items()}
    study = purestream.threshold(given)
    assert [result.key for result in study] == sorted(gains, key=gains.get, reverse=True)
    assert {result.key: result.gain.mean for result in study} == pytest.approx(gains, abs=1e-12)


@pytest.mark.slow
def test_simulated_gains_agree_with_exact_ones():
    exact = {result.key: result.gain.mean for result in purestream.threshold(swaps(3))}
    for result in purestream.threshold(swaps(3), engine="compiled", outputs=2000, workers=1):
        assert 0 < result.gain.stderr < exact[result.key] / 10
        assert agrees(result.gain, exact[result.key])


@pytest.mark.slow
def test_on_a_chip_a_gain_is_for_each_couplers_own_error_and_a_threshold_for_all(tmp_path):
    from chips import LINE, made_up_chip, on_chip

    key, given = "processor.gates.two_qubit_error", on_chip(made_up_chip(tmp_path / "now.json", LINE), SWAP)
    better = on_chip(made_up_chip(tmp_path / "better.json", LINE, worn=0.5), SWAP)
    results = {result.key: result for result in purestream.threshold(given)}
    assert results.keys() >= {f"processor.gates.{name}" for name in GATES}
    won = exactly(better).fidelity.mean - exactly(given).fidelity.mean
    assert results[key].gain.mean == pytest.approx(won, rel=1e-6)
    assert excess(given, key, only(given, key, between=(0.01, 0.1)).value.mean) == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_workers_do_not_change_the_results():
    given = swaps(1, source__arrivals="poisson")
    alone, shared = (purestream.threshold(given, engine="compiled", outputs=200, workers=count) for count in (1, 2))
    assert alone == shared


def test_noise_with_no_number_is_named():
    given = swaps(1, state__target=[1, 0], processor__noise={"kind": "unitary", "matrix": [[1, 0], [0, "1j"]]})
    assert "is left out: processor.noise." in purestream.threshold(given).notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "lifetime"}, f"no such key. Did you mean '{TAU}'"),
        ({"key": "processor.gates.two_qubit_error"}, "the scenario has no such key"),
        ({"key": "source.arrivals"}, "holds 'periodic', which is no number"),
        ({"key": "memory.decoherence"}, "holds a table"),
        ({"key": "run.seed"}, "is no number of the device"),
        ({"key": 5}, "give a dotted key"),
        ({"key": TAU, "between": (1, 2)}, "a time needs a unit"),
        ({"key": TAU, "between": "1 us"}, "give two values"),
        ({"key": TAU, "between": ("1 us", "1000 ns")}, "one value twice"),
        ({"key": STRENGTH, "between": (0, 2)}, "from 0 to 1"),
        ({"key": STRENGTH, "between": ("0", "1 us")}, "takes a plain number"),
        ({"key": "memory.slots", "between": (1, 2)}, "needs 3 slots"),
        ({"key": "memory.cutoff", "engine": "exact"}, "memory.cutoff"),
        ({"between": (0, 1)}, "Give the key too"),
        ({"fidelity": 95}, "fidelity = 95"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(purestream.InputError, match=re.escape(message)):
        purestream.threshold(swaps(2), **options)


def test_the_json(cli):
    (result,) = cli(f"threshold swap-tree --key {TAU} --between 1us 1ms --json").json()["results"]
    assert result["value"] == {"mean": pytest.approx(13.586572e-6), "stderr": 0}
    assert [result[name] for name in ("strategy", "key", "helps", "reason", "gain")] == [
        "swap-4", TAU, "above", None, None,
    ]  # fmt: skip
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "answer", "figure"),
    [
        (f"--key {TAU} --between 1us 1ms --fidelity 0.95", "0.95 if the memory lifetime is above", "threshold"),
        ("--key strategy.levels.repeat --fidelity 0.95", "number of repeats .* is at least 3", "threshold"),
        ("--details", "Improve the source noise strength first", "gains"),
    ],
)
def test_it_is_stored_reported_and_can_be_repeated(cli, options, answer, figure):
    done = cli(f"threshold swap-tree {options} --out first")
    assert done.code == 0
    assert re.search(answer, " ".join(done.out.split()))
    study, page = purestream.load_results("first"), Path("first/report.html")
    assert isinstance(study, purestream.Threshold)
    assert len(study.to_frame()) == len(study.results)
    assert Path(f"first/figures/{figure}.pdf").exists()
    text = page.read_text(encoding="utf-8")
    page.unlink()
    assert cli("report first").code == 0
    assert page.read_text(encoding="utf-8") == text

    command = re.search(r"purestream (threshold results.json.*) --out again", text)[1]
    again = cli(shlex.join(command.replace("results.json", "first/results.json").split()), "--json").json()
    assert [each["curve"] for each in again["results"]] == [each["curve"] for each in study.to_dict()["results"]]
