"""NumPy's random streams, drawn a number at a time inside the loop. A test holds them to NumPy's own."""

import math
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._randomness import Randomness
from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._records import ONE, Stream

HERALDS, GAPS, LOSSES, REQUESTS = range(4)
"""Rows of `Parts.streams`."""

_3, _8, _11, _24, _40 = map(np.uint64, (3, 8, 11, 24, 40))
_BYTE = np.uint64(255)
_LAYERS = 256


def _numpys_widths() -> Array:
    """The width of each layer of NumPy's ziggurat, over 2^53: what it draws from the bits for position 1 there."""
    bits = np.random.SFC64(0)
    generator, state, widths = np.random.Generator(bits), bits.state, []
    for layer in range(_LAYERS):
        state["state"]["state"] = np.array([(_LAYERS + layer) << 3, 0, 1, 0], dtype=np.uint64)  # see _next_bits
        bits.state = state
        widths.append(generator.standard_exponential())
    return np.array(widths)


# Layer 0 is the base, with the tail. The others widen from layer 1 at the top, and each is sure below the edge of the
# one above it.
_WIDTHS = _numpys_widths()
_EDGES = np.array([0, *_WIDTHS[1:] * 2.0**53])
_TAIL = float(_EDGES[-1])
_SURE_BELOW = (np.roll(_EDGES, 1) / _WIDTHS).astype(np.uint64)
_HEIGHTS = np.exp(-_EDGES)


@inlined
def _next_bits(stream: Any) -> Any:
    bits = stream.a + stream.b + stream.counter
    stream.counter += ONE
    stream.a = stream.b ^ (stream.b >> _11)
    stream.b = stream.c + (stream.c << _3)
    stream.c = ((stream.c << _24) | (stream.c >> _40)) + bits
    return bits


@inlined
def uniform(stream: Stream) -> float:
    return float(np.int64(_next_bits(stream) >> _11)) * 2.0**-53


@inlined
def exponential(stream: Stream) -> float:
    """By Marsaglia and Tsang's ziggurat of 256 layers."""
    while True:
        bits = _next_bits(stream) >> _3
        layer, position = bits & _BYTE, bits >> _8
        value = float(np.int64(position)) * _WIDTHS[layer]
        if position < _SURE_BELOW[layer]:
            return value
        if not layer:
            return _TAIL - math.log1p(-uniform(stream))
        if (_HEIGHTS[layer - ONE] - _HEIGHTS[layer]) * uniform(stream) + _HEIGHTS[layer] < math.exp(-value):
            return value


def stream_states(randomness: Randomness) -> Array:
    """[stream, word]."""
    states = np.zeros((4, 4), dtype=np.uint64)
    for row, generator in enumerate((randomness.heralds, randomness.gaps, randomness.losses, randomness.requests)):
        if generator is not None:
            states[row] = generator.bit_generator.state["state"]["state"]
    return states
