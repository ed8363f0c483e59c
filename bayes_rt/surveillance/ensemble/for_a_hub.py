"""The forecasts that a hub's round asks for, and their file."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.ahead.hubs.calendar import last_known_day, next_round
from bayes_rt.ahead.hubs.rules import Hub, Target
from bayes_rt.ahead.hubs.submission import hub_locations, submission
from bayes_rt.ahead.hubs.targets import last_day_needed, obstacle
from bayes_rt.ahead.paths import Paths
from bayes_rt.core.errors import InputError, listing, require_choice
from bayes_rt.data.arguments import DateLike, TableSource
from bayes_rt.data.cases import days_between
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.read.dates import parsed_date
from bayes_rt.data.read.words import OUTCOME_WORDS
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.surveillance.ensemble.forecaster import Forecaster
from bayes_rt.surveillance.ensemble.result import Forecast

VISITS = "visits"
_IN_PERCENT = {"share": 100, "percent": 1}


def series_targets(
    hub: Hub, asked: Sequence[str], in_file: Sequence[str], kinds: Sequence[str]
) -> list[str]:
    """Return the targets whose series must be forecast. The values may be of some `kinds`."""
    for name in asked:
        require_choice("target of the hub", name, dict.fromkeys(x.name for x in hub.targets))
    series = {x.name: x for x in hub.targets if x.job == "series"}
    counts = [name for name, x in series.items() if x.kind == "count"][:1]
    found = [*dict.fromkeys(x for name in asked for x in ([name] if name in series else counts))]
    found = found or [x for x in series if x in in_file]
    if not found:
        found = next(
            filter(None, ([x for x in series if series[x].kind == kind] for kind in kinds)), []
        )
        if len(found) != 1:
            raise InputError(f"Say which target the file holds, with --target: {listing(series)}.")
    if (lacking := [x for x in found if x not in in_file]) and (len(found) > 1 or len(in_file) > 1):
        raise InputError(
            f"The file has no rows of the target {listing(lacking)}. For several targets, give the "
            "hub's time series, whose column `target` names each."
        )
    return found


def helping_target(hub: Hub, name: str | None, in_file: Sequence[str]) -> str | None:
    """Return the share or rate in a hub's file that can be a second signal of one of its counts."""
    kinds = {x.name: x.kind for x in hub.targets if x.job == "series" and x.name in in_file}
    others = (x for x, kind in kinds.items() if kind != "count")
    return next(others, None) if kinds.get(name or "") == "count" else None


def with_visits(model: RenewalModel) -> RenewalModel:
    """Return a model that has a signal for that."""
    if VISITS in model.signals:
        return model
    return model.with_signal(VISITS, kind="share", unit="rate", delays=model.delays)


def forecast_for_hub(
    hub: Hub,
    series: Sequence[str],
    asked: Sequence[str],
    forecaster_of: Callable[[Target], Forecaster],
    reference_date: DateLike | None,
    horizon: int,
    model_id: str,
    names: TableSource | None,
) -> Forecast:
    """Return the forecast of the first series, with the hub's file for all the targets."""
    forecasters = {name: forecaster_of(hub.named(name)) for name in series}
    first = forecasters[series[0]]
    if not first.signals.main.records.dated:
        raise InputError("A hub's rounds have dates, and these values have none.")
    if reference_date is None:
        reference = next_round(hub.named(series[0]), first.known().schedule.dates[-1])
    else:
        reference = parsed_date(reference_date, True, "--reference-date")
    every, made, notes = [], list[Forecast](), []
    for name, forecaster in forecasters.items():
        own = hub.named(name, reference)
        now = forecaster.known_in_round(reference, last_known_day(own, reference))
        locations, regions = hub_locations(own, [*now.series], names), [*now.series]
        if others := [x for place, x in enumerate(regions) if place not in locations]:
            notes.append(f"No location of the hub, so not in its file: {listing(others)}.")
        lacking = [regions[x] for x in locations if not now.population.get(regions[x], np.nan) > 0]
        targets, left_out = _served_by(hub, own, asked, reference, lacking)
        last = max(last_day_needed(hub, x, reference) for x in targets)
        if (days := days_between(now.schedule.dates[-1], last)) > MOST_HORIZON:
            raise InputError(f"The round needs {days} days after the last report: too far ahead.")
        found = forecaster.forecast(now, max(days, horizon), scored=not made)
        in_hub_unit = found.draws * _to_unit(now.schedule.unit or "share" * (not now.is_count), own)
        every += [(x, Paths(now, in_hub_unit, found.ends), locations) for x in targets]
        shown = days_between(now.schedule.dates[-1], last_day_needed(hub, own, reference))
        made.append(found.until(max(shown, horizon)))
        notes += left_out
    where = dict(x.partition("=")[::2] for x in first.signals.main.options.where)
    return replace(
        made[0],
        reference_date=reference,
        target=series[0],
        notes=(*made[0].notes, *notes),
        submission=submission(hub, reference, every, model_id, where),
    )


def _served_by(
    hub: Hub, series: Target, asked: Sequence[str], reference: pd.Timestamp, lacking: list[str]
) -> tuple[list[Target], list[str]]:
    """Return the targets that follow from a series, and notes of those that are left out."""
    derived = [x.name for x in hub.targets if x.job != "series" and reference in x.rounds]
    names = [series.name, *derived * (series.kind == "count")]
    if asked:
        names = [
            x
            for x in asked
            if x == series.name or (hub.named(x).job != "series" and series.kind == "count")
        ]
    found, notes = [], []
    for target in (hub.named(x, reference) for x in dict.fromkeys(names)):
        if not (why := obstacle(hub, target, reference, lacking)):
            found.append(target)
        elif asked:
            raise InputError(f"The target '{target.name}' cannot be forecast: {why}.")
        else:
            notes.append(f"The target '{target.name}' is left out: {why}.")
    return found, notes


def _to_unit(unit: str, target: Target) -> float:
    """Return what turns values of some unit into those of a target."""
    if unit in _IN_PERCENT and target.kind in _IN_PERCENT:
        return _IN_PERCENT[unit] / _IN_PERCENT[target.kind]
    if (unit or "count") != target.kind:
        raise InputError(
            f"'{target.name}' is a {target.kind}, and the values are a {unit or 'count'}."
        )
    return 1


def called_after(target: str, otherwise: str) -> str:
    """Return what counts are called, if their target says that they are admissions or deaths."""
    named = (name for name, words in OUTCOME_WORDS.items() if words.within(target))
    return next(named, otherwise) if otherwise == "cases" else otherwise
