"""What local processes and clusters run: any function of no arguments, under an id."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from purestream.scenarios.studies.sweep._code import NotUnderstood
from purestream.scenarios.studies.sweep._fingerprint import fingerprint


@dataclass(frozen=True)
class Failure:
    """Why a point has no result. It is not stored, so the next sweep tries the point again."""

    reason: str


class Undelivered(Failure):
    """The task did not reach a worker as it was sent. It could still run in the process that made it."""


Outcome = str | Failure
"""The text to store, or why there is none."""
Task = Callable[[], Outcome]
Take = Callable[[str, Outcome], None]
"""Given each task's id and outcome as it comes."""

KILLED_ITS_WORKER = Failure("Its worker process died while running it, perhaps for want of memory.")
OUT_OF_MEMORY = Failure("It ran out of memory.")


@dataclass(frozen=True)
class Parcel:
    """A task that holds users' protocols, packed so that a worker can check them.

    A worker imports the user's modules afresh. A value that the script has set in one since, or a file that differs
    there, would make it simulate another protocol than the one that the point's id stands for.
    """

    packed: bytes | None
    fingerprints: list[str | None]

    @classmethod
    def of(cls, task: Task, protocols: Sequence[object]) -> "Parcel":
        from joblib import wrap_non_picklable_objects

        try:
            packed = pickle.dumps(wrap_non_picklable_objects((task, protocols), keep_wrapper=False))
        except Exception:  # pickling runs the user's code
            packed = None
        return cls(packed, _fingerprints(protocols))

    def __call__(self) -> Outcome:
        if self.packed is None:
            return Undelivered("Its protocol cannot be pickled, and so cannot be sent to a worker.")
        try:
            task, protocols = pickle.loads(self.packed)
        except Exception as error:
            return Undelivered(f"A worker cannot load its protocol ({type(error).__name__}: {error}).")
        if _fingerprints(protocols) != self.fingerprints:
            return Undelivered("Its protocol uses a module whose code or values are not the same on a worker.")
        return task()


def _fingerprints(protocols: Sequence[object]) -> list[str | None]:
    found: list[str | None] = []
    for protocol in protocols:
        try:
            found.append(fingerprint(protocol))
        except NotUnderstood:
            found.append(None)
    return found
