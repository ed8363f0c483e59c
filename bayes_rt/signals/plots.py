"""How each kind of signal is named and scaled in a figure."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_rt.results.units import Unit

_TITLES = {
    "count": "Reported {} per {}",
    "occupancy": "{}: the number on each date",
    "share": "{}: the share in each report",
    "percent": "{}, as reported",
    "rate": "{}, as reported",
    "concentration": "{}: each sample, allowing for any flow",
}
_LABELS = {
    "count": "{} per {}",
    "occupancy": "People",
    "share": "Share",
    "percent": "Percent",
    "rate": "Rate",
    "concentration": "Concentration",
}


def label_signal(axes: Axes, kind: str, name: str, unit: Unit, remark: str = "") -> None:
    """Give a signal's panel its title, and an axis that suit its kind."""
    title = f"The reported {kind}" if name == kind else _TITLES[kind].format(name, unit.name)
    axes.set_title(title + remark)
    axes.set_ylabel(_LABELS[kind].format(name[:1].upper() + name[1:], unit.name))
    if kind == "share":
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    elif kind in ("concentration", "percent", "rate"):
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
