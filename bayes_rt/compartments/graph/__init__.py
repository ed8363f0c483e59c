"""The parts that are compiled: the solver and the PyMC graph."""

from bayes_rt.engine.compile.inputs import Tensor

# Keeps a count's log likelihood finite where infections have underflowed.
FLOOR = 1e-10


def positive(value: Tensor) -> Tensor:
    """Return nearly the value itself above 0.2, and something positive below."""
    return (value + (value**2 + 0.01) ** 0.5) / 2


def softly_positive(value: Tensor) -> Tensor:
    """Return the same with a wider bend, for a course that a sharp one would make jagged."""
    return (value + (value**2 + 0.2) ** 0.5) / 2
