"""The checksum of a saved fit.

It is of the values, so it outlasts a copy by another netCDF library. HDF5's own would pass a small
variable that has been zeroed together with its checksum.
"""

import zlib

import numpy as np
import xarray as xr
from numpy.typing import NDArray

CHECKSUM = "bayes_rt_checksum"


def checksum(tree: xr.DataTree) -> int:
    """Return the CRC-32 of every variable, and of the text that describes each fit."""
    found = 0
    for node in sorted(tree.subtree, key=lambda each: each.path):
        found = zlib.crc32(f"{node.path} {node.attrs.get('about')}".encode(), found)
        variables = node.to_dataset().variables
        for name in sorted(variables, key=str):
            found = zlib.crc32(f"{name} {variables[name].shape}".encode(), found)
            found = zlib.crc32(_as_bytes(variables[name].to_numpy()), found)
    return found


def _as_bytes(values: NDArray) -> bytes:
    """Return bytes that are the same in any type that a reader may give the values."""
    if values.dtype.kind in "OUT":
        return "\n".join(map(str, values.ravel())).encode()
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]").astype(np.int64)
    return np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
