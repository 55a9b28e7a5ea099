"""A second command starts and finishes while the first is simulating."""

import os
from pathlib import Path

import pytest

import purestream

COMMANDS = {"run": "run swap-tree --outputs 100", "plan": "plan swap-tree --fidelity 0.86 --protocols swap --workers 1"}


def overtaken(cli, monkeypatch, name, options=""):
    study = getattr(purestream, name)

    def slow_study(*arguments, **keywords):
        monkeypatch.setattr(purestream, name, study)
        assert cli(f"{COMMANDS[name]} --seed 2 {options}").code == 0
        return study(*arguments, **keywords)

    monkeypatch.setattr(purestream, name, slow_study)
    monkeypatch.setattr(purestream, "report", lambda folder: folder / "report.html")  # drawing is slow
    return cli(f"{COMMANDS[name]} --seed 1 {options}")


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_each_keeps_its_results_in_a_default_folder(cli, monkeypatch, name):
    first = overtaken(cli, monkeypatch, name)
    folders = sorted(Path("results").iterdir())
    assert (first.code, [purestream.load_results(folder).seed for folder in folders]) == (0, [2, 1])
    assert f"Report: {folders[1]}" in first.out


def test_the_later_of_two_with_one_out_fails_but_loses_nothing(cli, monkeypatch):
    first = overtaken(cli, monkeypatch, "run", "--out out --trace 5")
    assert (first.code, [purestream.load_results(folder).seed for folder in ("out", "out/later")]) == (1, [2, 1])
    assert f"kept in {Path('out/later')}" in first.err
    assert Path("out/later/trace.csv").exists()


@pytest.mark.parametrize("name", COMMANDS)
def test_bad_input_and_ctrl_c_leave_no_folder(cli, monkeypatch, name):
    def interrupted(*arguments, **keywords):
        raise KeyboardInterrupt

    assert cli(f"{COMMANDS[name]} --seed -1").code == 2
    monkeypatch.setattr(purestream, name, interrupted)
    assert cli(COMMANDS[name]).code == cli(f"{COMMANDS[name]} --out out").code == 130
    assert os.listdir() == []
