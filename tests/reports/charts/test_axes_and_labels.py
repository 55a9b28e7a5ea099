"""What plots say: names beside points, words on axes, round ticks, shared scales, and captions that match."""

import pickle
import re
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text
from support import DAMPING, DEPOLARIZING, LIFETIME, ROOT, SWAP, scenario, symmetric

import purestream
from purestream.reports.charts import _planned, _strategy, _sweep
from purestream.reports.charts._overview import copy_fates, fidelity_against_copies, fidelity_losses, plan_front
from purestream.reports.charts._point_labels import label_point
from purestream.reports.charts._scales import round_values, tick_text, tick_texts
from purestream.reports.charts._style import canvas, styled

pytestmark = pytest.mark.slow

TREES = [{"name": "shallow", "levels": [SWAP]}, {"name": "deep", "levels": [SWAP] * 3}]


def sweep(grid, **changes):
    device = scenario(strategy=TREES, memory__decoherence=LIFETIME, **changes)
    found = purestream.sweep(device, grid=grid, outputs=100, workers=1)
    with styled():
        return {chart.name: chart for chart in _sweep.charts(found)}


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    places = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [label for place, label in places if low <= place <= high]


def legend(chart):
    return [text.get_text() for text in chart.figure.legends[0].get_texts()]


def assert_apart(texts):
    boxes = [Text.get_window_extent(text) for text in texts if text.get_text()]  # without any leader
    assert not [pair for pair in combinations(boxes, 2) if pair[0].overlaps(pair[1])]
    return boxes


@pytest.mark.parametrize(("size", "least_named"), [((9.6, 4.4), 30), ((3.4, 2.6), 8)])
def test_labels_cover_neither_each_other_nor_a_marker(size, least_named):
    points = np.sort(np.random.default_rng(1).uniform(size=(30, 2)), axis=0) * (1, -1)  # crowded along a front
    with styled():
        figure, axes = canvas()
        axes.plot(*points.T, "o", markersize=8)
        for index, point in enumerate(points):
            label_point(axes, tuple(point), f"strategy {index}", str(index))
    figure.set_size_inches(*size)
    figure.draw_without_rendering()
    for box in assert_apart(axes.texts):
        assert not box.padded(3).count_contains(axes.transData.transform(points))
        assert axes.bbox.count_contains(box.corners()) == 4
    assert sum(text.get_text().startswith("strategy") for text in axes.texts) >= least_named


@settings(max_examples=60)
@given(st.floats(1e-12, 1e9), st.floats(1.06, 1e12))
def test_a_log_scale_of_any_span_has_round_ticks(low, factor):
    sets = round_values(low, low * factor, is_log=True)
    assert len(sets[0]) >= 2
    for value in (value for each in sets for value in each):
        assert low * (1 - 1e-6) <= value <= low * factor * (1 + 1e-6)
        assert float(f"{value:.{2 if factor >= 3 else 4}g}") == value


def test_ticks_are_written_as_physicists_write_them():
    written = [tick_text(value) for value in (0, 1e-4, 2e-5, 1e-12, 1500, 1e7, -20)]
    assert written == ["0", "0.0001", "2×10⁻⁵", "10⁻¹²", "1,500", "10⁷", "−20"]
    assert tick_texts([1e-5, 1e-3, 1]) == ["10⁻⁵", "10⁻³", "1"]


@pytest.fixture(scope="module")
def two_keys():
    lifetimes = {"start": "3 us", "stop": "3 ms", "points": 5, "scale": "log"}
    return sweep({"memory.decoherence.lifetime": lifetimes, "source.0.noise.strength": [0.1, 0.5]})


def test_a_sweep_has_words_units_and_round_ticks(two_keys):
    assert [name for name, chart in two_keys.items() if chart.is_main] == ["winners-1"]
    for chart in two_keys.values():
        figure = pickle.loads(pickle.dumps(chart.figure))
        figure.draw_without_rendering()
        words = [chart.title, chart.caption, *(text.get_text() for text in figure.findobj(Text))]
        assert not [text for text in words if re.search(r"[a-z]\.[a-z0-9]", text)]
        across = figure.axes[-1].xaxis
        assert across.get_label_text() == "memory lifetime (µs)"
        assert len(assert_apart(ticks(across))) >= 3
        assert all(re.fullmatch(r"[1235][0,]*", tick.get_text()) for tick in ticks(across))


def test_a_maps_round_ticks_lie_where_their_values_would(two_keys):
    """Five cells hold 3 to 3,000, evenly on a log scale."""
    across = two_keys["winners-1"].figure.axes[0].xaxis
    for place, label in zip(across.get_majorticklocs(), across.get_majorticklabels(), strict=True):
        assert float(label.get_text().replace(",", "")) == pytest.approx(3 * 1000 ** ((place - 0.5) / 4))


def test_a_maps_cells_hold_their_own_winners(two_keys):
    chart = two_keys["winners-1"]
    chart.figure.draw_without_rendering()
    lifetimes = sorted({row["memory.decoherence.lifetime"] for row in chart.data})
    written = {text.get_position(): text.get_text() for text in chart.figure.axes[0].texts}
    for row in chart.data:
        cell = lifetimes.index(row["memory.decoherence.lifetime"]) + 0.5, (row["source.0.noise.strength"] > 0.1) + 0.5
        assert written[cell].startswith("raw" if row["outcome"] == "raw" else row["strategy"])


def test_panels_share_scales_that_hold_all_their_points(two_keys):
    for first, second in zip(two_keys["lines-1"].figure.axes, two_keys["lines-2"].figure.axes, strict=True):
        assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
        heights = [height for line in (*first.lines, *second.lines) for height in line.get_ydata()]
        assert first.get_ylim()[0] < min(heights) < max(heights) < first.get_ylim()[1]


def test_strategies_distributions_can_be_compared():
    run = purestream.run(scenario(strategy=TREES, memory__decoherence=LIFETIME), outputs=200, workers=1)
    with styled():
        own = {result.strategy: _strategy.charts(result, place) for place, result in enumerate(run.results)}
    first, second = (charts[-1].figure.axes for charts in _strategy.comparable(own).values())
    assert [axes.get_xlim() for axes in first] == [axes.get_xlim() for axes in second]
    low, high = first[0].get_xlim()
    assert low < 1 - run["deep"].fidelity.mean < 1 - run["shallow"].fidelity.mean < high


def test_a_strip_marks_where_one_strategy_overtakes_another():
    chart = sweep({"memory.decoherence.lifetime": ["3 us", "5 us", "500 us", "1 ms"]})["lines-1"]
    upper = chart.figure.axes[0]
    (strip,) = upper.patches
    assert chart.is_main
    assert (strip.get_x(), strip.get_x() + strip.get_width()) == pytest.approx((5, 500))
    chart.figure.draw_without_rendering()
    assert {text.get_text() for text in upper.texts} == {"shallow", "deep", "“deep” overtakes\nbetween 5 µs and 500 µs"}
    assert "strip" in chart.caption
    assert "strip" not in sweep({"memory.decoherence.lifetime": ["500 us", "1 ms"]})["lines-1"].caption


def test_a_strategy_that_could_not_run_before_overtakes_nothing():
    chart = sweep({"memory.slots": [2, 4]}, source__noise__strength=0.5)["lines-1"]
    assert not chart.figure.axes[0].patches
    assert "could not run" in chart.caption


def test_evenly_spaced_values_keep_a_linear_scale_and_zero_infidelity_is_explained():
    chart = sweep({"source.noise.strength": [0.01, 0.2, 0.4]})["lines-1"]
    assert chart.figure.axes[0].get_xscale() == "linear"
    assert "10⁻¹²" not in chart.caption
    run = purestream.run(scenario(source__noise__strength=0), outputs=64, workers=1)
    assert "zero is drawn at 10⁻¹²" in fidelity_against_copies(run.results, run.scenario).caption


def test_values_that_are_tables_are_named_and_not_joined():
    chart = sweep({"source.noise": [DEPOLARIZING, DAMPING]})["lines-1"]
    chart.figure.draw_without_rendering()
    upper, lower = chart.figure.axes
    names = [" ".join(tick.get_text().split()) for tick in ticks(lower.xaxis)]
    assert names == ["depolarizing, strength 0.3", "amplitude damping, strength 0.3"]
    assert {line.get_linestyle() for line in upper.lines} == {"None"}


@pytest.mark.parametrize("has_marks", [False, True])
def test_captions_and_legends_speak_only_of_what_is_drawn(has_marks):
    device = scenario(strategy=TREES, memory__decoherence=LIFETIME) if has_marks else scenario(symmetric(3))
    run = purestream.run(device, outputs=500, workers=1)
    with styled():
        main = fidelity_against_copies(run.results, run.scenario)
        losses, fates = fidelity_losses(run.results), copy_fates(run.results)
    assert ("the front" in legend(main)) == ("The front joins" in main.caption) == has_marks
    assert ("with an ideal memory" in legend(main)) == ("hollow" in main.caption) == has_marks
    assert legend(losses) == ["source", "waiting"][: 1 + has_marks]
    assert ("Waiting" in losses.caption) == has_marks
    assert not {"expired", "dropped", "lost"} & set(legend(fates))


def test_a_plans_front_names_its_choice():
    plan = purestream.load_results(ROOT / "tests/format-1/plan")
    with styled():
        chart = plan_front(plan)
    chart.figure.draw_without_rendering()
    labels = chart.figure.axes[0].texts
    assert " ".join(labels[0].get_text().split()) == f"cheapest: {plan.best.name}"
    assert len(assert_apart(labels)) >= 2
    assert "the front: the strategies that no other" in chart.caption


def test_a_colour_bar_has_round_ticks():
    grid = {"source.noise.strength": [0.1, 0.2, 0.3]}
    found = purestream.sweep(scenario(memory__slots=4), grid=grid, fidelity=0.96, protocols="swap", workers=1)
    with styled():
        winners, costs = _planned.charts(found)
    costs.figure.draw_without_rendering()
    written = [tick.get_text() for tick in ticks(costs.figure.axes[1].yaxis)]
    assert len(written) >= 2
    assert all(text.isdecimal() for text in written)
    assert "blank" not in costs.caption
    assert "*" not in winners.caption
