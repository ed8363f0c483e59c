"""The forms in which users give data, dates and columns."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayes_rt.data.cases import Cases

# A path, a URL, "-" for standard input, an open file, or a table.
type TableSource = str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame
# Those, or counts in memory. Series that are already read may come by signal or by region.
type CountSource = (
    TableSource | pd.Series | xr.DataArray | xr.Dataset | ArrayLike | Cases | Mapping[str, Cases]
)
type CountSources = CountSource | Sequence[CountSource]
# NAME or NAME=COLUMN, several of those, or columns by name.
type NamedColumns = str | Sequence[str] | Mapping[str, str | None]
type Texts = str | Sequence[str]
# A date, or the number of an undated day.
type DateLike = str | datetime.date | int
type Holidays = DateLike | os.PathLike[str] | Sequence[DateLike | os.PathLike[str]]
