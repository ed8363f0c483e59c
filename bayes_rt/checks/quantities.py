"""Everything of a fit that a comparison looks at, as draws."""

import re

import numpy as np
import pandas as pd

from bayes_rt.checks.predictive import AnyFit
from bayes_rt.core.summaries import summarise
from bayes_rt.data.cases import days_between, label
from bayes_rt.results.movement import learnt, movement
from bayes_rt.signals.tables import facts_of

# By name: a row for each draw, and a column for each day or other part.
type Quantities = dict[str, pd.DataFrame]

TOTAL = "total"
_ENDS = {"rt_first": 0, "rt_last": -1}
_OF_NOISE = re.compile(
    r"(earlier_overdispersion|overdispersion|inverse_phi|weekday_effect|drift|power|delay|stay"
    r"|chance|introductions|initial|k)(_.*)?"
)
_OF_THE_FIRST_SIGNAL = ("overdispersion", "earlier_overdispersion", "inverse_phi", "weekday_effect")
_PRIOR_QUANTILES = {"prior_q05": 0.05, "prior_median": 0.5, "prior_q95": 0.95}


def quantities(fit: AnyFit, main_signal: str) -> Quantities:
    """Return the draws of each parameter, of R_t and infections by day, and of each forecast."""
    found: Quantities = {}
    for name, draws in _scalars(fit, "posterior").items():
        whole, _, part = name.removesuffix("]").partition("[")
        found.setdefault(whole, pd.DataFrame())[part] = draws
    posterior = fit.tree["posterior"]
    dates = posterior["date"].to_index()
    if "peak_day" in found:
        # Models may differ in the day from which they count.
        found["peak_day"] += days_between(fit.cases.dates[0], dates[0])
    is_estimable = _is_estimable(fit)
    for name in (x for x in ("rt", "infections") if x in posterior):
        found[name] = _by_day(posterior[name].to_numpy(), dates).loc[:, is_estimable]
    for name, day in _ENDS.items():
        if is_estimable[day]:
            # Models whose first days differ have no first R_t in common.
            found[name] = found["rt"].iloc[:, [day]]
    ahead = fit.tree["predictions"]
    for name in fit.signals if ahead.sizes["date"] else ():
        days = _by_day(ahead[name].to_numpy(), ahead["date"].to_index())
        adds_up = facts_of(fit, name)["kind"] == "count" and fit.model.kind_to_read(name) == "count"
        key = "forecast" + f"_{name}" * (name != main_signal)
        found[key] = days.assign(**{TOTAL: days.sum(axis=1)}) if adds_up else days
    return found


def _is_estimable(fit: AnyFit) -> np.ndarray:
    """Return whether R_t can be estimated, on each modelled day."""
    days, data = fit.tree["posterior"].sizes["date"], fit.tree["constant_data"]
    flags = data["flag"].to_numpy()[-days:] if "flag" in data else [""] * days
    return np.array(["not_estimable" not in flag for flag in flags])


def _by_day(draws: np.ndarray, dates: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(draws.reshape(-1, len(dates)), columns=[*map(label, dates)], dtype=float)


def _scalars(fit: AnyFit, group: str) -> dict[str, np.ndarray]:
    found = fit._scalars(group) if group in fit.tree else {}
    if "variants" in fit.tree and group == "posterior":
        advantages = fit.tree["variants"]["advantage"][0].to_pandas().iloc[:, 1:]
        found |= {f"advantage_{name}": x.to_numpy() for name, x in advantages.items()}
    return found


def meaning_of(fit: AnyFit, name: str) -> str:
    """Return what settles a quantity's meaning, if anything. Only like is compared with like.

    Two families of priors may use one name for different things. Noise is that of the first
    signal, and infections are in the units of the reference signal.
    """
    if _is_of_course(fit, name):
        return fit.about["model"]["rt"]["family"]
    if name in ("infections", "chance", "introductions"):
        return next((x for x in fit.signals if facts_of(fit, x).get("is_ruler")), fit.signals[0])
    return fit.signals[0] if name in _OF_THE_FIRST_SIGNAL else ""


def _is_of_course(fit: AnyFit, name: str) -> bool:
    return bool(fit.model.rt and name in fit.model.rt.settable_priors())


def is_main(fit: AnyFit, name: str) -> bool:
    """Whether a quantity describes the outbreak, and not the noise or how smooth R_t is."""
    return not (_is_of_course(fit, name) or _OF_NOISE.fullmatch(name.partition("[")[0]))


def prior_and_posterior(fit: AnyFit) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return draws of each parameter, and of the first and the last R_t, before and after the data.

    Where a parameter has a prior of its own, its quantiles stand in for draws.
    """
    before, after = _scalars(fit, "prior"), _scalars(fit, "posterior")
    is_estimable = _is_estimable(fit)
    for name, day in _ENDS.items():
        if is_estimable[day]:
            before[name], after[name] = (
                fit.tree[x]["rt"].to_numpy()[..., day].ravel() for x in ("prior", "posterior")
            )
    # A very wide prior takes some outbreaks beyond the largest number.
    before = {name: x[np.isfinite(x)] for name, x in before.items() if np.isfinite(x).any()}
    evenly = (np.arange(2000) + 0.5) / 2000
    before |= {x: prior.quantile(evenly) for x in after if (prior := fit._prior_of(x))}
    return before, after


def parameters(fit: AnyFit, level: float | None, interval: str) -> pd.DataFrame:
    """Return each parameter's posterior, its prior, and what was `learnt`."""
    before, after = prior_and_posterior(fit)
    # A variant's advantage has fewer draws than the rest, so each is summarised alone.
    table = pd.concat(summarise(x, pd.Index([name]), level, interval) for name, x in after.items())
    table = table.rename_axis("parameter")
    priors = {name: prior for name in after if (prior := fit._prior_of(name))}
    for column, p in _PRIOR_QUANTILES.items():
        drawn = {name: np.quantile(x, p) for name, x in before.items()}
        table[column] = pd.Series(drawn | {x: float(own.quantile(p)) for x, own in priors.items()})
    moved = movement(before, after, priors)
    table = table.join(moved[["sd_ratio", "shift"]]).assign(learnt=learnt(moved["flag"]))
    return fit._marked(table.fillna({"learnt": ""}).assign(flag=""))
