"""A figure in a user's hands, outside our settings, and the files of a report."""

import io
import pickle
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from support import LIFETIME, ROOT, SWAP, scenario

import purestream
from purestream.reports.charts._figure import StyledFigure
from purestream.reports.charts._overview import copy_fates, fidelity_against_copies
from purestream.reports.charts._style import styled

pytestmark = pytest.mark.slow

NAMES = ["$x_1$", "<b>&amp;", "Ωμέγα"]
JOURNAL = (3.4, 2.6)


@pytest.fixture(scope="module")
def run():
    strategies = [{"name": name, "levels": [SWAP] * depth} for depth, name in enumerate(NAMES, start=1)]
    return purestream.run(scenario(strategy=strategies, memory__decoherence=LIFETIME), outputs=200, engine="simpy")


def main_plot(run):
    with styled():
        return fidelity_against_copies(run.results, run.scenario)


def saved(figure, kind):
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def texts(svg):
    return {text.text for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")}


def is_truetype(pdf):
    return b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_files_have_truetype_fonts_and_names_as_text(run):
    chart = main_plot(run)
    with styled():
        bars = copy_fates(run.results)
    assert is_truetype(chart.pdf)
    assert {*NAMES, "copies per output"} <= texts(chart.svg) & texts(chart.narrow_svg)
    assert {"A: $x_1$", "B: <b>&amp;"} <= texts(bars.svg)
    assert re.search(rb"'DejaVu Sans'[^;\"]*'Arial'[^;\"]*sans-serif", chart.svg)
    assert (chart.is_main, bars.is_main, bars.narrow_svg) == (True, False, None)


def test_files_are_the_same_each_time_and_in_any_order(run):
    first, second = main_plot(run), main_plot(run)
    narrow = second.narrow_svg
    assert (first.svg, first.pdf, first.narrow_svg) == (second.svg, second.pdf, narrow)


def test_the_slim_font_is_not_used_for_letters_that_it_lacks(run):
    assert b"<03a9>" in uncompressed_pdf(run).lower()  # Ω, in the font's table of letters
    plain = run.model_copy(update={"results": run.results[:2]})
    assert b"LastResort" not in uncompressed_pdf(run) + uncompressed_pdf(plain)


def uncompressed_pdf(run):
    with matplotlib.rc_context({"pdf.compression": 0}):
        return main_plot(run).pdf


def test_a_user_restyles_and_saves_under_their_own_settings(run):
    theirs = {"pdf.fonttype": 3, "svg.fonttype": "path", "font.sans-serif": ["DejaVu Serif"], "xtick.labelsize": 30}
    with matplotlib.rc_context(theirs):
        before = dict(dict.items(matplotlib.rcParams))  # reading the backend by its key would load pyplot
        figure = pickle.loads(pickle.dumps(main_plot(run).figure))
        (axes,) = figure.axes
        figure.set_size_inches(*JOURNAL)
        axes.set_ylabel("$1-F$", fontsize=14)
        pdf, svg = saved(figure, "pdf"), saved(figure, "svg")
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert isinstance(figure, Figure)
    assert is_truetype(pdf)
    assert b"Serif" not in pdf
    assert set(NAMES) <= texts(svg)
    assert "$1-F$" not in texts(svg)  # their own formula is set as one
    assert {label.get_size() for label in axes.get_xticklabels()} == {9}
    figure.draw_without_rendering()
    for part in (axes.yaxis.label, axes.xaxis.label, *figure.legends):
        box = part.get_window_extent()
        assert figure.bbox.contains(*box.min)
        assert figure.bbox.contains(*box.max)
    assert axes.get_position().height > 0.55


def test_a_users_changes_to_labels_and_the_legend_outlast_a_new_layout(run):
    figure = main_plot(run).figure
    renamed, moved, _ = figure.axes[0].texts
    renamed.set_text("mine")
    moved.xyann = (-40, -40)
    for text in figure.legends[0].get_texts():
        text.set_fontsize(11)
    figure.set_size_inches(4, 4)
    figure.draw_without_rendering()
    assert (renamed.get_text(), moved.xyann) == ("mine", (-40, -40))
    assert {text.get_size() for text in figure.legends[0].get_texts()} == {11}
    figure.legends[0].remove()
    figure.set_size_inches(*JOURNAL)
    figure.draw_without_rendering()
    assert not figure.legends


def test_a_file_of_many_pages_keeps_one_type_of_font(run):
    """It embeds fonts on closing, and text that was set for another type would be unreadable."""

    def lines_of_text(savefig):
        out = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 3, "pdf.compression": 0}), PdfPages(out) as pages:
            savefig(main_plot(run).figure, pages, format="pdf")
        return re.findall(rb"\[.*\] TJ", out.getvalue())

    assert lines_of_text(StyledFigure.savefig) == lines_of_text(Figure.savefig) != []


def test_figures_of_a_sweep_need_no_pyplot():
    program = (
        f"import sys, purestream; purestream.load_results({str(ROOT / 'tests/format-1/sweep')!r}).figures(); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "matplotlib.figure" in loaded
    assert "matplotlib.pyplot" not in loaded
