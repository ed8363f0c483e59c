"""The dashboard of `monitor`, and a page for each region. Charts are SVG: thousands are cheap."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.core.files import write_text
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import SEPARATOR
from bayes_rt.results.pages import render
from bayes_rt.results.report import brief
from bayes_rt.results.writer import write_results

_SMALL_DAYS = 60
_FORECASTS = {
    "forecast": "Reported cases",
    "icu": "ICU occupancy",
    "admissions": "Admissions",
    "deaths": "Deaths",
    "forecast_seir": "Reported cases, by the SEIR projection",
    "forecast_growth": "Reported cases, if growth goes on as it is",
}


def write_dashboard(
    out: Path,
    table: pd.DataFrame,
    summaries: Mapping[str, dict[str, Any]],
    shapes: Mapping[str, str],
    notes: list[str],
) -> None:
    """Write index.html, and one in each region's folder."""
    records = table.astype(object).where(table.notna(), None).to_dict("index")
    children: dict[str, list[str]] = {}
    for name, row in records.items():
        children.setdefault(row["parent"], []).append(str(name))
    rows = []
    shared: dict[str, Any] = {}
    for name, depth in _in_order(children, "", 0):
        row, summary = records[name], summaries[name]
        folder = out / row["folder"]
        tables = {
            file[:-4]: pd.read_csv(folder / file, index_col=0)
            for file in summary["files"]
            if file.endswith(".csv")
        }
        row |= {
            "name": name,
            "own": name.rpartition(SEPARATOR)[2],
            "depth": depth,
            "search": fold(name),
        }
        row["chart"] = _chart(tables["rt"][-_SMALL_DAYS:], line=1) if tables else None
        if "shared" in tables and row["parent"] not in shared:
            shared[row["parent"]] = _chart(tables["shared"], line=1)
        links = {x: records[x]["folder"] for x in (row["parent"], *children.get(name, ())) if x}
        write_text(folder / "index.html", _region_page(row, summary, tables, links))
        rows.append(row)
    latest = max(table["date"].dropna(), default="no date")
    failed = int(table["status"].isin(["not_converged", "failed"]).sum())
    page = render(
        "dashboard.html",
        title="Rₜ and risk by region",
        subtitle=f"{len(table)} regions, with data to {latest}",
        warning="",
        failed=failed,
        trends=table["trend"][table["status"] == "ok"].value_counts().to_dict(),
        rows=rows,
        shared=shared,
        departing={side: [*table.index[table["departs"] == side]] for side in ("above", "below")},
        shapes=[(records[name], path) for name, path in shapes.items()],
        unmapped=[name for name in records if name not in shapes and name not in children]
        if shapes
        else [],
        has_levels=bool(table["level"].notna().any()),
        notes=notes,
    )
    write_results(out, {"index.html": page})


def _in_order(
    children: Mapping[str, list[str]], parent: str, depth: int
) -> Iterator[tuple[str, int]]:
    for name in sorted(children.get(parent, ()), key=fold):
        yield name, depth
        yield from _in_order(children, name, depth + 1)


def _region_page(row: dict, summary: dict, tables: dict[str, pd.DataFrame], links: dict) -> str:
    charts = {}
    if tables:
        charts["Rₜ, by date of infection"] = _chart(tables["rt"], line=1)
    if "shared" in tables:
        charts["The Rₜ that it shares with the other regions"] = _chart(tables["shared"], line=1)
    if "cases" in tables:
        counts = pd.concat([tables["cases"], tables["forecast"]])
        charts["Reported cases per day, and their forecast"] = _chart(counts)
    for name in (x for x in tables if x.startswith("signals/")):
        reports = tables[name].rename(columns={"observed": "cases_per_day"})
        charts[f"Each report of {name.partition('/')[2]}, and the forecast"] = _chart(reports)
    failed = row["status"] in ("not_converged", "failed")
    return render(
        "region.html",
        title=row["name"],
        subtitle=f"Status: {row['status'].replace('_', ' ')}",
        warning=row["reason"] if row["status"] == "not_converged" else "",
        answer=summary.get("answer", "").splitlines()[failed:] or [row["reason"]],
        row=row,
        summary=summary,
        charts=charts,
        forecasts={
            title: brief(tables[name]).iloc[6::7].round()
            if len(tables[name]) > 6
            else brief(tables[name])
            for name, title in _FORECASTS.items()
            if name in tables and (name != "forecast" or "cases" in tables)
        },
        links=links,
    )


def _chart(table: pd.DataFrame, line: float | None = None) -> dict[str, Any] | None:
    """Return SVG paths in a box of 100 by 100: the 90% band, the median, and any counts."""
    counts = table.get("cases_per_day", pd.Series(np.nan, table.index)).to_numpy(float)
    low, middle, high = (table[name].to_numpy(float) for name in ("q05", "median", "q95"))
    if np.isnan(middle).all():
        return None
    central = np.nanmax([*middle, *counts, line or 1])
    top = float(f"{1.05 * max(central, min(np.nanmax(high), 1.6 * central)):.2g}")
    # Counts start at zero, and R_t where its band does.
    bottom = 0 if line is None else np.floor(10 * min(np.nanmin(low), 0.9 * line)) / 10
    day = pd.to_datetime(table.index).astype("int64").to_numpy(float)
    x = 100 * (day - day[0]) / (np.ptp(day) or 1)

    def points(days: Any, values: Any) -> list[str]:
        heights = 100 - 100 * np.minimum((values[days] - bottom) / (top - bottom), 1)
        return [f"{a:.1f} {b:.1f}" for a, b in zip(x[days], heights, strict=True)]

    known = np.flatnonzero(np.isfinite(middle))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    partial = table["flag"].astype(str).str.contains("partial") if line else []
    return {
        "band": "".join("M" + "L".join(points(r, high) + points(r[::-1], low)) + "Z" for r in runs),
        "median": "".join("M" + "L".join(points(run, middle)) for run in runs),
        "dots": "".join(f"M{point}h0" for point in points(np.isfinite(counts), counts)),
        "line": None if line is None else round(100 - 100 * (line - bottom) / (top - bottom), 1),
        "partial": round(x[np.argmax(partial)], 1) if np.any(partial) else None,
        "bottom": float(bottom),
        "top": top,
        "first": table.index[0],
        "last": table.index[-1],
    }
