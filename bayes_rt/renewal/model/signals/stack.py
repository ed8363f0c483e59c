"""All the signals as one set of arrays, so that one compiled model serves any number of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import weekdays
from bayes_rt.renewal.model.inputs import Inputs
from bayes_rt.renewal.model.signals.calendar import WEEKDAYS
from bayes_rt.renewal.model.signals.effects import POWER, POWER_SD, SCALING, Effects, effects_of
from bayes_rt.renewal.model.signals.signal import Signal
from bayes_rt.renewal.names import View

Draws = dict[str, NDArray]
# What the graph reports of all signals at once.
STACKED = {"effects", "sizes", "weights", "means", "factors", "report_means", "doubts", "slopes"}
# What `unstack` makes of them for each signal and is not a parameter, with its dimension.
WORKING = {"detection": "date", "scale": "date", "expected_reports": "", "p_outlier": ""}


@dataclass(frozen=True)
class Stack:
    """The signals in their order. Effects on the days ahead alone come after all the others."""

    signals: tuple[Signal, ...]

    @cached_property
    def effects(self) -> list[Effects]:
        """Each signal's own effects."""
        return [effects_of(each) for each in self.signals]

    @cached_property
    def _is_ahead(self) -> NDArray:
        design = np.vstack([each.design for each in self.effects])
        return design.any(axis=1) & ~design[:, : len(self.signals[0].given)].any(axis=1)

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
        return not is_lone_count or bool({"power", "holiday"} & {*self.effects[0].roles})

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

    @cached_property
    def size_priors(self) -> dict[str, Prior | None]:
        """The priors of each signal's noise and then of each one's drift, by name."""
        noises = {
            x.names("overdispersion"): x.spec.overdispersion if x.spec.overdispersed else None
            for x in self.signals
        }
        for name, prior in [*noises.items()][1:]:
            if prior and prior.distribution not in ("lognormal", "fixed"):
                raise InputError(f"The prior on {name} must be lognormal, or its signal the first.")
        return noises | {f"drift_{x.names.observed}": x.drift for x in self.signals}

    def views(self) -> tuple[View, ...]:
        """Return each signal's names and place."""
        pairs = zip(self.signals, self.reports, strict=True)
        return tuple(View(each.names, reports, each.is_count) for each, reports in pairs)

    def labels(self) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
        """Return the dimensions of each signal's own variables, and their coordinates."""
        dims: dict[str, tuple[str, ...]] = {}
        coords: dict[str, Any] = {"weekday": WEEKDAYS}
        for each in self.signals:
            names, reported = each.names, each.names("report_date")
            dims |= names.named({name: (dim or reported,) for name, dim in WORKING.items()})
            dims |= {names.observed: (reported,), names.expected: ("date",)}
            dims[names("weekday_effect")] = ("weekday",)
            coords[reported] = each.cases.dates[each.cases.days > 0]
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
            np.broadcast_arrays(
                x.kind.code, x.widths, x.details, x.spec.outliers * x.spec.overdispersed
            )
            for x in signals
        ]
        priors = [*self.size_priors.values()]
        is_learnt = np.array([False, *(bool(x and not x.fixed) for x in priors[1:])])
        data = {
            "signal_table": [
                [len(x.delay), kernels.start, kernels.stop, reports.start, reports.stop]
                for x, kernels, reports in zip(signals, self._kernels, self.reports, strict=True)
            ],
            "links": self._links(),
            "bank": np.vstack(bank),
            "design": design[:count],
            "owner": owner[:count],
            "drifting": self.drifting[:count],
            "size_priors": np.array([_median_and_log_sd(each) for each in priors], float),
            "size_places": np.where(is_learnt, np.cumsum(is_learnt) - 1, -1),
            "offset": np.array([each.offset[:days] for each in self.effects]),
            "exposure": np.array([np.pad(each.exposure, (0, ahead)) for each in signals]),
            "period": np.array(periods),
            "day_of_week": weekdays(clock.dates(ahead)),
            "share_variance": np.concatenate([each.share_variance for each in signals]),
            "counts": np.concatenate([each.counts for each in signals]),
            "facts": np.hstack(facts).astype(float),
        }
        coords = {
            "signal": [each.names.observed for each in signals],
            "signal_effect": range(count),
            "size": range(len(priors)),
            "learnt_size": range(is_learnt.sum()),
            "weight": range(7 * len(signals) + self._kernels[-1].stop),
            "report": range(self.reports[-1].stop),
        }
        first = {"overdispersion": priors[0]} if priors[0] else {}
        return Inputs(data, coords | self.labels()[1], first)

    def _links(self) -> NDArray:
        """Return the logs of the weekday factors and the kernels' weights, by effect."""
        weekly = np.zeros((len(self.signals), 7, self.count() + 1))
        mixing = np.zeros((self._kernels[-1].stop, self.count() + 1))
        for number, (own, places) in enumerate(zip(self.effects, self.places, strict=True)):
            bank = self.signals[number].bank
            weekly[number][:, places[own.roles == "weekday"]] = own.weekday_basis
            if own.weekday_basis.size:
                weekly[number, :, -1] = self.signals[number].spec.weekday_mean or 0
            chosen = places[np.isin(own.roles, [*bank.scores])]
            mixing[self._kernels[number], [*chosen, -1]] = bank.links
        return np.vstack([*weekly, mixing])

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

    def unstack(self, stacked: Mapping[str, NDArray]) -> tuple[Draws, Draws]:
        """Return the signals' parameters, and their working values, under their own names."""
        sizes = zip(self.size_priors.items(), np.moveaxis(stacked["sizes"], -1, 0), strict=True)
        parameters = {name: x for (name, prior), x in sizes if prior and not prior.fixed}
        working, (count, days) = {}, (stacked[x].shape[-1] for x in ("effects", "means"))
        effects = np.zeros((*stacked["effects"].shape[:-1], self.count(1)))
        effects[..., :count] = stacked["effects"]
        for number, (signal, own) in enumerate(zip(self.signals, self.effects, strict=True)):
            names, drawn = signal.names, effects[..., self.places[number]]
            working[names.expected] = stacked["means"][..., number, :]
            working[names("detection")] = stacked["factors"][..., number, :]
            working[names("expected_reports")] = stacked["report_means"][..., self.reports[number]]
            working[names("p_outlier")] = stacked["doubts"][..., self.reports[number]]
            if len(self.signals) > 1 or "power" in own.roles:
                logs = own.log_factor(drawn, SCALING)[..., :days]
                working[names("scale")] = signal.scale * np.exp(logs)
            if own.weekday_basis.size:
                weekly = stacked["weights"][..., 7 * number : 7 * number + 7]
                parameters[names("weekday_effect")] = weekly
            if "power" in own.roles:
                power = POWER + POWER_SD * drawn[..., own.roles == "power"][..., 0]
                parameters[f"power_{names.observed}"] = power
            mixture = self._mixture(number, stacked["weights"])
            for role, means in signal.bank.means.items():
                parameters[f"{role}_{names.observed}"] = mixture @ means
        return parameters, working


def _slices(lengths: Any) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def _median_and_log_sd(prior: Prior | None) -> tuple[float, float]:
    if prior is None:
        return 0, 0
    return float(prior.quantile(0.5)), prior.parameters()[1]
