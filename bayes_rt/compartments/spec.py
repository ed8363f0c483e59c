"""The specification of a compartmental fit: the definition, what is counted, and the priors."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import pydantic
import sympy
from numpy.typing import NDArray

from bayes_rt.compartments.dynamics.definition import AnyCompartments, compartmental_fields
from bayes_rt.core.errors import InputError, require_between, require_choice
from bayes_rt.core.priors import FractionPrior, PositivePrior, Prior
from bayes_rt.core.values import Value
from bayes_rt.intervals.distributions import convolve
from bayes_rt.intervals.parse import AnyInterval, Delays
from bayes_rt.renewal.model.clock import TAIL
from bayes_rt.transmission.parse import AnyRtPrior

PERIODS = {"gamma": "infectious_period", "sigma": "latent_period", "omega": "immune_period"}
# Each pair says one thing in two ways, and takes one prior.
_PAIRS = {"beta": "r0", "mu": "fatality", "inverse_phi": "overdispersion", **PERIODS}
_OTHER = _PAIRS | {second: first for first, second in _PAIRS.items()}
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
    *("guided", "outside", "depletion", "shock", "knot", "window", "move", "moves"),
    *(
        "luck",
        "chance_size",
        "clumping",
        "lasting",
        "pooling",
        "direct",
        "target",
        "arrivals",
        "delays",
    ),
}


def _with_fractions(priors: Any) -> Any:
    if isinstance(priors, Mapping) and "fatality" in priors:
        fraction: Any = pydantic.TypeAdapter(FractionPrior)
        return {**priors, "fatality": fraction.validate_python(priors["fatality"])}
    return priors


def _without_zeros(initial: Any) -> Any:
    if not isinstance(initial, Mapping):
        return initial
    kept = {state: people for state, people in initial.items() if people != 0}
    if not kept and initial.keys() & {"E", "I"}:
        raise InputError("Somebody must be infected on day 0.")
    return kept


def _by_series(delays: Any) -> Any:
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

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        equations = self.compartments.equations
        taken = {*_TAKEN, *(dict(self.rt) if self.rt else ())}
        if clash := [name for name in equations.rates if name in taken or "initial_" in name]:
            raise InputError(f"A rate cannot be called {clash[0]}. Give it another name.")
        for name in self.priors:
            require_choice("parameter", name, self._parameters())
            if _OTHER.get(name) in self.priors:
                raise InputError(f"Give a prior on {name} or on {_OTHER[name]}, not on both.")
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

    def course(self) -> Any:
        """Return the prior on R_0(t), which starts from the prior on `r0` if there is one."""
        if self.rt and "r0" in self.priors:
            return self.rt.replace(start=self.priors["r0"])
        return self.rt

    def formulas(self) -> dict[str, Any]:
        """Return each rate that has no prior of its own, in terms of those that have."""
        priors = self.rate_priors()
        rates = {rate: 1 / sympy.Symbol(name) for rate, name in PERIODS.items() if name in priors}
        if "fatality" in priors:
            share, leaving = sympy.Symbol("fatality"), rates["gamma"]
            rates |= {"gamma": (1 - share) * leaving, "mu": share * leaving}
        return rates

    def counted(self, series: str) -> str:
        """Return what a series adds up."""
        return self.counts.get(series, self.observed if series == "cases" else series)

    @property
    def by_chance(self) -> bool:
        """Whether transmission is by chance."""
        equations = self.compartments.equations
        is_stock = equations.counted(self.counted("cases"))[: len(equations.states)].any()
        return not is_stock if self.chance is None else self.chance

    def delay(self, series: str) -> NDArray:
        """Return the probabilities of a series' delay, from lag 0."""
        found = convolve(self.delays.get(series, ()), TAIL)
        return found / found.sum()

    def assumptions(self) -> dict[str, str]:
        """Return each assumption in words."""
        late = self.reporting_delay
        told = {
            "Flows": self.compartments.describe(),
            "Population": f"{self.population:,.0f}, evenly mixed",
            "Counts": f"{self.counted('cases')}; {self.likelihood}",
            "Delay to report": "; ".join(
                f"{name}: {' then '.join(each.describe() for each in steps)}"
                for name, steps in self.delays.items()
                if steps
            )
            or "none, so R_e lags transmission",
            "Delay until a count is complete": late.describe() if late else "none",
            "Share counted": self.reporting_fraction.describe(),
            "Transmission": f"R_0(t) is {self.course().describe()}" if self.rt else "constant",
            "Chance": "who infects and who recovers is by chance, which matters while cases are few"
            if self.by_chance
            else "only the counts are random; the outbreak follows its equations exactly",
        }
        for rate, sd in self.varying.items():
            told[f"Course of {rate}"] = f"its log moves by an sd of {sd:g} a week about its mean"
        for name, prior in self.rate_priors().items():
            told[f"Prior on {name}"] = prior.describe() + " (default)" * (name not in self.priors)
        return told | {f"{state} on day 0": each.describe() for state, each in self.initial.items()}


def compartmental_model(model: Any, **changes: Any) -> CompartmentalModel:
    """Return a specification from a kind, a definition, a preset, a TOML file or another one.

    Parameters
    ----------
    model : str, path, Compartments or CompartmentalModel
    **changes
        Fields of `CompartmentalModel` to replace. `priors` and `initial` are added to the
        model's own, and a prior on `r0` displaces one on `beta`, and so on.
    """
    fields = compartmental_fields(model)
    changes = {name: value for name, value in changes.items() if value is not None}
    for key in ("priors", "initial"):
        old, new = fields.get(key), changes.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            changes[key] = {k: v for k, v in old.items() if _OTHER.get(k) not in new} | dict(new)
    return CompartmentalModel(**fields | changes)
