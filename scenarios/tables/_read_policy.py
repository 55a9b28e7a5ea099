"""A strategy's `policy`: a file's name, the file's content, or a user's own object."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from purestream._input._errors import InputError
from purestream._input._spec import Spec, read_spec
from purestream._input._text import read_text
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._protocol_names import AnyLevel
from purestream.scenarios.tables._policy import StoredPolicy, check_protocols
from purestream.sim.policies._own import Policy


class _Protocols(Spec):
    protocols: tuple[AnyLevel, ...]


def read_policy(value: Any, info: ValidationInfo) -> StoredPolicy | Policy | None:
    if isinstance(value, StoredPolicy | Policy | None):
        return value
    if isinstance(value, Mapping):
        return StoredPolicy.model_validate(value)
    if isinstance(value, type):
        raise ValueError(f"is a class. Give an instance of a purestream.Policy: {value.__name__}().")
    if isinstance(value, str) and value.startswith("custom:"):
        raise ValueError("was written in Python, and is not stored. Give the object again, from Python.")
    if not isinstance(value, str | os.PathLike):
        raise ValueError('should name a file, such as "policy.json", or from Python be a purestream.Policy.')
    try:
        return _from_file((info.context or {}).get("folder", Path()) / Path(value).expanduser())
    except InputError as error:
        raise ValueError(str(error)) from None


def _from_file(path: Path) -> StoredPolicy:
    text = read_text(path)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is no JSON ({error}). Give the policy.json that plan --adaptive wrote.") from None
    if isinstance(data, dict) and "scenario" in data:
        raise InputError(f"{path}: holds a study's results. Give the policy.json beside it.")
    return read_spec(StoredPolicy, data, str(path))


def protocols_of_policy(policy: StoredPolicy | Policy) -> tuple[LevelSpec, ...]:
    if isinstance(policy, StoredPolicy):
        return policy.protocols
    protocols = read_spec(_Protocols, {"protocols": policy.protocols}, type(policy).__name__).protocols
    check_protocols(protocols)
    return protocols
