"""Protocols on qubits as tables over products of the inputs' Bloch components.

An output (t, x, y, z) is linear in each input (1, x_i, y_i, z_i), so it is a table times the 4^n
products that take one component from each input. If the order of the inputs does not matter, products
with the same numbers of x, y and z share a column: the features are then the C(n+3, 3) coefficients of
prod_i (1 + x_i X + y_i Y + z_i Z).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np

from purestream.noise._states import Array, from_bloch, to_bloch


@dataclass(frozen=True)
class BlochMap:
    """Both branches of a qubit protocol, each of shape (4, features), with rows t, x, y, z.

    If `symmetric`, column m is for the exponents `monomials(copies)[m]`. Otherwise it is for the components
    given by the base-4 digits of m, with the first input's as the highest.
    """

    copies: int
    symmetric: bool
    accept: Array
    reject: Array


@lru_cache(maxsize=16)
def monomials(copies: int) -> Array:
    """Exponents (a, b, c) of X^a Y^b Z^c up to degree `copies`. Each list begins with those for fewer copies."""
    return np.array(
        [
            (a, b, degree - a - b)
            for degree in range(copies + 1)
            for a in range(degree, -1, -1)
            for b in range(degree - a, -1, -1)
        ]
    )


@lru_cache(maxsize=16)
def growth(copies: int, symmetric: bool) -> tuple[Array, Array]:
    """How features grow by one input: their count after each, and where each goes for each component."""
    if not symmetric:
        return 4 ** np.arange(copies + 1), np.arange(4**copies).reshape(-1, 4)
    index = {tuple(exponents): m for m, exponents in enumerate(monomials(copies).tolist())}
    successors = [
        [index[a, b, c], index[a + 1, b, c], index[a, b + 1, c], index[a, b, c + 1]]
        for a, b, c in monomials(copies - 1).tolist()
    ]
    return np.array([comb(k + 3, 3) for k in range(copies + 1)]), np.array(successors)


def act(bloch: BlochMap, states: Sequence[Array]) -> tuple[Array, Array]:
    """Both branches for density matrices, in batches."""
    sizes, successors = growth(bloch.copies, bloch.symmetric)
    features = np.ones((*states[0].shape[:-2], 1))
    for size, vector in zip(sizes[1:], map(to_bloch, states), strict=True):
        grown = np.zeros((*features.shape[:-1], size))
        for component in range(4):
            grown[..., successors[: features.shape[-1], component]] += features * vector[..., component, None]
        features = grown
    return from_bloch(features @ bloch.accept.T), from_bloch(features @ bloch.reject.T)
