"""Printing. Users' text is never read as markup, and carries no control characters to the terminal."""

import json
import re
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from purestream._input._errors import InputWarning

if TYPE_CHECKING:
    from purestream.reports._table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SECONDS_BETWEEN_LINES = 5
_BETWEEN_COLUMNS = 2
_ROOM_FOR_A_NAME = 12
NARROW, WIDE = 80, 160
"""The columns used where there is no terminal to ask: for a study's summary, and for tables of detail."""


def _safe(text: str) -> str:
    return _CONTROL.sub("?", text)


def _console(*, stderr: bool = False, width_if_piped: int = WIDE) -> Any:
    from rich.console import Console

    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    width = width_if_piped if piped else None
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "") -> None:
    if sys.stdout.isatty():
        _console().print(_safe(text), overflow="fold")
    else:
        print(_safe(text))


def paragraph(text: str) -> None:
    """Wrapped, even in a pipe or a file."""
    if sys.stdout.isatty():
        say(text)
    else:
        for line in _safe(text).split("\n"):
            print(textwrap.fill(line, NARROW, break_long_words=False, break_on_hyphens=False))


def complain(message: str) -> None:
    print(f"Error: {_safe(message)}", file=sys.stderr)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """A warning about the input is printed once, on stderr, without Python's file and line."""
    said = set()
    show_other = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category is not InputWarning:
            show_other(message, category, *where, **more)
        elif str(message) not in said:
            said.add(str(message))
            print(f"Note: {_safe(str(message))}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show_warning
        yield


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=1, allow_nan=False))


def show(table: "Table", width_if_piped: int = WIDE) -> None:
    import rich.box
    import rich.table

    console = _console(width_if_piped=width_if_piped)
    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
    for place, (column, width) in enumerate(zip(table.columns, _widths(table, console.width), strict=True)):
        drawn.add_column(
            _safe(column), justify="left" if place < table.labels else "right", overflow="fold", width=width
        )
    for row in table.rows:
        drawn.add_row(*map(_safe, row))
    console.print()
    if table.title:
        console.print(_safe(table.title), style="bold")
    console.print(drawn)
    if table.caption:
        console.print(_safe(table.caption), style="dim")


def _widths(table: "Table", available: int) -> list[int]:
    """Headings wrap first, then names, and numbers last. Nothing is ever cut off."""
    from rich.cells import cell_len

    def longest(texts: Iterable[str]) -> int:
        return max([1, *map(cell_len, texts)])

    cells = [[row[place] for row in table.rows] for place in range(len(table.columns))]
    headed = list(zip(table.columns, cells, strict=True))
    widths = [longest([heading, *column]) for heading, column in headed]
    whole_cells = [longest([*heading.split(), *column]) for heading, column in headed]
    whole_words = [longest(" ".join([heading, *column]).split()) for heading, column in headed]
    whole_numbers = [min(width, _ROOM_FOR_A_NAME) for width in whole_cells[: table.labels]] + whole_cells[
        table.labels :
    ]
    room = available - (_BETWEEN_COLUMNS * len(widths) - 1)
    for least in (whole_cells, whole_numbers, whole_words, [1] * len(widths)):
        while sum(widths) > room and (spare := [place for place, width in enumerate(widths) if width > least[place]]):
            widths[max(spare, key=lambda place: widths[place])] -= 1
    return widths


@contextmanager
def progress(on_interrupt: str = "Nothing was saved.") -> Iterator[Callable[[str, int, int], None]]:
    """On stderr: a bar at a terminal, and an occasional line in a log."""
    with interruptible(on_interrupt), _display() as tell:
        yield tell


@contextmanager
def interruptible(on_interrupt: str = "Nothing was saved.") -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(f"Stopped. {on_interrupt}", file=sys.stderr)
        raise


@contextmanager
def _display() -> Iterator[Callable[[str, int, int], None]]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich import progress as bars

    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.MofNCompleteColumn()
    with bars.Progress(*columns, bars.TimeRemainingColumn(), console=_console(stderr=True), transient=True) as display:
        bar, current = display.add_task("Starting", total=None), ""

        def update(task: str, done: int, total: int) -> None:
            nonlocal current
            if task != current:
                current = task
                display.reset(bar, description=_safe(task)[:36], total=total)
            display.update(bar, completed=done, total=total)

        yield update


class _Lines:
    """A line when work first shows, and then one every few seconds."""

    def __init__(self) -> None:
        self._due, self._silent = time.monotonic() + _SECONDS_BETWEEN_LINES, True
        self._first: dict[str, tuple[float, int]] = {}

    def __call__(self, task: str, done: int, total: int) -> None:
        now = time.monotonic()
        # The pace is measured from the first work done, since what came before it was start-up.
        began, head_start = self._first.setdefault(task, (now, done)) if done else (now, 0)
        if now >= self._due or (self._silent and done and task != "Preparing"):
            self._due, self._silent = now + _SECONDS_BETWEEN_LINES, False
            pace = (now - began) / (done - head_start) if done > head_start else 0
            seconds = pace * (total - done)
            left = f", about {seconds:.0f} s left" if seconds >= 1 else ""
            with suppress(OSError):  # a long job should outlive the reader of its log
                print(f"{_safe(task)}: {done:,} of {total:,}{left}", file=sys.stderr, flush=True)
