"""One posterior sampled side by side: by bayes_rt, and by NumPyro in the usual way.

    uv run --with numpyro python benchmarks/numpyro_peer.py

This stands in for PyRenew, and is not PyRenew. PyRenew builds the same kind of NumPyro model, with
the renewal equation under `scan`, but it is distributed from its own repository only.
Do not install the registry's package of that name: it is unrelated.
"""

import os
import time

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from common import fit_scenario, geometric_mean, intervals, scenarios, show
from numpyro.infer import MCMC, NUTS, init_to_median

import bayes_rt as br
from bayes_rt.renewal.prepare import prepare

# On several cores XLA's idle threads spin, which would count against the peer.
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
numpyro.enable_x64()
PRIOR = "autoregressive"


def peer_model(setup):
    """Return the model of a setup, with every prior the same."""
    days, rt, span = len(setup.counts), setup.model.rt, len(setup.generation)
    lags = np.arange(span, 0, -1)

    def lognormal(name, prior):
        return numpyro.sample(name, dist.LogNormal(*prior.parameters()))

    def normal(name, size):
        return numpyro.sample(name, dist.Normal().expand([size]))

    def model():
        start, step_sd = lognormal("start", rt.start), lognormal("step_sd", rt.step_sd)
        persistence = numpyro.sample("persistence", dist.Beta(*rt.persistence.parameters()))
        shocks = step_sd * normal("shocks", days - 1)
        _, steps = jax.lax.scan(lambda last, shock: (persistence * last + shock,) * 2, 0.0, shocks)
        r = numpyro.deterministic("rt", start * jnp.exp(jnp.append(0, jnp.cumsum(steps))))

        rate = 0.0
        for _ in range(4):
            weights = setup.generation * jnp.exp(-rate * lags)
            rate += jnp.log(start * weights.sum()) * weights.sum() / (weights @ lags)
        level = numpyro.sample("level", dist.Normal(*setup.seed_prior))
        seeded = jnp.exp(level + rate * np.arange(-setup.history, 0))

        def renew(recent, r_today):
            new = r_today * (recent @ setup.generation)
            return jnp.append(recent[1:], new), new

        infections = jnp.append(seeded, jax.lax.scan(renew, seeded[-span:], r)[1])
        expected = jnp.correlate(infections, setup.delay, "valid")[-days:]
        weekday = jnp.exp(setup.weekday_basis @ normal("weekday", setup.weekday_basis.shape[1]))
        expected *= (weekday / weekday.mean())[setup.day_of_week]
        size = lognormal("overdispersion", setup.model.overdispersion) ** -2
        numpyro.sample("cases", dist.NegativeBinomial2(expected, size), obs=setup.counts)

    return model


def peer(folder):
    """Run two chains of 500 + 1,000 draws in turn, and time them once they are compiled."""
    setup = prepare(
        br.read_cases(folder / "cases.csv"), br.renewal_model(rt=PRIOR, **intervals(folder))
    )
    kernel = NUTS(peer_model(setup), init_strategy=init_to_median)

    @jax.jit
    def chain(key):
        sampler = MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
        sampler.run(key)
        return sampler.get_samples()["rt"], sampler.get_extra_fields()["diverging"].sum()

    keys = jax.random.split(jax.random.PRNGKey(1), 2)
    compiled = chain.lower(keys[0]).compile()
    began = time.process_time()
    draws, divergences = map(np.array, zip(*map(compiled, keys), strict=True))
    return draws, time.process_time() - began, divergences.sum()


rows = {}
for folder in scenarios("simulated")[::2]:
    fit = fit_scenario(folder, rt=PRIOR)
    ours, (theirs, seconds, divergences) = fit.idata["posterior"]["rt"].to_numpy(), peer(folder)
    apart = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / ours.std(axis=(0, 1))
    rows[folder.name] = {
        "bayes_rt": fit.diagnostics.min_ess / fit.diagnostics.sampling_cpu_seconds,
        "NumPyro": az.ess(theirs, chain_axis=0, draw_axis=1).min() / seconds,
        "its CPU seconds": seconds,
        "its divergences": divergences,
        "most sds apart": apart.max(),
    }
    print(folder.name, rows[folder.name], flush=True)
table = pd.DataFrame.from_dict(rows, "index")
show(table.assign(ratio=table["bayes_rt"] / table["NumPyro"]))
rates = table[["bayes_rt", "NumPyro"]].apply(geometric_mean)
print(f"Least ESS of R_t per CPU second: {rates.round(1).to_dict()}")
print(f"Ratio: {rates['bayes_rt'] / rates['NumPyro']:.0f}")
