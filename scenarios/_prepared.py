"""source.circuit: filling a scenario in from the circuit that prepares each copy.

The circuit sets the [state], and with the scenario's gates the source's noise and its default interval. None of these
counts as given, so all are worked out afresh whenever the scenario is changed.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from purestream._input._errors import InputError, brief
from purestream._input._spec import fault, lower_keys
from purestream._input._words import counted
from purestream.noise._action import acts_as_ladder, check_noise_fits
from purestream.noise._channels import Depolarizing
from purestream.noise._decay import Decay
from purestream.noise._matrices import written
from purestream.noise.devices._gates import Gates
from purestream.protocols.circuits._preparation import PreparedState, preparation_time, prepared_ket
from purestream.protocols.circuits._reading import NamedProgram
from purestream.scenarios._keys import given_table
from purestream.scenarios.tables._source import Source, read_circuit
from purestream.scenarios.tables._state import State

_SAME_STATE = 1 - 1e-4
"""The least fidelity with the circuit's output of a target that is taken to mean it, in rounded amplitudes."""
_LEAVE_OUT = "Leave [state] out, since the circuit sets it."


def read_circuits(data: dict[str, Any], folder: Path) -> dict[str, NamedProgram]:
    """Those of a scenario's data, by their keys. Each also takes its place in a copy of its source's table."""
    given, circuits = data.get("source"), {}
    sources: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    for index, source in enumerate(sources):
        key = f"source[{index}].circuit"
        if isinstance(source, Source) and source.circuit:
            circuits[key] = source.circuit
        elif isinstance(source, Mapping):
            for name, value in source.items():
                if str(name).strip().lower() == "circuit" and value is not None:
                    try:
                        circuits[key] = read_circuit(value, folder)
                    except InputError as error:
                        raise fault(key, str(error), _shown(value)) from None
                    sources[index] = {**sources[index], name: circuits[key]}
    if circuits:
        data["source"] = sources
    return circuits


def _shown(value: object) -> object:
    """A QuantumCircuit prints as its address, and a stored circuit at great length."""
    return (
        None if isinstance(value, Mapping) else str(value) if isinstance(value, Path) else getattr(value, "name", value)
    )


def is_stored(data: Mapping[str, Any]) -> bool:
    """Whether `to_dict` wrote a scenario's data, so that its [state] is the circuit's and not the user's."""
    sources = data.get("source")
    tables = [source for source in sources if isinstance(source, Mapping)] if isinstance(sources, list) else []
    return any(isinstance(table.get("circuit"), Mapping) for table in tables)


def state_as_given(table: object) -> dict[str, Any]:
    if isinstance(table, State):
        return given_table(table)
    if table is not None and not isinstance(table, Mapping):
        raise fault("state", f"should be a table of keys and values. {_LEAVE_OUT}", table)
    return lower_keys(table or {})


def shared_width(circuits: Mapping[str, NamedProgram], state: Mapping[str, Any]) -> int:
    """The dimension of the circuits' outputs, on which they must agree with one another and with the [state] given."""
    (key, first), *others = circuits.items()
    qubits = first.program.qubits
    for other_key, other in others:
        if other.program.qubits != qubits:
            message = f"has {counted(other.program.qubits, 'qubit')}, but {key} has {qubits}. Make them equal."
            raise fault(other_key, message, other.name or None)
    if not np.array_equal(state.get("dimension", 2**qubits), 2**qubits):
        message = f"{_named(key, first)} has {counted(qubits, 'qubit')}, so the dimension is {2**qubits}. {_LEAVE_OUT}"
        raise fault("state.dimension", message, state["dimension"])
    return 2**qubits


def state_of(circuits: Mapping[str, NamedProgram], given: State) -> State:
    """The circuits' output on perfect gates. A target that was given is only checked against it."""
    (key, first), *others = circuits.items()
    ket = prepared_ket(first.program)
    for other_key, other in others:
        if (fidelity := _fidelity(ket, prepared_ket(other.program))) < _SAME_STATE:
            message = f"prepares another state than {key}, at fidelity {fidelity:.4g}. All sources send one target."
            raise fault(other_key, f"{message} Use circuits for the same state.", other.name or None)
    if "target" in given.model_fields_set:
        if not isinstance(given.target, tuple):
            message = f"{_named(key, first)} prepares one fixed state. {_LEAVE_OUT}"
            raise fault("state.target", message, given.target if isinstance(given.target, str) else None)
        if (fidelity := _fidelity(ket, given.target)) < _SAME_STATE:
            mirrored = np.reshape(given.target, (2,) * first.program.qubits).T.ravel()
            order = " It has the qubits in reverse: qubit 0 is the least significant bit of an amplitude's index."
            hint = order if _fidelity(ket, mirrored) >= _SAME_STATE else ""
            message = f"has fidelity {fidelity:.4g} with the output of {_named(key, first)}.{hint} {_LEAVE_OUT}"
            raise fault("state.target", message, written(given.target))
    return State.model_construct(dimension=len(ket), target=ket)


def _fidelity(first: Any, second: Any) -> float:
    return float(abs(np.vdot(first, second)) ** 2)


def _named(key: str, circuit: NamedProgram) -> str:
    return f"{key} = {brief(circuit.name)}" if circuit.name else key


def on_gates(source: Source, gates: Gates | None, decay: Decay | None) -> Source:
    """A copy with the noise and the interval that its circuit has on these gates. Any other source stays as it is."""
    if source.circuit is None:
        return source
    given, program = given_table(source), source.circuit.program
    noise, interval = given.get("noise"), given.get("interval") or Source.model_fields["interval"].default
    when_full = given.get("when_full", "drop")
    if gates is None:
        # The circuit gives the target itself, so the noise is known on any state, and may be depolarizing.
        noise = noise or Depolarizing(strength=0)
    else:
        _check_qubits_decay(decay, 2**program.qubits)
        noise = PreparedState(program=program, gates=gates, decay=decay, noise=noise)
        if not interval and (interval := preparation_time(program, gates)):
            when_full = given.get("when_full", "wait")
    prepared = source.model_copy()
    prepared.__dict__.update(noise=noise, interval=interval, when_full=when_full)
    return prepared


def _check_qubits_decay(decay: Decay | None, dimension: int) -> None:
    reason = "the qubits of source.circuit decay one by one."
    if acts_as_ladder(decay, dimension):
        raise fault("memory.decoherence.ladder", f"makes a state one oscillator, but {reason} Remove it.", True)
    try:
        check_noise_fits(decay, 2)
    except InputError:
        raise fault("memory.decoherence", f"{reason} Give 2 x 2 Lindblad operators.") from None


def keeps_processor_busy(source: Source) -> bool:
    """Whether its interval is its circuit's duration, so that the processor is taken to prepare the copies."""
    return bool(source.circuit and source.interval and not given_table(source).get("interval"))


def preparation_notes(sources: Sequence[Source], *, has_gates: bool, has_device: bool) -> list[str]:
    notes = []
    for index, source in enumerate(sources):
        if source.circuit is None:
            continue
        key = f"source[{index}].circuit"
        if source.circuit.program.measured:
            notes.append(f"The final measurements of {key} are dropped: a copy is the state before them.")
        if not has_gates and "noise" not in source.model_fields_set:
            notes.append(
                f"{key} runs on perfect gates, so its copies have no noise. Add [processor.gates], a [device] or "
                "source.noise."
            )
        if has_gates and has_device:
            notes.append(
                f"{key} is not placed or routed, except in an experiment: any two of its qubits can meet, and all have "
                "the device's medians."
            )
    return notes
