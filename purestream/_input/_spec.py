"""The base of everything that users describe, in Python or TOML: frozen, strict, and clear when wrong."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from purestream._input._errors import InputError, brief, suggest

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_T = TypeVar("_T")
_S = TypeVar("_S", bound="Spec")
_MOST_ERRORS = 8


def fault(key: str, message: str, value: object = None) -> PydanticCustomError:
    """An error that a table's validator lays at one of its keys."""
    shown = "" if value is None else brief(value)
    return PydanticCustomError("fault", "{text}", {"key": key, "shown": shown, "text": message})


def explain(error: ValidationError, origin: str) -> InputError:
    """One line for each fault: where, the value, and the remedy."""
    lines = []
    for item in error.errors()[:_MOST_ERRORS]:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in item["loc"])
        message = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
        shown = "" if isinstance(item["input"], Mapping) else brief(item["input"])
        if item["type"] == "fault":
            path, shown = f"{path}.{item['ctx']['key']}", item["ctx"]["shown"]
        elif item["type"] == "missing":
            message = "is required. Add it."
        elif item["type"] in ("model_type", "dict_type"):
            message = "should be a table of keys and values."
        elif item["type"] == "tuple_type":
            message = "should be a list, in square brackets."
        elif item["type"] == "string_type":
            message = "should be text, in quotes."
        where = path.strip(".") + (f" = {shown}" if shown else "")
        lines.append(": ".join(part for part in (origin, where, message) if part))
    return InputError("\n".join(lines))


class _Explained(ModelMetaclass):
    # Overriding __init__ instead would also run for nested tables, and lose the path to the fault.
    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        if args:
            keys = [key for key, field in cls.model_fields.items() if field.description]  # type: ignore[attr-defined]
            raise InputError(f"{cls.__name__}: takes only keywords, such as {', '.join(f'{key}=' for key in keys)}.")
        try:
            return super().__call__(*args, **kwargs)
        except ValidationError as error:
            raise explain(error, cls.__name__) from None


class Spec(BaseModel, metaclass=_Explained):
    """A table of settings. Keys may be in any letter case; an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)
    _other_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that a validator replaces before the fields are read."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        table = {key: plain_scalar(value) for key, value in lower_keys(data).items()}
        known = keys_of(cls)
        for key, value in table.items():
            if key not in known:
                shown = None if isinstance(value, Mapping | list) else value
                raise fault(key, f"unknown key. {suggest(key, [*known, *cls._other_keys])}", shown)
        return table

    def to_dict(self) -> dict[str, Any]:
        """The same settings as plain data, as a scenario file would give them.

        Returns:
            A dict that can be written as JSON or TOML. Keys whose value is None are left out.

        Example:
            >>> purestream.ThermalDecay(t1="100 us", t2="50 us").to_dict()
            {'kind': 'thermal', 't1': '100 us', 't2': '50 us'}
        """
        return self.model_dump(mode="json", exclude_none=True, by_alias=True)


def keys_of(kind: type[BaseModel]) -> dict[str, str]:
    """Each key as it is typed, with its field's name. They differ only where a method has taken that name."""
    return {field.alias or name: name for name, field in kind.model_fields.items()}


def all_keys(kind: type[Spec] = Spec) -> set[str]:
    """Every key that some table of this kind takes."""
    return {*keys_of(kind), *kind._other_keys}.union(*map(all_keys, kind.__subclasses__()))


def read_spec(kind: type[_S], data: object, origin: str, context: dict[str, Any] | None = None) -> _S:
    """A user's table as a `kind`. Errors begin with `origin`, such as the name of its file."""
    try:
        return kind.model_validate(data, context=context)
    except ValidationError as error:
        raise explain(error, origin) from None


def lower_keys(data: Mapping[Any, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in data.items():
        name = str(key).strip().lower()
        if name in table:
            raise fault(name, "is given twice, in different letter case. Remove one.")
        table[name] = value
    return table


def plain_scalar(value: Any) -> Any:
    """Python's own value for a NumPy scalar, such as np.False_, or a 0-d array. Any other stays as it is."""
    is_numpy = type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0
    return value.item() if is_numpy and value.dtype.kind in "biufcU" else value


def _word(value: object) -> str:
    return str(value).strip().lower().replace("-", "_").replace(" ", "_")


def one_of(*words: str) -> Callable[[object], str]:
    """Accept one of `words`, in any letter case."""

    def check(value: object) -> str:
        if _word(value) not in words:
            raise ValueError(f"not a known choice. {suggest(str(value), words)}")
        return _word(value)

    return check


def by_tag(tag: str, kinds: Mapping[str, type[Spec]]) -> Callable[[Any, Any], Any]:
    """A validator that reads a table as the class that its `tag` key names."""

    def choose(value: Any, info: Any) -> Any:
        if isinstance(value, tuple(kinds.values())):
            return value
        if not isinstance(value, Mapping):
            raise ValueError(f'should be a table such as {{ {tag} = "{next(iter(kinds))}", ... }}.')
        table = lower_keys(value)
        if tag not in table:
            raise fault(tag, f"is required. Add it, as one of: {', '.join(kinds)}.")
        name = _word(table[tag])
        if name not in kinds:
            raise fault(tag, f"not known. {suggest(name, kinds)}", table[tag])
        return kinds[name].model_validate({**table, tag: name}, context=info.context)

    return choose


def probability(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError("should be a number from 0 to 1, without quotes.")
    if not 0 <= value <= 1:  # type: ignore[operator]
        raise ValueError("should be a number from 0 to 1.")
    return float(value)


def truth(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("should be True or False.")
    return value


def true_or_false(value: object) -> bool:
    """As `truth`, in a file's spelling."""
    if not isinstance(value, bool):
        raise ValueError("should be true or false, without quotes.")
    return value


def whole(least: int, most: int) -> Callable[[object], int]:
    """A check for a whole number within limits. 1e6 is one; true is not."""

    def check(value: Any) -> int:
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not real or not least <= value <= most or value != math.floor(value):
            quotes = ", without quotes" if isinstance(value, str) else ""
            raise ValueError(f"should be a whole number from {least:,} to {most:,}{quotes}.")
        return int(value)

    return check


def argument(name: str, value: object, check: Callable[[object], _T]) -> _T:
    """Hold a function's argument to the same check as a scenario's key."""
    try:
        return check(plain_scalar(value))
    except ValueError as error:
        raise InputError(f"{name} = {brief(value)}: {error}") from None


Probability = Annotated[float, BeforeValidator(probability)]
