"""The two programs in the form that solvers like best, through CVXPY. Nothing here is trusted until verified.

Both are posed as their duals, which have fewer variables; the map is the dual's dual.

    F(n, p): minimise x + sum tr Y / p,   with Y x I + x R - Q >= 0 and Y >= 0 in each block
    P(n, f): minimise sum tr Y,           with Y x I - R - m (Q - f R) >= 0, Y >= 0 and m >= 0
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np

from purestream._input._errors import InputError
from purestream.noise._states import Array

SOLVERS = ("auto", "scs", "clarabel")

_SETTINGS = ((0.6, 1), (0.9, 2), (0.3, 4))
"""In the order tried: the power of R by which blocks are scaled, and a multiple of the iterations allowed."""

_NEGLIGIBLE = 1e-14
_SCS_INTERRUPTED = -5
_CLARABEL_BEST, _CLARABEL_MOST = 20, 72
"""Widths of the largest cone. Clarabel's time and memory grow as its sixth and fourth powers."""


@dataclass(frozen=True)
class Candidate:
    """A solver's answer, which is only nearly feasible."""

    solver: str
    maps: list[Array]
    price: float
    duals: list[Array]


class _Block:
    """One block made real, cut where its symmetries allow, and scaled by a power of R."""

    def __init__(self, moment: Array, balance: float, unit: float) -> None:
        self.size, self.d = moment.shape[:2]
        q = moment.reshape(self.size * self.d, -1)
        self.doubled = bool(np.abs(q.imag).max() > _NEGLIGIBLE * np.abs(q).max())
        q = np.block([[q.real, -q.imag], [q.imag, q.real]]) / 2 if self.doubled else q.real
        size = len(q) // self.d
        r = np.einsum("uava->uv", q.reshape(size, self.d, size, self.d))
        rows, cones = _components(q, self.d)
        basis, weights = np.zeros((size, size)), np.zeros(size)
        for group in _groups(rows):
            weights[group], basis[np.ix_(group, group)] = np.linalg.eigh(r[np.ix_(group, group)])
        kept = weights > _NEGLIGIBLE
        self.rows, self.cones = rows[kept], cones.reshape(size, self.d)[kept].ravel()
        self.costs = (weights[kept] / unit) ** balance
        self.basis, self.unit = basis[:, kept] / np.sqrt(self.costs), unit
        self.frame = np.kron(self.basis, np.eye(self.d))
        self.q = self.frame.T @ q @ self.frame / unit
        self.r = np.diag(np.repeat(weights[kept] / unit / self.costs, self.d))
        # Which of the block's variables each entry of Y is, or -1 where symmetry makes it zero.
        upper = np.triu(self.rows[:, None] == self.rows)
        self.count = int(upper.sum())
        self.variables = np.full(upper.shape, -1)
        self.variables[upper] = np.arange(self.count)
        self.variables = np.maximum(self.variables, self.variables.T)

    def choi(self, scaled: Array) -> Array:
        return self._complex(self.frame @ scaled @ self.frame.T).reshape(self.size, self.d, self.size, self.d)

    def dual(self, values: Array) -> Array:
        inverse = self.basis * self.costs
        scaled = np.append(values, 0.0)[self.variables]
        return self._complex(inverse @ scaled @ inverse.T) * self.unit * (2 if self.doubled else 1)

    def _complex(self, matrix: Array) -> Array:
        if not self.doubled:
            return matrix
        (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(matrix, 2))
        return (a + d + 1j * (c - b)) / 2


def _groups(labels: Array) -> list[Array]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _components(q: Array, d: int) -> tuple[Array, Array]:
    """The finest cuts of the input space, and of the whole, along which Q and Y x I are both block diagonal."""
    from scipy.sparse.csgraph import connected_components

    size, linked = len(q) // d, np.abs(q) > _NEGLIGIBLE * np.abs(q).max()
    while True:
        cones = connected_components(linked)[1]
        together = (cones[:, None] == cones).reshape(size, d, size, d)
        rows = connected_components(np.einsum("uava->uva", together).any(-1))[1]
        implied = np.kron(rows[:, None] == rows, np.eye(d, dtype=bool))
        if not (implied & ~together.reshape(q.shape)).any():
            return rows, cones
        linked |= implied


def candidates(
    moments: Sequence[Array],
    solver: str,
    *,
    probability: float | None = None,
    fidelity: float | None = None,
    retries: bool = True,
) -> Iterator[Candidate]:
    """Answers that a solver calls optimal, from the settings that usually work to the most patient."""
    for balance, patience in _SETTINGS if retries else _SETTINGS[:1]:
        blocks = [_Block(moment, balance, probability or 1.0) for moment in moments]
        widest = max(int(np.bincount(block.cones, minlength=1).max()) for block in blocks)
        names = {
            "auto": ["clarabel", "scs"] if widest <= _CLARABEL_BEST else ["scs"] + ["clarabel"] * (patience > 1),
        }.get(solver, [solver])
        for name in names:
            if name == "clarabel" and widest > _CLARABEL_MOST:
                if solver == "clarabel":
                    raise InputError(
                        f"solver = 'clarabel': a cone {widest} wide is past its limit of {_CLARABEL_MOST}. Use 'scs'."
                    )
                continue
            if found := _solve(blocks, name, patience, probability, fidelity):
                yield found


def _solve(
    blocks: Sequence[_Block], solver: str, patience: int, probability: float | None, fidelity: float | None
) -> Candidate | None:
    import cvxpy
    from scipy.sparse import csr_array

    starts = np.cumsum([1] + [block.count for block in blocks]).tolist()
    unknowns = cvxpy.Variable(starts[-1])  # x or m, and then every Y
    costs = np.zeros(starts[-1])
    costs[0] = fidelity is None

    def cone(variables: Array, start: int, slope: Array, constant: Array) -> Any:
        entries, sloped = np.flatnonzero(variables >= 0), np.flatnonzero(slope)
        values = np.concatenate([np.ones(len(entries)), slope.ravel()[sloped]])
        places = np.concatenate([entries, sloped]), np.concatenate([variables.ravel()[entries] + start, 0 * sloped])
        linear = csr_array((values, places), shape=(variables.size, starts[-1]))
        return cvxpy.PSD(cvxpy.reshape(linear @ unknowns + constant.ravel(), variables.shape, order="C"))

    # At p = 1 any low enough price is optimal, which leaves a solver nothing to converge on.
    constraints = [unknowns[0] == 0] if probability == 1 else [unknowns[0] >= 0] if fidelity is not None else []
    pieces: list[list[tuple[Any, Any]]] = []
    for block, start in zip(blocks, starts, strict=False):
        costs[start + block.variables.diagonal()] = block.costs
        widened = np.kron(block.variables + 1, np.eye(block.d, dtype=int)) - 1
        slope, constant = (block.r, -block.q) if fidelity is None else (fidelity * block.r - block.q, -block.r)
        parts = [np.ix_(group, group) for group in _groups(block.cones)]
        pieces.append([(part, cone(widened[part], start, slope[part], constant[part])) for part in parts])
        constraints += [constraint for _, constraint in pieces[-1]]
        for group in _groups(block.rows):
            zero = np.zeros((len(group), len(group)))
            constraints.append(cone(block.variables[np.ix_(group, group)], start, zero, zero))
    problem = cvxpy.Problem(cvxpy.Minimize(costs @ unknowns), constraints)
    if not solved(problem, solver, patience):
        return None
    maps = []
    for block, cones in zip(blocks, pieces, strict=True):
        scaled = np.zeros_like(block.q)
        for part, constraint in cones:
            scaled[part] = constraint.dual_value
        maps.append(block.choi(scaled))
    values = unknowns.value
    duals = [block.dual(values[start : start + block.count]) for block, start in zip(blocks, starts, strict=False)]
    if fidelity is None:
        return Candidate(solver, maps, float(values[0]), duals)
    slope_found = max(float(values[0]), 1e-12)
    return Candidate(solver, maps, fidelity - 1 / slope_found, [dual / slope_found for dual in duals])


def solved(problem: Any, solver: str, patience: int = 1) -> bool:
    """Whether the solver ends with the status "optimal". "Inaccurate" does not count."""
    import cvxpy

    settings: dict[str, Any] = {"eps_abs": 1e-8 / patience, "eps_rel": 1e-8 / patience, "max_iters": 6000 * patience}
    if solver == "clarabel":
        tolerance = 1e-9 if patience == 1 else 1e-8
        settings = {"tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": tolerance}
        settings |= {"chordal_decomposition_enable": False, "max_threads": 1}
    # SCS announces a failure on stdout however quiet it is told to be, which would spoil a command's JSON.
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore", UserWarning)  # CVXPY repeats the status as a warning
        try:
            data, chain, inverse = problem.get_problem_data(solver.upper(), solver_opts=settings)
            answer = chain.solve_via_data(problem, data, solver_opts=settings)
            # SCS catches Ctrl-C itself, and CVXPY would report that as a failure, which we would retry.
            if solver == "scs" and answer["info"]["status_val"] == _SCS_INTERRUPTED:
                raise KeyboardInterrupt
            problem.unpack_results(answer, chain, inverse)
        except cvxpy.SolverError:
            return False
    return bool(problem.status == cvxpy.OPTIMAL)
