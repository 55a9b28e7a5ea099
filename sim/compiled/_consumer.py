"""Outputs, and the consumer that they may wait for, compiled."""

from typing import Any

from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._memory import empty, is_lost, move_clock, ticks_since
from purestream.sim.compiled._physics import add_to_sum, age, fidelity_of
from purestream.sim.compiled._records import DeviceRow, Link, Parts
from purestream.sim.compiled._streams import REQUESTS, exponential


@inlined
def count_output(device: DeviceRow, parts: Parts, physics: Any, cell: Link, fidelity: float, spent: float) -> None:
    output = parts.cells[cell]
    latency = ticks_since(device, output.born, output.born_era)
    if device.first_numbered <= device.outputs < device.end_of_numbered:
        device.numbered += 1
        device.numbered_fidelity += fidelity
    device.outputs += 1
    device.fidelity += fidelity
    device.latency += latency
    device.in_output += output.copies
    parts.outputs[0, device.outputs_written] = fidelity
    parts.outputs[1, device.outputs_written] = latency
    parts.outputs[2, device.outputs_written] = spent
    if device.reports_outputs:
        device.outputs_written += 1
        add_to_sum(physics, cell)


@inlined
def deliver(device: DeviceRow, parts: Parts, physics: Any, cell: Link, fidelity: float, spent: float) -> None:
    count_output(device, parts, physics, cell, fidelity, spent)
    if not device.buffer_size:
        empty(device, parts.cells, cell)
        return
    parts.cells[cell].copies = 0
    if device.buffered == device.buffer_size:
        if is_lost(device, parts.cells[parts.buffer[0]]):
            device.lost_in_buffer += 1
        else:
            device.replaced += 1
        remove_from_buffer(device, parts, 0)
    parts.buffer[device.buffered] = cell
    device.buffered += 1
    device.unreserved += device.buffer_is_apart


@inlined
def request(device: DeviceRow, parts: Parts, physics: Any) -> None:
    move_clock(device, device.call)
    schedule_request(device, parts, device.request_interval)
    device.requests += 1
    if not device.buffered:
        return
    cell = parts.buffer[device.buffered - 1]
    newest = parts.cells[cell]
    if is_lost(device, newest):
        device.lost_in_buffer += 1
    else:
        age(physics, 0, 0, cell, device.now - newest.since, device.era - newest.since_era)
        device.served += 1
        device.served_fidelity += fidelity_of(physics, cell)
        device.served_wait += ticks_since(device, newest.since, newest.since_era)
    remove_from_buffer(device, parts, device.buffered - 1)


@inlined
def schedule_request(device: DeviceRow, parts: Parts, periodic_gap: int) -> None:
    if device.requests_are_poisson:
        device.call = device.now + int(device.request_interval * exponential(parts.streams[REQUESTS]) + 0.5)
    else:
        device.call = device.now + periodic_gap


@inlined
def remove_from_buffer(device: DeviceRow, parts: Parts, place: int) -> None:
    empty(device, parts.cells, parts.buffer[place])
    device.buffered -= 1
    device.unreserved -= device.buffer_is_apart
    for later in range(place, device.buffered):
        parts.buffer[later] = parts.buffer[later + 1]
