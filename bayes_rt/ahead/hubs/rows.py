"""The rows of a model-output file: a target's draws in each type of output that the hub takes."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.ahead.hubs.rules import Id, Output, Target
from bayes_rt.ahead.hubs.targets import Drawn
from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.cases import label

NONE = "NA"
OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
# This much probability is spread over all categories, since any of them may come about.
_ANY_CATEGORY = 0.005
_DIGITS = 6


def target_rows(
    target: Target,
    reference: object,
    every: Iterable[Drawn],
    locations: Mapping[int, str],
    where: Mapping[str, str],
) -> pd.DataFrame:
    """Return a target's rows. `locations` are the hub's names, by the place of their region."""
    tables = []
    for drawn in every:
        known: dict[str, Id] = {target.round_column: label(reference), **target.keys}
        known["horizon"] = NONE if drawn.horizon is None else drawn.horizon
        known[target.end_column or ""] = NONE if drawn.end is None else label(drawn.end)
        ids = {
            x: known[x] if x in known else _only(target, x, where)
            for x in target.columns
            if x != "location"
        }
        for name, output in target.outputs.items():
            found, values = _of_type(name, output, drawn.values[:, [*locations]], drawn.categories)
            table = pd.DataFrame(
                {
                    "location": np.repeat([*locations.values()], len(found)),
                    "output_type": name,
                    "output_type_id": np.tile(np.array(found, object), len(locations)),
                    "value": values.T.ravel(),
                }
            )
            tables.append(table.assign(**ids))
    if not tables:
        raise InputError(
            f"In this round the hub takes no horizon of '{target.name}' that lies ahead."
        )
    return pd.concat(tables, ignore_index=True)[[*target.columns, *OUTPUT_COLUMNS]]


def _only(target: Target, column: str, where: Mapping[str, str]) -> Id:
    """Return the value of a column of the hub's own, such as an age group."""
    values = target.columns[column]
    if column in where:
        return where[column]
    if len(choices := values.required or values.allowed or [NONE]) > 1:
        raise InputError(
            f"The hub asks for the {column}: {listing(choices)}. Keep one with --where "
            f"{column}=VALUE."
        )
    return choices[0]


def _of_type(
    name: str, output: Output, values: NDArray, categories: tuple[str, ...]
) -> tuple[list[Id], NDArray]:
    """Return the ids of one type of output, and its values by id and location."""
    ids = output.output_type_id.allowed
    if categories:
        if name != "pmf":
            return [], values[:0]
        shares = np.array([(values == categories.index(str(x))).mean(axis=0) for x in ids])
        shares = (shares * (1 - _ANY_CATEGORY) + _ANY_CATEGORY / len(ids)).round(_DIGITS)
        shares[shares.argmax(axis=0), np.arange(shares.shape[1])] += 1 - shares.sum(axis=0)
        return ids, shares.round(_DIGITS)
    if name == "cdf":
        return sorted(ids), np.array([(values <= float(x)).mean(axis=0) for x in sorted(ids)])
    is_whole = output.value.type == "integer" or not (values % 1).any()
    if name == "quantile":
        ids, found = sorted(ids), np.quantile(values, sorted(map(float, ids)), axis=0)
    elif name == "sample":
        found = values[: output.output_type_id_params.min_samples_per_task]
        ids = [*range(len(found))]
    elif name in ("mean", "median"):
        ids, found = [NONE], getattr(np, name)(values, axis=0, keepdims=True)
    else:
        return [], values[:0]
    found = np.rint(found) if is_whole else np.vectorize(lambda x: float(f"{x:.{_DIGITS}g}"))(found)
    return ids, found.clip(output.value.minimum, output.value.maximum)


def with_sample_ids(rows: pd.DataFrame, target: Target, first: int) -> pd.DataFrame:
    """Number a target's samples from `first`. Rows with one id are one joint draw."""
    if not (is_sample := rows["output_type"] == "sample").any():
        return rows
    samples, apart = rows[is_sample], compound_columns(target)
    units = samples.groupby([*apart, "output_type_id"], sort=False).ngroup() + first
    is_text = target.outputs["sample"].output_type_id_params.type == "character"
    rows = rows.astype({"output_type_id": object})
    rows.loc[is_sample, "output_type_id"] = units.astype(str if is_text else int)
    return rows


def compound_columns(target: Target) -> list[str]:
    """Return the columns over which samples have ids of their own."""
    listed = target.outputs["sample"].output_type_id_params.compound_taskid_set
    return [*target.columns] if listed is None else listed
