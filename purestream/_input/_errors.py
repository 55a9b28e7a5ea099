"""The two ways in which a request can fail, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The request is wrong or too large. The message names the value and the remedy. Exit code 2."""


class JobError(RuntimeError):
    """The request is sound, but the job could not be done. Exit code 1."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest of `choices` to a mistyped word, or all of them if none is near."""
    options = list(choices)
    near = get_close_matches(word.lower(), options, n=1, cutoff=0.7)
    return f"Did you mean '{near[0]}'?" if near else f"Use one of: {', '.join(options)}."


def brief(value: object) -> str:
    """A value as it can be quoted within one line."""
    text = repr(value)
    if "\n" in text:  # as arrays and QuTiP's objects print
        text = " ".join(text.split())
    return text if len(text) <= 70 else text[:67] + "..."
