"""The specification of a compartmental fit: the definition, what is counted, and the priors."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import pydantic
import sympy
from numpy.typing import NDArray

from bayes_rt.compartments.dynamics.definition import AnyCompartments
from bayes_rt.core.errors import InputError, require_between, require_choice
from bayes_rt.core.priors import FractionPrior, PositivePrior, Prior
from bayes_rt.core.values import Value
from bayes_rt.data.cases import CASES
from bayes_rt.data.holidays import as_holidays
from bayes_rt.data.shares import POSITIVES
from bayes_rt.data.sites import without_site
from bayes_rt.intervals.distributions import convolve
from bayes_rt.intervals.parse import AnyInterval, Delays
from bayes_rt.signals.roles import given_scale
from bayes_rt.signals.spec import WEEKDAYS_BY_KIND, SignalSpec, as_signal_tables
from bayes_rt.transmission.base import RtPrior
from bayes_rt.transmission.clock import TAIL
from bayes_rt.transmission.parse import AnyRtPrior

PERIODS = {"gamma": "infectious_period", "sigma": "latent_period", "omega": "immune_period"}
# Each pair says one thing in two ways, and takes one prior.
_PAIRS = {"beta": "r0", "mu": "fatality", "inverse_phi": "overdispersion", **PERIODS}
OTHER_WAY = _PAIRS | {second: first for first, second in _PAIRS.items()}
_DEFAULTS = {
    "r0": Prior(distribution="lognormal", between=(0.8, 6)),
    "infectious_period": Prior(distribution="lognormal", between=(2, 14)),
    "latent_period": Prior(distribution="lognormal", between=(1, 8)),
    "immune_period": Prior(distribution="lognormal", between=(30, 1000)),
    "fatality": Prior(distribution="beta", between=(0.002, 0.2)),
    "gamma": Prior(distribution="lognormal", between=(1 / 14, 1 / 2)),
    "mu": Prior(distribution="lognormal", between=(0.0002, 0.05)),
    "overdispersion": Prior(distribution="lognormal", between=(0.03, 0.8)),
    # The equations alone imply 2. Were it fixed, wilder counts would speak for a short infection.
    "chance_size": Prior(distribution="lognormal", between=(0.35, 15)),
}
_TAKEN = {
    *_PAIRS.values(),
    *(
        "inverse_phi",
        "reporting_fraction",
        "growth",
        "growth_rate",
        "peak_day",
        "peak_size",
        "final_size",
    ),
    *("rt", "beta_t", "cases", "count", "counts", "counted", "period", "expected", "date"),
    *("series", "substeps", "guide", "anchor", "noise", "generation", "history", "chain", "draw"),
    *("guided", "outside", "depletion", "shock", "burst", "window", "move", "moves"),
    *(
        "chance_noise",
        "chance_size",
        "clumping",
        "lasting",
        "step_weight",
        "direct",
        "target",
        "arrivals",
        "delays",
    ),
}
_NOT_FOR_CASES = {
    "kind": "The main series of a compartmental fit is a count.",
    "ascertainment": "Give the reporting_fraction.",
    "overdispersion": "Give it among the priors.",
    "likelihood": "Give it at the top of the model.",
}


def _with_fractions(priors: object) -> Any:
    if isinstance(priors, Mapping) and "fatality" in priors:
        fraction: Any = pydantic.TypeAdapter(FractionPrior)
        return {**priors, "fatality": fraction.validate_python(priors["fatality"])}
    return priors


def _without_zeros(initial: object) -> Any:
    if not isinstance(initial, Mapping):
        return initial
    kept = {state: people for state, people in initial.items() if people != 0}
    if not kept and initial.keys() & {"E", "I"}:
        raise InputError("Somebody must be infected on day 0.")
    return kept


def _by_series(delays: object) -> Any:
    return (
        delays
        if isinstance(delays, Mapping) and "distribution" not in delays
        else {"cases": delays}
    )


_Delays = Annotated[dict[str, Delays], pydantic.BeforeValidator(_by_series)]
_Priors = Annotated[dict[str, PositivePrior], pydantic.BeforeValidator(_with_fractions)]
_Initial = Annotated[dict[str, PositivePrior], pydantic.BeforeValidator(_without_zeros)]


class CompartmentalModel(Value):
    """Everything that is assumed in fitting a compartmental model. A TOML file has the same keys.

    Parameters
    ----------
    compartments : str, dict or Compartments
        A kind, such as "seir", or a table of flows.
    population : float
    observed : {"incidence", "prevalence"}
        Whether the main series counts people who become infectious, or who are so.
    priors : dict of str to Prior or float
        On `beta` or `r0`; `gamma` or `infectious_period`; `sigma` or `latent_period`; `omega`
        or `immune_period`; `mu` or `fatality`; `overdispersion` (1/sqrt(phi)) or `inverse_phi`;
        `chance_size` (1 + 1/k); and on any rate of your own. A number fixes the value.
    initial : dict of str to Prior or float
        People in each compartment on day 0, the day before the first count. The rest are
        susceptible. If no infected compartment is named, each gets a wide prior.
    reporting_fraction : Prior or float
        The share that is counted, in every series but `deaths`.
    rt : RtPrior or str, optional
        Lets beta vary by day, with this prior on R_0(t).
    likelihood : {"negative-binomial", "poisson"}
    counts : dict of str to str
        What a series adds up, such as {"admissions": "I -> H"}, if it is not the usual.
    delays : sequence of Interval, or a dict of them by series
        The steps from what is counted to its report. A sequence is for the cases.
    reporting_delay : Interval, optional
        The time until a count of cases is complete.
    weekday : bool
        Learn a weekday pattern in new counts that are negative binomial.
    chance : bool, optional
        Whether transmission is by chance. By default it is, unless the cases are head counts.
    introductions : float
        Unrecorded infectious people who arrive a day, where beta varies.
    varying : dict of str to float
        Rates that drift, such as {"gamma": 0.1}, with the sd of a week's change in their log.
    holidays : sequence of str, optional
        Country codes such as "DE", dates, ranges as "DATE..DATE", or files of dates.
    signals : dict, optional
        Describes series by name, as for a renewal model. One that neither the flows nor `counts`
        name follows the incidence, on a scale that is learnt.
    name, description : str
        For people: what the model is, and where its figures come from.
    """

    name: str = ""
    description: str = ""
    compartments: AnyCompartments
    population: float | None = pydantic.Field(None, ge=2, le=1e12)
    observed: Literal["incidence", "prevalence"] = "incidence"
    priors: _Priors = pydantic.Field(default_factory=dict)
    initial: _Initial = pydantic.Field(default_factory=dict)
    reporting_fraction: FractionPrior = Prior(distribution="fixed", mean=1)
    rt: AnyRtPrior | None = None
    likelihood: Literal["negative-binomial", "poisson"] = "negative-binomial"
    counts: dict[str, str] = pydantic.Field(default_factory=dict)
    delays: _Delays = pydantic.Field(default_factory=dict)
    reporting_delay: AnyInterval | None = None
    weekday: bool = True
    chance: bool | None = None
    introductions: float = pydantic.Field(0.01, ge=0)
    varying: dict[str, pydantic.PositiveFloat] = pydantic.Field(default_factory=dict)
    holidays: Annotated[tuple[str, ...], pydantic.BeforeValidator(as_holidays)] = ()
    signals: Annotated[Any, pydantic.BeforeValidator(as_signal_tables)] = pydantic.Field(
        default_factory=dict
    )

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        equations = self.compartments.equations
        taken = {*_TAKEN, *(dict(self.rt) if self.rt else ())}
        if clash := [name for name in equations.rates if name in taken or "initial_" in name]:
            raise InputError(f"A rate cannot be called {clash[0]}. Give it another name.")
        for name in self.priors:
            require_choice("parameter", name, self._parameters())
            if OTHER_WAY.get(name) in self.priors:
                raise InputError(f"Give a prior on {name} or on {OTHER_WAY[name]}, not on both.")
        given = self.priors.keys()
        if (
            self._can_die()
            and given & {"gamma", "mu"}
            and given & {"infectious_period", "fatality"}
        ):
            raise InputError("Give priors on gamma and mu, or on infectious_period and fatality.")
        for state in self.initial:
            require_choice("compartment to start in", state, equations.states[1:])
        for rate in self.varying:
            require_choice("rate that can vary", rate, equations.rates)
        for what in self.counts.values():
            equations.counted(what)
        require_between("reporting_fraction", float(self.reporting_fraction.quantile(0.5)), 1e-9, 1)
        if self.rt and "beta" in given:
            raise InputError("Where beta varies, give the prior of its start on r0, not on beta.")
        self.rate_priors()
        for key in _NOT_FOR_CASES.keys() & self.signals.get(CASES, {}).keys():
            raise InputError(f"[signals.cases] cannot have {key} here. {_NOT_FOR_CASES[key]}")
        for name in self.signals:
            if self.signal(name).stay and not self.is_flow(name):
                raise InputError(f"{name} counts a compartment, so it cannot have a stay.")
        return self

    def _can_die(self) -> bool:
        gamma, mu = sympy.symbols("gamma mu")
        return bool(self.compartments.equations.duration == 1 / (gamma + mu))

    def _parameters(self) -> list[str]:
        """Return the names that can have a prior. A period must be what its name says."""
        equations = self.compartments.equations
        names = ["beta", "r0", *equations.rates, "overdispersion", "inverse_phi", "chance_size"]
        names += [PERIODS[rate] for rate in ("sigma", "omega") if rate in equations.rates]
        if self._can_die() or equations.duration == 1 / sympy.Symbol("gamma"):
            names.append("infectious_period")
        return names + ["fatality"] * self._can_die()

    def rate_priors(self) -> dict[str, Prior]:
        """Return the priors of the rates and of the noise, with the defaults filled in."""
        allowed = self._parameters()
        if self._can_die() and self.priors.keys() & {"gamma", "mu"}:
            allowed = [name for name in allowed if name not in ("infectious_period", "fatality")]
        wanted = ["beta"] * (not self.rt) + [*self.compartments.equations.rates]
        priors = {}
        wanted += ["inverse_phi"] * (self.likelihood == "negative-binomial")
        for rate in wanted + ["chance_size"] * self.by_chance:
            ways = [name for name in (_PAIRS.get(rate), rate) if name in allowed]
            name = next((name for name in ways if name in self.priors), ways[0])
            if name not in self.priors and name not in _DEFAULTS:
                raise InputError(f"{name} needs a prior or a value, as in --prior {name}=0.1..0.5.")
            priors[name] = self.priors.get(name) or _DEFAULTS[name]
        return priors

    def course(self) -> RtPrior | None:
        """Return the prior on R_0(t), which starts from the prior on `r0` if there is one."""
        if self.rt and "r0" in self.priors:
            return self.rt.replace(start=self.priors["r0"])
        return self.rt

    def formulas(self) -> dict[str, sympy.Expr]:
        """Return each rate that has no prior of its own, in terms of those that have."""
        priors = self.rate_priors()
        rates = {rate: 1 / sympy.Symbol(name) for rate, name in PERIODS.items() if name in priors}
        if "fatality" in priors:
            share, leaving = sympy.Symbol("fatality"), rates["gamma"]
            rates |= {"gamma": (1 - share) * leaving, "mu": share * leaving}
        return rates

    def counted(self, series: str) -> str:
        """Return what a series adds up."""
        series = without_site(series)
        if series in self.counts or series == CASES:
            return self.counts.get(series, self.observed)
        return "incidence" if self._is_beside_the_flows(series) else series

    def _is_beside_the_flows(self, series: str) -> bool:
        series = without_site(series)
        is_named = series in (CASES, *self.counts) or self.compartments.equations.has(series)
        return series in self.signals and not is_named

    def is_flow(self, series: str) -> bool:
        """Whether a series follows people as they move, and not those in a compartment."""
        equations = self.compartments.equations
        return not equations.counted(self.counted(series))[: len(equations.states)].any()

    def has_learnt_scale(self, series: str) -> bool:
        """Whether the equations leave open how much a person adds to a series."""
        return self._is_beside_the_flows(series) or self._kind(series) != "count"

    def given_scale(self, series: str) -> float | None:
        """Return what a person adds to a series, if its own table says so."""
        signal = self.signal(series)
        if self.is_survey(series):
            return signal.ascertainment / (self.population or 1)
        is_given = "ascertainment" in self._table(series) or signal.kind == "share"
        return given_scale(signal, self.population) if is_given else None

    def is_survey(self, series: str) -> bool:
        """Whether a series is the share of the population that is in some compartments."""
        return self._kind(series) == "share" and not self.is_flow(series)

    def is_partly_counted(self, series: str) -> bool:
        """Whether the `reporting_fraction` holds for a series."""
        is_whole = series == "deaths" and not self.has_learnt_scale(series)
        return not is_whole and self.given_scale(series) is None

    def shares_noise_prior(self, series: str) -> bool:
        """Whether a series' noise has the prior that is among the model's `priors`."""
        has_own = {"overdispersion", "likelihood"} & self._table(series).keys()
        return self._kind(series) == "count" and self.likelihood != "poisson" and not has_own

    def kind_to_read(self, name: str) -> str:
        """Return the kind of signal as which a series is read.

        Parameters
        ----------
        name : str
        """
        kind = self.kind_of(name)
        return str(self._table(name).get("unit", POSITIVES)) if kind == "share" else kind

    def kind_of(self, name: str) -> str:
        """Return a series' kind of signal. A head count is an occupancy.

        Parameters
        ----------
        name : str
        """
        kind = self._kind(name)
        return "occupancy" if kind == "count" and not self.is_flow(name) else kind

    def _kind(self, series: str) -> str:
        return str(self._table(series).get("kind", "count"))

    def _table(self, series: str) -> dict[str, Any]:
        return self.signals.get(without_site(series), {})

    def signal(self, name: str) -> SignalSpec:
        """Return what is assumed of one series.

        Parameters
        ----------
        name : str
            "cases", one of `signals`, or something that the flows or `counts` name.
        """
        name = without_site(name)
        kind, own = self._kind(name), self._table(name)
        usual: dict[str, Any] = {"noise_change_sd": 0, "weekday": self.weekday}
        usual |= WEEKDAYS_BY_KIND.get(kind, {}) | {"weekday_change_sd": 0}
        if kind == "count":
            usual |= {"likelihood": self.likelihood, "holidays": self.holidays}
            usual["weekday"] = self.weekday and self.likelihood != "poisson"
            if not self.is_flow(name):
                usual |= {"weekday": False, "outliers": 0, "holidays": ()}
        if self.shares_noise_prior(name):
            usual["overdispersion"] = self._overdispersion()
        on_top: dict[str, Any] = {"delays": self.delays[name]} if self.delays.get(name) else {}
        if name == CASES and self.reporting_delay:
            on_top["reporting_delay"] = self.reporting_delay
        return SignalSpec(**usual | own | on_top)

    def _overdispersion(self) -> Prior:
        """Return its prior. Where `inverse_phi` is learnt, the default only says that it is."""
        priors = self.rate_priors()
        if (squared := priors.get("inverse_phi")) and squared.fixed:
            return Prior(distribution="fixed", mean=float(squared.quantile(0.5)) ** 0.5)
        return priors.get("overdispersion", _DEFAULTS["overdispersion"])

    @property
    def by_chance(self) -> bool:
        """Whether transmission is by chance."""
        return self.is_flow(CASES) if self.chance is None else self.chance

    def delay(self, series: str) -> NDArray:
        """Return the probabilities of a series' delay, from lag 0."""
        found = convolve(self.signal(series).delays, TAIL)
        return found / found.sum()

    def assumptions(self) -> dict[str, str]:
        """Return each assumption in words."""
        late = self.signal(CASES).reporting_delay
        told = {
            "Flows": self.compartments.describe(),
            "Population": f"{self.population:,.0f}, evenly mixed",
            "Counts": f"{self.counted('cases')}; {self.likelihood}",
            "Delay to report": "; ".join(
                f"{name}: {' then '.join(each.describe() for each in steps)}"
                for name, steps in (self.delays | {CASES: self.signal(CASES).delays}).items()
                if steps
            )
            or "none, so R_e lags transmission",
            "Delay until a count is complete": late.describe() if late else "none",
            "Share counted": self.reporting_fraction.describe(),
            "Transmission": f"R_0(t) is {course.describe()}"
            if (course := self.course())
            else "constant",
            "Chance": "who infects and who recovers is by chance, which matters while cases are few"
            if self.by_chance
            else "only the counts are random; the outbreak follows its equations exactly",
        }
        if self.holidays:
            told["Holidays"] = ", ".join(self.holidays)
        for rate, sd in self.varying.items():
            told[f"Course of {rate}"] = f"its log moves by an sd of {sd:g} a week about its mean"
        for name, prior in self.rate_priors().items():
            told[f"Prior on {name}"] = prior.describe() + " (default)" * (name not in self.priors)
        return told | {f"{state} on day 0": each.describe() for state, each in self.initial.items()}
