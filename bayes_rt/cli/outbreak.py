"""The commands for the start of an outbreak, before there is a series to fit."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

import bayes_rt as br
from bayes_rt.cli.output import OutputOptions, output_checked, show
from bayes_rt.cli.shared import File, Seed, keywords

_R0 = Parameter(
    name="--r0",
    help="A number; a distribution such as gamma:mean=2.5,sd=0.5 or lognormal:between=1.5+3.5; "
    "a saved fit.nc; or the .json file of offspring, which brings its dispersion too.",
)
Date = Annotated[
    str | None,
    Parameter(help="The day whose R_t is taken from a fit. By default, the first with no flag."),
]


@dataclass(frozen=True, kw_only=True)
class Disease:
    """Parameters
    ----------
    asymptomatic
        The share of cases that never have symptoms. By default 0.
    presymptomatic
        The share of transmission before onset. By default 0.15.
    incubation
        Days from infection to onset: a number or a SPEC. By default COVID-19's, mean 5.75.
    transmission_scale
        The scale in days of transmission around onset. By default 2.
    dispersion
        Of the offspring; lower means more superspreading. A number, by default 0.16, or the
        .json file of offspring.
    asymptomatic_factor
        The offspring of a case with no symptoms, as a multiple of R_0. By default 1.
    """

    asymptomatic: float | None = None
    presymptomatic: float | None = None
    incubation: str | None = None
    transmission_scale: float | None = None
    dispersion: str | None = None
    asymptomatic_factor: float | None = None


@dataclass(frozen=True, kw_only=True)
class Control:
    """Parameters
    ----------
    traced
        The share of contacts that are traced. By default 0.8.
    quarantine
        Isolate traced contacts at once, not at their onset.
    delay
        Days from onset to isolation: a number or a SPEC. By default a Weibull, mean 3.83.
    r0_isolated
        The mean offspring that applies after isolation. By default 0.
    isolated_dispersion
        Its dispersion. By default 1.
    """

    traced: float | None = None
    quarantine: bool = False
    delay: str | None = None
    r0_isolated: Annotated[float | None, Parameter(name="--r0-isolated")] = None
    isolated_dispersion: float | None = None


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Parameters
    ----------
    runs
        Outbreaks to simulate. By default 2000.
    max_cases
        A run that reaches this is not controlled. By default 4500.
    max_days
        Nor is one that lasts this long. By default 350.
    cores
        Threads. The result does not depend on it.
    """

    runs: int | None = None
    max_cases: int | None = None
    max_days: int | None = None
    cores: int | None = None
    seed: Seed = None


def cluster(
    *,
    r0: Annotated[str, _R0],
    interval: str,
    detection: float | None = None,
    delay: float | None = None,
    confidence: float | None = None,
    horizon: int | None = None,
    dispersion: str | None = None,
    date: Date = None,
    runs: int | None = None,
    seed: Seed = None,
    output: OutputOptions = None,
) -> int:
    """The size of a cluster by the time that it is found.

    Parameters
    ----------
    interval
        Days from one generation to the next.
    detection
        The chance that each case is detected. By default 0.1.
    delay
        The days that finding takes. By default 7.
    confidence
        The chance of having detected a case at which it counts as found. By default 0.95.
    horizon
        Days to project beyond that. By default 14.
    dispersion
        Of random offspring; lower means more superspreading. A number, by default 0.16, or the
        .json file of offspring.
    runs
        Clusters to simulate. By default 20000.
    """
    given = {k: v for k, v in locals().items() if v is not None and k != "output"}
    output = output_checked(output)
    return show(br.cluster(**given), output)


def trace(
    *,
    r0: Annotated[str | None, _R0] = None,
    initial_cases: int = 20,
    target: float | None = None,
    sweep: tuple[str, ...] | None = None,
    date: Date = None,
    disease: Annotated[Disease | None, Parameter(name="*", group="Disease")] = None,
    control: Annotated[Control | None, Parameter(name="*", group="Control")] = None,
    simulation: Annotated[Simulation | None, Parameter(name="*", group="Simulation")] = None,
    output: OutputOptions = None,
) -> int:
    """The chance that isolation and contact tracing end an outbreak.

    Parameters
    ----------
    initial_cases
        The cases at the start.
    target
        Find the share that must be traced for this chance of control, such as 0.9.
    sweep
        A setting and its values, as traced=0:1:0.2 or r0=1.5,2.5. Once or twice. Prints CSV.
    """
    output, given = output_checked(output), keywords(disease, control, simulation)
    given |= {"initial_cases": initial_cases, "target": target, "sweep": sweep, "date": date}
    return show(br.trace(r0, **given), output)


def offspring(
    file: File,
    /,
    *,
    count: str | None = None,
    where: tuple[str, ...] | None = None,
    cases: int | None = None,
    interval: str | None = None,
    until: str | None = None,
    date: str | None = None,
    day_first: bool = False,
    month_first: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    output: OutputOptions = None,
) -> int:
    """R and superspreading (k), from the numbers of people that cases infected.

    The file is a table of offspring and cases; or a row per case, with its offspring, or with an id
    and an infector; or pairs of infector and infectee.

    Parameters
    ----------
    count
        The column of offspring, if it has another name.
    where
        Keep the rows with COL=VALUE. Repeatable.
    cases
        The number of cases in all. Those who are not in the file infected nobody.
    interval
        The serial interval, as a SPEC. Allows for recent cases who have not finished infecting.
    until
        The last day of observation. By default, the last onset.
    date
        The column of onsets.
    day_first
        01/02/2021 is 1 February.
    month_first
        01/02/2021 is 2 January.
    sheet
        The sheet of a workbook.
    encoding
        The text encoding, such as cp1258.
    """
    given = {k: v for k, v in locals().items() if k not in ("file", "output")}
    output = output_checked(output)
    return show(br.offspring(file, **given), output)


COMMANDS = (offspring, cluster, trace)
