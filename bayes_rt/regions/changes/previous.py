"""An earlier run's results, from a folder that any release of `estimate` or `monitor` wrote."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.files import read_own_csv
from bayes_rt.data.cases import Day, as_day
from bayes_rt.regions.changes.published import FORECAST_COLUMNS, Published, settings_of
from bayes_rt.regions.pooled.fit import PooledFit
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.results.earlier import REGIONS, date_of_run
from bayes_rt.results.since_last import RECORD
from bayes_rt.results.stored import read_tree

PUBLISHED = "published.json"
RECORD_COLUMNS = ["region", "made", *FORECAST_COLUMNS]
# The name of a lone series, which need not be the same from one run to the next.
ALONE = ""


@dataclass(frozen=True)
class Previous:
    """What a run published of each region, or None if it had no estimate; and its own record."""

    date: Day
    regions: dict[str, Published | None]
    record: pd.DataFrame


def read_previous(source: str | os.PathLike[str]) -> Previous:
    """Return the results in a folder, or raise an `InputError`."""
    folder = Path(source)
    with _reading(folder):
        if (folder / REGIONS).is_file():
            table = read_own_csv(folder / REGIONS)
            if "disease" in table:
                own = listing(dict.fromkeys(x.partition("/")[0] for x in table["folder"]))
                raise InputError(f"{source} holds a whole job. Name one disease's folder: {own}.")
            pairs = zip(table["region"], table["folder"], strict=True)
            regions = {name: _of_region(folder / own) for name, own in pairs}
        elif (folder / "fit.nc").is_file():
            regions = dict(published_by(_estimate_in(folder)))
        else:
            raise InputError(f"{source} is not a folder of results from `estimate` or `monitor`.")
        if (date := date_of_run(folder)) is None:
            raise InputError(f"The run in {source} has no summary with a date to compare with.")
        return Previous(date, regions, _record(folder))


def published_by(fit: Fit | PooledFit) -> dict[str, Published]:
    """Return what a result of `estimate` says of each region."""
    fits = fit.fits if isinstance(fit, PooledFit) else {ALONE: fit}
    first, run = next(iter(fits.values())), fit.about.get("run")
    model = run["models"]["model"] if run else first.about["model"]
    covariates = first.tree["constant_data"].coords.get("covariate")
    settings = settings_of(
        model,
        first.about["versions"]["bayes_rt"],
        pool=isinstance(fit, PooledFit),
        covariates=[] if covariates is None else covariates.to_numpy(),
    )
    return {name: Published.of(each, settings) for name, each in fits.items()}


def _estimate_in(folder: Path) -> Fit | PooledFit:
    tree = read_tree(folder / "fit.nc")
    if tree.attrs["kind"] not in (Fit.kind, PooledFit.kind):
        raise InputError(f"{folder} holds a {tree.attrs['kind']} fit, and not one from `estimate`.")
    return Fit(tree) if tree.attrs["kind"] == Fit.kind else PooledFit(tree)


def _of_region(folder: Path) -> Published | None:
    summary = json.loads((folder / "summary.json").read_bytes())
    if PUBLISHED in summary["files"]:
        return Published.from_json((folder / PUBLISHED).read_text(encoding="utf-8"))
    if "rt" not in summary:
        return None
    file = "forecast_periods.csv" if "forecast_periods.csv" in summary["files"] else "forecast.csv"
    forecast = pd.read_csv(folder / file, converters={"date": as_day})
    forecast = forecast.assign(days=forecast.get("days", 1))[FORECAST_COLUMNS]
    is_converged, settings = (
        summary["diagnostics"]["converged"],
        {"release": summary["versions"]["bayes_rt"]},
    )
    return Published.of_latest(summary, is_converged, pd.Series(), forecast, {}, settings)


def _record(folder: Path) -> pd.DataFrame:
    if not (folder / RECORD).is_file():
        return pd.DataFrame(columns=RECORD_COLUMNS)
    table = read_own_csv(folder / RECORD)[RECORD_COLUMNS]
    numbers = dict.fromkeys(FORECAST_COLUMNS[2:], float) | {"days": int}
    return table.assign(made=table["made"].map(as_day), date=table["date"].map(as_day)).astype(
        numbers
    )


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"Cannot read the earlier results in {folder}: {error}.") from None
