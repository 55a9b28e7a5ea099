"""The outputs themselves, as results store them: their mean state, and a sample."""

from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._model import Model
from purestream.sim._record import Record
from purestream.sim.estimates._tally import Tally

MAX_ISOTROPIC_DIMENSION = 64
"""Past this an isotropic state is not written out, since its fidelity says all."""

ANY_TARGET = "any"


class ComplexRows(Record):
    """A complex matrix, in a form that JSON can hold."""

    real: list[list[float]]
    imag: list[list[float]]

    @classmethod
    def of(cls, matrix: Array) -> "ComplexRows":
        return cls(real=matrix.real.tolist(), imag=matrix.imag.tolist())

    def to_array(self) -> Array:
        return np.array(self.real) + 1j * np.array(self.imag)


class Samples(Record):
    """Outputs drawn at random. Each list has an entry for every output."""

    fidelity: list[float]
    latency: list[float]
    replication: list[int]
    target: list[int] | None
    """A row of `targets`. Both are None if all targets fare alike, so that none was drawn."""
    targets: ComplexRows | None

    def columns(self) -> dict[str, list[Any]]:
        """A target is a tuple, since pandas can group by those."""
        targets: list[Any] = [ANY_TARGET] * len(self.fidelity)
        if self.target and self.targets:
            kets = [tuple(ket) for ket in self.targets.to_array().tolist()]
            targets = [kets[row] for row in self.target]
        return {"fidelity": self.fidelity, "latency": self.latency, "target": targets, "replication": self.replication}


def has_mean_state(model: Model) -> bool:
    """Only if there is one target, for over several the mean says nothing of the purifying."""
    is_shown = model.physics.name != "isotropic" or model.physics.dimension <= MAX_ISOTROPIC_DIMENSION
    return isinstance(model.target, np.ndarray) and is_shown


def mean_state(model: Model, total: Tally) -> ComplexRows | None:
    if not has_mean_state(model) or not total.counts.outputs:
        return None
    assert isinstance(model.target, np.ndarray)
    state = model.physics.density_matrix(total.state_sum / total.counts.outputs, model.target)
    return ComplexRows.of((state + state.conj().T) / 2)


def samples(model: Model, total: Tally) -> Samples | None:
    if not total.sample.size:
        return None
    rows, target, targets = total.sample.rows, None, None
    if isinstance(model.target, np.ndarray):
        target, targets = [0] * len(rows), ComplexRows.of(model.target[None])
    elif model.varies_by_target and len(rows):
        numbers, places = np.unique(rows["replication"], return_inverse=True)
        target, targets = places.tolist(), ComplexRows.of(np.array([total.sample.kets[each] for each in numbers]))
    return Samples(
        fidelity=np.clip(rows["fidelity"], 0, 1).tolist(),
        latency=(rows["latency"] * model.tick).tolist(),
        replication=rows["replication"].tolist(),
        target=target,
        targets=targets,
    )
