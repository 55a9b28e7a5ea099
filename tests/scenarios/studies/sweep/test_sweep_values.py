"""What a sweep's axis can hold, and the order in which axes apply."""

from itertools import permutations

import numpy as np
import pytest
import qutip
from qiskit import quantum_info
from qiskit_aer.noise import amplitude_damping_error
from support import DAMPING, DEPOLARIZING, GATES, SWAP, scenario

import purestream
from purestream import InputError
from purestream.scenarios.tables._processor import Processor


def swept(base, grid, **options):
    rows = purestream.sweep(base, grid=grid, outputs=20, engine="simpy", workers=1, **options).rows
    return [row.result.ideal.fidelity for row in rows]


def ideal(device):
    return purestream.ideal(device)["it"].fidelity


ROTATION = (-0.2j * qutip.sigmax()).expm()
NOISES = [
    ROTATION,
    np.array([[[1, 0], [0, 0.8]], [[0, 0.6j], [0, 0]]]),
    amplitude_damping_error(0.1),
    [purestream.Unitary(matrix=ROTATION), qutip.to_super(ROTATION), DAMPING],
    scenario(source__noise=[DEPOLARIZING, DAMPING]).source[0].noise,
]
STATES = [np.diag([0.9, 0.1]), qutip.rand_dm(2, seed=1), quantum_info.random_density_matrix(2, seed=1)]
TARGETS = [qutip.basis(2, 1), qutip.rand_ket(2, seed=1).dag(), quantum_info.Statevector([0.6, 0.8j])]


@pytest.mark.parametrize(
    ("key", "values"), [("processor.noise", NOISES), ("source.state", STATES), ("state.target", TARGETS)]
)
def test_objects_on_an_axis_mean_what_they_do_in_a_scenario(tmp_path, key, values):
    base = scenario(state__target=[0.6, 0.8], source__noise=None, source__state=np.diag([0.2, 0.8]))
    expected = [ideal(base.replace({key: value})) for value in values]
    assert swept(base, {key: values}, out=tmp_path) == pytest.approx(expected)
    assert swept(tmp_path / "results.json", None) == pytest.approx(expected)


def test_one_object_is_no_list_of_values():
    with pytest.raises(InputError, match="should be a list"):
        swept(scenario(), {"source.noise": ROTATION})


def test_a_table_given_as_an_object_leaves_its_defaults_to_the_device(tmp_path):
    (tmp_path / "chip.csv").write_text("Qubit,T1 (us),T2 (us),Readout assignment error\n0,100,90,0.2\n")
    base = scenario(device=str(tmp_path / "chip.csv"), processor={"gates": GATES})
    processor = Processor(gates=None, duration="2 us")
    assert base.replace({"sweep": {"processor": [processor]}}).sweep == {
        "processor": [{"duration": "2 us", "gates": None}]
    }
    misread = ideal(scenario(processor__readout_error=0.2))
    assert swept(base, {"processor": [processor]}) == pytest.approx([misread])


@pytest.mark.parametrize(
    "grid",
    [
        {"source.noise.strength": [0.1], "source.0.noise": [DAMPING], "strategy.levels.repeat": [2]},
        {"source.0.noise.strength": [0.1], "source.noise": [DAMPING], "strategy.it.levels.0.repeat": [2]},
    ],
)
def test_a_whole_table_never_overwrites_a_key_within_it(grid):
    expected = ideal(scenario(SWAP | {"repeat": 2}, source__noise=DAMPING | {"strength": 0.1}))
    for order in list(permutations(grid.items()))[::2]:
        assert swept(scenario(), dict(order) | {"strategy.it.levels": [[SWAP]]}) == pytest.approx([expected])
