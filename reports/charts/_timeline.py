"""The plot of what each slot held, drawn from a strategy's first events."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from purestream.reports._numbers import time_unit
from purestream.reports.charts._style import GREY, PALETTE, Chart, canvas, finish, legend_below
from purestream.scenarios.studies._results import StrategyResult

Stretch = dict[str, Any]

_NO_SLOT = 0
"""The row above the slots, for events that befall no stored state."""
_BUFFER_COLOUR = "#b5b5b5"
_THIN, _THICK = 0.25, 0.8

_MARK: dict[str, Any] = {"color": "black", "markersize": 4, "linestyle": "none"}
_HOLLOW = _MARK | {"markerfacecolor": "white", "markeredgewidth": 0.8}
_ENDINGS = {
    "consume": ("merged", _MARK | {"marker": "|", "color": GREY, "markersize": 7}),
    "output": ("output", _MARK | {"marker": "*", "markersize": 6}),
    "fail": ("failed", _MARK | {"marker": "x"}),
    "expire": ("expired", _MARK | {"marker": "d"}),
    "drop": ("dropped", _MARK | {"marker": "v"}),
    "lose": ("found lost", _HOLLOW | {"marker": "o"}),
    "serve": ("served", _MARK | {"marker": "^", "markersize": 5}),
    "replace": ("replaced", _HOLLOW | {"marker": "s"}),
    "unmet": ("unmet request", _HOLLOW | {"marker": "^", "markersize": 5}),
    "clear": ("cleared", _HOLLOW | {"marker": "s"}),
}


def stretches(result: StrategyResult) -> list[Stretch]:
    """What each slot held and when. A state takes the lowest free slot, and an output its oldest input's."""
    held: dict[int, list[Stretch]] = {}  # a register has a stretch for each of its slots, and any other state one
    rounds_passed: Counter[tuple[int, int]] = Counter()
    rows: list[Stretch] = []
    for place, event in enumerate(result.timeline):
        ending = {"end": event.time, "ending": event.event}
        if event.state is None:
            rows.append({"slot": _NO_SLOT, "level": event.level, "activity": "none", "start": event.time} | ending)
            continue
        ended = held.pop(event.state, [])
        rows += [stretch | ending for stretch in ended[:1]]
        rows += [stretch | ending | {"ending": "none"} for stretch in ended[1:]]
        level, activity, width = event.level, "waiting", 1
        if event.event == "start":
            activity, width = "attempt", len(ended)
        elif event.event in ("step", "rise", "fall"):
            # The event before this one took the input away. What the memory has gained besides is the register's.
            width = len(ended) + event.memory - (result.timeline[place - 2].memory - 1)
        elif event.event == "pass":
            rounds_passed[event.state, level] += 1
            if rounds_passed[event.state, level] >= result.by_level[level - 1].rounds:
                level = min(level + 1, result.depth)
        elif event.event == "output" and result.consumer:
            activity = "buffer"
        elif event.event not in ("arrive", "restart"):
            continue
        slots = [stretch["slot"] for stretch in ended[:width]]
        taken = {stretch["slot"] for others in held.values() for stretch in others} | set(slots)
        slots += sorted(set(range(1, len(taken) + width + 1)) - taken)[: width - len(slots)]
        begun = {"level": level, "activity": activity, "start": event.time}
        held[event.state] = [{"slot": slot} | begun for slot in slots]
    unfinished = {"end": result.timeline[-1].time, "ending": "none"}
    rows += [stretch | unfinished for others in held.values() for stretch in others]
    ancillas = [number for number, level in enumerate(result.by_level, start=1) for _ in range(level.ancillas)]
    for slot, number in enumerate(ancillas, start=1 + max(row["slot"] for row in rows)):
        rows.append({"slot": slot, "level": number, "activity": "ancilla", "start": 0.0} | unfinished)
    return rows


def timeline(result: StrategyResult, prefix: str) -> Chart | None:
    if not result.timeline:
        return None
    rows = stretches(result)
    size, unit = time_unit(result.timeline[-1].time)
    slots = max(1, *(row["slot"] for row in rows))
    first_row = _NO_SLOT if any(row["ending"] in ("drop", "unmet") for row in rows) else 1
    figure, axes = canvas(height=0.9 + min(3.5, 0.27 * (slots + 1 - first_row)))
    legend = _draw_bars(axes, [row for row in rows if row["slot"] != _NO_SLOT], size)
    for ending, (label, style) in _ENDINGS.items():
        if marked := [row for row in rows if row["ending"] == ending]:
            (legend[label],) = axes.plot(
                [row["end"] / size for row in marked], [row["slot"] for row in marked], **style
            )
    for row in rows:
        if row["ending"] == "miss":
            legend["missed"] = axes.axvline(row["end"] / size, color="black", linestyle=":", linewidth=1)
    axes.set(
        xlabel=f"time ({unit})",
        ylabel="slot",
        ylim=(slots + 0.6, first_row - 0.6),
        xlim=(0, 1.02 * result.timeline[-1].time / size or 1),
    )
    ticks = {_NO_SLOT: "none"} if first_row == _NO_SLOT else {}
    ticks |= {slot: str(slot) for slot in range(1, slots + 1, 1 + slots // 14)}
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.grid(axis="y", visible=False)
    legend_below(figure, list(legend.values()), list(legend))
    return finish(figure, f"{prefix}-timeline", "What each slot held, over time", _caption(result), rows)


def _draw_bars(axes: Any, rows: Sequence[Stretch], size: float) -> dict[str, Any]:
    """Returns their entries in the legend."""
    rows = [row for row in rows if row["end"] > row["start"]]
    levels = sorted({row["level"] for row in rows if row["activity"] != "buffer"})[: len(PALETTE)]
    legend = {f"at level {level}": Patch(color=_colour_of(level)) for level in levels}
    if any(row["activity"] == "buffer" for row in rows):
        legend["in the buffer"] = Patch(color=_BUFFER_COLOUR)
    for activity, height in (("waiting", _THIN), ("ancilla", _THIN), ("buffer", _THIN), ("attempt", _THICK)):
        if bars := [row for row in rows if row["activity"] == activity]:
            colours = _BUFFER_COLOUR if activity == "buffer" else [_colour_of(row["level"]) for row in bars]
            outlines = [_corners(row, height, size) for row in bars]
            axes.add_collection(PolyCollection(outlines, facecolors=colours, linewidths=0))
    return legend


def _corners(row: Stretch, height: float, size: float) -> list[tuple[float, float]]:
    left, right = row["start"] / size, row["end"] / size
    low, high = row["slot"] - height / 2, row["slot"] + height / 2
    return [(left, low), (right, low), (right, high), (left, high)]


def _colour_of(level: int) -> Any:
    return PALETTE[(level - 1) % len(PALETTE)]


def _caption(result: StrategyResult) -> str:
    sentences = ["The first events from an empty memory."]
    if any(level.duration for level in result.by_level):
        sentences.append("Thin bars are waits, and thick ones are attempts.")
    else:
        sentences.append("Bars are waits; attempts take no time.")
    if any(level.gathers and not level.ancillas for level in result.by_level):
        sentences.append("A register takes more slots as it fills.")
    if any(level.ancillas for level in result.by_level):
        sentences.append("An unbroken bar at the bottom is a slot that a level keeps for a qubit of its own.")
    if any(event.level > len(PALETTE) for event in result.timeline):
        sentences.append(f"Colours repeat after level {len(PALETTE)}.")
    if result.budget:
        sentences.append("Each shot ends at an output or a miss, and the next begins at once.")
    if result.fates and result.fates.lost:
        sentences.append("A loss that is not heralded shows only if the state is then used.")
    return " ".join(sentences)
