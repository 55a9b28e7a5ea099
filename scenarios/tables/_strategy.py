"""[[strategy]]."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from purestream._input._spec import Spec, fault
from purestream._input._time import Seconds
from purestream.protocols._level_spec import MAX_DEPTH, LevelSpec
from purestream.scenarios._protocol_names import AnyLevel

MAX_NAME = 200


def _name(value: str) -> str:
    if not value.strip() or len(value) > MAX_NAME or any(ord(c) < 32 or 127 <= ord(c) < 160 for c in value):
        raise ValueError(f"should be one line of 1 to {MAX_NAME} printable characters.")
    return value


def as_list(value: Any) -> Any:
    """One table where a list of them is expected."""
    return [value] if isinstance(value, Mapping | Spec) else value


Name = Annotated[str, AfterValidator(_name)]


class Strategy(Spec):
    """A tree to simulate. Write [[strategy]] for each."""

    name: Name = ""
    """What results call it. The default describes its levels as first written, before any sweep."""
    levels: Annotated[tuple[AnyLevel, ...], BeforeValidator(as_list)]
    """The levels, from the one that copies enter to the one that outputs leave. Up to 40 with repeats."""

    @model_validator(mode="after")
    def _named(self) -> Self:
        if not 1 <= (depth := sum(level.repeat for level in self.levels)) <= MAX_DEPTH:
            raise fault("levels", f'has {depth} levels. Give 1 to {MAX_DEPTH}, such as [{{ protocol = "swap" }}].')
        if not self.name:
            labels = (
                level.label()
                + (f" [cutoff {level.cutoff}]" if isinstance(level.cutoff, Seconds) else "")
                + (f" ×{level.repeat}" if level.repeat > 1 else "")
                for level in self.levels
            )
            object.__setattr__(self, "name", " → ".join(labels)[:MAX_NAME])
        return self

    def unrolled(self) -> list[LevelSpec]:
        return [level for level in self.levels for _ in range(level.repeat)]

    def slots_needed(self) -> int:
        return 1 + sum(level.inputs() - 1 for level in self.unrolled())
