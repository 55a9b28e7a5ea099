"""The first events of a replication, one by one."""

from purestream.noise._states import Array
from purestream.sim._log import Entry
from purestream.sim._model import Model
from purestream.sim._randomness import draw_randomness
from purestream.sim._record import Record
from purestream.sim._simpy_engine import SimpyReplication

MAX_EVENTS = 10**6


class Event(Record):
    """Something that happened to one state. An output keeps the number of its oldest input."""

    time: float
    event: str
    level: int
    state: int | None
    fidelity: float | None
    memory: int


def first_events(model: Model, seed: int, count: int) -> list[tuple[float, str, int, int | None, float | None, int]]:
    """Rows in the order of Event's fields, from the first replication's empty memory."""
    entries: list[Entry] = []
    engine = SimpyReplication(model, draw_randomness(model, seed, [0])[0], entries)
    while len(entries) < count:
        engine.advance_to_pause(engine.outputs + 16, engine.copies + 16, lambda *outputs: None)
    return [(entry.tick * model.tick, *entry[1:-1], entry.memory + model.ancillas) for entry in entries[:count]]


def traced_target(model: Model, seed: int) -> Array:
    """The ket that `first_events` follows. Empty if every target fares alike."""
    return draw_randomness(model, seed, [0])[0].target
