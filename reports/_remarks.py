"""What qualifies a study's answer, and what only accounts for it."""

from collections import Counter, defaultdict

from purestream._input._words import counted
from purestream.reports._front import front
from purestream.reports._labels import numbering_remarks
from purestream.scenarios.studies._results import Run
from purestream.scenarios.studies._stored import AnyStudy
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep
from purestream.scenarios.studies.threshold._records import Threshold

_MOST_REASONS = 5
_MOST_ON_STRATEGIES = 6
"""More notes on single strategies would bury the answer."""
_MOST_NAMES = 3


def warnings(study: AnyStudy, *, is_brief: bool = True) -> list[str]:
    """To be shown with the answer."""
    if isinstance(study, Sweep):
        return [*study.notes, *numbering_remarks(study), *_reasons(study)]
    if isinstance(study, Analysis):
        return list(study.notes)
    own = on_strategies(study)
    if is_brief and len(own) > _MOST_ON_STRATEGIES:
        more = counted(len(own) - _MOST_ON_STRATEGIES, "more note")
        own = [*own[:_MOST_ON_STRATEGIES], f"The details have {more} on single strategies."]
    return [*study.notes, *own]


def on_strategies(study: Run | Plan | Threshold) -> list[str]:
    """A note that several strategies share is given once. Of a list that may be cut, those on the front come first."""
    holders = defaultdict(list)
    on_front = set() if isinstance(study, Threshold) else {result.strategy for result in front(study.results)}
    noted = dict.fromkeys((result.strategy, note) for result in study.results for note in result.notes)
    is_long = len({note for _, note in noted}) > _MOST_ON_STRATEGIES
    for strategy, note in sorted(noted, key=lambda pair: is_long and pair[0] not in on_front):
        holders[note].append(f"“{strategy}”")
    return [f"{_some_of(names)}: {note}" for note, names in holders.items()]


def _some_of(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1:,} others"


def _reasons(sweep: Sweep) -> list[str]:
    reasons = Counter(row.reason for row in sweep.rows if row.reason).most_common()
    lines = [f"{counted(count, 'row')}: {reason}" for reason, count in reasons[:_MOST_REASONS]]
    if len(reasons) > _MOST_REASONS:
        lines.append(f"{len(reasons) - _MOST_REASONS:,} other reasons are in results.csv.")
    return lines


def account_of_search(study: AnyStudy) -> list[str]:
    if not isinstance(study, Plan):
        return []
    if study.adaptive:
        return [study.adaptive.search, f"Among trees: {study.search}"]
    return [study.search]
