"""The structure of each kind of decay, which lets the compiled engine apply it without a table of d^4 entries."""

from dataclasses import dataclass

from purestream.noise._action import acts_as_ladder, depolarizing_rate
from purestream.noise._decay import Decay, LindbladDecay, RegisterDecay, ThermalDecay, evolution_of
from purestream.noise._states import Array

DEPOLARIZING, LADDER, THERMAL_QUBITS, LINDBLAD_QUBITS, LINDBLAD = range(5)


@dataclass(frozen=True)
class DecayForm:
    kind: int
    rates: tuple[tuple[float, float], ...] = ()
    """Per second: 1 / lifetime and 0; or 1/T1 and 1/T2, once for a ladder and for each qubit from the highest."""
    generator: Array | None = None
    """For a Lindbladian: per second, on a matrix's entries row by row."""
    modes: tuple[Array, Array, Array] | None = None
    """Its eigenvalues, its eigenvectors and their inverse, if they are well conditioned."""


def decay_form(decay: Decay | None, dimension: int) -> DecayForm | None:
    """None for a kind of decay that is not described here."""
    rate = depolarizing_rate(decay)
    if rate is not None:
        return DecayForm(DEPOLARIZING, ((rate, 0.0),))
    if isinstance(decay, ThermalDecay) and acts_as_ladder(decay, dimension):
        return DecayForm(LADDER, (_thermal_rates(decay),))
    if isinstance(decay, ThermalDecay):
        return DecayForm(THERMAL_QUBITS, (_thermal_rates(decay),) * (dimension.bit_length() - 1))
    if isinstance(decay, RegisterDecay):
        rates = tuple(_thermal_rates(each) for each in decay.qubits if isinstance(each, ThermalDecay))
        return DecayForm(THERMAL_QUBITS, rates) if len(rates) == len(decay.qubits) else None
    if isinstance(decay, LindbladDecay):
        evolution, unit = evolution_of(decay), float(decay.time_unit)
        modes = None if evolution.inverse is None else (evolution.rates / unit, evolution.modes, evolution.inverse)
        kind = LINDBLAD if len(decay.operators[0]) == dimension else LINDBLAD_QUBITS
        return DecayForm(kind, generator=evolution.generator / unit, modes=modes)
    return None


def _thermal_rates(decay: ThermalDecay) -> tuple[float, float]:
    return 1 / float(decay.t1), 1 / float(decay.t2)
