"""COVID-19 cases, deaths and recoveries from JHU CSSE (Dong, Du and Gardner 2020)."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rt.core.errors import InputError
from bayes_rt.core.files import atomic, cache_folder
from bayes_rt.data.cases import Cases
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.columns import filtered
from bayes_rt.data.read.sources import fetch
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import read_cases

_HOME = "https://raw.githubusercontent.com/CSSEGISandData/COVID-19/master/csse_covid_19_data"
_LOOKUP = "UID_ISO_FIPS_LookUp_Table.csv"
_OUTCOMES = {"cases": "confirmed", "deaths": "deaths", "recoveries": "recovered"}


@dataclass(frozen=True)
class JhuSeries:
    """One place's daily counts. What JHU does not have for it is None.

    Attributes
    ----------
    cases, deaths, recoveries : Cases
        Totals that fall are repaired, and recoveries are missing from 5 August 2021.
    population : float
    """

    cases: Cases
    deaths: Cases | None
    recoveries: Cases | None
    population: float | None

    def series(self, outcome: str) -> Cases:
        """Return "cases", "deaths" or "recoveries", or refuse one that is absent."""
        found = getattr(self, outcome) if outcome in _OUTCOMES else None
        if found is None:
            raise InputError(f"JHU has no {outcome} for {self.cases.name}.")
        return found


def load_jhu(
    country: str,
    province: str | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    refresh: bool = False,
    **options: Any,
) -> JhuSeries:
    """Load a country, with its provinces added up, or one province.

    Parameters
    ----------
    country, province : str
        As JHU names them; case and accents do not matter.
    folder : path or URL, optional
        Where JHU's files are. By default they are downloaded from JHU's repository.
    refresh : bool
        Download again. Otherwise each file is downloaded once, to the cache folder.
    **options
        For `read_cases`, such as `start` and `end`.
    """
    by_state = bool(province) and fold(country) == "us"
    place = (f"Country/Region={country}", *([f"Province/State={province}"] if province else []))
    levels = tuple(each.partition("=")[0] for each in place)
    found: dict[str, Any] = {}
    for outcome, word in _OUTCOMES.items():
        name = f"time_series_covid19_{word}_{'US' if by_state else 'global'}.csv"
        try:
            path = _file(name, folder, refresh)
            found[outcome] = read_cases(path, where=place, region=levels, **options)
        except InputError as error:
            if outcome == "cases":
                raise
            found[outcome] = None
            found["cases"] = found["cases"].noting(f"No {outcome}. {str(error)[:120]}")
    return JhuSeries(**found, population=_population(country, province, folder, refresh))


def _population(
    country: str, province: str | None, folder: str | os.PathLike[str] | None, refresh: bool
) -> float | None:
    # Some versions of the table have "South Korea" where the series have "Korea, South".
    for name in dict.fromkeys([country, " ".join(reversed(country.split(", ")))]):
        where = (f"Country/Region={name}", f"Province/State={province or ''}", "Admin2=")
        with suppress(InputError):
            rows, _ = filtered(read_table(_file(_LOOKUP, folder, refresh)), where)
            return float(np.nansum(rows.numbers("Population"))) or None
    return None


def _file(name: str, folder: str | os.PathLike[str] | None, refresh: bool) -> Path:
    if folder is None:
        folder = _HOME if name == _LOOKUP else f"{_HOME}/csse_covid_19_time_series"
    if "://" not in str(folder):
        return Path(folder) / name
    url = f"{str(folder).rstrip('/')}/{name}"
    path = cache_folder() / "jhu" / hashlib.sha256(url.encode()).hexdigest()[:12] / name
    if refresh or not path.is_file():
        with atomic(path) as temporary:
            temporary.write_bytes(fetch(url))
            read_table(temporary)  # An error page must not be kept as the data.
    return path
