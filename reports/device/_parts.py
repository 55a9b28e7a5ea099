"""Each table of a scenario, in a sentence or two."""

from collections import Counter
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from purestream._input._errors import InputError
from purestream._input._spec import read_spec
from purestream._input._words import counted
from purestream.noise.devices._gates import Gates
from purestream.protocols.circuits._preparation import preparation_time
from purestream.reports.device._noise import channel, decay
from purestream.reports.device._values import VARIED, Settings, amount, duration, several
from purestream.scenarios.tables._source import read_circuit

_MOST_LISTED = 12
"""Of a chip's qubits."""
_MOST_AMPLITUDES = 4
_MOST_TERMS = 6
_SYSTEMS = {2: "a qubit", 3: "a qutrit"}
_TARGETS = {
    "haar": "Any state of {}, drawn uniformly (Haar).",
    "bb84": "One of the four BB84 states of {}.",
    "equator": "A state on the equator of {}.",
    VARIED: f"A state of {{}} {VARIED}.",
}
_WIRING = {
    None: "Circuits are placed and routed on it, where they fit.",
    "chip": "Circuits are placed and routed on it.",
    "all": "Its wiring is ignored: any two qubits can meet.",
    VARIED: f"Wiring {VARIED}.",
}


def target(state: Settings) -> str:
    dimension, given = state["dimension"], state.get("target", "haar")
    system = _SYSTEMS.get(dimension) or f"a qudit of dimension {dimension if dimension == VARIED else f'{dimension:,}'}"
    if isinstance(given, str):
        return _TARGETS[given].format(system)
    if isinstance(given, dict):
        states, weights = given["states"], given.get("weights")
        known = several(states if states == VARIED else len(states), "known state")
        if weights == VARIED:
            return f"One of {known} of {system}, with weights {VARIED}."
        return f"One of {known} of {system}, {'unequally' if len(set(weights or ())) > 1 else 'equally'} likely."
    amplitudes = f", with amplitudes ({', '.join(map(_amplitude, given))})" if len(given) <= _MOST_AMPLITUDES else ""
    return f"One fixed state of {system}{amplitudes}. The protocols do not know it."


def prepared_target(state: Settings) -> str:
    dimension = state["dimension"]
    is_varied = VARIED in (dimension, state.get("target"))
    system = f"qubits {VARIED}" if is_varied else counted(dimension.bit_length() - 1, "qubit")
    return f"The state of {system} that the source's circuit makes on perfect gates. The protocols do not know it."


def _amplitude(value: Any) -> str:
    if value == VARIED:
        return VARIED
    value = complex(value)
    if not value.imag:
        return f"{value.real:.3g}"
    return f"{value.real:.3g}{value.imag:+.3g}i" if value.real else f"{value.imag:.3g}i"


def with_circuit_timing(source: Any, gates: Any) -> Any:
    """A source's table with the defaults that its circuit sets, which are not stored."""
    if source == VARIED or not source.get("circuit") or not gates or source.get("interval"):
        return source
    interval = VARIED
    if gates != VARIED and source["circuit"] != VARIED:
        with suppress(InputError):  # a duration is varied
            timing = read_spec(Gates, gates | {"one_qubit_error": 0, "two_qubit_error": 0, "readout_duration": 0}, "")
            interval = str(preparation_time(read_circuit(source["circuit"], Path()).program, timing))
    return {"when_full": "wait", **source, "interval": interval, "is_paced_by_circuit": True}


def _preparation(circuit: Any, has_gates: bool) -> str:
    on = "on the gates below" if has_gates else "on perfect gates"
    if circuit == VARIED or VARIED in circuit.values():
        return f"prepared by a circuit {VARIED} {on}"
    kinds = Counter(line.partition(" ")[0] for line in circuit["gates"])
    size = [counted(circuit["qubits"], "qubit"), f"{kinds['cx']:,} CX", counted(kinds["sx"] + kinds["x"], "pulse")]
    name = PureWindowsPath(circuit["name"]).name if "name" in circuit else "a circuit"
    return f"prepared by {name} ({', '.join(size)}) {on}"


def source(table: Settings, has_gates: bool) -> str:
    if table.get("circuit"):
        noise = _preparation(table["circuit"], has_gates)
        noise += f", and then with {channel(table['noise'])}" if table.get("noise") else ""
    else:
        noise = "in a measured state" if table.get("state") else f"with {channel(table['noise'])}"
    if table.get("probability") in (None, 1):
        rate = f"One copy {_every(table)}"
    else:
        rate = f"A tick {_every(table)} yields a copy with probability {amount(table['probability'])}"
    when_full = {
        "drop": "A copy that finds the memory full is dropped.",
        "wait": "It waits for a free slot.",
        VARIED: f"What it does when the memory is full {VARIED}.",
    }
    paced = " That interval is the circuit's duration." if table.get("is_paced_by_circuit") else ""
    return f"{rate}, {noise}.{paced} {when_full[table.get('when_full', 'drop')]}"


def _every(table: Settings) -> str:
    timing = {"periodic": "", "poisson": " on average (Poisson)", VARIED: f", periodic or Poisson {VARIED}"}
    return f"every {duration(table.get('interval', VARIED))}{timing[table.get('arrivals', 'periodic')]}"


def memory(table: Settings) -> str:
    slots = several(table.get("slots", VARIED), "slot")
    parts = [f"{slots[0].upper()}{slots[1:]}.", f"A stored state {decay(table.get('decoherence'))}."]
    return " ".join([*parts, *_loss(table.get("loss")), *_cutoff(table.get("cutoff"))])


def _loss(loss: Any) -> list[str]:
    if loss is None:
        return []
    if loss == VARIED:
        return [f"Loss {VARIED}."]
    noticed = {True: "which is heralded", False: "which is not heralded", VARIED: f"heralded or not {VARIED}"}
    return [f"It is lost after {duration(loss['lifetime'])} on average, {noticed[loss['heralded']]}."]


def _cutoff(cutoff: Any) -> list[str]:
    if cutoff in (None, "never"):
        return []
    if isinstance(cutoff, list):
        return [f"The cutoffs on waiting, level by level, are {', '.join(map(duration, cutoff))}."]
    return [f"It is discarded after a wait of {duration(cutoff)}."]


def processor(table: Settings) -> str:
    """With gates, its own duration and noise are those of levels that are not circuits."""
    taken, noise = duration(table.get("duration", "0 s")), table.get("noise")
    attempt = f"takes {'no time' if taken == '0 s' else taken} and adds {channel(noise) if noise else 'no noise'}"
    units = several(table.get("units", 1), "attempt")
    parts = [f"{units[0].upper()}{units[1:]} at a time."]
    if not table.get("gates"):
        parts.append(f"Each {attempt}.")
    elif noise or taken != "0 s":
        parts.append(f"One that is not a circuit {attempt}.")
    if table.get("exclusive"):
        varied = f"Exclusive or not {VARIED}."
        parts.append(varied if table["exclusive"] == VARIED else "It is exclusive: no copy is taken during an attempt.")
    parts.append(_misreads(table.get("readout_error", 0)))
    if table.get("visibility") not in (None, 1):
        parts.append(f"Swap tests have visibility {amount(table['visibility'])}.")
    return " ".join(parts)


def _misreads(error: Any) -> str:
    if isinstance(error, dict):
        return (
            f"A failure is read as a pass with probability {amount(error['false_accept'])}, "
            f"and a pass as a failure with {amount(error['false_reject'])}."
        )
    return f"Pass or fail is misread with probability {amount(error)}." if error else "Pass or fail is never misread."


def gates(table: Settings, circuit: str | None) -> str:
    text = (
        f"One-qubit: error {amount(table['one_qubit_error'])}, {duration(table['one_qubit_duration'])}. "
        f"Two-qubit: error {amount(table['two_qubit_error'])}, {duration(table['two_qubit_duration'])}. "
        f"Readout takes {duration(table['readout_duration'])}."
    )
    if circuit == "best":
        return f"{text} Each level uses the circuit that simulates best."
    return f"{text} Circuits: {circuit}." if circuit else text


def chip(table: Settings) -> str:
    file, calibration, allowed = table.get("file", VARIED), table.get("calibration"), table.get("qubits")
    text = f"Calibration {PureWindowsPath(file).name}"  # which splits at either kind of slash
    if calibration and file != VARIED:
        text += f", of {several(len(calibration['qubits']['index']), 'qubit')}"
    if allowed == VARIED:
        text += f", using some qubits {VARIED}"
    elif allowed and len(allowed) <= _MOST_LISTED:
        text += f", using only qubits {', '.join(map(str, allowed))}"
    elif allowed:
        text += f", using {len(allowed):,} of them"
    medians = " Values above that come from it are medians." if table.get("supplied") else ""
    return f"{text}. {_WIRING[table.get('connectivity')]}{medians}"


def consumer(table: Settings) -> str:
    size = table.get("buffer", 1)
    buffer = f"a number of outputs {VARIED}" if size == VARIED else several(size, "output")
    return f"Asks for a state {_every(table)}, and takes the newest. Its buffer holds {buffer}."


def observable(table: Settings) -> str:
    paulis = table.get("paulis")
    if paulis is None:
        return f"A matrix{f' {VARIED}' * (table['matrix'] == VARIED)}, read in its eigenbasis without error."
    if paulis == VARIED or len(paulis) > _MOST_TERMS:
        terms = several(paulis if paulis == VARIED else len(paulis), "Pauli string")
        return f"A weighted sum of {terms}, each read without error."
    terms = " + ".join(f"{amount(weight)} {label.upper()}" for label, weight in paulis.items())
    return f"{terms}, with qubit 0 rightmost. Each term is read without error."


def budget(table: Settings) -> str:
    limits = []
    if "copies" in table:
        limits.append(f"{amount(table['copies'])} {'copy' if table['copies'] == 1 else 'copies'}")
    if "deadline" in table:
        limits.append(duration(table["deadline"]))
    on_miss = {
        "fail": "A shot that misses gives nothing.",
        "best": "A shot that misses falls back on the most purified state that waits.",
        VARIED: f"What a shot that misses gives {VARIED}.",
    }
    return (
        f"Each shot starts from an empty memory, and must make one output within {' and '.join(limits) or VARIED}. "
        f"{on_miss[table.get('on_miss', 'fail')]}"
    )
