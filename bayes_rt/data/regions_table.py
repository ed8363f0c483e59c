"""The series of many regions as one table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.cases import Cases, shown_columns


def regions_frame(regions: Mapping[str, Cases]) -> pd.DataFrame:
    """Return the tables of `to_frame` one after another, with a column `region`."""
    shown, tables = zip(*map(shown_columns, regions.values()), strict=True)
    dates = [cases.dates.to_numpy()[x] for cases, x in zip(regions.values(), shown, strict=True)]

    def column(table: dict[str, NDArray], name: str) -> NDArray:
        if name in table:
            return table[name]
        if name == "days":
            return np.isfinite(table["cases"]) | np.isfinite(table.get("at_most", np.nan))
        return np.full(len(table["cases"]), np.nan)

    names = dict.fromkeys(name for table in tables for name in table)
    columns = {name: np.concatenate([column(table, name) for table in tables]) for name in names}
    frame = pd.DataFrame(columns, pd.Index(np.concatenate(dates), name="date"))
    places = np.repeat(np.arange(len(regions)), list(map(len, dates)))
    frame.insert(1, "region", pd.Categorical.from_codes(places, list(regions)))
    return frame
