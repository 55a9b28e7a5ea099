"""A sweep that plans at every point."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from support import LIFETIME, scenario

import purestream
from purestream.reports._answer import answer
from purestream.reports._planned import shape
from purestream.scenarios.studies.plan import _search
from purestream.scenarios.studies.plan._plan import plan_for
from purestream.scenarios.studies.sweep import _planning

GRID = {"memory.slots": [2, 3], "source.noise.strength": [0.1, 0.2, 0.3]}
DECAYS = {"memory__decoherence": LIFETIME, "source__arrivals": "poisson"}


def sweep(base=None, grid=GRID, **options):
    options = {"fidelity": 0.94, "protocols": "swap", "workers": 1} | options
    return purestream.sweep(base or scenario(), grid=grid, **options)


def figures(plan):
    return plan.reached, plan.best, plan.knee, plan.swap_tree, plan.front, plan.search


@pytest.fixture
def planned(monkeypatch):
    """The slots of each point that is planned."""
    slots = []

    def counting(device, *more):
        slots.append(device.memory.slots)
        return plan_for(device, *more)

    monkeypatch.setattr(_planning, "plan_for", counting)
    return slots


@pytest.mark.slow
def test_each_row_has_the_plan_for_its_point():
    device = scenario(**DECAYS)
    options = {"fidelity": 0.92, "protocols": "swap,symmetric", "objective": "time", "effort": 2}
    for row in sweep(device, {"memory.slots": [2, 3]}, **options).rows:
        alone = purestream.plan(device.replace(row.point), **options)
        assert figures(row.plan) == figures(alone)
        assert (row.strategy, row.result.fidelity) == (alone.best.name, alone.results[0].fidelity)


@pytest.mark.slow
def test_the_table_the_answer_and_the_maps(tmp_path):
    """A swap test takes 0.9 to 0.9396, and 0.85 to 0.901 and then 0.942."""
    found = sweep(grid=GRID | {"memory.slots": [0, 2, 3]}, out=tmp_path)
    winners = ["cannot run"] * 3 + ["raw copy", "out of reach", "out of reach", "raw copy", "swap ×2", "swap ×2"]
    table = found.to_frame()
    assert table["status"].tolist() == ["cannot_run"] * 3 + ["reached"] + ["out_of_reach"] * 2 + ["reached"] * 3
    assert answer(found) == (
        "Fidelity 0.94 is reached at 4 of 9 points. The cheapest strategy found is “raw copy” at 2 points, "
        "“swap ×2” at 2 points. An output costs from 1 to 5.03 copies. Elsewhere the limit is slots at 2 points. "
        "No plan could be made at 3 points."
    )
    assert purestream.load_results(tmp_path) == found
    page = purestream.report(tmp_path).read_text(encoding="utf-8")
    assert "purestream sweep results.json --fidelity 0.94 --objective copies --protocols swap --effort 1" in page
    for name in ("winners-1", "costs-1"):
        (data,) = tmp_path.rglob(f"{name}.csv")
        assert [row["winner"] for row in csv.DictReader(data.read_text(encoding="utf-8").splitlines())] == winners


@pytest.mark.slow
def test_policies_can_be_planned_at_every_point(tmp_path):
    options = {"fidelity": 0.955, "adaptive": True, "floor": 0.9}
    found = sweep(grid={"memory.slots": [3]}, out=tmp_path, **options)
    plan = found.rows[0].plan
    assert plan.best == purestream.plan(scenario(memory__slots=3), protocols="swap", workers=1, **options).best
    assert plan.best.policy
    assert "--adaptive --floor 0.9 --fidelity 0.955" in purestream.report(tmp_path).read_text(encoding="utf-8")


def test_a_stored_plan_has_a_report_of_its_own(tmp_path):
    sweep(grid={"memory.slots": [3]}).rows[0].plan.save(tmp_path)
    assert "“swap ×2” is the cheapest" in purestream.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.slow
def test_strategies_that_differ_only_in_tuning_share_a_shape():
    rows = sweep(
        grid={"source.noise.strength": [0.29, 0.3]}, base=scenario(memory__slots=3), fidelity=0.92, protocols=None
    ).rows
    assert len({row.strategy for row in rows}) == 2
    assert {shape(row.plan.best) for row in rows} == {"optimal 3"}


def test_a_search_that_was_cut_short_is_in_the_answer(monkeypatch):
    monkeypatch.setattr(_search, "_GROW_UNTIL", 0)
    found = sweep(grid={"memory.slots": [3]})
    assert "The search was cut short at 1 point" in answer(found)
    assert "limit on work" in found.rows[0].reason


def test_only_missing_points_are_planned(tmp_path, planned):
    first = sweep(scenario(name="first", notes=["Old."]), {"memory.slots": [2, 3]}, out=tmp_path)
    wider = sweep(scenario(name="wider", notes=["New."]), {"memory.slots": [2, 3, 4]}, out=tmp_path)
    assert planned == [2, 3, 4]
    assert figures(wider.rows[1].plan) == figures(first.rows[1].plan)
    assert (wider.rows[0].plan.scenario["name"], wider.rows[0].plan.notes, wider.notes) == ("wider", ["New."], ["New."])


@pytest.mark.parametrize(
    "change", [{"fidelity": 0.93}, {"objective": "time"}, {"effort": 2}, {"protocols": "pump"}, {"seed": 7}]
)
@pytest.mark.slow
def test_another_request_is_planned_afresh(tmp_path, planned, change):
    for options in ({}, change):
        sweep(grid={"memory.slots": [2]}, out=tmp_path, **options)
    assert planned == [2, 2]


@dataclass
class Partial(purestream.Protocol):
    overlap: float
    copies = 2

    def accept(self, states):
        a, b = states
        return (a + b + self.overlap * (a @ b + b @ a)) / 4


def test_a_users_protocol_resumes_only_while_it_is_the_same(tmp_path, planned):
    device, grid = scenario(state__target=[1, 0]), {"memory.slots": [2]}
    found = [sweep(device, grid, out=tmp_path, fidelity=0.89, protocols=[Partial(v)]) for v in (1.0, 1.0, 0.5)]
    assert planned == [2, 2]
    assert [each.rows[0].plan.reached for each in found] == [True, True, False]


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same_plans():
    device, grid = scenario(**DECAYS, state__target=[1, 0]), {"memory.slots": [2, 3]}
    options = {"fidelity": 0.89, "protocols": ["swap", Partial(0.9)]}
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, processes=False, protocol="tcp", **here) as local,
        Client(local, set_as_default=False) as client,
    ):
        sweeps = [sweep(device, grid, workers=None, scheduler=client, **options)]
    sweeps += [sweep(device, grid, workers=workers, **options) for workers in (1, 2)]
    on_cluster, alone, on_cores = ([figures(row.plan) for row in each.rows] for each in sweeps)
    assert on_cluster == alone == on_cores


def test_a_point_that_the_planner_refuses_is_a_row():
    device = scenario(consumer={"interval": "20 us", "buffer": 2})
    refused = sweep(device, {"memory.slots": [2]}).rows[0]
    assert refused.plan is None
    assert refused.reason.startswith("consumer.buffer = 2: leaves none")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fidelity": 2}, "fidelity = 2"),
        ({"floor": 0.9}, "only a policy can be held to one"),
        ({"effort": 0}, "effort = 0"),
        ({"protocols": "swop"}, "protocols = 'swop'"),
        ({"outputs": 100}, "outputs = 100: a plan chooses its own"),
        ({"engine": "simpy"}, "engine = 'simpy': a plan chooses its own"),
        ({"fidelity": None}, "protocols = 'swap': is for a sweep that plans"),
        ({"grid": {"strategy.it.levels.0.repeat": [1, 2]}}, "a plan chooses its own strategy"),
        ({"grid": {"memory.slots": range(2, 52), "run.seed": range(50)}}, "makes 2,500 plans"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_made(tmp_path, options, words):
    with pytest.raises(purestream.InputError, match=words):
        sweep(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_needs_no_strategies_and_repeats_from_its_results(cli):
    device = scenario().replace({"strategy": None, "sweep": {"memory.slots": [2, 3]}})
    Path("device.json").write_text(json.dumps(device.to_dict()), encoding="utf-8")
    options = "--protocols swap --workers 1"
    first = cli(f"sweep device.json --fidelity 0.94 --out first {options}")
    assert (first.code, first.out[:42]) == (0, "Fidelity 0.94 is reached at 1 of 2 points.")
    again = cli(f"sweep first/results.json --fidelity 0.99 --out again --json {options}")
    assert again.code == 1
    assert [row["plan"]["best"]["name"] for row in again.json()["rows"]] == ["swap", "swap ×2"]
