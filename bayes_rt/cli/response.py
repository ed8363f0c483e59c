"""The commands for the questions that follow R_t."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import bayes_rt as br
from bayes_rt.cli import shared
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


COMMANDS = (what_if,)
