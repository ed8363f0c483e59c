"""`merge_shocks` of shocks.py, as a kernel with its adjoint."""

import math

import numpy as np
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from bayes_rt.engine.compile.jit import kernel
from bayes_rt.engine.compile.kernel_op import KernelOp


@kernel
def _merge(
    level: NDArray, trend: NDArray, persistence: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return `scale` and `kick` from the shocks' variances. The trend starts stationary."""
    days, rho = len(level), persistence[()]
    scale, kick, doubt = np.zeros(days), np.zeros(days), np.zeros(days)
    variance = trend[()] / (1 - rho * rho)
    for t in range(1, days):
        doubt[t] = variance
        total = variance + level[t]
        scale[t] = math.sqrt(total)
        kick[t] = rho * variance / scale[t]
        variance = rho * rho * variance * level[t] / total + trend[()]
    return scale, kick, doubt


@kernel
def _merge_adjoint(
    level: NDArray,
    trend: NDArray,
    persistence: NDArray,
    scale: NDArray,
    kick: NDArray,
    doubt: NDArray,
    d_scale: NDArray,
    d_kick: NDArray,
) -> tuple[NDArray, ...]:
    days, rho = len(level), persistence[()]
    d_level = np.zeros(days)
    d_variance = d_trend = d_rho = 0.0
    for t in range(days - 1, 0, -1):
        inverse = 1 / scale[t]
        hidden = doubt[t] * inverse * inverse
        d_trend += d_variance
        d_rho += d_variance * 2 * rho * hidden * level[t] + d_kick[t] * doubt[t] * inverse
        d_total = (d_scale[t] - d_kick[t] * kick[t] * inverse) * inverse / 2
        d_level[t] = d_total + d_variance * (rho * hidden) ** 2
        d_variance = d_total + d_kick[t] * rho * inverse + d_variance * (rho * (1 - hidden)) ** 2
    d_trend += d_variance / (1 - rho * rho)
    d_rho += d_variance * 2 * rho * trend[()] / (1 - rho * rho) ** 2
    return d_level, np.array(d_trend), np.array(d_rho)


_merged = KernelOp(_merge, (1, 1, 1), _merge_adjoint, variables=3, results=2)


def merge_shocks(
    level_variance: TensorVariable, trend_variance: TensorVariable, persistence: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """Return `scale` and `kick` by day."""
    scale, kick, _ = _merged(level_variance, trend_variance, persistence)
    return scale, kick
