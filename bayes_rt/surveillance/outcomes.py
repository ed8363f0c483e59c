"""Second outcomes: ICU occupancy, admissions or deaths, fitted as signals beside a fit's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from bayes_rt.ahead.simple import is_faded
from bayes_rt.core.errors import InputError, NotEstimableError, require_between, require_choice
from bayes_rt.core.notes import warning
from bayes_rt.core.shown import Shown
from bayes_rt.core.summaries import summarise
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.data.extent import LEAST_REPORTS
from bayes_rt.data.reader import read_cases
from bayes_rt.data.stocks import read_stock
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.intervals.distributions import Gamma, convolve, moments
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.fit import Fit, one_renewal_fit
from bayes_rt.renewal.result.wording import forecast_caveat
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.signals.kernels import by_day
from bayes_rt.signals.kinds import KINDS as SIGNAL_KINDS
from bayes_rt.signals.kinds import Occupancy
from bayes_rt.signals.spec import SignalSpec
from bayes_rt.signals.tables import names_of, series_of
from bayes_rt.transmission.departure import Departure
from bayes_rt.transmission.families import Adaptive, Windows
from bayes_rt.transmission.parse import Unavailable
from bayes_rt.transmission.shift import Shift

KINDS = ("occupancy", "admissions", "deaths")
_DRAWS, _LEAST_DAYS, _LEAST_EVENTS = 1000, 14, 20
# The prior medians of a delay and a stay that are learnt, and the sds of their logs.
_DELAY, _STAY, _DELAY_ERROR, _STAY_ERROR = 8, 12, 0.7, 0.5
# The sd of a week's drift in the log fraction. It is more than any signal's, so it anchors none.
_DRIFT = {"between": (0.015, 0.2)}
_GIVEN_FRACTION_SD, _GIVEN_DAILY_DRIFT, _GIVEN_NOISE = 0.3, 0.02, 0.05
# A compartmental fit has no generation time, and an outcome needs only a smooth curve of cases.
_ANY_GENERATION = Gamma(mean=5, sd=2.5)


@dataclass(frozen=True, repr=False)
class Outcome(Shown):
    """The forecast of a second outcome.

    Attributes
    ----------
    draws : numpy.ndarray
        A row per draw, and a column for each of `dates`.
    parameters : DataFrame
        Today's `fraction`, the mean `delay`, and for occupancy the mean `stay`.
    learnt : bool
        False if those were given, not estimated.
    caveat : str
        What the forecast of cases behind this one assumes, where that matters.
    notes : tuple of str
        How the series was read, and any warning about it.
    """

    dates: pd.Index
    draws: NDArray
    parameters: pd.DataFrame
    learnt: bool
    converged: bool
    caveat: str
    notes: tuple[str, ...] = ()

    def forecast(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the outcome by date. The arguments are those of `Fit.summary`."""
        table = summarise(self.draws, self.dates, level, interval)
        return table if self.converged else table.assign(flag="not_converged")

    def _in_words(self) -> str:
        lines = ["NOT CONVERGED. Do not rely on these numbers."] * (not self.converged)
        lines += [
            f"{name}: {row['median']:.3g} (90% interval {row['q05']:.3g} to {row['q95']:.3g})"
            for name, row in self.parameters.iterrows()
        ]
        return "\n".join(filter(None, [*lines, self.caveat, *self.notes]))

    def _main_table(self) -> pd.DataFrame:
        return self.forecast()[["median", "q05", "q95"]]


@dataclass(frozen=True)
class Known:
    """An outcome so far, on a fit's dates, and its mean delay and stay if they are given."""

    kind: str
    series: Cases
    delay: float | None = None
    stay: float | None = None

    def __post_init__(self) -> None:
        counts, seen = self.series.upper_totals(), np.flatnonzero(self.series.period() >= 0)
        if (
            len(counts) < LEAST_REPORTS
            or np.ptp(seen) < _LEAST_DAYS - 1
            or counts.sum() < _LEAST_EVENTS
        ):
            raise NotEstimableError(
                f"The outcome needs {LEAST_REPORTS} reports, {_LEAST_DAYS} days and "
                f"{_LEAST_EVENTS} events within the fit's dates to be learnt. Give its fraction "
                "and delay instead."
            )


def outcome(
    fit: Fit,
    series: CountSource | None = None,
    *,
    kind: str = "occupancy",
    fraction: float | None = None,
    delay: float | None = None,
    stay: float | None = None,
    **options: Any,
) -> Outcome:
    """Forecast ICU occupancy, admissions or deaths from a fit's cases.

    A fraction of cases reach the outcome after a gamma delay; for occupancy they then stay for
    a gamma time. The fraction drifts as a random walk.

    Parameters
    ----------
    fit : Fit
    series : Cases, or anything that `read_cases` takes, optional
        The outcome so far. The fit's data are fitted again with it, which learns the fraction,
        delay and stay.
    kind : {"occupancy", "admissions", "deaths"}
    fraction, delay, stay : float, optional
        Needed without a series. With one, `delay` and `stay` fix those means.
    **options
        For `read_cases`, such as `count` and `cumulative`.
    """
    fit = one_renewal_fit(fit)
    require_choice("kind of outcome", kind, KINDS)
    for name, value, most in (
        ("fraction", fraction, 1),
        ("delay", delay, 100),
        ("stay", stay, 100),
    ):
        if value is not None:
            require_between(name, value, 1e-9, most)
    if series is None:
        if fraction is None or delay is None or (stay is None and kind == "occupancy"):
            raise InputError(
                "Without a series, give the fraction, the delay and, for occupancy, the stay."
            )
        return _assumed(fit, SignalSpec(**_keys(kind, delay, stay)), fraction)
    if fraction is not None:
        raise InputError("The fraction is learnt from the series, so leave it out.")
    given = (read_stock if kind == "occupancy" else read_cases)(series, **options)
    return learn(fit, {kind: Known(kind, given.on(fit.cases.dates), delay, stay)})[kind]


def learn(
    fit: Fit,
    known: Mapping[str, Known],
    cores: int | None = None,
    shift: Shift | None = None,
) -> dict[str, Outcome]:
    """Fit outcomes, by name, together with a fit's own signals, and its pool's `shift` if known."""
    model, series, covariates = _own_parts(fit)
    if isinstance(model.rt, Windows | Unavailable if shift else Windows | Unavailable | Departure):
        model = model.replace(rt=Adaptive())
    before = model.signal(CASES if CASES in series else next(iter(series))).delays
    for name, each in known.items():
        keys = _keys(each.kind, each.delay, each.stay)
        model = model.with_signal(
            f"outcome-{name}", **keys | {"delays": [*before, *keys["delays"]], "drift": _DRIFT}
        )
        series[f"outcome-{name}"] = each.series
    own = fit.about["sampling"]
    kept = {key: own[key] for key in ("chains", "draws", "seed")}
    horizon = fit.tree["predictions"].sizes["date"]
    with one_blas_thread():
        layout = prepare(series, model, horizon, covariates, shift)
        joint = fit_layout(layout, model, Sampling.of(**kept, cores=cores), probe=False)
    return {
        name: of_signal(joint, f"outcome-{name}", horizon, fit.converged, each.series.notes)
        for name, each in known.items()
    }


def of_signal(
    fit: Fit, name: str, horizon: int, converged: bool = True, notes: tuple[str, ...] = ()
) -> Outcome:
    """Return one of a fit's signals as an outcome of its cases, or else of its first signal."""
    tree, base = fit.tree, CASES if CASES in fit.signals else fit.signals[0]
    specs = fit.model.signal(name), fit.model.signal(base)
    above, below = (
        tree["fitted"][names_of(fit, x)("scale")].to_numpy()[..., -1] for x in (name, base)
    )
    own, sooner = (moments(convolve(each.delays))[0] for each in specs)
    last = moments(convolve(specs[0].delays[-1:]))[0]
    found = {
        "fraction": above / below,
        "delay": own - sooner - last + tree["posterior"].get(f"delay_{name}", last),
    }
    if specs[0].stay:
        found["stay"] = tree["posterior"].get(f"stay_{name}", moments(convolve([specs[0].stay]))[0])
    outnumbers = np.median(found["fraction"]) > 1
    if outnumbers and specs[1].kind == "count":
        text = "the outcome outnumbers the cases. Is it the right column, and not a running total?"
        notes = (*notes, warning("outnumbers_cases", text))
    ahead = tree["predictions"][name][..., :horizon]
    draws = ahead.to_numpy().reshape(above.size, -1)
    parameters = {key: np.broadcast_to(x, above.shape).ravel() for key, x in found.items()}
    if base == CASES and not outnumbers:
        # A risk among cases is at most 1, so its prior ends there, and so do the draws.
        possible = np.resize(np.flatnonzero(parameters["fraction"] <= 1), above.size)
        draws, parameters = draws[possible], {key: x[possible] for key, x in parameters.items()}
    converged = converged and fit.converged
    return Outcome(
        ahead["date"].to_index(), draws, _table(parameters), True, converged, _caveat(fit), notes
    )


def _keys(kind: str, delay: float | None, stay: float | None) -> dict[str, Any]:
    """Return the keys of an outcome's signal, with its delay from a case."""
    mean = delay or _DELAY
    keys = {"delays": [Gamma(mean=mean, sd=0.5 * mean)], "delay_error": _DELAY_ERROR * (not delay)}
    if kind != "occupancy":
        return keys
    mean = stay or _STAY
    own = {"stay": Gamma(mean=mean, sd=0.7 * mean), "stay_error": _STAY_ERROR * (not stay)}
    return keys | own | {"kind": "occupancy"}


def _own_parts(
    fit: Fit,
) -> tuple[RenewalModel, dict[str, Cases], pd.DataFrame | None]:
    """Return a fit's model, signals and covariates, in a form that can take another signal."""
    if not isinstance(fit, Fit):
        return RenewalModel(generation=_ANY_GENERATION), {CASES: fit.cases}, None
    model, covariates = fit.model, fit.tree["constant_data"].get("covariates")
    if model.renewal == "observed":
        model = model.replace(renewal="latent", rt=Adaptive(), delays=())
    series = {name: series_of(fit, name) for name in fit.signals}
    return model, series, None if covariates is None else covariates.to_pandas().rename_axis("date")


def _assumed(fit: Fit, spec: SignalSpec, fraction: float) -> Outcome:
    """With no series there is nothing to fit, so the kernel is put on the fit's own cases."""
    tree, rng = fit.tree, np.random.default_rng(fit.about["sampling"]["seed"])
    base = CASES if CASES in fit.signals else fit.signals[0]
    if isinstance(fit, Fit) and fit.model.signal(base).kind != "count":
        raise InputError(f"A fraction needs counts, and {base} is none. Give the outcome's series.")
    past = tree["fitted"][f"expected_{base}"]
    future = tree["predictions"][f"{'tempered' if is_faded(fit) else 'expected'}_{base}"]
    days, horizon, kernel = past.sizes["date"], future.sizes["date"], by_day(spec)
    cases = np.concatenate([past, future], axis=-1).reshape(-1, days + horizon)
    cases = cases[np.linspace(0, len(cases) - 1, _DRAWS).astype(int)]
    if fit.cases.imported is not None:
        imported = fit.cases.daily(fit.cases.imported, fill=True)[-days:]
        cases = cases + np.append(imported, np.full(horizon, imported[-14:].mean()))
    # Before the fit, cases stay at its first level, or at none if it starts with the first case.
    before = cases[:, :7].mean(axis=1, keepdims=True) * (days == len(fit.cases))
    cases = np.hstack([np.repeat(before, len(kernel) - 1, 1), cases])
    level = special.logit(fraction) + rng.normal(0, _GIVEN_FRACTION_SD, (_DRAWS, 1))
    walk = level + _GIVEN_DAILY_DRIFT * rng.standard_normal((_DRAWS, horizon)).cumsum(axis=1)
    expected = special.expit(walk) * (
        sliding_window_view(cases, len(kernel), 1)[:, days:] @ kernel[::-1]
    )
    kind = SIGNAL_KINDS[spec.kind]
    lasting = kind.lasting(spec) if isinstance(kind, Occupancy) else 0
    draws = kind.draw(expected, np.array(_GIVEN_NOISE), lasting * (np.arange(horizon) > 0), rng)
    means = {"delay": spec.delays, "stay": [spec.stay] if spec.stay else []}
    found = {"fraction": special.expit(level[:, 0])}
    found |= {key: np.full(_DRAWS, moments(convolve(x))[0]) for key, x in means.items() if x}
    return Outcome(
        future["date"].to_index(), draws, _table(found), False, fit.converged, _caveat(fit)
    )


def _table(draws: Mapping[str, NDArray]) -> pd.DataFrame:
    return summarise(np.transpose([*draws.values()]), pd.Index([*draws], name="parameter"))


def _caveat(fit: Fit) -> str:
    caveat = forecast_caveat(fit)
    return caveat and f"This follows the forecast of daily {fit.signals[0]}. {caveat}"
