"""The numbers of the renewal equation, with chance, imports and beginnings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import CASES
from bayes_rt.engine.compile.inputs import Inputs
from bayes_rt.infections.spec import InfectionsSpec
from bayes_rt.intervals.distributions import moments
from bayes_rt.intervals.renewal_equation import growth_rates, infectiousness
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.clock import TAIL, Clock

# How widely the prior spreads the share of the seed that is index cases.
INDEX_SPREAD = 1.2
# The prior mean of the index cases that are counted, in a large series. In a small one, the
# second number keeps a history about as likely as not.
_INDEX_CASES, _MIDWAY = 20, 1.5
# Imports go on arriving at the rate of this many last days.
_RECENT_DAYS = 14
# The default prior on chance is for cases. Other signals count far fewer of the infections, or
# none, and so show less of it.
_CHANCE_IN_OTHER_SIGNALS = Prior(distribution="gamma", between=(0.005, 0.7))


@dataclass(frozen=True)
class Infections:
    """How infections come about, by the clock's steps.

    Attributes
    ----------
    weights
        The generation time, from lag 0.
    imported
        Known cases by date of infection, over the seeded, the fitted and the forecast steps.
    index_cases
        Index cases and their descendants, over the seeded steps and the first fitted one.
        They leave as much behind as one infection a step would.
    first_level
        Roughly the infections a step at the start.
    counted
        The share of infections that the reference signal counts.
    reference_place
        The place of the signal on which the scale rests.
    """

    clock: Clock
    spec: InfectionsSpec
    weights: NDArray
    imported: NDArray
    index_cases: NDArray
    first_level: float
    counted: float
    reference_place: int

    @property
    def history(self) -> int:
        """The number of seeded steps before the first."""
        return len(self.index_cases) - 1

    @property
    def generation(self) -> NDArray:
        """The weights by which unseen infections cause more, from the longest lag to lag 1."""
        return self.weights[:0:-1] if self.spec.renewal == "latent" else np.zeros(0)

    @cached_property
    def outside(self) -> NDArray:
        """The infectiousness of known cases, up to the horizon."""
        return infectiousness(self.imported, self.weights)[self.history :]

    @property
    def step_weight(self) -> float:
        """A step's weight in the running mean of infections: its length in generations."""
        return 1 / moments(self.weights)[0]

    @property
    def _overlap(self) -> float:
        """Infectiousness is in effect an average over 1 / this many steps of infections."""
        return float(self.weights @ self.weights)

    @property
    def clumping(self) -> float:
        """What turns `chance`, or 1 + 1/k, into the variance of infectiousness over its mean."""
        return self._overlap / (self.counted if self.spec.superspreading == "estimate" else 1)

    @property
    def lasting(self) -> float:
        """The part of chance that carries over a step."""
        return (1 - self._overlap) / (1 + self._overlap)

    def lasting_by_knot(self) -> NDArray:
        """Return the parts of chance that are kept and fresh at a knot.

        Over many steps, chance then adds up to the variance that it has step by step.
        """
        spacing = self.clock.knot_spacing
        kept = self.lasting**spacing
        return np.array([kept, (1 - kept) ** 2 / (self._overlap * spacing)])

    def spread(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return that variance over its mean, in each draw."""
        is_given = "k" in self.priors()
        return self.clumping * (
            1 + 1 / self.drawn("k", values) if is_given else self.drawn("chance", values)
        )

    @property
    def seed_prior(self) -> tuple[float, float]:
        """The mean and sd of the log of the infections a step at the start."""
        return math.log(self.first_level), self.spec.seed_sd

    @property
    def index_reach(self) -> float:
        """About the prior mean of the share of the seed that is index cases."""
        if self.spec.renewal == "observed" or self.spec.beginning == "midway":
            return 0.0
        return 1 / (_MIDWAY + self.first_level * self.counted / self.step_weight / _INDEX_CASES)

    def priors(self) -> dict[str, Prior]:
        """Return the priors of the parameters, by name."""
        spec = self.spec
        if spec.renewal == "observed":
            return {}
        priors = {"introductions": spec.introductions} if spec.introductions else {}
        if isinstance(spec.superspreading, Prior):
            return priors | {"k": spec.superspreading}
        return priors | ({"chance": spec.chance} if spec.by_chance else {})

    def drawn(self, name: str, values: Mapping[str, NDArray]) -> NDArray:
        """Return the draws of a parameter, or its fixed value; 0 if the model lacks it."""
        prior = self.priors().get(name)
        return np.asarray(values.get(name, prior.mean if prior else 0.0))

    def seeded(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return the infections before the first step, from the draws' seed and first R_t."""
        seed, index_share = values["seed"][..., None], values["index_share"][..., None]
        rate = growth_rates(np.maximum(values["rt"][..., 0], 1e-9), self.weights)[..., None]
        steady = np.exp(rate * np.arange(-self.history, 0))
        return seed * ((1 - index_share) * steady + index_share * self.index_cases[:-1])

    def basic_r(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return the draws' R by step, were everyone susceptible."""
        by_day = values["rt"] / np.maximum(values["susceptible"], 1e-100)
        return by_day[..., :: self.clock.step_days]

    def by_step(self, values: Mapping[str, NDArray]) -> NDArray:
        """Return the draws' infections by step, from the first seeded one."""
        days = self.clock.step_days
        return np.concatenate([values["seeded"], values["infections"][..., ::days] * days], axis=-1)

    def inputs(self, ahead: int) -> Inputs:
        """Return what the graph reads, for the fitted days and some more."""
        spec, clock = self.spec, self.clock
        data = {
            "generation": self.generation,
            "outside": self.outside[: clock.steps(ahead)],
            "depletion": np.array([1 / (spec.population or math.inf), 1.0 - spec.immune]),
            "clumping": self.clumping,
            "lasting": self.lasting_by_knot(),
            "step_weight": self.step_weight,
            "index_cases": self.index_cases,
            "index_reach": self.index_reach,
        }
        coords = {
            "seed_step": range(-self.history, 0),
            "chance_step": range(1, len(clock.knots()) if spec.by_chance else 0),
            "index": range(bool(self.index_reach)),
        }
        return Inputs(data, coords, self.priors())


def lay_out_infections(
    spec: InfectionsSpec, clock: Clock, signals: list[Signal], reference_place: int
) -> Infections:
    """Return the infections behind some signals. The reference signal gives the known cases."""
    main, step_days = signals[reference_place], clock.step_days
    counted, (local, imported) = main.spec.ascertainment, main.completed()
    if main.names.observed != CASES and counted == 1 and spec.chance == InfectionsSpec().chance:
        spec = spec.replace(chance=_CHANCE_IN_OTHER_SIGNALS)
    assert spec.generation is not None
    if spec.renewal == "observed":
        weights, known = spec.generation.weights(), local + imported
    else:
        weights, known = clock.generation(spec.generation.weights(TAIL)), imported
    delay = main.delay[::-1] / main.delay.sum()
    soonest = min(signals, key=lambda each: each.lag).delay
    history = max(len(weights) - 1, 2, len(soonest))

    steps = clock.steps(clock.horizon) + len(delay) - 1
    coming = np.full(steps * step_days - len(known), imported[-_RECENT_DAYS * step_days :].mean())
    reported = np.append(known, coming).reshape(steps, step_days).sum(axis=1) / counted
    infected = np.correlate(np.pad(reported, (history, 0)), delay, "valid")
    earliest = min(signals, key=lambda each: (np.argmax(each.period >= 0), each.lag))
    level = earliest.completed()[0][: 7 * step_days].mean() / earliest.delay.sum() + 0.1
    index_cases = _index_cases(weights, soonest[::-1] / soonest.sum(), history)
    return Infections(clock, spec, weights, infected, index_cases, level, counted, reference_place)


def _index_cases(weights: NDArray, delay: NDArray, history: int) -> NDArray:
    """The first count is the earliest of them to be reported, so its delay was a short one."""
    first = history - int(np.searchsorted(np.cumsum(delay), 0.25))
    cases = np.zeros(history + 1)
    cases[first] = moments(weights)[0]
    for step in range(first + 1, history):
        cases[step] = infectiousness(cases, weights)[step]
    return cases
