"""Protocols as a user might write them, physical or not."""

import purestream


class SwapTest(purestream.Protocol):
    copies = 2

    def __init__(self, visibility=1.0):
        self.visibility = visibility

    def accept(self, states):
        a, b = states
        return (a + b + self.visibility * (a @ b + b @ a)) / 4


class Given(purestream.Protocol):
    """Accepts what a function of its inputs returns."""

    def __init__(self, function, copies=2):
        self.function, self.copies = function, copies

    def accept(self, states):
        return self.function(*states)


def anticommutator(a, b):
    return (a @ b + b @ a) / 2


def squared(a, b):
    return a @ a @ b @ a @ a
