"""The specification of one signal: a series in which infections come to be seen."""

import re
from typing import Annotated, Any, Literal, Self

import pydantic

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import LogNormalPrior, PositivePrior, Prior
from bayes_rt.core.values import Value
from bayes_rt.data.cases import Cases
from bayes_rt.data.holidays import as_holidays
from bayes_rt.data.shares import POSITIVES
from bayes_rt.intervals.parse import AnyInterval, Delays, GenerationTime

# A fit's own variables and dimensions, which a signal's name would clash with.
_TAKEN = re.compile(
    r"rt|infections|susceptible|date|days|chain|draw|noise|chance|seed|reports|step|weekday"
    r"|(expected|period|renewal|tempered)(_.*)?"
)
# Beds empty a little at weekends, and nothing like as much as reports do.
WEEKDAYS_BY_KIND: dict[str, dict[str, float]] = {
    "occupancy": {"weekday_sd": 0.05, "weekday_change_sd": 0.02},
    "concentration": {"weekday": False},
}


class CountingSpec(Value):
    """What is assumed of any series. At the top of a model, these keys describe its cases."""

    delays: Delays = ()
    ascertainment: float = pydantic.Field(default=1, gt=0, le=1)
    likelihood: Literal["negative-binomial", "poisson"] = "negative-binomial"
    overdispersion: PositivePrior = Prior(between=(0.03, 0.8))
    noise_change_sd: float = pydantic.Field(default=0.3, ge=0, le=2)
    outliers: float = pydantic.Field(default=0.002, ge=0, le=0.2)
    weekday: bool = True
    weekday_mean: tuple[float, ...] | None = pydantic.Field(
        default=None, min_length=7, max_length=7
    )
    weekday_sd: float = pydantic.Field(default=0.3, gt=0)
    weekday_change_sd: float = pydantic.Field(default=0.1, ge=0)
    holidays: Annotated[tuple[str, ...], pydantic.BeforeValidator(as_holidays)] = ()
    holiday_sd: float = pydantic.Field(default=0.6, gt=0, le=5)
    reporting_delay: AnyInterval | None = None
    scale_jumps: float = pydantic.Field(default=0.5, ge=0, le=12)
    scale_change_sd: float = pydantic.Field(default=1.0, gt=0, le=5)

    @property
    def overdispersed(self) -> bool:
        """Whether the likelihood is negative binomial."""
        return self.likelihood == "negative-binomial"

    @property
    def fixed_overdispersion(self) -> float:
        """The overdispersion where it is not a parameter."""
        return (self.overdispersion.mean or 0.0) if self.overdispersed else 0.0

    def require_one_reporting_delay(self, cases: Cases) -> None:
        """Refuse a reporting delay for a series that has its own."""
        if self.reporting_delay and cases.share is not None:
            raise InputError(
                "The reporting triangle gives the delay, so leave out --reporting-delay."
            )

    def as_counted(self) -> Self:
        """Return the signal for observed renewal, whose counts are the infections themselves."""
        return self.replace(delays=(), weekday=False, outliers=0)


class SignalSpec(CountingSpec):
    """A table under `signals` in a model file. docs/signals.md explains each key."""

    kind: Literal["count", "occupancy", "share", "concentration"] = "count"
    unit: Literal["share", "percent", "rate"] | None = None
    stay: AnyInterval | None = None
    delay_error: float = pydantic.Field(default=0, ge=0, le=1)
    stay_error: float = pydantic.Field(default=0, ge=0, le=1)
    drift: Literal[0] | LogNormalPrior | None = None
    scale_sd: float | None = pydantic.Field(default=None, gt=0, le=10)
    power_mean: float = pydantic.Field(default=0.7, ge=0, le=2)
    power_sd: float = pydantic.Field(default=0.25, gt=0, le=2)
    limit: float | None = pydantic.Field(default=None, gt=0)
    description: str = ""

    @pydantic.model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        faults = {
            "An occupancy needs the length of a stay": self.kind == "occupancy" and not self.stay,
            "stay is for an occupancy or a share": self.stay
            and self.kind in ("count", "concentration"),
            "unit is for a share": self.unit and self.kind != "share",
            "limit is for a concentration": self.limit and self.kind != "concentration",
            "Only a count can be Poisson": self.kind != "count" and not self.overdispersed,
            "Only a count can have a reporting_delay": self.kind != "count"
            and self.reporting_delay,
            "A concentration has no ascertainment": self.kind == "concentration"
            and self.ascertainment < 1,
            "delay_error needs a delay": self.delay_error and not self.delays,
            "stay_error needs a stay": self.stay_error and not self.stay,
        }
        for fault in filter(faults.get, faults):
            raise InputError(f"{fault}.")
        return self

    @property
    def read_as(self) -> str:
        """What its column holds. A share with no `unit` comes as its positives."""
        return self.unit or (POSITIVES if self.kind == "share" else self.kind)

    def describe(self) -> str:
        """Return the signal's kind and timing in words."""
        delays = "; then ".join(each.describe() for each in self.delays) or "none"
        stay = f"; then for {self.stay.describe()}" if self.stay else ""
        return " ".join(
            f"{self.unit or self.kind}; delay {delays}{stay}. {self.description}".split()
        )


class VariantSpec(Value):
    """A table under `variants` in a model file."""

    generation: GenerationTime | None = None
    advantage: LogNormalPrior = Prior(between=(0.2, 5))


class Tables(dict[str, dict[str, Any]]):
    """The keys that each signal or variant was given, checked and as plain data."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


def as_signal_tables(given: object) -> Tables:
    """Check the `signals` of a model."""
    if not isinstance(given, dict) or not all(isinstance(x, dict) for x in given.values()):
        raise InputError("Each signal is a table, such as [signals.admissions].")
    tables = Tables()
    for name, keys in given.items():
        if not re.fullmatch(r"[^\W\d_][\w-]{0,39}", str(name)) or _TAKEN.fullmatch(name):
            raise InputError(
                f"'{name}' cannot name a signal. Use letters, digits, - and _, and none of the "
                "model's own words, such as rt or infections."
            )
        try:
            tables[name] = {k: x for k, x in SignalSpec(**keys).to_dict().items() if k in keys}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return tables


def as_variant_tables(given: object) -> Tables:
    """Check the `variants` of a model."""
    if not isinstance(given, dict) or not all(isinstance(x, dict) for x in given.values()):
        raise InputError("Each variant is a table, such as [variants.delta].")
    checked = {name: VariantSpec(**keys) for name, keys in given.items()}
    if any(each.advantage.fixed for each in checked.values()):
        raise InputError("A variant's advantage takes a prior, such as { between = [1.2, 1.6] }.")
    return Tables({name: each.to_dict() for name, each in checked.items()})
