"""How to sample."""

import secrets
from typing import Any, Literal, Self

import pydantic

from bayes_rt.core.values import Value

_TUNE = {"nuts": 100, "metropolis": 500}
DRAWS = 1000
# The definition is not whitened, so NUTS needs this long a warm-up to learn its shape.
PLAIN_TUNE = 1000


class Sampling(Value):
    """The settings of one run.

    `thin` is Metropolis steps per draw, per unknown. `stride` records how many draws were taken for
    each one that was kept. With `most_stored`, a fit holds only about so many of those that were
    checked.
    """

    sampler: Literal["nuts", "metropolis"] = "nuts"
    engine: Literal["fast", "pymc"] = "fast"
    chains: int = pydantic.Field(default=4, ge=2, le=64)
    draws: int = pydantic.Field(default=DRAWS, ge=10, le=100_000)
    tune: int = pydantic.Field(ge=10, le=100_000)
    seed: int = pydantic.Field(ge=0, lt=2**63)
    target_accept: float = pydantic.Field(default=0.8, gt=0, lt=1)
    adaptation: Literal["diag", "low_rank"] = "diag"
    max_depth: int = 10
    thin: int = 2
    stride: float = 1
    most_stored: int | None = None
    cores: int | None = pydantic.Field(default=None, ge=1)
    progress: bool = False

    def to_repeat(self) -> dict[str, object]:
        """Return the arguments that give these settings again."""
        names = ("sampler", "engine", "chains", "draws", "tune", "seed")
        return {name: getattr(self, name) for name in names}

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Fill in what the user left as None. A seed is always chosen, so a run can be repeated."""
        defaults: dict[str, Any] = {"tune": _TUNE.get(given.get("sampler", "nuts"), 300)}
        if given.get("engine") == "pymc":
            defaults["tune"] = PLAIN_TUNE
        defaults["seed"] = secrets.randbelow(2**31)
        return cls(**defaults | {name: value for name, value in given.items() if value is not None})
