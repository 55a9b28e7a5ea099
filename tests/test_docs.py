"""Every example in the docs runs, and shows what the page says that it shows."""

import doctest
import json
import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import ROOT, free_port

import purestream

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = (
    "commands",
    "experiments",
    "guide",
    "observables",
    "plans",
    "policies",
    "protocols",
    "python",
    "sweeps",
    "tutorial",
    "validation",
)
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.M | re.S)


def run_batch_script(name):
    """With a scheduler and a worker on loopback, and stand-ins for SLURM's two commands."""
    Path("bin").mkdir()
    for tool, body in (
        ("hostname", "echo 127.0.0.1"),
        ("srun", 'exec "$@" --host 127.0.0.1 --dashboard-address 127.0.0.1:0'),
    ):
        Path("bin", tool).write_text(f"#!/bin/sh\n{body}\n")
        Path("bin", tool).chmod(0o755)
    path = os.pathsep.join([str(Path("bin").resolve()), str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", name], env=os.environ | {"PATH": path, "PORT": str(free_port())}, capture_output=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    assert len(purestream.load_results("lifetimes").rows) == 63


def check_the_paper(folder):
    page, data = (folder / "report.html").read_text(encoding="utf-8"), json.loads((folder / "paper.json").read_text())
    assert "holds in 669 of 669 cases" in page
    assert page.count("Erratum") == 6
    rows = [row for table in data["tables"] for row in table["rows"]]
    assert ["0.9900", "28", "29", "14,300", "14,348.43", "0.98980"] in rows
    assert ["symmetric 3 ×2 → swap ×2", "4", "7", "68.81", "0.99013"] in rows
    assert {"0.9566781", "0.9253262", "0.9455377", "0.7597871", "0.1667"} <= {cell for row in rows for cell in row}
    fidelities = [row["fidelity"] for row in data["figures"]["decay-300us"] if row["series"] == "n = 2"]
    assert fidelities[0] < max(fidelities) > fidelities[-1]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else [])
        for page in PAGES
        if BLOCK.search(page.read_text(encoding="utf-8"))
    ],
)
def test_examples(cli, page):
    printed, names = "", {}
    for language, file, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(body, encoding="utf-8")
            if language == "bash":
                run_batch_script(file)
        elif language == "sh":
            for line in body.splitlines():
                command = line.partition("#")[0].strip()
                if command.startswith("make "):
                    recipe = subprocess.check_output(["make", "-n", "-C", ROOT, command[5:]], text=True)
                    command = "".join(re.findall(r"bin/(purestream .*)", recipe))
                if command and not command.startswith(("pip ", "pytest ")):  # test_cli.py installs the package
                    done = cli(command.removeprefix("purestream "))
                    assert done.code == 0, done.err
                    printed = done.out
        elif language == "text":
            assert " ".join(body.split()) in " ".join(printed.split())
        elif language == "toml":
            assert purestream.load_scenario("swap-tree").replace(tomllib.loads(body)).sweep
        else:
            assert language == "pycon"
            example = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs
    if page.name == "validation.md":
        check_the_paper(Path("paper"))
    if page.name == "guide.md":
        assert {plot.name for plot in Path().glob("*.svg")} == {plot.name for plot in (ROOT / "docs/figures").iterdir()}
    if page.name == "README.md":
        assert Path("results/starter/report.html").exists()


def test_the_scenario_reference_is_current():
    generated = runpy.run_path(str(ROOT / "docs/generate.py"))["reference"]()
    assert (ROOT / "docs/scenario.md").read_text(encoding="utf-8") == generated, "run make docs"


def test_the_public_names_are_those_documented():
    opening = (ROOT / "docs/python.md").read_text(encoding="utf-8").partition("\n## ")[0]
    rows = re.findall(r"^\| (`.*?) \|", opening, re.M)
    assert sorted(re.findall(r"`(\w+)`", " ".join(rows))) == sorted(purestream.__all__)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_citation_has_this_version():
    for page in PAGES:
        for file, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))
        ):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"
    assert f"version: {purestream.__version__}\n" in (ROOT / "CITATION.cff").read_text()
