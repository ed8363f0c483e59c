"""The one way in: any source becomes `Cases`."""

import io
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeGuard, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.core.notes import warning
from bayes_rt.data.arguments import CountSource, TableSource
from bayes_rt.data.asking import idle_options, whole_question
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.data.clean.series import require_absent_rows_settled
from bayes_rt.data.clean.triangle import as_additions
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question, under
from bayes_rt.data.read import words
from bayes_rt.data.read.formats import Opened
from bayes_rt.data.read.layout.overlaps import Split, by_likeliness, combined, subtotals, total
from bayes_rt.data.read.layout.rows import from_series, from_table
from bayes_rt.data.read.layout.totals import with_totals_known
from bayes_rt.data.read.sources import fetch
from bayes_rt.data.records import Records
from bayes_rt.data.sites import series_by_site, sites_apart

SEPARATOR = " / "


def read_cases(source: CountSource, **options: Any) -> Cases:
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
        If the source is malformed or has several readings. The message then shows the columns,
        and the options for the likely readings, each with the series that it gives.
    """
    if isinstance(source, Cases):
        return _as_given(source, options)
    return _read(source, _of_one_signal(options), _one_series).popitem()[1]


def _one_series(source: Opened, options: ReadOptions) -> Iterator[tuple[str, Cases]]:
    first, *others = _one_region(source, options)
    if others:
        raise InputError(
            "--site gives several series, and this takes one. Fit them as a signal, as in "
            "`estimate --signal wastewater`, or keep one site with --where."
        )
    yield first


def read_sites(source: CountSource, options: ReadOptions) -> dict[str, Cases]:
    """Return one region's series by site, or under "" if there are no sites."""
    return _read(source, options, _one_region)


def _of_one_signal(given: dict[str, Any]) -> ReadOptions:
    return ReadOptions.of(given).of_signal(CASES, CASES, [CASES])


def _one_region(source: Opened, options: ReadOptions) -> Iterator[tuple[str, Cases]]:
    records = read_records(source, options)
    if len(records.regions) > 1:
        raise _which_region(records, options)
    name = ", ".join(dict.fromkeys(filter(None, [*records.kept, *records.regions[0]])))
    for site, cases in series_by_site(np.arange(len(records.rows)), records, name, options).items():
        require_absent_rows_settled(cases, records)
        yield site, cases


def _which_region(records: Records, options: ReadOptions) -> Question:
    names = [SEPARATOR.join(key) for key in records.regions]
    keys = sorted(records.regions, key=lambda key: by_likeliness(key[0]))[:4]
    may_add = not (
        options.region or sum(map(words.names_a_measure, names[:50])) > len(names[:50]) / 2
    )
    add = [Choice({"sum": True}, "the regions are to be added up")] if may_add else []
    if records.region_columns:
        total = [Choice({"count": records.total_column})] if records.total_column else add
        choices = [*total, *(Choice({"count": key[0]}) for key in keys)]
        advice = "Pick one with --count."
    else:
        pairs = (zip(records.levels, key, strict=True) for key in keys)
        conditions = (tuple(f"{x}={y.replace('(none)', '')}" for x, y in each) for each in pairs)
        choices = [Choice({"where": each}) for each in conditions]
        choices[1:1] = add
        advice = "Pick one with --where."
    return Question(f"There are {len(names)} regions: {listing(names, 25)}.", choices, advice)


def read_regions(source: CountSource, **options: Any) -> dict[str, Cases]:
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
        given = cast(Mapping[str, Cases], source)
        return {name: _as_given(cases, options) for name, cases in given.items()}
    return _read(source, _of_one_signal(options), _each_region)


def _each_region(source: Opened, options: ReadOptions) -> Iterator[tuple[str, Cases]]:
    records = read_records(source, options)
    for key, rows in split_regions(records):
        name = SEPARATOR.join(key)
        try:
            sites = series_by_site(rows, records, name, options)
        except InputError as error:
            raise (under(name, error) if len(records.regions) > 1 else error) from None
        for site, cases in sites.items():
            if len(records.regions) == 1:
                require_absent_rows_settled(cases, records)
            yield SEPARATOR.join([name] * bool(records.levels) + [site]) if site else name, cases


def _read(
    given: CountSource,
    options: ReadOptions,
    read: Callable[[Opened, ReadOptions], Iterator[tuple[str, Cases]]],
) -> dict[str, Cases]:
    """Return some series, with a note of each option that did nothing; or ask one question."""
    # A file on disk need not be held in memory in case there is a question.
    is_on_disk = isinstance(given, str | os.PathLike) and os.path.isfile(given)  # noqa: PTH113
    source = opened((lambda: given) if is_on_disk else reusable(given))

    def series(options: ReadOptions) -> Iterator[Cases]:
        return (cases for _, cases in read(source, options))

    try:
        found = dict(read(source, options))
    except Question as question:
        raise whole_question(question, source, options, series) from None
    if notes := idle_options(source, options, series):
        return {name: cases.noting(*notes) for name, cases in found.items()}
    return found


def reusable(source: CountSource) -> Callable[[], CountSource]:
    """Return a function that gives the source afresh: a stream or a URL is fetched only once."""
    if _is_a_file(source):
        content = fetch(source)
        return lambda: io.BytesIO(content)
    return lambda: source


def _is_a_file(source: CountSource) -> TypeGuard[TableSource]:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def opened(again: Callable[[], CountSource]) -> Opened:
    """Return a source, given afresh by a function, as one that can be read in several ways."""
    return Opened(lambda: source if _is_a_file(source := again()) else as_pandas(source))


def read_records(source: Opened, options: ReadOptions) -> Records:
    """Return a source's counts in long form, before any repair."""
    given = source.again()
    if options.site:
        options = replace(options, region=(*options.region, options.site))
    records = from_series(given, options) if isinstance(given, pd.Series) else None
    records = records or from_table(source.table(options), options)
    if records.rows["count"].isna().all():
        raise InputError("The input holds no counts.")
    days = records.rows["day"].max() - records.rows["day"].min()
    if not (options.start or options.end):
        require_within(
            "cells", min(days, 20_000) * len(records.regions), "Give --start or --where."
        )
    if not options.are_samples:
        records = as_additions(with_totals_known(records, options), options)
    return sites_apart(records) if options.site else records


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
    if records.line_list or records.sites or not records.levels or depth == len(records.regions[0]):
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
