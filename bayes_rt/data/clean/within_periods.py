"""The share of each day that has arrived, from a triangle of weeks or months.

A period's last days have had less time to be reported than its first. So less of it has arrived
when cases rise, and shares that were learnt in a fall are too high for a rise.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

# The delays among which one is chosen: gamma, with these shapes, and means in periods.
_SHAPES, _MEANS = (
    each.ravel()[:, None]
    for each in np.meshgrid(np.geomspace(0.3, 6, 14), np.geomspace(0.02, 8, 80))
)
# Where the shares leave the shape open it is near this, within an error of 0.01 in a share.
_USUAL_SHAPE, _SHARE_ERROR = 1.5, 0.01
_FITTED_AGES = 4


def shares_by_day(
    usual: NDArray, wait: float, step: float, growth: float, ages: NDArray, before_end: NDArray
) -> NDArray:
    """Return the usual share of some days, each `before_end` of a period of some age.

    `usual` has the share of a whole period by age, which was learnt while cases had some daily
    `growth`. A period of age 0 ended `wait` days before its report.
    """
    day = np.arange(round(step))
    weights = special.softmax(-growth * day)
    waited = wait + 1 + step * np.arange(len(usual))[:, None] + day
    fitted = np.minimum(np.maximum.accumulate(usual), 1)[:_FITTED_AGES]
    whole = _arrived(_SHAPES[..., None], _MEANS[..., None] * step, waited[:_FITTED_AGES]) @ weights
    misfit = (((whole - fitted) / _SHARE_ERROR) ** 2).sum(axis=1)
    best = np.argmin(misfit + np.log(_SHAPES[:, 0] / _USUAL_SHAPE) ** 2)
    shape, mean = _SHAPES[best], _MEANS[best] * step

    # The delay only tilts a period's share, and cannot take any day's past its final count.
    whole = (_arrived(shape, mean, waited) @ weights)[ages]
    own = _arrived(shape, mean, wait + 1 + step * ages + before_end)
    share = usual[ages]
    of_missing = 1 - np.maximum(1 - share, 0) * (1 - own + 1e-9) / (1 - whole + 1e-9)
    tilted = np.where(share < whole, share * own / (whole + 1e-9), of_missing)
    return np.where(share < 1, tilted.clip(0, 1), share)


def _arrived(shape: NDArray, mean: NDArray, days: NDArray) -> NDArray:
    return special.gammainc(shape, np.maximum(days, 0) * shape / mean)
