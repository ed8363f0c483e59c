"""Each region's folder, from which a run resumes."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rt.core.files import json_text, write_files, write_text
from bayes_rt.data.regions import folder_name
from bayes_rt.regions.changes.previous import PUBLISHED
from bayes_rt.regions.changes.published import Published
from bayes_rt.regions.pooled.sums import Part
from bayes_rt.surveillance.task import FORMAT_VERSION, OUTCOMES, PART

_FORECASTS = ("forecast", "forecast_periods", "forecast_seir", "forecast_growth")
_TABLES = (
    "rt",
    "infections",
    "cases",
    "shared",
    "advantage",
    "variants",
    "shares",
    *_FORECASTS,
    *OUTCOMES,
)


def region_folder(out: Path, region: str) -> Path:
    """Return where a region's files are."""
    return out / folder_name(region)


def saved(out: Path, region: str, fingerprint: str) -> dict[str, Any] | None:
    """Return a region's earlier result if it is whole and still holds. A failure is tried again."""
    folder = region_folder(out, region)
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        holds = summary["fingerprint"] == fingerprint and summary["status"] != "failed"
        return summary if holds and all((folder / x).is_file() for x in summary["files"]) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def published(out: Path, region: str, summary: dict[str, Any]) -> Published | None:
    """Return what a region's result says, if it has one."""
    if PUBLISHED not in summary["files"]:
        return None
    return Published.from_json((region_folder(out, region) / PUBLISHED).read_text(encoding="utf-8"))


def part(out: Path, region: str) -> Part:
    """Return what a region adds to its parent."""
    with np.load(region_folder(out, region) / PART) as arrays:
        return dict(arrays)


def save(
    out: Path, region: str, fingerprint: str, summary: dict[str, Any], files: dict[str, str | bytes]
) -> dict[str, Any]:
    """Write a region's result. The summary goes last, and vouches for the rest."""
    folder = region_folder(out, region)
    (folder / "summary.json").unlink(missing_ok=True)
    signals = (f"signals/{path.stem}" for path in folder.glob("signals/*.csv"))
    write_files(
        folder,
        files,
        [PART, PUBLISHED, *(f"{table}.csv" for table in (*_TABLES, *signals))],
        all_ours=True,
    )
    head = {"format": FORMAT_VERSION, "region": region}
    text = json_text(head | summary | {"fingerprint": fingerprint, "files": list(files)})
    write_text(folder / "summary.json", text)
    return json.loads(text)
