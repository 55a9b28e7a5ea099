"""From how often each circuit gave each outcome to the experiment's figures, and their covariance.

With w_i a circuit's weight, and E_i a mean over its shots, each figure is a function of a few weighted sums:

    fidelity = sum_i w_i E_i[s v] / sum_i w_i E_i[s]

Here s is 1 if every herald passes and otherwise 0, or for a virtual strategy the product of the signs. v is the value
of the output's reading, corrected for misreads: v = A^-T v_0, where v_0 has the true readings' values, and A is the
product of each qubit's matrix of misreads. Errors follow by the delta method, from the shots, the misreads' own
estimates and the sampling of circuits. The prediction is the same function of the exact chances.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.scenarios.studies.experiment._records import CircuitRecord, Prediction

FIDELITY, RAW_FIDELITY, PROBABILITY, OBSERVABLE, RAW_OBSERVABLE, MEAN_SIGN, FIRST_RATE = range(7)
"""Places among the figures. The levels' pass rates are followed by each qubit's two misreads."""

_LEAST_FREEDOM = 1e-3
"""Of 1 - leverage. A circuit that alone fixes a control has no residual but rounding."""
_COMPLEX_STEP = 1e-30
"""Im f(x + ih) / h is the derivative, with no cancellation."""


class Outcome(NamedTuple):
    """What one circuit gave."""

    circuit: CircuitRecord
    shares: Array
    """[levels that passed before any failed, an even or odd number of failures, the output's reading]"""
    shots: float = 1.0
    """What the variance of one shot is divided by."""


@dataclass(frozen=True)
class Estimator:
    attempts: Sequence[int]
    """At each level."""
    bases: Array
    is_virtual: bool
    qubits: Sequence[int]
    """Those whose misreads are estimated."""

    @property
    def first_misread(self) -> int:
        return FIRST_RATE + len(self.attempts)

    def figures(self, outcomes: Sequence[Outcome], misreads: Array) -> Array:
        """NaN where there is nothing to tell from. `misreads` is [qubit, of a 0 or of a 1]."""
        return self._from_sums(self._sums(self._pooled(outcomes), misreads), misreads)

    def covariances(self, outcomes: Sequence[Outcome], misreads: Array, variances: Array) -> tuple[Array, Array]:
        """That from finite shots, with the misreads' `variances` included, and that from sampling the circuits."""
        pooled = self._pooled(outcomes)
        sums = self._sums(pooled, misreads)
        by_sums = _jacobian(lambda moved: self._from_sums(moved, misreads), sums)
        by_misreads = _jacobian(lambda moved: self._from_sums(self._sums(pooled, moved), moved), misreads)
        of_shots, of_sampling = np.zeros((2, len(sums), len(sums)))
        groups = defaultdict(list)
        for outcome in outcomes:
            groups[outcome.circuit.kind, outcome.circuit.basis].append(outcome)
        for (kind, basis), group in groups.items():
            block = np.ix_(*[self._places(kind, basis)] * 2)
            shots, sampling = self._spread(group, misreads)
            of_shots[block] += shots
            of_sampling[block] += sampling
        with np.errstate(all="ignore"):
            of_readout = by_misreads * variances.ravel() @ by_misreads.T
            return by_sums @ of_shots @ by_sums.T + of_readout, by_sums @ of_sampling @ by_sums.T

    def prediction(self, figures: Array) -> Prediction:
        has_observable = len(self.bases) > 1
        return Prediction(
            fidelity=figures[FIDELITY],
            raw_fidelity=figures[RAW_FIDELITY],
            probability=figures[PROBABILITY],
            pass_rates=figures[FIRST_RATE : self.first_misread].tolist(),
            observable=figures[OBSERVABLE] if has_observable else None,
            raw_observable=figures[RAW_OBSERVABLE] if has_observable else None,
            mean_sign=figures[MEAN_SIGN] if self.is_virtual else None,
        )

    def terms(self, kind: str, values: Array) -> Array:
        """What each outcome of a circuit adds to its sums: [sum, as for `Outcome.shares`]."""
        if kind == "raw":
            return np.broadcast_to(values, (1, 1, 2, len(values)))
        levels = len(self.attempts)
        shape = (levels + 1, 2, len(values))
        passed = [np.broadcast_to((np.arange(levels + 1) > level)[:, None, None], shape) for level in range(levels)]
        sign = np.broadcast_to(np.array([[1], [-1]]), shape) if self.is_virtual else passed[-1]
        return np.array([*passed, sign, sign * values])

    def _places(self, kind: str, basis: int) -> list[int]:
        """Among the sums, which are each level's passes, and then E[s], E[s v] and a raw copy's E[v] for each basis."""
        start = len(self.attempts) + 3 * basis
        return [start + 2] if kind == "raw" else [*range(len(self.attempts)), start, start + 1]

    @cached_property
    def _register(self) -> int:
        return self.bases.shape[1].bit_length() - 1

    def _key(self, circuit: CircuitRecord) -> tuple[str, int, tuple[int, ...]]:
        return circuit.kind, circuit.basis, tuple(circuit.measured[: self._register])

    def _pooled(self, outcomes: Sequence[Outcome]) -> dict[tuple[str, int, tuple[int, ...]], Array]:
        pooled: dict[tuple[str, int, tuple[int, ...]], Array] = {}
        for circuit, shares, _ in outcomes:
            pooled[self._key(circuit)] = pooled.get(self._key(circuit), 0) + circuit.weight * shares
        return pooled

    def _corrected_terms(self, kind: str, basis: int, output: Sequence[int], misreads: Array) -> Array:
        """[sum, outcome]"""
        inverses = []
        for qubit in reversed(output):
            zero, one = misreads[list(self.qubits).index(qubit)]
            inverses.append(np.array([[1 - one, -one], [-zero, 1 - zero]]) / (1 - zero - one))
        terms = self.terms(kind, self.bases[basis] @ reduce(np.kron, inverses))
        return terms.reshape(len(terms), -1)

    def _sums(self, pooled: Mapping[tuple[str, int, tuple[int, ...]], Array], misreads: Array) -> Array:
        sums = np.zeros(len(self.attempts) + 3 * len(self.bases), misreads.dtype)
        for (kind, basis, output), shares in pooled.items():
            sums[self._places(kind, basis)] += self._corrected_terms(kind, basis, output, misreads) @ shares.ravel()
        return sums

    def _from_sums(self, sums: Array, misreads: Array) -> Array:
        levels = len(self.attempts)
        passed = sums[:levels] / len(self.bases)
        signs, signed, raw = sums[levels:].reshape(-1, 3).T
        with np.errstate(all="ignore"):
            values = signed / np.where(signs.real == 0, np.nan, signs)
            before = np.array([1, *passed[:-1]])
            rates = (passed / np.where(before.real > 0, before, np.nan)) ** (1 / np.array(self.attempts))
        headline = [values[0], raw[0], passed[-1], values[1:].sum(), raw[1:].sum(), signs.mean()]
        return np.array([*headline, *rates, *misreads.ravel()])

    def _spread(self, group: Sequence[Outcome], misreads: Array) -> tuple[Array, Array]:
        """The covariances of one kind and basis of circuit's sums.

        The scatter of sampled circuits about their regression on the controls is due to shots and sampling together.
        Each residual is from the regression without that circuit, as in a jackknife.
        """
        terms = {key: self._corrected_terms(*key, misreads) for key in {self._key(each.circuit) for each in group}}
        means, of_shots = [], []
        for circuit, shares, shots in group:
            own = terms[self._key(circuit)]
            means.append(own @ shares.ravel())
            centred = own - means[-1][:, None]
            of_shots.append(circuit.weight**2 * (centred * shares.ravel()) @ centred.T / shots)
        sampled = [place for place, each in enumerate(group) if each.circuit.controls is not None]
        if not sampled:
            return np.sum(of_shots, axis=0), np.zeros_like(of_shots[0])
        weights = np.array([abs(group[place].circuit.weight) for place in sampled])
        roots = np.sqrt(weights)[:, None]
        controls = roots * np.array([group[place].circuit.controls for place in sampled])
        hat = controls @ np.linalg.pinv(controls, rcond=1e-7)
        scaled = roots * np.array(means)[sampled]
        residuals = roots * (scaled - hat @ scaled) / (1 - np.diag(hat)).clip(min=_LEAST_FREEDOM)[:, None]
        excess, directions = np.linalg.eigh(residuals.T @ residuals - np.sum([of_shots[at] for at in sampled], axis=0))
        return np.sum(of_shots, axis=0), directions * excess.clip(min=0) @ directions.T


def as_figures(prediction: Prediction) -> Array:
    """Up to the misreads."""
    each = prediction
    optional = [value or 0.0 for value in (each.observable, each.raw_observable, each.mean_sign)]
    return np.array([each.fidelity, each.raw_fidelity, each.probability, *optional, *each.pass_rates])


def _jacobian(function: Callable[[Array], Array], at: Array) -> Array:
    steps = 1j * _COMPLEX_STEP * np.eye(at.size).reshape(-1, *at.shape)
    return np.array([function(at + step).imag / _COMPLEX_STEP for step in steps]).T
