"""A model-output table held to its hub's rules, before it is written."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.ahead.hubs.rows import NONE, compound_columns
from bayes_rt.ahead.hubs.rules import Output, Target
from bayes_rt.core.errors import InputError, listing


def require_valid(rows: pd.DataFrame, target: Target) -> None:
    """Refuse one target's rows if the hub would."""
    for fault in _faults(rows, target):
        raise InputError(f"The hub would refuse the forecast of '{target.name}': {fault}.")


def _faults(rows: pd.DataFrame, target: Target) -> Iterator[str]:
    for column, values in target.columns.items():
        found = set(map(str, rows[column]))
        if foreign := found - set(map(str, values.allowed or [NONE])):
            yield f"it takes no {column} {listing(sorted(foreign))}"
        is_ours_to_choose = column in target.keys or column == target.round_column
        if not is_ours_to_choose and (
            lacking := set(map(str, values.required or ())) - found - {NONE}
        ):
            yield f"it requires the {column} {listing(sorted(lacking))}"
    if rows.duplicated([*target.columns, "output_type", "output_type_id"]).any():
        yield "two regions are one of its locations"
    for name, output in target.outputs.items():
        own = rows[rows["output_type"] == name]
        if len(own):
            yield from _of_output(own, name, output, target)
        elif output.is_required:
            yield f"it requires the output type {name}, which we cannot give"


def _of_output(rows: pd.DataFrame, name: str, output: Output, target: Target) -> Iterator[str]:
    values, limits = rows["value"], output.value
    by_task = rows.groupby([*target.columns], sort=False)
    if not values.between(limits.minimum, limits.maximum).all() or not np.isfinite(values).all():
        yield f"each {name} must be from {limits.minimum:g} to {limits.maximum:g}"
    if limits.type == "integer" and (values % 1).any():
        yield f"each {name} must be a whole number"
    if name in ("quantile", "cdf") and (by_task["value"].diff() < 0).any():
        yield f"its {name}s must not fall"
    if name == "pmf" and not np.allclose(by_task["value"].sum(), 1, atol=1e-8, rtol=0):
        yield "its probabilities must add up to 1"
    if name == "sample":
        rules, ids = output.output_type_id_params, rows["output_type_id"].astype(str)
        if (
            not by_task.size()
            .between(rules.min_samples_per_task, rules.max_samples_per_task or np.inf)
            .all()
        ):
            yield (
                f"it takes {rules.min_samples_per_task} samples, which is more than there are paths"
            )
        if ids.str.len().max() > (rules.max_length or np.inf):
            yield f"a sample's id may have {rules.max_length} characters"
        if (rows.groupby(ids)[compound_columns(target)].nunique() > 1).any(axis=None):
            yield "a sample must not span its units"
