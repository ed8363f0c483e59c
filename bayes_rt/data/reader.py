"""The one way in: any source becomes `Cases`."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import warning
from bayes_rt.data.cases import Cases
from bayes_rt.data.clean.series import make_series
from bayes_rt.data.clean.triangle import as_additions
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.read import words
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.overlaps import Split, combined, subtotals, total
from bayes_rt.data.read.layout.rows import from_series, from_table
from bayes_rt.data.read.layout.totals import with_totals_known
from bayes_rt.data.records import Records

SEPARATOR = " / "


def read_cases(source: Any, **options: Any) -> Cases:
    """Read one series of counts.

    Parameters
    ----------
    source : path, URL, "-", file, Series, DataFrame, xarray object or array
        CSV, JSON, Excel or Parquet, in long, wide or JHU layout, or a line list.
    **options
        The command line's input options: `date`, `count`, `imported`, `region`, `where` (a
        dict), `cumulative`, `start`, `end`, `day_first`, `month_first`, `sheet`, and the
        others in docs/data.md. None is needed where the source leaves one reading.

    Returns
    -------
    Cases
        Its `notes` say how the source was understood, and list every repair.

    Raises
    ------
    InputError
        If the source is malformed or has two readings. The message names the fix.
    """
    if isinstance(source, Cases):
        return _as_given(source, options)
    chosen = ReadOptions.of(options)
    records = read_records(source, chosen)
    if len(records.regions) > 1:
        names = [SEPARATOR.join(key) for key in records.regions]
        pairs = zip(records.levels, records.regions[0], strict=True)
        pick = " ".join(flag("where", f"{x}={key.replace('(none)', '')}") for x, key in pairs)
        if records.levels == ("region",) and not records.counted:
            pick = flag("count", next(filter(words.TOTAL.make_up, names), names[0]))
        raise InputError(
            f"There are {len(names)} regions: {listing(names, 25)}. Pick one, as in {pick}."
        )
    name = dict.fromkeys(filter(None, [*records.kept, *records.regions[0]]))
    return make_series(np.arange(len(records.rows)), records, ", ".join(name), chosen)


def read_regions(source: Any, **options: Any) -> dict[str, Cases]:
    """Read the counts of every region of a source.

    Parameters
    ----------
    source, **options
        As for `read_cases`. A long table needs `region`.

    Returns
    -------
    dict of str to Cases
        By the region's name, in the order of the source.
    """
    if isinstance(source, Cases):
        return {source.name: _as_given(source, options)}
    if isinstance(source, Mapping) and all(isinstance(x, Cases) for x in source.values()):
        return {name: _as_given(cases, options) for name, cases in source.items()}
    chosen = ReadOptions.of(options)
    records = read_records(source, chosen)
    regions = {}
    for key, rows in split_regions(records):
        name = SEPARATOR.join(key)
        try:
            regions[name] = make_series(rows, records, name, chosen)
        except InputError as error:
            raise InputError(f"{name}: {error}" if len(records.regions) > 1 else error) from None
    return regions


def read_records(source: Any, options: ReadOptions) -> Records:
    """Return a source's counts in long form, before any repair."""
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        source = as_pandas(source)
    records = from_series(source, options) if isinstance(source, pd.Series) else None
    if records is None:
        if isinstance(source, pd.Series):
            source = source.rename_axis("date") if source.index.names == [None] else source
            source = source.to_frame(source.name or "cases")
        records = from_table(read_table(source, options), options)
    if records.rows["count"].isna().all():
        raise InputError("The input holds no counts.")
    days = records.rows["day"].max() - records.rows["day"].min()
    if not (options.start or options.end):
        require_within(
            "cells", min(days, 20_000) * len(records.regions), "Give --start or --where."
        )
    if options.reporting == "samples":
        return records
    return as_additions(with_totals_known(records, options), options)


def split_regions(
    records: Records, depth: int | None = None
) -> Iterator[tuple[tuple[str, ...], NDArray]]:
    """Yield the places of each region's rows; with `depth`, of each parent's at that level."""
    keys = [key[:depth] for key in records.regions]
    parents = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    parent = np.array([parents[key] for key in keys])[records.columns["region"]]
    edges = np.cumsum(np.bincount(parent, minlength=len(parents)))[:-1]
    for key, rows in zip(parents, np.split(np.argsort(parent, kind="stable"), edges), strict=True):
        if len(rows):
            yield key, rows


def counted_once(records: Records, rows: NDArray, depth: int) -> NDArray:
    """Return the rows whose sum is a parent's count: a child that is its total stands alone.

    `depth` is the number of levels that name the parent. What is found goes into the notes.
    """
    if records.line_list or not records.levels or depth == len(records.regions[0]):
        return rows
    regions, places = np.unique(records.columns["region"][rows], return_inverse=True)
    child, names = pd.factorize(np.array([records.regions[x][depth] for x in regions], object))
    children = pd.Series(rows).groupby(child[places])
    parts = [counted_once(records, own.to_numpy(), depth + 1) for _, own in children]
    rows, child = np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
    day, level = records.columns["day"][rows], records.levels[depth]
    split = Split(combined(day), day, records.columns["count"][rows], {level: (child, list(names))})
    if len(parts) < 2 or not (found := total(split, level, []) or subtotals(split, level)):
        return rows
    note: str = f"A parent's count is that of one child, since {found.reason}."
    if not found.is_total:
        note = warning("counted_twice", f"{found.reason}. If so, its parent counts cases twice.")
    records.notes.extend({note} - {*records.notes})
    return parts[list(names).index(found.keep)] if found.is_total else rows


def _as_given(cases: Cases, options: dict[str, Any]) -> Cases:
    if chosen := ReadOptions.of(options).chosen():
        raise InputError(f"These cases are already read: give {listing(chosen)} to read_cases.")
    return cases


def as_pandas(source: Any) -> pd.Series | pd.DataFrame:
    """Return an array, a mapping or an xarray object as pandas holds it."""
    if hasattr(source, "data_vars"):
        return source.to_dataframe()
    if hasattr(source, "to_pandas") and getattr(source, "ndim", 1) <= 2:
        source = source.to_pandas()
        if isinstance(source, pd.DataFrame) and isinstance(source.columns, pd.DatetimeIndex):
            source = source.T
    if isinstance(source, pd.Series | pd.DataFrame):
        if isinstance(source.index, pd.PeriodIndex):
            return source.set_axis(source.index.end_time.normalize())
        return source
    try:
        if isinstance(source, Mapping):
            is_table = all(np.ndim(values) == 1 for values in source.values())
            return pd.DataFrame(source) if is_table else pd.Series(source)
        if np.ndim(source) == 1:
            return pd.Series(np.ma.filled(np.ma.asarray(source, float), np.nan))
    except (ValueError, TypeError) as error:
        raise InputError(f"The counts must be numbers: {error}.") from None
    raise InputError("Give a path, a URL, a pandas or xarray object, or one row of counts.")
