"""The specification of a renewal model."""

from typing import Any, Literal, Self

import pydantic

from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import NO_GENERATION, model_fields
from bayes_rt.core.priors import PositivePrior, Prior, RealPrior
from bayes_rt.core.values import Value
from bayes_rt.intervals.parse import AnyInterval, Delays, GenerationTime
from bayes_rt.transmission.families import Adaptive, AnyRtPrior, Windows


class RenewalModel(Value):
    """Everything that is assumed in estimating R_t. A TOML file has the same keys.

    Parameters
    ----------
    generation : Interval
        The generation time, or a serial interval that stands in for it.
    delays : sequence of Interval, optional
        The steps from infection to the date of a count. They are convolved.
    rt : RtPrior or str, optional
        The prior on the course of R_t: one of `bayes_rt.rt`, or the name of its family.
    likelihood : {"negative-binomial", "poisson"}
    overdispersion : Prior or float
        The negative binomial's 1/sqrt(phi): the relative noise of a large count.
    renewal : {"latent", "observed"}
        "latent" infers infections behind the counts. "observed" takes infectiousness from the
        counts themselves, as Cori's method does, and has no delays or weekday effect.
    weekday : bool
        Whether counts depend on the day of the week.
    weekday_sd : float
        The prior sd of the weekday effects, on the log scale.
    reporting_delay : Interval, optional
        The time from a count's date until it is in the data, if the last days are incomplete.
    ascertainment : float
        The share of infections that are ever counted.
    population : float, optional
        Turns on the depletion of susceptibles.
    immune : float
        The share of the population that is immune on the first day.
    covariate_effect : Prior
        The prior on each covariate's effect on log R_t, per standard deviation.
    name, description : str
        For people: what the model is, and where its figures come from.
    """

    name: str = ""
    description: str = ""
    generation: GenerationTime | None = None
    delays: Delays = ()
    rt: AnyRtPrior = Adaptive()
    likelihood: Literal["negative-binomial", "poisson"] = "negative-binomial"
    overdispersion: PositivePrior = Prior(between=(0.03, 0.8))
    renewal: Literal["latent", "observed"] = "latent"
    weekday: bool = True
    weekday_sd: float = pydantic.Field(default=0.3, gt=0)
    reporting_delay: AnyInterval | None = None
    ascertainment: float = pydantic.Field(default=1, gt=0, le=1)
    population: float | None = pydantic.Field(default=None, ge=1)
    immune: float = pydantic.Field(default=0, ge=0, lt=1)
    covariate_effect: RealPrior = Prior(mean=0, sd=0.3)

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.immune and not self.population:
            raise InputError("immune needs a population.")
        if self.renewal == "observed" and (self.population or self.ascertainment < 1):
            raise InputError(
                "population and ascertainment are about infections, which only the latent "
                "renewal model has."
            )
        if isinstance(self.rt, Windows) and self.renewal == "latent":
            raise InputError(
                'The windows prior needs renewal = "observed". For latent infections, use a '
                "weekly random walk or a piecewise prior."
            )
        return self

    def assumptions(self) -> dict[str, str]:
        """Return each assumption in words."""
        told = {"Generation time": self.generation.describe() if self.generation else "not given"}
        if self.renewal == "observed":
            told["Renewal"] = (
                "infectiousness comes from the counts themselves; no delay is modelled"
            )
        else:
            told["Delay to report"] = "; then ".join(x.describe() for x in self.delays) or "none"
            told["Weekday effect"] = "estimated" if self.weekday else "none"
        told["Prior on R_t"] = self.rt.describe()
        told["Likelihood"] = self.likelihood
        if self.likelihood == "negative-binomial":
            told["Likelihood"] += f" (overdispersion {self.overdispersion.describe()})"
        if self.reporting_delay:
            told["Delay until a count is complete"] = self.reporting_delay.describe()
        told["Share of infections counted"] = f"{self.ascertainment:.3g}, and constant"
        if self.population:
            told["Population"] = f"{self.population:,.0f}, of whom {self.immune:.0%} start immune"
        return told


def renewal_model(model: Any = None, **changes: Any) -> RenewalModel:
    """Return a specification from a preset, a TOML file or another specification.

    Parameters
    ----------
    model : str, path or RenewalModel, optional
        Without one, `generation` must be among the changes.
    **changes
        Fields of `RenewalModel` to replace. `delay` stands for `delays`.
    """
    if "delay" in changes:
        changes["delays"] = changes.pop("delay")
    changes = {name: value for name, value in changes.items() if value is not None}
    fields = model_fields(model)
    if "compartments" in fields:
        raise InputError("That is a compartmental model: use it with `fit`.")
    result = RenewalModel(**fields | changes)
    if result.generation is None:
        raise InputError(NO_GENERATION)
    return result
