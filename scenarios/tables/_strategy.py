"""[[strategy]]."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator, model_serializer, model_validator

from purestream._input._errors import InputError
from purestream._input._spec import Spec, fault, true_or_false
from purestream._input._time import Seconds
from purestream.protocols._level_spec import MAX_DEPTH, LevelSpec
from purestream.scenarios._projection_levels import Swap
from purestream.scenarios._protocol_names import AnyLevel
from purestream.scenarios.tables._policy import StoredPolicy
from purestream.scenarios.tables._read_policy import protocols_of_policy, read_policy
from purestream.sim.policies._own import Policy

MAX_NAME = 200


def _name(value: str) -> str:
    if not value.strip() or len(value) > MAX_NAME or any(ord(c) < 32 or 127 <= ord(c) < 160 for c in value):
        raise ValueError(f"should be one line of 1 to {MAX_NAME} printable characters.")
    return value


def as_list(value: Any) -> Any:
    """One table where a list of them is expected."""
    return [value] if isinstance(value, Mapping | Spec) else value


Name = Annotated[str, AfterValidator(_name)]


def _written(policy: StoredPolicy | Policy) -> Any:
    return policy.to_dict() if isinstance(policy, StoredPolicy) else f"custom:{type(policy).__qualname__}"


class Strategy(Spec):
    """A tree or a policy to simulate. Write [[strategy]] for each."""

    name: Name = ""
    """What results call it. The default describes its levels as first written, before any sweep."""
    levels: Annotated[tuple[AnyLevel, ...], BeforeValidator(as_list)] = ()
    """The levels, from the one that copies enter to the one that outputs leave. Up to 40 with repeats."""
    policy: Annotated[Any, PlainValidator(read_policy), PlainSerializer(_written, when_used="unless-none")] = None
    """In place of levels: the policy.json that `plan --adaptive` wrote, or its content. From Python, also a Policy."""
    virtual: Annotated[bool, BeforeValidator(true_or_false)] | None = None
    """If true, [virtual distillation](observables.md#virtual-distillation): swap tests give signs, and never fail."""

    @model_serializer(mode="wrap")
    def _without_a_policys_levels(self, write: Any) -> Any:
        table = write(self)
        if self.policy is not None:
            table.pop("levels", None)
        return table

    @model_validator(mode="after")
    def _named(self) -> Self:
        if self.virtual:
            self._check_virtual()
        if self.policy is not None:
            return self._with_the_policys_protocols(self.policy)
        if "levels" not in self.model_fields_set:
            raise fault("levels", "is required, or else a policy. Add it.")
        if not 1 <= (depth := sum(level.repeat for level in self.levels)) <= MAX_DEPTH:
            raise fault("levels", f'has {depth} levels. Give 1 to {MAX_DEPTH}, such as [{{ protocol = "swap" }}].')
        if not self.name:
            labels = (
                level.label()
                + (f" [cutoff {level.cutoff}]" if isinstance(level.cutoff, Seconds) else "")
                + (f" ×{level.repeat}" if level.repeat > 1 else "")
                for level in self.levels
            )
            object.__setattr__(self, "name", f"{'virtual ' * bool(self.virtual)}{' → '.join(labels)}"[:MAX_NAME])
        return self

    def _check_virtual(self) -> None:
        if self.policy is not None:
            raise fault("virtual", "is for swap levels, and no policy. Remove one of the two.", True)
        for place, level in enumerate(self.levels):
            if not isinstance(level, Swap):
                message = "cannot be virtual, since only a swap test's herald is a sign. Use swap, or remove virtual."
                raise fault(f"levels[{place}]", message, level.label())
            if level.circuit not in (None, "compact", "none"):
                message = 'keeps no rejected branch, which virtual = true needs. Use "compact", or leave it out.'
                raise fault(f"levels[{place}].circuit", message, level.circuit)

    def _with_the_policys_protocols(self, policy: StoredPolicy | Policy) -> Self:
        """They take the place of its levels, so that they are checked and built as levels are."""
        if "levels" in self.model_fields_set:
            raise fault("policy", "takes the place of levels. Remove one of the two.")
        try:
            self.__dict__["levels"] = protocols_of_policy(policy)
        except InputError as error:
            raise fault("policy", str(error)) from None
        self.__dict__["name"] = self.name or ("policy" if isinstance(policy, StoredPolicy) else type(policy).__name__)
        return self

    def unrolled(self) -> list[LevelSpec]:
        return [level for level in self.levels for _ in range(level.repeat)]

    def slots_needed(self) -> int:
        if self.policy is not None:
            return self.policy.slots if isinstance(self.policy, StoredPolicy) else 1
        return 1 + sum(level.held_slots() for level in self.unrolled())
