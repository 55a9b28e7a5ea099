"""Physics on full tensor products, sharing no code with the package."""

from functools import cache, reduce
from itertools import permutations
from math import factorial

import numpy as np


def random_state(rng, d):
    root = rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d))
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def random_kraus(rng, d, count=3):
    isometry, _ = np.linalg.qr(rng.normal(size=(count * d, d)) + 1j * rng.normal(size=(count * d, d)))
    return isometry.reshape(count, d, d)


def isotropic_state(fidelity, d):
    return np.diag([fidelity] + [(1 - fidelity) / (d - 1)] * (d - 1)).astype(complex)


def kron(matrices):
    return reduce(np.kron, matrices)


@cache
def symmetric_projector(n, d):
    index = np.arange(d**n).reshape((d,) * n)
    total = np.zeros((d**n, d**n))
    for order in permutations(range(n)):
        total[index.ravel(), index.transpose(order).ravel()] += 1
    return total / factorial(n)


def first_marginal(joint, d):
    return np.einsum("iaja->ij", joint.reshape(d, len(joint) // d, d, -1))


def projected(states):
    """The accepted branch of the symmetric projection."""
    d = len(states[0])
    projector = symmetric_projector(len(states), d)
    return first_marginal(projector @ kron(states) @ projector, d)
