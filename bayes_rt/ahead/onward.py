"""R_t ahead as the growth model has it, and the infections and reports that follow."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.growth_model.learning import GrowthModel, learn
from bayes_rt.ahead.growth_model.panel import panel_of, period_days
from bayes_rt.ahead.laid_out import LaidOut
from bayes_rt.ahead.simulate import Outbreak, simulate
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.intervals.renewal_equation import growth_rates, log_r_of_growth
from bayes_rt.signals.signal import Signal

# Once this share of a population has been infected, its depletion is what will slow the outbreak.
_DEPLETED = 0.05
# Errors in reports last for days, so the noisier they are, the less of their growth is real.
_DOUBTED = 2.5
# When weighed against a fit, the growth model's variance of today's growth is multiplied by this.
_WIDENED = 4.0
_LEAST_LOCAL = 0.05


def follows_growth_model(layout: LaidOut) -> bool:
    """Whether R_t ahead is left open. A model that says what comes next is taken at its word."""
    spec, main = layout.infections.spec, layout.reference_signal
    could_be_counted = (spec.population or np.inf) * (1 - spec.immune) * main.delay.sum()
    seen = main.counts if main.is_count else main.completed()[0]
    depleted = seen.sum() / layout.clock.step_days > _DEPLETED * could_be_counted
    return spec.renewal == "latent" and not depleted and layout.transmission.is_open()


def run_on(layout: LaidOut, values: Draws, rng: np.random.Generator, batch: int) -> Draws:
    """Return `values` with R_t ahead from the growth model, and with all that follows from it.

    Each signal also gets a "tempered" form: its mean ahead, as what it detects drifts. Draws of one
    number and `batch` stray together in every fit, so that regions can be added up.
    """
    days, growth_model = len(layout.clock.fitted), _growth_model(layout)
    r = _r_ahead(layout, growth_model, values, rng, np.random.default_rng([0, batch]))
    values = continued(layout, values, r / values["susceptible"][..., days - 1, None])
    for signal in layout.signals:
        coming, shared_rng = (
            values[signal.names.expected][..., days:],
            np.random.default_rng([1, batch]),
        )
        drift = growth_model.drift(layout.clock.horizon, values["rt"][..., 0].size, rng, shared_rng)
        values[signal.names.form("tempered")] = coming * np.exp(drift).reshape(coming.shape)
    return values


def continued(layout: LaidOut, values: Draws, r: NDArray) -> Draws:
    """Return `values` with what lies ahead replaced. Nobody who is already infected is touched.

    `r` is R by step ahead, were everyone susceptible.
    """
    clock, part = layout.clock, layout.infections
    first, people, step_days = clock.steps(), part.spec.population, clock.step_days
    infections = part.by_step(values)[..., : part.history + first]
    susceptible, rt = (
        values[name][..., ::step_days][..., :first] for name in ("susceptible", "rt")
    )
    outbreak = Outbreak(
        part.generation,
        infections,
        part.outside[first:],
        part.drawn("introductions", values) * part.step_weight,
        people,
        susceptible[..., -1] - infections[..., -1] / (people or np.inf),
    )
    ahead = simulate(outbreak, r)
    infections = np.concatenate([infections, ahead.infections], axis=-1)
    susceptible = np.concatenate([susceptible, ahead.susceptible], axis=-1)
    rt = np.concatenate([rt, r * ahead.susceptible], axis=-1)
    day = clock.step(clock.horizon)
    found = {"rt": rt[..., day], "susceptible": susceptible[..., day]}
    found["infections"] = infections[..., part.history + day] / step_days
    found |= {x.names.expected: _expected(x, values, infections) for x in layout.signals}
    return values | found


def _growth_model(layout: LaidOut) -> GrowthModel:
    """Learn from the signal that sets the scale. One that is no count stands for infections."""
    signal = layout.reference_signal
    daily = np.where(signal.period >= 0, sum(signal.completed()), np.nan)
    daily = np.maximum(daily, 0) / (1 if signal.is_count else signal.delay.sum())
    days = period_days(signal.cases, layout.clock.step_days)
    generation = layout.infections.spec.generation
    return learn(panel_of([daily], [signal.given.share_error], days, generation))


def _r_ahead(
    layout: LaidOut,
    growth_model: GrowthModel,
    values: Draws,
    rng: np.random.Generator,
    shared_rng: np.random.Generator,
) -> NDArray:
    """Return R_t by step ahead: each draw's growth today goes on as the growth model has it."""
    clock, weights = layout.clock, layout.infections.weights
    period = growth_model.panel.days / clock.step_days
    steady = _steady_r(layout, values, round(2 * growth_model.panel.days))
    today = np.maximum(values["rt"][..., len(clock.fitted) - 1], 1e-9)
    growth = _lasting(
        layout, growth_model, values, period * growth_rates(today / steady, weights).ravel()
    )
    when = np.arange(1, clock.steps(clock.horizon) - clock.steps() + 1) / period
    periods = int(when.max(initial=0)) + 1
    levels = growth_model.levels(periods, len(growth), rng, shared_rng, growth[:, None])
    between = np.maximum(1 - np.abs(when - np.arange(periods + 1)[:, None]), 0)
    rates = np.column_stack([growth, np.diff(levels[:, 0])]) @ between / period
    grid = np.linspace(rates.min(initial=0), rates.max(initial=0), 500)
    log_r = log_r_of_growth(grid, weights)
    r = np.exp(np.interp(rates, grid, log_r)).reshape(*today.shape, len(when))
    return steady[..., None] * r * values.get("gain_from_variants", 1)


def _lasting(layout: LaidOut, growth_model: GrowthModel, values: Draws, growth: NDArray) -> NDArray:
    """Return the part of each draw's growth today that goes on.

    The fit has it from a trend that no report has confirmed yet. The growth model has its own,
    from whole periods, which counts for more the less the reports show within one.
    """
    spread, own = _WIDENED * growth_model.states.spread[2, 0, -1], growth_model.states.growth[0, -1]
    coarse = min(layout.reference_signal.cases.usual_days / growth_model.panel.days, 1) ** 2
    kept, centre = 1 - coarse * growth.var() / (growth.var() + spread), np.median(growth)
    real = np.exp(-_DOUBTED * np.quantile(layout.reference_signal.overdispersion(values), 0.25))
    return real * (kept * centre + (1 - kept) * own) + kept**0.5 * (growth - centre)


def _steady_r(layout: LaidOut, values: Draws, days: int) -> NDArray:
    """Return the R_t at which infections would stay as they are: under 1 if some are brought in."""
    clock, part = layout.clock, layout.infections
    recent = slice(max(len(clock.fitted) - days, 0), len(clock.fitted))
    local = values["infections"][..., recent].mean(axis=-1) * clock.step_days + 1e-100
    arriving = part.drawn("introductions", values) * part.step_weight
    outside = part.outside[clock.step(0)[recent]].mean()
    return np.clip((local - arriving) / (local + outside), _LEAST_LOCAL, 1)


def _expected(signal: Signal, values: Draws, infections: NDArray) -> NDArray:
    """Return a signal's expected value by day, which goes on from each draw's last fitted one."""
    days, names = len(signal.clock.fitted), signal.names
    detection = values[names("detection")][..., days - 1 :]
    course = signal.delayed(infections, values, days - 1) * detection + 1e-100
    fitted = values[names.expected][..., :days]
    ahead = np.minimum(fitted[..., -1:] * (course[..., 1:] / course[..., :1]), 1e100)
    return np.concatenate([fitted, ahead], axis=-1)
