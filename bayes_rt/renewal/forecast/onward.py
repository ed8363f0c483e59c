"""R_t ahead as the series's outlook has it, and the infections and reports that follow from it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_rt.intervals.renewal_equation import growth_rates, log_r_of_growth
from bayes_rt.outlook.learning import Outlook, learn
from bayes_rt.outlook.panel import panel_of, period_days
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.signals.signal import Signal

Draws = dict[str, NDArray]

# Once this share of a population has been infected, its depletion is what will slow the outbreak.
_DEPLETED = 0.05
# Errors in reports last for days, so the noisier they are, the less of their growth is real.
_DOUBTED = 2.5
# The outlook's doubt about today's growth, beside a fit's, is this many times its own variance.
_WIDENED = 4.0
_LEAST_LOCAL = 0.05


def follows_outlook(layout: Layout) -> bool:
    """Whether R_t ahead is left open. A model that says what comes next is taken at its word."""
    spec, main = layout.infections.spec, layout.ruler
    could_be_counted = (spec.population or np.inf) * (1 - spec.immune) * main.delay.sum()
    seen = main.counts if main.is_count else main.completed()[0]
    depleted = seen.sum() / layout.clock.step_days > _DEPLETED * could_be_counted
    return spec.renewal == "latent" and not depleted and layout.transmission.is_open()


def run_on(layout: Layout, values: Draws, rng: np.random.Generator) -> Draws:
    """Return `values` with what lies ahead replaced. Nobody who is already infected is touched.

    Each signal also gets a "tempered" form: its mean ahead, as what it detects drifts.
    """
    clock, part = layout.clock, layout.infections
    outlook, step_days = _outlook(layout), clock.step_days
    infections = np.concatenate(
        [values["seeded"], values["infections"][..., ::step_days] * step_days], axis=-1
    )
    susceptible = values["susceptible"][..., ::step_days].copy()
    rt = values["rt"][..., ::step_days].copy()
    first, span = clock.steps(), len(part.generation)
    arriving, people = part.drawn("introductions", values) * part.pooling, part.spec.population
    among_all = _r_ahead(layout, outlook, values, rng) / susceptible[..., first - 1 : first]
    for step in range(first, rt.shape[-1]):
        now = part.history + step
        if people:
            susceptible[..., step] = susceptible[..., step - 1] - infections[..., now - 1] / people
        pressure = infections[..., now - span : now] @ part.generation + part.outside[step]
        force = np.minimum(among_all[..., step - first] * pressure + arriving, 1e100)
        rt[..., step] = among_all[..., step - first] * susceptible[..., step]
        infections[..., now] = (
            -susceptible[..., step] * people * np.expm1(-force / people) if people else force
        )
    day = clock.step(clock.horizon)
    found = {"rt": rt[..., day], "susceptible": susceptible[..., day]}
    found["infections"] = infections[..., part.history + day] / step_days
    for signal in layout.signals:
        drift = outlook.drift(clock.horizon, rt[..., 0].size, rng, np.random.default_rng(1))
        expected = found[signal.names.expected] = _expected(signal, values, infections)
        ahead = expected[..., len(clock.fitted) :]
        found[signal.names.form("tempered")] = ahead * np.exp(drift).reshape(ahead.shape)
    return values | found


def _outlook(layout: Layout) -> Outlook:
    """Learn from the signal that sets the scale. One that is no count stands for infections."""
    signal = layout.ruler
    daily = np.where(signal.period >= 0, sum(signal.completed()), np.nan)
    daily = np.maximum(daily, 0) / (1 if signal.is_count else signal.delay.sum())
    days = period_days(signal.cases, layout.clock.step_days)
    generation = layout.infections.spec.generation
    return learn(panel_of([daily], [signal.given.share_error], days, generation))


def _r_ahead(layout: Layout, outlook: Outlook, values: Draws, rng: np.random.Generator) -> NDArray:
    """Return R_t by step ahead: each draw's growth today goes on as the outlook has it."""
    clock, weights = layout.clock, layout.infections.weights
    period = outlook.panel.days / clock.step_days
    steady = _steady_r(layout, values, round(2 * outlook.panel.days))
    today = np.maximum(values["rt"][..., len(clock.fitted) - 1], 1e-9)
    growth = _lasting(
        layout, outlook, values, period * growth_rates(today / steady, weights).ravel()
    )
    when = np.arange(1, clock.steps(clock.horizon) - clock.steps() + 1) / period
    periods = int(when.max(initial=0)) + 1
    # Draws of one number stray together in every fit, so that regions can be added up.
    levels = outlook.levels(periods, len(growth), rng, np.random.default_rng(0), growth[:, None])
    between = np.maximum(1 - np.abs(when - np.arange(periods + 1)[:, None]), 0)
    rates = np.column_stack([growth, np.diff(levels[:, 0])]) @ between / period
    grid = np.linspace(rates.min(initial=0), rates.max(initial=0), 500)
    log_r = log_r_of_growth(grid, weights)
    r = np.exp(np.interp(rates, grid, log_r)).reshape(*today.shape, len(when))
    return steady[..., None] * r * _gain_ahead(layout, values)


def _lasting(layout: Layout, outlook: Outlook, values: Draws, growth: NDArray) -> NDArray:
    """Return the part of each draw's growth today that goes on.

    The fit has it from a trend that no report has confirmed yet. The outlook has its own estimate,
    from whole periods, which counts for more the less the reports show within one.
    """
    spread, own = _WIDENED * outlook.states.spread[2, 0, -1], outlook.states.growth[0, -1]
    coarse = min(layout.ruler.cases.usual_days / outlook.panel.days, 1) ** 2
    kept, centre = 1 - coarse * growth.var() / (growth.var() + spread), np.median(growth)
    real = np.exp(-_DOUBTED * np.quantile(layout.ruler.overdispersion(values), 0.25))
    return real * (kept * centre + (1 - kept) * own) + kept**0.5 * (growth - centre)


def _steady_r(layout: Layout, values: Draws, days: int) -> NDArray:
    """Return the R_t at which infections would stay as they are: under 1 if some are brought in."""
    clock, part = layout.clock, layout.infections
    recent = slice(max(len(clock.fitted) - days, 0), len(clock.fitted))
    local = values["infections"][..., recent].mean(axis=-1) * clock.step_days + 1e-100
    arriving = part.drawn("introductions", values) * part.pooling
    outside = part.outside[clock.step(0)[recent]].mean()
    return np.clip((local - arriving) / (local + outside), _LEAST_LOCAL, 1)


def _gain_ahead(layout: Layout, values: Draws) -> NDArray | float:
    """Return the factor on R_t from variants that go on replacing others."""
    if not layout.split:
        return 1.0
    clock = layout.clock
    gain = layout.split.gain.on(clock.dates(clock.horizon)[:: clock.step_days])
    noise = values["shift_noise"]
    logs = gain.mean + noise[..., noise.shape[-1] - len(gain.pull) :] @ gain.basis
    return np.exp(logs[..., clock.steps() :] - logs[..., clock.steps() - 1, None])


def _expected(signal: Signal, values: Draws, infections: NDArray) -> NDArray:
    """Return a signal's expected value by day, which goes on from each draw's last fitted one."""
    clock, names = signal.clock, signal.names
    days, span = len(clock.fitted), len(signal.delay)
    steps = clock.step(clock.horizon)[days - 1 :]
    before = np.maximum(np.arange(-(steps[-1] - steps[0] + span), 0) + infections.shape[-1], 0)
    delayed = sliding_window_view(infections[..., before], span, axis=-1) @ signal.delay
    course = delayed[..., steps - steps[0]] * values[names("detection")][..., days - 1 :] + 1e-100
    fitted = values[names.expected][..., :days]
    ahead = np.minimum(fitted[..., -1:] * (course[..., 1:] / course[..., :1]), 1e100)
    return np.concatenate([fitted, ahead], axis=-1)
