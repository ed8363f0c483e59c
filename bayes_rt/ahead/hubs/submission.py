"""A model-output file: to a hub's own rules, or to the usual ones where no hub is named."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rt.ahead.hubs.checking import require_valid
from bayes_rt.ahead.hubs.rows import target_rows, with_sample_ids
from bayes_rt.ahead.hubs.rules import Hub, Target
from bayes_rt.ahead.hubs.targets import drawn_for
from bayes_rt.ahead.paths import Paths
from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.cases import Day, label
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.side_tables import name_key

MODEL_ID = "bayes_rt-average"
LEVELS = np.concatenate([[0.01, 0.025], np.arange(1, 20) / 20, [0.975, 0.99]])
_SAMPLES = 100


@dataclass(frozen=True)
class Submission:
    """A table that keeps a hub's rules, and where it goes within the hub's folder."""

    table: pd.DataFrame
    path: str


def require_model_id(model_id: str) -> None:
    """Refuse a name that a hub would not take in that of a file."""
    if not re.fullmatch(r"[A-Za-z0-9_+]{1,25}-[A-Za-z0-9_+]{1,25}", model_id):
        raise InputError(
            f"--model-id is TEAM-MODEL, each of letters, digits and _, not '{model_id}'."
        )


def hub_locations(target: Target, regions: Sequence[str], names: object | None) -> dict[int, str]:
    """Return the hub's name for each region that it has, by place. A table may give `names`."""
    if "location" not in target.columns:
        if len(regions) > 1:
            raise InputError("The hub has one location alone. Keep one region with --where.")
        return {0: ""}
    allowed = [str(x) for x in target.columns["location"].allowed]
    known = {name_key(x): x for x in allowed}
    if names is not None and "location" in (table := read_table(names)).header:
        codes = [known.get(name_key(x)) for x in table.cells("location")]
        for column in (x for x in table.header if table.kinds[x] == "text"):
            others = zip(map(name_key, table.cells(column)), codes, strict=True)
            known = {name: code for name, code in others if code} | known
    found = {place: known[name_key(x)] for place, x in enumerate(regions) if name_key(x) in known}
    if not found and len(allowed) == len(regions) == 1:
        return {0: allowed[0]}
    if not found:
        raise InputError(
            f"None of the regions ({listing(regions, 4)}) is a location of the hub "
            f"({listing(allowed, 4)}). Name their column with --region, or give the hub's "
            "locations.csv as --side-table."
        )
    return found


def submission(
    hub: Hub,
    reference: pd.Timestamp,
    forecasts: Sequence[tuple[Target, Paths, Mapping[int, str]]],
    model_id: str,
    where: Mapping[str, str],
) -> Submission:
    """Return the checked file for some targets, each with its paths and its locations."""
    tables: list[pd.DataFrame] = []
    for target, paths, locations in forecasts:
        rows = target_rows(
            target, reference, drawn_for(hub, target, reference, paths), locations, where
        )
        rows = with_sample_ids(rows, target, first=1 + sum(map(len, tables)))
        require_valid(rows, target)
        tables.append(rows)
    table = pd.concat(tables, ignore_index=True)
    return Submission(table, f"model-output/{model_id}/{label(reference)}-{model_id}.csv")


def usual_table(paths: Paths, reference: Day, target: str) -> pd.DataFrame:
    """Return FluSight's quantiles and 100 sample paths, each of one location."""
    draws, regions, dates = paths.draws, [*paths.known.series], paths.known.dates(paths.ends)
    horizons = np.arange(len(dates)) - int(dates.searchsorted(reference, "right") - 1)
    values = np.concatenate([np.quantile(draws, LEVELS, axis=0), draws[:_SAMPLES]])
    values = values.round().astype(np.int64) if paths.known.is_count else values
    region, period, row = np.indices((len(regions), len(dates), len(values))).reshape(3, -1)
    is_sample = row >= len(LEVELS)
    levels = np.array([f"{level:g}" for level in LEVELS])[np.where(is_sample, 0, row)]
    ids = (region * _SAMPLES + row - len(LEVELS) + 1).astype(str)
    return pd.DataFrame(
        {
            "reference_date": label(reference),
            "target": target,
            "horizon": horizons[period],
            "target_end_date": np.array([label(date) for date in dates])[period],
            "location": np.array(regions)[region],
            "output_type": np.where(is_sample, "sample", "quantile"),
            "output_type_id": np.where(is_sample, ids, levels),
            "value": values[row, region, period],
        }
    )
