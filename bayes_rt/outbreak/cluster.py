"""How large a cluster is by the time that it is found."""

from typing import Any

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import DateLike
from bayes_rt.intervals.parse import IntervalLike
from bayes_rt.outbreak.cluster_result import Cluster
from bayes_rt.outbreak.cluster_sizes import ClusterSettings
from bayes_rt.outbreak.durations import number_or_text
from bayes_rt.outbreak.process import DEFAULT_DISPERSION, dispersion_settings
from bayes_rt.outbreak.reproduction import ReproductionLike, as_reproduction


def cluster(
    r0: ReproductionLike,
    interval: float | IntervalLike,
    *,
    detection: float = 0.1,
    delay: float = 7,
    confidence: float = 0.95,
    horizon: int = 14,
    dispersion: str | PriorLike = DEFAULT_DISPERSION,
    date: DateLike | None = None,
    runs: int = 20_000,
    seed: int | None = None,
) -> Cluster:
    """Return the size of a cluster that began with one case, on the day that it is found.

    Parameters
    ----------
    r0 : float, Prior, array, fit or path
        A number, a prior, draws, a fit, or a result of `offspring`, which brings its k too.
    interval : float, interval or SPEC
        Days from one generation to the next. Of a distribution, only the mean is used.
    detection : float
        The chance that each case is detected.
    delay : float
        The days that finding takes.
    confidence : float
        The chance of having detected a case at which the cluster counts as found.
    horizon : int
        Days to project beyond that, with no control.
    dispersion : float, or a result of `offspring` or its file
        Of the negative-binomial offspring in the stochastic version.
    date : optional
        The day whose R_t is taken from a renewal fit. By default, the first with no flag.
    runs : int
        Clusters to simulate.
    seed : int, optional
        Makes the stochastic version repeatable.

    Returns
    -------
    Cluster
    """
    numbers = {name: value for name, value in locals().items() if name not in ("r0", "date")}
    numbers |= dispersion_settings(dispersion, r0)
    settings = ClusterSettings(**numbers | {"interval": _mean_days(interval)})
    return Cluster.of(as_reproduction(r0, date), settings)


def _mean_days(interval: Any) -> Any:
    interval = number_or_text(interval)
    if interval is None or isinstance(interval, int | float) or getattr(interval, "ndim", 1) == 0:
        return interval
    from bayes_rt.intervals.distributions import moments
    from bayes_rt.intervals.parse import as_interval

    try:
        known = as_interval(interval)
        if known.uncertain:
            raise InputError("cluster takes one exact interval. Try each end of its range.")
    except InputError as error:
        raise InputError(f"interval: {error}") from None
    return getattr(known, "mean", None) or moments(known.probabilities())[0]
