"""Fitting a compartmental model: from counts and a specification to a `CompartmentalFit`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bayes_rt.compartments.dynamics.definition import definition_of
from bayes_rt.compartments.engines import fast
from bayes_rt.compartments.engines.sampled import Sampled
from bayes_rt.compartments.model.guide import no_guide
from bayes_rt.compartments.model.layout import NOISE, Setup, set_up
from bayes_rt.compartments.model.search import find_mode
from bayes_rt.compartments.model.series import checked
from bayes_rt.compartments.model.weighting import weighted_r0
from bayes_rt.compartments.reading import read_series
from bayes_rt.compartments.result.doubts import misfits, outlier_notes, weighting_disagrees
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.compartments.specifying import compartmental_model
from bayes_rt.core.errors import require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.core.notes import under
from bayes_rt.core.priors import Prior, PriorLike
from bayes_rt.data.arguments import CountSource, CountSources, Holidays, NamedColumns
from bayes_rt.data.cases import Cases
from bayes_rt.data.extent import MOST_HORIZON
from bayes_rt.data.holidays import empty_calendars
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.sources import inputs_read
from bayes_rt.data.sites import by_signal
from bayes_rt.engine.sample.choice import by_engine
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.results.repeating import run_of
from bayes_rt.results.stored import make_tree, remember
from bayes_rt.signals.groups import constant_group, facts_to_store, observed_group
from bayes_rt.signals.wording import undeclared_jumps
from bayes_rt.transmission.parse import RtLike

if TYPE_CHECKING:
    import pymc as pm

_TUNE, _VARYING_DRAWS = 400, 1250
_NO_SEARCH = "This engine does not search for quite different rates that fit nearly as well."


def fit(
    kind: ModelLike,
    cases: CountSource,
    *,
    model: ModelLike | None = None,
    population: float | None = None,
    observed: str | None = None,
    priors: Mapping[str, PriorLike] | None = None,
    initial: Mapping[str, PriorLike] | None = None,
    reporting_fraction: PriorLike | None = None,
    rt: RtLike | None = None,
    likelihood: str | None = None,
    delay: IntervalsLike | None = None,
    reporting_delay: IntervalLike | None = None,
    chance: bool | None = None,
    weekday: bool | None = None,
    varying: Mapping[str, float] | None = None,
    deaths: CountSource | None = None,
    recoveries: CountSource | None = None,
    series: Mapping[str, CountSource] | None = None,
    holidays: Holidays | None = None,
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    horizon: int = 14,
    weighted_draws: int = 20_000,
    engine: Literal["fast", "pymc"] = "fast",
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
    delay, reporting_delay, chance, weekday, varying, holidays
        Likewise.
    deaths, recoveries : optional
        More counts: another column of the same source, or another source.
    series : dict, optional
        Any others, by a name in the model's `counts` or by a compartment's name.
    signal, out_of, flow, with_ : optional
        Signals of any kind beside the cases, as for `estimate`.
    horizon : int, default 14
        Days to project.
    weighted_draws : int, default 20,000
        Prior draws to weight, as a check on E[R_0] where beta is constant. 0 skips the check.
    engine, sampler, chains, draws, tune, cores, seed, progress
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
        holidays=holidays,
    )
    settings = settings_for(
        spec,
        engine=engine,
        sampler=sampler,
        chains=chains,
        draws=draws,
        tune=tune,
        cores=cores,
        seed=seed,
        progress=progress,
    )
    require_between("horizon", horizon, 0, MOST_HORIZON)
    require_between("weighted_draws", weighted_draws, 0, 1e7)
    others = {"deaths": deaths, "recoveries": recoveries, **(series or {})}
    with inputs_read() as inputs:
        given = read_series(spec, cases, others, options, signal, out_of, flow, with_)
    found = fit_series(given, spec, settings, int(horizon), int(weighted_draws))
    arguments = {"cases": cases, **ReadOptions.of(options).chosen(), "signal": signal}
    arguments |= {"out_of": out_of, "flow": flow, "with_": with_, "deaths": deaths}
    arguments |= {"recoveries": recoveries, "series": series or None, "horizon": horizon}
    run = run_of(
        "fit",
        {"model": spec},
        arguments | {"weighted_draws": weighted_draws} | settings.to_repeat(),
        inputs,
    )
    remember(found, run=run, is_one_series=len(given) == 1)
    return found


def settings_for(model: CompartmentalModel, **given: Any) -> Sampling:
    """Return the settings that were given, and for the rest those that suit a model."""
    usual = {
        "draws": _VARYING_DRAWS if model.rt else None,
        "target_accept": 0.96 if model.rt else 0.9,
    }
    usual["tune"] = None if given.get("engine") == "pymc" else _TUNE
    return Sampling.of(**usual | {name: x for name, x in given.items() if x is not None})


def fit_series(
    given: dict[str, Cases],
    model: CompartmentalModel,
    settings: Sampling,
    horizon: int,
    weighted_draws: int = 0,
) -> CompartmentalFit:
    """Fit series that have been read."""
    with one_blas_thread():
        return _fit(given, set_up(given, model, horizon), weighted_draws, settings)


def pymc_model(
    model: ModelLike | None,
    cases: CountSource,
    series: Mapping[str, CountSource] | None = None,
    *,
    whitened: bool = True,
) -> "pm.Model":
    """Return the `pm.Model`, to extend or to sample in your own way.

    Parameters
    ----------
    model : str, path or CompartmentalModel
        It must have a population.
    cases, series
        As for `fit`.
    whitened : bool, default True
        With False, this is the definition in plain PyMC, with an observed variable for each series.
        Otherwise it is the fast path's graph, whose one variable `cases` holds them all in turn.
    """
    spec = compartmental_model(model)
    return model_of_series(read_series(spec, cases, series or {}, {}), spec, whitened)


def model_of_series(
    given: dict[str, Cases], model: CompartmentalModel, whitened: bool
) -> "pm.Model":
    """Return the `pm.Model` of series that have been read."""
    setup = set_up(given, model)
    if not whitened:
        from bayes_rt.compartments.engines.plain import first_definition

        return first_definition(setup).model
    mode = find_mode(setup, np.random.default_rng(0))
    return setup.problem(no_guide(setup), 2 * mode.substeps, named=True).model()


def _fit(
    given: dict[str, Cases], setup: Setup, weighted_draws: int, settings: Sampling
) -> CompartmentalFit:
    rng = np.random.default_rng(settings.seed)

    def by_fast_path(settings: Sampling) -> tuple[Sampled, list[str]]:
        return fast.sample(setup, settings, rng), []

    def by_definition(settings: Sampling, notes: list[str]) -> tuple[Sampled, list[str]]:
        from bayes_rt.compartments.engines import plain

        return plain.sample(setup, settings, rng), [*notes, *[_NO_SEARCH] * (not setup.model.rt)]

    sampled, on_engine = by_engine(settings, by_fast_path, by_definition)
    cases, process, signals = given["cases"], setup.process, setup.stack.signals
    # Signals are stored as they were scored, on the dates of the cases.
    stored = {name: checked(name, x, setup.model).on(cases.dates) for name, x in given.items()}
    arrivals = ("arrival_day", process.arrivals_until(process.clock.horizon))
    groups = (
        sampled.solved.groups
        | sampled.priors
        | {
            "sample_stats": sampled.statistics,
            "observed_data": observed_group(signals),
            "constant_data": constant_group(stored).assign(arrivals=arrivals),
        }
    )
    notes = [under(name, note) for name, x in stored.items() for note in x.notes if name != "cases"]
    notes += [*setup.notes, *outlier_notes(setup, given, groups["fitted"]), *on_engine]
    notes += [under(x.names.observed, note) for x in signals for note in undeclared_jumps(x)]
    notes += empty_calendars(setup.model.holidays, cases.dates)
    checks = {}
    if weighted_draws and not setup.model.rt:
        weighted = weighted_r0(setup, sampled.from_prior, weighted_draws)
        r0 = groups["posterior"]["r0"].to_numpy()
        disagrees = weighting_disagrees(weighted, r0, sampled.diagnostics.min_ess)
        checks["weighted_r0"] = weighted | {"disagrees": disagrees}
    tree = make_tree(
        CompartmentalFit.kind,
        groups,
        cases,
        sampled.settings,
        sampled.diagnostics,
        model=setup.model.to_dict(),
        assumptions=setup.model.assumptions() | _assumed_of_signals(setup),
        priors={name: prior.to_dict() for name, prior in _priors_of(setup).items()},
        signals={x: facts_to_store(each.signal, stored[x]) for x, each in setup.series.items()},
        notes=[*cases.notes, *notes],
        misfits=misfits(setup, groups, rng),
        substeps=sampled.substeps,
        step_error=sampled.solved.step_error,
        unfinished=sampled.solved.unfinished,
        other_modes=sampled.other_modes,
        **checks,
    )
    return CompartmentalFit(tree)


def _priors_of(setup: Setup) -> dict[str, Prior]:
    """Return the prior of each parameter, or its fixed value."""
    course, stack = setup.model.course(), setup.stack
    priors = {name: x for name, x in setup.priors.items() if name not in NOISE}
    priors |= course.settable_priors() if course else {}
    if course and course.has_start:
        priors["r0"] = priors.pop("start")
    own = [*stack.size_priors.items()]
    priors |= {
        name: x for place, (name, x) in enumerate(own) if x and place not in stack.given_places
    }
    shared = [stack.signals[place].names for place in stack.given_places]
    return priors | {
        names(x): setup.priors[x] for names in shared for x in NOISE if x in setup.priors
    }


def _assumed_of_signals(setup: Setup) -> dict[str, str]:
    told = {}
    for name, sites in by_signal(setup.series).items():
        if name not in setup.model.signals:
            continue
        signal = setup.series[sites[0]].signal
        scale = "on a scale that is learnt" if signal.scale_sd else "in people"
        drift = f", and drifts (sd a week: {signal.drift.describe()})" if signal.drift else ""
        follows = f"It follows {setup.model.counted(name)}, {scale}{drift}"
        told[f"Signal {name}"] = f"{signal.spec.describe()} {follows}"
    return told
