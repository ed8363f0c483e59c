"""The steps of log R where the generation time is learnt, as in a compartmental model.

The same change in growth is a larger one in R if generations are longer. With steps of a set size,
any turn in the counts would speak for a short infectious period.
"""

from bayes_rt.engine.compile.inputs import Parts, Tensor
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.pace import level_step, slope_step

# Changes in log R grow less than in proportion to the generation time, the larger they are.
_STEP_POWER = 0.5
# Steps far above their prior would take over the counts' noise, so they are bent under this many
# times its 95th percentile.
_STEP_LIMIT = 2.5


def step_limits(prior: RtPrior) -> dict[str, float]:
    """Return the limit on each of a prior's parameters, were it a step."""
    return {
        f"{name}_top": _STEP_LIMIT * float(each.quantile(0.95))
        for name, each in prior.hyperpriors().items()
    }


def steps_scaled(family: type[RtPrior], parts: Parts, slowness: Tensor) -> Parts:
    """Return the steps among a family's parameters, for a generation so many times the usual."""
    scaled = {}
    for name, how in (family.timed or {}).items():
        if how in (level_step, slope_step) and f"{name}_top" in parts:
            step = parts[name] * slowness**_STEP_POWER
            scaled[name] = step / (1 + (step / parts[f"{name}_top"]) ** 4) ** 0.25
    return scaled
