"""Fitting a compartmental model: from counts and a specification to a `CompartmentalFit`."""

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.compartments.dynamics.definition import definition_of
from bayes_rt.compartments.model.groups import observed_group, posterior_groups, prior_groups
from bayes_rt.compartments.model.guide import no_guide
from bayes_rt.compartments.model.layout import Setup, set_up
from bayes_rt.compartments.model.search import MOST_SUBSTEPS, Mode, find_mode
from bayes_rt.compartments.model.weighting import weighted_r0
from bayes_rt.compartments.result.doubts import misfits, outlier_notes, weighting_disagrees
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.compartments.spec import CompartmentalModel, compartmental_model
from bayes_rt.core.errors import InputError, NotEstimableError, require_between
from bayes_rt.core.notes import under
from bayes_rt.data.cases import Cases
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.reader import read_cases
from bayes_rt.data.stocks import read_stock
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.diagnostics import Diagnostics, diagnose
from bayes_rt.engine.sample.driver import run, with_retry
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.results.stored import cases_dataset, make_tree

# The solver may move the curve by this many sds of the counts, summed in squares over them all.
STEP_TOLERANCE = 0.05
# Where beta varies, far smaller changes in it would undo such an error.
_ABSORBED_TOLERANCE = 0.5
_TUNE, _VARYING_DRAWS = 400, 1250
# Learning the unknowns' correlations costs the cube of their number.
_MOST_CORRELATED = 120


def fit(
    kind: Any,
    cases: Any,
    *,
    model: Any = None,
    population: float | None = None,
    observed: str | None = None,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    reporting_fraction: Any = None,
    rt: Any = None,
    likelihood: str | None = None,
    delay: Any = None,
    reporting_delay: Any = None,
    chance: bool | None = None,
    weekday: bool | None = None,
    varying: Mapping[str, float] | None = None,
    deaths: Any = None,
    recoveries: Any = None,
    series: Mapping[str, Any] | None = None,
    horizon: int = 14,
    weighted_draws: int = 20_000,
    sampler: str = "nuts",
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> CompartmentalFit:
    """Infer the rates and R_0 of a compartmental model, and project it.

    Parameters
    ----------
    kind : str, path, Compartments or CompartmentalModel
        "sir", "sird", "seir", "sis", "sirs" or "sis-saturating"; or a preset, a TOML file, a
        definition or a specification.
    cases : Cases, or anything that `read_cases` takes
    model : str, path or CompartmentalModel, optional
        Supplies everything but the flows, which stay those of `kind`.
    population, observed, priors, initial, reporting_fraction, rt, likelihood
        Replace those parts of the model; see `CompartmentalModel`.
    delay, reporting_delay, chance, weekday, varying
        Likewise.
    deaths, recoveries : optional
        More counts: another column of the same source, or another source.
    series : dict, optional
        Any others, by a name in the model's `counts` or by a compartment's name.
    horizon : int, default 14
        Days to project.
    weighted_draws : int, default 20,000
        Prior draws to weight, as a check on E[R_0] where beta is constant. 0 skips the check.
    sampler, chains, draws, tune, cores, seed, progress
        As for `estimate`. Where beta varies, a chain has 1,250 draws by default.
    **options
        For `read_cases`. They apply to every series.

    Returns
    -------
    CompartmentalFit
        Check `converged`, and read `answer()`: it says what the data could not tell.

    Raises
    ------
    InputError
        For bad input; `NotEstimableError` if there are too few cases.
    """
    spec = compartmental_model(
        kind if model is None else model,
        compartments=definition_of(kind),
        population=population,
        observed=observed,
        priors=priors,
        initial=initial,
        reporting_fraction=reporting_fraction,
        rt=rt,
        likelihood=likelihood,
        delays=delay,
        reporting_delay=reporting_delay,
        chance=chance,
        weekday=weekday,
        varying=varying,
    )
    settings = Sampling.of(
        sampler=sampler,
        chains=chains,
        draws=_VARYING_DRAWS if draws is None and spec.rt else draws,
        tune=_TUNE if tune is None else tune,
        cores=cores,
        seed=seed,
        progress=progress,
        target_accept=0.96 if spec.rt else 0.9,
    )
    require_between("horizon", horizon, 0, MOST_HORIZON)
    require_between("weighted_draws", weighted_draws, 0, 1e7)
    others = {"deaths": deaths, "recoveries": recoveries, **(series or {})}
    given = _read_series(spec, cases, others, options)
    with one_blas_thread():
        return _fit(given, set_up(given, spec), int(horizon), int(weighted_draws), settings)


def pymc_model(model: Any, cases: Any, series: Mapping[str, Any] | None = None) -> Any:
    """Return the `pm.Model`, to extend or to sample in your own way.

    Parameters
    ----------
    model : str, path or CompartmentalModel
        It must have a population.
    cases, series
        As for `fit`. The model's one observed variable, `cases`, holds every series in turn.
    """
    spec = compartmental_model(model)
    setup = set_up(_read_series(spec, cases, series or {}, {}), spec)
    mode = find_mode(setup, np.random.default_rng(0))
    return setup.problem(no_guide(setup), 2 * mode.substeps).model()


def _read_series(
    model: CompartmentalModel, cases: Any, others: Mapping[str, Any], options: dict[str, Any]
) -> dict[str, Cases]:
    equations = model.compartments.equations

    def read(name: str, source: Any, chosen: dict[str, Any]) -> Cases:
        is_stock = equations.counted(model.counted(name))[: len(equations.states)].any()
        return (read_stock if is_stock else read_cases)(source, **chosen)

    found = {"cases": read("cases", cases, options)}
    shared = {name: value for name, value in options.items() if name not in ("count", "imported")}
    for name, source in others.items():
        if name == "cases" or not name.isidentifier():
            raise InputError(f"A series cannot be called '{name}'. Name it in the model's counts.")
        if isinstance(source, str) and "://" not in source and not Path(source).is_file():
            is_file = isinstance(cases, str | os.PathLike) and cases != "-"
            if not is_file and not hasattr(cases, "columns"):
                raise InputError(
                    f"There is no file {source}, and a column needs cases from a file or a table."
                )
            found[name] = read(name, cases, shared | {"count": source})
        elif source is not None:
            found[name] = read(name, source, {} if isinstance(source, Cases) else shared)
    return found


def _fit(
    given: dict[str, Cases], setup: Setup, horizon: int, weighted_draws: int, settings: Sampling
) -> CompartmentalFit:
    rng, cases = np.random.default_rng(settings.seed), given["cases"]
    priors = prior_groups(setup, rng)
    began = time.process_time()
    mode = find_mode(setup, rng)
    if len(mode.position) <= _MOST_CORRELATED:
        settings = settings.replace(adaptation="low_rank")
    spent, found = time.process_time() - began, {"substeps": mode.substeps}

    def attempt(tried: Sampling) -> tuple[tuple[dict, dict], Diagnostics]:
        substeps, steps, seconds = found["substeps"], 0, 0.0
        while True:
            result = run(compiled(setup.problem(mode.guide, substeps)), mode.position, tried)
            steps, seconds = steps + result.leapfrog_steps, seconds + result.cpu_seconds
            groups, error, unfinished = posterior_groups(
                setup, mode.guide, substeps, result.positions, horizon, rng
            )
            if error < (_ABSORBED_TOLERANCE if setup.model.rt else STEP_TOLERANCE):
                break
            if (substeps := 2 * substeps) > MOST_SUBSTEPS:
                raise NotEstimableError(
                    "The rates that these counts call for are too fast to solve. Rates are per "
                    "day: check the priors, --observed and --population."
                )
        found["substeps"] = substeps
        diagnostics = _diagnose(setup, groups["posterior"], result.statistics, tried.sampler)
        facts = {"substeps": substeps, "step_error": error, "unfinished": unfinished}
        facts["other_modes"] = _unvisited(mode, result.positions)
        groups["sample_stats"] = result.statistics
        return (groups, facts), replace(
            diagnostics, leapfrog_steps=steps, sampling_cpu_seconds=seconds
        )

    (groups, facts), diagnostics = with_retry(attempt, settings, spent)
    groups |= priors | {"observed_data": observed_group(setup)}
    groups["constant_data"] = cases_dataset(cases).assign(
        arrivals=("arrival_day", setup.arrivals_until(horizon))
    )
    if weighted_draws and not setup.model.rt:
        weighted = weighted_r0(setup, facts["substeps"], weighted_draws, rng)
        r0 = groups["posterior"]["r0"].to_numpy()
        disagrees = weighting_disagrees(weighted, r0, diagnostics.min_ess)
        facts["weighted_r0"] = weighted | {"disagrees": disagrees}
    notes = [under(name, note) for name, x in given.items() for note in x.notes if name != "cases"]
    tree = make_tree(
        CompartmentalFit.kind,
        groups,
        cases,
        settings,
        diagnostics,
        model=setup.model.to_dict(),
        assumptions=setup.model.assumptions(),
        notes=[*cases.notes, *notes, *setup.notes, *outlier_notes(setup, given, groups["fitted"])],
        misfits=misfits(setup, groups, rng),
        **facts,
    )
    return CompartmentalFit(tree)


def _diagnose(setup: Setup, posterior: xr.Dataset, statistics: Any, sampler: str) -> Diagnostics:
    draws = {str(name): each.to_numpy() for name, each in posterior.data_vars.items()}
    if not setup.model.rt:
        # It follows from the rates, and is smooth.
        draws["rt"] = draws["rt"][..., ::-7]
    main = ["beta", "r0", *setup.equations.rates] + ["rt"] * bool(setup.model.rt)
    # The peak's day moves in steps, and can be the same in most draws.
    others = [x for name, x in draws.items() if name not in (*main, "peak_day", "beta_t")]
    estimates = _varying([draws[name] for name in main]) or [draws["r0"]]
    return diagnose(estimates, _varying(others), statistics, sampler)


def _varying(arrays: list[NDArray]) -> list[NDArray]:
    """Leave out what is fixed, but for rounding."""
    return [x for x in arrays if np.ptp(x, axis=(0, 1)).max() > 1e-9 * np.abs(x).max()]


def _unvisited(mode: Mode, positions: NDArray) -> bool:
    """Whether the search found another high summit that no chain came near."""
    if not mode.rivals:
        return False
    known = np.isfinite(mode.rivals[0])
    flat = positions.reshape(-1, len(known))[:, known]
    precision = np.linalg.pinv(np.atleast_2d(np.cov(flat.T)))
    gaps = (flat - rival[known] for rival in mode.rivals)
    return any(((gap @ precision) * gap).sum(axis=1).min() > known.sum() for gap in gaps)
