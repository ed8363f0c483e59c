"""Priors on the course of R_t. Each is inert data, and one function that builds it."""

from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
import pydantic
from numpy.typing import ArrayLike, NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import FractionPrior, GammaPrior, PositivePrior, Prior
from bayes_rt.data.cases import as_date, label
from bayes_rt.data.read.dates import one_date
from bayes_rt.engine.compile.inputs import Parts, Tensor
from bayes_rt.transmission.base import RtPrior, Steps
from bayes_rt.transmission.pace import Rescaling, carried_over, duration, level_step, slope_step

# The mean variance of a day's step, as a share of the largest, at the default tail.
_IN_BURSTS = 0.05
# The most that the trend adds to the variance by which log R is drawn back.
_MOST_WANDER = 0.05
# A step in the trend weighs as much as one in the level that is this many times as large.
_TREND_DAYS = 2
# Index cases are noticed because they spread: log R starts higher by this, per unit of unsettled.
_RAISED = 0.03
_BURSTS = {"step_sd": level_step, "largest_sd": level_step, "burst_days": duration}


def _as_labels(given: object) -> tuple[str, ...]:
    return tuple(map(label, given if isinstance(given, list | tuple | pd.Index) else [given]))


class Constant(RtPrior):
    """One R for the whole series."""

    family: str = "constant"

    gradual: ClassVar[bool] = True
    timed: ClassVar[dict[str, Rescaling] | None] = {}

    def moves_on(self, dates: pd.Index, fitted: int) -> NDArray:
        return np.zeros(0, int)

    @staticmethod
    def build(parts: Parts) -> Steps:
        return Steps(scale=0.0)


class Piecewise(RtPrior):
    """R is constant, and changes on given dates. `Fit.changes` reports each change.

    Parameters
    ----------
    dates : sequence of dates
        The first day of each new level, by date of infection.
    change_sd : Prior or float
        The sd of a change in log R.
    """

    family: str = "piecewise"
    dates: Annotated[tuple[str, ...], pydantic.BeforeValidator(_as_labels)] = pydantic.Field(
        min_length=1
    )
    change_sd: PositivePrior = Prior(distribution="fixed", mean=0.6)

    timed: ClassVar[dict[str, Rescaling] | None] = {}

    def days(self, like: pd.Index) -> list:
        """Return the changes as dates or as day numbers, whichever an index holds."""
        dated = isinstance(like, pd.DatetimeIndex)
        return [as_date(one_date(each, dated, "a change date"), dated) for each in self.dates]

    def positions(self, days: pd.Index) -> NDArray:
        """Return the place of each change among some days."""
        places = days.get_indexer(self.days(days), method="bfill")
        if (places < 1).any():
            raise InputError(
                f"The change on {self.dates[int(places.argmin())]} is outside the modelled days: "
                f"it must come after {label(days[0])}, and no later than {label(days[-1])}."
            )
        return np.unique(places)

    def moves_on(self, dates: pd.Index, fitted: int) -> NDArray:
        return self.positions(dates[:fitted])

    def named_changes(self) -> tuple[str, ...]:
        return self.dates

    def cut_to(self, dates: pd.Index) -> RtPrior:
        kept = [each for each in self.days(dates) if each <= dates[-1]]
        return self.replace(dates=kept) if kept else Constant(start=self.start)

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        return {"is_change": np.isin(np.arange(len(dates)), self.moves_on(dates, fitted))}

    @staticmethod
    def build(parts: Parts) -> Steps:
        return Steps(scale=parts["change_sd"] * parts["is_change"])


class RandomWalk(RtPrior):
    """Log R takes a normal step every day, or every few days.

    Parameters
    ----------
    step_sd : Prior or float
        The sd of a day's step. A step every n days is sqrt(n) times as large.
    every : int
        Days between steps: 7 for a weekly walk.
    """

    family: str = "random-walk"
    step_sd: PositivePrior = Prior(between=(0.01, 0.1))
    every: int = pydantic.Field(default=1, ge=1)

    timed: ClassVar[dict[str, Rescaling] | None] = {"step_sd": level_step}
    gradual: ClassVar[bool] = True

    def is_gradual(self) -> bool:
        return self.gradual and self.every == 1

    def paced(self, generation_days: float, step_days: int) -> Self:
        every = max(1, round(self.every / step_days))
        return super().paced(generation_days, step_days).replace(every=every)

    def moves_on(self, dates: pd.Index, fitted: int) -> NDArray:
        return np.arange(0, len(dates), self.every)

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        return {"step_size": (np.arange(len(dates)) % self.every == 0) * np.sqrt(self.every)}

    @staticmethod
    def build(parts: Parts) -> Steps:
        return Steps(scale=parts["step_sd"] * parts["step_size"])


class Autoregressive(RtPrior):
    """Each day's step in log R is part of the last one, plus noise.

    Parameters
    ----------
    step_sd : Prior or float
        The sd of the noise.
    persistence : Prior or float
        The part of a step that carries over.
    """

    family: str = "autoregressive"
    step_sd: PositivePrior = Prior(between=(0.003, 0.03))
    persistence: FractionPrior = Prior(between=(0.65, 0.92))

    timed: ClassVar[dict[str, Rescaling] | None] = {
        "step_sd": slope_step,
        "persistence": carried_over,
    }
    gradual: ClassVar[bool] = True

    @staticmethod
    def build(parts: Parts) -> Steps:
        sd, persistence = parts["step_sd"], parts["persistence"]
        return Steps(scale=sd, kick=persistence * sd, persistence=persistence)


class GaussianProcess(RtPrior):
    """Log R is a Matérn 3/2 process around a mean, which has the prior `start`.

    It is written in state-space form, so it needs no basis and has no boundary effects.

    Parameters
    ----------
    amplitude : Prior or float
        The sd of log R around its mean.
    length : Prior or float
        The length scale, in days.
    """

    family: str = "gaussian-process"
    amplitude: PositivePrior = Prior(between=(0.08, 0.6))
    length: PositivePrior = Prior(between=(12, 45))

    timed: ClassVar[dict[str, Rescaling] | None] = {"length": duration}
    gradual: ClassVar[bool] = True
    has_start: ClassVar[bool] = False

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        return {"second_day": np.arange(len(dates)) == 1}

    @staticmethod
    def build(parts: Parts) -> Steps:
        import pymc as pm
        import pytensor.tensor as pt

        # On whole days the process is ARMA(2, 1), with a double root at `decay`. It is taken to
        # be in its steady state from the third day, which errs by 0.3% of the variance.
        rate = 3**0.5 / parts["length"]
        decay = pt.exp(-rate)
        variance = 2 * decay**2 * (pt.sinh(2 * rate) - 2 * rate)
        covariance = 2 * decay**2 * (rate * pt.cosh(rate) - pt.sinh(rate))
        sd = pt.sqrt((variance + pt.sqrt(variance**2 - 4 * covariance**2)) / 2)
        lag_1, lag_2 = (1 + rate) * decay, (1 + 2 * rate) * decay**2
        second_sd = pt.sqrt(1 - lag_1**2)
        second_kick = lag_1 * (1 - lag_2) / second_sd - decay * second_sd

        first, second = parts["first_day"], parts["second_day"]
        later = 1 - first - second
        kick = first * rate * decay + second * second_kick + later * (covariance / sd + decay * sd)
        return Steps(
            scale=parts["amplitude"] * (first + second * second_sd + later * sd),
            kick=parts["amplitude"] * kick,
            memory=decay,
            persistence=decay,
            offset=parts["start_mean"] + parts["start_sd"] * pm.Normal("mean_noise"),
        )


class Bursts(RtPrior):
    """The base of the priors whose steps are mostly small, and large for a few days at a time.

    Parameters
    ----------
    tail : float
        The sd of the log of the step size. At 0, the steps are normal.
    largest_sd : float
        The sd that a day's step approaches in a burst.
    burst_days : int
        The days between the knots at which the step size is drawn.
    """

    tail: float = pydantic.Field(default=2.0, ge=0)
    largest_sd: float = pydantic.Field(default=0.3, gt=0)
    burst_days: int = pydantic.Field(default=5, ge=1)

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        knot, past_knot = np.divmod(np.arange(len(dates)), self.burst_days)
        weights = np.array([self.burst_days - past_knot, past_knot])
        before, after = self.tail * weights / np.hypot(*weights)
        return {
            "burst_before": knot,
            "burst_after": knot + 1,
            "weight_before": before,
            "weight_after": after,
            "largest_sd": self.largest_sd,
        }

    def coords(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        return {"burst": range((len(dates) - 1) // self.burst_days + 2)}

    @staticmethod
    def variances(usual_sd: Tensor, parts: Parts) -> Tensor:
        """Return the variance of each day's step."""
        import pymc as pm

        knots = pm.Normal("burst_noise", dims="burst")
        log_size = knots[parts["burst_before"]] * parts["weight_before"]
        log_size += knots[parts["burst_after"]] * parts["weight_after"]
        # Without the ceiling, a burst on the last days makes NUTS diverge.
        return 1 / (pm.math.exp(-2 * log_size) / usual_sd**2 + 1 / parts["largest_sd"] ** 2)


class HeavyTailed(Bursts):
    """A random walk with heavy-tailed steps, for abrupt changes.

    Parameters
    ----------
    step_sd : Prior or float
        The sd of a step on a usual day.
    tail, largest_sd, burst_days
        The weight of the tails, the sd of the largest steps, and how long they go on.
    """

    family: str = "heavy-tailed"
    step_sd: PositivePrior = Prior(between=(0.005, 0.03))
    tail: float = pydantic.Field(default=1.5, ge=0)

    timed: ClassVar[dict[str, Rescaling] | None] = _BURSTS
    gradual: ClassVar[bool] = True

    @staticmethod
    def build(parts: Parts) -> Steps:
        return Steps(scale=Bursts.variances(parts["step_sd"], parts) ** 0.5)


class Adaptive(Bursts):
    """A damped trend, and heavy-tailed steps on top of it. This is the default.

    Parameters
    ----------
    trend_sd : Prior or float
        The sd of the daily change in the trend of log R.
    persistence : Prior or float
        The part of the trend that carries over to the next day.
    step_sd : Prior or float
        The sd of a step on a usual day.
    tail, largest_sd, burst_days
        As for `HeavyTailed`.
    unsettled, settling_days : float
        An outbreak that starts from index cases is soon noticed and fought. Its first steps are
        1 + `unsettled` times as large, and the excess fades over about `settling_days`.
    reversion : float
        How strongly log R is drawn back to 0. At 0, it may wander without limit.
    """

    family: str = "adaptive"
    trend_sd: PositivePrior = Prior(between=(0.001, 0.03))
    persistence: FractionPrior = Prior(between=(0.65, 0.93))
    step_sd: PositivePrior = Prior(distribution="fixed", mean=0.004)
    unsettled: float = pydantic.Field(default=15, ge=0)
    settling_days: float = pydantic.Field(default=40, gt=0)
    reversion: float = pydantic.Field(default=3, ge=0)

    timed: ClassVar[dict[str, Rescaling] | None] = _BURSTS | {
        "trend_sd": slope_step,
        "settling_days": duration,
        "persistence": carried_over,
    }
    gradual: ClassVar[bool] = True

    @staticmethod
    def build(parts: Parts) -> Steps:
        from bayes_rt.transmission.shocks import merge_shocks

        steps = Bursts.variances(parts["step_sd"], parts)
        # The fast path hands in a kernel that does the same.
        merge = parts.get("merge_shocks", merge_shocks)
        scale, kick = merge(steps, parts["trend_sd"] ** 2, parts["persistence"])
        # The faster log R wanders, the sooner it returns, so that its spread has a limit.
        fading = 1 - parts["persistence"]
        wander = (parts["trend_sd"] / fading) ** 2
        wander = wander / (1 + wander / _MOST_WANDER) + _IN_BURSTS * parts["largest_sd"] ** 2
        returning = parts["reversion"] * wander / 2
        # Were it faster than the trend fades, the trend could pose as the level: a second mode.
        memory = np.exp(-returning / (1 + (returning / fading) ** 4) ** 0.25)
        unsettled = parts.get("index_share", 0.0) ** 2 * parts["unsettled"]
        # Steps that are large already are widened less, or NUTS would diverge on them.
        size = (scale**2 + (_TREND_DAYS * kick) ** 2) / parts["largest_sd"] ** 2
        wider = (1 + unsettled) / (1 + unsettled * (2 + unsettled) * size / (1 + size)) ** 0.5
        return Steps(wider * scale, wider * kick, memory, parts["persistence"], _RAISED * unsettled)

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        unsettled = self.unsettled * np.exp(-np.arange(len(dates)) / self.settling_days)
        return super().inputs(dates, fitted) | {"unsettled": unsettled, "reversion": self.reversion}


class Windows(RtPrior):
    """An independent gamma prior on R in each window, from the second day on.

    With the observed renewal model and Poisson counts, this is Cori's model.

    Parameters
    ----------
    days : int
        The length of a window.
    window_r : Prior
        The gamma prior on each window's R.
    """

    family: str = "windows"
    days: int = pydantic.Field(default=7, ge=1)
    window_r: GammaPrior = Prior(mean=5, sd=5)

    has_start: ClassVar[bool] = False
    dims: ClassVar[dict[str, str]] = {"window_r": "window"}

    def settable_priors(self) -> dict[str, Prior]:
        return {"window_r": self.window_r}

    def moves_on(self, dates: pd.Index, fitted: int) -> NDArray:
        return np.zeros(0, int)

    def inputs(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        return {"window_of_day": (np.arange(len(dates)).clip(1, fitted - 1) - 1) // self.days}

    def coords(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        return {"window": range((fitted - 2) // self.days + 1)}

    @staticmethod
    def build(parts: Parts) -> Steps:
        import pymc as pm

        offset = pm.math.log(parts["window_r"])[parts["window_of_day"]]
        return Steps(scale=0.0, offset=offset)
