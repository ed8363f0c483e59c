"""Pooling in three steps, beside one run of NUTS over all regions with their exact likelihoods.

The joint fit samples the shared course's t-distributed steps and their scales. Each region keeps
the priors on its departure and its noise that pooling gave it. Usage: joint.py [SHARE COUNTED].
"""

import sys
from dataclasses import replace

import numpy as np
import nutpie
import pandas as pd
from common import scenarios, show
from nutpie.compiled_pyfunc import from_pyfunc

import bayes_rt as br
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.mixing import mixing
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.borrowing import learn_sharing
from bayes_rt.regions.pooled.course import _PRIOR_STEPS, _TAIL, shared_steps
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import in_this_process
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare
from bayes_rt.transmission.shift import Shift

REGIONS, DAYS = 6, 42


def counts(folder, counted):
    table = pd.read_csv(folder / "data.csv").pivot(index="date", columns="region", values="cases")
    table = table.iloc[-DAYS:, :REGIONS]
    table[:] = np.random.default_rng(0).binomial(table, counted)
    return table.loc[:, table.any()].stack().rename("cases").reset_index()


def region(series, sharing, name):
    """Return a region's density, whose `shift_noise` is the course at the knots with no prior."""
    prior, knots = sharing.prior_for(name), sharing.knots
    layout = prepare(series, prior.model, shift=prior.shift)
    guide, mode = whiten(layout)
    size, hats = len(knots.days), knots.hats(knots.dates)
    flat = Shift(knots.dates, np.zeros(len(hats)), hats.T, np.eye(size), np.zeros(size))
    layout = replace(layout, transmission=replace(layout.transmission, shift=flat))
    density = compiled(layout.problem(guide))
    is_own = np.ones(density.size, bool)
    is_own[next(at for x, at in density.slices.items() if x.name == "shift_noise")] = False
    return density, is_own, mode[is_own]


def joint_draws(series, model):
    """Return each region's R_t, by chain and draw."""
    briefly = {"model": model, "settings": Sampling.of(seed=0), "horizon": 0}
    tasks = {name: Task(series=each, **briefly) for name, each in series.items()}
    sharing = learn_sharing({"": tasks}, in_this_process)[""].sharing
    steps = shared_steps(sharing.knots)
    regions = [region(series[name], sharing, name) for name in series]
    edges = np.cumsum([3, len(steps.groups), *(len(start) for _, _, start in regions)])

    def unpacked(position):
        logs, noise, *own = np.split(position, edges[:-1], axis=-1)
        sds = np.sqrt(steps.prior * np.exp(logs))[..., steps.groups]
        return logs, noise, sds, own, (noise * sds) @ steps.effects.T

    def placed(is_own, own, course):
        position = np.empty((*own.shape[:-1], len(is_own)))
        position[..., is_own], position[..., ~is_own] = own, course
        return position

    def log_density(position):
        logs, noise, sds, own, course = unpacked(position)
        total = -_PRIOR_STEPS / 2 * (logs + np.exp(-logs)).sum()
        total -= (_TAIL + 1) / 2 * np.log1p(noise**2 / _TAIL).sum()
        by_course, gradients = 0, []
        for (density, is_own, _), part in zip(regions, own, strict=True):
            value, gradient = density.with_gradient(placed(is_own, part, course))
            total, by_course = total + value, by_course + gradient[~is_own]
            gradients.append(gradient[is_own])
        by_course = by_course @ steps.effects * sds
        by_logs = np.bincount(steps.groups, by_course * noise) + _PRIOR_STEPS * np.expm1(-logs)
        by_noise = by_course - (_TAIL + 1) * noise / (_TAIL + noise**2)
        return total, np.concatenate([by_logs / 2, by_noise, *gradients])

    start = np.concatenate([np.zeros(edges[1]), *(own for _, _, own in regions)])
    sampled = from_pyfunc(
        len(start),
        lambda: log_density,
        lambda *_: lambda position: {"position": position.copy()},
        [np.dtype(float)],
        [start.shape],
        ["position"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(start, 0.2),
    )
    trace = nutpie.sample(
        sampled, chains=2, cores=1, tune=400, target_accept=0.99, seed=1, progress_bar=False
    )
    *_, own, course = unpacked(trace["posterior"]["position"].to_numpy())
    found = {
        name: density.report(placed(is_own, part, course))["posterior"]["rt"]
        for name, (density, is_own, _), part in zip(series, regions, own, strict=True)
    }
    _, ess, _ = mixing(np.moveaxis(np.concatenate([*found.values()], axis=-1), -1, 0))
    print(f"ESS {ess.min():.0f}; {trace['sample_stats']['diverging'].sum().item()} divergences")
    return found


def compared(folder, counted):
    table, model = counts(folder, counted), br.renewal_model(folder / "model.toml")
    series = {x: {"cases": cases} for x, cases in br.read_regions(table, region="region").items()}
    pooled = br.estimate(table, model, pool=True, horizon=0, seed=1, cores=1)
    rows = {}
    for name, exact in joint_draws(series, model).items():
        ours = pooled.fits[name].tree["posterior"]["rt"].to_numpy()
        (low, middle, high), (below, centre, above) = (
            np.quantile(np.log(x), [0.05, 0.5, 0.95], axis=(0, 1)) for x in (exact, ours)
        )
        gaps = np.abs(centre - middle) / np.log(exact).std(axis=(0, 1))
        rows[name] = {"cases a day": series[name]["cases"].counts.mean()}
        rows[name] |= {"mean gap in sds": gaps.mean(), "largest": gaps.max()}
        rows[name]["width over the joint fit's"] = np.mean((above - below) / (high - low))
    show(pd.DataFrame(rows).T)


if __name__ == "__main__":
    for counted in map(float, sys.argv[1:] or (1,)):
        compared(scenarios("regions")[0], counted)
