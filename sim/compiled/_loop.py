"""The compiled engine's event loop: the model of `_simpy_engine`, on flat arrays.

A state lives in a cell of a pool. Cells are chained into a queue for each level, a list of spares, and a
list of running attempts in the order that they end. Cell 0 stands for none.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import boolean
from numba.extending import intrinsic, register_jitable

from purestream.protocols import _kernels
from purestream.protocols._kernels import isotropic_attempt, qubit_attempt
from purestream.sim import _ageing, _clock
from purestream.sim._ageing import aged_fidelity, aged_vector
from purestream.sim._clock import NEVER
from purestream.sim._jit import OPTIONS, compiled


def _record(integers: str, reals: str, links: str = "") -> np.dtype[Any]:
    # Links are unsigned, which spares each use of one a test for a negative index.
    groups = ((integers, np.int64), (reals, np.float64), (links, np.uint64))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


# An isotropic state's fidelity is its x. A running attempt's `since` is when it ends.
CELL = _record("since born copies verdict", "x y z", "next")
SOURCE = _record("due gap interval poisson waits ticket", "x y z")
LEVEL = _record(
    "inputs rounds duration cutoff at at_steps needs length rounds_passed attempts successes delivered",
    "fidelity",
    "head tail held",
)
DEVICE = _record(
    (
        "now free_slots free_units stored peak ready waiting tickets expiry copies outputs in_output failed "
        "expired dropped"
    ),
    "latency slot_ticks rate mixed x y z",
    "spare running last_running herald gap written",
)

DONE, PAUSED = 0, 1
REBASE_AT = NEVER // 4
"""Past this the loop pauses, and its caller moves the origin of time."""

_NONE, _ONE = np.uint64(0), np.uint64(1)
_inlined = register_jitable(forceinline=True, **OPTIONS)
for _function in (isotropic_attempt, qubit_attempt, aged_fidelity, aged_vector):
    _inlined(_function)


@intrinsic
def _highest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(boolean, True))
        return builder.sub(context.get_constant(bits, 63), zeros)

    return bits(bits), generate


@_inlined
def _tick(device: Any, now: int) -> None:
    device.slot_ticks += float(device.stored) * float(now - device.now)
    device.now = now


@_inlined
def _release(device: Any, slots: int) -> None:
    device.stored -= slots
    device.free_slots += slots


@_inlined
def _recycle(device: Any, cells: Any, cell: Any) -> None:
    cells[cell].next = device.spare
    device.spare = cell


@_inlined
def _mark(device: Any, level: Any, index: int) -> None:
    """Keep bit `index` of `ready` equal to whether the level could start an attempt."""
    device.ready = (device.ready & ~(1 << index)) | (int(level.length >= level.needs) << index)


@_inlined
def _enqueue(device: Any, level: Any, index: int, cells: Any, cell: Any) -> None:
    cells[level.tail if level.length else _NONE].next = cell
    level.head = level.head if level.length else cell
    level.tail = cell
    level.length += 1
    device.expiry = min(device.expiry, device.now + level.cutoff)
    _mark(device, level, index)


@_inlined
def _dequeue(level: Any, cells: Any) -> Any:
    cell = level.head
    level.head = cells[cell].next
    level.length -= 1
    return cell


@_inlined
def _schedule(device: Any, source: Any, gaps: Any) -> None:
    if source.poisson:
        source.due = device.now + int(source.interval * gaps[device.gap] + 0.5)
        device.gap += _ONE
    else:
        source.due, source.gap = device.now + source.gap, source.interval


@_inlined
def _grant_slot(device: Any, sources: Any, gaps: Any) -> None:
    """Reserve a slot for the source that has waited longest."""
    first = 0
    for i in range(1, len(sources)):
        if sources[i].ticket < sources[first].ticket:
            first = i
    sources[first].ticket = NEVER
    device.waiting -= 1
    device.free_slots -= 1
    _schedule(device, sources[first], gaps)


@_inlined
def _arrive(device: Any, source: Any, levels: Any, cells: Any, gaps: Any) -> None:
    _tick(device, source.due)
    device.copies += 1
    if source.waits:
        source.due, source.ticket = NEVER, device.tickets
        device.tickets += 1
        device.waiting += 1
    else:
        _schedule(device, source, gaps)
        if not device.free_slots:
            device.dropped += 1
            return
        device.free_slots -= 1
    device.stored += 1
    device.peak = max(device.peak, device.stored)
    cell = device.spare
    copy = cells[cell]
    device.spare = copy.next
    copy.since, copy.born, copy.copies = device.now, device.now, 1
    copy.x, copy.y, copy.z = source.x, source.y, source.z
    _enqueue(device, levels[0], 0, cells, cell)


@_inlined
def _expire(device: Any, levels: Any, cells: Any) -> None:
    """`expiry` is only a lower bound: discard the state that is due then, or else raise the bound."""
    soonest = NEVER
    for index in range(len(levels)):
        level = levels[index]
        queued = cells[level.head].since + level.cutoff if level.length else NEVER
        held = cells[level.held].since + level.cutoff if level.held else NEVER
        if device.expiry in (queued, held):
            _tick(device, device.expiry)
            if queued == device.expiry:
                cell = _dequeue(level, cells)
            else:
                cell = level.held
                level.held, level.rounds_passed, level.needs = _NONE, 0, 2
            device.expired += cells[cell].copies
            _release(device, 1)
            _recycle(device, cells, cell)
            _mark(device, level, index)
            return
        soonest = min(soonest, queued, held)
    device.expiry = soonest


@_inlined
def _load(qubits: bool, device: Any, stored: Any, maps: Any, inputs: Any, i: int) -> None:
    wait = device.now - stored.since
    if qubits:
        inputs[3 * i], inputs[3 * i + 1], inputs[3 * i + 2] = aged_vector(stored.x, stored.y, stored.z, wait, maps)
    else:
        inputs[i] = aged_fidelity(stored.x, wait, device.rate, device.mixed, maps)


@_inlined
def _take(qubits: bool, device: Any, level: Any, cells: Any, maps: Any, inputs: Any) -> Any:
    """Age an attempt's inputs into `inputs`, and return the oldest one's cell, which the output will have."""
    if level.held:
        cell = level.held
        level.held = _NONE
    else:
        cell = _dequeue(level, cells)
    _load(qubits, device, cells[cell], maps, inputs, 0)
    for i in range(1, level.inputs):
        other = _dequeue(level, cells)
        _load(qubits, device, cells[other], maps, inputs, i)
        cells[cell].copies += cells[other].copies
        _recycle(device, cells, other)
    if level.rounds:
        level.needs = NEVER
    return cell


@_inlined
def _attempt(qubits: bool, level: Any, output: Any, tables: Any, steps: Any, inputs: Any, scratch: Any) -> float:
    if qubits:
        passed, x, y, z = qubit_attempt(inputs, level.inputs, tables, level.at, steps, level.at_steps, scratch)
        output.x, output.y, output.z = x / passed, y / passed, z / passed
    else:
        passed, good = isotropic_attempt(inputs, level.inputs, tables, level.at, scratch)
        output.x = good / passed
    return passed


@_inlined
def _occupy_unit(device: Any, cells: Any, cell: Any) -> None:
    """List a running attempt after all those that end no later."""
    device.free_units -= 1
    ends = cells[cell].since
    if not device.running or ends < cells[device.running].since:
        device.last_running = device.last_running if device.running else cell
        cells[cell].next = device.running
        device.running = cell
        return
    before = device.last_running
    if ends < cells[before].since:
        before = device.running
        while cells[cells[before].next].since <= ends:
            before = cells[before].next
    else:
        device.last_running = cell
    cells[cell].next = cells[before].next
    cells[before].next = cell


@_inlined
def _end(qubits: bool, device: Any, levels: Any, index: int, passed: bool, cells: Any, cell: Any, outputs: Any) -> None:
    level, output = levels[index], cells[cell]
    level.attempts += 1
    if level.rounds:
        level.rounds_passed = level.rounds_passed + 1 if passed and level.rounds_passed + 1 < level.rounds else 0
        level.needs = 1 if level.rounds_passed else 2
        _mark(device, level, index)
    if not passed:
        device.failed += output.copies
        _release(device, level.inputs)
        _recycle(device, cells, cell)
        return
    level.successes += 1
    _release(device, level.inputs - 1)
    if level.rounds_passed:
        level.held = cell
        device.expiry = min(device.expiry, device.now + level.cutoff)
        return
    fidelity = 0.5 * (1.0 + output.x * device.x + output.y * device.y + output.z * device.z) if qubits else output.x
    level.delivered += 1
    level.fidelity += fidelity
    if index + 1 < len(levels):
        _enqueue(device, levels[index + 1], index + 1, cells, cell)
        return
    latency = float(device.now - output.born)
    device.outputs += 1
    device.in_output += output.copies
    device.latency += latency
    outputs[0, device.written], outputs[1, device.written] = fidelity, latency
    device.written += _ONE
    _release(device, 1)
    _recycle(device, cells, cell)


@cache
def event_loop(qubits: bool) -> Callable[..., int]:
    """The loop for Bloch vectors, or for one float a state.

    It pauses, and can be called again, after `turns` steps or when it is short of cells, random numbers
    or room for outputs.
    """
    # Numba's cache watches this file alone, but its key includes the closure: so the closure covers the rest.
    version = hashlib.sha256("".join(map(inspect.getsource, (_kernels, _ageing, _clock))).encode()).hexdigest()

    def loop(
        devices: Any,
        sources: Any,
        levels: Any,
        cells: Any,
        tables: Any,
        steps: Any,
        maps: Any,
        inputs: Any,
        scratch: Any,
        heralds: Any,
        gaps: Any,
        outputs: Any,
        most_outputs: int,
        most_copies: int,
        turns: int,
    ) -> int:
        _ = version
        device = devices[0]
        for _turn in range(turns):
            if device.written == np.uint64(outputs.shape[1]):
                break
            if device.ready and device.free_units:
                if device.herald == np.uint64(len(heralds)):
                    break
                index = _highest_bit(device.ready)
                level = levels[index]
                cell = _take(qubits, device, level, cells, maps, inputs)
                _mark(device, level, index)
                passed = heralds[device.herald] < _attempt(qubits, level, cells[cell], tables, steps, inputs, scratch)
                device.herald += _ONE
                cells[cell].since = device.now + level.duration
                if level.duration:
                    cells[cell].verdict = 2 * index + passed
                    _occupy_unit(device, cells, cell)
                    continue
            else:
                if device.outputs >= most_outputs or device.copies >= most_copies:
                    return DONE
                if device.gap == np.uint64(len(gaps)) or not device.spare or device.now > REBASE_AT:
                    break
                if device.waiting and device.free_slots:
                    _grant_slot(device, sources, gaps)
                    continue
                source = sources[0]
                for i in range(1, len(sources)):
                    if sources[i].due < source.due:
                        source = sources[i]
                cell = device.running
                if not cell or cells[cell].since > min(source.due, device.expiry):
                    if source.due <= device.expiry:
                        _arrive(device, source, levels, cells, gaps)
                    else:
                        _expire(device, levels, cells)
                    continue
                _tick(device, cells[cell].since)
                device.running = cells[cell].next
                device.free_units += 1
                index, passed = cells[cell].verdict >> 1, cells[cell].verdict & 1 == 1
            _end(qubits, device, levels, index, passed, cells, cell, outputs)
        return PAUSED

    return compiled(loop)
