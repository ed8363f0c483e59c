"""Real forecast tasks: 70 days of a region's counts, and the days that followed."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from common import JHU, SHARED, scenarios

import bayes_rt as br
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import read_source
from bayes_rt.data.signals import reusable

DAYS, HORIZON = 70, 21
# The file, its options, and the origins for each region.
SOURCES = {
    "JHU": (JHU, {}, 4),
    "Italy": (
        SHARED / "data/italy/dpc-covid19-ita-regioni.csv",
        {"count": "nuovi_positivi", "region": "denominazione_regione"},
        6,
    ),
    "Vietnam": (SHARED / "data/vietnam/timeseries-vietnam-provinces-confirmed.csv", {}, 3),
}
DISEASES = {
    "influenza, 1918": ("epiestim/Flu1918.csv", {}, "influenza"),
    "SARS, 2003": ("epiestim/SARS2003.csv", {}, "sars"),
    "measles, 1861": ("epiestim/Measles1861.csv", {}, "measles"),
    "Ebola, 2014": ("outbreaks/ebola_sierraleone_2014.csv", {"date": "date_of_onset"}, "ebola"),
}
SHARED_COUNTRIES = {folder.name for folder in scenarios("real")}


@dataclass(frozen=True)
class Task:
    source: str
    region: str
    known: br.Cases
    truth: np.ndarray  # NaN on a day that was not reported alone
    raw: np.ndarray  # every day, as the file has it
    model: br.RenewalModel | None = None


def part_of(region):
    """Split by region. The countries of the shared scenarios are all held out."""
    shared = region.lower().replace(", ", "_").replace(" ", "_") in SHARED_COUNTRIES
    return "held out" if shared or zlib.crc32(region.encode()) % 2 else "tuning"


def tasks(part, reporting="detect"):
    """Yield tasks at random origins. Only the days before an origin decide whether it is used."""
    for name, (path, options, origins) in SOURCES.items():
        source = read_source(reusable(path), ReadOptions.of(options))
        for region in (each for each in source.regions if part_of(each) == part):
            whole = source.cases(region)
            rng = np.random.default_rng(zlib.crc32(region.encode()))
            recent = pd.Series(whole.counts).rolling(14)
            usable = (recent.sum() >= 70) & (recent.apply(np.count_nonzero, raw=True) >= 8)
            places = np.flatnonzero(usable[:-HORIZON])
            places = places[places >= 27]
            for stretch in np.array_split(places, min(origins, 1 + len(places) // 21)):
                if len(stretch):
                    place = int(rng.choice(stretch))
                    end = str(whole.dates[place].date())
                    known = source.cases(region, end=end, reporting=reporting)
                    yield _task(name, region, known, whole)


def first_weeks(part):
    """Yield two tasks a region, a week apart, from the end of its first week with 50 cases."""
    for name, (path, options, _) in SOURCES.items():
        source = read_source(reusable(path), ReadOptions.of(options))
        for region in (each for each in source.regions if part_of(each) == part):
            whole = source.cases(region)
            week = pd.Series(whole.counts).rolling(7)
            begun = (week.sum() >= 50) & (week.apply(np.count_nonzero, raw=True) >= 4)
            for first in np.flatnonzero(begun[: -HORIZON - 7])[:1]:
                for end in whole.dates[[first, first + 7]]:
                    yield _task(name, region, source.cases(region, end=str(end.date())), whole)


def other_diseases():
    """Yield a task for every fifth day of outbreaks that had no part in choosing the defaults."""
    for name, (path, options, model) in DISEASES.items():
        whole = br.read_cases(SHARED / "data" / path, **options)
        for place in range(20, len(whole) - 14, 5 * (1 + len(whole) // 250)):
            if np.nansum(whole.counts[place - 13 : place + 1]) >= 20:
                known = br.read_cases(SHARED / "data" / path, **options, end=whole.dates[place])
                yield replace(_task(name, name, known, whole), model=br.renewal_model(model))


def _task(name, region, known, whole):
    start = whole.dates.get_loc(known.dates[-1]) + 1
    later = whole.cut(start, start + HORIZON)
    truth, raw = (
        np.pad(each, (0, HORIZON - len(later)), constant_values=np.nan)
        for each in (np.where(later.days == 1, later.counts, np.nan), later.counts)
    )
    return Task(name, region, known.cut(max(0, len(known) - DAYS)), truth, raw)
