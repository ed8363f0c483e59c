"""The commands that answer at once, with no sampling."""

import math
from pathlib import Path
from typing import Literal

import bayes_rt as br
from bayes_rt.cli import shared
from bayes_rt.cli.shared import (
    CredibleOptions,
    File,
    ModelOptions,
    OutFile,
    Reading,
    Shift,
    keywords,
    print_table,
)
from bayes_rt.core.errors import InputError
from bayes_rt.core.files import json_text


def cori(
    file: File,
    /,
    *,
    window: str = "7",
    windows: tuple[str, ...] | None = None,
    prior_mean: float = 5,
    prior_sd: float = 5,
    predict: bool = False,
    shift: Shift = False,
    out: OutFile = None,
    reading: Reading = None,
    model: ModelOptions = None,
    credible: CredibleOptions = None,
) -> None:
    """Cori's closed-form posterior of R, as in EpiEstim.

    Parameters
    ----------
    window
        Days in the sliding window, or auto for the one that predicts best.
    windows
        A given window, as FIRST:LAST. Repeatable.
    prior_mean
        The mean of the gamma prior on R.
    prior_sd
        Its sd.
    predict
        Add each day's prediction from the window before it.
    """
    given = keywords(reading, model, credible, prior_mean=prior_mean, prior_sd=prior_sd)
    table = br.cori(file, window=window, windows=windows, predict=predict, shift=shift, **given)
    print_table(table, out)


def case_r(
    file: File,
    /,
    *,
    correct: bool = False,
    span: int | None = None,
    shift: Shift = False,
    seed: int = 0,
    out: OutFile = None,
    reading: Reading = None,
    model: ModelOptions = None,
    credible: CredibleOptions = None,
) -> int:
    """The case reproduction number, from counts or from a saved fit.nc.

    Parameters
    ----------
    correct
        Scale up the last days, whose cases are still infecting others.
    span
        The days for which R_c must be below 1 for control.
    """
    source = br.load(file) if file.endswith(".nc") else file
    given = keywords(reading, model, credible)
    print_table(br.case_r(source, correct=correct, span=span, shift=shift, seed=seed, **given), out)
    return 0 if getattr(source, "converged", True) else shared.FAILED_CHECKS


def ratio(
    file: File,
    /,
    *,
    interval: int = 4,
    window: int | None = None,
    dating: Literal["end", "start", "rki"] = "end",
    smooth: bool = False,
    active: bool = False,
    shift: Shift = False,
    out: OutFile = None,
    reading: Reading = None,
    model: str | None = None,
    delay: tuple[str, ...] | None = None,
) -> None:
    """The block ratio R_T; --window 4 and --window 7 are RKI's forms.

    Parameters
    ----------
    interval
        T, the days from one generation to the next.
    window
        The days in each sum; by default T.
    dating
        At the end of the later window, at the end of the earlier one, or as RKI prints it.
    smooth
        Add a smoothed ratio.
    active
        Add the active cases that are divided: those of the later window, and of the earlier.
    model
        A model whose delay --shift uses.
    delay
        A delay for --shift.
    """
    given = keywords(reading, model=model, delay=delay, shift=shift, active=active)
    table = br.ratio(file, interval=interval, window=window, dating=dating, smooth=smooth, **given)
    print_table(table, out)


def generations(
    file: File,
    /,
    *,
    pairs: bool = False,
    plot: Path | None = None,
    out: OutFile = None,
    reading: Reading = None,
    model: str | None = None,
    generation: str | None = None,
) -> None:
    """Cases by generation, and who infected whom in aggregate.

    Parameters
    ----------
    pairs
        Print the cases that each day caused on each later day.
    plot
        Write a figure to this file.
    model
        A preset or a TOML file.
    generation
        The generation time, as for estimate.
    """
    found = br.generations(file, model, generation=generation, **keywords(reading))
    shared.tell(found.notes)
    if plot:
        shared.save_figure(found.plot(), plot)
    table = (
        found.infected_by.stack().to_frame("cases").query("cases > 0") if pairs else found.counts
    )
    print_table(table, out)


def convert(
    *,
    r: float | None = None,
    growth_rate: float | None = None,
    immune: float = 0,
    model: ModelOptions = None,
) -> None:
    """Turn R into a growth rate or back, and R_0 into R_e.

    Parameters
    ----------
    r
        A reproduction number; R_0 if --immune is given.
    growth_rate
        The exponential growth rate per day.
    immune
        The share of the population that is immune.
    """
    from bayes_rt.classical.daily import intervals_of

    if (r is None) == (growth_rate is None) or (immune and r is None):
        raise InputError("Give either --r, with --immune if you like, or --growth-rate.")
    result = {} if r is None else {"r": br.effective_r(r, immune)}
    if model or not immune:
        model = model or shared.Model()
        generation, _ = intervals_of(model.model, model.generation)
        if growth_rate is None:
            growth_rate = float(br.growth_from_r(result["r"], generation))
        result.setdefault("r", float(br.r_from_growth(growth_rate, generation)))
        doubling = math.log(2) / growth_rate if abs(growth_rate) > 1e-12 else math.inf
        result |= {"growth_rate": growth_rate, "doubling_time": doubling}
    print(json_text(result), end="")
