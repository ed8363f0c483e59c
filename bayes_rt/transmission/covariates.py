"""Covariates on log R_t, lined up with the modelled days."""

from typing import Any

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import extend, label
from bayes_rt.data.side_tables import read_dated_columns


def aligned(source: Any, dates: pd.Index, horizon: int) -> pd.DataFrame:
    """Return standardised covariates. A forecast keeps the last known values."""
    table = read_dated_columns(source, isinstance(dates, pd.DatetimeIndex))
    table = table.reindex(extend(dates, after=horizon))
    fitted = table.iloc[: len(dates)]
    for name, column in fitted.items():
        if column.isna().any():
            date = label(column.index[column.isna()][0])
            raise InputError(f"The covariate '{name}' has no value on {date}. Fill it in.")
        if column.std() == 0:
            raise InputError(f"The covariate '{name}' never changes, so it explains nothing.")
    return (table.ffill() - fitted.mean()) / fitted.std()
