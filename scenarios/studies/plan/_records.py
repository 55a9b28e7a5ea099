"""A plan as it is returned and stored. The fields are the keys of its JSON."""

import json
import re
from typing import Any, Literal

from purestream.scenarios._ceiling import Ceiling
from purestream.scenarios.studies._results import HEADLINE, Comparison, StrategyResult, Study, demand_columns
from purestream.scenarios.studies.plan._spelling import with_repeats
from purestream.sim._record import Record
from purestream.sim.estimates._summary import Estimate

Limit = Literal[
    "slots", "decay", "loss", "gate noise", "connectivity", "budget", "availability", "source rate", "buffer", "floor",
    "cost", "source noise",
]  # fmt: skip

Method = Literal["grid", "rules", "tree"]

POLICY_FILE, RULES_FILE = "policy.json", "rules.json"

KNEE_SHARE = 0.98
"""Of the highest fidelity's gain over a raw copy, what the knee keeps."""


class Choice(Record):
    """A strategy and its figures. With no levels and no policy it is a raw copy."""

    name: str
    levels: list[dict[str, Any]]
    """As a scenario takes them."""
    slots: int
    fidelity: Estimate
    copies_per_output: Estimate
    time_per_output: Estimate
    seed: int | None = None
    """Of the fresh run that gave these figures, if one did."""
    policy: dict[str, Any] | None = None
    """As a scenario takes it."""
    exact: bool | None = None
    """Whether the figures were worked out, and not simulated. None in plans from release 0.2.0."""
    success: Estimate | None = None
    """With a budget: the chance that a shot delivers. The fidelity is then given that it does."""
    availability: Estimate | None = None
    served_fidelity: Estimate | None = None
    """With a consumer: the share of requests met, and the fidelity at use."""


class Remedy(Record):
    """Changes to the device that were seen to bring a goal within reach."""

    limits: list[Limit]
    """What they lift. With any one of them left in place, a quick search found nothing."""
    changes: dict[str, Any]
    """As `Scenario.replace` takes them."""
    strategy: Choice
    """What then meets the goal, by formula or in a short run. A full search may find a cheaper one."""


class BudgetCeiling(Record):
    """No map on so many copies has a higher fidelity, however seldom it succeeds."""

    copies: int
    fidelity: float


class Sizes(Record):
    """How large a protocol's levels were allowed to be, in copies or rounds. 0 if there were none."""

    protocol: str
    on_raw_copies: int
    on_outputs: int
    tried: int
    """The largest that entered the race. A single level can go past the other two."""
    by_simulation: bool
    """Whether it has no formula here, and was sought alone and beside one small level."""
    left_to_others: bool
    """Whether it had nothing to offer beside the other protocols in the search."""
    tuned: bool = False
    """Whether its levels were tuned to the goal, alone and behind a few trees."""


class LeftOut(Record):
    name: str
    """Of a protocol, or of a level."""
    extent: Literal["all", "larger", "some trees"]
    reason: str


class Coverage(Record):
    """What a search of trees covered."""

    slots: int
    depth: int
    copies: float
    copies_in_shot: int | None
    """With a budget: the most that a tree could need if no attempt fails."""
    sizes: list[Sizes]
    own: list[str]
    left_out: list[LeftOut]
    unsolved: int
    """The trees that were skipped because an SDP failed."""
    out_of_work: bool
    pruning_is_sound: bool
    on_chip: bool
    cutoffs: bool
    trees: int
    """Those that were judged by formula."""
    simulations: int
    solved: int
    """The trees that the exact engine judged."""
    exact: bool
    """Whether the memory is ideal, so that the formulas needed neither."""

    @property
    def has_range(self) -> bool:
        """False if all that was tried was sought by simulation, or tuned."""
        sought = any(each.by_simulation or each.tuned for each in self.sizes)
        return not sought or bool(self.own) or any(each.on_raw_copies for each in self.sizes)

    @property
    def is_exhaustive(self) -> bool:
        return self.has_range and self.pruning_is_sound and not (self.unsolved or self.out_of_work)


class PolicyCoverage(Record):
    """What a search of policies covered."""

    solved_slots: int = 0
    tuned_slots: int = 0
    widest: int = 0
    """The most states in a projection."""
    not_sought: str | None = None
    """Why there was none."""


class DecisionMap(Record):
    """What a policy does if it holds a state A, a state B that is no better, and some raw copies."""

    raw_copies: int
    copies_left: int | None
    fidelities: list[float]
    actions: list[str]
    rows: list[str]
    """For each fidelity of A, the index in `actions` for each of B up to that."""


class Adaptive(Record):
    """What the search for a policy found."""

    method: Method
    """What gave the best strategy."""
    search: str
    rules: Choice | None
    """The policy of a few plain rules, if it was confirmed to meet the goal."""
    rules_in_words: list[str]
    decisions: list[DecisionMap]
    """Of the best strategy, if that is a policy."""
    policy: Choice | None = None
    """The best policy that was found, if it did not beat the tree."""
    coverage: PolicyCoverage | None = None


class Plan(Study):
    """What a search found, as `plan` returns it. Times are in seconds.

    Attributes:
        goal: The fidelity that was asked for, or None for the highest within a budget or an availability.
        reached: Whether the best strategy's fidelity clears the goal, with the stated `confidence`.
        best: The cheapest strategy found that does, or else the one of highest fidelity. It has a `name`, its
            `levels` or `policy`, and the `slots` that it needs. Its `fidelity`, `copies_per_output` and
            `time_per_output` each have a `mean` and a `stderr`.
        raw_fidelity: That of a copy from the source.
        helps: Whether any strategy was found to beat a raw copy. None if none was needed.
        limit: What keeps the goal out of reach, if it is, such as "slots", "decay", "loss" or "budget".
        remedy: The `changes` to the scenario that lift it, and a `strategy` that then meets the goal. None if no
            change was seen to.
        availability: The share of requests that was asked for, if any. Each strategy then has its own `availability`,
            and the goal is for its `served_fidelity`, which is that at use.
        knee: If the goal is out of reach, any much cheaper strategy that keeps nearly all of the best one's gain.
        swap_tree: The cheapest plain swap tree that reaches the goal, or else the one of highest fidelity, if any.
        tree: The best tree, if policies were sought too.
        front: Strategies that no other beat in fidelity, cost and slots at once, by the search's own short runs.
        bound: Copies per output that no strategy on this device can beat at the goal, where that is proven.
        search: What the search covered, in words. `coverage` has it as data.
        exhaustive: Whether no balanced tree within that range could have won unseen.
        results: The confirming runs in full, each as in a `Run`.
        notes: Remarks on the device and the best strategy.

    Example:
        >>> scenario = purestream.load_scenario("swap-tree").replace({"memory.decoherence": None})
        >>> found = purestream.plan(scenario, fidelity=0.94, protocols=["swap"])
        >>> found.best.levels, found.best.slots, round(found.best.fidelity.mean, 4)
        ([{'protocol': 'swap'}, {'protocol': 'swap'}], 3, 0.9404)
        >>> [choice.name for choice in found.front]
        ['swap', 'swap ×2', 'swap ×3']
    """

    kind: Literal["plan"] = "plan"
    goal: float | None
    """None for the highest fidelity within a budget or an availability."""
    objective: str
    protocols: list[str]
    effort: int
    reached: bool
    """Whether the best strategy's fidelity clears the goal, with the stated confidence."""
    confidence: float
    helps: bool | None
    """Whether any strategy beats a raw copy. None if none was needed."""
    limit: Limit | None
    """What keeps the goal out of reach."""
    exhaustive: bool
    """Whether no balanced tree within the range that `search` states could have won unseen."""
    search: str
    cut_short: str | None = None
    """Why the search left some trees in its range untried, if it did."""
    raw_fidelity: float
    best: Choice
    knee: Choice | None = None
    """If the goal is out of reach, a much cheaper strategy that keeps nearly all of the best one's gain."""
    swap_tree: Choice | None
    """The cheapest plain swap tree that reaches the goal, or else the one of highest fidelity."""
    front: list[Choice]
    """Strategies that no other beat in fidelity, cost and slots at once, by the search's own short runs."""
    results: list[StrategyResult]
    comparisons: list[Comparison]
    bound: float | None = None
    """Copies per output that no strategy on this device can beat at the goal, where that is proven."""
    floor: float | None = None
    """The fidelity that was asked of every output."""
    tree: Choice | None = None
    """The best tree, if policies were sought too."""
    adaptive: Adaptive | None = None
    availability: float | None = None
    """The share of requests that was asked for. If it is set, the goal is for the fidelity at use."""
    remedy: Remedy | None = None
    ceiling: Ceiling | None = None
    """Where swap tests and projections lead, if that is below the goal."""
    budget_ceiling: BudgetCeiling | None = None
    """The most that the budget's copies allow, if that is proven and below the goal."""
    coverage: Coverage | None = None
    """What `search` says, as data. None if no search was needed."""
    off_chip: str | None = None
    """Why nothing was placed on the scenario's chip."""

    def _files(self) -> dict[str, str]:
        choices: dict[str, Choice | None] = {POLICY_FILE: self.best}
        if self.adaptive:
            choices = {POLICY_FILE: self.adaptive.policy or self.best, RULES_FILE: self.adaptive.rules}
        return {name: json.dumps(each.policy, indent=1) for name, each in choices.items() if each and each.policy}

    def to_toml(self) -> str:
        """The best strategy, ready to paste into the scenario's file.

        Returns:
            The text of a [[strategy]] table, which is empty if the best is a raw copy. A policy is named as the file
            policy.json, which `save` writes.

        Example:
            >>> scenario = purestream.load_scenario("swap-tree").replace({"memory.decoherence": None})
            >>> print(purestream.plan(scenario, fidelity=0.94, protocols=["swap"]).to_toml(), end="")
            [[strategy]]
            name = "planned"
            levels = [
                { protocol = "swap", repeat = 2 },
            ]
        """
        import tomli_w

        if self.best.policy:
            # Left to itself, tomli_w writes so short a table as a key, which would join the table above it.
            return "[[strategy]]\n" + tomli_w.dumps({"name": "planned", "policy": POLICY_FILE})
        if not self.best.levels:
            return ""
        text = tomli_w.dumps({"strategy": [{"name": "planned", "levels": with_repeats(self.best.levels)}]})
        # tomli_w gives each number of a list a line of its own.
        return re.sub(r"\[\n([-+\d.e,\s]+)\]", lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]", text)

    def _rows(self) -> list[dict[str, Any]]:
        rows = [_row("best", self.best)]
        if self.adaptive and self.adaptive.policy:
            rows.append(_row("policy", self.adaptive.policy))
        if self.adaptive and self.adaptive.rules:
            rows.append(_row("rules", self.adaptive.rules))
        if self.tree:
            rows.append(_row("tree", self.tree))
        if self.knee:
            rows.append(_row("knee", self.knee))
        if self.swap_tree:
            rows.append(_row("swap_tree", self.swap_tree))
        confirmed = {result.strategy: demand_columns(result) for result in self.results}
        rows = [row | confirmed.get(row["strategy"], {}) for row in rows]
        return rows + [_row("front", choice) for choice in self.front]


def _row(role: str, choice: Choice) -> dict[str, Any]:
    return {"role": role} | flat_choice(choice)


def flat_choice(choice: Choice) -> dict[str, Any]:
    row = {"strategy": choice.name, "slots": choice.slots}
    for name in (*HEADLINE, "success", "availability", "served_fidelity"):
        if estimate := getattr(choice, name):
            row[name], row[f"{name}_stderr"] = estimate.mean, estimate.stderr
    return row
