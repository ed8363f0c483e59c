"""Steps on a quadratic form in the whitening's state, and their adjoints.

The form is symmetric, so only its upper half is kept, flat. All sizes and indices are constants,
which lets the compiler unroll every loop.
"""

from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import helper

LOG_R, TREND, PAST, SMOOTH, CHANCE, ONE = range(6)
STATES, ENTRIES = 6, 36


@helper
def at(i: int, j: int) -> int:
    """Return the place of an entry."""
    return min(i, j) * STATES + max(i, j)


@helper
def add(form: NDArray, target: int, source: int, factor: float) -> None:
    """Add a multiple of one row and column to another."""
    cross = form[at(target, source)]
    for k in range(STATES):
        if k != target:
            form[at(target, k)] += factor * form[at(source, k)]
    form[at(target, target)] += factor * (cross + form[at(target, source)])


@helper
def scale(form: NDArray, index: int, factor: float) -> None:
    """Multiply one row and column."""
    for k in range(STATES):
        form[at(index, k)] *= factor * factor if k == index else factor


@helper
def eliminate(
    form: NDArray, i: int, j: int, on_i: float, on_j: float, variance: float, gain: NDArray
) -> float:
    """Integrate out a normal shock that moves states i and j.

    Fill `gain` with the form's slope along the shock, and return its precision over its prior's.
    """
    for k in range(STATES):
        gain[k] = on_i * form[at(i, k)] + on_j * form[at(j, k)]
    precision = 1 + variance * (on_i * gain[i] + on_j * gain[j])
    removed = variance / precision
    for k in range(STATES):
        for m in range(STATES):
            # The constant term has no effect on any shock.
            if k <= m and k != ONE:
                form[at(k, m)] -= removed * gain[k] * gain[m]
    return precision


@helper
def eliminate_adjoint(
    d_form: NDArray,
    i: int,
    j: int,
    on_i: float,
    on_j: float,
    variance: float,
    gain: NDArray,
    d_gain: NDArray,
    d_precision: float,
) -> tuple[float, float]:
    """Undo `eliminate`, completing `d_gain`.

    Return the gradients with respect to the variance, and to the curvature along the shock.
    """
    curvature = on_i * gain[i] + on_j * gain[j]
    inverse = 1 / (1 + variance * curvature)
    removed, d_removed = variance * inverse, 0.0
    for k in range(STATES):
        through_form = 0.0
        for m in range(STATES):
            through_form += d_form[at(k, m)] * gain[m]
        d_gain[k] -= 2 * removed * through_form
        d_removed -= gain[k] * through_form
    d_curvature = d_precision * variance - d_removed * removed * removed
    d_gain[i] += d_curvature * on_i
    d_gain[j] += d_curvature * on_j
    for k in range(STATES):
        d_form[at(i, k)] += on_i * d_gain[k] * (1.0 if k == i else 0.5)
        d_form[at(j, k)] += on_j * d_gain[k] * (1.0 if k == j else 0.5)
    return d_precision * curvature + d_removed * inverse * inverse, d_curvature
