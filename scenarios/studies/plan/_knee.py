"""Where a dearer strategy stops being worth its cost.

Near a device's limit each further level multiplies the cost and adds next to nothing. So beside the highest fidelity,
a plan that misses its goal shows the knee: the cheapest strategy that keeps nearly all of the gain over a raw copy.
"""

from purestream.scenarios.studies.plan._entry import Entry
from purestream.scenarios.studies.plan._forest import Forest
from purestream.scenarios.studies.plan._race import Race
from purestream.scenarios.studies.plan._records import KNEE_SHARE

_LEAST_SAVING = 1.5
"""A knee that is not this many times cheaper than the extreme is not worth a row of its own."""
_TREES_TRIED = 12
"""Of those guessed to keep enough of the gain, the cheapest. The race so far has looked at only a spread of them."""


def knee(forest: Forest, race: Race, extreme: Entry) -> Entry | None:
    """None if nothing much cheaper comes near the extreme."""
    raw = forest.root.ideal.fidelity
    enough = raw + KNEE_SHARE * (extreme.fidelity - raw)
    most_cost = extreme.cost / _LEAST_SAVING
    trees = [tree for tree in forest.guessed_front() if tree.guess.fidelity >= enough and tree.least_cost <= most_cost]
    race.screen(trees[:_TREES_TRIED], at_any_cost=True)
    return race.cheapest_with(enough, most_cost)
