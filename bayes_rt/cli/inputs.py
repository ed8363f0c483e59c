"""The commands that show or prepare inputs."""

import sys
from pathlib import Path
from typing import Any, Literal

import bayes_rt as br
from bayes_rt.cli import shared
from bayes_rt.cli.shared import File, OutFile, Reading, keywords


def read(file: File, /, *, out: OutFile = None, reading: Reading = None) -> None:
    """Show how a file is understood, and every repair."""
    regions = br.read_regions(file, **keywords(reading))
    _print_regions(regions, bool(reading and reading.region), out)


def models(name: str | None = None, /) -> None:
    """List the presets, or print one to copy and edit."""
    print(br.models(name), end="")


def interval(
    file: File,
    /,
    *,
    distribution: Literal["gamma", "lognormal", "weibull"] = "gamma",
    date: str | None = None,
    days: str | None = None,
    until: str | None = None,
    day_first: bool = False,
    month_first: bool = False,
    date_format: str | None = None,
    missing: tuple[str, ...] = (),
) -> None:
    """Estimate a serial interval or delay from pairs, and print it as a SPEC.

    The file has the bounds EL, ER, SL, SR of two events; or a row per case, with an id, an
    infector and a date; or a column of differences in days.

    Parameters
    ----------
    distribution
        The family to fit.
    date
        The column of onset dates in a table of cases.
    days
        The column of differences.
    until
        When observation ended. Corrects for long intervals that had not ended yet.
    date_format
        A strptime pattern, for dates that nothing else reads.
    missing
        A cell that means "not known". Repeatable.
    """
    found = br.estimate_interval(
        file,
        distribution,
        date=date,
        days=days,
        until=until,
        day_first=day_first,
        month_first=month_first,
        date_format=date_format,
        missing=missing,
    )
    shared.tell(found.notes)
    print(found.spec)


def jhu(
    country: str,
    /,
    *,
    province: str | None = None,
    outcome: Literal["cases", "deaths", "recoveries"] = "cases",
    folder: str | None = None,
    start: str | None = None,
    end: str | None = None,
    refresh: bool = False,
    out: OutFile = None,
) -> None:
    """Print a country's daily COVID-19 counts from JHU CSSE.

    Parameters
    ----------
    province
        One of the country's provinces or states.
    outcome
        The series to print.
    folder
        A folder or URL that holds JHU's files. By default they are downloaded, once.
    start
        The first date to keep.
    end
        The last date to keep.
    refresh
        Download the files again.
    """
    found = br.load_jhu(country, province, folder=folder, start=start, end=end, refresh=refresh)
    shared.tell([f"Population: {found.population:,.0f}." if found.population else "No population."])
    _print_regions({"": found.series(outcome)}, False, out)


def _print_regions(regions: dict[str, Any], by_region: bool, out: Path | None) -> None:
    from bayes_rt.data.cases import region_notes
    from bayes_rt.data.regions_table import regions_frame

    if len(regions) > 1 or by_region:
        table = regions_frame(regions)
        shared.tell([f"{len(regions)} regions."])
    else:
        table = next(iter(regions.values())).to_frame()
        shared.tell([f"{cases.describe()}." for cases in regions.values()])
    shared.tell(region_notes(regions), most=sys.maxsize)
    shared.print_table(table, out)
