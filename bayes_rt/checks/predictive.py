"""How well models predict: leaving one count out, and leaving the future out."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from bayes_rt.ahead.growth_model.panel import WEEK
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.core.errors import InputError
from bayes_rt.core.process_state import ignoring_warnings
from bayes_rt.data.cases import Cases
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.signals.signal import reported
from bayes_rt.signals.tables import readings

type AnyFit = Fit | CompartmentalFit
_LEAST_DAYS = 21
_LOO = ["rank", "elpd_loo", "elpd_se", "elpd_diff", "elpd_diff_se", "p_loo", "pareto_k_high"]


def leave_one_out(fits: Mapping[str, AnyFit]) -> pd.DataFrame:
    """Return PSIS-LOO and stacking weights, on the counts that every model scores.

    Under observed renewal a count cannot be left out, since it stays in the infectiousness of
    later days. Then, as when no signal is shared, the scores are empty and the weights equal.
    """
    logs = {name: _by_report(fit) for name, fit in fits.items()}
    reports = reduce(np.intersect1d, (each["report"].to_numpy() for each in logs.values()))
    if not reports.size or any(
        x.about["model"].get("renewal") == "observed" for x in fits.values()
    ):
        return pd.DataFrame(np.nan, list(fits), _LOO).assign(weight=1 / len(fits))
    import arviz_stats as azs

    found = {}
    # Pareto's k is reported in the table, so ArviZ need not warn of it.
    with ignoring_warnings():
        for name, fit in fits.items():
            shared = logs[name].sel(report=reports).to_dataset(name="reports")
            efficiency = min(
                1, fit.diagnostics.min_ess / shared.sizes["chain"] / shared.sizes["draw"]
            )
            tree = xr.DataTree.from_dict({"log_likelihood": shared})
            found[name] = azs.loo(tree, pointwise=True, reff=efficiency)
        weights = azs.compare(found, round_to="none")["weight"] if len(found) > 1 else 1.0
    points = pd.DataFrame({name: each.elpd_i.to_numpy() for name, each in found.items()})
    behind = points.sub(points[points.sum().idxmax()], axis=0)
    return pd.DataFrame(
        {
            "rank": points.sum().rank(ascending=False, method="first"),
            "elpd_loo": points.sum(),
            "elpd_se": {name: each.se for name, each in found.items()},
            "elpd_diff": behind.sum(),
            "elpd_diff_se": behind.std() * np.sqrt(len(behind)),
            "p_loo": {name: each.p for name, each in found.items()},
            "pareto_k_high": {n: int((~(x.pareto_k <= x.good_k)).sum()) for n, x in found.items()},
            "weight": weights,
        }
    )


def _by_report(fit: AnyFit) -> xr.DataArray:
    """Return the log likelihood of every report."""
    names = fit.signals
    logs = [fit.tree["log_likelihood"][name] for name in names]
    labels = [
        f"{name} {x}"
        for name, each in zip(names, logs, strict=True)
        for x in each[each.dims[-1]].to_index()
    ]
    values = np.concatenate(logs, axis=-1)
    return xr.DataArray(values, {"report": labels}, ("chain", "draw", "report"))


def leave_future_out(
    refit: Callable[[str, Cases, int], AnyFit], names: list[str], cases: Cases, origins: int
) -> tuple[pd.DataFrame, list[str]]:
    """Hold out each of the last weeks in turn; sum the log predictive density of its counts.

    `refit(name, cases, horizon)` fits one model. A week that any model cannot predict, from
    too few cases or a failed fit, is left out for all of them.
    """
    ends, weeks, notes = np.flatnonzero(cases.days), [], []
    stop = ends[-1] + 1
    for _ in range(origins):
        earlier = ends[ends < stop - WEEK]
        if not earlier.size or earlier[-1] + 1 < _LEAST_DAYS:
            break
        start = earlier[-1] + 1
        if ((start <= cases.scale_changes) & (cases.scale_changes < stop)).any():
            notes.append("A week is left out of leave-future-out: its scale changed.")
            stop = start
            continue
        try:
            fits = {name: refit(name, cases.cut(0, start), int(stop - start)) for name in names}
        except InputError as error:
            notes.append(f"A week is left out of leave-future-out. {error}")
        else:
            if failed := [name for name, fit in fits.items() if not fit.converged]:
                notes.append(
                    f"A week is left out of leave-future-out: {failed[0]} did not converge."
                )
            else:
                held = cases.cut(start, stop)
                weeks.append({name: _log_score(fit, held) for name, fit in fits.items()})
        stop = start
    scores = pd.DataFrame(weeks, columns=names, dtype=float)
    return pd.DataFrame({"elpd_lfo": scores.sum(min_count=1), "lfo_weeks": len(weeks)}), notes


def _log_score(fit: AnyFit, held: Cases) -> float:
    ahead = fit.tree["predictions"][f"expected_{fit.signals[0]}"].to_numpy()
    if isinstance(fit, Fit) and fit.model.signal(fit.signals[0]).kind != "count":
        return _rough_log_score(fit, held)
    daily = ahead[..., : len(held)].reshape(-1, len(held))
    in_period = held.period()[:, None] == np.arange(np.count_nonzero(held.days))
    share = reported(fit.model.signal(fit.signals[0]), held)
    expected = np.maximum((daily * share) @ in_period, 1e-12)
    doubt = 0 if held.share_error is None else held.share_error[held.days > 0]
    size = 1 / np.maximum(fit.overdispersion().reshape(-1, 1) ** 2 + doubt**2, 1e-8)
    counts, least, most = (
        stats.nbinom(size, size / (size + expected)),
        held.totals(),
        held.upper_totals(),
    )
    logs = counts.logpmf(least)
    if (most > least).any():
        within = np.maximum(counts.cdf(most) - counts.cdf(least - 1), 1e-300)
        logs = np.where(most > least, np.log(within), logs)
    return float((special.logsumexp(logs, axis=0) - np.log(len(logs))).sum())


def _rough_log_score(fit: Fit, held: Cases) -> float:
    """Score readings by a normal fitted to the logs of their draws. Hidden ones are left out."""
    held, name = held.exact(), fit.signals[0]
    ends = np.flatnonzero(held.days)
    draws = fit.tree["predictions"][name].to_numpy()[..., ends - held.days[ends] // 2]
    values = readings(fit, held).totals()
    least = fit.signal(name)["observed"].where(lambda x: x > 0).min() / 2
    logs = np.log(draws + least)
    scores = stats.norm.logpdf(
        np.log(values + least), logs.mean(axis=(0, 1)), logs.std(axis=(0, 1)) + 1e-6
    )
    return float(scores.sum())


def sensitivity(fit: AnyFit) -> dict[str, float]:
    """Return how far the latest R moves when the prior, or the likelihood, is power-scaled."""
    import arviz_stats as azs

    groups = {name: fit.tree[name].to_dataset() for name in ("log_prior", "log_likelihood")}
    groups["log_likelihood"] = groups["log_likelihood"].drop_vars(
        [x for x in groups["log_likelihood"].coords if str(x).startswith("report_date")]
    )
    latest = fit.tree["posterior"]["rt"].isel(date=-1, drop=True)
    tree = xr.DataTree.from_dict(groups | {"posterior": latest.to_dataset()})
    found = {}
    for group in ("prior", "likelihood"):
        if groups[f"log_{group}"].data_vars:
            with ignoring_warnings():
                found[f"{group}_sensitivity"] = float(azs.psense(tree, group=group)["rt"])
    return found
