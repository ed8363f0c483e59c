"""The result of `estimate` with `pool`: a fit for each region, and the course that they share."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.files import atomic, json_text
from bayes_rt.core.notes import cautions, gathered, stored_notes
from bayes_rt.core.summaries import (
    NOT_CONVERGED,
    TRENDS_IN_WORDS,
    interval_name,
    percent,
    summarise,
    summarise_r,
    trend_label,
    trends_in_words,
)
from bayes_rt.data.cases import label
from bayes_rt.data.wording import rests_on
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.pooled.methods import pooled_methods
from bayes_rt.regions.pooled.sums import worst
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.result.wording import TAKEN_AS_COMPLETE
from bayes_rt.results.paper import ForAPaper, with_interval
from bayes_rt.results.repeating import model_file, script
from bayes_rt.results.since_last import SinceLast, table_in
from bayes_rt.results.stored import FORMAT_VERSION, netcdf
from bayes_rt.results.writer import Content, figure_files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PooledFit(ForAPaper):
    """Regions that were fitted together. `estimate` with `pool`, and `load`, make one.

    Its tables are those of a `Fit`, with a column `region`, and take the same arguments.

    Attributes
    ----------
    fits : dict of str to Fit
        Each region's own, with its figure and its draws. A parent's is the sum of its children's.
    """

    kind = "pooled"

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree: Any = tree
        self.about = json.loads(tree.attrs["about"])
        nodes: Any = self.tree["regions"]
        self.fits = {
            name: Fit(nodes[str(x)].copy()) for x, name in enumerate(self.about["regions"])
        }

    @classmethod
    def of(
        cls,
        fits: Mapping[str, Fit],
        shared: Mapping[str, dict],
        notes: list[str],
        settings: Sampling,
    ) -> Self:
        """Join regions' fits with draws of what each parent's children share."""
        nodes: dict[str, Any] = {f"regions/{x}": fit.tree for x, fit in enumerate(fits.values())}
        for place, draws in enumerate(shared.values()):
            dims = {"rt": "date", "advantage": "variant"}
            arrays = {name: xr.DataArray(x, dims=("draw", dims[name])) for name, x in draws.items()}
            nodes[f"shared/{place}"] = xr.Dataset(arrays)
        tree = xr.DataTree.from_dict(nodes)
        about: dict[str, Any] = {
            "regions": [*fits],
            "parents": [*shared],
            "notes": notes,
            "cautions": cautions(notes),
        }
        about["seed"] = settings.seed
        tree.attrs = {
            "bayes_rt_format": FORMAT_VERSION,
            "kind": cls.kind,
            "about": json_text(about),
        }
        pooled = cls(tree)
        pooled.diagnostics.warn()
        return pooled

    def _in_words(self) -> str:
        return f"<PooledFit: {len(self.fits)} regions>\n{self.answer()}"

    @property
    def diagnostics(self) -> Diagnostics:
        """The worst of each check over the regions, and the cost of all."""
        sampled = [x.diagnostics for x in self.fits.values() if "sample_stats" in x.tree]
        return worst(sampled)

    @property
    def converged(self) -> bool:
        """Whether every region's fit passed its diagnostics."""
        return self.diagnostics.converged

    @property
    def notes(self) -> list[str]:
        """What holds for all regions, and then each warning with the regions that have it."""
        every = {name: fit.notes for name, fit in self.fits.items()}
        warned, first = gathered(every), next(iter(every.values()))
        common = [
            x for x in first if all(x in own for own in every.values()) and not hasattr(x, "kind")
        ]
        return [*common, *stored_notes(self.about), *warned]

    def summary(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return R_t by date and region."""
        return self._by_region(lambda fit: fit.summary(level, interval))

    def infections(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return infections by date and region."""
        return self._by_region(lambda fit: fit.infections(level, interval))

    def forecast(
        self, level: float | None = None, interval: str = "eti", **how: Any
    ) -> pd.DataFrame:
        """Return the forecast by date and region. `how` is as for `Fit.forecast`."""
        return self._by_region(lambda fit: fit.forecast(level, interval, **how))

    def shared(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the R_t that regions share, by date. In a hierarchy, `region` is their parent."""
        tables = {
            parent: summarise_r(node["rt"], node["date"].to_index(), "", level, interval)
            for parent, node in self._shared().items()
        }
        return with_region(tables) if any(tables) else pd.concat(tables.values())

    def advantage(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each variant's advantage, as its mean over the regions. Each has its own too."""
        tables = {
            parent: summarise(node["advantage"], node["variant"].to_index(), level, interval)
            for parent, node in self._shared().items()
            if "advantage" in node
        }
        if not tables:
            raise InputError("This fit has no variants: give --variant for each of them.")
        return with_region(tables) if any(tables) else tables[""]

    def latest(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return each region's last R_t and trend, and how its last two weeks `depart`."""
        rows = {}
        for name, fit in self.fits.items():
            own = fit.latest(level, interval)
            trend = own["trend"] if fit.converged else NOT_CONVERGED
            departs = (own["departure"] or {}).get("side", "")
            rows[name] = {"date": own["date"], "trend": trend, "departs": departs, **own["rt"]}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("region")

    def answer(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the result in a few sentences. A failure to converge comes first."""
        table, name = self.latest(level, interval), interval_name(level, interval)
        failed = table.index[table["trend"] == NOT_CONVERGED]
        lines = [f"NOT CONVERGED: do not rely on {listing(failed)}."] * bool(len(failed))
        for parent, node in [*self._shared().items()][:5]:
            last = node["date"].to_index()[-1:]
            row = summarise_r(node["rt"][:, -1], last, "", level or 0.9, interval).iloc[0]
            which = f"the regions of {parent}" if parent else "the regions"
            lines.append(
                f"On {label(last[0])}, the R_t that {which} share is {row['median']:.2f} "
                f"({name} interval {row['lower']:.2f} to {row['upper']:.2f})."
            )
        said = trends_in_words(table)
        for trend in (x for x in (*TRENDS_IN_WORDS, "not estimable") if x in said.to_numpy()):
            lines.append(f"{trend.capitalize()}: {listing(said.index[said == trend], 12)}.")
        if since := SinceLast.in_fit(self.about):
            lines += since.lines()
        for side, rows in table.query("departs != ''").groupby("departs"):
            lines.append(f"Clearly {side} the shared course lately: {listing(rows.index, 12)}.")
        if any("advantage" in node for node in self._shared().values()):
            lines += [
                f"{variant} has {row['median']:.2f} times the reference's R ({name} interval "
                f"{row['lower']:.2f} to {row['upper']:.2f})."
                for variant, row in self.advantage(level or 0.9, interval)[:8].iterrows()
            ]
        if TAKEN_AS_COMPLETE in " ".join(fit.answer() for fit in [*self.fits.values()][:3]):
            lines.append(TAKEN_AS_COMPLETE)
        lines += [note for note in self.notes if hasattr(note, "kind")]
        series = {name: fit.cases for name, fit in self.fits.items()}
        return "\n".join([*lines, rests_on(series, are_regions=True)])

    def since_last(self) -> pd.DataFrame:
        """Return what has changed since the run that was given as `previous`, and why."""
        return table_in(self.about)

    def plot(
        self,
        *,
        level: float | None = None,
        interval: str = "eti",
        panels: str | Sequence[str] | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        title: str | None = None,
    ) -> "Figure":
        """Return a small panel of each region's R_t, beside the course that it shares.

        The arguments are those of `Fit.plot`, and each panel is named after its region.
        """
        from bayes_rt.regions.pooled.plots import plot_regions
        from bayes_rt.results.panels import Look

        look = Look(level, interval, panels, ax, title)
        return plot_regions(self.summary(level, interval), self.shared(), self.converged, look)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole fit to a netCDF file that `bayes_rt.load` opens."""
        with atomic(path) as temporary:
            temporary.write_bytes(netcdf(self.tree))

    def write(
        self,
        out: str | os.PathLike[str],
        level: float | None = None,
        interval: str = "eti",
        command: str = "",
        figure: str = "png",
    ) -> None:
        """Write the tables, the figure, the report and the fit. The arguments are `Fit.write`'s."""
        from bayes_rt.renewal.result.files import fit_tables, write_fit
        from bayes_rt.results.pages import render
        from bayes_rt.results.report import brief, with_inputs

        own = {name: fit_tables(fit, level, interval) for name, fit in self.fits.items()}
        tables = {
            file: with_region({name: x[file] for name, x in own.items() if file in x})
            for file in dict.fromkeys(file for each in own.values() for file in each)
        }
        tables |= {
            "shared.csv": self.shared(level, interval),
            "latest.csv": self.latest(level, interval),
        }
        if "advantage.csv" in tables:
            tables["advantage_by_region.csv"] = tables["advantage.csv"]
            tables["advantage.csv"] = self.advantage(level, interval)
        first = next(iter(self.fits.values())).about
        latest, since = tables["latest.csv"], SinceLast.in_fit(self.about)
        images = figure_files("rt", self.plot(level=level, interval=interval), figure)
        page = render(
            "pooled.html",
            title="Which regions are growing?",
            subtitle=f"{len(self.fits)} regions, fitted together",
            warning=self.diagnostics.warning,
            answer=self.answer(level, interval).splitlines(),
            image=images["rt.png"],
            table=brief(
                latest.assign(trend=trends_in_words),
                "p_above_1",
                "trend",
                "departs",
                "flag",
            ),
            record=since.on_page() if since else {},
            interval=interval_name(level, interval),
            notes=self.notes,
            about=first
            | {"sampling": first["sampling"] | {"seed": self.about["seed"]}}
            | {x: self.about[x] for x in self.about.keys() & {"run"}},
            command=command,
        )
        summary: dict[str, Any] = (
            {"warning": self.diagnostics.warning} if not self.converged else {}
        )
        summary |= {
            "trend": trend_label(tables["shared.csv"]["p_above_1"].iloc[-1]),
            "regions": {name: fit.latest(level, interval) for name, fit in self.fits.items()},
            "diagnostics": self.diagnostics.to_dict(),
            "notes": self.notes,
            "seed": self.about["seed"],
            "versions": first["versions"],
        }
        files: dict[str, Content] = {
            **tables,
            "summary.json": summary,
            "report.html": page,
            **images,
        }
        files |= self._paper_files(level, interval)
        if run := self.about.get("run"):
            shown = {"level": level, "interval": interval, "figure": figure}
            files["model.toml"] = model_file(run["models"]["model"])
            code = {"model": 'HERE / "model.toml"'}
            files["repeat.py"] = script(run, code, first["versions"], shown)
        files = with_inputs(files, out, run, command)
        last = max(fit.cases.dates[-1] for fit in self.fits.values())
        write_fit(Path(out), files | {"fit.nc": netcdf(self.tree)}, since, last)

    def _methods(self, level: float | None, interval: str) -> list[str]:
        return pooled_methods(self.fits, self.about, self.diagnostics, level, interval)

    def _paper_table(self, level: float, interval: str) -> tuple[pd.DataFrame, str]:
        rows = self.latest(level, interval)
        table = pd.DataFrame({"Date": rows["date"], "Rₜ": rows.apply(with_interval, axis=1)})
        table["P(Rₜ > 1)"] = rows["p_above_1"].map(percent, na_action="ignore").fillna("")
        table["Flag"] = rows["flag"].str.replace(";", "; ")
        name = interval_name(level, interval)
        caption = f"Each region's latest Rₜ: posterior medians, with {name} credible intervals."
        return table.rename_axis("Region"), f"{self.diagnostics.warning} {caption}".strip()

    def _shared(self) -> dict[str, Any]:
        return {name: self.tree[f"shared/{x}"] for x, name in enumerate(self.about["parents"])}

    def _by_region(self, table: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        return with_region({name: table(fit) for name, fit in self.fits.items()})


def with_region(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return regions' tables one after another, with a last column `region`."""
    return pd.concat(table.assign(region=name) for name, table in tables.items())
