"""The model-output files of hubverse forecast hubs: writing ours, and reading other teams'."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.scores import SCORED_QUANTILES
from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.cases import as_date, label
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.read.formats import read_table

LEVELS = np.concatenate([[0.01, 0.025], np.arange(1, 20) / 20, [0.975, 0.99]])
SAMPLES = 100
_NEEDED = (
    "reference_date",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
)


def parsed_reference(date: Any, is_dated: bool) -> Any:
    """Return a date or day number that was given in any form."""
    if date is None:
        return None
    return as_date(one_date(label(date), is_dated, "--reference-date"), is_dated)


def hub_table(
    draws: NDArray, regions: Sequence[str], dates: pd.Index, reference: Any, target: str
) -> pd.DataFrame:
    """Return quantiles and sample paths, from draws by region and period.

    A hub takes rows with one id as one joint draw, and expects that of one location alone.
    """
    horizons = np.arange(len(dates)) - int(dates.searchsorted(reference, "right") - 1)
    values = np.concatenate([np.quantile(draws, LEVELS, axis=0).round(), draws[:SAMPLES]])
    region, period, row = np.indices((len(regions), len(dates), len(values))).reshape(3, -1)
    is_sample = row >= len(LEVELS)
    levels = np.array([f"{level:g}" for level in LEVELS])[np.where(is_sample, 0, row)]
    paths = (region * SAMPLES + row - len(LEVELS) + 1).astype(str)
    return pd.DataFrame(
        {
            "reference_date": label(reference),
            "target": target,
            "horizon": horizons[period],
            "target_end_date": np.array([label(date) for date in dates])[period],
            "location": np.array(regions)[region],
            "output_type": np.where(is_sample, "sample", "quantile"),
            "output_type_id": np.where(is_sample, paths, levels),
            "value": values[row, region, period].astype(np.int64),
        }
    )


def read_teams(sources: Any, target: str | None) -> pd.DataFrame:
    """Return the scored quantiles of other teams, by `team`, `reference`, `region` and `date`."""
    given = sources if isinstance(sources, list | tuple) else [sources]
    rows = pd.concat((_team_rows(x) for each in given for x in _files(each)), ignore_index=True)
    rows = rows[(rows["output_type"] == "quantile") & rows["value"].notna()]
    targets = sorted(set(rows["target"]))
    if (target is None and len(targets) > 1) or (target is not None and target not in targets):
        raise InputError(f"Give --target, as one of the teams' targets: {listing(targets)}.")
    rows = rows[rows["target"] == (target or rows["target"])]
    names = {level: name for name, level in SCORED_QUANTILES.items()}
    levels = pd.to_numeric(rows["output_type_id"], errors="coerce").round(3)
    rows = rows.assign(level=levels.map(names)).dropna(subset="level")
    keys = ["team", "reference_date", "location", "target_end_date"]
    if rows.duplicated([*keys, "level"]).any():
        raise InputError("A team has two values for one quantile. Is a file given twice?")
    table = rows.pivot(index=keys, columns="level", values="value")
    table = table.reindex(columns=[*SCORED_QUANTILES]).dropna()
    if table.empty:
        raise InputError(f"No team's file has the quantiles {listing(map(str, names))}.")
    return table.rename_axis(["team", "reference", "region", "date"]).reset_index()


def _files(source: Any) -> list[Any]:
    if isinstance(source, pd.DataFrame) or not Path(source).is_dir():
        return [source]
    files = sorted(x for x in Path(source).rglob("*") if x.suffix in (".csv", ".parquet"))
    if not files:
        raise InputError(f"There is no CSV or Parquet file in {source}.")
    return files


def _team_rows(source: Any) -> pd.DataFrame:
    """A hub names a file DATE-team-model, and a table of several has a column `model_id`."""
    table = read_table(source)
    stem = "other" if isinstance(source, pd.DataFrame) else Path(str(source)).stem
    if missing := [name for name in _NEEDED if name not in table.header]:
        raise InputError(f"{stem} is no hubverse model-output file: it lacks {listing(missing)}.")
    rows = pd.DataFrame({name: table.cells(name) for name in _NEEDED[:-1]})
    for name in _NEEDED[:2]:
        rows[name] = pd.to_datetime(rows[name], format="ISO8601", errors="coerce")
    named = next((x for x in ("model_id", "model") if x in table.header), None)
    return rows.assign(
        value=table.numbers("value", measured=True),
        target=table.cells("target") if "target" in table.header else "",
        team=table.cells(named) if named else stem.lstrip("0123456789-") or stem,
    )
