"""The paragraph of methods of regions that were fitted together."""

from collections.abc import Mapping

from bayes_rt.core.errors import listing
from bayes_rt.data.cases import day_label
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.result.paper import of_structure
from bayes_rt.results.methods import in_a_list, of_priors, of_reporting, of_sampling
from bayes_rt.signals.methods import of_files

_HOW = (
    "The shared course, a level and a fading trend with t-distributed steps, was learnt by "
    "variational Bayes from normal approximations to the regions' likelihoods. Each region was "
    "then sampled with its exact likelihood, under priors that the other regions informed."
)


def pooled_methods(
    fits: Mapping[str, Fit], about: dict, found: Diagnostics, level: float | None, interval: str
) -> list[str]:
    """Return its sentences. Each region has priors of its own, so one stands for the rest."""
    sampled = {name: fit for name, fit in fits.items() if "sample_stats" in fit.tree}
    name, one = max(sampled.items(), key=lambda each: each[1].model.rt.family == "departure")
    first = day_label(min(fit.cases.dates[0] for fit in fits.values()))
    last = day_label(max(fit.cases.dates[-1] for fit in fits.values()))
    is_pooled = one.model.rt.family == "departure"
    own = {"start": "its first R over the shared one"} if is_pooled else {}
    priors = {own.get(x, x): prior for x, prior in one._priors.items()}
    summed = [*fits.keys() - sampled.keys()]
    return [
        f"We analysed {in_a_list(one.signals)} in {len(sampled)} regions ({listing(sampled)}) "
        f"together, from {first} to {last}{of_files(about.get('run'))}.",
        *of_structure(one),
        _HOW,
        of_priors(priors, f"For {name}, as an example, the priors were"),
        f"The estimates for {listing(sorted(summed))} are sums of their regions' draws."
        * bool(summed),
        of_sampling(one.about, found, about["seed"], " over all regions"),
        of_reporting(one.about, level, interval),
    ]
