"""What a plan's search covered, in words.

A search is exhaustive if no balanced tree within its stated range could have won unseen. Three things can spoil that: a
limit on work, a tree that is skipped because its optimal map was not found, and pruning by formulas that are no bound.
The first two cut it short. The range leaves out the levels that the device turned out not to allow.
"""

from collections.abc import Iterator
from itertools import groupby

from purestream._input._words import counted
from purestream.reports.answers._phrases import joined
from purestream.scenarios.studies.plan._records import Coverage, PolicyCoverage, Sizes

_UP_TO = {
    "swap": "swap tests",
    "symmetric": "projections of up to {} copies",
    "pump": "pumps of up to {} rounds",
    "optimal": "optimal maps on up to {} copies",
    "schur": "registers of up to {} copies",
}
"""Any other protocol is given by its name and size."""


def of_trees(coverage: Coverage | None) -> str:
    return " ".join(_sentences(coverage)) if coverage else "No search was needed."


def cut_short(coverage: Coverage | None) -> str | None:
    """Why trees in the range were left untried, if any were."""
    cuts = []
    if coverage and coverage.unsolved == 1:
        cuts.append("it skipped a tree because the SDP for its optimal map could not be solved")
    elif coverage and coverage.unsolved:
        cuts.append(
            f"it skipped {coverage.unsolved:,} trees because the SDPs for their optimal maps could not be solved"
        )
    if coverage and coverage.out_of_work:
        cuts.append("it reached its limit on work, which --effort raises")
    return ", and ".join(cuts) or None


def of_policies(coverage: PolicyCoverage, method: str, *, any_confirmed: bool) -> str:
    if coverage.not_sought:
        return f"No policy was sought, because {coverage.not_sought}."
    protocols = "swap tests" + (f" and projections of up to {coverage.widest} states" if coverage.widest > 2 else "")
    outcome = {
        "grid": "The solved one did best.",
        "rules": "The solved one did not clearly beat the rules.",
        "tree": "Neither clearly beat the best tree." if any_confirmed else "Neither was confirmed to meet the goal.",
    }[method]
    return (
        f"One policy was solved on a grid for {counted(coverage.solved_slots, 'slot')}, and a family of plain rules "
        f"was tuned by simulation for {coverage.tuned_slots}. Both use {protocols}. {outcome} "
        "A better policy may exist."
    )


def _sentences(coverage: Coverage) -> Iterator[str]:
    sought = [_sought(sizes) for sizes in coverage.sizes if sizes.by_simulation or sizes.tuned]
    if not coverage.has_range:
        yield f"The search was not exhaustive: {' '.join(sought)}"
        return
    if coverage.is_exhaustive:
        yield f"The search was exhaustive over {_range(coverage)}."
    else:
        yield f"The search was not exhaustive: {_gaps(coverage)}. It ranged over {_range(coverage)}."
    listed = [each for each in coverage.sizes if not (each.by_simulation or each.tuned)]
    larger = [each for each in listed if each.tried > each.on_raw_copies]
    if larger:
        yield f"As a single level it also tried {', '.join(_up_to(each.protocol, each.tried) for each in larger)}."
    yield from (f"Outside that range, {each}" for each in sought)
    for (extent, reason), alike in groupby(coverage.left_out, lambda each: (each.extent, each.reason)):
        yield _left_out([each.name for each in alike], extent, reason.rstrip("."))
    if names := [each.protocol for each in coverage.sizes if each.left_to_others]:
        yield (
            f"No {' or '.join(names)} level was tried, since here each is a symmetric projection or a far larger "
            "circuit. To try them, leave symmetric out of the protocols."
        )
    if coverage.on_chip:
        yield "Each tree was placed on the chip, and those that found no room there were left out."
    if coverage.cutoffs:
        yield "Cutoffs were sampled, and one between those tried may do slightly better."
    yield f"{coverage.trees:,} trees were judged by formula."
    if coverage.exact:
        yield "The memory is ideal, so their values are exact."
    if coverage.solved:
        yield f"{coverage.solved:,} were worked out exactly, with their waits."
    if coverage.simulations or not (coverage.exact or coverage.solved):
        yield f"{coverage.simulations:,} simulations ran."


def _gaps(coverage: Coverage) -> str:
    """Why a better tree may have been missed."""
    gaps = [cut_short(coverage)]
    if not coverage.out_of_work and not coverage.pruning_is_sound:
        gaps.append("it was pruned by formulas that are no strict bound on this device")
    return ", and ".join(filter(None, gaps))


def _range(coverage: Coverage) -> str:
    levels = [*(_sizes(each) for each in coverage.sizes if each.on_raw_copies), *coverage.own]
    cost = f"costing up to {coverage.copies:,.0f} copies"
    if coverage.copies_in_shot is not None:
        cost = f"that {counted(coverage.copies_in_shot, 'copy', 'copies')} can complete"
    return (
        f"balanced trees of up to {coverage.depth} levels in up to {counted(coverage.slots, 'slot')}, {cost}, "
        f"from {', '.join(levels) or 'no level at all'}"
    )


def _up_to(protocol: str, size: int) -> str:
    return _UP_TO.get(protocol, f"{protocol} levels of size up to {{}}").format(size)


def _sizes(sizes: Sizes) -> str:
    if not sizes.on_outputs:
        return f"{_up_to(sizes.protocol, sizes.on_raw_copies)} on raw copies"
    wider = f" ({sizes.on_raw_copies} on raw copies)" if sizes.on_raw_copies > sizes.on_outputs else ""
    return _up_to(sizes.protocol, sizes.on_outputs) + wider


def _sought(sizes: Sizes) -> str:
    if sizes.tuned and not sizes.tried:
        return f"no {sizes.protocol} level was found that fits and could win."
    if sizes.tuned:
        return (
            f"{sizes.protocol} levels were tuned, alone and behind a few trees. Other settings may do slightly better."
        )
    tried = f"{_up_to(sizes.protocol, sizes.tried)} were tried" if sizes.tried else "none was cheap enough to try"
    return f"{sizes.protocol} was sought by simulation, alone and beside one small level, and {tried}."


def _left_out(names: list[str], extent: str, reason: str) -> str:
    quoted = joined([f"“{name}”" for name in names])
    return {
        "all": f"The search left out {quoted}: {reason}.",
        "larger": f"It left out {quoted} and all larger levels of the kind ({reason}).",
        "some trees": f"Some levels, such as {quoted}, could not follow every tree ({reason}).",
    }[extent]
