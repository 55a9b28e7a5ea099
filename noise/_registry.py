"""The noise models by the names that users type, and every other form in which noise is taken."""

import os
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, TypeAdapter, ValidationError, ValidationInfo

from purestream._input._errors import suggest, warn_of
from purestream._input._spec import Spec, all_keys, by_tag, explain, read_spec
from purestream.noise._arrays import depth, is_in_parts
from purestream.noise._channels import AmplitudeDamping, Channel, Depolarizing, Pauli
from purestream.noise._decay import Decay, DepolarizingDecay, LindbladDecay, ThermalDecay
from purestream.noise._files import Context, by_lower_name, is_a_file, located, opened
from purestream.noise._foreign import is_foreign, is_foreign_channel
from purestream.noise._foreign_channels import foreign_channel
from purestream.noise._in_order import InOrder
from purestream.noise._matrices import matrices_in
from purestream.noise._own_channels import Choi, Kraus, PauliTransfer, Unitary

CHANNELS: dict[str, type[Channel]] = {
    "depolarizing": Depolarizing,
    "amplitude_damping": AmplitudeDamping,
    "pauli": Pauli,
    "kraus": Kraus,
    "unitary": Unitary,
    "choi": Choi,
    "ptm": PauliTransfer,
}
DECAYS: dict[str, type[Decay]] = {
    "depolarizing": DepolarizingDecay,
    "thermal": ThermalDecay,
    "lindblad": LindbladDecay,
}

MAX_IN_ORDER = 100
_SHORT_FORMS = "depolarizing:S, amplitude_damping:S, pauli:X,Y,Z or a file that holds a channel"
_MATRIX, _LIST_OF_MATRICES = 2, 3
"""Their depths."""


def _read_channel(value: Any, info: ValidationInfo) -> Channel:
    if isinstance(value, Channel):
        return value
    if isinstance(value, Mapping) and not is_in_parts(value):
        channel: Channel = by_tag("kind", CHANNELS)(value, info)
        return channel
    if isinstance(value, str | os.PathLike):
        return _from_text(os.fspath(value), info.context or {})
    if is_foreign_channel(value):
        return foreign_channel(value)
    if _lists_channels(value):
        return _in_order(value, info)
    if is_foreign(value) or depth(value) == _MATRIX:
        return Unitary.model_validate({"matrix": value})
    if depth(value) == _LIST_OF_MATRICES or (isinstance(value, list | tuple) and any(map(is_foreign, value))):
        return Kraus.model_validate({"operators": value})
    raise ValueError(
        'should be a table such as { kind = "depolarizing", ... }, a list of those, a list of Kraus operators, '
        "or a channel of QuTiP's or Qiskit's."
    )


AnyChannel = Annotated[SerializeAsAny[Channel], BeforeValidator(_read_channel)]
AnyDecay = Annotated[SerializeAsAny[Decay], BeforeValidator(by_tag("kind", DECAYS))]


class _Argument(Spec):
    noise: AnyChannel


def as_channel(noise: Any) -> Channel:
    """A function's `noise` argument, in any form that a scenario takes. A repair is reported as a warning."""
    channel = read_spec(_Argument, {"noise": noise}, "").noise
    warn_of(channel._repairs("noise"))
    return channel


def _lists_channels(value: Any) -> bool:
    """A list of nothing but matrices is one channel's Kraus operators. Any other list is of channels."""
    if isinstance(value, np.ndarray):
        return value.ndim > _LIST_OF_MATRICES
    return isinstance(value, list | tuple) and any(isinstance(item, str) or _is_whole_channel(item) for item in value)


def _is_whole_channel(item: Any) -> bool:
    first = item
    while isinstance(first, list | tuple) and first:
        first = first[0]
    is_table = isinstance(first, Spec | Mapping) and not is_in_parts(first)
    if is_table or isinstance(first, os.PathLike) or is_foreign_channel(first):
        return True
    return depth(item) >= _LIST_OF_MATRICES


def _in_order(items: Any, info: ValidationInfo) -> Channel:
    if len(items) > MAX_IN_ORDER:
        raise ValueError(f"is a list of {len(items):,} channels. Give at most {MAX_IN_ORDER}.")
    return InOrder(channels=_reader(tuple[AnyChannel, ...]).validate_python(list(items), context=info.context))


@cache
def _reader(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _from_text(text: str, context: Mapping[str, Any]) -> Channel:
    """A short form such as "depolarizing:0.3", or a file's path."""
    name, colon, numbers = text.partition(":")
    name = name.strip().lower().replace("-", "_")
    if keys := _numeric_keys(name):
        try:
            settings = dict(zip(keys, map(float, numbers.split(",")), strict=True))
        except ValueError:
            raise ValueError(f"write {name}:{','.join(keys).upper()}, with numbers.") from None
        return read_spec(CHANNELS[name], settings, "")
    if is_a_file(text, context):
        if context.get("in_noise_file"):  # files could otherwise name each other for ever
            raise ValueError("is a file of noise within another. Name it as the file of a table that has a kind.")
        return _from_file(text, context)
    hint = f" {suggest(name, filter(_numeric_keys, CHANNELS))}" if colon else ""
    raise ValueError(f"no such noise or file.{hint} Give {_SHORT_FORMS}.")


def _numeric_keys(name: str) -> list[str]:
    """Those that a kind's short form gives, if it has one."""
    fields = CHANNELS[name].model_fields if name in CHANNELS else {}
    return [key for key, field in fields.items() if field.annotation is float]


def _from_file(file: str, context: Context) -> Channel:
    """The file holds Kraus operators, or what a scenario would give as `noise`: bare, or under that key."""
    path, _ = located(file, context)
    with opened(file, context) as data:
        named = by_lower_name(data)
        # An array may be called X or Z, but only JSON and TOML can hold a channel's own keys.
        settings = {name for name, value in named.items() if not hasattr(value, "shape")} & all_keys(Channel)
        if named.keys() == {"noise"} and isinstance(named["noise"], dict | list | str):
            data = named["noise"]
        elif not isinstance(data, list | str) and settings <= {"operators"}:
            data = {"kind": "kraus", "operators": matrices_in(data)}
        try:
            context = {"folder": path.parent, "in_noise_file": True}
            channel: Channel = _reader(AnyChannel).validate_python(data, context=context)
        except ValidationError as error:
            raise explain(error, str(path)) from None
    return channel
