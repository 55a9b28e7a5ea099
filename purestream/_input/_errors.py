"""The two ways in which a request can fail, and the wording that their messages share."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The request is wrong or too large. The message names the value and the remedy.

    It is a ValueError. The command line exits with code 2.

    Example:
        >>> try:
        ...     purestream.Depolarizing(strength=1.3)
        ... except purestream.InputError as error:
        ...     print(error)
        Depolarizing: strength = 1.3: should be a number from 0 to 1.
    """


class JobError(RuntimeError):
    """The request is sound, but the job could not be done, as when no map has the fidelity asked for.

    It is a RuntimeError. The command line exits with code 1.

    Example:
        >>> try:
        ...     purestream.bound("depolarizing:0.3", dimension=2, fidelity=1)
        ... except purestream.JobError as error:
        ...     print(error)
        fidelity = 1.0: out of reach. No number of noisy copies gives a pure state. Ask for less.
    """


class InputWarning(UserWarning):
    """Input was repaired or had two readings, where the answer has no notes in which to say so."""


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)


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
