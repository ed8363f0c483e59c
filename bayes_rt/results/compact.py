"""Keeping the draws of a long series small, in memory and in a file."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

# A variable with more values than this in each draw is rounded, and compressed in a file.
_LONG = 200
# Rounding zeroes these last bits of a double. That moves a value by at most 1 part in 16,000.
_SPARE_BITS = 39


def compact(group: xr.Dataset) -> xr.Dataset:
    """Return a copy whose long variables are rounded, and in single precision if they fit."""
    # The others are copied too, since a view keeps alive the larger array that it was cut from.
    arrays = {
        name: _rounded(x.to_numpy()) if _is_long(x) and x.dtype.kind == "f" else x.to_numpy().copy()
        for name, x in group.items()
    }
    return group.copy(data=arrays)


def compressed(group: xr.Dataset) -> dict[str, dict[str, bool | int]]:
    """Return the netCDF encoding of a group's long variables."""
    how = {"zlib": True, "complevel": 1, "shuffle": True}
    return {str(name): how for name, x in group.items() if _is_long(x)}


def _is_long(variable: xr.DataArray) -> bool:
    draws = variable.sizes.get("chain", 0) * variable.sizes.get("draw", 0)
    return variable.dtype.kind in "fi" and variable.size > _LONG * draws > 0


def _rounded(values: NDArray) -> NDArray:
    bits = values.astype(np.float64).view(np.uint64) + np.uint64(1 << (_SPARE_BITS - 1))
    rounded = (bits >> _SPARE_BITS << _SPARE_BITS).view(np.float64)
    return rounded.astype(np.float32) if np.abs(rounded).max() < 1e38 else rounded
