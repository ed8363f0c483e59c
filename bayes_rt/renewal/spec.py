"""The specification of a renewal model, in its three parts."""

from typing import Annotated, Any, Literal, Self

import pydantic

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.priors import Prior, RealPrior
from bayes_rt.core.values import Value
from bayes_rt.data.cases import CASES
from bayes_rt.data.sites import without_site
from bayes_rt.infections.spec import InfectionsSpec
from bayes_rt.signals.spec import (
    WEEKDAYS_BY_KIND,
    CountingSpec,
    SignalSpec,
    VariantSpec,
    as_signal_tables,
    as_variant_tables,
)
from bayes_rt.transmission.families import Adaptive, Windows
from bayes_rt.transmission.parse import AnyRtPrior

# The values under which a model is as release 0.1 had it, which stored none of these keys.
AS_FIRST_RELEASED: dict[str, Any] = {
    "superspreading": "none",
    "introductions": 0,
    "beginning": "midway",
    "outliers": 0,
    "weekday_change_sd": 0,
    "noise_change_sd": 0,
    "knot_days": 1,
    "scale_jumps": 0,
}
# The keys at the top of a model that hold for every signal, and those for every count.
_SHARED_BY_ALL = ("noise_change_sd", "scale_jumps", "scale_change_sd")
_SHARED_BY_COUNTS = (
    "likelihood",
    "holidays",
    "holiday_sd",
    "outliers",
    "weekday_sd",
    "weekday_change_sd",
)


class TransmissionSpec(Value):
    """What is assumed of R_t."""

    rt: AnyRtPrior = Adaptive()
    covariate_effect: RealPrior = Prior(mean=0, sd=0.3)
    knot_days: Literal["auto"] | Annotated[int, pydantic.Field(ge=1, le=366)] = "auto"


class RenewalModel(TransmissionSpec, InfectionsSpec, CountingSpec):
    """Everything that is assumed in estimating R_t. A TOML file has the same keys.

    Parameters
    ----------
    rt : RtPrior or str, optional
        The prior on the course of R_t: one of `bayes_rt.rt`, or the name of its family.
    covariate_effect : Prior
        The prior on each covariate's effect on log R_t, per standard deviation.
    knot_days : int or "auto"
        The days between the knots at which R_t and chance are drawn; they are straight in between.
        By default the knots are as close as the reports can tell apart.
    generation : Interval
        The generation time, or a serial interval that stands in for it.
    renewal : {"latent", "observed"}
        "latent" infers infections behind the counts. "observed" takes infectiousness from the
        counts themselves, as Cori's method does, and has no delays, calendar or outliers.
    population : float, optional
        Turns on the depletion of susceptibles.
    immune : float
        The share of the population that is immune on the first day.
    superspreading : "estimate", "none", float, Prior, or the result of `offspring`
        Chance in transmission: learnt, absent, or with this offspring dispersion k.
    chance : Prior or float
        Where it is learnt: the prior on (1 + 1/k) times the share of infections counted.
    introductions : Prior or float
        Unrecorded infections from elsewhere, per generation time.
    beginning : {"estimate", "midway"}
        Whether the series may start with its index cases, or surely joins an outbreak under way.
    delays : sequence of Interval, optional
        The steps from infection to the date of a count. They are convolved.
    ascertainment : float
        The share of infections that are ever counted.
    likelihood : {"negative-binomial", "poisson"}
    overdispersion : Prior or float
        The negative binomial's 1/sqrt(phi): the relative noise of a large count.
    noise_change_sd : float
        The prior sd of the change in the log of `overdispersion` in a quarter of a year.
    outliers : float
        The prior probability that a negative-binomial count has little to do with infections.
    weekday : bool
        Whether counts depend on the day of the week.
    weekday_mean : sequence of float, optional
        The prior mean of the seven log weekday effects, from Monday.
    weekday_sd, weekday_change_sd : float
        The prior sd of the log weekday effects, and of their change in a quarter of a year.
    holidays : sequence of str, optional
        Country codes such as "DE" or "GB-ENG", dates, ranges as "DATE..DATE", or files of dates.
    holiday_sd, seed_sd : float
        The prior sds of the logs of the holidays' shared factor, and of the first infections.
    reporting_delay : Interval, optional
        The time from a count's date until it is in the data, if the last days are incomplete.
    scale_jumps : float
        How often a year a signal's scale is expected to jump without being declared.
    scale_change_sd : float
        The prior sd of the log of a change of scale.
    signals : dict, optional
        Other series that can be fitted, each a dict of the keys from `delays` on, and of `kind`,
        `stay`, `drift`, `limit`, and the others in docs/signals.md.
    variants : dict, optional
        By a variant's column: its own `generation`, or the prior on its `advantage`.
    name, description : str
        For people: what the model is, and where its figures come from.
    """

    name: str = ""
    description: str = ""
    signals: Annotated[Any, pydantic.BeforeValidator(as_signal_tables)] = pydantic.Field(
        default_factory=dict
    )

    variants: Annotated[Any, pydantic.BeforeValidator(as_variant_tables)] = pydantic.Field(
        default_factory=dict
    )

    def __init__(self, /, **fields: Any) -> None:
        super().__init__(**with_cases_on_top(fields))

    def signal(self, name: str) -> SignalSpec:
        """Return what is assumed of one signal.

        Parameters
        ----------
        name : str
            "cases", one of `signals`, or a site of either.
        """
        name = without_site(name)
        own = self.signals.get(name, {})
        if name == CASES:
            return SignalSpec(
                **{key: getattr(self, key) for key in CountingSpec.model_fields}, **own
            )
        if name not in self.signals:
            raise InputError(
                f"The model has no signal '{name}'; it has {listing([CASES, *self.signals], 12)}. "
                f"Describe it in a model file, under [signals.{name}]."
            )
        kind = own.get("kind", "count")
        shared = {key: getattr(self, key) for key in _SHARED_BY_COUNTS if kind == "count"}
        shared |= {key: getattr(self, key) for key in _SHARED_BY_ALL}
        return SignalSpec(**shared | WEEKDAYS_BY_KIND.get(kind, {}) | own)

    def kind_to_read(self, name: str) -> str:
        """Return the kind of signal as which a series is read.

        Parameters
        ----------
        name : str
        """
        return self.signal(name).read_as

    def variant(self, name: str) -> VariantSpec:
        """Return what is assumed of one variant.

        Parameters
        ----------
        name : str
            Its column of typed cases.
        """
        return VariantSpec(**self.variants.get(name, {}))

    def with_variant(self, name: str, **keys: Any) -> Self:
        """Return a copy in which one variant, new or not, has some other keys.

        Parameters
        ----------
        name : str
        **keys
            As in its table.
        """
        return self.replace(variants=self.variants | {name: self.variants.get(name, {}) | keys})

    def with_signal(self, name: str, **keys: Any) -> Self:
        """Return a copy in which one signal, new or not, has some other keys.

        Parameters
        ----------
        name : str
        **keys
            As in its table.
        """
        name = without_site(name)
        if keys.keys() & {"delays", "stay"}:
            # A signal's description says where those are from.
            keys = {"description": ""} | keys
        return self.replace(signals=self.signals | {name: self.signals.get(name, {}) | keys})

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.immune and not self.population:
            raise InputError("immune needs a population.")
        if self.renewal == "observed":
            latent_only = {
                "population and ascertainment are": self.population or self.ascertainment < 1,
                "superspreading with a k is": isinstance(self.superspreading, Prior),
                "holidays, which hide some of them, are": self.holidays,
            }
            for what in filter(latent_only.get, latent_only):
                raise InputError(
                    f"{what} about infections, which only the latent renewal model has."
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
            given = self.superspreading
            told["Chance in transmission"] = (
                f"k {given.describe()}" if isinstance(given, Prior) else given
            ).replace("estimate", "estimated")
            told["Holidays"] = ", ".join(self.holidays) or "none declared"
        told["Prior on R_t"] = self.rt.describe()
        told["Likelihood"] = self.likelihood
        if self.overdispersed:
            told["Likelihood"] += f" (overdispersion {self.overdispersion.describe()})"
        if self.reporting_delay:
            told["Delay until a count is complete"] = self.reporting_delay.describe()
        told["Share of infections counted"] = f"{self.ascertainment:.3g}, and constant"
        if self.population:
            told["Population"] = f"{self.population:,.0f}, of whom {self.immune:.0%} start immune"
        return told


def with_cases_on_top(fields: dict[str, Any]) -> dict[str, Any]:
    """Move the keys of [signals.cases] that the top of a model has too, so that each is once."""
    signals = fields.get("signals")
    if not (isinstance(signals, dict) and isinstance(table := signals.get(CASES), dict)):
        return fields
    moved = {key: x for key, x in table.items() if key in CountingSpec.model_fields}
    rest = {key: x for key, x in table.items() if key not in moved}
    return fields | moved | {"signals": signals | {CASES: rest}}
