"""The series of a compartmental fit, each as a signal of some compartments or flows."""

from collections.abc import Mapping
from dataclasses import replace

from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.data.clean.unusual import spikes
from bayes_rt.data.stocks import as_stock
from bayes_rt.infections.compartments import Series
from bayes_rt.signals.jumps import with_scale_changes
from bayes_rt.signals.kernels import make_bank
from bayes_rt.signals.kinds import KINDS
from bayes_rt.signals.names import Names
from bayes_rt.signals.roles import usual_drifts, with_learnt_scale
from bayes_rt.signals.signal import Signal, arrived
from bayes_rt.transmission.clock import Clock

# Noise can carry a total past the population, but not so far.
_TOO_MANY = 1.5


def checked(name: str, cases: Cases, model: CompartmentalModel) -> Cases:
    """Return a series as its kind of signal is scored, or refuse it."""
    spec = model.signal(name)
    spec.require_one_reporting_delay(cases)
    if spec.kind == "share" and cases.out_of is None:
        raise InputError(f"{name} is a share, so it needs its denominator in `out_of`.")
    is_head_count = model.kind_to_read(name) == "occupancy"
    return KINDS[spec.kind].prepared(as_stock(cases) if is_head_count else cases, spec)


def lay_out_series(
    given: Mapping[str, Cases], clock: Clock, model: CompartmentalModel
) -> dict[str, Series]:
    """Put each series on the modelled days. The cases come first."""
    equations, found = model.compartments.equations, dict[str, Series]()
    for names, (name, cases) in zip(Names.of(given), given.items(), strict=True):
        signal = _signal(names, cases.on(clock.fitted), clock, model)
        if model.has_learnt_scale(name):
            signal = with_learnt_scale(signal, found[CASES].signal, model.given_scale(name))
        else:
            _require_enough_people(signal, model)
        found[name] = Series(
            signal,
            equations.counted(model.counted(name)),
            model.is_flow(name),
            model.is_partly_counted(name),
            model.is_survey(name),
            model.rate_priors().get("inverse_phi") if model.shares_noise_prior(name) else None,
        )
    if learnt := [*filter(model.has_learnt_scale, found)]:
        # As under the renewal model, the steadiest of these and the cases shows the others' drift.
        open_to_drift = [CASES, *learnt]
        drifts = usual_drifts([found[name].signal for name in open_to_drift])
        for name, drift in zip(open_to_drift, drifts, strict=True):
            found[name] = replace(found[name], signal=replace(found[name].signal, drift=drift))
    signals = with_scale_changes([each.signal for each in found.values()])
    return {x: replace(found[x], signal=own) for x, own in zip(found, signals, strict=True)}


def _signal(names: Names, cases: Cases, clock: Clock, model: CompartmentalModel) -> Signal:
    name = names.observed
    spec = model.signal(name)
    signal = Signal(
        clock,
        names,
        spec,
        cases,
        arrived(spec, cases),
        make_bank(spec, clock, learns=name != CASES),
        scale=1.0 if model.has_learnt_scale(name) else spec.ascertainment,
        drift=spec.drift or None,
    )
    signal = signal.exposed_to()
    if not len(signal.counts):
        raise InputError(f"No count of {name} falls on the days of the cases.")
    return signal


def _require_enough_people(signal: Signal, model: CompartmentalModel) -> None:
    name, counts = signal.names.observed, signal.counts
    if not model.is_flow(name):
        people = counts.max()
    elif model.compartments.equations.burns_out:
        # A backlog is no evidence of so many people.
        people = counts[~spikes(signal.cases)[0]].sum()
    else:
        return
    share = model.reporting_fraction.quantile(0.999) if model.is_partly_counted(name) else 1
    if (people := people / share / signal.scale) > _TOO_MANY * (model.population or 0):
        raise InputError(
            f"The {name} imply {people:,.0f} people, in a population of "
            f"{model.population:,.0f}. Check --population, --reporting-fraction and --observed, "
            "and give --cumulative if the counts are running totals."
        )
