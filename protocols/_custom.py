"""Users' own protocols, and whether a device could run one."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from purestream._input._errors import InputError, brief
from purestream.noise._foreign import foreign_array, is_foreign
from purestream.noise._states import MAX_MATRIX_DIMENSION, Array, dagger, haar_kets, maximally_mixed, projector, trace
from purestream.protocols._protocol_map import ProtocolMap

_SLACK = 1e-8

_TOLERANCE = 1e-4
"""A smaller violation, relative to the outputs, passes for physical. A map from an SDP solver is no more accurate."""
_NEGLIGIBLE = 1e-6
"""Outputs smaller than this may be all rounding, so violations are never taken relative to less."""
_MOST_CALLS = 4096
"""For a whole Choi matrix, which takes d^(2n) calls of the protocol."""
_MOST_INPUTS_PROBED = 12
_REPEATS = 8
"""A violation that does not come again this often is the scatter of a protocol that draws random numbers."""
_SEED = 0


class Protocol(ABC):
    """Subclass this to use your own heralded map as a level. It runs in the SimPy engine.

    Set `copies` and define `accept`. An instance then serves as a level, as the `protocol` of a level's table, or
    among the `protocols` of a plan. One that is found not to be linear, completely positive and trace non-increasing
    still runs, but its results are marked `not_physical` and are not ranked.

    Attributes:
        copies: How many states one attempt takes: at least 2.

    Example:
        >>> class SwapTest(purestream.Protocol):
        ...     copies = 2
        ...     def accept(self, states):
        ...         a, b = states
        ...         return (a + b + a @ b + b @ a) / 4
        >>> changes = {"state.target": [1, 0], "strategy": {"name": "mine", "levels": [SwapTest()]}}
        >>> scenario = purestream.load_scenario("swap-tree").replace(changes)
        >>> round(purestream.run(scenario, outputs=100)["mine"].fidelity.mean, 3)
        0.901
    """

    copies: int
    """How many states one attempt takes: at least 2."""

    @abstractmethod
    def accept(self, states: list[Array]) -> Any:
        """The output of an attempt that passes, times the probability that it does. Define this in your subclass.

        Args:
            states: The `copies` inputs, oldest first, as d x d density matrices that have decayed until the attempt.

        Returns:
            A positive d x d matrix whose trace is the probability of acceptance: an array, Qobj or DensityMatrix.

        Example:
            >>> class KeepNewer(purestream.Protocol):
            ...     copies = 2
            ...     def accept(self, states):
            ...         return 0.9 * states[1]  # passes nine times in ten
            >>> state = purestream.Depolarizing(strength=0.3).apply([1, 0])
            >>> print(KeepNewer().accept([state, state]).trace().real.round(6))
            0.9
        """

    def reject(self, states: list[Array]) -> Any:
        """The output of an attempt that fails, times the probability that it does. A misread herald passes it on.

        Args:
            states: The inputs, as for `accept`.

        Returns:
            A positive d x d matrix whose trace is 1 less that of `accept`. Unless you define this method it returns
            None, which stands for a maximally mixed output.

        Example:
            >>> class SwapTest(purestream.Protocol):
            ...     copies = 2
            ...     def accept(self, states):
            ...         a, b = states
            ...         return (a + b + a @ b + b @ a) / 4
            ...     def reject(self, states):
            ...         a, b = states
            ...         return (a + b - a @ b - b @ a) / 4
            >>> state = purestream.Depolarizing(strength=0.3).apply([1, 0])
            >>> print(SwapTest().reject([state, state]).trace().real.round(6))
            0.1275
        """
        return None


class CustomMap(ProtocolMap):
    """A user's protocol, held to returning physical states."""

    has_bloch_map = False

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.copies = protocol.copies

    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        if states[0].ndim > 2:
            accepted, rejected = zip(*map(self.branches, zip(*states, strict=True)), strict=True)
            return np.array(accepted), np.array(rejected)
        dimension = len(states[0])
        # Copies, because the simulator shares one array among all the fresh states of a source.
        kept = self._checked("accept", self.protocol.accept([state.copy() for state in states]), dimension)
        rest = self.protocol.reject([state.copy() for state in states])
        if rest is None:
            return kept, maximally_mixed(1 - trace(kept), dimension)
        rest = self._checked("reject", rest, dimension)
        if abs((total := trace(kept + rest)) - 1) > _SLACK:
            raise InputError(f"{type(self.protocol).__name__}: the two branches' traces sum to {total:.6g}. Make it 1.")
        return kept, rest

    def _checked(self, method: str, value: Any, dimension: int) -> Array:
        where = f"{type(self.protocol).__name__}.{method}"
        try:
            state = foreign_array(value) if is_foreign(value) else np.asarray(value)
        except ValueError as error:
            reason = error if is_foreign(value) else f"is no matrix. Return a {dimension} x {dimension} one."
            raise InputError(f"{where}: what it returned {reason}") from None
        if state.shape == (dimension,):
            raise InputError(f"{where} returned a ket or a bra. Return its density matrix, |psi><psi|.")
        if state.shape != (dimension, dimension) or state.dtype.kind not in "iufc":
            raise InputError(f"{where} returned {brief(value)}. Return a {dimension} x {dimension} matrix.")
        if not -_SLACK <= trace(state) <= 1 + _SLACK:
            raise InputError(f"{where} returned trace {trace(state):.6g}. Scale it to the branch's probability.")
        if not np.abs(state - dagger(state)).max() <= _SLACK or np.linalg.eigvalsh(state)[0] < -_SLACK:
            raise InputError(f"{where} returned a matrix that is not Hermitian and positive. Return a state.")
        return state.astype(complex)


def why_not_physical(protocol: Protocol, dimension: int, *, with_reject: bool = True) -> str | None:
    """Why no device could run a protocol, as a clause such as "Mine.accept is not linear in input 1". Else None.

    A branch is physical if it is linear in each of its n inputs, and its Choi matrix J has J >= 0 and tr_out J <= I.

    - Linearity is tested on three mixtures in each input. Of more than 12 inputs, the first and last six are tested.
    - J is worked out whole if d^(2n) <= 4096. Otherwise those inputs are varied up to three at a time, within two
      subspaces of 2 or 3 dimensions, and the others are held fixed.

    Any part of a physical map is physical, so a reason is a proof. None is not: a fault may lie where nothing was
    tested. A protocol that draws random numbers, or raises an error on the test's states, also gets None.

    `with_reject` tests the rejected branch too, which matters only where a herald can be misread as a pass.
    """
    return _first_fault(protocol, dimension, with_reject, _fault_of)


def why_not_linear(protocol: Protocol, dimension: int, *, with_reject: bool = True) -> str | None:
    """The first of `why_not_physical`'s tests alone. A protocol that draws random numbers fails it."""
    return _first_fault(protocol, dimension, with_reject, _nonlinearity_of)


def _first_fault(
    protocol: Protocol, dimension: int, with_reject: bool, fault_of: "Callable[[_Branch], str | None]"
) -> str | None:
    if dimension > MAX_MATRIX_DIMENSION:
        return None
    own_copy = protocol
    with suppress(Exception):  # copying runs the user's code
        own_copy = deepcopy(protocol)  # so that the test leaves no trace in what the protocol remembers
    for branch in ("accept", "reject") if with_reject else ("accept",):
        with suppress(Exception), np.errstate(all="ignore"):  # the run itself reports what is wrong with the code
            act = partial(_output, getattr(own_copy, branch))
            sample = act(next(_mixtures(dimension, protocol.copies))[-1:] * protocol.copies)
            digest = hashlib.sha256(sample.tobytes()).digest()
            if fault := fault_of(_Branch(id(protocol), type(protocol), protocol.copies, dimension, digest, act)):
                return f"{type(protocol).__name__}.{branch} {fault}"
    return None


def _output(method: Callable[[list[Array]], Any], states: Sequence[Array]) -> Array:
    value = method([state.copy() for state in states])
    matrix = np.array(foreign_array(value) if is_foreign(value) else value, dtype=complex)
    if matrix.shape != states[0].shape or not np.isfinite(matrix).all():
        raise ValueError("There is no matrix to test.")
    return matrix


@dataclass(frozen=True)
class _Branch:
    """The key of the cache. A protocol may be changed between runs, so it is also known by one of its outputs."""

    identity: int
    kind: type
    copies: int
    dimension: int
    digest: bytes
    act: Callable[[Sequence[Array]], Array] = field(compare=False)


class _Violation(NamedTuple):
    evidence: Array
    words: str


@lru_cache(maxsize=64)
def _fault_of(branch: _Branch) -> str | None:
    found = next(_violations(branch), None)
    if found is None:
        return None
    for _ in range(_REPEATS):
        again = next(_violations(branch), None)
        if again is None or again.words != found.words or not _are_equal(again.evidence, found.evidence):
            return None
    return found.words


@lru_cache(maxsize=64)
def _nonlinearity_of(branch: _Branch) -> str | None:
    return next((found.words for found in _nonlinearities(branch)), None)


def _are_equal(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() <= _SLACK * np.abs(first).max())


def _probed(copies: int) -> list[int]:
    half = _MOST_INPUTS_PROBED // 2
    return [place for place in range(copies) if place < half or place >= copies - half]


def _nonlinearities(branch: _Branch) -> Iterator[_Violation]:
    n = branch.copies
    for (one, other, mixture), place in product(_mixtures(branch.dimension, n), _probed(n)):
        outputs = [branch.act([state if k == place else mixture for k in range(n)]) for state in (one, other, mixture)]
        share = _share_mixed_in(n)
        error = np.linalg.norm((1 - share) * outputs[0] + share * outputs[1] - outputs[2])
        size = float(error / max(_NEGLIGIBLE, np.linalg.norm(outputs, axis=(1, 2)).max()))
        if size > _TOLERANCE:
            yield _Violation(np.array(outputs), f"is not linear in input {place + 1}")


def _violations(branch: _Branch) -> Iterator[_Violation]:
    yield from _nonlinearities(branch)
    for varied, subspace in _restrictions(branch.dimension, branch.copies, _probed(branch.copies)):
        choi, effect = _choi_matrix(branch, varied, subspace)
        eigenvalues = np.linalg.eigvalsh(choi)
        if -eigenvalues[0] > _TOLERANCE * max(_NEGLIGIBLE, eigenvalues[-1]):
            yield _Violation(choi, "is not completely positive")
        highest = np.linalg.eigvalsh(effect)[-1]
        if highest > 1 + _TOLERANCE:
            yield _Violation(effect, f"increases the trace, to {highest:.5g} for some inputs")


def _share_mixed_in(copies: int) -> float:
    """Small for many copies, which must be nearly alike if a projection is to pass them."""
    return min(0.3, 1 / copies)


def _mixtures(dimension: int, copies: int) -> Iterator[tuple[Array, Array, Array]]:
    """Two states, and the first with a share of the second mixed in."""
    first, second = projector(haar_kets(np.random.default_rng(_SEED), 2, dimension))
    ground, mixed = projector(np.eye(1, dimension, dtype=complex)[0]), maximally_mixed(1.0, dimension).astype(complex)
    share = _share_mixed_in(copies)
    for one, other in ((first, second), (first, mixed), (ground, mixed)):
        yield one, other, (1 - share) * one + share * other


def _restrictions(dimension: int, copies: int, places: list[int]) -> Iterator[tuple[list[int], Array]]:
    """Which inputs to vary, and orthonormal columns that span the subspace in which they vary."""
    basis = np.eye(dimension, dtype=complex)
    if dimension ** (2 * copies) <= _MOST_CALLS:
        yield places, basis
        return
    width = 3 if copies == 2 else 2  # 81 or 64 calls
    drawn, _ = np.linalg.qr(haar_kets(np.random.default_rng(_SEED), width, dimension).T)
    for start, subspace in product(range(0, len(places), 3), (drawn, basis[:, :width])):
        yield places[: start + 3][-3:], subspace


def _choi_matrix(branch: _Branch, varied: list[int], subspace: Array) -> tuple[Array, Array]:
    """J = sum_ij |i><j| (x) act(|i><j|) over the varied inputs, and tr_out J. The others are in one fixed state.

    A user's code need only work on states, so each |i><j| is written as a linear combination of pure ones.
    """
    width, count = subspace.shape[1], len(varied)
    unit = np.eye(width)
    superposed = [
        (unit[i] + phase * unit[j]) / np.sqrt(2) for i, j in combinations(range(width), 2) for phase in (1, 1j)
    ]
    kets = np.array([*unit, *superposed])
    states = projector(kets @ subspace.T)

    def act(chosen: Sequence[Array]) -> Array:
        by_place = dict(zip(varied, chosen, strict=True))
        return branch.act([by_place.get(place, states[0]) for place in range(branch.copies)])

    # In a large dimension, the output is looked at where the inputs are, where their transposes are, and where it is.
    _, directions = np.linalg.eigh(act([states.mean(axis=0)] * count))
    window, _ = np.linalg.qr(np.hstack([subspace, subspace.conj(), directions[:, -width:]]))
    seen, traces = [], []
    for chosen in product(states, repeat=count):
        output = act(chosen)
        seen.append(dagger(window) @ output @ window)
        traces.append([[np.trace(output)]])

    coefficients = np.linalg.inv(projector(kets).reshape(width**2, -1))

    def assembled(outputs: Array) -> Array:
        size = outputs.shape[-1]
        tensor = outputs.reshape((width**2,) * count + (size, size))
        for axis in range(count):
            tensor = np.moveaxis(np.tensordot(coefficients, tensor, (1, axis)), 0, axis)
        tensor = tensor.reshape((width,) * 2 * count + (size, size))
        rows_then_columns = [*range(0, tensor.ndim, 2), *range(1, tensor.ndim, 2)]
        return tensor.transpose(rows_then_columns).reshape(width**count * size, -1)

    return assembled(np.array(seen)), assembled(np.array(traces))
