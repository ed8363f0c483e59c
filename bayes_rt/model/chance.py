"""Chance in transmission: an autoregression on log R, which fades as the outbreak grows."""

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable


def next_chance(
    chance: TensorVariable,
    relative_variance: TensorVariable,
    shock: TensorVariable,
    lasting: NDArray,
) -> TensorVariable:
    """Return the next log factor on transmission. It sinks so that the factor's mean is 1.

    `lasting` has the part of the last one that is kept, and the part of the variance that is new.
    """
    (kept, fresh), variance = np.asarray(lasting), pt.log1p(relative_variance)
    return kept * chance - (1 - kept) * variance / 2 + pt.sqrt(fresh * variance) * shock
