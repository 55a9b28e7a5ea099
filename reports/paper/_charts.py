"""The source paper's figures."""

from collections.abc import Sequence
from typing import Any

import seaborn
from matplotlib.lines import Line2D

from purestream.noise._channels import AmplitudeDamping, Channel, Pauli
from purestream.protocols._copy_estimate import estimate
from purestream.protocols.optimal._optimal import haar_projection, tradeoff
from purestream.reports._numbers import number, with_error
from purestream.reports._page import Section
from purestream.reports._table import Table
from purestream.reports.charts._scales import log_scale, round_ticks, share_scales
from purestream.reports.charts._style import (
    INFIDELITY,
    Chart,
    canvas,
    finish,
    infidelity,
    legend_below,
    look,
)
from purestream.scenarios._load import load_scenario
from purestream.scenarios._scenario import Scenario
from purestream.scenarios.studies._run import ideal, run
from purestream.scenarios.studies.plan._plan import plan

_WIDTHS = (2, 3, 4, 6)
_GOAL = 0.99

Rows = list[dict[str, Any]]


def _curves(
    name: str, title: str, caption: str, rows: Rows, x: str, label: str, stars: Sequence[dict[str, Any]] = ()
) -> Chart:
    """Infidelity against `x`, with a line for each series and perhaps a star."""
    figure, axes = canvas(height=3.1)
    series = list(dict.fromkeys(row["series"] for row in rows))
    for index, key in enumerate(series):
        own = [row for row in rows if row["series"] == key]
        style = look(index) | {"markersize": 5, "markevery": 1 + len(own) // 12}
        seaborn.lineplot(
            x=[row[x] for row in own], y=[infidelity(row["fidelity"]) for row in own], estimator=None, ax=axes, **style
        )
        for star in (star for star in stars if star["series"] == key):
            axes.plot(
                star[x], infidelity(star["fidelity"]), "*", markersize=13, color=style["color"], markeredgecolor="black"
            )
    axes.set(xlabel=label, ylabel=INFIDELITY)
    round_ticks(axes.xaxis, is_whole=x != "probability")
    log_scale(axes, "y")
    legend_below(figure, [Line2D([], [], **look(index)) for index in range(len(series))], series)
    return finish(figure, name, title, caption, [*rows, *(star | {"star": True} for star in stars)])


def _tradeoff_rows(series: str, noise: Any, dimension: int, copies: int) -> tuple[Rows, dict[str, Any]]:
    curve = tradeoff(noise, dimension=dimension, copies=copies)
    points = zip(curve.probabilities, curve.fidelities, curve.gaps, strict=True)
    rows = [{"series": series, "probability": p, "fidelity": f, "gap": gap} for p, f, gap in points]
    return rows, {"series": series, "probability": curve.golden_probability, "fidelity": curve.golden_fidelity}


def depolarizing() -> Section:
    rows: Rows = []
    stars, table = [], []
    for n in (2, 3, 4, 5):
        curve, golden = _tradeoff_rows(f"n = {n}", "depolarizing:0.3", 4, n)
        formula = estimate("depolarizing:0.3", dimension=4, copies=n)
        rows += curve
        stars.append(golden)
        figures = (golden["probability"], formula.probability, golden["fidelity"], formula.fidelity)
        table.append([f"n = {n}", *(f"{figure:.7f}" for figure in figures)])
    growth = [
        {
            "series": f"δ = {strength}",
            "copies": n,
            "fidelity": estimate(f"depolarizing:{strength}", dimension=4, copies=n).fidelity,
        }
        for strength in (0.1, 0.3, 0.5, 0.7)
        for n in range(1, 31)
    ]
    charts = [
        _curves(
            "tradeoff",
            "The least infidelity against the success probability",
            "The best map from n copies to one, for d = 4 and noise of strength δ = 0.3. A star is the golden point: "
            "the highest probability at which the fidelity is still at its greatest.",
            rows,
            "probability",
            "success probability p",
            stars,
        ),
        _curves(
            "fidelity-against-n",
            "Infidelity against copies",
            "The symmetric projection for d = 4, at noise strengths δ.",
            growth,
            "copies",
            "copies n",
        ),
    ]
    columns = ["copies", "golden p, ours", "p_n, the paper's formula", "golden F, ours", "f_n, the paper's formula"]
    return Section("Depolarizing noise", tables=[Table("", columns, table)], charts=charts)


def _pauli(strength: float) -> Channel:
    return Pauli(x=0.1 * strength, y=0.2 * strength, z=0.45 * strength)


def other_noise() -> Section:
    panels: Sequence[tuple[str, str, Any, int, int]] = (
        ("pauli-qubits", "Pauli noise, 4 qubits", _pauli, 2, 4),
        ("pauli-qudits", "Pauli noise, 2 copies of d = 4", _pauli, 4, 2),
        ("damping", "Amplitude damping, 2 qubits", lambda strength: AmplitudeDamping(strength=strength), 2, 2),
    )
    charts, table = [], []
    for name, title, channel, d, n in panels:
        rows: Rows = []
        stars = []
        for strength in (0.1, 0.3, 0.5):
            noise, series = channel(strength), f"δ = {strength}"
            curve, golden = _tradeoff_rows(series, noise, d, n)
            probability, fidelity = haar_projection(noise, d, n)
            rows += curve
            stars.append({"series": series, "probability": probability, "fidelity": fidelity})
            figures = (golden["probability"], golden["fidelity"], curve[-1]["fidelity"], probability, fidelity)
            table.append([f"{title}, {series}", *(f"{figure:.7f}" for figure in figures)])
        caption = (
            f"Lines are the best map at noise strength δ, from the SDP with no gap above "
            f"{max(row['gap'] for row in rows):.0e}. Stars are the "
            "symmetric projection. The three plots share their scales."
        )
        charts.append(_curves(name, title, caption, rows, "probability", "success probability p", stars))
    share_scales([chart.figure for chart in charts])
    columns = ["", "golden p", "golden F", "F at p = 1", "projection's p", "projection's f"]
    return Section("Pauli noise and amplitude damping", tables=[Table("", columns, table)], charts=charts)


def _device(slots: int = 64) -> Scenario:
    source = {"noise": {"kind": "depolarizing", "strength": 0.3}, "interval": "1 us"}
    return load_scenario({"state": {"dimension": 3}, "source": source, "memory": {"slots": slots}, "run": {"seed": 1}})


def _uniform(width: int, depth: int) -> dict[str, Any]:
    return {"name": f"{width}^{depth}", "levels": [{"protocol": "symmetric", "copies": width, "repeat": depth}]}


def depth() -> Section:
    rows, table = [], []
    for width in _WIDTHS:
        trees = ideal(_device().replace({"strategy": [_uniform(width, depth) for depth in range(1, 9)]})).values()
        own: Rows = [
            {"series": f"n = {width}", "depth": m, "fidelity": t.fidelity, "copies": t.copies_per_output}
            for m, t in enumerate(trees, 1)
        ]
        first = next(row for row in own if row["fidelity"] >= _GOAL)
        rows += [own[0] | {"depth": 0, "fidelity": next(iter(trees)).raw_fidelity, "copies": 1}, *own]
        table.append(
            [
                f"n = {width}",
                str(first["depth"]),
                str(1 + first["depth"] * (width - 1)),
                f"{first['copies']:.2f}",
                f"{first['fidelity']:.5f}",
            ]
        )
    best = plan(_device(11), fidelity=_GOAL, protocols="swap,symmetric").best
    table.append(
        [
            best.name,
            str(len(best.levels)),
            str(best.slots),
            f"{best.copies_per_output.mean:.2f}",
            f"{best.fidelity.mean:.5f}",
        ]
    )
    text = [
        "Erratum: wider trees are shallower, but they need more memory, and not less as the paper's conclusion says. "
        "The last row, from plan, shows that mixing widths costs fewer copies than any uniform tree.",
        "Erratum: Algorithm 2 reads as if a failed attempt could be repeated on the same inputs. They are lost, and "
        "each attempt needs n new ones. The costs here count them.",
    ]
    chart = _curves(
        "fidelity-against-depth",
        "Infidelity against depth",
        "Trees that project n states at each level, for d = 3 and δ = 0.3, with an ideal memory.",
        rows,
        "depth",
        "depth (levels)",
    )
    columns = ["tree", "depth", "slots", "copies per output", "fidelity"]
    return Section(
        "Recursive trees", text, [Table(f"The shallowest trees that reach {_GOAL}", columns, table)], [chart]
    )


def decaying_memory() -> Section:
    charts, table = [], []
    shapes = [(width, depth) for width in _WIDTHS for depth in range(1, 11) if width**depth <= 300]
    for lifetime in ("300 us", "1 ms", "5 ms"):
        decay = {"kind": "depolarizing", "lifetime": lifetime}
        scenario = _device().replace({"memory.decoherence": decay, "strategy": [_uniform(*shape) for shape in shapes]})
        results = list(zip(shapes, run(scenario, outputs=1000).results, strict=True))
        rows = [
            {
                "series": f"n = {width}",
                "depth": depth,
                "fidelity": result.fidelity.mean,
                "fidelity_stderr": result.fidelity.stderr,
            }
            for (width, depth), result in results
        ]
        name, caption = (
            f"decay-{lifetime.replace(' ', '')}",
            "Simulated trees that project n states at each level. The 95% intervals are smaller than the markers. "
            "The three plots share their scales.",
        )
        charts.append(
            _curves(
                name,
                f"Infidelity against depth, for a lifetime of {lifetime.replace('us', 'µs')}",
                caption,
                rows,
                "depth",
                "depth (levels)",
            )
        )
        for width in _WIDTHS:
            (_, best_depth), best = max(
                (pair for pair in results if pair[0][0] == width), key=lambda pair: pair[1].fidelity.mean or 0
            )
            table.append(
                [
                    lifetime,
                    f"n = {width}",
                    str(best_depth),
                    with_error(best.fidelity),
                    number(best.ideal.fidelity),
                    with_error(best.copies_per_output),
                ]
            )
    share_scales([chart.figure for chart in charts])
    text = (
        "The same trees, with a copy every microsecond, instant attempts and a memory that depolarizes. A deep level's "
        "first input waits for its partners about as long as they take to make, so each lifetime has a best depth, "
        "past which fidelity falls. Trees of up to 300 leaves are shown."
    )
    columns = ["lifetime", "width", "best depth", "fidelity", "with an ideal memory", "copies per output"]
    return Section(
        "What the paper could not show: a memory that decays", [text], [Table("", columns, table, labels=2)], charts
    )
