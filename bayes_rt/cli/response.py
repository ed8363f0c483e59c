"""The commands for the questions that follow R_t."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import bayes_rt as br
from bayes_rt.cli import shared
from bayes_rt.cli.output import OutputOptions, output_checked, show
from bayes_rt.cli.shared import CredibleOptions, Out, keywords


@dataclass(frozen=True, kw_only=True)
class Measures:
    """Parameters
    ----------
    reduce
        The share by which transmission is cut: 0.3, or a 90% range such as 0.2..0.4.
    vaccinate
        The susceptible people who are vaccinated a day. The fit must have a population.
    efficacy
        The share of them who are protected, or a range.
    from_
        The first day of the cut or the vaccination: by default, the day after the data.
    until
        Its last day.
    without
        Keep transmission as it was just before this date, as if a measure had not been taken.
    scenarios
        A TOML file with a table [scenarios.NAME] of these keys for each.
    """

    reduce: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    vaccinate: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    efficacy: str | None = None
    from_: Annotated[str | None, Parameter(name="--from")] = None
    until: str | None = None
    without: str | None = None
    scenarios: Path | None = None


def what_if(
    fit: Path,
    /,
    *,
    out: Out = Path("bayes-rt-what-if"),
    horizon: int = 84,
    threshold: tuple[str, ...] | None = None,
    region: str | None = None,
    seed: shared.Seed = None,
    figure: shared.FigureForm = "png",
    measures: Annotated[Measures | None, Parameter(name="*", group="Measures")] = None,
    credible: CredibleOptions = None,
) -> int:
    """How big it will get, when it will end, and what a measure changes.

    With no measure, this is the outlook of the outbreak as it is.

    Parameters
    ----------
    fit
        A fit.nc from estimate or fit.
    horizon
        The days after the data.
    threshold
        [SIGNAL=]NUMBER: give the probability that a report passes this. Repeatable.
    region
        One of the regions of a pooled fit.
    """
    credible = shared.checked(out, credible)
    if fit.parent.resolve() == out.resolve() and (out / "summary.json").exists():
        raise br.InputError(f"{out} holds the fit's own report.html. Give another --out.")
    given = keywords(measures, threshold=threshold, region=region, seed=seed)
    found = br.what_if(fit, horizon=horizon, **given)
    found.write(out, **keywords(credible), command=shared.command_line(), figure=figure)
    return shared.finish(found.answer(), (), out, found.converged)


def severity(
    file: shared.File,
    /,
    *,
    deaths: str | None = None,
    admissions: str | None = None,
    outcome_date: str | None = None,
    delay: tuple[str, ...] | None = None,
    model: str | None = None,
    seed: int = 0,
    reading: shared.Reading = None,
    output: OutputOptions = None,
) -> int:
    """The risk of death or admission among cases, allowing for outcomes still to come.

    The file has counts of cases and deaths, or a row for each case. --region gives groups.

    Parameters
    ----------
    deaths
        The column of deaths, or another file of them. In a line list: the column of their dates,
        a column of yes and no, or COL=VALUE.
    admissions
        The same for admissions, in place of deaths.
    outcome_date
        In a line list, the column that dates each outcome, if another says what it was.
    delay
        From a case's date to its outcome, such as gamma:mean=8,sd=5,mean_sd=1. Repeat it for
        steps. A line list with dates of outcomes needs none.
    model
        A preset or a file, whose signal of deaths or admissions gives the delay.
    seed
        The intervals come from random draws.
    """
    output = output_checked(output)
    given = keywords(reading, deaths=deaths, admissions=admissions, outcome_date=outcome_date)
    return show(br.severity(file, **given, **keywords(delay=delay, model=model), seed=seed), output)
