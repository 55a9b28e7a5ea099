import numpy as np
import pytest
from support import DAMPING, DEPOLARIZING, GATES, SWAP, THERMAL, scenario, simulate

import purestream


def test_copies_and_states_are_told_apart():
    result = simulate(
        SWAP, SWAP, SWAP, memory__slots=4, source__noise=DEPOLARIZING | {"strength": 0}, run__max_copies=7
    )
    assert (result.fates.in_memory, result.states_left) == (7, 3)
    assert "Of 7 copies, 7 went into the 3 states left in memory at the end of 1 replication" in result.notes[0]


@pytest.mark.parametrize(("error", "is_noted"), [(0.0078, True), (0.0080, False)])
def test_a_gate_error_that_decay_alone_exceeds_is_pointed_out(error, is_noted):
    """Each qubit keeps a process fidelity of (1 + 2 exp(-t/T2) + exp(-t/T1)) / 4, so the pair's error is 0.00795."""
    gates = GATES | {"one_qubit_error": 0.01, "two_qubit_error": error}
    runs = [
        purestream.run(scenario(processor__gates=each, memory__decoherence=THERMAL, state__target=[1, 1]), outputs=64)
        for each in (gates, gates | {"two_qubit_error": 0})
    ]
    noted = [note for note in runs[0].notes if note.startswith("Decay alone")]
    assert ["two-qubit gate an error of 0.00795" in note for note in noted] == [True] * is_noted
    assert (runs[0].results[0].fidelity == runs[1].results[0].fidelity) == is_noted


def test_a_trace_names_the_target_that_its_fidelities_are_for():
    frame = purestream.trace(scenario(source__noise=DAMPING), events=1)
    target = np.array([complex(text) for text in frame["target"][0].strip("[]").split(",")])
    target /= np.linalg.norm(target)
    raw = purestream.AmplitudeDamping(strength=0.3).apply(target)
    assert frame["fidelity"][0] == pytest.approx(purestream.fidelity(raw, target), abs=1e-5)
    assert purestream.trace(scenario(), events=1)["target"][0] == "any"
    assert purestream.trace(scenario(state__target=[3, 4]), events=1)["target"][0] == "[0.6, 0.8]"
