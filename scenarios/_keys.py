"""Dotted keys, such as "memory.slots", into a scenario's data."""

import re
from copy import deepcopy
from typing import Any

from purestream._input._errors import InputError, brief, suggest


def assign(data: dict[str, Any], key: str, value: Any) -> None:
    parts = re.sub(r"\[(\d+)\]", r".\1", str(key)).split(".")
    try:
        _assign(data, [part.strip() for part in parts], value)
    except InputError as error:
        raise InputError(f"{key} = {brief(value)}: {error}") from None


def _assign(branch: Any, parts: list[str], value: Any) -> None:
    head, rest = parts[0], parts[1:]
    place: Any = head.lower()
    if isinstance(branch, list):
        names = [item.get("name") if isinstance(item, dict) else None for item in branch]
        if head not in names and not head.isdecimal():
            _assign_all(branch, parts, value)
            return
        place = names.index(head) if head in names else int(head)
        if place >= len(branch):
            raise InputError(f"the list has {len(branch)} entries, numbered from 0. Pick one of those.")
    elif not isinstance(branch, dict):
        raise InputError(f"'{head}' is sought inside {brief(branch)}, which is no table. Shorten the key.")
    if rest:
        _assign(branch.setdefault(place, {}) if isinstance(branch, dict) else branch[place], rest, value)
    elif value is not None:
        branch[place] = deepcopy(value) if isinstance(value, dict | list) else value
    elif isinstance(branch, list) or place in branch:
        del branch[place]


def _assign_all(items: list[Any], parts: list[str], value: Any) -> None:
    if not items:
        raise InputError("the list is empty, so there is nothing to change. Add an entry to it.")
    names = [item["name"] for item in items if isinstance(item, dict) and "name" in item]
    if names and parts[0].lower() not in ("name", "levels"):
        raise InputError(f"there is no strategy '{parts[0]}'. {suggest(parts[0], names)}")
    for item in items:
        _assign(item, parts, value)
