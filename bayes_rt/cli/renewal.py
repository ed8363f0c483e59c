"""The commands that fit a renewal model."""

from pathlib import Path
from typing import Any

import bayes_rt as br
from bayes_rt.cli import shared
from bayes_rt.cli.shared import (
    CredibleOptions,
    File,
    Horizon,
    Out,
    Reading,
    RenewalOptions,
    SamplerOptions,
    keywords,
)

_SAID = ("Generation time", "Delay to report")


def demo(
    *,
    out: Out = Path("bayes-rt-demo"),
    horizon: Horizon = 14,
    figure: shared.FigureForm = "png",
    model: RenewalOptions = None,
    sampling: SamplerOptions = None,
    credible: CredibleOptions = None,
) -> int:
    """Run estimate on a simulated outbreak, with the truth drawn in."""
    credible = shared.checked(out, credible)
    fit = br.demo(horizon=horizon, progress=shared.on_terminal(), **keywords(model, sampling))
    return _finish(fit, out, credible, figure)


def estimate(
    file: File,
    /,
    *,
    out: Out = Path("bayes-rt-estimate"),
    horizon: Horizon = 14,
    figure: shared.FigureForm = "png",
    pool: shared.Pool = False,
    previous: shared.Previous = None,
    engine: shared.Engine = "fast",
    reading: Reading = None,
    signals: shared.SignalOptions = None,
    model: RenewalOptions = None,
    sampling: SamplerOptions = None,
    credible: CredibleOptions = None,
) -> int:
    """Estimate R_t and infections, and forecast cases or other signals.

    Most files need only a disease: bayes-rt estimate cases.csv --model measles

    `bayes-rt models` lists those, and `bayes-rt read FILE` shows how a file is understood.
    """
    from bayes_rt.estimation.following import OutputFolder

    credible, given = shared.checked(out, credible), keywords(reading, signals, model, sampling)
    given["previous"] = previous or OutputFolder(out)
    fit = br.estimate(
        file, horizon=horizon, pool=pool, engine=engine, progress=shared.on_terminal(), **given
    )
    return _finish(fit, out, credible, figure)


def prior(
    *,
    out: Path = Path("prior.png"),
    days: int = 60,
    level: float = 100,
    seed: shared.Seed = None,
    model: shared.ModelOptions = None,
    counting: shared.CountingOptions = None,
    rt: str | None = None,
) -> None:
    """Plot what a model believes before it sees any data.

    Parameters
    ----------
    out
        The figure's file.
    days
        The length of the outbreak.
    level
        The daily count at which it starts.
    rt
        The prior on R_t, as for estimate.
    """
    figure = br.plot_prior(days=days, level=level, seed=seed, rt=rt, **keywords(model, counting))
    shared.save_figure(figure, out)


def _finish(fit: Any, out: Path, credible: shared.Credible, figure: str) -> int:
    command = shared.command_line(fit.about["run"]["arguments"]["seed"])
    fit.write(out, **keywords(credible), command=command, figure=figure)
    assumed = fit.about.get("assumptions", {})
    told = [f"{x}: {assumed[x]}." for x in assumed if x in _SAID or x.startswith("Signal ")]
    return shared.finish(fit.answer(**keywords(credible)), [*fit.notes, *told], out, fit.converged)
