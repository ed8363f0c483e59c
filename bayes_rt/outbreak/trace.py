"""The chance that isolation and contact tracing end an outbreak."""

from collections.abc import Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import DateLike, Texts
from bayes_rt.intervals.parse import IntervalLike
from bayes_rt.outbreak.control import Needed, chance_of, share_needed
from bayes_rt.outbreak.process import DEFAULT_DISPERSION, Process
from bayes_rt.outbreak.reproduction import ReproductionLike
from bayes_rt.outbreak.sweep import Sweep, read_sweep
from bayes_rt.outbreak.trace_result import Trace

_NOT_SWEPT = ("runs", "seed", "cores")
# How the keys of one result begin that go into its row of a sweep.
_ROW = ("extinct", "effective_r", "target", "traced_needed")


def trace(
    r0: ReproductionLike | None = None,
    *,
    initial_cases: int = 20,
    traced: float = 0.8,
    asymptomatic: float = 0,
    presymptomatic: float = 0.15,
    quarantine: bool = False,
    incubation: float | IntervalLike | None = None,
    delay: float | IntervalLike | None = None,
    transmission_scale: float = 2,
    dispersion: str | PriorLike = DEFAULT_DISPERSION,
    asymptomatic_factor: float = 1,
    r0_isolated: float = 0,
    isolated_dispersion: float = 1,
    date: DateLike | None = None,
    max_cases: int = 4500,
    max_days: int = 350,
    runs: int = 2000,
    seed: int | None = None,
    cores: int | None = None,
    target: float | None = None,
    sweep: Texts | Mapping[str, Sequence[object]] | None = None,
) -> Trace | Sweep:
    """Simulate outbreaks under isolation and contact tracing (Hellewell et al. 2020).

    Parameters
    ----------
    r0 : float, Prior, array, fit or path
        Each run takes one value from a prior, draws, a fit, or a result of `offspring`, which
        brings its k too.
    initial_cases : int
        Infected on day 0, and not traced.
    traced : float
        The chance that a contact of a case with symptoms is traced.
    asymptomatic : float
        The share of cases that never have symptoms.
    presymptomatic : float
        The share of transmission that comes before onset, without isolation.
    quarantine : bool
        Isolate traced contacts at once, not at their onset.
    incubation, delay : interval, SPEC or float, optional
        Days from infection to onset, and from onset to isolation. A number is an exact time.
        The defaults are Weibulls for COVID-19, with means of 5.75 and 3.83 days.
    transmission_scale : float
        The scale in days of the skew-normal time of transmission around onset.
    dispersion : float, or a result of `offspring` or its file
        Of the negative-binomial offspring. Lower means more superspreading.
    asymptomatic_factor : float
        The mean offspring of a case with no symptoms, as a multiple of `r0`.
    r0_isolated, isolated_dispersion : float
        The offspring distribution that applies after isolation.
    date : optional
        The day whose R_t is taken from a renewal fit. By default, the first with no flag.
    max_cases, max_days : int
        A run is extinct if it ends before both.
    runs : int
        Outbreaks to simulate.
    seed : int, optional
        Makes the result repeatable.
    cores : int, optional
        Threads. The result does not depend on it.
    target : float, optional
        Also find the share that must be traced for this chance of control, such as 0.9.
    sweep : dict, optional
        Values for one or two of the settings above, such as ``{"traced": [0.4, 0.8]}``.

    Returns
    -------
    Trace or Sweep
        A `Sweep` if `sweep` is given. Both have `answer`, `plot`, `to_dict` and `write`.
    """
    given = {name: value for name, value in locals().items() if name not in ("target", "sweep")}
    if target is not None:
        if not isinstance(target, Real):
            raise InputError(f"target must be a number, but it is {target!r}.")
        require_between("target", target, 0, 1, strict=True)
    if sweep is not None:
        return _sweep(given, sweep, target)
    process = Process.of(**given)
    return _simulate(process, share_needed(process, target) if target else None)


def _simulate(process: Process, needed: Needed | None) -> Trace:
    runs, weekly = process.outbreaks()
    r = process.effective_r()
    chance = chance_of(runs["extinct"])
    return Trace(*chance, r["median"], r.get("q05"), r.get("q95"), needed, process, runs, weekly)


def _sweep(given: dict[str, Any], sweep: Any, target: float | None) -> Sweep:
    grid = read_sweep(sweep, [name for name in given if name not in _NOT_SWEPT])
    cells = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    # Every combination is checked before the long work starts, and all share one seed.
    for cell in cells:
        given["seed"] = Process.of(**given | cell).settings.seed
    notes: dict[str, None] = {}
    rows, needed, warning = [], {}, ""
    for cell in cells:
        process = Process.of(**given | cell)
        notes |= dict.fromkeys(process.notes())
        warning = warning or process.r0.warning
        labels = {name: _label(process, name, value) for name, value in cell.items()}
        others = tuple(label for name, label in labels.items() if name != "traced")
        if target and others not in needed:
            needed[others] = share_needed(process, target)
        result = _simulate(process, needed.get(others))
        figures = result.to_dict()
        peak = figures["peak_interviews"] or {}
        load = {f"peak_interviews_{key}": peak.get(key) for key in ("median", "q95")}
        rows.append(labels | {key: figures[key] for key in figures if key.startswith(_ROW)} | load)
    varying = {*grid, "r0"} if "date" in grid else grid
    fixed = {key: value for key, value in process.to_dict().items() if key not in varying}
    assumed = "Assumed: " + "; ".join(f"{name} {value}" for name, value in fixed.items()) + "."
    return Sweep(tuple(grid), (*notes, assumed), tuple(rows), fixed, warning)


def _label(process: Process, name: str, value: object) -> Any:
    if name in ("r0", "incubation", "delay") and isinstance(value, Real | str):
        return value
    if name == "r0":
        return process.r0.describe()
    if name in ("incubation", "delay"):
        return getattr(process, name).description
    return getattr(process.settings, name, str(value))
