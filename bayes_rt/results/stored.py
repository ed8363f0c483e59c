"""What every fit shares: a DataTree that holds all of it, and its file."""

import importlib.metadata
import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt import __version__
from bayes_rt.core.errors import InputError
from bayes_rt.core.files import atomic, json_text
from bayes_rt.core.summaries import summarise
from bayes_rt.data.cases import DAILY_FIELDS, Cases
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling

FORMAT_VERSION = 1
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")
_MOST_PANELS = 500


class StoredFit:
    """The base of the fits: a thin wrapper around a DataTree."""

    kind: ClassVar[str]

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree: Any = tree

    @property
    def idata(self) -> xr.DataTree:
        """The ArviZ DataTree.

        ArviZ refuses to plot more than 40 panels, fewer than a dated posterior has. Unless you
        have changed it, `az.rcParams["plot.max_subplots"]` is raised to 500.
        """
        from arviz_base import rcParams

        if rcParams["plot.max_subplots"] == 40:
            rcParams["plot.max_subplots"] = _MOST_PANELS
        return self._tree

    @cached_property
    def about(self) -> dict[str, Any]:
        """The model, the settings, the versions and the notes, as plain data."""
        return json.loads(self._tree.attrs["about"])

    @property
    def diagnostics(self) -> Diagnostics:
        """How sampling went."""
        return Diagnostics.from_dict(self.about["diagnostics"])

    @property
    def converged(self) -> bool:
        """Whether the fit passed its diagnostics."""
        return self.diagnostics.converged

    @property
    def notes(self) -> list[str]:
        """How the data were read and repaired, and what else to know about the fit."""
        return list(self.about["notes"])

    @cached_property
    def cases(self) -> Cases:
        """The data that were fitted."""
        data = self._tree["constant_data"]
        arrays = {name: data[name].to_numpy() for name in DAILY_FIELDS if name in data}
        dates, notes = data["date"].to_index(), tuple(self.about["data_notes"])
        return Cases(dates, name=self.about["name"], notes=notes, **arrays)

    def parameters(self, level: float | None = None, interval: str = "eti") -> pd.DataFrame:
        """Return the posterior of everything that does not vary by day.

        Parameters
        ----------
        level : float, optional
            Adds `lower` and `upper`, a credible interval with this probability.
        interval : {"eti", "hdi"}
            Equal-tailed or highest-density.
        """
        columns = self._scalars("posterior")
        draws = np.column_stack(list(columns.values())) if columns else np.zeros((2, 0))
        table = summarise(draws, pd.Index(list(columns), name="parameter"), level, interval)
        return self._marked(table)

    def overdispersion(self) -> NDArray:
        """Return each draw's 1/sqrt(phi), which is 0 for a Poisson likelihood."""
        posterior = self._tree["posterior"]
        if "overdispersion" in posterior:
            return posterior["overdispersion"].to_numpy()
        model = self.about["model"]
        fixed = 0 if model["likelihood"] == "poisson" else model["overdispersion"]["mean"]
        return np.full((posterior.sizes["chain"], posterior.sizes["draw"]), fixed, float)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole fit to a netCDF file that `bayes_rt.load` opens.

        Parameters
        ----------
        path : str or path
            The file. An earlier one is replaced only once the new one is complete.
        """
        import h5netcdf

        # The file that `to_netcdf` writes, without the half second in which it imports Dask.
        with atomic(path) as temporary, h5netcdf.File(temporary, "w") as file:
            for node in self._tree.subtree:
                group = file if node.is_root else file.create_group(node.path)
                store = xr.backends.H5NetCDFStore(group, mode="w", lock=False)
                node.to_dataset(inherit=False).dump_to_store(store)

    def _scalars(self, group: str) -> dict[str, Any]:
        columns = {}
        for name, draws in self._tree[group].data_vars.items():
            if draws.ndim == 2:
                columns[str(name)] = draws.to_numpy().ravel()
            elif "date" not in draws.dims:
                for place, part in enumerate(draws[draws.dims[2]].to_numpy()):
                    columns[f"{name}[{part}]"] = draws.to_numpy()[..., place].ravel()
        return columns

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Say in the table itself that a fit failed, since tables travel alone."""
        if self.converged:
            return table
        flags = table["flag"] if "flag" in table else [""] * len(table)
        return table.assign(flag=[f"not_converged;{flag}".rstrip(";") for flag in flags])


def cases_dataset(cases: Cases) -> xr.Dataset:
    """Return the data as the `constant_data` group."""
    arrays = {name: getattr(cases, name) for name in DAILY_FIELDS}
    variables = {name: ("date", array) for name, array in arrays.items() if array is not None}
    return xr.Dataset(variables, {"date": cases.dates})


def make_tree(
    kind: str,
    groups: dict[str, xr.Dataset],
    cases: Cases,
    settings: Sampling,
    diagnostics: Diagnostics,
    **about: Any,
) -> xr.DataTree:
    """Join the groups, and record how they were made."""
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    about |= {
        "name": cases.name,
        "data_notes": cases.notes,
        "sampling": {k: v for k, v in settings if k not in ("cores", "progress")},
        "diagnostics": diagnostics.to_dict(),
        "versions": {"bayes_rt": __version__, **versions},
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"bayes_rt_format": FORMAT_VERSION, "kind": kind, "about": json_text(about)}
    if not diagnostics.converged:
        tree.attrs["warning"] = diagnostics.warning
    diagnostics.warn()
    return tree


def read_tree(path: str | os.PathLike[str]) -> xr.DataTree:
    """Open a saved fit of any format version up to this one."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path} is not a saved fit, or it is damaged.") from None
    version = tree.attrs.get("bayes_rt_format")
    if version is None:
        raise InputError(f"{path} is a netCDF file, but not a fit saved by bayes_rt.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this bayes_rt reads up to {FORMAT_VERSION}. Upgrade."
        )
    return tree
