"""Plots of a strategy on its chip: the whole chip, and a close-up of each level.

Levels reuse one another's qubits, so roles are shown a level at a time. A qubit's colour says what it holds when the
circuit starts, and its outline what becomes of it at the end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Rectangle

from purestream.noise._states import Array
from purestream.noise.devices._stored import device_from_data
from purestream.reports.charts._chip_layout import positions
from purestream.reports.charts._figure import StyledFigure
from purestream.reports.charts._style import GREY, PALETTE, WIDTH, Chart, finish, legend_below, letter
from purestream.reports.charts._text import POINTS_PER_INCH
from purestream.scenarios.chips._placement import CarryRecord, LevelPlacement, simulated_gates
from purestream.scenarios.chips._values import live_gates
from purestream.scenarios.studies._results import StrategyResult

Pair = tuple[int, int]

_MOST_CLOSE_UPS = 6
_MARGIN = 1.25
"""Around a close-up, in couplers: enough to show the neighbours."""
_LONGEST_COUPLER = 0.75
_TALLEST = 4.2
"""These two are in inches."""
_QUBIT_SHARE = 0.5
"""A qubit's width, as a share of a coupler's length."""
_SMALLEST_NUMBERED = 12
"""In points: a narrower qubit has no room for its number."""

_FAINT, _RED = "#c4c4c4", "#c62828"
_QUBITS: dict[str, dict[str, Any]] = {
    "not used": {"mfc": "#e9e9e9", "mec": _FAINT},
    "not allowed": {"mfc": "white", "mec": "#e0e0e0"},
    "dead qubit": {"mfc": "#f3b0b0", "mec": _RED, "marker": "X"},
    "input waits": {"mfc": "#8ecbf0", "mec": GREY},
    "ancilla": {"mfc": "#f7c96b", "mec": GREY},
    "carried through": {"mfc": "#b5e5d3", "mec": GREY},
    "herald": {"mfc": "none", "mec": "black", "marker": "s", "mew": 1.2},
    "output": {"mfc": "none", "mec": "black", "mew": 2.4},
}
"""In the order in which they are drawn. The last two are outlines."""
_OUTLINE_SCALE = 1.2
_COUPLERS: dict[str, dict[str, Any]] = {
    "coupler": {"color": _FAINT, "linewidth": 1},
    "dead coupler": {"color": _RED, "linewidth": 1.3, "linestyle": ":"},
    "gates": {"color": "#333333", "linewidth": 2.6},
}
_CARRIES: dict[str, dict[str, Any]] = {
    "carry": {"color": PALETTE[2], "linewidth": 1.6},
    "carry back": {"color": PALETTE[4], "linewidth": 1.6},
}
_BENDS = {"carry": 0.45, "carry back": 0.85}
"""Arrows curve, so that they hide neither the coupler nor each other."""


@dataclass(frozen=True)
class ChipMap:
    """A chip, laid out on the page."""

    at: dict[int, Array]
    qubits: dict[str, set[int]]
    couplers: dict[str, set[Pair]]
    is_whole: bool


def chip_map(table: dict[str, Any], results: Sequence[StrategyResult]) -> ChipMap:
    """From a stored scenario's [device]."""
    device = device_from_data(table["calibration"])
    numbers = {qubit.index for qubit in device.qubits}
    pairs = _pairs(gate.qubits for gate in device.gates if numbers.issuperset(gate.qubits))
    live = pairs & _pairs(gate.qubits for gate in live_gates(device))
    dead = {qubit.index for qubit in device.qubits if qubit.fault}
    allowed = set(table.get("qubits") or numbers) - dead
    levels = [level for result in results if result.placement for level in result.placement.levels]
    at = positions(sorted(numbers), pairs, _touched(levels) & numbers)
    return ChipMap(
        at,
        qubits={"not used": allowed, "not allowed": numbers - allowed - dead, "dead qubit": dead},
        couplers={"coupler": live, "dead coupler": pairs - live},
        is_whole=len(at) == len(numbers),
    )


def charts(chip: ChipMap, result: StrategyResult, place: int) -> list[Chart]:
    levels = result.placement.levels if result.placement else []
    if not levels or not _touched(levels) <= chip.at.keys():
        return []
    prefix = f"strategy-{letter(place)}-chip"
    close_ups = [
        _close_up(chip, level, f"{prefix}-level-{number}", f"Level {number}, close up")
        for number, level in enumerate(levels[:_MOST_CLOSE_UPS], start=1)
    ]
    return [_whole(chip, levels, prefix), *close_ups]


def _whole(chip: ChipMap, levels: Sequence[LevelPlacement], name: str) -> Chart:
    roles = _roles(levels) | {"herald": set(), "output": set(levels[-1].output)}
    view = _View(chip, _frame(chip, chip.at, margin=0.7))
    view.couplers(chip.couplers | {"gates": _gate_pairs(levels)})
    view.couplers({"carry": _pairs(hop for level in levels for carry in _carries(level) for hop in _hops(carry))})
    view.qubits(roles)
    if not view.is_numbered:
        view.box(_frame(chip, _touched(levels), margin=0.8))
    caption = (
        "The qubits of all levels. Positions are worked out from the couplings, and may differ from the vendor's map."
    )
    if not view.is_numbered:
        caption += " The shaded box holds those that are used."
    if not chip.is_whole:
        caption += f" Only the nearest {len(chip.at):,} qubits are drawn."
    if len(levels) > _MOST_CLOSE_UPS:
        caption += f" The first {_MOST_CLOSE_UPS} levels have close-ups."
    return view.finish(name, "Where the strategy lies on the chip", caption)


def _close_up(chip: ChipMap, level: LevelPlacement, name: str, title: str) -> Chart:
    view = _View(chip, _frame(chip, _touched([level]), _MARGIN))
    view.couplers(chip.couplers | {"gates": _gate_pairs([level])})
    view.qubits(_roles([level]))
    view.arrows("carry", level.carries)
    view.arrows("carry back", [level.carry_back] if level.carry_back else [])
    for order, register in enumerate(level.inputs, start=1):
        view.tag(register, str(order))
    caption = (
        "Colour shows what a qubit holds when the circuit starts, and its outline what it is at the end. "
        "Blue tags give the order in which inputs come."
    )
    if level.carries:
        caption += " Carries start from the output of the level before."
    return view.finish(name, title, caption)


def _roles(levels: Sequence[LevelPlacement]) -> dict[str, set[int]]:
    inputs = {qubit for level in levels for register in level.inputs for qubit in register}
    in_circuits = {qubit for level in levels for qubit in level.qubits}
    return {
        "input waits": inputs,
        "ancilla": in_circuits - inputs,
        "carried through": _touched(levels) - in_circuits,
        "herald": {qubit for level in levels for qubit in level.heralds},
        "output": {qubit for level in levels for qubit in level.output},
    }


def _carries(level: LevelPlacement) -> list[CarryRecord]:
    return [*level.carries, level.carry_back] if level.carry_back else level.carries


def _touched(levels: Sequence[LevelPlacement]) -> set[int]:
    in_circuits = {qubit for level in levels for qubit in level.qubits}
    return in_circuits | {qubit for level in levels for carry in _carries(level) for qubit in carry.qubits}


def _pairs(gates: Iterable[Sequence[int]]) -> set[Pair]:
    return {(min(qubits), max(qubits)) for qubits in gates if len(set(qubits)) == 2}


def _gate_pairs(levels: Sequence[LevelPlacement]) -> set[Pair]:
    return _pairs(gate.qubits for level in levels for gate in simulated_gates(level))


def _hops(carry: CarryRecord) -> list[Pair]:
    """From and to. A hop is a run of gates on one coupler, whose own direction says nothing of the state's."""
    gates = [sorted(gate.qubits) for gate in simulated_gates(carry) if len(gate.qubits) == 2]
    holding, hops = set(carry.start), []
    for (first, second), _ in groupby(gates):
        hops.append((first, second) if first in holding else (second, first))
        holding ^= {first, second}
    return hops


def _frame(chip: ChipMap, qubits: Iterable[int], margin: float) -> Array:
    """Its lower left and upper right corners."""
    points = np.array([chip.at[qubit] for qubit in qubits])
    return np.array([points.min(0) - margin, points.max(0) + margin])


class _ToScale:
    """Keeps the qubits and their numbers in proportion to the couplers, at any size of the figure."""

    def __init__(self, axes: Any, coupler: float) -> None:
        self._axes, self._coupler = axes, coupler

    def __call__(self) -> None:
        axes = self._axes
        coupler = axes.get_position().width * axes.figure.get_figwidth() / np.ptp(axes.get_xlim())
        growth, self._coupler = coupler / self._coupler, coupler
        for qubits in axes.lines:
            qubits.set_markersize(growth * qubits.get_markersize())
        for text in axes.texts:
            text.set_fontsize(growth * text.get_fontsize())
        for arrow in (patch for patch in axes.patches if isinstance(patch, FancyArrowPatch)):
            arrow.shrinkA = arrow.shrinkB = growth * arrow.shrinkA


class _View:
    """A figure of the part of a chip within a frame. Its legend and its data list what has been drawn."""

    def __init__(self, chip: ChipMap, frame: Array) -> None:
        width, height = frame[1] - frame[0]
        inches = min(_LONGEST_COUPLER, WIDTH / width, _TALLEST / height)
        spare = np.array([(WIDTH / inches - width) / 2, 0])
        low, high = frame[0] - spare, frame[1] + spare
        self._chip = chip
        self._height = inches * height
        self._size = _QUBIT_SHARE * inches * POINTS_PER_INCH
        self.is_numbered = self._size >= _SMALLEST_NUMBERED
        inside = {qubit: min(*(at - low), *(high - at)) for qubit, at in chip.at.items()}
        self._shown = {qubit for qubit, depth in inside.items() if depth > -_QUBIT_SHARE / 2}
        self._uncut = {qubit for qubit, depth in inside.items() if depth > _QUBIT_SHARE / 2}
        self._figure = StyledFigure(figsize=(WIDTH, self._height))
        self._axes = self._figure.add_subplot(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        self._figure._after_layout.append(_ToScale(self._axes, inches))
        self._axes.set_axis_off()
        self._legend: dict[str, Line2D] = {}
        self._data: list[dict[str, Any]] = []

    def couplers(self, kinds: dict[str, set[Pair]]) -> None:
        at = self._chip.at
        for kind, pairs in kinds.items():
            drawn = [(a, b) for a, b in sorted(pairs) if {a, b} & self._shown and a in at and b in at]
            if not drawn:
                continue
            style = (_COUPLERS | _CARRIES)[kind]
            self._axes.add_collection(LineCollection([(at[a], at[b]) for a, b in drawn], zorder=1, **style))
            self._record_pairs(kind, drawn, style)
        self._legend.pop("coupler", None)

    def qubits(self, roles: dict[str, set[int]]) -> None:
        used = set().union(*roles.values())
        others = {kind: qubits - used for kind, qubits in self._chip.qubits.items()}
        for kind, qubits in (others | roles).items():
            drawn = sorted(qubits & self._shown)
            if not drawn:
                continue
            style: dict[str, Any] = {"marker": "o", "linestyle": "none", "mew": 0.8} | _QUBITS[kind]
            size = self._size * (_OUTLINE_SCALE if style["mfc"] == "none" or kind == "dead qubit" else 1)
            if not self.is_numbered:
                style["mew"] /= 2
            points = np.array([self._chip.at[qubit] for qubit in drawn])
            self._axes.plot(*points.T, markersize=size, zorder=2, **style)
            self._legend[kind] = Line2D([], [], markersize=9, **style)
            for qubit, (x, y) in zip(drawn, points.round(3).tolist(), strict=True):
                self._data.append({"kind": kind, "qubit": qubit, "to": None, "x": x, "y": y})
        if self.is_numbered:
            for qubit in sorted(self._uncut):
                colour = "black" if qubit in used else "#666666"
                self._write(self._chip.at[qubit], str(qubit), color=colour, fontsize=0.42 * self._size)

    def arrows(self, kind: str, carries: Sequence[CarryRecord]) -> None:
        hops = sorted({hop for carry in carries for hop in _hops(carry)})
        clear = _OUTLINE_SCALE * self._size / 2
        for here, there in hops:
            arrow = FancyArrowPatch(
                tuple(self._chip.at[here]),
                tuple(self._chip.at[there]),
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={_BENDS[kind]}",
                mutation_scale=9,
                shrinkA=clear,
                shrinkB=clear,
                zorder=3,
                **_CARRIES[kind],
            )
            self._axes.add_patch(arrow)
        if hops:
            self._record_pairs(kind, hops, _CARRIES[kind])

    def tag(self, qubits: Iterable[int], text: str) -> None:
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": PALETTE[0], "edgecolor": "white", "linewidth": 0.6}
        for qubit in qubits:
            self._write(self._chip.at[qubit] + 0.5 * _QUBIT_SHARE, text, color="white", fontsize=7.5, bbox=badge)

    def box(self, frame: Array) -> None:
        width, height = frame[1] - frame[0]
        self._axes.add_patch(Rectangle(tuple(frame[0]), width, height, color="#fff6d6", zorder=0))

    def finish(self, name: str, title: str, caption: str) -> Chart:
        legend_below(self._figure, list(self._legend.values()), list(self._legend))
        return finish(self._figure, name, title, caption, self._data)

    def _write(self, at: Array, text: str, **style: Any) -> None:
        self._axes.text(at[0], at[1], text, ha="center", va="center_baseline", zorder=4, in_layout=False, **style)

    def _record_pairs(self, kind: str, pairs: Sequence[Pair], style: dict[str, Any]) -> None:
        self._legend[kind] = Line2D([], [], **style)
        self._data += [{"kind": kind, "qubit": a, "to": b, "x": None, "y": None} for a, b in pairs]
