"""What a search covered, in words.

A search is exhaustive if no tree within its stated range could have won unseen. Three things can spoil that: a budget
that ends, pruning by formulas that are no bound, and a tree that is skipped because its optimal map was not found.
"""

from purestream.scenarios.studies.plan._offered import (
    MOST_ROUNDS,
    MOST_ROUNDS_ON_RAW_COPIES,
    widest_optimal,
    widest_projection,
)
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._search import Search
from purestream.scenarios.studies.plan._tree import MAX_PLAN_COPIES, MAX_PLAN_DEPTH


def is_exhaustive(search: Search) -> bool:
    return not _gaps(search)


def account(search: Search) -> str:
    """Whether the search was exhaustive, what it ranged over, and how the trees were judged."""
    problem = search.problem
    sentences = [_verdict(search), _range(problem)]
    if problem.host:
        sentences.append("Each tree was placed on the chip, and those that found no room there were left out.")
    loss = problem.scenario.memory.loss
    if problem.scenario.memory.decoherence or (loss and not loss.heralded):
        sentences.append("Cutoffs were sampled, and one between those tried may do slightly better.")
    sentences.append(f"{len(search.forest.trees):,} trees were judged by formula.")
    if problem.exact:
        sentences.append("The memory is ideal, so their figures are exact.")
    else:
        sentences.append(f"{search.race.simulations:,} simulations ran.")
    return " ".join(sentences)


def _gaps(search: Search) -> list[str]:
    """Why a better tree may have been missed."""
    gaps = []
    unsolved = search.forest.grower.unsolved
    if unsolved == 1:
        gaps.append("it skipped a tree because the SDP for its optimal map could not be solved")
    elif unsolved:
        gaps.append(f"it skipped {unsolved:,} trees because the SDPs for their optimal maps could not be solved")
    if not search.within_budget:
        gaps.append("it ran out of budget, which --effort raises")
    elif not search.forest.pruning_is_sound:
        gaps.append("it was pruned by formulas that are no strict bound on this device")
    return gaps


def _verdict(search: Search) -> str:
    if is_exhaustive(search):
        return "The search was exhaustive."
    return f"The search was not exhaustive: {', and '.join(_gaps(search))}."


def _range(problem: Problem) -> str:
    levels = {
        "swap": "swap tests",
        "symmetric": f"projections of up to {widest_projection(problem)} copies",
        "pump": f"pumps of up to {MOST_ROUNDS} rounds ({MOST_ROUNDS_ON_RAW_COPIES} on raw copies)",
        "optimal": _optimal_range(problem),
    }
    return (
        f"It ranged over trees of up to {MAX_PLAN_DEPTH} levels in up to {problem.slots} slots, "
        f"costing up to {MAX_PLAN_COPIES:,.0f} copies, from {', '.join(levels[name] for name in problem.protocols)}."
    )


def _optimal_range(problem: Problem) -> str:
    first = widest_optimal(problem, on_raw_copies=True)
    later = widest_optimal(problem, on_raw_copies=False)
    widths = f"up to {later} copies"
    if first > later:
        widths += f" ({first} raw ones)"
    return f"optimal maps on {widths} at a grid of probabilities and at the one that just meets the goal"
