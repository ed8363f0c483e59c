"""A compartmental fit in words."""

import math
from typing import Any

import pandas as pd

from bayes_rt.ahead.what_if.projection import Assumed
from bayes_rt.compartments.model.weighting import LEAST_EFFECTIVE
from bayes_rt.compartments.result.doubts import BY_CHANCE, movement_cautions
from bayes_rt.compartments.result.tables import CompartmentalTables
from bayes_rt.core.errors import listing
from bayes_rt.core.notes import Caution
from bayes_rt.core.summaries import interval_name, percent
from bayes_rt.data.cases import label
from bayes_rt.infections.equations import GROWTH, evaluate
from bayes_rt.results.report import titled
from bayes_rt.signals.tables import data_of
from bayes_rt.signals.wording import of_reporting

_FORESEEABLE = 14
_AT_ITS_WORD = (
    "The baseline takes the model at its word: beta stays as it last is, and only immunity slows "
    "the outbreak. It is no forecast, since most outbreaks end long before that. For one, give "
    "`what-if` a fit from `estimate`."
)


def answer(fit: CompartmentalTables, level: float, interval: str, beta_factor: float) -> str:
    """Return what to distrust, the estimates, and what rests on the priors."""
    rows, varies = fit.parameters(level, interval), bool(fit.model.rt)
    r0, last = rows.loc["r0"], fit.summary(level, interval).iloc[-1]
    rates = ("beta", *fit.model.compartments.equations.rates)
    lines = [
        fit.diagnostics.warning,
        *doubts(fit),
        f"R_0{' on the first day' * varies} is {r0['median']:.2f} "
        f"({interval_name(level, interval)} interval {r0['lower']:.2f} to {r0['upper']:.2f}).",
        f"Per day, {'; '.join(f'{name} is {_span(rows.loc[name])}' for name in rates)}.",
        f"On {_day(fit, len(fit.dates))}, R_e is {_span(last, '.2f')}; the probability that it "
        f"is above 1 is {percent(last['p_above_1'])}.",
        _what_is_expected(fit, fit.outcomes(level, interval), "If transmission stays as it is"),
    ]
    if beta_factor != 1:
        changed = fit.outcomes(level, interval, beta_factor=beta_factor)
        lines.append(
            _what_is_expected(fit, changed, f"If beta is {beta_factor:g} times that from now on")
        )
    if "peak_day" in rows.index and rows["upper"]["peak_day"] > len(fit.dates) + _FORESEEABLE:
        lines.append(
            "That is a what-if, not a forecast: transmission seldom stays the same so long."
        )
    if fit.about["unfinished"] > 0.05:
        lines.append("The outbreak may last over ten years, and the final size stops there.")
    lines += movement_cautions(fit.movement(), ["r0", *rates[1:], "reporting_fraction"])
    return "\n".join(filter(None, [*lines, data_of(fit), *of_reporting(fit, level, interval)]))


def heading(fit: CompartmentalTables) -> tuple[str, str]:
    """Return the title of a figure, and what it must warn of."""
    from bayes_rt.results.style import POOR_FIT, warning

    poor = POOR_FIT * bool(fit.about["misfits"])
    title = titled(f"The fit of the {fit.model.compartments.name.upper()} model", fit)
    return title, warning(fit.converged) or poor


def assumed_by(fit: CompartmentalTables) -> Assumed:
    """Return what a what-if must know of a fit's model."""
    model, rows = fit.model, fit.tree["posterior"]
    rates = {name: float(rows[name].median()) for name in model.compartments.equations.rates}
    rates |= {"N": model.population or 0, GROWTH.name: 0.0}
    reporting, poor_fit = model.reporting_fraction, doubts(fit)[: bool(fit.about["misfits"])]
    return Assumed(
        kinds={name: model.kind_of(name) for name in fit.signals},
        generation_days=float(evaluate(model.compartments.equations.generation_time, rates)),
        population=model.population,
        baseline=_AT_ITS_WORD,
        is_forecast=False,
        is_constant=not model.rt,
        steps=model.rt.named_changes() if model.rt else (),
        counted=reporting.mean if reporting.fixed else None,
        doubts=tuple(filter(None, [fit.diagnostics.warning, *poor_fit])),
    )


def doubts(fit: CompartmentalTables) -> list[str]:
    """Return what could overturn a fit, besides a failure to converge."""
    doubts = []
    if poor := [name for name in fit.about["misfits"] if name != BY_CHANCE]:
        remedy = "a shorter period" if fit.model.rt else "--rt random-walk, which lets beta vary"
        doubts.append(
            f"POOR FIT. The model's curve does not follow the {listing(poor)}, so these intervals "
            f"are too narrow and may be far off. Try {remedy}, or another model."
        )
    elif fit.about["misfits"]:
        doubts.append(
            "POOR FIT. With a constant beta, only an improbable run of chance gives these counts, "
            "so these estimates may be far off. Transmission probably changed: try --rt "
            "random-walk, which lets beta vary."
        )
    elif not fit.converged and fit.model.by_chance and not fit.model.rt:
        doubts.append("--no-chance samples far more easily. If few were infected, it is too sure.")
    if fit.about["other_modes"]:
        doubts.append(
            "Quite different rates fit these counts nearly as well, and the intervals leave them "
            "out. Give narrower priors, from what else is known."
        )
    if fit.weighted_r0 and fit.weighted_r0["disagrees"]:
        doubts.append(f"The sampler may have missed part of the posterior. {weighting(fit)}")
    return doubts + [str(note) for note in fit.notes if isinstance(note, Caution)]


def weighting(fit: CompartmentalTables) -> str:
    """Return the check by weighted prior draws, or nothing if it was not made."""
    if not (found := fit.weighted_r0):
        return ""
    size = f"{found['draws']:,} weighted prior draws, worth {found['effective_size']:,.0f}"
    if found["effective_size"] < LEAST_EFFECTIVE:
        return f"{size}, are too few to check E[R_0]: that takes {LEAST_EFFECTIVE}."
    return (
        f"E[R_0] is {found['mean']:.3f} ± {found['error']:.3f} by {size}, and "
        f"{fit.parameters()['mean']['r0']:.3f} by the sampler."
    )


def _what_is_expected(fit: CompartmentalTables, outcomes: pd.DataFrame, condition: str) -> str:
    if outcomes.empty:
        return ""
    day = outcomes.loc["peak_day"]
    when = [_day(fit, day[end]) for end in ("median", "lower", "upper")]
    text = (
        f"{condition}, the number infectious peaks at {_span(outcomes.loc['peak_size'], ',.0f')} "
        f"on {when[0]} ({when[1]} to {when[2]})"
    )
    if "final_size" in outcomes.index:
        text += f", and {_span(outcomes.loc['final_size'], ',.0f')} are infected in all"
    return text + "."


def _span(row: Any, form: str = ".3g") -> str:
    return f"{row['median']:{form}} ({row['lower']:{form}} to {row['upper']:{form}})"


def _day(fit: CompartmentalTables, time: float) -> str:
    """Name the day whose count is nearest to a time since day 0."""
    first, later = fit.dates[0], math.floor(time + 0.5) - 1
    if isinstance(fit.dates, pd.DatetimeIndex):
        return label(first + pd.Timedelta(days=later))
    return f"day {first + later}"
