"""Users' protocols as they were when a sweep began."""

import secrets
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass

from purestream.protocols._custom import Protocol
from purestream.scenarios._protocol_names import Custom
from purestream.scenarios.studies._results import versions
from purestream.scenarios.studies.sweep._code import NotUnderstood
from purestream.scenarios.studies.sweep._fingerprint import fingerprint
from purestream.scenarios.tables._strategy import Strategy

_KNOWN_BY_NAME = ("python", "numpy", "scipy", "qutip")
"""A fingerprint does not read these, so their versions stand for their code."""


@dataclass(frozen=True)
class _Snapshot:
    original: Protocol
    identity: str
    copy: Protocol | None = None
    """None if it cannot be copied faithfully."""
    obstacle: str = ""
    """What kept it from being hashed."""


class Snapshots:
    """Each protocol is hashed once, and each job runs a copy of what was hashed.

    So a protocol that changes as it runs, or is changed meanwhile, does not carry that into the next point.
    """

    def __init__(self) -> None:
        self._taken: dict[int, _Snapshot] = {}

    def identity(self, protocol: Protocol) -> str:
        """Text that is equal only for protocols that are known to be."""
        return self._of(protocol).identity

    def is_hashed(self, protocol: Protocol) -> bool:
        return not self._of(protocol).obstacle

    def are_hashed(self, strategy: Strategy) -> bool:
        return all(map(self.is_hashed, protocols_of(strategy)))

    def copy_of(self, protocol: Protocol) -> Protocol:
        """A fresh copy, or the protocol itself if it cannot be copied faithfully."""
        copy = self._of(protocol).copy
        return protocol if copy is None else deepcopy(copy)

    def with_copies(self, strategy: Strategy) -> Strategy:
        copies = {id(protocol): self.copy_of(protocol) for protocol in protocols_of(strategy)}
        levels = []
        for level in strategy.levels:
            if isinstance(level, Custom):
                level = level.model_copy(update={"protocol": copies[id(level.protocol)]})
            levels.append(level)
        return strategy.model_copy(update={"levels": tuple(levels)})

    def notes(self) -> list[str]:
        notes = (
            f"The points of {type(snapshot.original).__name__} cannot be resumed, and are simulated every time: "
            f"it uses {snapshot.obstacle}, so there is no telling whether it has changed."
            for snapshot in self._taken.values()
            if snapshot.obstacle
        )
        return list(dict.fromkeys(notes))

    def _of(self, protocol: Protocol) -> _Snapshot:
        if id(protocol) not in self._taken:
            self._taken[id(protocol)] = _snapshot(protocol)
        return self._taken[id(protocol)]


def protocols_of(strategy: Strategy) -> list[Protocol]:
    return [level.protocol for level in strategy.levels if isinstance(level, Custom)]


def _snapshot(protocol: Protocol) -> _Snapshot:
    try:
        hashed = fingerprint(protocol, empty_caches=True)
    except NotUnderstood as obstacle:
        return _Snapshot(protocol, secrets.token_hex(), obstacle=str(obstacle))
    identity = " ".join([hashed, *(versions()[name] for name in _KNOWN_BY_NAME)])
    with suppress(Exception):  # copying runs the user's code
        copy = deepcopy(protocol)
        if fingerprint(copy) == hashed:
            return _Snapshot(protocol, identity, copy)
    return _Snapshot(protocol, identity)
