"""All the signals as one set of arrays, so that one compiled model serves any number of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import weekdays
from bayes_rt.engine.compile.inputs import Inputs
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.signals.calendar import WEEKDAYS
from bayes_rt.signals.effects import EXPOSING, SCALING, Effects, effects_of
from bayes_rt.signals.guide.noise import unguided_noise
from bayes_rt.signals.names import View
from bayes_rt.signals.signal import Signal

# Weights with a given total: their logs by effect with a constant, those effects, and the total.
_Group = tuple[NDArray, NDArray, int]
# What the graph reports of all signals at once.
STACKED = {
    *("signal_effects", "signal_sizes", "signal_noises", "signal_weights"),
    *("daily_means", "daily_factors", "report_means", "outlier_probabilities", "report_slopes"),
}
# What `working` makes of them for each signal, with its dimension.
WORKING = {
    **dict.fromkeys(("detection", "scale", "exposure_factor"), "date"),
    **dict.fromkeys(("expected_reports", "p_outlier"), ""),
}


@dataclass(frozen=True)
class Stack:
    """The signals in their order. Effects on the days ahead alone come after all the others.

    The graph is given the noise of the signals at `given_places`, whose prior can be of any family.
    """

    signals: tuple[Signal, ...]
    given_places: tuple[int, ...] = (0,)

    @cached_property
    def effects(self) -> list[Effects]:
        """Each signal's own effects."""
        return [effects_of(each) for each in self.signals]

    @cached_property
    def _is_ahead(self) -> NDArray:
        return np.concatenate([each.is_ahead(self.signals[0].clock) for each in self.effects])

    @cached_property
    def places(self) -> list[NDArray]:
        """Where each signal's effects are among all."""
        place = np.argsort(np.argsort(self._is_ahead, kind="stable"))
        return [place[part] for part in _slices(len(each.roles) for each in self.effects)]

    @cached_property
    def reports(self) -> list[slice]:
        """Where each signal's reports are among all."""
        return _slices(len(each.counts) for each in self.signals)

    @cached_property
    def _kernels(self) -> list[slice]:
        return _slices(len(each.bank.kernels) for each in self.signals)

    @property
    def is_coupled(self) -> bool:
        """Whether some effects are hard to tell from a change in the infections."""
        is_lone_count = len(self.signals) == 1 and self.signals[0].is_count
        return not is_lone_count or bool({"power", "holiday", *EXPOSING} & {*self.effects[0].roles})

    def count(self, ahead: int = 0) -> int:
        """Return the number of effects."""
        return len(self._is_ahead) - (0 if ahead else int(self._is_ahead.sum()))

    @cached_property
    def drifting(self) -> NDArray:
        """The place among the sizes of the one that multiplies each effect, or -1."""
        drifting = np.full(self.count(1), -1)
        for number, (own, places) in enumerate(zip(self.effects, self.places, strict=True)):
            drifting[places[own.roles == "drift"]] = len(self.signals) + number
        return drifting

    def effect_sizes(self, sizes: NDArray) -> NDArray:
        """Return what multiplies each effect on the fitted days, from the sizes of one draw."""
        return np.append(sizes, 1)[self.drifting[: self.count()]]

    @cached_property
    def size_priors(self) -> dict[str, Prior | None]:
        """The priors of each signal's noise and then of each one's drift, by name."""
        noises = {
            x.names("overdispersion"): x.spec.overdispersion if x.spec.overdispersed else None
            for x in self.signals
        }
        for place, (name, prior) in enumerate(noises.items()):
            is_lognormal = not prior or prior.fixed or prior.is_lognormal
            if not is_lognormal and place not in self.given_places:
                raise InputError(f"The prior on {name} must be lognormal and not truncated.")
        return noises | {f"drift_{x.names.observed}": x.drift for x in self.signals}

    def views(self) -> tuple[View, ...]:
        """Return each signal's names and place."""
        pairs = zip(self.signals, self.reports, strict=True)
        return tuple(View(each.names, reports, each.is_count) for each, reports in pairs)

    def labels(self) -> tuple[dict[str, tuple[str, ...]], dict[str, ArrayLike]]:
        """Return the dimensions of each signal's own variables, and their coordinates."""
        dims: dict[str, tuple[str, ...]] = {}
        ends = self.signals[0].clock.earlier_epochs
        coords: dict[str, ArrayLike] = {"weekday": WEEKDAYS, "epoch_end": ends}
        for each in self.signals:
            names, reported = each.names, each.names("report_date")
            dims |= names.named({name: (dim or reported,) for name, dim in WORKING.items()})
            dims |= {names.observed: (reported,), names.expected: ("date",)}
            dims[names("weekday_effect")] = ("weekday",)
            dims[names("earlier_overdispersion")] = ("epoch_end",)
            dims[names("kernel")] = (names("kernel_lag"),)
            coords[names("kernel_lag")] = each.lags
            coords[reported] = each.report_dates
            if each.scale_changes:
                dims[f"scale_change_{names.observed}"] = (names("change_from"),)
                coords[names("change_from")] = each.change_dates
        return dims, coords

    def inputs(self, ahead: int) -> Inputs:
        """Return what the graph reads, for the fitted days and none or all of those ahead."""
        signals, clock = self.signals, self.signals[0].clock
        days, count = len(clock.fitted) + ahead, self.count(ahead)
        design, owner = np.zeros((self.count(1), days)), np.full(self.count(1), -1)
        for number, (own, places) in enumerate(zip(self.effects, self.places, strict=True)):
            design[places], owner[places[own.design.any(axis=1)]] = own.design[:, :days], number
        span = max(len(each.delay) for each in signals)
        bank = [
            np.pad(x.bank.kernels * x.scale, ((0, 0), (0, span - len(x.delay)))) for x in signals
        ]
        periods = [
            np.pad(np.where(x.period < 0, -1, x.period + at.start), (0, ahead), constant_values=-1)
            for x, at in zip(signals, self.reports, strict=True)
        ]
        facts = [
            np.broadcast_arrays(x.kind.code, x.widths, x.details, x.outlier_probability)
            for x in signals
        ]
        priors = [*self.size_priors.values()]
        is_learnt = np.array([bool(x and not x.fixed) for x in priors])
        is_learnt[[*self.given_places]] = False
        links, groups, weekday_rows = self._weights
        change_sds = np.array([x.noise_change_sd for x in signals])
        data = {
            "signal_table": [
                [len(x.delay), kernels.start, kernels.stop, reports.start, reports.stop]
                for x, kernels, reports in zip(signals, self._kernels, self.reports, strict=True)
            ],
            "weight_links": links,
            "weight_groups": groups,
            "kernel_bank": np.vstack(bank),
            "effect_design": design[:count],
            "effect_owner": owner[:count],
            "effect_size_places": self.drifting[:count],
            "size_priors": np.array([_median_and_log_sd(each) for each in priors], float),
            "size_places": np.where(is_learnt, np.cumsum(is_learnt) - 1, -1),
            "given_places": np.array(self.given_places, int),
            "step_of_day": clock.step(ahead),
            "log_offset": np.array([each.offset[:days] for each in self.effects]),
            "exposure": np.array([np.pad(each.exposure, (0, ahead)) for each in signals]),
            "period": np.array(periods),
            "weekday_row": weekday_rows[:, :days],
            "earlier_share": np.array([x.patterns_around(clock, ahead)[2] for x in self.effects]),
            "noise_change_sd": change_sds,
            "epoch_of_report": np.concatenate([each.epoch for each in signals]),
            "share_variance": np.concatenate([each.share_variance for each in signals]),
            "counts": np.concatenate([each.counts for each in signals]),
            "report_facts": np.hstack(facts).astype(float),
        }
        coords = {
            "signal_name": [each.names.observed for each in signals],
            "signal_effect": range(count),
            "signal_size": range(len(priors)),
            "learnt_size": range(is_learnt.sum()),
            "signal_weight": range(len(links)),
            "noise_epoch": range(clock.epochs),
            "noise_change": range(np.count_nonzero(change_sds) * (clock.epochs - 1)),
            "any_report": range(self.reports[-1].stop),
        }
        return Inputs(data, coords | self.labels()[1])

    def no_guide(self) -> dict[str, NDArray]:
        """Return the signals' part of the guide under which every unknown follows its prior."""
        none = np.zeros((0, 0))
        return {
            "noise_guide": np.array([unguided_noise(each) for each in self.signals]),
            "effect_guide": np.zeros((3, self.count())),
            **dict.fromkeys(("effect_mixing", "noise_coupling", "chance_coupling"), none),
        }

    @cached_property
    def _weights(self) -> tuple[NDArray, NDArray, NDArray]:
        """The logs of the weights by effect, their groups, and each day's two weekday rows.

        The rows are each signal's latest weekday factors, the kernels' weights, and the factors of
        earlier epochs. A group has its rows, the effects that act on them, and their total.
        """
        clock, signals = self.signals[0].clock, len(self.signals)
        latest: list[_Group] = []
        earlier: list[_Group] = []
        mixing, weekday_rows = [], []
        for number, (own, places) in enumerate(zip(self.effects, self.places, strict=True)):
            signal, chosen = self.signals[number], places[own.roles == "weekday"]
            mean = np.zeros((7, 1)) + np.reshape(signal.spec.weekday_mean or 0, (-1, 1))
            weekly = [
                (np.hstack([pattern, mean * bool(len(chosen))]), chosen, 7)
                for pattern in own.weekday_patterns
            ]
            first = 7 * (signals + len(earlier)) + self._kernels[-1].stop
            starts = np.append(7 * number, first + 7 * np.arange(len(weekly) - 1))
            day_of_week = weekdays(clock.dates(clock.horizon))
            *around, _ = own.patterns_around(clock, clock.horizon)
            weekday_rows.append(starts[np.transpose(around)] + day_of_week[:, None])
            latest, earlier = [*latest, weekly[0]], earlier + weekly[1:]
            scoring = places[np.isin(own.roles, [*signal.bank.scores])]
            mixing.append((signal.bank.links, scoring, 1))
        every = latest + mixing + earlier
        rows = _slices(len(logs) for logs, _, _ in every)
        links, groups = np.zeros((rows[-1].stop, self.count() + 1)), []
        for at, (logs, chosen, total) in zip(rows, every, strict=True):
            links[at, [*chosen, -1]] = logs
            first = chosen[0] if len(chosen) else 0
            groups.append([at.start, at.stop, first, first + len(chosen), total])
        return links, np.array(groups), np.array(weekday_rows)

    def kernel(self, number: int, weights: NDArray) -> NDArray:
        """Return a signal's kernel under the weights that the graph reports."""
        signal = self.signals[number]
        return self._mixture(number, weights) @ signal.bank.kernels * signal.scale

    def _mixture(self, number: int, weights: NDArray) -> NDArray:
        return weights[..., 7 * len(self.signals) :][..., self._kernels[number]]

    def split(self, by_report: NDArray) -> Draws:
        """Return values for all reports under each signal's name."""
        pairs = zip(self.signals, self.reports, strict=True)
        return {each.names.observed: by_report[..., at] for each, at in pairs}

    def parameters(self, stacked: Mapping[str, NDArray]) -> Draws:
        """Return the signals' parameters under their own names."""
        sizes = zip(
            self.size_priors.items(), np.moveaxis(stacked["signal_sizes"], -1, 0), strict=True
        )
        parameters = {name: x for (name, prior), x in sizes if prior and not prior.fixed}
        for number, (signal, own) in enumerate(zip(self.signals, self.effects, strict=True)):
            names = signal.names
            if signal.noise_change_sd and signal.clock.epochs > 1:
                parameters[names("earlier_overdispersion")] = stacked["signal_noises"][
                    ..., number, 1:
                ]
            if own.weekday_contrasts:
                weekly = stacked["signal_weights"][..., 7 * number : 7 * number + 7]
                parameters[names("weekday_effect")] = weekly
            for place in self.places[number][own.roles == "power"]:
                power = (
                    signal.spec.power_mean
                    + signal.spec.power_sd * stacked["signal_effects"][..., place]
                )
                parameters[f"power_{names.observed}"] = power
            for place in self.places[number][own.roles == "scale"] if signal.given.site else ():
                logs = signal.scale_sd * stacked["signal_effects"][..., place]
                parameters[f"site_scale_{names.observed}"] = signal.scale * np.exp(logs)
            if signal.scale_changes:
                scores = stacked["signal_effects"][
                    ..., self.places[number][own.roles == "scale_change"]
                ]
                logs = signal.log_sizes + signal.spec.scale_change_sd * scores
                parameters[f"scale_change_{names.observed}"] = np.exp(logs)
            mixture = self._mixture(number, stacked["signal_weights"])
            for role, means in signal.bank.means.items():
                parameters[f"{role}_{names.observed}"] = mixture @ means
        return parameters

    def working_names(self) -> set[str]:
        """Return the names of the signals' variables in the definition that are no estimates."""
        working = set()
        for signal, effects in zip(self.signals, self.effects, strict=True):
            own = [*WORKING, "noise_by_epoch", "kernel"]
            own += ["weekday_effect"] * (not effects.weekday_contrasts)
            working |= {signal.names.expected, *map(signal.names, own)}
        return working

    def working(self, stacked: Mapping[str, NDArray]) -> Draws:
        """Return the signals' working values under their own names."""
        working: Draws = {}
        count, days = (stacked[name].shape[-1] for name in ("signal_effects", "daily_means"))
        effects = np.zeros((*stacked["signal_effects"].shape[:-1], self.count(1)))
        effects[..., :count] = stacked["signal_effects"]
        for number, (signal, own) in enumerate(zip(self.signals, self.effects, strict=True)):
            names, reports = signal.names, self.reports[number]
            means, factors = (stacked[x][..., number, :] for x in ("daily_means", "daily_factors"))
            if np.isin(own.roles, EXPOSING).any():
                # The graph has the error in the exposure as one more factor on a day's mean.
                exposed = np.exp(own.log_exposure(effects[..., self.places[number]])[..., :days])
                working[names("exposure_factor")] = exposed
                means, factors = means / exposed, factors / exposed
            # A compartmental model's series may be called "reports".
            working.setdefault(names.expected, means)
            working[names("detection")] = factors
            working[names("expected_reports")] = stacked["report_means"][..., reports]
            working[names("p_outlier")] = stacked["outlier_probabilities"][..., reports]
            working[names("noise_by_epoch")] = stacked["signal_noises"][..., number, :]
            working[names("kernel")] = self.kernel(number, stacked["signal_weights"])
            if own.shows_scale(len(self.signals)):
                logs = own.log_factor(effects[..., self.places[number]], SCALING)[..., :days]
                working[names("scale")] = signal.scale * np.exp(logs)
        return working


def _slices(lengths: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def _median_and_log_sd(prior: Prior | None) -> tuple[float, float]:
    if prior is None:
        return 0, 0
    return float(prior.quantile(0.5)), prior.parameters()[1]
