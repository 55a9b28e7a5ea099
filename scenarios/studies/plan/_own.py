"""A user's own protocols, as levels that the search can offer."""

from collections import Counter
from collections.abc import Sequence

from pydantic import Field

from purestream._input._spec import argument
from purestream.protocols._custom import Protocol
from purestream.protocols._projection import check_copies
from purestream.scenarios._protocol_names import Custom


class OwnLevel(Custom):
    """Told from another by which object its protocol is, since a user's class need not be hashable."""

    name: str = Field(exclude=True)

    def label(self) -> str:
        return self.name

    @property
    def stored_name(self) -> str:
        """What stands for the protocol in a stored plan."""
        return f"custom:{self.name}"

    def __hash__(self) -> int:
        return hash(self._identity())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnLevel) and self._identity() == other._identity()

    def _identity(self) -> tuple[object, ...]:
        return id(self.protocol), self.repeat, self.cutoff


def own_levels(protocols: Sequence[Protocol]) -> tuple[OwnLevel, ...]:
    """Each is named after its class. Several of one class are numbered from 1, in the order given."""
    distinct = list({id(protocol): protocol for protocol in protocols}.values())
    in_all = Counter(type(protocol).__name__ for protocol in distinct)
    so_far: Counter[str] = Counter()
    levels = []
    for protocol in distinct:
        name = type(protocol).__name__
        argument(f"{name}.copies", getattr(protocol, "copies", None), check_copies)
        so_far[name] += 1
        if in_all[name] > 1:
            name = f"{name} #{so_far[name]}"
        levels.append(OwnLevel(protocol=protocol, name=name))
    return tuple(levels)
