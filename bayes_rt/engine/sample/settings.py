"""How to sample."""

import math
import secrets
from dataclasses import replace
from typing import Any, Literal, Self

import pydantic

from bayes_rt.core.values import Value
from bayes_rt.engine.sample.diagnostics import Diagnostics

_TUNE = {"nuts": 150, "metropolis": 500}
# A second try keeps every nth draw: enough for this effective share of them, within a limit.
_EFFECTIVE_SHARE, _LONGEST_STRIDE = 0.15, 4


class Sampling(Value):
    """The settings of one run.

    `thin` is Metropolis steps per draw, per unknown. `stride` is NUTS transitions per draw.
    """

    sampler: Literal["nuts", "metropolis"] = "nuts"
    chains: int = pydantic.Field(default=4, ge=2, le=64)
    draws: int = pydantic.Field(default=1000, ge=10, le=100_000)
    tune: int = pydantic.Field(ge=10, le=100_000)
    seed: int = pydantic.Field(ge=0, lt=2**63)
    target_accept: float = pydantic.Field(default=0.8, gt=0, lt=1)
    adaptation: Literal["diag", "low_rank"] = "diag"
    thin: int = 2
    stride: int = 1
    cores: int | None = pydantic.Field(default=None, ge=1)
    progress: bool = False

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Fill in what the user left as None. A seed is always chosen, so a run can be repeated."""
        defaults: dict[str, Any] = {"tune": _TUNE.get(given.get("sampler", "nuts"), 300)}
        defaults["seed"] = secrets.randbelow(2**31)
        return cls(**defaults | {name: value for name, value in given.items() if value is not None})

    def careful(self, first: Diagnostics) -> Self:
        """Return the settings for a second try: smaller steps, and more draws if it mixed badly."""
        rejected = (1 - self.target_accept) / (20 if first.divergences else 5)
        careful = self.replace(target_accept=1 - rejected, tune=min(2 * self.tune, 100_000))
        if replace(first, divergences=0).converged:
            return careful
        share = max(1, min(first.min_ess_bulk, first.min_ess_tail)) / (self.chains * self.draws)
        stride = min(math.ceil(_EFFECTIVE_SHARE / share), _LONGEST_STRIDE)
        return careful.replace(draws=min(2 * self.draws, 100_000), stride=stride)
