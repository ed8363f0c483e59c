"""Other teams' model-output files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.ahead.scores import SCORED_QUANTILES
from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.read.formats import read_table

_NEEDED = (
    "reference_date",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
)


def read_teams(sources: Any, target: str | None) -> pd.DataFrame:
    """Return the scored quantiles of other teams, by `team`, `reference`, `region` and `date`."""
    given = sources if isinstance(sources, list | tuple) else [sources]
    rows = pd.concat((team_rows(x) for each in given for x in _files(each)), ignore_index=True)
    rows = rows[rows["output_type"] == "quantile"].dropna(subset=["value", "target_end_date"])
    # A round that is dated within a week is that of the week which has just ended.
    within = (rows["reference_date"] - rows["target_end_date"]) % pd.Timedelta(weeks=1)
    if rows["target_end_date"].dt.day_of_week.nunique() == 1:
        rows = rows.assign(reference_date=rows["reference_date"] - within)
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
    files = sorted(x for x in Path(source).rglob("*") if x.suffix in (".csv", ".parquet", ".gz"))
    if not files:
        raise InputError(f"There is no CSV or Parquet file in {source}.")
    return files


def team_rows(source: Any) -> pd.DataFrame:
    """Return one file's rows. It is named DATE-team-model, or has a column `model_id`."""
    table = read_table(source)
    stem = "other" if isinstance(source, pd.DataFrame) else Path(str(source)).stem
    columns = {name: name for name in _NEEDED}
    if "reference_date" not in table.header and "origin_date" in table.header:
        columns["reference_date"] = "origin_date"
    if missing := [name for name in columns.values() if name not in table.header]:
        raise InputError(f"{stem} is no hubverse model-output file: it lacks {listing(missing)}.")
    rows = pd.DataFrame({name: table.cells(columns[name]) for name in _NEEDED[:-1]})
    for name in _NEEDED[:2]:
        rows[name] = pd.to_datetime(rows[name], format="ISO8601", errors="coerce")
    named = next((x for x in ("model_id", "model") if x in table.header), None)
    return rows.assign(
        value=table.numbers("value", measured=True),
        horizon=pd.to_numeric(table.cells("horizon"), errors="coerce")
        if "horizon" in table.header
        else np.nan,
        target=table.cells("target") if "target" in table.header else "",
        team=table.cells(named) if named else stem.lstrip("0123456789-") or stem,
    )
