"""What the compiled engine can run. Asking does not import Numba."""

from purestream.sim._model import Model


def why_not_compiled(model: Model) -> str | None:
    """None if the compiled engine supports the model."""
    if model.physics.name != "matrix":
        return None
    if not all(level.protocol.has_bloch_map for level in model.levels):
        return "it cannot call a protocol written in Python"
    return (
        f"in dimension {model.physics.dimension}, noise that is not depolarizing needs density matrices, "
        "and it holds only isotropic states and qubits"
    )
