"""What the compiled engine can run. Asking does not import Numba."""

from purestream.noise._forms import decay_form
from purestream.sim._model import Model
from purestream.sim._physics import MAX_COMPILED_DIMENSION, MatrixPhysics
from purestream.sim.policies._own import OwnPolicy


def why_not_compiled(model: Model) -> str | None:
    """None if the compiled engine supports the model."""
    physics = model.physics
    if isinstance(model.policy, OwnPolicy):
        return "it cannot call a policy written in Python"
    if not isinstance(physics, MatrixPhysics):
        return None
    if physics.dimension > MAX_COMPILED_DIMENSION:
        return f"it holds density matrices up to dimension {MAX_COMPILED_DIMENSION}, and this is {physics.dimension}"
    if None in physics.kernels:
        return "it cannot call a protocol written in Python"
    if decay_form(physics.decay, physics.dimension) is None:
        return "it does not know this kind of decay"
    return None
