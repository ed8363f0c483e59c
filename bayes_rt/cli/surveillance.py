"""The commands for many regions."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import bayes_rt as br
from bayes_rt.cli import shared
from bayes_rt.cli.shared import File, Horizon, ModelOptions, Out, OutFile, Reading, keywords

RulesFile = Annotated[Path | None, Parameter(help="A file of thresholds: see `bayes-rt rules`.")]


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Parameters
    ----------
    workers
        Local workers, by default one for each core.
    scheduler
        The address of a Dask cluster to use instead.
    time_limit
        Seconds of sampling for one fit.
    seed
        The results do not depend on the workers.
    """

    workers: int | None = None
    scheduler: str | None = None
    time_limit: float = 300
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class Work(Workers):
    """Parameters
    ----------
    sampler
        NUTS, or the much slower Metropolis–Hastings reference.
    draws
        Per chain, by default 1000.
    """

    sampler: Literal["nuts", "metropolis"] = "nuts"
    draws: int | None = None


@dataclass(frozen=True, kw_only=True)
class Risk:
    """Parameters
    ----------
    icu
        The column of ICU occupancy.
    admissions
        The column of admissions.
    deaths
        The column of deaths.
    cumulative_outcomes
        Admissions and deaths are running totals.
    side_table
        A table of region, icu_capacity, population and coverage, and perhaps name.
    geojson
        Shapes for a map.
    """

    icu: str | None = None
    admissions: str | None = None
    deaths: str | None = None
    cumulative_outcomes: bool = False
    side_table: str | None = None
    rules: RulesFile = None
    geojson: str | None = None


WorkOptions = Annotated[Work | None, Parameter(name="*", group="Workers")]


def monitor(
    file: File,
    /,
    *,
    out: Out = Path("bayes-rt-monitor"),
    horizon: Horizon = 21,
    days: int = 120,
    total: str | None = None,
    borrow: Annotated[bool, Parameter(negative="--no-borrow")] = True,
    previous: shared.Previous = None,
    pool: shared.Pool = False,
    history: shared.History = None,
    reading: Reading = None,
    model: ModelOptions = None,
    counting: shared.CountingOptions = None,
    signals: shared.SignalOptions = None,
    risk: Annotated[Risk | None, Parameter(name="*", group="Outcomes and risk")] = None,
    work: WorkOptions = None,
) -> int:
    """A bulletin of every region: counts, R_t, trend, forecast, and what has changed.

    Give a file of counts, or a job file, JOB.toml, that names several diseases.

    Parameters
    ----------
    days
        Fit only this many of the last days.
    total
        Add the sum of all regions under this name, as their parent.
    borrow
        Pool sparse regions with their siblings.
    """
    given = keywords(
        reading, model, counting, signals, risk, work, total=total, pool=pool, history=history
    )
    table = br.monitor(
        file, out=out, previous=previous, horizon=horizon, days=days, borrow=borrow, **given
    )
    statuses = ", ".join(
        f"{count} {name}" for name, count in table["status"].value_counts().items()
    )
    failed = table["status"].isin(["not_converged", "failed"]).sum()
    warning = f"NOT CONVERGED or failed: {failed} of the regions; regions.csv has the reasons."
    lines = [warning] * bool(failed)
    regions = f"{len(table)} region{'s' * (len(table) > 1)}"
    lines.append(f"{regions}: {statuses}. {len(table.attrs['fitted'])} were fitted anew.")
    answer = "\n".join([*lines, table.attrs["answer"]])
    return shared.finish(answer, table.attrs["notes"], out, not failed)


def forecast(
    file: File,
    /,
    *,
    out: Out = Path("bayes-rt-forecast"),
    horizon: Horizon = 28,
    side_table: str | None = None,
    reference_date: str | None = None,
    target: tuple[str, ...] | None = None,
    hub: Path | None = None,
    model_id: str | None = None,
    history: shared.History = None,
    reading: Reading = None,
    model: ModelOptions = None,
    counting: shared.CountingOptions = None,
    signals: shared.SignalOptions = None,
    work: Annotated[Workers | None, Parameter(name="*", group="Workers")] = None,
) -> int:
    """Forecast every region from all its history, with a file for a forecast hub.

    Parameters
    ----------
    side_table
        The regions' populations, as in a hub's locations.csv.
    reference_date
        The hub's round: by default, the next after the data. Only what teams had then is used.
    target
        The target's name in hub.csv, such as "wk inc flu hosp". With --hub, repeatable.
    hub
        A hub's tasks.json, or its clone. hub.csv then follows its rules.
    model_id
        TEAM-MODEL, for the name of the hub's file.
    """
    shared.checked(out)
    given = keywords(reading, model, counting, signals, work, side_table=side_table, target=target)
    given |= keywords(hub=hub, model_id=model_id, history=history)
    result = br.forecast(file, horizon=horizon, reference_date=reference_date, **given)
    result.write(out, shared.command_line())
    return shared.finish(result.answer(), result.notes, out, True)


def backtest(
    file: File,
    /,
    *,
    out: Out = Path("bayes-rt-backtest"),
    horizon: Horizon = 21,
    origins: int = 8,
    every: int = 7,
    days: int = 70,
    pool: shared.Pool = False,
    ensemble: bool = False,
    side_table: str | None = None,
    history: shared.History = None,
    against: tuple[str, ...] | None = None,
    target: str | None = None,
    reading: Reading = None,
    model: ModelOptions = None,
    counting: shared.CountingOptions = None,
    signals: shared.SignalOptions = None,
    work: WorkOptions = None,
) -> int:
    """Score forecasts made from past dates.

    Parameters
    ----------
    origins
        The number of past dates.
    every
        The days between them.
    days
        The days before each that are fitted.
    ensemble
        Also score the average of models that `forecast` makes.
    side_table
        A table of region and population, for that average.
    against
        Another team's hubverse file, or a folder of them. Repeatable.
    target
        Which of their targets to score, if they have several.
    """
    shared.checked(out)
    given = keywords(reading, model, counting, signals, work, pool=pool, ensemble=ensemble)
    given |= keywords(side_table=side_table, history=history, against=against, target=target)
    result = br.backtest(file, horizon=horizon, origins=origins, every=every, days=days, **given)
    result.write(out)
    return shared.finish(result.answer(), result.notes, out, result.converged)


def outcome(
    fit: Path,
    file: str | None = None,
    /,
    *,
    kind: Literal["occupancy", "admissions", "deaths"] = "occupancy",
    fraction: float | None = None,
    delay: float | None = None,
    stay: float | None = None,
    out: OutFile = None,
    reading: Reading = None,
) -> int:
    """Forecast ICU occupancy, admissions or deaths from a saved fit.

    Parameters
    ----------
    fit
        A fit.nc from estimate.
    file
        The outcome so far. Without it, give the fraction, delay and stay.
    kind
        What the outcome is.
    fraction
        The share of cases that reach it.
    delay
        The mean days from a case to the outcome.
    stay
        The mean days in intensive care.
    """
    from bayes_rt.renewal.result.fit import one_renewal_fit

    loaded = one_renewal_fit(br.load(fit))
    given = keywords(reading, fraction=fraction, delay=delay, stay=stay)
    found = br.outcome(loaded, file, kind=kind, **given)
    shared.tell(filter(None, [loaded.diagnostics.warning]))
    shared.print_table(found.forecast(), out)
    shared.tell(found._in_words().splitlines())
    return 0 if found.converged else shared.FAILED_CHECKS


def travel(regions: Path, /, *route: str, rules: RulesFile = None) -> None:
    """Judge travel between two regions, or along a route.

    Parameters
    ----------
    regions
        The folder that monitor wrote, or its regions.csv.
    route
        The regions, in order.
    """
    legs = br.travel(regions, route, rules=rules)
    shared.print_table(legs)
    shared.tell([f"The route is {legs.attrs['verdict']}."])


def rules() -> None:
    """Print the thresholds of monitor and travel, to copy and edit."""
    from bayes_rt.surveillance.rules import DEFAULTS

    print(DEFAULTS.read_text(encoding="utf-8"), end="")
