"""A comparison in a few sentences."""

import numpy as np
import pandas as pd

from bayes_rt.checks.comparison_tables import ComparisonTables
from bayes_rt.checks.dependence import LEAST_SHIFT
from bayes_rt.checks.quantities import TOTAL, is_main
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.compartments.result.wording import doubts as compartmental_doubts
from bayes_rt.core.errors import listing
from bayes_rt.core.notes import Caution
from bayes_rt.core.summaries import CANNOT_TELL, interval_name, percent, summarise, trends_in_words
from bayes_rt.data.cases import day_label, spans
from bayes_rt.renewal.result.wording import doubts as renewal_doubts
from bayes_rt.results.methods import in_a_list
from bayes_rt.results.paper import with_interval
from bayes_rt.signals.tables import data_of

_CHOICES = {
    "generation": "generation time",
    "superspreading": "superspreading",
    "fitted": "choice of signals",
}
_PRIORS = {"rt", "priors", "initial", "reporting_fraction", "overdispersion", "chance"}
_PRIORS |= {"introductions", "covariate_effect"}
_NAMES = {
    "r0": "R_0",
    "rt": "the course of R_t",
    "rt_first": "the first R_t",
    "rt_last": "the last R_t",
    "trend": "the trend",
    "forecast": "the forecast",
    "peak_day": "the day of the peak",
    "peak_size": "the size of the peak",
    **{
        name: f"the {name.replace('_', ' ')}"
        for name in (
            "infectious_period",
            "latent_period",
            "immune_period",
            "growth_rate",
            "final_size",
        )
    },
}
_FIRST = ("trend", "r0", "beta", "gamma", "rt_last", "rt_first", "rt", "forecast")
_NOT_RANKED = (
    "The models are not ranked, and are pooled equally: leave-one-out prediction needs a signal "
    "that all share, and is not valid under observed renewal, where a count stays in the "
    "infectiousness of later days."
)


def answer(found: ComparisonTables, level: float, interval: str) -> list[str]:
    """Return what depends on the prior, what to beware of, the numbers, and the conclusion."""
    lines = [found.warning, *_headline(found), *doubts(found), *_of_scan(found)]
    lines += _rates(found, level, interval) + _latest(found, level, interval)
    lines += _differences(found, level, interval)
    lines += [*_taught(found, level, interval), *findings(found)]
    lines += [data_of(next(iter(found.fits.values()))), conclusion(found)]
    return [*filter(None, lines)]


def named(names: "pd.Index | list[str]") -> str:
    """Return some quantities in words, the weightiest first."""
    return in_a_list([_NAMES.get(name, name) for name in _weightiest_first(names)])


def _weightiest_first(names: "pd.Index | list[str]") -> list[str]:
    return [x for x in _FIRST if x in names] + [x for x in names if x not in _FIRST]


def what_differs(found: ComparisonTables) -> str:
    """Return what the models differ in, such as "prior"."""
    specs = [
        fit.about["model"] | {"fitted": fit.signals, "name": "", "description": ""}
        for fit in found.fits.values()
    ]
    keys = {key for spec in specs for key in spec if any(spec[key] != x.get(key) for x in specs)}
    if keys - _PRIORS - _CHOICES.keys():
        return "prior or model"
    told = ["prior"] * bool(keys & _PRIORS) + [x for key, x in _CHOICES.items() if key in keys]
    return " or ".join(told) or "prior"


def _headline(found: ComparisonTables) -> list[str]:
    table, choice = found.dependence(), what_differs(found)
    if table.empty:
        return []
    is_everywhere = table["models"] == len(found.scores)
    depending, same = table.index[table["depends"]], table[~table["depends"]]
    lines = [
        f"What depends on the {choice}: {named(depending)}."
        if len(depending)
        else f"Nothing that was checked depends on the {choice}."
    ]
    sound_ones = "" if found.converged else " that converged"
    if len(alike := same.index[is_everywhere[same.index]]):
        lines.append(f"Checked, and alike under each model{sound_ones}: {named(alike)}.")
    if len(alike := same.index[~is_everywhere[same.index]]):
        lines.append(f"Alike under the models that have it: {named(alike)}.")
    sound = {name: found.fits[name] for name in found.scores.index}
    lone = {
        x: None
        for name, fit in sound.items()
        for x, draws in found._drawn[name].items()
        if x not in table.index and is_main(fit, x) and np.ptp(draws.to_numpy()) > 1e-9
    }
    return lines + [f"Not checked, since no two models have it alike: {named([*lone])}."] * bool(
        lone
    )


def doubts(found: ComparisonTables) -> list[str]:
    """Return each doubt that the fits' own answers raise, once, with the models that have it."""
    having: dict[str, list[str]] = {}
    for name, fit in found.fits.items():
        own = (
            compartmental_doubts(fit) if isinstance(fit, CompartmentalFit) else renewal_doubts(fit)
        )
        if isinstance(fit, CompartmentalFit):
            own += [note for note in fit.notes if isinstance(note, Caution)]
        for text in own:
            having.setdefault(text, []).append(name)
    return [
        f"{text} "
        + (
            "That holds under each model."
            if len(names) == len(found.fits)
            else f"That holds under: {listing(names)}."
        )
        for text, names in having.items()
    ]


def _rates(found: ComparisonTables, level: float, interval: str) -> list[str]:
    """Return R_0, beta and gamma under each compartmental model that converged."""
    table, lines = found.parameters(level, interval), []
    for model in found.scores.index:
        own = table.loc[model].reindex(["r0", "beta", "gamma"]).dropna(subset="median")
        told = [f"{_NAMES.get(name, name)} {with_interval(row)}" for name, row in own.iterrows()]
        lines += [f"  {model}: {'; '.join(told)}"] * bool(told)
    heading = f"R_0, and the rates per day ({interval_name(level, interval)} interval):"
    return [heading, *lines] if lines else []


def _latest(found: ComparisonTables, level: float, interval: str) -> list[str]:
    table = found.table(level, interval).assign(trend=trends_in_words)
    lines = [
        f"R_t on {day_label(table['date'].iloc[0])} ({interval_name(level, interval)} interval):"
    ]
    for name, row in table.iterrows():
        numbers = f"{row['median']:.2f} ({row['lower']:.2f} to {row['upper']:.2f}), "
        shown = row["converged"] and np.isfinite(row["median"])
        lines.append(f"  {name}: {numbers if shown else ''}{row['trend']}")
    return lines


def _differences(found: ComparisonTables, level: float, interval: str) -> list[str]:
    """Return the two models that are furthest apart, for each main quantity that depends."""
    table = found.dependence().drop("trend", errors="ignore")
    table, lines = table[table["depends"] & table["main"]], []
    for name, row in table.loc[_weightiest_first(table.index)].iterrows():
        ends = [
            summarise(found._drawn[model][name][row["part"]], pd.Index([0]), level, interval).iloc[
                0
            ]
            for model in (row["low"], row["high"])
        ]
        what = ("R_t" if name == "rt" else _NAMES.get(name, name)) + _where(row["part"]) * (
            not name.startswith("rt_")
        )
        size = f"one interval is {row['width_ratio']:.1f} times as wide"
        if np.isinf(row[["shift", "width_ratio"]].to_numpy(float)).any():
            size = "it is fixed"
        elif row["shift"] > LEAST_SHIFT:
            size = f"{row['shift']:.1f} posterior sds apart"
        if name in ("rt", "infections"):
            size += f"; it differs on {row['parts_differing']} of {row['parts']} days"
        lines.append(
            f"  {what}: {with_interval(ends[0])} under {row['low']}, and {with_interval(ends[1])} "
            f"under {row['high']}; {size}."
        )
    return ["The largest differences:", *lines] if lines else []


def _where(part: str) -> str:
    if part in ("", TOTAL):
        return ", in total" * bool(part)
    return (
        f" on day {part}"
        if part.isdigit()
        else f" on {part}"
        if part[0].isdigit()
        else f" of {part}"
    )


def _taught(found: ComparisonTables, level: float, interval: str) -> list[str]:
    """Name the parameters that rest on their priors, or that contradict them."""
    learnt, lines = found.parameters(level, interval)["learnt"], []
    for word, text in (("conflict", "conflict with the prior on"), ("little", "say little about")):
        having: dict[str, list[str]] = {}
        for model in found.scores.index:
            fit, own = found.fits[model], learnt[model]
            is_wanted = [
                is_main(fit, x) or (word == "conflict" and bool(fit._prior_of(x)))
                for x in own.index
            ]
            if len(names := own.index[(own == word) & np.array(is_wanted)]):
                having.setdefault(named(names), []).append(model)
        for names, models in having.items():
            which = "each model" if len(models) == len(found.fits) else listing(models)
            lines.append(f"Under {which}, the data {text} {names}.")
    return lines


def _of_scan(found: ComparisonTables) -> list[str]:
    """Return how far the prior must move, each way, before each quantity does."""
    if not (scan := found._scan) or len(found.scores) < 2:
        return []
    steps = found.scanned()
    steps = steps[steps["changed"] != "not checked"]
    if steps.empty:
        return []
    sides = steps[steps["factor"] < 1][::-1], steps[steps["factor"] > 1]
    lines = [f"How far the {scan.what} of the prior on {scan.parameter} must move:"]
    changed: list[str] = []
    for side in sides:
        seen: list[str] = []
        for _, step in side.iterrows():
            if new := [x for x in filter(None, step["changed"].split(";")) if x not in seen]:
                lines.append(
                    f"  ×{step['factor']:g}, to 90% between {step['prior_q05']:.3g} and "
                    f"{step['prior_q95']:.3g}, changes {named(new)}."
                )
                seen += new
        changed += seen
    table = found.dependence()
    rest = table[table["main"] & ~table.index.isin(changed)]
    if len(ends_only := rest.index[rest["depends"]]):
        lines.append(
            f"  No step changes these, but two steps differ from each other in: {named(ends_only)}."
        )
    if len(same := rest.index[~rest["depends"]]):
        least, most = steps["factor"].min(), steps["factor"].max()
        lines.append(f"  No factor from {least:g} to {most:g} changes any of: {named(same)}.")
    return lines


def conclusion(found: ComparisonTables) -> str:
    """Return one sentence: does the conclusion depend on the prior?"""
    if len(found.scores) < 2:
        return "Too few models converged to say whether the conclusion depends on the prior."
    choice, table = what_differs(found), found.dependence()
    depending = table.index[table["depends"] & table["main"]]
    latest = found.table().loc[found.scores.index]
    poor = any(found.fits[name].about.get("misfits") for name in found.scores.index)
    caveat = "; but a poor fit makes that unsure" * poor
    if latest["p_above_1"].isna().any():
        earlier = f"; it matters for {named(depending)}" * bool(len(depending))
        which = "whatever" if latest["p_above_1"].isna().all() else "under some choice of"
        return f"R_t is not estimable on the last day, {which} the {choice}{earlier}{caveat}."
    low, high = latest["p_above_1"].min(), latest["p_above_1"].max()
    chance = f"the probability of growth is {' to '.join(dict.fromkeys(map(percent, (low, high))))}"
    if "trend" in depending:
        least, most = latest["p_above_1"].idxmin(), latest["p_above_1"].idxmax()
        return (
            f"The conclusion depends on the {choice}: the probability of growth is {percent(high)} "
            f"under {most}, but {percent(low)} under {least}{caveat}."
        )
    each = "each" if found.converged else "each that converged"
    said = trends_in_words(latest).replace(CANNOT_TELL, "of unclear trend").unique()
    trend = f"under {each}, the outbreak is {' or '.join(said)} ({chance})"
    if len(depending):
        return f"The {choice} matters for {named(depending)}, although {trend}{caveat}."
    if len(others := table.index[table["depends"]]):
        trend += f", and it matters only for {named(others)}"
    return f"The conclusion does not depend on the {choice}: {trend}{caveat}."


def findings(found: ComparisonTables) -> list[str]:
    """Return what the scores show, in sentences."""
    if len(found.scores) < 2:
        return []
    scores, disagree = found.scores, found.disagreement()
    lines = ["By leave-one-out prediction there is nothing to choose between them."]
    if scores["rank"].isna().all():
        lines = [_NOT_RANKED]
    elif worse := found.clearly_worse():
        lines = [
            f"By leave-one-out prediction, {scores['rank'].idxmin()} is best. "
            f"Clearly worse: {listing(worse)}."
        ]
    if (doubtful := scores["pareto_k_high"] > 0).any():
        lines[0] += f" Pareto's k is high for: {listing(scores.index[doubtful])}."
    if "elpd_lfo" in scores and scores["lfo_weeks"].iloc[0]:
        unit = "period" if found.fits[scores.index[0]].cases.usual_days > 7 else "week"
        held_out = scores["lfo_weeks"].iloc[0]
        last = unit if held_out == 1 else f"{held_out} {unit}s"
        lines.append(
            f"On the last {last}, each forecast from the days "
            f"before it, {scores['elpd_lfo'].idxmax()} did best, which is weak evidence."
        )
    if disagree.any():
        days = "" if isinstance(disagree.index, pd.DatetimeIndex) else "days "
        lines.append(f"They disagree about growth on {days}{spans(disagree.index, disagree)}.")
    return lines
