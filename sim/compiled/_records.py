"""The compiled engine's data. Each class describes one row of a NumPy record array, and is never instantiated.

A state lives in a *cell* of a pool, which stands for the SimPy engine's slot. Cells are chained into lists.

Times are 64-bit, and fine ticks use those up within a thousand copies. So time is an era and the ticks since it
began. Times to come are moved at the turn of an era, and times past keep the era that they are in.
"""

from functools import cache
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

ERA_BITS = 60
ERA = 1 << ERA_BITS
NEVER = 4 * ERA
"""Later than any event of this era or the next. Twice this would overflow."""

Link = Annotated[int, "unsigned"]
"""A place in an array. It is unsigned, which spares each use of it a test for a negative index."""

Vector = tuple[float, float, float]
"""A Bloch vector."""

NO_CELL: Any = np.uint64(0)
NO_CARRY = NO_VARIANT = -1
ONE: Any = np.uint64(1)


class Cell:
    since: int
    """When the state began its present wait."""
    since_era: int
    born: int
    """When the oldest copy in it arrived."""
    born_era: int
    copies: int
    last_copy: int
    lasts: float
    """As in Slot."""
    belief: float
    """A policy's, as the wait began."""
    next: Link
    # While it is the output of a running attempt:
    ends: int
    level: int
    passes: int
    carry_level: int
    """With `carry`, as in Attempt. NO_CARRY for none."""
    carry: int


class SourceRow:
    interval: int
    poisson: int
    intervals_per_exponential: float
    waits: int
    belief: float
    """A policy's, in its copies."""
    due: int
    """When its next copy comes. NEVER while it waits for a slot."""
    gap: int
    """If it is periodic, the time that its next copy will take."""
    ticket: int
    """Its place in the line for a slot. NEVER if it is not in the line."""


class LevelRow:
    inputs: int
    duration: int
    # The tree's queue at this level:
    rounds: int
    holds_state: int
    cutoff_eras: int
    cutoff_ticks: int
    """What is left of the cutoff after its whole eras."""
    least_cutoff: int
    """The cutoff, or NEVER if it is an era or more."""
    needs: int
    """How many waiting states the next attempt takes. NEVER while a level that holds a state is busy."""
    length: int
    head: Link
    tail: Link
    held: Link
    """A pump's state between rounds, or a register between steps."""
    rounds_passed: int
    """For a register, one less than the inputs in it."""
    register: int
    """The inputs in its register when that is full. 0 if it has none."""
    ancillas: int
    extra_slots: int
    """Those that the register fills, beyond its cell's own."""
    left_by_step: int
    """The inputs that the running step will leave in it."""
    slots_after_step: int
    # As in LevelCounts:
    attempts: int
    successes: int
    handed_on: int
    fidelity: float


class DeviceRow:
    now: int
    era: int
    on_chip: int
    # The memory:
    slots: int
    """Those that the sources may fill."""
    unreserved: int
    stored: int
    peak: int
    spare: Link
    """The list of empty cells."""
    waiting_sources: int
    sources_in_line: int
    next_ticket: int
    # The processor:
    units: int
    free_units: int
    exclusive: int
    first_running: Link
    """The list of running attempts, in the order that they end."""
    last_running: Link
    # The policy:
    ready_levels: int
    """Bit k is set if level k could start an attempt."""
    alarm: int
    """No later than the next expiry."""
    has_news: int
    """As in Controller."""
    variant: int
    """Of a stored policy. NO_VARIANT until it is drawn."""
    # Loss:
    loss_lifetime: float
    """0 if nothing is lost."""
    loss_is_heralded: int
    loss_alarm: int
    """No later than the next heralded loss."""
    # The consumer, or the shot:
    call: int
    """When the next request or the deadline comes."""
    request_interval: int
    requests_are_poisson: int
    buffer_size: int
    buffered: int
    buffer_is_apart: int
    """1 or 0."""
    has_shots: int
    emitted: int
    """Copies since the device was last empty."""
    most_copies: int
    """NEVER for no limit."""
    deadline_eras: int
    """NEVER for no deadline."""
    deadline_ticks: int
    delivers_best_on_miss: int
    shot_is_over: int
    earlier_eras: int
    """With `earlier_ticks`, the time that the earlier shots took."""
    earlier_ticks: int
    limits_shots: int
    """Whether the limit on outputs is one on shots."""
    outputs_written: Link
    reports_outputs: Link
    """1 or 0."""
    first_numbered: int
    end_of_numbered: int
    # As in Counts:
    copies: int
    outputs: int
    fidelity: float
    numbered: int
    numbered_fidelity: float
    latency: float
    slot_ticks: float
    in_output: int
    failed: int
    expired: int
    dropped: int
    in_memory: int
    lost: int
    states_left: int
    requests: int
    served: int
    served_fidelity: float
    served_wait: float
    replaced: int
    lost_in_buffer: int
    shots: int
    completed: int


class Stream:
    """The state of NumPy's SFC64 generator."""

    a: Link
    b: Link
    c: Link
    counter: Link


class Parts(NamedTuple):
    """All of the device but its states."""

    device: Any
    """One DeviceRow."""
    sources: Any
    levels: Any
    cells: Any
    buffer: Any
    """The cells of the outputs that wait for the consumer, the oldest first."""
    carry_times: Any
    """[level, carry]."""
    streams: Any
    outputs: Any
    """Room for what a Sink takes."""
    steering: Any = ()
    desk: Any = ()
    registers: Any = ()


class RegisterParts(Parts):
    """Those of a device with a register. The type adds its steps to the loop, so that others do not pay for them."""

    __slots__ = ()


class SteeredParts(Parts):
    """Those of a device with a stored policy. The type picks the loop."""

    __slots__ = ()


class CascadeParts(Parts):
    """Those of a device for which `only_cascades` holds. The type picks the loop."""

    __slots__ = ()


class Cursor:
    """How far a schedule has been run."""

    replication: int
    stretch: int
    has_begun: int
    """Whether that stretch has."""
    most_outputs: int
    """Like the three below, this counts from the replication's start."""
    most_copies: int
    patient_until: int
    outputs_when_last_patient: int


class Course(NamedTuple):
    """A schedule as arrays, with what each replication starts from and room for its counts."""

    cursor: Any
    outputs: Any
    copies: Any
    patience: int
    first_reported: int
    run_on: Any
    # For each replication:
    numbered: Any
    streams: Any
    first_gaps: Any
    fresh: Any
    targets: Any
    # The physics' own `fresh` and `target`, flat:
    fresh_in_use: Any
    target_in_use: Any
    # As every replication begins:
    blank_device: Any
    blank_levels: Any
    # As each stretch ends:
    devices: Any
    levels: Any


@cache
def _dtype(row: type) -> np.dtype[Any]:
    kinds: dict[Any, type] = {int: np.int64, float: np.float64, Link: np.uint64}
    fields = get_type_hints(row, include_extras=True)
    return np.dtype([(name, kinds[kind]) for name, kind in fields.items()], align=True)


def new_rows(row: type, *shape: int) -> Any:
    return np.zeros(shape, _dtype(row))
