"""A prior on R_t in a PyMC graph: whitened noise, and the process that it drives."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.engine.whiten import gains
from bayes_rt.engine.whiten.columns import REFERENCE
from bayes_rt.transmission.base import RtPrior, daily_steps

_gains = KernelOp(gains.gains, (2, 1, 2, 3), gains.gains_adjoint, variables=7, results=3)


def add_noise(parts: dict[str, Any]) -> Any:
    """Add the noise of a course. On a day with no step it would change nothing, and has none."""
    return pm.Normal("noise", dims="move" if "moves" in parts else "shock")


def add_process(
    family: type[RtPrior],
    parts: dict[str, Any],
    noise: Any,
    strength: Any,
    shift: Any,
    chance: tuple[Any, Any],
) -> tuple[tuple, Any, Any]:
    """Return the process, the cost's bend along chance, and log R_t's offset.

    `strength` scales the guide's likelihood, and `shift` is added to log R_t. `chance` is as
    `gains` takes it.
    """
    steps, start = daily_steps(family, parts)
    offset = steps.offset + shift + pt.zeros_like(start)
    departure = offset - parts["guide"][:, REFERENCE]
    drift = (departure + start)[1:].inc(-steps.memory * departure[:-1])
    dynamics = (drift, steps.scale, steps.kick, steps.memory, steps.persistence)
    pull, precision, bend = _whitened(dynamics, parts, strength, chance)
    if "moves" in parts:
        noise = pt.zeros_like(precision)[parts["moves"]].set(noise)
    return (noise, pull, precision, *dynamics), bend, offset


def chance_alone(
    parts: dict[str, Any], strength: Any, departure: Any, chance: tuple[Any, Any]
) -> tuple[tuple, Any]:
    """Return a process that is `departure` off the guide's course, and the bend along chance."""
    still = pt.zeros_like(departure)
    dynamics = (departure, still, still, np.float64(0), np.float64(0))
    pull, precision, bend = _whitened(dynamics, parts, strength, chance)
    return (pt.zeros(precision.shape), pull, precision, *dynamics), bend


def _whitened(dynamics: tuple, parts: dict[str, Any], strength: Any, chance: tuple) -> list:
    return _gains(*dynamics, strength, *chance, parts["guide"], parts["seed_guide"])[:3]
