"""What the compiled engine, and its shorter loop, can run. Asking does not import Numba."""

from purestream.sim._features import Feature
from purestream.sim._model import Model

_CASCADES = frozenset(
    {
        Feature.BLOCH_VECTORS,
        Feature.VARYING_TARGETS,
        Feature.PERIODIC_SOURCE,
        Feature.CLOCKED_SOURCE,
        Feature.POISSON_SOURCE,
        Feature.WAITING_SOURCE,
        Feature.DROPPING_SOURCE,
        Feature.DEPOLARIZING_DECAY,
        Feature.OTHER_DECAY,
        Feature.SEVERAL_UNITS,
        Feature.EXCLUSIVE,
        Feature.PROCESSOR_NOISE,
        Feature.MISREADS,
        Feature.INVERTED_HERALDS,
        Feature.CIRCUITS,
    }
)
"""Density matrices would work too, but their algebra leaves too little to gain for a second long compilation."""

_COMPILED = _CASCADES | {
    Feature.DENSITY_MATRICES,
    Feature.HAAR_QUDITS,
    Feature.SEVERAL_SOURCES,
    Feature.UNLIKE_SOURCES,
    Feature.COMPETING_SOURCES,
    Feature.CUTOFFS,
    Feature.HERALDED_LOSS,
    Feature.UNHERALDED_LOSS,
    Feature.TIMED_ATTEMPTS,
    Feature.CHIP,
    Feature.PUMPS,
    Feature.REGISTERS,
    Feature.STORED_POLICY,
    Feature.PERIODIC_CONSUMER,
    Feature.POISSON_CONSUMER,
    Feature.COPY_BUDGET,
    Feature.DEADLINE,
    Feature.BEST_ON_MISS,
}


def why_not_compiled(model: Model) -> str | None:
    """None if the compiled engine supports the model."""
    unsupported = sorted(feature.value for feature in model.features - _COMPILED)
    return f"it does not support {' or '.join(unsupported)}" if unsupported else None


def only_cascades(model: Model) -> bool:
    """Whether arrivals are the only events, so that the loop in `_cascade.py` serves."""
    return model.features <= _CASCADES
