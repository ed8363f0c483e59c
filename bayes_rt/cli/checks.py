"""The commands that check a result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import bayes_rt as br
from bayes_rt.cli import shared
from bayes_rt.cli.shared import File, Out, Reading, keywords


@dataclass(frozen=True, kw_only=True)
class Assumed:
    """Parameters
    ----------
    generation
        A generation time, as for estimate, to try with each model. Repeatable.
    superspreading
        estimate, none or a value of k, to try with each model. Repeatable.
    delay
        A step from infection to report. Repeatable: the steps add up.
    reporting_delay
        The time until a count is complete, if the last days are not.
    holidays
        As for estimate. Repeatable.
    priors
        NAME=PRIOR, such as gamma=0.3..0.7 or r0=uniform:1..6. Repeat a NAME to try each prior.
    scan
        NAME or NAME:width: multiply that prior's centre or width by 0.25 to 4, to see what changes.
        NAME:centre=0.5,2 gives your own factors.
    initial
        For a compartmental model, as for fit. Repeatable.
    reporting_fraction
        Likewise.
    chance
        Likewise.
    deaths
        Likewise.
    recoveries
        Likewise.
    """

    generation: tuple[str, ...] | None = None
    superspreading: tuple[str, ...] | None = None
    delay: tuple[str, ...] | None = None
    reporting_delay: str | None = None
    holidays: tuple[str, ...] | None = None
    priors: shared.Priors = None
    scan: str | None = None
    initial: tuple[str, ...] | None = None
    reporting_fraction: str | None = None
    chance: Annotated[bool | None, Parameter(negative="--no-chance")] = None
    deaths: str | None = None
    recoveries: str | None = None


def validate(
    file: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    /,
    *,
    out: Out = Path("bayes-rt-validate"),
    figure: shared.FigureForm = "png",
    model: str | None = None,
    generation: str | None = None,
    window: int = 7,
    prior_mean: float = 5,
    prior_sd: float = 5,
    draws: int | None = None,
    seed: shared.Seed = None,
    reading: Reading = None,
) -> int:
    """Check NUTS and Metropolis–Hastings against Cori's closed form.

    Parameters
    ----------
    file
        Your counts. By default, a built-in series.
    model
        A preset or TOML file, for its generation time.
    generation
        The generation time, as for estimate.
    window
        Days in each window.
    prior_mean
        The mean of the gamma prior on R.
    prior_sd
        Its sd.
    draws
        Per chain, by default 1000.
    """
    shared.checked(out)
    given = keywords(reading, prior_mean=prior_mean, prior_sd=prior_sd, draws=draws)
    result = br.validate(
        file,
        model,
        generation=generation,
        window=window,
        seed=seed,
        progress=shared.on_terminal(),
        **given,
    )
    result.write(out, figure)
    return shared.finish(result.verdict(), result.notes, out, result.passed)


def compare(
    file: File,
    /,
    *,
    out: Out = Path("bayes-rt-compare"),
    model: tuple[str, ...] = (),
    rt: tuple[str, ...] = (),
    likelihood: tuple[str, ...] = (),
    population: float | None = None,
    observed: Literal["incidence", "prevalence"] | None = None,
    renewal: Literal["latent", "observed"] | None = None,
    signal_set: tuple[str, ...] = (),
    horizon: shared.Horizon = 14,
    origins: int = 3,
    figure: shared.FigureForm = "png",
    reading: Reading = None,
    assumed: Annotated[Assumed | None, Parameter(name="*", group=shared.MODEL)] = None,
    signals: shared.SignalOptions = None,
    sampling: shared.SamplerOptions = None,
    credible: shared.CredibleOptions = None,
) -> int:
    """Fit several priors or models, and say whether the conclusion depends on them.

    Parameters
    ----------
    model
        A preset, a TOML file or a kind such as sir. Repeatable. One alone is tried under a
        standard set of priors.
    rt
        A prior on R_t, as for estimate, to try with each model. Repeatable.
    likelihood
        A likelihood to try with each model. Repeatable.
    population
        For a compartmental model; in a renewal model it turns on depletion.
    observed
        What the counts are, for a compartmental model.
    renewal
        By default, latent. Models are not ranked under observed renewal.
    signal_set
        A choice among the signals to try, such as cases+wastewater. Repeatable.
    origins
        Weeks to hold out and forecast, one at a time. 0 is quickest.
    """
    credible = shared.checked(out, credible)
    given = keywords(reading, assumed, signals, sampling, renewal=renewal, signal_set=signal_set)
    result = br.compare(
        file,
        model,
        rt=rt,
        likelihood=likelihood,
        population=population,
        observed=observed,
        horizon=horizon,
        origins=origins,
        progress=shared.on_terminal(),
        **given,
    )
    command = shared.command_line(next(iter(result.fits.values())).about["sampling"]["seed"])
    result.write(out, **keywords(credible), command=command, figure=figure)
    return shared.finish(result.answer(**keywords(credible)), result.notes, out, result.converged)


def overlay(
    fit: Path,
    /,
    *,
    out: Path = Path("overlay.png"),
    estimator: tuple[str, ...] = ("cori", "case-r", "ratio"),
    window: int = 7,
) -> int:
    """Plot the instant estimators over a saved fit, aligned in time.

    Parameters
    ----------
    fit
        A fit.nc from estimate.
    out
        The figure's file.
    estimator
        cori, case-r or ratio. Repeatable.
    window
        Days in their windows.
    """
    from bayes_rt.renewal.result.fit import one_renewal_fit

    loaded = one_renewal_fit(br.load(fit))
    shared.save_figure(br.overlay(loaded, estimator, window), out)
    return 0 if loaded.converged else shared.FAILED_CHECKS
