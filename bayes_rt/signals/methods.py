"""The sentences of a paper's methods on the data, and on how each signal is observed."""

import numpy as np

from bayes_rt.data.cases import Cases, day_label
from bayes_rt.data.sites import by_signal
from bayes_rt.results.methods import cited, in_a_list
from bayes_rt.results.repeating import Run
from bayes_rt.results.report import place_of
from bayes_rt.results.stored import StoredFit
from bayes_rt.results.units import Unit
from bayes_rt.signals.spec import SignalSpec
from bayes_rt.signals.tables import facts_of, names_of, series_of

_LIKELIHOODS = {
    "negative-binomial": "negative binomial",
    "poisson": "Poisson",
    "occupancy": "Student's t on the scale of their roots, with errors that carry over",
    "share": "beta-binomial",
    "concentration": "Student's t on the log scale",
}
_REPORTS = {
    "count": "counts",
    "occupancy": "head counts",
    "share": "shares",
    "concentration": "samples",
}


def of_data(fit: StoredFit, run: Run | None = None) -> str:
    """Return which series were fitted, of where and when, and from which files."""
    head_counts = fit.about["model"].get("observed") == "prevalence"
    told = [_series(fit, x, head_counts and x == fit.signals[0]) for x in by_signal(fit.signals)]
    first, last = map(day_label, fit.cases.dates[[0, -1]])
    place = f", labelled “{place}”" if (place := place_of(fit)) else ""
    files = of_files(run or fit.about.get("run"))
    return f"We analysed {in_a_list(told)}{place}, from {first} to {last}{files}."


def of_files(run: Run | None) -> str:
    """Return a clause on the files that a run read."""
    sources = [each["source"] for each in run["inputs"]] if run else []
    names = [source.replace("\\", "/").rpartition("/")[2] for source in sources]
    return f", read from {in_a_list(names)}" if names else ""


def _series(fit: StoredFit, name: str, head_counts: bool) -> str:
    cases, kind = series_of(fit, name), facts_of(fit, name)["kind"]
    periods = cases.days[cases.days > 0]
    if len(sites := by_signal(fit.signals)[name]) > 1:
        reports = sum(np.count_nonzero(series_of(fit, site).days) for site in sites)
        return f"{reports:,} {_REPORTS[kind]} of {name} from {len(sites)} sites"
    if kind != "count" or head_counts:
        return f"{len(periods):,} {_REPORTS['occupancy' if head_counts else kind]} of {name}"
    every = Unit(float(np.median(periods))).name
    total = f"{'at least ' * bool(cases.hidden.any())}{np.nansum(cases.counts):,.0f} in all"
    if cases.imported is not None:
        total += f", beside {np.nansum(cases.imported):,.0f} imported"
    return f"{len(periods):,} counts of {name} by {every} ({total})"


def of_observation(fit: StoredFit, name: str, spec: SignalSpec, follows: str) -> str:
    """Return how one signal was modelled. It `follows` something in the process."""
    cases = series_of(fit, name)
    family = _LIKELIHOODS[spec.likelihood if spec.kind == "count" else spec.kind]
    delay = ", followed by ".join(map(cited, spec.delays))
    timing = f"after a delay that was {delay}" if delay else "with no delay"
    timing += f", and for a stay that was {cited(spec.stay)}" if spec.stay else ""
    source = f" ({' '.join(spec.description.split()).rstrip('.')})" if spec.description else ""
    parts = _effects(fit, name, spec, cases)
    more = f" The model of {name} allowed for {'; '.join(parts)}." if parts else ""
    return f"The reports of {name} were {family}, and followed {follows} {timing}{source}.{more}"


def _effects(fit: StoredFit, name: str, spec: SignalSpec, cases: Cases) -> list[str]:
    names, posterior = names_of(fit, name), fit.tree["posterior"]
    has_epochs = names("earlier_overdispersion") in posterior
    weekday = f"the day of the week (normal log effects with sd {spec.weekday_sd:.3g}"
    weekday += f", changing by an sd of {spec.weekday_change_sd:g} a quarter" * has_epochs + ")"
    late = cited(spec.reporting_delay) if spec.reporting_delay else ""
    holidays = f"holidays ({', '.join(spec.holidays)}; log effect with sd {spec.holiday_sd:g})"
    power = f"normal with mean {spec.power_mean:g} and sd {spec.power_sd:g}"
    sizes = (posterior.get(f"scale_change_{x}") for x in by_signal(fit.signals)[name])
    changes = sorted({day_label(y) for x in sizes if x is not None for y in x[x.dims[-1]].values})
    has = {
        weekday: names("weekday_effect") in posterior,
        holidays: spec.holidays,
        f"outliers (prior probability {spec.outliers:g})": spec.outliers and spec.overdispersed,
        f"noise whose log changed by an sd of {spec.noise_change_sd:g} a quarter": has_epochs,
        f"the number of tests, to a power that was {power}": f"power_{name}" in posterior,
        f"error in the delay's mean (log sd {spec.delay_error:g})": spec.delay_error,
        f"error in the stay's mean (log sd {spec.stay_error:g})": spec.stay_error,
        f"a share counted of {spec.ascertainment:.3g}": spec.ascertainment < 1,
        "reports known only as a range": cases.hidden.any(),
        f"incomplete last counts, with a reporting delay that was {late}": late,
        "incomplete last counts and interruptions of reporting, by a reporting triangle": (
            cases.share is not None
        ),
        f"the coverage, whose usual value was {cases.usual_coverage:,g}": cases.coverage
        is not None,
        f"changes of scale (log sd {spec.scale_change_sd:g}) on {in_a_list(changes)}": changes,
        "each site's own scale, drift and noise": cases.site,
    }
    return [words for words, holds in has.items() if holds]
