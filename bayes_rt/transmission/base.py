"""What every prior on the course of R_t has in common."""

import inspect
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import pydantic
from numpy.typing import ArrayLike, NDArray

from bayes_rt.core.priors import PositivePrior, Prior
from bayes_rt.core.values import Value
from bayes_rt.engine.compile.inputs import Parts, Tensor
from bayes_rt.transmission.pace import Rescaling, pace

FAMILIES: dict[str, type["RtPrior"]] = {}


@dataclass(frozen=True)
class Steps:
    """How log R_t moves, given the hyperparameters. With e[t] standard normal::

        level[t] = memory * level[t - 1] + trend[t - 1] + scale[t] * e[t]
        trend[t] = persistence * trend[t - 1] + kick[t] * e[t]
        log R[t] = offset[t] + level[t]

    Level and trend are 0 before the first day. `memory` and `persistence` are scalars, and the
    others scalars or a value per day. Where the prior `has_start`, the first day's level follows
    its `start`, in place of that day's scale and kick.
    """

    scale: Tensor | float
    kick: Tensor | float = 0.0
    memory: Tensor | float = 1.0
    persistence: Tensor | float = 0.0
    offset: Tensor | float = 0.0


class RtPrior(Value):
    """The base of the priors on R_t. A subclass names its `family` and defines `build`.

    Each field that holds a `Prior` becomes a parameter of the model.

    Parameters
    ----------
    start : Prior
        The prior on the first day's R.
    clock : {"generation", "day"}
        With "generation", the settings are those for a generation time of 5 days, and R_t moves
        more slowly in a slower disease. It is "day" if you give any setting that is per day.
    """

    family: str
    start: PositivePrior = Prior(between=(0.5, 3.0))
    clock: Literal["generation", "day"] = "day"

    has_start: ClassVar[bool] = True
    # Whether log R_t has no jumps on set days, so that it can be taken as straight between knots.
    gradual: ClassVar[bool] = False
    # How each setting that is per day changes if time runs faster; None if that is not known.
    timed: ClassVar[dict[str, Rescaling] | None] = None
    # The dimension of each parameter that is a vector.
    dims: ClassVar[dict[str, str]] = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # The newest class to give itself a name has it, unless that is one of the package's.
        name = cls.model_fields["family"].default
        is_own = isinstance(name, str) and "family" in inspect.get_annotations(cls)
        if "timed" not in vars(cls) and "build" in vars(cls):
            cls.timed = None
        if "gradual" not in vars(cls) and {"build", "inputs", "moves_on"} & vars(cls).keys():
            cls.gradual = False
        if is_own and not FAMILIES.get(name, object).__module__.startswith("bayes_rt."):
            FAMILIES[name] = cls

    @pydantic.model_validator(mode="before")
    @classmethod
    def _default_clock(cls, given: Any) -> Any:
        unset = cls.timed is not None and not cls.timed.keys() & given.keys()
        return {"clock": "generation" if unset else "day"} | given

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed.

        Parameters
        ----------
        **changes
            New values, by field name.
        """
        per_day = (self.timed or {}).keys() & changes.keys()
        return super().replace(**({"clock": "day"} if per_day else {}) | changes)

    @property
    def follows_generation(self) -> bool:
        """Whether the prior can be rescaled to a disease's pace, and to steps of several days."""
        return self.clock == "generation" and self.timed is not None

    def is_gradual(self) -> bool:
        """Whether log R_t can be taken as straight between knots, with these settings."""
        return self.gradual

    def paced(self, generation_days: float, step_days: int) -> Self:
        """Return the prior for a disease, with its settings per step."""
        if not self.follows_generation or not self.timed:
            return self
        speed = step_days * pace(generation_days)
        return self.replace(
            **{name: to(getattr(self, name), speed) for name, to in self.timed.items()}
        )

    @staticmethod
    def build(parts: Parts) -> Steps:
        """Return the steps, from the parameters and `inputs` as PyTensor variables by name."""
        raise NotImplementedError

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        """Return the numbers that `build` reads. Days after the first `fitted` are forecast."""
        return {}

    def coords(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        """Return the dimensions of any vectors that `build` adds, besides "date"."""
        return {}

    def moves_on(self, dates: pd.Index, fitted: int) -> NDArray | None:
        """Return the positions of the only days with a scale or kick; None for all days."""
        return None

    def named_changes(self) -> tuple[str, ...]:
        """Return the dates behind `moves_on`, if R is flat between them. A fit reports each."""
        return ()

    def cut_to(self, dates: pd.Index) -> "RtPrior":
        """Return the prior for a series that is cut short, to these dates."""
        return self

    def dimensions(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        """Return `coords`, with what every family needs."""
        shocks = self._shocks(dates, fitted)
        return self.coords(dates, fitted) | ({} if shocks is None else {"move": shocks})

    def _shocks(self, dates: pd.Index, fitted: int) -> NDArray | None:
        """Shock 0 is the seed's, and shock 1 the first day's."""
        days = self.moves_on(dates, fitted)
        return None if days is None else np.union1d([0, 1], days + 1)

    def hyperpriors(self) -> dict[str, Prior]:
        """Return the priors of the parameters, by name.

        A lognormal `start` is none of them, since it is the first of the normal shocks.
        """
        priors = self.settable_priors()
        if self.start.fixed or self.start.is_lognormal:
            priors.pop("start", None)
        return priors

    def settable_priors(self) -> dict[str, Prior]:
        """Return the priors that shape R_t, with `start` if the family reads it."""
        return {name: each for name, each in self if isinstance(each, Prior)}

    def data(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        """Return `inputs`, with what every family reads."""
        mean, sd = self.start.parameters()
        if not self.start.is_lognormal:
            # Any other prior makes `start` a parameter, whose log then takes the mean's place.
            mean, sd = math.log(mean) if self.start.fixed else 0.0, 0.0
        inputs, shocks = self.inputs(dates, fitted), self._shocks(dates, fitted)
        return (
            inputs
            | ({} if shocks is None else {"moves": shocks})
            | {
                "start_mean": mean,
                "start_sd": sd,
                "first_day": np.arange(len(dates)) == 0,
            }
        )

    def sources(self) -> tuple[type, ...]:
        """Return the classes from outside this package that define the prior."""
        mine = (each for each in type(self).__mro__ if issubclass(each, RtPrior))
        return tuple(each for each in mine if not each.__module__.startswith("bayes_rt."))

    def describe(self) -> str:
        """Return the prior in words."""
        settings = [
            f"{name} {value.describe() if isinstance(value, Prior) else value}"
            for name, value in self
            if name not in ("family", "clock")
        ]
        return f"{self.family} ({'; '.join(settings)})"


def daily_steps(family: type[RtPrior], parts: Parts) -> tuple[Steps, Tensor]:
    """Build a prior's steps with a scale and kick per day; also return the level's first push."""
    if "start" in parts:
        parts = parts | {"start_mean": np.log(parts["start"])}
    steps, first = family.build(parts), parts["first_day"]
    replaced = first * int(family.has_start)
    scale = replaced * parts["start_sd"] + (1 - replaced) * steps.scale
    steps = replace(steps, scale=scale, kick=(1 - replaced) * steps.kick)
    return steps, replaced * parts["start_mean"]
