"""engine="exact" in runs and sweeps: what it gives, what it refuses, and how it is shown."""

import html
import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from chips import LINE, made_up_chip, on_chip
from own_protocols import Given, SwapTest, anticommutator, squared
from support import DAMPING, GATES, LIFETIME, SWAP, THERMAL, optimal, scenario, schur, symmetric

import purestream
from purestream._cli._summary import present
from purestream.scenarios.studies import _run
from purestream.sim import _exact

WAITS = {"processor.exclusive": True, "source.when_full": "wait"}
QUTRITS = {"state__dimension": 3, "source__noise": DAMPING, "memory__decoherence": THERMAL}
TWO = [{"name": "one", "levels": [SWAP]}, {"name": "two", "levels": [SWAP, SWAP]}]
OF_SIMULATIONS = re.compile(r"±|\bseed|replication|standard error|error bar|95%|simulated|measurabl|\bNone\b", re.I)


def exact(*levels, **changes):
    return purestream.run(scenario(*levels, **changes), engine="exact").results[0]


def test_one_swap_test_worked_out_on_paper():
    """The older copy waits 1 us, and the output decays over the attempt's 2 us, for which the source pauses."""
    result = exact(memory__decoherence=LIFETIME, processor__duration="2 us", state__target=[1, 1j], **WAITS)
    old, new = 0.7 * math.exp(-1 / 50), 0.7
    chance = (3 + old * new) / 4
    length = (old + new) / 2 / chance * math.exp(-2 / 50)
    figures = result.fidelity, result.copies_per_output, result.time_per_output, result.by_level[0].success_rate
    assert [each.mean for each in figures] == pytest.approx([(1 + length) / 2, 2 / chance, 4e-6 / chance, chance])
    assert [each.stderr for each in figures] == [0] * 4
    assert result.state == pytest.approx(np.array([[1, -1j * length], [1j * length, 1]]) / 2)
    assert (result.engine, result.status, result.delivers, result.timeline) == ("exact", "complete", True, [])


def test_what_only_a_simulation_gives_is_null_and_the_columns_are_those_of_any_run(tmp_path):
    run = purestream.run(scenario(memory__decoherence=LIFETIME), engine="exact")
    stored = run.to_dict()["results"][0]
    for key in ("outputs", "copies", "fates", "latency", "mean_memory", "peak_memory", "replications", "samples"):
        assert stored[key] is None
    assert stored["by_level"][0]["attempts"] is stored["by_level"][0]["successes"] is None
    simulated = purestream.run(scenario(), outputs=10, engine="simpy")
    assert list(run.to_frame()) == list(simulated.to_frame())
    run.save(tmp_path)
    assert purestream.load_results(tmp_path).to_dict() == run.to_dict()
    assert "stderr" not in run._repr_html_()
    assert not OF_SIMULATIONS.search(run._repr_html_() + repr(run.results[0]))


def test_results_do_not_depend_on_a_seed_and_unused_arguments_get_a_note():
    device = scenario(**QUTRITS, state__target=[1, 1, 1], run={})
    plain = purestream.run(device, engine="exact")
    assert plain.to_dict() == purestream.run(device, engine="exact").to_dict()
    other = purestream.run(device, engine="exact", seed=5, outputs=7, stderr=0.1, max_copies=3)
    assert other.results == plain.results
    (note,) = set(other.notes) - set(plain.notes)
    assert "no use for outputs = 7 or stderr = 0.1 or max_copies = 3" in note


def test_a_known_set_gives_each_state_its_own_figures():
    kets, weights = [[1, 0], [0, 1], [1, 1j]], np.array([0.5, 0.2, 0.3])
    changes = {"source__noise": DAMPING, "memory__decoherence": THERMAL}
    alone = [exact(SWAP, SWAP, state__target=ket, **changes) for ket in kets]
    fidelities = np.array([each.fidelity.mean for each in alone])
    rates = weights / [each.copies_per_output.mean for each in alone]
    result = exact(SWAP, SWAP, state__target={"states": kets, "weights": weights}, **changes)
    assert result.fidelity.mean == pytest.approx(rates @ fidelities / rates.sum())
    assert result.targets.mean_fidelity.mean == pytest.approx(weights @ fidelities)
    assert (result.targets.worst_fidelity, result.targets.worst_target) == (pytest.approx(fidelities[1]), [0, 1])
    assert result.state is None
    assert exact(SWAP, **changes).targets.worst_fidelity is None, "a quadrature may miss the worst"


@pytest.mark.slow
def test_errors_of_sampled_targets_are_honest_even_between_samples_of_different_length(monkeypatch):
    """Each seed stands for another fixed sample. The long sample's own error is a sixth of theirs."""
    device = scenario(**QUTRITS, strategy=TWO)
    kets, _ = _exact.haar_targets(3)

    def run_on(one, two):
        monkeypatch.setattr(_exact, "_sample", lambda model, count: _uniform(one if len(model.levels) == 1 else two))
        run = purestream.run(device, engine="exact")
        return run["one"].fidelity, run["two"].copies_per_output, run.compare("two", "one").fidelity

    monkeypatch.setattr(_run, "build", _remembering(_run.build))
    truth = run_on(kets[-4000:], kets[-4000:])
    blocks = [run_on(kets[start : start + 100], kets[start : start + 70]) for start in range(0, 3000, 100)]
    for place, true in enumerate(truth):
        scores = [(block[place].mean - true.mean) / block[place].stderr for block in blocks]
        assert 0.6 < math.sqrt(np.mean(np.square(scores))) < 1.45
    assert truth[2].stderr < 0.5 * truth[0].stderr, "the same targets, so most of the error cancels"


def _uniform(kets):
    return _exact.TargetSet(kets, np.full(len(kets), 1 / len(kets)))


def _remembering(build):
    built = {}
    return lambda setup, strategy: built.get(strategy.name) or built.setdefault(strategy.name, build(setup, strategy))


def test_exact_results_tie_only_to_rounding():
    levels = {"swap": SWAP, "projection": symmetric(2), "blurred": SWAP | {"visibility": 1 - 1e-8}}
    strategies = [{"name": name, "levels": [level, level]} for name, level in levels.items()]
    run = purestream.run(scenario(memory__decoherence=LIFETIME, strategy=strategies), engine="exact")
    assert run.compare("projection", "swap").fidelity.verdict == "tie"
    assert run.compare("blurred", "swap").fidelity.verdict == "lower"


TIMED = {"processor.duration": "1 us"}
SOURCE = {"noise": "depolarizing:0.3", "interval": "1 us"}
REFUSALS = [
    ({"memory.cutoff": "5 us"}, 'memory.cutoff = "5 us"', {"memory.cutoff": "never"}),
    ({"memory.cutoff": ["never", "5 us"]}, 'memory.cutoff = ["never", "5 us"]', {"memory.cutoff": "never"}),
    (
        {"memory.cutoff": "9 us", "strategy.levels": [SWAP | {"cutoff": "never"}, SWAP | {"cutoff": "3 us"}]},
        'this. strategy.levels[1].cutoff = "3 us"',
        {"strategy.levels[1].cutoff": "never"},
    ),
    (
        {"memory.loss": {"lifetime": "9 us", "heralded": True}},
        "memory.loss.heralded = true",
        {"memory.loss.heralded": False},
    ),
    (TIMED, 'set processor.exclusive = true and source.when_full = "wait".', WAITS),
    ({"processor.gates": GATES}, 'set processor.exclusive = true and source.when_full = "wait".', WAITS),
    (TIMED | {"source.when_full": "wait"}, "set processor.exclusive = true.", {"processor.exclusive": True}),
    (TIMED | {"processor.exclusive": True}, 'set source.when_full = "wait".', {"source.when_full": "wait"}),
    (TIMED | {"processor.units": 2}, "and processor.units = 1", {"processor.units": 1} | WAITS),
    ({"source": [SOURCE, SOURCE]}, "source: there are 2. Keep one.", {"source": SOURCE}),
    ({"consumer": {"interval": "7 us"}}, 'consumer.interval = "7 us"', {"consumer": None}),
    ({"budget": {"copies": 9}}, "budget.copies = 9", {"budget": None}),
    ({"budget": {"deadline": "9 us"}}, 'budget.deadline = "9 us"', {"budget": None}),
]


@pytest.mark.parametrize(("changes", "words", "remedy"), REFUSALS)
def test_a_refusal_names_the_key_before_any_work_and_its_remedy_works(monkeypatch, changes, words, remedy):
    device = scenario(SWAP, SWAP).replace(changes)
    with monkeypatch.context() as patch:
        patch.setattr(_run, "work_out", None)
        with pytest.raises(purestream.InputError, match=re.escape(words)):
            purestream.run(device, engine="exact")
    assert purestream.run(device.replace(remedy), engine="exact").results[0].delivers


def test_policies_samples_and_traces_are_refused(cli):
    class Hasty(purestream.Policy):
        protocols = (SWAP,)

        def decide(self, memory):
            return None

    with pytest.raises(purestream.InputError, match=r"strategy\.policy"):
        exact(strategy={"policy": Hasty()})
    for option in ("samples", "trace"):
        done = cli(f"run swap-tree --engine exact --{option} 5")
        assert (done.code, f"{option} = 5" in done.err) == (2, True)


def test_a_users_protocol_must_be_linear_but_need_not_be_physical():
    changes = {"memory__decoherence": THERMAL, "source__arrivals": "poisson", "state__target": [1, 2j]}
    own, built_in = exact(SWAP, {"protocol": SwapTest()}, **changes), exact(SWAP, SWAP, **changes)
    assert own.state == pytest.approx(built_in.state, abs=1e-12)
    assert "not completely positive" in exact({"protocol": Given(anticommutator)}).not_physical
    rng = np.random.default_rng(0)
    for function in (squared, lambda a, b: rng.uniform(0.5, 1) * (a + b) / 2):
        with pytest.raises(purestream.InputError, match=r"Given\.accept is not linear in input 1"):
            exact({"protocol": Given(function)})


def test_too_much_work_is_an_error_in_a_run_and_a_row_in_a_sweep():
    device = scenario(schur(256), memory__decoherence=LIFETIME)
    with pytest.raises(purestream.InputError, match="'it': engine = 'exact' cannot work this out, because it is too"):
        purestream.run(device, engine="exact")
    grid = {"strategy.levels[0].copies": [3, 256], "memory.cutoff": ["never", "4 us"]}
    table = purestream.sweep(device, grid=grid, engine="exact", workers=1).to_frame()
    assert table["status"].tolist() == ["complete", *["cannot_run"] * 3]
    assert ['memory.cutoff = "4 us"' in reason for reason in table["reason"]] == [False, True, False, True]
    assert "too much work" in table["reason"][2]


@pytest.mark.parametrize(
    ("level", "changes", "words"),
    [
        (SWAP, {"processor__readout_error": {"false_accept": 0, "false_reject": 1}}, "level 1 (swap) pass with"),
        (symmetric(300) | {"repeat": 3}, {"source__noise__strength": 1, "state__dimension": 2**20}, "under 1e-300"),
        (optimal(2, probability=1e-9) | {"repeat": 40}, {}, "over 1e300 copies"),
    ],
)
@pytest.mark.parametrize("decay", [None, LIFETIME])
def test_a_tree_that_never_delivers_or_costs_more_than_a_float_holds(level, changes, words, decay):
    run = purestream.run(scenario(level, memory__slots=999, memory__decoherence=decay, **changes), engine="exact")
    (result,) = run.results
    assert (result.status, result.delivers, result.copies_per_output.mean) == ("no_output", False, None)
    assert words in result.notes[0]
    json.dumps(run.to_dict(), allow_nan=False)


def test_a_deep_trees_fidelity_is_not_shown_as_1(capsys):
    run = purestream.run(scenario(SWAP | {"repeat": 28}, memory__slots=29), engine="exact")
    present(run)
    (shown,) = re.findall(r"^it +(\S+)", capsys.readouterr().out, re.M)
    assert 1 - float(shown) == pytest.approx(1 - run["it"].fidelity.mean, rel=0.05)


def test_a_sweep_keeps_exact_points_apart_from_simulated_ones(tmp_path):
    device = scenario(memory__decoherence=LIFETIME, sweep={"source.interval": ["1 us", "3 us"]})
    simulated = purestream.sweep(device, out=tmp_path, outputs=20, engine="simpy", workers=1)
    found = purestream.sweep(device, out=tmp_path, outputs=20, engine="exact", workers=1)
    assert [row.result.engine for row in found.rows] == ["exact"] * 2
    assert any("no use for outputs = 20" in note for note in found.notes)
    assert found.rows[1].result.fidelity == exact(memory__decoherence=LIFETIME, source__interval="3 us").fidelity
    assert purestream.sweep(device, out=tmp_path, outputs=20, engine="simpy", workers=1).rows == simulated.rows
    reseeded = purestream.sweep(device, seed=9, engine="exact", workers=1)
    assert [row.id for row in reseeded.rows] == [row.id for row in found.rows]


@pytest.mark.slow
def test_a_chip_is_compared_with_an_all_to_all_device_that_pauses_too(tmp_path):
    device = on_chip(made_up_chip(tmp_path / "chip.json", LINE), SWAP, SWAP, source__interval="3 us")
    result = purestream.run(device, engine="exact").results[0]
    other = purestream.run(device.replace({"device.connectivity": "all"} | WAITS), engine="exact").results[0]
    assert result.all_to_all.exclusive
    assert (result.all_to_all.fidelity, result.all_to_all.time_per_output) == (other.fidelity, other.time_per_output)
    with pytest.raises(purestream.InputError, match=r'set source\.when_full = "wait"\.'):
        purestream.run(device.replace({"source.when_full": "drop"}), engine="exact")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_the_terminal_and_the_report_say_nothing_of_sampling_and_the_command_repeats_the_study(cli, tmp_path, command):
    grid = {"source.interval": ["1 us", "90 us"], "source.noise.strength": [0.1, 0.3]}
    same = {"name": "same", "levels": [symmetric(2)] * 2}
    device = scenario(source__noise=DAMPING, memory__decoherence=THERMAL, strategy=[*TWO, same], sweep=grid)
    (tmp_path / "device.json").write_text(json.dumps(device.to_dict()))
    done = cli(f"{command} device.json --engine exact --details --out first")
    page = (tmp_path / "first/report.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S))
    assert done.code == 0
    assert OF_SIMULATIONS.findall(done.out + text) == []
    assert f"purestream {command} results.json --engine exact --out again" in text
    cli(f"{command} first/results.json --engine exact --out again --json --workers 1")
    assert (tmp_path / "again/results.csv").read_text() == (tmp_path / "first/results.csv").read_text()


@pytest.mark.slow
def test_it_never_imports_numba():
    """A wide level on qubits is where even the SimPy engine would call a compiled kernel."""
    strategies = [{"levels": [symmetric(9)]}, {"levels": [schur(3)]}]
    device = scenario(source__noise=DAMPING, memory__decoherence=THERMAL, state__target=[1, 1], strategy=strategies)
    script = (
        "import json, sys, purestream\n"
        "device = json.loads(sys.argv[1])\n"
        "purestream.run(device, engine='exact')\n"
        "purestream.sweep(device, grid={'state.target': ['bb84']}, engine='exact', workers=1)\n"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, json.dumps(device.to_dict())], check=True, timeout=120)
