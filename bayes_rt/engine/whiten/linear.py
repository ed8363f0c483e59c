"""A whitened course whose stock is the guide's own linear one, for models with no better."""

import numpy as np
from numba import carray
from numpy.typing import NDArray

from bayes_rt.engine.compile.jit import kernel, stack_zeros
from bayes_rt.engine.whiten import shocks
from bayes_rt.engine.whiten.columns import CARRY, REFERENCE, RESPONSE
from bayes_rt.engine.whiten.quadratic import LOG_R, STOCK
from bayes_rt.engine.whiten.shocks import SLOTS, SQUARES, TAPE


@kernel
def follow(*given: NDArray) -> tuple[NDArray, ...]:
    """Return log R_t, the whitening's log density and the adjoint's tape.

    It is given the eight arrays of the process, the guide, and the guide's seed.
    """
    process, guide, seed = given[:8], given[8], given[9]
    log_r, tape = np.empty(len(guide)), np.empty((len(guide) + 1, TAPE))
    state = carray(stack_zeros(SLOTS), SLOTS)
    shocks.begin(state, seed, process[0], process[1], process[2], tape)
    for t in range(len(guide)):
        shocks.advance(state, t, process, 0.0, tape)
        log_r[t] = guide[t, REFERENCE] + state[LOG_R]
        stock = guide[t, CARRY] * state[STOCK] + guide[t, RESPONSE] * state[LOG_R]
        shocks.settle(state, t, stock, guide)
    return log_r, np.array(shocks.correction(state)), tape


@kernel
def follow_adjoint(*given: NDArray) -> tuple[NDArray, ...]:
    """Run the steps of `follow` in reverse; d_x is the gradient with respect to x."""
    process, (guide, seed, _, _, tape, d_log_r, d_correction) = given[:8], given[8:]
    d_process, d_state = shocks.gradients(len(guide)), carray(stack_zeros(SLOTS), SLOTS)
    d_state[SQUARES] = d_correction[()]
    for t in range(len(guide) - 1, -1, -1):
        d_stock = shocks.settle_adjoint(d_state, t, guide)
        d_state[STOCK] = d_stock * guide[t, CARRY]
        d_state[LOG_R] += d_stock * guide[t, RESPONSE] + d_log_r[t]
        shocks.advance_adjoint(d_state, t, process, d_process, tape)
    shocks.begin_adjoint(d_state, seed, process, d_process, tape)
    return d_process
