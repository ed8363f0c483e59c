"""A parent as the sum of its children's draws."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.predictions import period_totals
from bayes_rt.ahead.simple import calendar_factors
from bayes_rt.data.cases import Cases
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import dataset, noisy_counts
from bayes_rt.intervals.renewal_equation import growth_rates
from bayes_rt.regions.pooled.sharing import DRAWS
from bayes_rt.renewal.fitting import make_fit
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel

# What a region adds to its parent: `DRAWS` rows each, by day up to the end of the forecast.
Part = dict[str, NDArray]


def adds_up(fit: Fit) -> bool:
    """Whether a fit's infections are in the people that its first signal counts."""
    own = fit.about["signals"][fit.signals[0]]
    return bool(fit.converged and own["kind"] == "count" and own["is_ruler"] and not own["site"])


def part_of(fit: Fit, common: NDArray | None = None) -> Part:
    """Return a region's part.

    Regions are sampled apart, so each has its own draws of the shared course. They are moved to the
    `common` draws, by regression, or the sum would average that doubt away.
    """
    tree, name = fit.tree, fit.signals[0]

    def rows(*arrays: Any) -> NDArray:
        joined = np.concatenate(arrays, axis=-1)
        return joined.swapaxes(0, 1).reshape(-1, joined.shape[-1])

    past, ahead = tree["fitted"], tree["predictions"]
    expected = rows(past[f"expected_{name}"], ahead[f"expected_{name}"])
    own = rows(past[f"expected_{name}"], ahead.get(f"tempered_{name}", ahead[f"expected_{name}"]))
    infections = rows(tree["posterior"]["infections"], ahead["infections"])
    rt = rows(tree["posterior"]["rt"], ahead["rt"])
    kept, horizon = np.arange(DRAWS) % len(rt), ahead.sizes["date"]
    change = np.ones((DRAWS, 3 * rt.shape[1]))
    if common is not None:
        noise = rows(past["shift_noise"])[:, : common.shape[1]]
        noise, logs = noise - noise.mean(axis=0), np.log(np.hstack([rt, expected, own]) + 1e-9)
        slopes = np.linalg.lstsq(noise, logs - logs.mean(axis=0))[0]
        change = np.exp((common - noise[kept]) @ slopes)
    of_r, of_counts, of_own = np.split(change, 3, axis=1)
    # Infections move as the counts that they later become.
    lag = round(fit.about["signals"][name]["lag"])
    of_infections = of_own[:, np.minimum(np.arange(rt.shape[1]) + lag, rt.shape[1] - 1)]
    level = expected / rows(*calendar_factors(fit))
    part = {
        "infections": infections[kept] * of_infections,
        "pressure": infections[kept] * of_infections / np.maximum(rt[kept] * of_r, 1e-9),
        "expected": expected[kept] * of_counts,
        "level": level[kept] * of_counts,
        "noise": (expected[:, -1 - horizon] * rows(fit.overdispersion()[..., None])[:, 0])[
            kept, None
        ]
        ** 2,
    }
    for form, moved in (("", of_own), ("tempered_", of_own), ("renewal_", of_counts)):
        if form + name in ahead:
            part[f"{form}ahead"] = (
                rows(ahead[form + name])[kept] * moved[:, rt.shape[1] - horizon :]
            )
    return {key: x.astype(np.float32) for key, x in part.items()}


def added(parts: Iterable[Part]) -> Part:
    """Add up regions that end on the same day. A form that any lacks is left out."""
    total: Part = {}
    for part in parts:
        if not total:
            total = {key: x.astype(float) for key, x in part.items()}
            continue
        for key in [*total]:
            if key not in part:
                del total[key]
                continue
            days = max(total[key].shape[1], part[key].shape[1])
            total[key] = _last(total[key], days) + _last(part[key], days)
    return total


def _last(values: NDArray, days: int) -> NDArray:
    return np.pad(values, ((0, 0), (max(days - values.shape[1], 0), 0)))[:, -days:]


def sum_fit(
    name: str,
    cases: Cases,
    model: RenewalModel,
    part: Part,
    settings: Sampling,
    children: list[Diagnostics],
) -> Fit:
    """Return a parent's fit, of its first signal `name`, from its children's summed parts."""
    horizon = part["ahead"].shape[1]
    layout = prepare({name: cases}, model, horizon)
    signal, clock, rng = layout.signals[0], layout.clock, np.random.default_rng(settings.seed)
    days, dates = len(clock.fitted), clock.dates(horizon)
    daily = {
        x: _last(part[x], len(dates))[None] for x in ("infections", "pressure", "expected", "level")
    }
    daily["rt"] = (daily["infections"] + 1e-9) / (daily.pop("pressure") + 1e-9)
    daily["detection"] = (daily["expected"] + 1e-9) / (daily.pop("level") + 1e-9)
    daily[signal.names.expected] = daily.pop("expected")
    past = {key: x[..., :days] for key, x in daily.items()}
    expected = past[signal.names.expected]
    noise = np.sqrt(part["noise"].T) / (expected[..., -1] + 1e-9)
    ahead = {key: x[..., days:] for key, x in daily.items()}
    ahead |= {
        key.replace("ahead", name): x[None] for key, x in part.items() if key.endswith("ahead")
    }
    ahead |= {key: np.rint(ahead[key]) for key in (name, f"renewal_{name}") if key in ahead}
    means = signal.by_report(expected)
    rates = growth_rates(np.maximum(past["rt"][..., -1], 1e-9), layout.infections.weights)
    fitted = {key: past.pop(key) for key in (signal.names.expected, "detection")}
    fitted |= {"growth_rate": rates / clock.step_days, "p_outlier": 0 * means}
    dims, coords = layout.stack.labels()
    dims |= dict.fromkeys(ahead, ("date",)) | {"p_outlier": ("report_date",)}
    coords["date"] = clock.fitted
    values = {signal.names.expected: expected, "overdispersion": noise}
    groups = {
        "posterior": dataset(past | {"overdispersion": noise}, dims, coords),
        "fitted": dataset(fitted, dims, coords),
        "posterior_predictive": dataset(
            {name: noisy_counts(means, noise[..., None], rng)}, {name: ("report_date",)}, coords
        ),
        "predictions": period_totals(layout, values, ahead, rng),
    }
    note = "This is the sum of the draws of the regions within it."
    return make_fit(
        layout,
        model,
        groups,
        settings,
        replace(worst(children), leapfrog_steps=0, sampling_cpu_seconds=0),
        [note],
    )


def worst(every: list[Diagnostics]) -> Diagnostics:
    """Return the diagnostics of several fits as one: the worst of each check, and all the cost."""
    how = {"max_rhat": max, "attempts": max} | dict.fromkeys(
        ("min_ess", "min_ess_bulk", "min_ess_tail"), min
    )
    joined: dict[str, Any] = {
        name: join(getattr(x, name) for x in every) for name, join in how.items()
    }
    summed = ("divergences", "leapfrog_steps", "sampling_cpu_seconds")
    joined |= {name: sum(getattr(x, name) for x in every) for name in summed}
    return replace(every[0], **joined)
