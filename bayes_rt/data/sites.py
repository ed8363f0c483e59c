"""Several plants or laboratories that see the same infections. Each becomes a signal of its own."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases, days_between
from bayes_rt.data.clean.series import make_series
from bayes_rt.data.limits import require_within
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.records import Records

# No signal has this in its name, so it can join one to a site.
AT = "@"
# A site is still reporting if it has done so within this many days of the newest report.
_CURRENT_DAYS = 10


def without_site(name: str) -> str:
    """Return the signal of a name such as wastewater@North."""
    return name.partition(AT)[0]


def by_signal(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the names of each signal's sites. A signal with none has its own name."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(without_site(name), []).append(name)
    return found


def sites_apart(records: Records) -> Records:
    """Return records whose last level of regions is their sites."""
    if records.line_list or records.absent_is_zero:
        raise InputError(
            "--site needs a row for every report of a site, zeros too. Where a date with no row "
            "has no cases, a site that has stopped cannot be told from one that finds nothing."
        )
    keys = [key[:-1] or (records.counted,) for key in records.regions]
    places, regions = pd.factorize(pd.Series(keys))
    site = records.columns["region"]
    return replace(
        records,
        rows=records.rows.assign(site=site, region=places[site]),
        regions=[*regions],
        levels=records.levels[:-1],
        sites=tuple(key[-1] for key in records.regions),
    )


def series_by_site(
    rows: NDArray, records: Records, name: str, options: ReadOptions
) -> dict[str, Cases]:
    """Return a region's series by site, or under "" if there are no sites.

    The first is the one with most reports among those that still report.
    """
    if not records.sites:
        return {"": make_series(rows, records, name, options)}
    sites, found, errors = records.columns["site"][rows], dict[str, Cases](), {}
    labels = [records.sites[each] for each in np.unique(sites)]
    for place, label in zip(np.unique(sites), labels, strict=True):
        own = rows[sites == place]
        if labels.count(label) > 1:
            label = f"{records.regions[records.columns['region'][own[0]]][-1]} {label}"
        try:
            if (cases := make_series(own, records, name, options)).upper_totals().any():
                found[label] = replace(cases, site=label)
            elif cases.days.any():
                raise InputError("It has only zeros, which say nothing of its scale.")
        except InputError as error:
            errors[label] = error
    if not found:
        raise next(iter(errors.values()), InputError("No site has a report."))
    require_within("sites", len(found), "Keep some with --where, or give --region.")
    last = {x: own.dates[np.flatnonzero(own.days)[-1]] for x, own in found.items()}

    def rank(label: str) -> tuple[bool, int]:
        has_stopped = days_between(last[label], max(last.values())) > _CURRENT_DAYS
        return has_stopped, -int(np.count_nonzero(found[label].days))

    first, *others = sorted(found, key=rank)
    left_out = (f"The site {label} is left out. {error}" for label, error in errors.items())
    return {first: found[first].noting(*left_out)} | {label: found[label] for label in others}


def as_signals(name: str, sites: Mapping[str, Cases]) -> dict[str, Cases]:
    """Return a signal's sites under names that are safe in files. A lone one is the signal."""
    (_, first), *others = sites.items()
    if not others:
        return {name: replace(first, site="") if first.site else first}
    found, taken = {}, set[str]()
    for label, cases in sites.items():
        plain = re.sub(r"\W+", "-", label).strip("-")[:40] or "site"
        while plain.casefold() in taken:
            plain += f"-{len(taken) + 1}"
        taken.add(plain.casefold())
        # What holds for the whole file is said once.
        notes = [x for x in cases.notes if cases is first or x not in first.notes]
        found[f"{name}{AT}{plain}"] = replace(cases, notes=tuple(notes))
    return found
