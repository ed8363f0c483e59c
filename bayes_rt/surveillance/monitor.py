"""Every region of a file, or of several diseases' files: R_t, forecasts, and one bulletin."""

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.core.files import read_own_csv, require_writable_folder
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.notes import under
from bayes_rt.core.prior_text import NamedPriors
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import (
    CountSource,
    CountSources,
    Holidays,
    NamedColumns,
    TableSource,
    Texts,
)
from bayes_rt.data.cases import Day
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import folder_name
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.regions.changes.comparing import is_of_same_series, require_comparable
from bayes_rt.regions.changes.previous import Previous, read_previous
from bayes_rt.regions.workers import on_workers
from bayes_rt.results.earlier import REGIONS, keep_earlier, run_before
from bayes_rt.results.since_last import FILES, TABLE
from bayes_rt.results.writer import Content, write_results
from bayes_rt.surveillance.bulletin.page import PAGE, bulletin, in_words
from bayes_rt.surveillance.bulletin.region_pages import write_region_pages
from bayes_rt.surveillance.disease import Disease, Options
from bayes_rt.surveillance.findings import Findings, find
from bayes_rt.surveillance.job import Job, is_job, naming

_OF_THE_RUN = ("out", "previous", "workers", "scheduler")


def monitor(
    cases: CountSource,
    model: ModelLike | None = None,
    *,
    out: str | os.PathLike[str],
    previous: str | os.PathLike[str] | None = None,
    generation: IntervalLike | None = None,
    delay: IntervalsLike | None = None,
    reporting_delay: IntervalLike | None = None,
    superspreading: str | PriorLike | None = None,
    holidays: Holidays | None = None,
    priors: NamedPriors | None = None,
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    kind: str | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    variant: Texts | None = None,
    history: CountSources | None = None,
    pool: bool = False,
    horizon: int = 21,
    days: int = 120,
    total: str | None = None,
    borrow: bool = True,
    icu: str | None = None,
    admissions: str | None = None,
    deaths: str | None = None,
    cumulative_outcomes: bool = False,
    side_table: TableSource | None = None,
    rules: str | os.PathLike[str] | None = None,
    geojson: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = 300,
    sampler: str = "nuts",
    draws: int | None = None,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Fit every region on Dask, and write regions.csv, a bulletin and a folder for each.

    Parameters
    ----------
    cases : anything that `read_regions` takes as a table, or a job file
        Give several `region` columns, from the top down, for a hierarchy. A job file ends in .toml,
        and names several diseases with their options. Any given here replace those for them all.
    model, generation, delay, reporting_delay, superspreading, holidays, priors
        As for `estimate`.
    signal, out_of, kind, flow, with_, variant
        As for `estimate`. Risk levels need cases among the signals.
    history : optional
        As for `forecast`.
    out : str or path
        The folder. A region whose data and model are unchanged since it was written is kept.
        A run of another date is first copied to `earlier` within it.
    previous : str or path, optional
        The folder of an earlier run, for since_last.csv. By default, the latest that `out` holds.
    pool : bool
        Pool every region with its siblings, and make each parent the sum of its children.
    horizon : int, default 21
    days : int, default 120
        Only this many of the last days are fitted, or eight periods if that is longer. The forecast
        still learns from them all.
    total : str, optional
        Adds the sum of all regions under this name, as their parent.
    borrow : bool, default True
        Pool a sparse region with its siblings. It is then marked `borrowed`.
    icu, admissions, deaths : str, optional
        Columns of second outcomes, to learn and forecast. `icu` is occupancy.
    cumulative_outcomes : bool
        `admissions` and `deaths` are running totals.
    side_table : path or DataFrame, optional
        `region`, `icu_capacity`, `population` and `coverage`, which levels need; and `name`.
    rules : path, optional
        A file of thresholds.
    geojson : path, optional
        Shapes with the regions' names among their properties, for a map.
    workers, scheduler
        The number of local workers, by default one for each core; or a Dask cluster's address.
    time_limit : float, default 300
        Seconds of sampling for one region.
    sampler, draws
        As for `estimate`.
    seed : int, default 0
    **options
        For `read_cases`.

    Returns
    -------
    DataFrame
        regions.csv, by region; with a job file, it has a column `disease`. `attrs` has `notes`,
        `answer`, and `fitted`: the regions fitted in this run.
    """
    given = {name: x for name, x in locals().items() if name not in (*_OF_THE_RUN, "options")}
    require_writable_folder(out := Path(out))
    job = Job.read(cases, given.keys() - {"cases"}) if is_job(cases) else None
    diseases = {}
    for name, own in (job.diseases if job else {"": {}}).items():
        with naming(name):
            diseases[name] = Disease.read(_merged(given, options, own), name)
    dates = [each.date for each in diseases.values() if each.date is not None]
    if len({type(each) for each in dates}) > 1:
        raise InputError("The files of one job must all have dates, or all have day numbers.")
    today = max(dates, default=None)
    earlier = _earlier_runs(out, previous, today, diseases)

    found: dict[str, Findings] = {}
    with on_workers(workers, scheduler) as mapper:
        if today is not None:
            keep_earlier(out, today, _ours(out))
        for name, disease in diseases.items():
            found[name] = find(disease, out / _folder(name), mapper, earlier.get(name), today)
            write_region_pages(found[name])
            # regions.csv goes last, since it marks the run as whole.
            files = {PAGE: bulletin([found[name]], "", True), **found[name].files()}
            write_results(out / _folder(name), files, FILES)
    table = _write_job(out, job, found) if job else found[""].table
    table.attrs = {
        "notes": tuple(under(x, note) if x else note for x in found for note in found[x].notes),
        "answer": "\n".join(line for each in found.values() for line in in_words(each)),
        "fitted": tuple(name for each in found.values() for name in each.fitted),
    }
    return table


def _merged(
    given: Mapping[str, object], reading: Mapping[str, object], own: Mapping[str, object]
) -> Options:
    """Return a disease's options: a job file's, unless the call gave others than the defaults."""
    defaults = {name: x.default for name, x in inspect.signature(monitor).parameters.items()}
    defaults |= vars(ReadOptions())
    merged: dict[str, Any] = {**given, **reading}
    for name, value in own.items():
        asked = merged.get(name)
        is_default = asked is None or (
            type(asked) is type(defaults[name]) and asked == defaults[name]
        )
        if name == "cases" or is_default:
            merged[name] = value
    others = {name: merged.pop(name) for name in merged.keys() - given.keys()}
    return Options(**merged, reading=others)


def _folder(disease: str) -> str:
    return disease and folder_name(disease)


def _earlier_runs(
    out: Path,
    previous: str | os.PathLike[str] | None,
    today: Day | None,
    diseases: Mapping[str, Disease],
) -> dict[str, Previous]:
    """Return each disease's run to compare with. One that the user named must be fit for that."""
    if today is None or not (folder := Path(previous) if previous else run_before(out, today)):
        return {}
    found = {}
    # A disease may be new to the job.
    for name in (x for x in diseases if not x or (folder / _folder(x)).is_dir()):
        if previous:
            with naming(name):
                found[name] = read_previous(folder / _folder(name))
                require_comparable(found[name], today, diseases[name].series)
            continue
        try:
            earlier = read_previous(folder / _folder(name))
        except InputError as error:
            diseases[name].notes.append(f"There is no comparison with the last run. {error}")
            continue
        if is_of_same_series(earlier, today, diseases[name].series):
            found[name] = earlier
    if previous and not found:
        raise InputError(f"{previous} holds the results of none of this job's diseases.")
    return found


def _ours(out: Path) -> list[str]:
    """Return the files and folders of the run that a folder holds."""
    if not (out / REGIONS).is_file():
        return []
    try:
        folders = {each.partition("/")[0] for each in read_own_csv(out / REGIONS)["folder"]}
    except (OSError, ValueError, KeyError):
        return []
    return [PAGE, REGIONS, *FILES, *(x.name for x in out.iterdir() if x.name in folders)]


def _write_job(out: Path, job: Job, found: Mapping[str, Findings]) -> pd.DataFrame:
    table = pd.concat(
        x.table.assign(folder=_folder(name) + "/" + x.table["folder"], disease=name)
        for name, x in found.items()
    )
    files: dict[str, Content] = {PAGE: bulletin([*found.values()], job.title, False)}
    if changes := [x.since.table.assign(disease=name) for name, x in found.items() if x.since]:
        files[TABLE] = pd.concat(changes)
    write_results(out, files | {REGIONS: table}, FILES)
    return table
