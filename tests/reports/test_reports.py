import csv
import io
import shutil

import pytest
from rich.console import Console
from support import DAMPING, LIFETIME, ROOT, SWAP, agrees, scenario, symmetric

import purestream
from purestream._cli import _terminal
from purestream._cli._summary import present
from purestream.reports._numbers import time_with_error, with_error
from purestream.reports._table import Table
from purestream.reports.charts._overview import fidelity_losses
from purestream.sim.estimates._summary import Estimate

AWKWARD = [
    "<script>alert(1)</script>",
    "=1+1",
    "$x_1 \\frac$",
    "[bold]",
    "_hidden",
    "a very long name " * 10 + "end",
    "量子",
]


@pytest.mark.parametrize(
    ("mean", "stderr", "text"),
    [
        (0.98016541, 3.9e-6, "0.980165 ± 0.000004"),
        (22.1573, 0.0152, "22.157 ± 0.015"),
        (14348.4, 432, "14,300 ± 400"),
        (0.9011461, 1e-17, "0.9011461"),
        (2.0, None, "2 ± ?"),
        (None, None, "–"),
    ],
)
def test_figures_are_rounded_to_their_error(mean, stderr, text):
    assert with_error(Estimate(mean=mean, stderr=stderr)) == text


def test_times_get_a_unit():
    assert time_with_error(Estimate(mean=2.2157e-5, stderr=4e-8)) == "22.16 ± 0.04 µs"
    assert time_with_error(Estimate(mean=9e-7, stderr=4e-6)) == "1 ± 4 µs"


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Twenty strategies with names that try to be markup, on Haar targets. The last never delivers."""
    folder, names = tmp_path_factory.mktemp("awkward"), [*AWKWARD, *(f"tree {k}" for k in range(12))]
    strategies = [{"name": name, "levels": [symmetric(2 + k % 3, repeat=3 - k // 7)]} for k, name in enumerate(names)]
    strategies.append({"name": "never", "levels": [SWAP | {"cutoff": "1 ns"}]})
    device = scenario(strategy=strategies, name="<b>title</b>", source__noise=DAMPING, memory__decoherence=LIFETIME)
    run = purestream.run(device, outputs=100, engine="compiled")
    run.save(folder)
    purestream.report(folder)
    return folder, run


@pytest.mark.slow
def test_users_text_stays_text(awkward, capsys):
    folder, run = awkward
    for page in ((folder / "report.html").read_text(encoding="utf-8"), run._repr_html_()):
        assert "<script" not in page
        assert "&lt;script&gt;" in page
    for table in (folder / "results.csv", folder / "figures/copy-fates.csv"):
        rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
        assert [row["strategy"] for row in rows][:4] == [AWKWARD[0], "'=1+1", *AWKWARD[2:4]]
    present(run)
    assert "\n[bold] " in capsys.readouterr().out


def test_a_narrow_terminal_loses_no_figure(monkeypatch):
    narrow = Console(file=io.StringIO(), width=80)
    monkeypatch.setattr(_terminal, "_console", lambda **_: narrow)
    figures = ["0.997097 ± 0.000004", "1,035.45 ± 0.07", "135.36 ± 0.11 µs"]
    columns = ["memory.decoherence.lifetime", "source.noise.strength", "strategy", "fidelity", "copies", "time"]
    _terminal.show(Table("", columns, [["3 µs", "0.1", "five swap tests", *figures]], labels=3))
    assert set(" ".join(figures).split()) <= set(narrow.file.getvalue().split())


def test_each_figure_is_saved_three_ways(awkward):
    figures = awkward[0] / "figures"
    names = {path.stem for path in figures.glob("*.svg")}
    assert {"fidelity-against-copies", "copy-fates", "fidelity-losses"} < names
    assert {name.rpartition("-")[2] for name in names if name.startswith("strategy")} == {
        "tree",
        "timeline",
        "distributions",
        "targets",
    }
    for name in names:
        assert (figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len((figures / f"{name}.csv").read_text(encoding="utf-8").splitlines()) > 1


def test_the_losses_add_up_to_the_infidelity():
    result = purestream.run("busy-qutrits", outputs=300)["binary"]
    (row,) = fidelity_losses([result]).data
    parts = [row[cause] for cause in ("source", "gates", "readout", "waiting")]
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(1 - result.fidelity.mean)
    assert row["source"] == pytest.approx(
        1 - purestream.ideal(scenario(SWAP, SWAP, SWAP, state__dimension=3))["it"].fidelity
    )


@pytest.mark.slow
def test_a_browser_shows_the_page_offline_at_both_widths(awkward):
    from playwright.sync_api import sync_playwright

    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    address = (awkward[0] / "report.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        for width in (1280, 375):
            page, complaints, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda item, found=complaints: found.append(item))
            page.on("request", lambda request, found=requests: found.append(request.url))
            page.goto(address, wait_until="load")
            assert complaints == []
            assert [url for url in requests if not url.startswith("data:")] == [address]
            assert page.inner_text("h1") == "<b>title</b>: run"
            assert "A raw copy has fidelity" in page.inner_text(".answer")
            assert page.evaluate("document.images.length > 10 && [...document.images].every(i => i.naturalWidth > 0)")
            assert page.locator("details[open]").count() == 0
            parts = (".answer", "dl.entries", "figure img", "table", "details")
            boxes = [page.locator(part).first.bounding_box() for part in parts]
            assert [box["y"] for box in boxes] == sorted(box["y"] for box in boxes)
            assert boxes[2]["width"] == pytest.approx(boxes[0]["width"], abs=1)
            assert page.locator(".remarks").is_visible()
            assert not page.locator("pre").first.is_visible()
            page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize(
    "grid",
    [
        {"memory.slots": [1]},
        {"memory.cutoff": ["1 ns", "never"]},
        {"memory.slots": [1, 2], "source.interval": ["1 us"], "state.dimension": [2, 3]},
    ],
)
def test_sweeps_of_any_shape_get_a_report(tmp_path, grid):
    found = purestream.sweep(scenario(), grid=grid, out=tmp_path, outputs=64, workers=1)
    page = purestream.report(tmp_path).read_text(encoding="utf-8")
    assert ("The purest strategy, by" in page) == any(row.result for row in found.rows)


def test_the_stored_scenario_of_format_one_still_gives_its_stored_figures():
    stored = purestream.load_results(ROOT / "tests/format-1/run")
    for old, new in zip(
        stored.results, purestream.run(ROOT / "tests/format-1/scenario.toml", outputs=3000).results, strict=True
    ):
        assert agrees(new.fidelity, old.fidelity.mean, old.fidelity.stderr)
        assert new.ideal.fidelity == pytest.approx(old.ideal.fidelity, abs=1e-6)
