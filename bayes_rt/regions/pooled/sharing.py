"""What each region takes from the others: its model and its shift, with its own data left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.core.summaries import summarise_r
from bayes_rt.regions.pooled.course import shared_course
from bayes_rt.regions.pooled.gibbs import DEPARTURE_STEP
from bayes_rt.regions.pooled.messages import Knots, Message
from bayes_rt.regions.pooled.step_sizes import JUMP_TAIL
from bayes_rt.renewal.prepare import generation_ratios
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.departure import Departure
from bayes_rt.transmission.pace import pace
from bayes_rt.transmission.shift import Shift

DRAWS = 400
# A region's fit alone takes some of its departure for chance and noise, so its message shows less
# than there is. In simulated pools the steps that are learnt fall short by about this factor.
_WIDENING = 1.25
# The sds between regions that are weighed against each other, on the log scale.
_SPREADS = {
    "overdispersion": (0.3, 0.45, 0.7, 1.0),
    "chance": (0.4, 0.7, 1.1),
    "weekday": (0.03, 0.06, 0.12, 0.24),
    "advantage": (0.01, 0.02, 0.04, 0.08, 0.16),
}


@dataclass(frozen=True, eq=False)
class PriorFromOthers:
    """A region's model, the course that it departs from, and the same draws of that for all."""

    model: RenewalModel
    shift: Shift
    common: NDArray


def require_poolable(model: RenewalModel) -> None:
    """Refuse a model whose regions cannot share a course."""
    if model.renewal == "observed":
        raise InputError("--pool needs the latent renewal model.")


class Sharing:
    """All that some regions share, from the messages of those that have one."""

    def __init__(self, messages: Mapping[str, Message], model: RenewalModel, knots: Knots) -> None:
        # The result must not depend on the order in which workers finish.
        messages, self.model, self.knots = dict(sorted(messages.items())), model, knots
        self.places = {name: place for place, name in enumerate(messages)}
        every = messages.values()
        self.course = shared_course(
            knots, np.array([x.precision for x in every]), np.array([x.information for x in every])
        )
        keys = dict.fromkeys(key for each in every for key in each.modes)
        self.others = {
            key: _Spread(
                {name: x.modes[key] for name, x in messages.items() if key in x.modes}, key[0]
            )
            for key in keys
        }
        hats = knots.hats(knots.dates)
        self._mean, self._basis = hats @ self.course.mean, (hats @ self.course.root).T
        self._common = np.random.default_rng(0).standard_normal((DRAWS, len(self._basis)))

    def has_others(self, region: str) -> bool:
        """Whether any other region has something to lend."""
        return bool(self.places.keys() - {region})

    def prior_for(self, region: str) -> PriorFromOthers:
        """Return what the other regions say of one, so that its own data count once."""
        course, model = self.course, self.model
        shift = Shift.plain(self.knots.dates, self._mean, self._basis)
        if (place := self.places.get(region)) is not None:
            shift = replace(
                shift,
                curvature=course.curvatures[place],
                information=course.information_vectors[place],
            )
        for (what, name), spread in self.others.items():
            mean, sd = spread.without(region)
            if what == "weekday":
                model = model.with_signal(name, weekday_mean=mean.tolist(), weekday_sd=sd.mean())
                continue
            prior = _lognormal(mean[0], sd[0])
            if what == "advantage":
                model = model.with_variant(name, advantage=prior)
            else:
                model = (
                    model.replace(chance=prior)
                    if what == "chance"
                    else model.with_signal(name, overdispersion=prior)
                )
        return PriorFromOthers(model.replace(rt=self._departure), shift, self._common)

    @cached_property
    def _departure(self) -> Departure:
        (mean, sd), rates = (
            self.course.start,
            _lognormal(*self.course.fading).quantile(np.array([0.95, 0.05])),
        )
        speed = pace(self.knots.generation_days)
        step, step_sd = self.course.step
        return Departure(
            start=_lognormal(0, np.exp(mean + sd**2)),
            walk_sd=_lognormal(step + np.log(_WIDENING), step_sd),
            step_sd=Prior(distribution="fixed", mean=DEPARTURE_STEP.jump * speed**0.5),
            memory=Prior(distribution="beta", between=np.exp(-rates).tolist()),
            tail=JUMP_TAIL,
            largest_sd=DEPARTURE_STEP.largest * speed**0.5,
        )

    @cached_property
    def draws(self) -> dict[str, Any]:
        """Draws of the shared R_t on the fitted dates, and of each variant's mean advantage."""
        rng, days = np.random.default_rng(0), self.knots.fitted
        logs = self._mean + rng.standard_normal((2000, len(self._basis))) @ self._basis
        logs *= rng.choice(generation_ratios(self.model), (len(logs), 1))
        found = {"rt": pd.DataFrame(np.exp(logs[:, :days]), columns=self.knots.dates[:days])}
        advantages = {
            name: np.exp(x.draw_mean(2000, rng))
            for (what, name), x in self.others.items()
            if what == "advantage"
        }
        return found | ({"advantage": pd.DataFrame(advantages)} if advantages else {})

    @cached_property
    def table(self) -> pd.DataFrame:
        """The shared R_t by date."""
        return summarise_r(self.draws["rt"], self.draws["rt"].columns, "")


class _Spread:
    """Something that is normal between regions, around a mean and with an sd that are learnt."""

    def __init__(self, modes: Mapping[str, NDArray], what: str) -> None:
        mode, total, prior_mean, prior = np.moveaxis(np.array([*modes.values()]), 1, 0)
        precision = np.maximum(total - prior, 1e-9)
        # A likelihood that is nearly flat is taken to peak no further off than the prior allows.
        away = np.clip(
            (mode - prior_mean) * (precision + prior) / precision, -3 / prior**0.5, 3 / prior**0.5
        )
        self.regions, self.centre = {name: place for place, name in enumerate(modes)}, prior_mean[0]
        self.variances = np.square(_SPREADS[what])[:, None]
        self.weights = 1 / (1 / precision + self.variances[..., None])
        self.information_vectors = self.weights * away
        self.precision, self.information = (
            self.weights.sum(axis=1) + prior[0],
            self.information_vectors.sum(axis=1),
        )
        logs = (np.log(self.weights) - self.information_vectors * away).sum(axis=1)
        logs += self.information**2 / self.precision - np.log(self.precision)
        self.odds = special.softmax(logs.sum(axis=1) / 2)

    def without(self, region: str) -> tuple[NDArray, NDArray]:
        """Return the mean and sd of a region's value, from the others alone."""
        precision, information = self.precision, self.information
        if (place := self.regions.get(region)) is not None:
            precision, information = (
                precision - self.weights[:, place],
                information - self.information_vectors[:, place],
            )
        mean = self.odds @ (means := information / precision)
        variance = self.odds @ (1 / precision + self.variances + (means - mean) ** 2)
        return self.centre + mean, np.sqrt(variance)

    def draw_mean(self, draws: int, rng: np.random.Generator) -> NDArray:
        """Draw the mean over regions of a single number."""
        chosen = rng.choice(len(self.odds), draws, p=self.odds)
        precision, information = self.precision[chosen, 0], self.information[chosen, 0]
        return self.centre[0] + rng.normal(information / precision, precision**-0.5)


def _lognormal(mean: float, sd: float) -> Prior:
    low, high = np.exp(mean + sd * special.ndtri([0.05, 0.95]))
    return Prior(distribution="lognormal", between=(low, high))
