"""What a Schur register hands on, without sampling.

The number of copies that it holds takes a random walk. With flawless steps and an ideal memory the register is always
the symmetric part of its inputs, and the walk has a closed form. Noise, misreads, decay or loss make the register
depend on its path. Let X_k(s) be the sum of its states over all visits to k copies, each weighted by its probability
and by exp(-sT) for the time so far. A step is linear in the register and the input, and the register waits as long as
the input takes to make. So with the modes of its slots' decay, as in `_attempts.py`,

    X_k = sum over m of  rise(P_m X_(k-1), G(s + r_m)) + fall(P_m X_(k+1), G(s + r_m))

That is a linear system, whose size grows as the cube of the copies.
"""

from functools import partial

import numpy as np

from purestream.noise._modes import NoFormula, modes_of_qubits
from purestream.noise._states import Array, from_bloch, to_bloch
from purestream.protocols._attempts import linearly, normalised
from purestream.protocols._register import Feed, RegisterLevel, from_ideal_memory
from purestream.protocols._waiting import Cycle, in_turn, lapse_of
from purestream.protocols.registers._schur_step import (
    in_slots,
    noise_on_each_slot,
    on_each_slot,
    one_qubit_of,
    register_slots,
    step_on,
)

_MOST_UNKNOWNS = 160_000
"""For an ideal memory: about a second's work, and enough for one target with 64 copies."""
_FEWEST_SAMPLED = 8
"""Targets, if there is no room for all. Fewer say little about the rest."""
_TOLERANCE = 1e-12
_RAREST = 1e-8
"""A smaller chance of filling the register is lost in the solver's tolerance."""
_RESTART, _MOST_RESTARTS = 40, 12


def _closed_form(copies: int, length: Array) -> tuple[Cycle, Array]:
    """For inputs whose Bloch vectors have these lengths: the figures, and what the vectors are multiplied by.

    That is the inputs for an output over `copies`, since a singlet takes no spin away with it. The cycle is scaled to
    one output, and has no state.
    """
    determinant = (1 - np.square(length)) / 4
    rises = to_rise = inputs = fills = np.ones_like(determinant)
    rises_first = np.zeros_like(determinant)  # the chance of gaining one more copy before it is empty
    for _ in range(1, copies):
        falls = determinant / rises
        rises = 1 - falls
        to_rise = (1 + falls * to_rise) / rises
        rises_first = rises / (1 - falls * rises_first)
        inputs, fills = inputs + to_rise, fills * rises_first
    steps = inputs - 1 / fills
    figures = np.ones_like(inputs), np.zeros_like(inputs), inputs, steps, steps - (inputs - copies) / 2
    return Cycle(np.zeros(0), *(figure[None] for figure in figures)), inputs / copies


def isotropic_cycle(level: RegisterLevel, fidelity: float) -> Cycle:
    """With flawless steps and an ideal memory."""
    cycle, stretch = _closed_form(level.fewest_inputs, np.array([2 * fidelity - 1]))
    return cycle._replace(state=np.array([[[1.0, 0.5 + (fidelity - 0.5) * stretch[0]]]]))


def flawless_cycle(level: RegisterLevel, states: Array) -> Cycle:
    """The same for a density matrix of each target."""
    vectors = to_bloch(states)
    cycle, stretch = _closed_form(level.fewest_inputs, np.linalg.norm(vectors[:, 1:], axis=1))
    vectors[:, 1:] *= stretch[:, None]
    return cycle._replace(state=from_bloch(vectors)[None])


def sampled_cycle(level: RegisterLevel, states: Array, shares: Array) -> tuple[Cycle, bool]:
    """With flaws, from an ideal memory, within about a second. With whether that took a sample of the targets.

    The sample, drawn by their `shares`, says by how much flaws shrink the output and raise the cost.
    """
    affordable = _MOST_UNKNOWNS // sum(4 ** register_slots(held) for held in range(1, level.fewest_inputs))
    if len(states) <= affordable:
        return walked_cycle(level, from_ideal_memory(states)), False
    if affordable < _FEWEST_SAMPLED:
        raise NoFormula("the register is too wide")
    sample = np.searchsorted(np.cumsum(shares), (np.arange(affordable) + 0.5) / affordable)
    flawless, flawed = flawless_cycle(level, states), walked_cycle(level, from_ideal_memory(states[sample]))
    vectors = to_bloch(flawless.state[0])
    rates, flawless_rates = (flawed.chance / flawed.inputs)[0].real, 1 / flawless.inputs[0, sample]
    along = np.average((to_bloch(flawed.state[0])[:, 1:] * vectors[sample, 1:]).sum(1), weights=rates)
    square = np.average(np.square(vectors[sample, 1:]).sum(1), weights=flawless_rates)
    vectors[:, 1:] *= min(1.0, along / square) if square else 1.0
    inputs = flawless.inputs * flawless_rates.sum() / rates.sum()
    return flawless._replace(state=from_bloch(vectors)[None], inputs=inputs), True


def walked_cycle(level: RegisterLevel, feed: Feed) -> Cycle:
    from scipy.sparse.linalg import LinearOperator, gmres

    walk = _Walk(level, feed)
    feed.waiting.meter.spend(_RESTART * walk.unknowns, passes=0)
    from_start, _ = walk.sweep(np.zeros(walk.unknowns, dtype=complex), starts=1)
    system = LinearOperator((walk.unknowns,) * 2, lambda known: known - walk.sweep(known, starts=0)[0], dtype=complex)
    returns, failed = gmres(system, from_start, rtol=_TOLERANCE, restart=_RESTART, maxiter=_MOST_RESTARTS)
    _, cycle = walk.sweep(returns, starts=1)
    if failed or (cycle.chance[feed.shifts == 0] < _RAREST).any():
        raise NoFormula("the register fills too rarely")
    return cycle


class _Walk:
    """From one input in an empty register, until that is full or empty again.

    The unknowns are the *returns*: the part of each X_k that has come back down to it. Given those, one sweep upwards
    gives every X_k.
    """

    def __init__(self, level: RegisterLevel, feed: Feed) -> None:
        conditions, below, shifts, waiting = feed
        duration = conditions.duration
        self._level, self._waiting = level, waiting
        self._discount = np.exp(-shifts * duration)[:, None, None, None]
        self._noise = noise_on_each_slot(level, conditions)
        widths = range(1, register_slots(level.fewest_inputs - 1) + 1)
        self._modes = {width: modes_of_qubits(waiting.decay, width) for width in widths}
        waiting.meter.spend(self._modes[widths[-1]].size, passes=100)
        # A register is lost with any of its slots.
        rates = [np.zeros(1), *(self._modes[width].rates + width * waiting.loss_rate for width in widths)]
        transform = below(np.concatenate(rates)[:, None] + shifts)
        (self._first,), *inputs = np.split(transform.states, np.cumsum([len(each) for each in rates[:-1]]))
        self._inputs = dict(zip(widths, inputs, strict=True))
        self._first_lapse = transform.lapse[0]
        self._step_lapse = in_turn(self._first_lapse, lapse_of(duration, shifts))
        self._batch = self._first.shape[:2]
        self._sizes = [self._first.size // 4 * (held + 1) ** 2 for held in range(1, level.fewest_inputs)]
        self.unknowns = sum(self._sizes)

    def _with_input(self, register: Array, held: int) -> Array:
        """[..., the input's row, its column, the register's row, its column], once the register has waited for it."""
        width = register_slots(held)
        modes, inputs = self._modes[width], self._inputs[width]
        self._waiting.meter.spend(4 * modes.size * self._first.size // 4, passes=10 + 2 * width)
        if len(inputs) == 1:
            return inputs[0][..., None, None] * register[..., None, None, :, :]
        components = modes.components(in_slots(register))
        return modes.matrix(components[..., None, None] * inputs[modes.mode_of_component])

    def sweep(self, returns: Array, starts: float) -> tuple[Array, Cycle]:
        """The returns that follow from these, and the cycle."""
        level, batch = self._level, self._batch
        parts = np.split(returns, np.cumsum(self._sizes)[:-1])
        new_returns = [np.zeros((*batch, held + 1, held + 1), complex) for held in range(1, level.fewest_inputs)]
        risen, steps, rises = np.zeros((*batch, 2, 2), complex), np.zeros(batch, complex), np.zeros(batch, complex)
        for held, part in enumerate(parts, start=1):
            register = on_each_slot(self._noise, risen + part.reshape(risen.shape))
            if held == 1:
                register = register + starts * self._first
            branches = step_on(self._with_input(register, held), held, level.misreads)
            new_returns[0] += self._discount * branches.restart
            if held > 1:
                new_returns[held - 2] += self._discount * branches.fall
            risen = self._discount * branches.rise
            steps += np.einsum("...ii->...", register)
            rises += np.einsum("...ii->...", risen)
        output = on_each_slot(self._noise, linearly(partial(one_qubit_of, held=level.fewest_inputs), risen))
        lapse = self._first_lapse + steps * self._step_lapse
        cycle = Cycle(*normalised(output), lapse, 1 + steps, steps, rises)
        return np.concatenate([part.ravel() for part in new_returns]), cycle
