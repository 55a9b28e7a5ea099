"""The noise models by the names that users type."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from purestream._input._errors import InputError, brief, suggest
from purestream._input._spec import by_tag, read_spec
from purestream.noise._channels import AmplitudeDamping, Channel, Depolarizing, Kraus, Pauli
from purestream.noise._decay import Decay, DepolarizingDecay, LindbladDecay, ThermalDecay
from purestream.noise._matrices import read_operators

CHANNELS: dict[str, type[Channel]] = {
    "depolarizing": Depolarizing,
    "amplitude_damping": AmplitudeDamping,
    "pauli": Pauli,
    "kraus": Kraus,
}
DECAYS: dict[str, type[Decay]] = {
    "depolarizing": DepolarizingDecay,
    "thermal": ThermalDecay,
    "lindblad": LindbladDecay,
}

AnyChannel = Annotated[SerializeAsAny[Channel], BeforeValidator(by_tag("kind", CHANNELS))]
AnyDecay = Annotated[SerializeAsAny[Decay], BeforeValidator(by_tag("kind", DECAYS))]

_SHORT_FORMS = "depolarizing:S, amplitude_damping:S, pauli:X,Y,Z or a file of Kraus operators"


def as_channel(noise: Any) -> Channel:
    """A channel from itself, "depolarizing:0.3", a file's path, or a list of Kraus operators."""
    if isinstance(noise, Channel):
        return noise
    if not isinstance(noise, str | Path):
        return read_spec(Kraus, {"operators": noise}, "noise")
    origin = f"noise = {brief(str(noise))}"
    name, colon, numbers = str(noise).partition(":")
    name = name.strip().lower().replace("-", "_")
    kinds = {key: [k for k, f in c.model_fields.items() if f.annotation is float] for key, c in CHANNELS.items()}
    if keys := kinds.get(name):
        try:
            settings = dict(zip(keys, map(float, numbers.split(",")), strict=True))
        except ValueError:
            raise InputError(f"{origin}: write {name}:{','.join(keys).upper()}, with numbers.") from None
        return read_spec(CHANNELS[name], settings, origin)
    if len(str(noise)) < 4096 and (path := Path(noise).expanduser()).exists():
        return read_spec(Kraus, {"operators": read_operators(path)}, str(path))
    hint = f" {suggest(name, [key for key in kinds if kinds[key]])}" if colon else ""
    raise InputError(f"{origin}: no such noise or file.{hint} Give {_SHORT_FORMS}.")
