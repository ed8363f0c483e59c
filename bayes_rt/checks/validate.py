"""NUTS and Metropolis–Hastings against Cori's closed form."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayes_rt.classical.daily import Daily, intervals_of, window_sums
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.priors import Prior
from bayes_rt.core.shown import Shown
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.cases import Cases
from bayes_rt.data.reader import read_cases
from bayes_rt.engine.sample.diagnostics import Diagnostics, no_convergence_warning
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.estimation import demo
from bayes_rt.estimation.estimate import estimate
from bayes_rt.intervals.parse import IntervalLike
from bayes_rt.intervals.renewal_equation import infectiousness
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.results.writer import Content, figure_files, write_results
from bayes_rt.transmission.families import Windows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The chance that correct samplers fail any one of a run's comparisons.
FALSE_ALARM = 0.002
_QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}


@dataclass(frozen=True, repr=False)
class Validation(Shown):
    """The result of `validate`.

    Attributes
    ----------
    table : DataFrame
        A row per sampler, window and statistic: `exact`, `sampled`, their distance `z` in
        Monte Carlo standard errors, and whether it `passed`.
    limit : float
        The largest |z| that passes, given the number of comparisons.
    diagnostics : dict
        By sampler. A sampler that did not converge fails.
    """

    table: pd.DataFrame
    limit: float
    diagnostics: dict[str, Diagnostics]
    seed: int
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether both samplers converged, and agree with the closed form."""
        return bool(self.table["passed"].all()) and all(
            x.converged for x in self.diagnostics.values()
        )

    def verdict(self) -> str:
        """Return the result in words."""
        lines = ["PASSED: both samplers agree with the closed form." if self.passed else "FAILED."]
        for sampler, rows in self.table.groupby("sampler", sort=False):
            lines.append(
                f"{sampler}: {rows['passed'].sum()} of {len(rows)} comparisons agree. The largest "
                f"difference is {rows['z'].abs().max():.1f} Monte Carlo errors, and the limit is "
                f"{self.limit:.1f}. {self.diagnostics[str(sampler)].warning}".strip()
            )
        return "\n".join(lines)

    def _in_words(self) -> str:
        return self.verdict()

    def _main_table(self) -> pd.DataFrame:
        medians = self.table[self.table["statistic"] == "median"].set_index("date")
        sampled = medians.pivot(columns="sampler", values="sampled")
        exact = medians["exact"].groupby("date").first()
        return sampled.assign(exact=exact).rename_axis(columns="median R")

    def plot(self) -> "Figure":
        """Return the samplers' intervals over the exact ones, and their differences."""
        from bayes_rt.checks.plots import plot_validation

        return plot_validation(self.table, self.limit, self.passed)

    def write(self, out: str | os.PathLike[str], figure: str = "png") -> None:
        """Write validation.json, validation.csv and the figure. The arguments are `Fit.write`'s."""
        summary = {
            "passed": self.passed,
            "verdict": self.verdict(),
            "comparisons": len(self.table),
            "largest_z": self.table["z"].abs().max(),
            "limit": self.limit,
            "seed": self.seed,
            "diagnostics": {name: each.to_dict() for name, each in self.diagnostics.items()},
            "notes": self.notes,
        }
        files: dict[str, Content] = {"validation.json": summary, "validation.csv": self.table}
        write_results(
            out,
            files | figure_files("validation", self.plot(), figure),
            ["validation.svg", "validation.pdf"],
        )


def validate(
    cases: CountSource | None = None,
    model: ModelLike | None = None,
    *,
    generation: IntervalLike | None = None,
    window: int = 7,
    prior_mean: float = 5,
    prior_sd: float = 5,
    draws: int | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Validation:
    """Fit the Poisson–gamma model by both samplers, and compare them with its closed form.

    Parameters
    ----------
    cases : Cases, or anything that `read_cases` takes, optional
        By default, a small built-in series.
    model, generation
        As for `estimate`. Only the generation time is used, without any uncertainty.
    window : int, default 7
        The days in each window. They do not overlap, so that they make one model.
    prior_mean, prior_sd : float, default 5
    draws, seed, progress
        As for `estimate`.
    **options
        For `read_cases`.
    """
    if cases is None:
        cases, model = _built_in(), model or demo.MODEL
    series, serial = read_cases(cases, **options).exact(), intervals_of(model, generation)[0]
    if serial.uncertain:
        serial = serial.replace(mean_sd=0, sd_sd=0)
    if (series.days > 1).any() or series.share is not None or series.coverage is not None:
        # The closed form has no periods, so each day stands alone.
        alone = np.isfinite(series.counts) & (series.period() >= 0)
        series = replace(series, days=alone, share=None, share_error=None, coverage=None)
        series = series.noting("For this check, each count is scored as one day's.")
    prior = Windows(days=window, window_r=Prior(mean=prior_mean, sd=prior_sd))
    spec = RenewalModel(generation=serial, renewal="observed", likelihood="poisson", rt=prior)
    dates, shape, rate = closed_form(series, spec)

    seed, tables, diagnostics = Sampling.of(seed=seed).seed, {}, {}
    for sampler in ("nuts", "metropolis"):
        with no_convergence_warning():
            fit = estimate(
                series, spec, horizon=0, sampler=sampler, draws=draws, seed=seed, progress=progress
            )
        diagnostics[sampler] = fit.diagnostics
        tables[sampler] = _compared(
            fit.tree["posterior"]["window_r"].to_numpy(), shape, rate, dates
        )
    table = pd.concat(tables, names=["sampler"]).reset_index("sampler").reset_index(drop=True)
    limit = float(-special.ndtri(FALSE_ALARM / 2 / len(table)))
    table["passed"] = table["z"].abs() <= limit
    return Validation(table, limit, diagnostics, seed, series.notes)


def _built_in() -> Cases:
    """Return the demo outbreak thinned to small counts, where priors and Jacobians matter."""
    cases = demo.demo_outbreak()[0]
    return replace(cases, counts=np.random.default_rng(0).binomial(cases.counts.astype(int), 0.01))


def closed_form(cases: Cases, model: RenewalModel) -> tuple[pd.Index, NDArray, NDArray]:
    """Return each window's end, and its posterior's shape and rate from the scored days."""
    assert isinstance(model.rt, Windows) and model.generation is not None
    scored = prepare(cases, model).signals[0].cases
    daily = Daily.of(cases.cut(len(cases) - len(scored)))
    starts = np.arange(1, len(scored), model.rt.days)
    ends = np.minimum(starts + model.rt.days, len(scored)) - 1
    terms = np.array([daily.local, infectiousness(daily.every, model.generation.weights())])
    counts, pressure = window_sums(terms * (scored.days > 0), starts, ends)
    shape, rate = model.rt.window_r.parameters()
    return scored.dates[ends], shape + counts, rate + pressure


def _compared(draws: NDArray, shape: NDArray, rate: NDArray, dates: pd.Index) -> pd.DataFrame:
    """Test each statistic as the mean of a function whose exact mean and variance are known."""
    from arviz_stats.base import array_stats

    mean, variance = shape / rate, shape / rate**2
    tests = {
        "mean": (mean, draws.mean(axis=(0, 1)), draws - mean, variance),
        "sd": (
            np.sqrt(variance),
            draws.std(axis=(0, 1)),
            (draws - mean) ** 2 - variance,
            variance**2 * (2 + 6 / shape),
        ),
    }
    for name, p in _QUANTILES.items():
        exact = special.gammaincinv(shape, p) / rate
        tests[name] = (exact, np.quantile(draws, p, axis=(0, 1)), (draws <= exact) - p, p * (1 - p))
    rows = []
    for name, (exact, sampled, errors, spread) in tests.items():
        size = array_stats.ess(errors, chain_axis=0, draw_axis=1, method="mean")
        z = errors.mean(axis=(0, 1)) / np.sqrt(spread / size)
        rows.append({"date": dates, "statistic": name, "exact": exact, "sampled": sampled, "z": z})
    return pd.concat(map(pd.DataFrame, rows))
