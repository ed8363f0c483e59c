"""Finding out that the fast path does not work here, before any draw rests on it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.engine.compile.program import Density

_POINTS, _STEPS, _TOLERANCE = 3, (1e-3, 1e-5, 1e-7), 0.01
# The kernels cap what would overflow, and their adjoints ignore the caps.
_LARGEST_TESTED = 1e50


class FastPathError(InputError):
    """The fast path cannot be built here, or has failed its self-test."""


@contextmanager
def guarded() -> Iterator[None]:
    """For a step that leans on the private parts of Numba, PyTensor or nutpie."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition('\n')[0]}"
        raise FastPathError(
            f"The fast path cannot be built here for this model. {cause}"
        ) from error


def self_test(density: Density) -> None:
    """Refuse machine code whose gradient is not the slope of its density, wherever it is tried."""
    rng = np.random.default_rng(0)
    points = density.prior_positions(rng.uniform(0.45, 0.55, (_POINTS, density.size)))
    if all(_is_wrong(density, each, rng.standard_normal(density.size)) for each in points):
        raise FastPathError("The fast path has failed its self-test here.")


def _is_wrong(density: Density, position: NDArray, direction: NDArray) -> bool:
    value, gradient = density.with_gradient(position)
    reported = density.report(position)["posterior"].values()
    if not (np.isfinite(value) and all((np.abs(x) < _LARGEST_TESTED).all() for x in reported)):
        return False
    slopes = [
        (density(position + step * direction) - density(position - step * direction)) / (2 * step)
        for step in _STEPS
    ]
    error = np.abs(np.array(slopes) - gradient @ direction)
    is_slope = (error <= _TOLERANCE * np.linalg.norm(gradient)).any()
    return not is_slope or density(position) != value
