"""Options that several commands take, and printing."""

import shlex
import sys
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from bayes_rt.core.files import csv_text, require_writable_folder, write_text
from bayes_rt.data.options import ReadOptions

FAILED_CHECKS = 3
_MOST_NOTES = 40
# What most runs need comes first. Files are mostly read with no option at all.
MODEL, _SIGNALS, _INPUT = map(Group.create_ordered, ("Model", "Signals", "Input"))

File = Annotated[
    str, Parameter(allow_leading_hyphen=True, help="A path, a URL, or - for standard input.")
]
Out = Annotated[Path, Parameter(help="The folder for the results.")]
OutFile = Annotated[Path | None, Parameter(help="Write the CSV here, not to standard output.")]
Seed = Annotated[int | None, Parameter(help="Makes the run repeatable.")]
Horizon = Annotated[int, Parameter(help="Days to forecast.")]
History = Annotated[
    tuple[str, ...] | None,
    Parameter(
        help="Older or related series, of any scale, for the forecast to learn from. Repeatable."
    ),
]
Previous = Annotated[
    Path | None,
    Parameter(help="An earlier run's folder, to say what has changed. By default, one in --out."),
]
Pool = Annotated[bool, Parameter(help="Fit the regions of --region together.")]
Engine = Annotated[
    Literal["fast", "pymc"],
    Parameter(group="Sampling", help="pymc samples the model's plain definition, in minutes."),
]
FigureForm = Annotated[
    Literal["png", "svg", "pdf"], Parameter(help="Write the figure in this form too.")
]
Priors = Annotated[tuple[str, ...] | None, Parameter(name="--prior")]
Shift = Annotated[bool, Parameter(help="Move the dates back by the mean delay.")]


@dataclass(frozen=True, kw_only=True)
class Intervals:
    """Parameters
    ----------
    generation
        The generation time: gamma:mean=4.8,sd=2.4, lognormal:..., weibull:...,
        shifted-gamma:..., or a CSV of lag,probability. Add mean_sd= and sd_sd= if uncertain.
    delay
        A step from infection to report, in the same form. Repeatable.
    """

    generation: str | None = None
    delay: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Model(Intervals):
    """Parameters
    ----------
    model
        A preset (see `bayes-rt models`) or a TOML file.
    """

    model: str | None = None


@dataclass(frozen=True, kw_only=True)
class Counting:
    """Parameters
    ----------
    reporting_delay
        The time until a count is complete, if the last days are not.
    superspreading
        Chance in transmission: estimate (the default), none, the offspring dispersion k, or the
        file that `offspring --json` wrote.
    holidays
        A code such as DE or GB-ENG, a date, DATE..DATE, or a file of dates. Repeatable.
    priors
        NAME=PRIOR, such as overdispersion=0.05..0.3 (a 90% range), trend_sd=0.01 (fixed) or
        start=uniform:0.5..4. Repeatable.
    """

    reporting_delay: str | None = None
    superspreading: str | None = None
    holidays: tuple[str, ...] | None = None
    priors: Priors = None


@dataclass(frozen=True, kw_only=True)
class Series:
    """Parameters
    ----------
    signal
        A signal of the model to fit, as NAME or NAME=COLUMN. Repeatable. By default, cases.
    out_of
        A signal's denominator, as NAME=COLUMN: tests done, all visits, people sampled.
    flow
        The column of the wastewater's flow.
    with_
        Another file of signals, joined by date and region. Repeatable.
    """

    signal: tuple[str, ...] | None = None
    out_of: tuple[str, ...] | None = None
    flow: str | None = None
    with_: Annotated[tuple[str, ...] | None, Parameter(name="--with")] = None


@dataclass(frozen=True, kw_only=True)
class Signals(Series):
    """Parameters
    ----------
    variant
        A column of typed cases; the first is the reference. Repeatable.
    kind
        What the first signal's values are: count, share, percent or rate.
    """

    kind: Literal["count", "share", "percent", "rate"] | None = None
    variant: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Renewal(Counting, Model):
    """Parameters
    ----------
    rt
        The prior on R_t: adaptive, constant, piecewise:dates=D1+D2, random-walk,
        random-walk:every=7, autoregressive, gaussian-process, heavy-tailed or windows.
    likelihood
        By default, negative-binomial.
    renewal
        By default, latent.
    population
        Turns on the depletion of susceptibles.
    ascertainment
        The share of infections that are counted.
    covariates
        A table by date whose columns act on log R_t.
    """

    rt: str | None = None
    likelihood: Literal["negative-binomial", "poisson"] | None = None
    renewal: Literal["latent", "observed"] | None = None
    population: float | None = None
    ascertainment: float | None = None
    covariates: str | None = None


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Parameters
    ----------
    sampler
        NUTS, or the much slower Metropolis–Hastings reference.
    chains
        By default 4.
    draws
        Per chain, by default 1000.
    tune
        Warm-up draws per chain.
    cores
        Threads, or workers for a large pool. The result does not depend on it.
    seed
        Makes the run repeatable.
    """

    sampler: Literal["nuts", "metropolis"] = "nuts"
    chains: int | None = None
    draws: int | None = None
    tune: int | None = None
    cores: int | None = None
    seed: int | None = None


@dataclass(frozen=True, kw_only=True)
class Credible:
    """Parameters
    ----------
    level
        Add a credible interval with this probability, such as 0.8.
    interval
        Equal-tailed or highest-density.
    """

    level: float | None = None
    interval: Literal["eti", "hdi"] = "eti"


Reading = Annotated[ReadOptions | None, Parameter(name="*", group=_INPUT, show_default=False)]
ModelOptions = Annotated[Model | None, Parameter(name="*", group=MODEL)]
CountingOptions = Annotated[Counting | None, Parameter(name="*", group=MODEL)]
SeriesOptions = Annotated[Series | None, Parameter(name="*", group=_SIGNALS)]
SignalOptions = Annotated[Signals | None, Parameter(name="*", group=_SIGNALS)]
RenewalOptions = Annotated[Renewal | None, Parameter(name="*", group=MODEL)]
SamplerOptions = Annotated[Sampler | None, Parameter(name="*", group="Sampling")]
CredibleOptions = Annotated[Credible | None, Parameter(name="*", group="Intervals")]


def keywords(*groups: Any, **more: Any) -> dict[str, Any]:
    """Return the options of some groups that were given, as a function takes them."""
    given = [*(asdict(group) for group in groups if group is not None), more]
    return {name: value for each in given for name, value in each.items() if value is not None}


def checked(out: Path, credible: Credible | None = None) -> Credible:
    """Refuse a bad folder or level before the long work starts."""
    from bayes_rt.core.summaries import check_interval

    credible = credible or Credible()
    require_writable_folder(out)
    check_interval(credible.level, credible.interval)
    return credible


def on_terminal() -> bool:
    """Whether a progress bar has someone to watch it."""
    return sys.stderr.isatty()


def command_line(seed: int | None = None) -> str:
    """Return this run's command, for a report, with the seed that was chosen if it gave none."""
    has_seed = seed is None or any(word.partition("=")[0] == "--seed" for word in sys.argv)
    return shlex.join(["bayes-rt", *sys.argv[1:], *([] if has_seed else ["--seed", str(seed)])])


def tell(notes: Iterable[str], most: int = _MOST_NOTES) -> None:
    """Print notes on standard error."""
    lines = list(notes)
    for note in lines[:most]:
        print(note, file=sys.stderr)
    if len(lines) > most:
        print(f"{len(lines) - most} more notes: `bayes-rt read` shows them all.", file=sys.stderr)


def print_table(table: Any, out: Path | None = None) -> None:
    """Print a table as CSV, and then its notes."""
    if out:
        write_text(out, csv_text(table))
    else:
        print(csv_text(table), end="", flush=True)
    tell(table.attrs.get("notes", ()))


def finish(answer: str, notes: Iterable[str], out: Path, passed: bool) -> int:
    """Print a long command's answer and then its notes, and return its exit status."""
    # Whoever sends the answer to a file must still see that it failed.
    if not passed and not sys.stdout.isatty():
        tell(answer.splitlines()[:1])
    print(answer, flush=True)
    if rest := [note for note in notes if note not in answer]:
        tell(["", "Notes:", *rest], most=_MOST_NOTES + 2)
    tell([f"The results are in {out}."])
    return 0 if passed else FAILED_CHECKS


def save_figure(figure: Any, path: Path) -> None:
    """Write a figure as a PNG, or in the format that its suffix names."""
    from bayes_rt.core.errors import require_choice
    from bayes_rt.core.files import atomic
    from bayes_rt.results.style import as_file

    require_choice("figure format", path.suffix.lower(), (".png", ".pdf", ".svg"))
    with atomic(path) as temporary:
        temporary.write_bytes(as_file(figure, path.suffix.lower()[1:]))
    tell([f"The figure is in {path}."])
