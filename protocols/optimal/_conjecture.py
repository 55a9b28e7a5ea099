"""The conjecture of Yao et al.: under depolarizing noise, the symmetric projection is the golden point."""

from fractions import Fraction

from purestream.protocols.optimal._design import SectorDesigner


def projection_point(copies: int, dimension: int, strength: Fraction) -> tuple[Fraction, Fraction]:
    """(p_n, f_n) by the paper's recursions, exactly."""
    small = strength / dimension
    large = 1 - strength + small
    traces = [large**j + (dimension - 1) * small**j for j in range(copies + 1)]
    p = [Fraction(1)]
    for n in range(1, copies + 1):
        p.append(sum((p[n - j] * traces[j] for j in range(1, n + 1)), Fraction(0)) / n)
    return p[-1], sum((p[copies - j] * large**j for j in range(1, copies + 1)), Fraction(0)) / (copies * p[-1])


def projection_is_golden(copies: int, dimension: int, strength: Fraction) -> bool:
    """Whether no map has a higher fidelity, and none has the same with a higher probability, at this strength."""
    return SectorDesigner(copies, dimension, strength).golden() == projection_point(copies, dimension, strength)
