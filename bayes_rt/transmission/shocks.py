"""One shock a day in place of two, for a prior whose level and trend both move."""

import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable


def merge_shocks(
    level_variance: TensorVariable, trend_variance: TensorVariable, persistence: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """Return the `scale` and `kick` that stand for independent shocks to the level and the trend.

    The trend is never seen, so a Kalman filter can replace it by its best guess, and log R_t keeps
    its distribution. `unseen` is the variance of the trend about that guess.
    """

    def update(
        level_variance: TensorVariable,
        unseen: TensorVariable,
        trend_variance: TensorVariable,
        persistence: TensorVariable,
    ) -> TensorVariable:
        return persistence**2 * unseen * level_variance / (unseen + level_variance) + trend_variance

    stationary = trend_variance / (1 - persistence**2)
    later = pytensor.scan(
        update,
        sequences=[level_variance[1:]],
        outputs_info=[stationary],
        non_sequences=[trend_variance, persistence],
        return_updates=False,
    )
    # The first day's values are not used, since it follows the prior on the start.
    unseen = pt.concatenate([[stationary, stationary], later[:-1]])
    scale = pt.sqrt(unseen + level_variance)
    return scale, persistence * unseen / scale
