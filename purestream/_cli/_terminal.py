"""Printing. Users' text is never read as markup, and carries no control characters to the terminal."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from purestream.reports._table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SECONDS_BETWEEN_LINES = 5


def _safe(text: str) -> str:
    return _CONTROL.sub("?", text)


def _console(*, stderr: bool = False) -> Any:
    from rich.console import Console

    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=160 if piped else None)


def say(text: str = "") -> None:
    if sys.stdout.isatty():
        _console().print(_safe(text), overflow="fold")
    else:
        print(_safe(text))


def complain(message: str) -> None:
    print(f"Error: {_safe(message)}", file=sys.stderr)


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=1, allow_nan=False))


def show(table: "Table") -> None:
    import rich.box
    import rich.table

    console = _console()
    widths = [
        max(map(len, [*name.split(), "", *(row[i] for row in table.rows)])) for i, name in enumerate(table.columns)
    ]
    # Names wrap before figures do, as long as that leaves the names some room.
    figures_fit = sum(widths[table.labels :]) + 12 * table.labels + 2 * len(widths) <= console.width
    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, column in enumerate(table.columns):
        words = place < table.labels
        least = widths[place] if figures_fit and not words else None
        drawn.add_column(_safe(column), justify="left" if words else "right", overflow="fold", min_width=least)
    for row in table.rows:
        drawn.add_row(*map(_safe, row))
    console.print()
    if table.title:
        console.print(_safe(table.title), style="bold")
    console.print(drawn)
    if table.caption:
        console.print(_safe(table.caption), style="dim")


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
