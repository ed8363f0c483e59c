"""The specification of how infections cause more."""

from typing import Annotated, Any, Literal

import pydantic

from bayes_rt.core.errors import InputError
from bayes_rt.core.offspring_priors import is_offspring, offspring_prior
from bayes_rt.core.priors import PositivePrior, Prior
from bayes_rt.core.values import Value
from bayes_rt.intervals.parse import GenerationTime


def _as_superspreading(given: object) -> Any:
    if is_offspring(given):
        return offspring_prior(given)
    if isinstance(given, str) and given in ("estimate", "none"):
        return given
    if isinstance(given, str) and not any(map(str.isdigit, given)):
        raise InputError(f"Give estimate, none, a number k or a .json file, not '{given}'.")
    return pydantic.TypeAdapter(PositivePrior).validate_python(given)


class InfectionsSpec(Value):
    """What is assumed of how infections cause more."""

    generation: GenerationTime | None = None
    renewal: Literal["latent", "observed"] = "latent"
    population: float | None = pydantic.Field(default=None, ge=1)
    immune: float = pydantic.Field(default=0, ge=0, lt=1)
    superspreading: Annotated[str | Prior, pydantic.BeforeValidator(_as_superspreading)] = (
        "estimate"
    )
    chance: PositivePrior = Prior(distribution="gamma", between=(0.15, 10))
    introductions: Literal[0] | PositivePrior = Prior(distribution="gamma", between=(0.01, 0.25))
    beginning: Literal["estimate", "midway"] = "estimate"
    seed_sd: float = pydantic.Field(default=2, gt=0, le=10)

    @property
    def by_chance(self) -> bool:
        """Whether transmission is a matter of chance, beyond the counts' own noise."""
        return self.renewal == "latent" and self.superspreading != "none"
