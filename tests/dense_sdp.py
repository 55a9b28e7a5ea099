"""The paper's programs as it states them, on the full Choi matrix. Shares no code with the package."""

import itertools
from math import comb

import cvxpy
import numpy as np
from tensors import symmetric_projector


def moments(kraus, n):
    """Q and R, each transposed on the inputs."""
    d = kraus[0].shape[0]
    q = symmetric_projector(n + 1, d) / comb(n + d, n + 1)
    for mode in range(n):
        wide = [np.kron(np.kron(np.eye(d**mode), k), np.eye(d ** (n - mode))) for k in kraus]
        q = sum(k @ q @ k.conj().T for k in wide)
    q = q.reshape(d**n, d, d**n, d).transpose(2, 1, 0, 3)
    return q.reshape(d ** (n + 1), -1), np.kron(np.einsum("iaja->ij", q), np.eye(d))


def solve(kraus, n, **aim):
    return solve_moments(*moments(kraus, n), kraus[0].shape[0], n, **aim)


def solve_moments(q, r, d, n, *, probability=None, fidelity=None, eps=1e-9):
    real = np.abs(q.imag).max() < 1e-15
    choi = cvxpy.Variable(q.shape, symmetric=True) if real else cvxpy.Variable(q.shape, hermitian=True)
    good, accepted = (
        cvxpy.sum(cvxpy.multiply(m.real, choi)) if real else cvxpy.real(cvxpy.sum(cvxpy.multiply(m.T, choi)))
        for m in (q, r)
    )
    constraints = [choi >> 0, np.eye(d**n) - sum(choi[a::d, a::d] for a in range(d)) >> 0]
    if fidelity is None:
        problem = cvxpy.Problem(cvxpy.Maximize(good / probability), [*constraints, accepted == probability])
    else:
        problem = cvxpy.Problem(cvxpy.Maximize(accepted), [*constraints, good == fidelity * accepted])
    problem.solve(solver="SCS", eps=eps)
    assert problem.status == "optimal"
    return problem.value


def pauli_kraus(x, y, z, qubits=1):
    paulis = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    single = np.sqrt([1 - x - y - z, x, y, z])[:, None, None] * paulis
    return list(single) if qubits == 1 else [np.kron(a, b) for a, b in itertools.product(single, repeat=2)]
