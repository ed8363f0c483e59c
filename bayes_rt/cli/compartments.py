"""The commands for SIR and its family."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import bayes_rt as br
from bayes_rt.cli import shared
from bayes_rt.cli.shared import keywords
from bayes_rt.core.errors import InputError
from bayes_rt.core.files import json_text

Kind = Annotated[
    str, Parameter(help="sir, sird, seir, sis, sirs or sis-saturating; or a preset or TOML file.")
]


@dataclass(frozen=True, kw_only=True)
class Known:
    """Parameters
    ----------
    beta
        The rate of transmission, per day.
    gamma
        The rate of recovery.
    sigma
        The rate at which the exposed become infectious.
    mu
        The rate of death.
    omega
        The rate at which immunity is lost.
    rate
        Any other rate, as NAME=VALUE. Repeatable.
    susceptible
        People on day 0.
    infectious
        People on day 0.
    exposed
        People on day 0.
    recovered
        People on day 0.
    initial
        People on day 0 in any other compartment, as NAME=VALUE. Repeatable.
    population
        In place of --susceptible.
    """

    beta: float | None = None
    gamma: float | None = None
    sigma: float | None = None
    mu: float | None = None
    omega: float | None = None
    rate: tuple[str, ...] = ()
    susceptible: float | None = None
    infectious: float | None = None
    exposed: float | None = None
    recovered: float | None = None
    initial: tuple[str, ...] = ()
    population: float | None = None


@dataclass(frozen=True, kw_only=True)
class Assumed:
    """Parameters
    ----------
    model
        A preset or a TOML file with the population, the start and the priors.
    population
        The number of people among whom the infection spreads.
    observed
        Whether the counts are of new cases (the default), or of people now infectious.
    prior
        NAME=PRIOR, such as infectious_period=3..7 (a 90% range), gamma=0.2 (fixed),
        r0=uniform:1..6 or r0=gamma:mean=2,sd=1. Repeatable.
    initial
        People in a compartment on day 0, such as I=1 or I=5..500. Repeatable.
    reporting_fraction
        The share that is counted, such as 0.3 or 0.1..0.5. By default 1.
    rt
        Lets beta vary, with a prior on R_t as for estimate, such as random-walk.
    likelihood
        By default, negative-binomial.
    delay
        A step from a case's onset of infectiousness to its report, as for estimate. Repeatable.
    reporting_delay
        The time until a count is complete, if the last days are not.
    chance
        Whether transmission is by chance: by default, unless the counts are of prevalence.
    weekday
        Learn a weekday pattern, as by default.
    varying
        A rate that drifts, such as gamma, or gamma=0.2 with the sd of a week's change in its log.
    holidays
        A code such as DE or GB-ENG, a date, DATE..DATE, or a file of dates. Repeatable.
    deaths
        A column or a file of deaths, read with the same input options.
    recoveries
        The same, of recoveries.
    series
        Any other counts that the model names, as NAME=COLUMN or NAME=FILE. Repeatable.
    """

    model: str | None = None
    population: float | None = None
    observed: Literal["incidence", "prevalence"] | None = None
    prior: tuple[str, ...] = ()
    initial: tuple[str, ...] = ()
    reporting_fraction: str | None = None
    rt: str | None = None
    likelihood: Literal["negative-binomial", "poisson"] | None = None
    delay: tuple[str, ...] | None = None
    reporting_delay: str | None = None
    chance: Annotated[bool | None, Parameter(negative="--no-chance")] = None
    weekday: Annotated[bool | None, Parameter(negative="--no-weekday")] = None
    varying: tuple[str, ...] | None = None
    holidays: tuple[str, ...] | None = None
    deaths: str | None = None
    recoveries: str | None = None
    series: tuple[str, ...] = ()


_USUAL_DRIFT = "0.2"
KnownOptions = Annotated[Known | None, Parameter(name="*", group=shared.MODEL)]
AssumedOptions = Annotated[Assumed | None, Parameter(name="*", group=shared.MODEL)]


def simulate(
    kind: Kind,
    /,
    *,
    known: KnownOptions = None,
    change: tuple[str, ...] = (),
    days: float = 100,
    method: Literal["adaptive", "euler", "rk4", "stochastic"] = "adaptive",
    step: float | None = None,
    runs: int = 1,
    seed: shared.Seed = None,
    details: bool = False,
    errors: bool = False,
    out: shared.OutFile = None,
) -> None:
    """Solve a compartmental model whose rates are known.

    Parameters
    ----------
    change
        A rate's new value from some day on, as DAY:NAME=VALUE. Repeatable.
    days
        How long to run.
    method
        Euler's method with a step of 1 is the discrete-time model.
    step
        In days. By default 1, or 0.02 for stochastic runs.
    runs
        The number of stochastic runs.
    details
        Add the columns rt and incidence.
    errors
        Instead, compare Euler's and RK4's errors at this step and at three halvings of it.
    """
    given = _known(known)
    for key, value in _pairs(change, "--change 30:beta=0.2").items():
        day, _, name = key.partition(":")
        before = given["rates"].get(name, given.get(name))
        if before is None:
            raise InputError(f"--change {key} needs a rate that is given, as in 30:beta=0.2.")
        steps = before if isinstance(before, dict) else {0: before}
        given["rates"][name] = steps | {_number(day): _number(value)}
    if errors:
        from bayes_rt.compartments.dynamics.simulate import solver_errors

        halved = [(step or 1) / 2**times for times in range(4)]
        table = solver_errors(kind, halved, days=days, **given)
    else:
        how = keywords(method=method, step=step, runs=runs, seed=seed, details=details)
        table = br.simulate(kind, days=days, **how, **given)
    shared.print_table(table, out)


def analyse(
    kind: Kind,
    /,
    *,
    known: KnownOptions = None,
    r0: Annotated[float | None, Parameter(name="--r0")] = None,
    r_effective: float | None = None,
    final_susceptible: float | None = None,
    json: bool = False,
    plot: Path | None = None,
) -> None:
    """Work out a model's R_0, peak, final size and equilibria.

    Parameters
    ----------
    r0
        In place of --beta.
    r_effective
        In place of --beta: R_e on day 0.
    final_susceptible
        In place of --beta: the number of people who are never infected.
    json
        Print JSON.
    plot
        A file for the phase plane and the bifurcation diagram.
    """
    ways = keywords(r0=r0, r_effective=r_effective, final_susceptible=final_susceptible)
    analysis = br.analyse(kind, **_known(known), **ways)
    if plot:
        shared.save_figure(analysis.plot(), plot)
    sys.stdout.write(json_text(analysis.to_dict()) if json else f"{analysis}\n")


def fit(
    kind: Kind,
    file: shared.File,
    /,
    *,
    out: shared.Out = Path("bayes-rt-fit"),
    horizon: shared.Horizon = 14,
    figure: shared.FigureForm = "png",
    beta_factor: float = 1.0,
    weighted_draws: int = 20_000,
    engine: shared.Engine = "fast",
    assumed: AssumedOptions = None,
    signals: shared.SeriesOptions = None,
    reading: shared.Reading = None,
    sampling: shared.SamplerOptions = None,
    credible: shared.CredibleOptions = None,
) -> int:
    """Infer a compartmental model's rates and R_0, and project it.

    Parameters
    ----------
    beta_factor
        Also project with beta multiplied by this: 0.7 is a cut of 30%.
    weighted_draws
        Prior draws to weight, as a check on the mean of R_0.
    """
    from bayes_rt.compartments.result import wording
    from bayes_rt.compartments.result.tables import require_beta_factor

    shown = keywords(shared.checked(out, credible), beta_factor=beta_factor)
    require_beta_factor(beta_factor)
    given = keywords(assumed or Assumed(), signals, reading, sampling, engine=engine)
    given["priors"] = _last_of_each(given.pop("prior"), "--prior")
    given["initial"] = _last_of_each(given["initial"], "--initial")
    given["series"] = _pairs(given["series"], "--series NAME=COLUMN")
    if "varying" in given:
        drifts = (text.partition("=") for text in given["varying"])
        given["varying"] = {name: _number(sd or _USUAL_DRIFT) for name, _, sd in drifts}
    given |= {"horizon": horizon, "weighted_draws": weighted_draws}
    found = br.fit(kind, file, progress=shared.on_terminal(), **given)
    command = shared.command_line(found.about["sampling"]["seed"])
    found.write(out, command=command, figure=figure, **shown)
    priors, chosen = found.model.rate_priors(), found.model.priors
    told = [
        f"Prior on {k}: {v.describe()} (default)." for k, v in priors.items() if k not in chosen
    ]
    notes = filter(None, [*found.notes, *told, wording.weighting(found)])
    return shared.finish(found.answer(**shown), notes, out, found.converged)


def _known(known: Known | None) -> dict[str, Any]:
    given = keywords(known or Known())
    for option, name in (("rate", "rates"), ("initial", "initial")):
        texts = _pairs(given.pop(option), f"--{option} NAME=VALUE")
        given[name] = {key: _number(text) for key, text in texts.items()}
    return given


def _pairs(texts: Any, example: str) -> dict[str, str]:
    parts = [text.partition("=") for text in texts]
    for name, sign, _ in parts:
        if not sign:
            raise InputError(f"'{name}' needs a name and a value, as in {example}.")
    return {name.strip(): value for name, _, value in parts}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"'{text}' is not a number.") from None


def _last_of_each(texts: tuple[str, ...], option: str) -> dict[str, object]:
    from bayes_rt.core.prior_text import by_parameter

    found = by_parameter(texts, option)
    for name in (name for name, priors in found.items() if len(priors) > 1):
        shared.tell([f"Only the last prior on {name} is used. `compare` tries several."])
    return {name: priors[-1] for name, priors in found.items()}


COMMANDS = (simulate, analyse, fit)
