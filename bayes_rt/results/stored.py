"""What every fit shares: a DataTree that holds all of it, and its file."""

import importlib.metadata
import io
import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.core.files import atomic, json_text
from bayes_rt.core.notes import cautions, stored_notes
from bayes_rt.core.priors import Prior
from bayes_rt.core.summaries import summarise
from bayes_rt.core.version import __version__
from bayes_rt.data.cases import DAILY_FIELDS, FACTS, Cases
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.results.checksum import CHECKSUM, checksum
from bayes_rt.results.compact import compressed
from bayes_rt.results.paper import ForAPaper, labelled, with_interval
from bayes_rt.results.repeating import model_file, script, without_reading

FORMAT_VERSION = 4
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")
_MOST_PANELS = 500


class HasAbout(Protocol):
    """A fit of one region, or of several."""

    tree: xr.DataTree

    @property
    def about(self) -> dict[str, Any]: ...


class StoredFit(ForAPaper):
    """The base of the fits: a thin wrapper around `tree`, which is `idata` without ArviZ."""

    kind: ClassVar[str]

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree: Any = tree
        _count_in_integers(tree)

    @property
    def idata(self) -> xr.DataTree:
        """The ArviZ DataTree.

        ArviZ refuses to plot more than 40 panels, fewer than a dated posterior has. Unless you
        have changed it, `az.rcParams["plot.max_subplots"]` is raised to 500.
        """
        from arviz_base import rcParams

        if rcParams["plot.max_subplots"] == 40:
            rcParams["plot.max_subplots"] = _MOST_PANELS
        return self.tree

    @cached_property
    def about(self) -> dict[str, Any]:
        """The model, the settings, the versions and the notes, as plain data."""
        return json.loads(self.tree.attrs["about"])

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
        return stored_notes(self.about)

    @cached_property
    def cases(self) -> Cases:
        """The data that were fitted."""
        data = self.tree["constant_data"]
        arrays = {name: data[name].to_numpy() for name in DAILY_FIELDS if name in data}
        dates, notes = data["date"].to_index(), tuple(stored_notes(self.about, "data_notes"))
        arrays |= {x: self.about[x] for x in FACTS if x in self.about}
        return Cases(dates, notes=notes, **arrays)

    @property
    def signals(self) -> list[str]:
        """The names of the observed series. The first is the main one."""
        return [str(name) for name in self.tree["observed_data"].data_vars]

    def predictive(
        self, signal: str | None = None, level: float | None = None, interval: str = "eti"
    ) -> pd.DataFrame:
        """Return the model's predictions of each count that it scored, per day of its period.

        `observed` is the count itself, per day, and `days` the length of its period. `rank` is
        where it lies among the predictions, from 0 to 1, with ties counted half. A hidden count
        is the middle of its range.

        Parameters
        ----------
        signal : str, optional
            One of `signals`; by default the main one.
        level, interval
            As for `parameters`.
        """
        require_choice("signal", signal := signal or self.signals[0], self.signals)
        observed = self.tree["observed_data"][signal]
        counts, draws = observed.to_numpy(), self.tree["posterior_predictive"][signal].to_numpy()
        dates = observed[observed.dims[0]].to_index()
        # The lengths of the periods are a coordinate, or else those of the main series.
        lengths = [each for name, each in observed.coords.items() if name.startswith("days")]
        days = np.asarray(lengths[0] if lengths else self.cases.days[self.cases.dates.isin(dates)])
        most, data = counts, self.tree["constant_data"]
        suffix = "" if signal == self.signals[0] else f"_{signal}"
        if f"upper{suffix}" in data:
            own = {name: data[name + suffix].to_numpy() for name in ("counts", "days", "upper")}
            cases = Cases(self.cases.dates, **own)
            most = cases.upper_totals()[cases.dates[cases.days > 0].isin(dates)]
        rank = ((draws < counts).mean(axis=(0, 1)) + (draws <= most).mean(axis=(0, 1))) / 2
        table = summarise(draws / days, dates.rename("date"), level, interval)
        return self._marked(table.assign(observed=(counts + most) / 2 / days, days=days, rank=rank))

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
        posterior = self.tree["posterior"]
        if "overdispersion" in posterior:
            return posterior["overdispersion"].to_numpy()
        model = self.about["model"]
        model = model | model.get("signals", {}).get(self.signals[0], {})
        fixed = 0 if model["likelihood"] == "poisson" else model["overdispersion"]["mean"]
        return np.full((posterior.sizes["chain"], posterior.sizes["draw"]), fixed, float)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole fit to a netCDF file that `bayes_rt.load` opens.

        Parameters
        ----------
        path : str or path
            The file. An earlier one is replaced only once the new one is complete.
        """
        with atomic(path) as temporary:
            temporary.write_bytes(netcdf(self.tree))

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        """Each parameter's prior as it was fitted. Releases 0.1 and 0.2 kept only the model."""
        if "priors" not in self.about:
            return self._priors_of_model()
        return {name: Prior(**keys) for name, keys in self.about["priors"].items()}

    def _priors_of_model(self) -> dict[str, Prior]:
        raise NotImplementedError

    def _prior_of(self, parameter: str) -> Prior | None:
        """All parts of a vector, such as effect[mobility], have one prior."""
        return self._priors.get(parameter.partition("[")[0])

    def _with_priors(self, rows: pd.DataFrame, what: str) -> tuple[pd.DataFrame, str]:
        """Return a paper's table of some estimates, and its caption."""
        priors = [prior.describe() if (prior := self._prior_of(x)) else "" for x in rows.index]
        table = pd.DataFrame({"Posterior": rows.apply(with_interval, axis=1), "Prior": priors})
        if "flag" in rows and (flags := rows["flag"].fillna("")).any():
            table["Flag"] = flags.str.replace(";", "; ")
        caption = f"{what}. Posterior medians, with {rows['interval'].iloc[0]} credible intervals."
        warned = " ".join(filter(None, [self.diagnostics.warning, caption]))
        return table.rename(labelled).rename_axis("Quantity"), warned

    def _folder_files(self, level: float | None, interval: str, **shown: object) -> dict[str, str]:
        """Return the files for a paper, and those with which to repeat the run."""
        run = self.about.get("run")
        files = self._paper_files(level, interval)
        files["model.toml"] = model_file(run["models"]["model"] if run else self.about["model"])
        if run:
            code = {"kind" if run["function"] == "fit" else "model": 'HERE / "model.toml"'}
            if self.about["is_one_series"]:
                run = run | {"arguments": without_reading(run["arguments"])}
                code["cases"] = f'{{{self.signals[0]!r}: br.load(HERE / "fit.nc").cases}}'
                if self.signals == ["cases"]:
                    code["cases"] = 'br.load(HERE / "fit.nc").cases'
            shown = {"level": level, "interval": interval, **shown}
            files["repeat.py"] = script(run, code, self.about["versions"], shown)
        return files

    def _scalars(self, group: str) -> dict[str, Any]:
        columns = {}
        for name, draws in self.tree[group].data_vars.items():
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


def _count_in_integers(tree: xr.DataTree) -> None:
    """ArviZ tells counts from measurements by their type. Counts that are too large stay floats."""

    def are_whole(group: str, name: str) -> bool:
        values = tree[group][name].to_numpy()
        return bool(np.abs(values).max() < 2**53 and (values == np.rint(values)).all())

    groups = ("observed_data", "posterior_predictive", "prior_predictive")
    for name in map(str, tree["observed_data"].data_vars if "observed_data" in tree else ()):
        having = [x for x in groups if x in tree and name in tree[x].data_vars]
        whole = [x for x in having if are_whole(x, name)]
        for group in whole if whole[:2] == having[:2] else ():
            values = tree[group][name]
            tree[group][name] = values.astype(np.int32 if values.max() < 2**31 else np.int64)


def remember(fit: HasAbout, **about: object) -> None:
    """Add to what a new fit says about itself."""
    fit.about.update(json.loads(json_text(about)))
    fit.tree.attrs["about"] = json_text(fit.about)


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
        **cases.facts(),
        "data_notes": cases.notes,
        "cautions": cautions([*cases.notes, *about.get("notes", ())]),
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


def netcdf(tree: xr.DataTree) -> bytes:
    """Return the file that `to_netcdf` writes, without the half second in which it imports Dask."""
    import h5netcdf

    with h5netcdf.File(buffer := io.BytesIO(), "w") as file:
        for node in tree.subtree:
            group = file if node.is_root else file.create_group(node.path)
            store = xr.backends.H5NetCDFStore(group, mode="w", lock=False)
            own = node.to_dataset(inherit=False)
            if node.is_root:
                own = own.assign_attrs({CHECKSUM: checksum(tree)})
            own.dump_to_store(store, encoding=compressed(own))
    return buffer.getvalue()


def read_tree(path: str | os.PathLike[str]) -> xr.DataTree:
    """Open a saved fit of any format version up to this one."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except Exception:  # A damaged file can make HDF5 or xarray raise nearly anything.
        raise InputError(f"{path} is not a saved fit, or it is damaged.") from None
    version = tree.attrs.get("bayes_rt_format")
    if version is None:
        raise InputError(f"{path} is a netCDF file, but not a fit saved by bayes_rt.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this bayes_rt reads up to {FORMAT_VERSION}. Upgrade."
        )
    if CHECKSUM in tree.attrs and tree.attrs.pop(CHECKSUM) != checksum(tree):
        raise InputError(
            f"{path} is damaged: it does not hold what was saved. If you changed it yourself, "
            f"remove its attribute '{CHECKSUM}'."
        )
    return tree
