"""Tables that go beside the counts."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import as_date
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.timeline import timeline
from bayes_rt.data.read.words import fold


def name_key(name: str) -> str:
    """Return a region's name as it is matched: in any case, and without leading zeros."""
    return name.lstrip("0") if name.isdigit() else fold(name)


def read_dated_columns(source: Any, dated: bool) -> pd.DataFrame:
    """Return a table's columns of numbers, by date or day number."""
    table = read_table(source.to_frame() if isinstance(source, pd.Series) else source)
    when = timeline(table, ReadOptions(), set())
    days, has_dates, used = when.day, when.dated, when.columns
    names = [name for name in table.header if name not in used]
    if has_dates != dated or not names or np.isnan(days).any() or len(set(days)) < len(days):
        kind = "date" if dated else "day number"
        raise InputError(f"The table needs one row for each {kind}, and columns of numbers.")
    index = pd.Index([as_date(day, dated) for day in days])
    return pd.DataFrame({name: table.numbers(name, measured=True) for name in names}, index)
