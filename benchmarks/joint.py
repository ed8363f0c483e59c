"""Pooling in three steps, beside one run of NUTS over all regions with their exact likelihoods.

The joint fit samples the shared course's steps and their sizes. Each region keeps the priors on its
departure and its noise that pooling gave it. Usage: joint.py [SHARE COUNTED] [REGIONS].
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
from bayes_rt.regions.pooled.gibbs import shared_steps
from bayes_rt.regions.pooled.step_sizes import JUMP_TAIL
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import in_this_process
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare
from bayes_rt.transmission.shift import Shift

DAYS = 42


def counts(folder, counted, regions):
    table = pd.read_csv(folder / "data.csv").pivot(index="date", columns="region", values="cases")
    table = table.iloc[-DAYS:, :regions]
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
    size = len(sharing.knots.days)
    effects, kinds = zip(*shared_steps(sharing.knots)[:3], strict=True)
    groups = np.repeat(range(3), [each.shape[1] for each in effects])
    effects = np.hstack(effects)[:size]
    medians, doubts, jumps, largest = np.transpose(
        [
            (x.usual.median, np.hypot(x.usual.doubt, x.usual.between), x.jump, x.largest)
            for x in kinds
        ]
    )[:, groups]
    regions = [region(series[name], sharing, name) for name in series]
    edges = np.cumsum([3, len(groups), len(groups), *(len(start) for _, _, start in regions)])

    def unpacked(position):
        """The first three parts are standard normal."""
        sizes, scores, noise, *own = np.split(position, edges[:-1], axis=-1)
        usual = (medians * np.exp(doubts * sizes[..., groups])) ** 2
        jump = (jumps * np.exp(JUMP_TAIL * scores)) ** 2
        capped = 1 / (1 + jump / largest**2)
        sds = np.sqrt(usual + jump * capped)
        slopes = doubts * usual / sds, JUMP_TAIL * jump * capped**2 / sds
        return slopes, noise, sds, own, (noise * sds) @ effects.T

    def placed(is_own, own, course):
        position = np.empty((*own.shape[:-1], len(is_own)))
        position[..., is_own], position[..., ~is_own] = own, course
        return position

    def log_density(position):
        (by_size, by_score), noise, sds, own, course = unpacked(position)
        shared = position[: edges[2]]
        total = -shared @ shared / 2
        by_course, gradients = 0, []
        for (density, is_own, _), part in zip(regions, own, strict=True):
            value, gradient = density.with_gradient(placed(is_own, part, course))
            total, by_course = total + value, by_course + gradient[~is_own]
            gradients.append(gradient[is_own])
        by_step = by_course @ effects
        by_sd = by_step * noise
        slopes = np.concatenate(
            [np.bincount(groups, by_sd * by_size), by_sd * by_score, by_step * sds]
        )
        return total, np.concatenate([slopes - shared, *gradients])

    start = np.concatenate([np.zeros(edges[2]), *(own for _, _, own in regions)])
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


def compared(folder, counted, regions):
    table, model = counts(folder, counted, regions), br.renewal_model(folder / "model.toml")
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
    given = [*sys.argv[1:], *("1", "6")[len(sys.argv) - 1 :]]
    compared(scenarios("regions")[0], float(given[0]), int(given[1]))
