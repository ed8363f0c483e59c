"""A figure as named panels, of which a user may choose some and draw them on their own axes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bayes_rt.core.errors import InputError, listing, require_choice
from bayes_rt.core.summaries import check_interval, interval_name
from bayes_rt.results import style

# Draws a panel, and returns its entries for the legend.
type Draw = Callable[[Axes], Sequence[Artist]]


@dataclass(frozen=True)
class Look:
    """What was asked of a figure. The arguments are those of `Fit.plot`."""

    level: float | None = None
    interval: str = "eti"
    panels: str | Sequence[str] | None = None
    ax: Axes | Sequence[Axes] | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        check_interval(self.level, self.interval)

    @property
    def interval_name(self) -> str:
        """The outer band, in words."""
        return interval_name(self.level, self.interval)

    @property
    def axes(self) -> list[Axes]:
        """The user's own axes, if any."""
        found = [] if self.ax is None else np.ravel(np.array(self.ax, object)).tolist()
        if not all(isinstance(each, Axes) for each in found):
            raise InputError("ax takes Matplotlib's axes: one, or one for each panel.")
        return found

    def chosen(self, known: Collection[str], usual: Sequence[str] = ()) -> list[str]:
        """Return the panels to draw. By default those are all, or R_t on a user's one axes."""
        if self.panels is None:
            names = ["rt"] if len(self.axes) == 1 and "rt" in known else [*(usual or known)]
        else:
            names = [self.panels] if isinstance(self.panels, str) else [*dict.fromkeys(self.panels)]
        for name in names or [""]:
            require_choice("panel", name, known)
        if self.ax is not None and len(self.axes) != len(names):
            raise InputError(
                f"ax has {len(self.axes)} axes for {len(names)} panels: {listing(names)}. Give "
                "one for each, or choose others with `panels`."
            )
        return names

    def band_entries(self) -> list[Artist]:
        """Return what a legend says of the two bands."""
        bands = [(0.45, "50% equal-tailed")] * ((self.level or 1) > 0.5)
        return [
            Patch(color=style.BLUE, alpha=alpha, lw=0, label=f"{name} interval")
            for alpha, name in (*bands, (0.18, self.interval_name))
        ]

    def finish(
        self, grid: Sequence[Axes], entries: list[Artist], title: str, warning: str
    ) -> Figure:
        """Add the title, any warning and the legend. A user's own figure keeps its heading."""
        entries = [*{each.get_label(): each for each in entries}.values()]
        figure = grid[0].get_figure(root=True)
        assert figure is not None
        if self.ax is None:
            style.title(figure, title if self.title is None else self.title, warning)
            columns = (
                3 + (len(entries) > 6) if max(len(str(x.get_label())) for x in entries) < 30 else 2
            )
            figure.legend(handles=entries, loc="outside lower center", ncols=columns)
            return figure
        if self.title is not None:
            grid[0].set_title(self.title, parse_math=False)
        grid[0].legend(handles=entries, fontsize="small")
        for axes in grid if warning else ():
            axes.text(0.01, 0.01, warning, transform=axes.transAxes, color=style.RED, weight="bold")
        return figure
