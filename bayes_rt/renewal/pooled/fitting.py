"""Fitting every region of a file together, in this process."""

import logging
from collections.abc import Mapping
from typing import Any

from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import warning
from bayes_rt.data.cases import Cases
from bayes_rt.data.regions import Signals, region_seed
from bayes_rt.engine.sample.diagnostics import no_convergence_warning
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.pooled.fit import PooledFit
from bayes_rt.renewal.pooled.sharing import DRAWS, learn_sharing, require_poolable
from bayes_rt.renewal.pooled.sums import Part, added, adds_up, part_of, sum_fit
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.families import Adaptive

_log = logging.getLogger("bayes_rt")
# The draws that are kept of all regions hold about this many values of each daily variable.
_ROOM = 10_000_000


def fit_pooled(
    signals: Signals, model: RenewalModel, settings: Sampling, horizon: int, covariates: Any
) -> PooledFit:
    """Fit each set of sibling regions together, and sum their parents."""
    require_poolable(model)
    if covariates is not None:
        raise InputError("--pool takes no covariates: the shared course stands in for them.")
    regions, left_out, series = signals.main.regions, {}, {}
    if len(regions) < 2:
        raise InputError("--pool needs several regions. Name their column with --region.")
    for name in regions:
        try:
            series[name] = signals.series(name)
        except InputError as error:
            left_out[name] = str(error)
    children = {
        parent: [x for x in series if regions[x].parent == parent] for parent in ("", *regions)
    }
    kept = max(DRAWS, _ROOM // sum(len(_first(each)) for each in series.values()))
    fits: dict[str, Fit] = {}
    parts: dict[str, Part] = {}
    leaves = {
        key: {x: series[x] for x in names if not children[x]} for key, names in children.items()
    }
    shared = learn_sharing(leaves, model, horizon)
    if not shared:
        raise NotEstimableError("Not estimable: no region has enough cases to lend to another.")
    for name in sorted(series, key=lambda x: (-regions[x].depth, x)):
        _log.info(f"[{len(fits) + 1}/{len(series)}] {name}")
        own, parent = settings.replace(seed=region_seed(settings.seed, name)), regions[name].parent
        lent = shared[parent].lent(name) if parent in shared and not children[name] else None
        within = [x for x in children[name] if _first(series[x]).totals().any()]
        ends = {
            (_first(series[x]).dates[-1], parts[x]["ahead"].shape) for x in within if x in parts
        }
        try:
            with no_convergence_warning():
                if within and set(within) <= set(parts) and len(ends) == 1:
                    part, first = (
                        added(parts.pop(x) for x in within),
                        next(iter(series[name].items())),
                    )
                    fit = sum_fit(*first, model, part, own, [fits[x].diagnostics for x in within])
                else:
                    spec, shift = (lent.model, lent.shift) if lent else (model, None)
                    fit = fit_layout(prepare(series[name], spec, horizon, shift=shift), spec, own)
        except InputError as error:
            left_out[name] = str(error)
            continue
        if parent and adds_up(fit):
            parts[name] = part_of(fit, lent.common if lent else None)
        fits[name] = _thinned(fit, kept)
    if not fits:
        raise NotEstimableError(next(iter(left_out.values())))
    notes: list[str] = [
        warning("left_out", f"{name} has no estimate. {why}") for name, why in left_out.items()
    ]
    if model.rt != Adaptive():
        notes.append(
            warning(
                "pooled_prior",
                "pooled regions have their own prior on R_t, so the model's is not used.",
            )
        )
    ordered = {name: fits[name] for name in regions if name in fits}
    return PooledFit.of(ordered, {name: x.draws for name, x in shared.items()}, notes, settings)


def _first(series: Mapping[str, Cases]) -> Cases:
    return next(iter(series.values()))


def _thinned(fit: Fit, draws: int) -> Fit:
    """Return the fit with about so many draws at most."""
    sizes = fit.tree["posterior"].sizes
    every = slice(None, None, max(1, sizes["chain"] * sizes["draw"] // draws))
    for name, node in fit.tree.children.items():
        if "draw" in node.dims and name != "variants":
            fit.tree[name] = node.to_dataset().isel(draw=every).copy(deep=True)
    return fit
