"""A fit's infections split by variant, from its typed cases."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.errors import NotEstimableError
from bayes_rt.data.cases import Cases
from bayes_rt.engine.sample.trace import dataset
from bayes_rt.intervals.renewal_equation import growth_rates
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.renewal.variants.posterior import draw_unknowns
from bayes_rt.renewal.variants.replacement import Typed, first_guess
from bayes_rt.transmission.clock import TAIL, Clock
from bayes_rt.transmission.shift import Shift

# Shares are run this many days past the horizon, to find when each passes half.
LOOKING_AHEAD = 120
_DRAWS, _MOST_WAVES = 1000, 12


@dataclass(frozen=True, eq=False)
class Split:
    """Draws, then variants, then days up to the horizon.

    Attributes
    ----------
    relative_r
        Each variant's R over that of all infections under the reference's generation time.
    gain
        What the variants add to the log of that R, beside the reference's.
    correction
        By day, the true R of all infections over that one.
    half
        The first day on which each has over half of the infections; infinity for none.
    centres
        The day on which the typed cases say most of each variant.
    """

    names: tuple[str, ...]
    typed: pd.DataFrame
    generations: list[NDArray]
    advantage: NDArray
    shares: NDArray
    relative_r: NDArray
    half: NDArray
    centres: NDArray
    gain: Shift
    correction: NDArray

    def gain_ahead(self, clock: Clock, values: Mapping[str, NDArray]) -> NDArray:
        """Return each draw's factor on R_t by step ahead, as variants go on replacing others."""
        gain, noise = (
            self.gain.on(clock.dates(clock.horizon)[:: clock.step_days]),
            values["shift_noise"],
        )
        logs = gain.mean + noise[..., noise.shape[-1] - len(gain.information) :] @ gain.basis
        return np.exp(logs[..., clock.steps() :] - logs[..., clock.steps() - 1, None])

    def added_to(self, groups: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
        """Return a fit's groups with one for the variants, and with the R of all put right."""
        parts = [groups[name]["rt"] for name in ("posterior", "predictions")]
        days, whole = parts[0].sizes["date"], np.concatenate(parts, axis=-1)
        flat = whole.reshape(-1, 1, whole.shape[-1])
        chosen = np.linspace(0, len(flat) - 1, _DRAWS).astype(int)
        rt = flat[chosen] * self.relative_r
        rates = [
            growth_rates(np.maximum(rt[:, place, day], 1e-9), self.generations[place])
            - growth_rates(np.maximum(rt[:, 0, day], 1e-9), self.generations[0])
            for place, day in enumerate(self.centres)
        ]
        arrays = {"rt": rt, "share": self.shares, "advantage": self.advantage, "half": self.half}
        arrays["growth_advantage"] = np.transpose(rates)
        dims = {name: ("variant", "date")[: x.ndim - 1] for name, x in arrays.items()}
        coords = {"variant": self.names, "date": self.gain.dates}
        group = dataset({name: x[None] for name, x in arrays.items()}, dims, coords)
        group["typed"] = xr.DataArray(self.typed, dims=("typed_date", "variant"))
        return groups | {
            "variants": group,
            "posterior": groups["posterior"].assign(rt=parts[0] * self.correction[:days]),
            "predictions": groups["predictions"].assign(rt=parts[1] * self.correction[days:]),
        }


def split_by_variant(
    typed: Mapping[str, Cases], model: RenewalModel, clock: Clock, total: NDArray, delay: NDArray
) -> Split:
    """Learn the variants' advantages, given rough infections by step and the delay to a case."""
    specs = [model.variant(name) for name in typed]
    assert model.generation is not None
    generations = [(each.generation or model.generation).weights(TAIL) for each in specs]
    by_step = [clock.generation(each) for each in generations]
    span = max(map(len, by_step))
    weights = np.array([np.pad(each, (0, span - len(each)))[:0:-1] for each in by_step])
    past, steps = max(span, len(delay)), clock.steps(clock.horizon + LOOKING_AHEAD)
    total = total[np.clip(np.arange(-past, steps) - clock.steps(), -len(total), -1)]
    table, data = _typed(typed, clock, total, delay, past)
    replacement, guess = first_guess(total, past, weights, data, max(7 / clock.step_days, 1))
    priors = np.array([each.advantage.parameters() for each in specs[1:]])
    unknowns = draw_unknowns(replacement, data, guess, priors, _DRAWS)

    step = past + clock.step(clock.horizon + LOOKING_AHEAD)
    shares, advantage, pressure = (x[step].T for x in replacement.run(unknowns, len(total)))
    half = np.where((shares > 0.5).any(axis=-1), (shares > 0.5).argmax(axis=-1), np.inf)
    dates, fitted = clock.dates(clock.horizon), len(clock.fitted)
    shares, advantage, pressure = (x[..., : len(dates)] for x in (shares, advantage, pressure))
    as_reference = np.array([weights[0] @ total[t - span + 1 : t] for t in step[: len(dates)]])
    gain = (advantage * pressure).sum(axis=1) / as_reference
    relative_r = np.where(shares > 0, advantage / gain[:, None], np.nan)
    usual = np.median(shares[..., :fitted], axis=0)
    risen = np.diff(np.maximum.accumulate(usual, axis=1), prepend=usual[:, :1])
    return Split(
        tuple(typed),
        table,
        generations,
        np.exp(np.pad(unknowns[:, : len(priors)], ((0, 0), (1, 0)))),
        shares,
        relative_r,
        half,
        (risen + 1e-9 * usual * (1 - usual)).argmax(axis=1),
        _as_shift(dates, np.log(gain)),
        np.median(as_reference / pressure.sum(axis=1), axis=0),
    )


def _typed(
    typed: Mapping[str, Cases], clock: Clock, total: NDArray, delay: NDArray, past: int
) -> tuple[pd.DataFrame, Typed]:
    """Return the reports that have typed cases. A variant's empty cell beside others is none."""
    series = [each.on(clock.fitted) for each in typed.values()]
    reports = max(series, key=lambda each: np.count_nonzero(each.days))
    counts = np.transpose([reports.totals(each.counts) for each in series])
    if np.count_nonzero(kept := counts.sum(axis=1) > 0) < 3:
        raise NotEstimableError("Not estimable: variants need three reports with typed cases.")
    period, step = reports.period(), past + clock.step(0)
    sources = np.zeros((len(counts), past + clock.steps()))
    for day in np.flatnonzero(period >= 0):
        sources[period[day], step[day] - len(delay) + 1 : step[day] + 1] += delay
    sources = (sources * total[: sources.shape[1]])[kept]
    table = pd.DataFrame(counts, reports.dates[reports.days > 0], [*typed])[kept]
    return table.rename_axis("typed_date"), Typed(
        counts[kept], sources / sources.sum(axis=1, keepdims=True)
    )


def _as_shift(dates: pd.Index, draws: NDArray) -> Shift:
    mean = draws.mean(axis=0)
    _, sizes, waves = np.linalg.svd((draws - mean) / len(draws) ** 0.5, full_matrices=False)
    return Shift.plain(dates, mean, (sizes[:, None] * waves)[:_MOST_WAVES])
