"""What an answer says of a fit's sites and changes of scale, under either process."""

from bayes_rt.core.errors import listing
from bayes_rt.core.notes import Caution
from bayes_rt.core.summaries import interval_name, summarise
from bayes_rt.data.cases import day_label
from bayes_rt.data.sites import by_signal, without_site
from bayes_rt.results.stored import StoredFit
from bayes_rt.signals.signal import Signal
from bayes_rt.signals.tables import series_of

# The sizes of earlier changes than these last ones are left to the table of parameters.
_MOST_CHANGES = 3


def undeclared_jumps(signal: Signal) -> list[str]:
    """Name the jumps that are taken as changes of scale, though nobody declared them."""
    changes = zip(signal.change_dates, signal.scale_changes, strict=True)
    if not (dates := [day_label(date) for date, change in changes if not change.is_declared]):
        return []
    text = (
        f"The reports jump on {listing(dates[::-1], _MOST_CHANGES)} more sharply than the delay "
        "allows. That is taken as a change of scale, such as a new test or case definition."
    )
    if signal.given.site:
        # The other sites show whether infections changed, so this overturns nothing.
        return [text]
    text += " If transmission changed instead, set scale_jumps = 0 in a model file."
    return [Caution(text, "jump", "A sharp jump in the reports is taken as a change of scale.")]


def of_reporting(fit: StoredFit, level: float | None, interval: str) -> list[str]:
    """Return which scale the results are on, and how large the changes were."""
    told = [_of_scale_changes(fit, name, level, interval) for name in fit.signals]
    for signal, names in by_signal(fit.signals).items():
        if len(names) > 1:
            told.append(
                f"The {len(names)} sites of {signal} each have their own scale and noise, which "
                f"sites.csv gives. Forecasts here are for {series_of(fit, names[0]).site}."
            )
    return [*filter(None, told)]


def _called(fit: StoredFit, name: str) -> str:
    site = series_of(fit, name).site
    return f"{without_site(name)} at {site}" if site else name


def _of_scale_changes(fit: StoredFit, name: str, level: float | None, interval: str) -> str:
    if (draws := fit.tree["posterior"].get(f"scale_change_{name}")) is None:
        return ""
    if (cases := series_of(fit, name)).site and not cases.scale_changes.size:
        return ""
    sizes = summarise(draws, draws[draws.dims[-1]].to_index(), level or 0.9, interval)
    told = [
        f"on {day_label(date)} by a factor of {row['median']:.3g} "
        f"({interval_name(level, interval)} interval {row['lower']:.3g} to {row['upper']:.3g})"
        for date, row in sizes[-_MOST_CHANGES:].iterrows()
    ]
    verb = "changed" if len(cases.scale_changes) == len(sizes) else "seems to have changed"
    earlier = f", after {len(sizes) - len(told)} earlier changes" * (len(sizes) > len(told))
    return (
        f"The scale of {_called(fit, name)} {verb} {', and '.join(told)}{earlier}. Infections and "
        "forecasts are on the newest scale."
    )
