"""A prior on R_t in a PyMC graph: whitened noise, and the process that it drives."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.compile.inputs import Parts, Tensor
from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.whiten import gains
from bayes_rt.transmission.base import RtPrior, daily_steps
from bayes_rt.transmission.knots import on_knots
from bayes_rt.transmission.shocks_kernel import merge_shocks

_gains = KernelOp(gains.gains, (2, 1, 2, 3), gains.gains_adjoint, variables=7, results=3)


def add_noise(parts: Parts) -> Tensor:
    """Add the noise of a course. On a day with no step it would change nothing, and has none."""
    return pm.Normal("noise", dims="move" if "moves" in parts else "shock")


def add_process(
    family: type[RtPrior],
    parts: Parts,
    noise: Tensor,
    strength: Tensor,
    shift: Tensor,
    reference: Tensor,
    chance: tuple[Tensor, Tensor],
) -> tuple[tuple, Tensor, Tensor]:
    """Return the process, the gains of chance, and log R_t's offset.

    `strength` scales the guide's likelihood, `shift` is added to log R_t, and the process departs
    from `reference`. All three are by knot. `chance` is as `gains` takes it.
    """
    steps, start = daily_steps(family, parts | {"merge_shocks": merge_shocks})
    spacing = parts.get("knot_spacing", np.int64(1))
    scale, kick, memory, persistence, _, _ = on_knots(
        steps.scale, steps.kick, steps.memory, steps.persistence, spacing
    )
    offset = (steps.offset + pt.zeros_like(start))[::spacing] + shift
    departure = offset - reference
    drift = (departure + start[::spacing])[1:].inc(-memory * departure[:-1])
    dynamics = (drift, scale, kick, memory, persistence)
    gain, precision, chance_gains = _whitened(dynamics, parts, strength, chance)
    if "moves" in parts:
        noise = pt.zeros_like(precision)[parts["moves"]].set(noise)
    return (noise, gain, precision, *dynamics), chance_gains, offset


def chance_alone(
    parts: Parts, strength: Tensor, departure: Tensor, chance: tuple[Tensor, Tensor]
) -> tuple[tuple, Tensor]:
    """Return a process that is `departure` off the guide's course, and the gains of chance."""
    still = pt.zeros_like(departure)
    dynamics = (departure, still, still, np.float64(0), np.float64(0))
    gain, precision, chance_gains = _whitened(dynamics, parts, strength, chance)
    return (pt.zeros(precision.shape), gain, precision, *dynamics), chance_gains


def _whitened(dynamics: tuple, parts: Parts, strength: Tensor, chance: tuple) -> list:
    return _gains(*dynamics, strength, *chance, parts["guide"], parts["seed_guide"])[:3]
