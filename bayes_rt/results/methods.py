"""The sentences of a paper's methods that every kind of fit has."""

from collections.abc import Mapping, Sequence

from bayes_rt.core.priors import Prior
from bayes_rt.core.summaries import interval_name
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.intervals.distributions import Interval

_MEANINGS = {
    "start": "the level from which R starts",
    "r0": "R₀",
    "beta": "the transmission rate β, per day",
    "gamma": "the recovery rate γ, per day",
    "infectious_period": "the infectious period, in days",
    "latent_period": "the latent period, in days",
    "immune_period": "the immune period, in days",
    "fatality": "the share who die",
    "reporting_fraction": "the share that is counted",
    "trend_sd": "the sd of a change in the trend of log R",
    "step_sd": "the sd of a step in log R",
    "change_sd": "the sd of a change in log R",
    "persistence": "the part of the trend that carries over",
    "amplitude": "the sd of log R about its mean",
    "length": "the length scale",
    "window_r": "each window's R",
    "effect": "each covariate's effect on log R, per sd",
    "k": "the offspring dispersion k",
    "chance": "the size of process noise, (1 + 1/k) × the share counted",
    "chance_size": "the size of process noise, (1 + 1/k) × the share counted",
    "introductions": "unrecorded introductions per generation",
    "overdispersion": "the overdispersion 1/√φ",
    "inverse_phi": "the dispersion 1/φ",
}
_MEANINGS_BY_PREFIX = {
    "initial_": "the people in {} on day 0",
    "overdispersion_": "the overdispersion of {}",
    "inverse_phi_": "the dispersion 1/φ of {}",
    "drift_": "the sd of a week's change in the log scale of {}",
    "site_scale_": "the scale of {}",
    "advantage_": "the ratio of the R of {} to the reference's",
}
_LIBRARIES = {"pymc": "PyMC", "pytensor": "PyTensor", "nutpie": "nutpie", "arviz": "ArviZ"}


def in_a_list(items: Sequence[str]) -> str:
    """Join items as a sentence does."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def meaning(name: str) -> str:
    """Return what a parameter is, in words."""
    for prefix, words in _MEANINGS_BY_PREFIX.items():
        if name.startswith(prefix):
            return words.format(name.removeprefix(prefix))
    return _MEANINGS.get(name, name)


def cited(interval: Interval) -> str:
    """Return an interval in words, with its source."""
    return interval.describe() + (f" ({interval.source})" if interval.source else "")


def of_priors(priors: Mapping[str, Prior], opening: str = "The priors were") -> str:
    """Return a sentence with each prior's numbers."""
    told = [f"for {meaning(name)}, {prior.describe()}" for name, prior in priors.items()]
    return f"{opening}: {'; '.join(told)}." if told else ""


def of_sampling(about: Mapping, found: Diagnostics, seed: int, which: str = "") -> str:
    """Return how a posterior was sampled, and how that went. `which` says over what."""
    settings = about["sampling"]
    sampler = "the No-U-Turn sampler" if found.sampler == "nuts" else "Metropolis–Hastings"
    kept = found.draws or settings["chains"] * settings["draws"]
    longer = " Chains that fell short of the checks were run for longer, and thinned."
    verdict = (
        "These met our criteria"
        if found.converged
        else "THE SAMPLER DID NOT CONVERGE, and the estimates cannot be relied on: the criteria are"
    )
    return (
        f"We sampled with {sampler}, in {settings['chains']} chains with {settings['tune']} "
        f"warm-up draws, and kept {kept:,} draws{' for each fit' * bool(which)} (seed {seed})."
        f"{longer * (found.attempts > 1)} "
        f"The largest R-hat{which} was {found.max_rhat:.3f}, the least bulk and tail effective "
        f"sample sizes were {found.min_ess_bulk:,.0f} and {found.min_ess_tail:,.0f}, and there "
        f"were {found.divergences or 'no'} divergences. {verdict}{' of' * found.converged} R-hat "
        "under 1.01, effective sizes of 400 or more, and no divergence."
    )


def of_reporting(about: Mapping, level: float | None, interval: str) -> str:
    """Return what is reported, and by which software."""
    versions = about["versions"]
    used = [f"{name} {versions[key]}" for key, name in _LIBRARIES.items() if key in versions]
    return (
        f"We report posterior medians with {interval_name(level, interval)} credible intervals. "
        f"The analysis used bayes_rt {versions['bayes_rt']}, with {in_a_list(used)}."
    )
