"""[run]."""

from typing import Annotated

from pydantic import BeforeValidator

from purestream._input._spec import Spec, probability, whole

check_seed = whole(0, 2**63 - 1)


def _stderr(value: object) -> float:
    if probability(value) < 1e-12:
        raise ValueError("is too small to reach. Use 1e-12 or more.")
    return probability(value)


class RunSettings(Spec):
    """When to stop. With both outputs and stderr, at whichever comes first; with neither, at 10,000 outputs."""

    outputs: Annotated[int, BeforeValidator(whole(1, 10**12))] | None = None
    """How many outputs to measure for each strategy, at least. With a [budget], how many shots."""
    stderr: Annotated[float, BeforeValidator(_stderr)] | None = None
    """The standard error wanted on the fidelity."""
    max_copies: Annotated[int, BeforeValidator(whole(1, 10**15))] | None = None
    """The most copies to measure for each strategy. The default is 10^10, or 10^8 to 10^9 with density matrices. To
    limit the copies for one output, use [budget]."""
    seed: Annotated[int, BeforeValidator(check_seed)] | None = None
    """Fixes every random number. If it is left out, one is drawn and stored with the results."""
