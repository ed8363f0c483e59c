"""A region's latest week or period, beside which its forecast is set."""

from dataclasses import dataclass

import numpy as np

from bayes_rt.ahead.growth_model.panel import WEEK
from bayes_rt.ahead.rounds import Round
from bayes_rt.data.cases import day_label
from bayes_rt.data.wording import in_unit, last_total
from bayes_rt.signals.signal import reported


@dataclass(frozen=True)
class Latest:
    """Its total at its final size, or a share's mean; its length; and that in words."""

    value: float
    days: int
    told: str


def latest_of(now: Round, region: str, days: int) -> Latest:
    """Return the days up to a region's own last report: so many, or that report's if it is long."""
    whole, unit = now.counts[region]
    cases = whole.cut(0, np.flatnonzero(whole.days)[-1] + 1)
    days = int(cases.days[-1]) if cases.usual_days >= WEEK else min(days, len(cases))
    daily = cases.completed(cases.midpoints, reported(now.model.signal(now.signal), cases))[-days:]
    if now.is_count:
        value = float(np.rint(daily.sum()))
        told = last_total(cases, days, value)
    else:
        value = float(daily.mean() * unit)
        told = f"{in_unit(value, now.cases[region].unit or 'share')} in the last {days}"
    if len(cases) < len(whole):
        told += f" that it reported, to {day_label(cases.dates[-1])}"
    return Latest(value, days, told)
