"""A table of text, which the terminal and the HTML page both show."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[str]]
    caption: str = ""
    labels: int = 1
    """How many leading columns hold words. The rest hold figures."""
