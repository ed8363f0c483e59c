"""Real forecast tasks: 70 days of a region's counts, and the days that followed."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import JHU, SHARED, scenarios

import bayes_rt as br
from bayes_rt.data.options import ReadOptions
from bayes_rt.surveillance.regions import read_source, reusable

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
SHARED_COUNTRIES = {folder.name for folder in scenarios("real")}


@dataclass(frozen=True)
class Task:
    source: str
    region: str
    known: br.Cases
    truth: np.ndarray  # NaN on a day that was not reported alone
    raw: np.ndarray  # every day, as the file has it

    @property
    def origin(self):
        return self.known.dates[-1]


def part_of(region):
    """Split by region. The countries of the shared scenarios are all held out."""
    shared = region.lower().replace(", ", "_").replace(" ", "_") in SHARED_COUNTRIES
    return "held out" if shared or zlib.crc32(region.encode()) % 2 else "tuning"


def tasks(part):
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
                    yield _task(name, source, region, whole, int(rng.choice(stretch)))


def _task(name, source, region, whole, place):
    known = source.cases(region, end=str(whole.dates[place].date()))
    later = whole.cut(place + 1, place + 1 + HORIZON)
    truth = np.where(later.days == 1, later.counts, np.nan)
    return Task(name, region, known.cut(max(0, len(known) - DAYS)), truth, later.counts)
