"""The series that a compartmental fit names, each read as what it counts needs."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.core.errors import InputError
from bayes_rt.data.arguments import CountSource, CountSources, NamedColumns
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.reader import read_cases
from bayes_rt.data.signals import by_name
from bayes_rt.data.stocks import read_stock
from bayes_rt.signals.reading import read_signals


def read_series(
    model: CompartmentalModel,
    cases: CountSource,
    others: Mapping[str, CountSource | None],
    options: dict[str, Any],
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
) -> dict[str, Cases]:
    """Return each series by name, with the cases first. The arguments are those of `fit`."""
    if signal or out_of or flow or with_ is not None or options.get("site"):
        named = by_name(signal, "--signal")
        if named and CASES not in named and not options.get("count"):
            raise InputError("A compartmental fit needs cases too: add --signal cases=COLUMN.")
        named = {CASES: None} | named
        found = read_signals(cases, model, named, out_of, flow, with_, **options)
        if any(each.site and not model.has_learnt_scale(name) for name, each in found.items()):
            raise InputError(
                "The equations fix the scale of what they count, so only another signal, such as "
                "wastewater, can have sites. Add the counts up with --sum, or use `estimate`."
            )
    else:
        found = {CASES: _read(model, CASES, cases, options)}
    shared = ReadOptions.of(options).of_another_column(count=None, site=None).chosen()
    for name, source in others.items():
        if name == CASES or not name.isidentifier():
            raise InputError(f"A series cannot be called '{name}'. Name it in the model's counts.")
        if source is None:
            continue
        if name in found:
            raise InputError(f"{name} is given twice: as a signal, and as a series.")
        if isinstance(source, str) and "://" not in source and not Path(source).is_file():
            is_file = isinstance(cases, str | os.PathLike) and cases != "-"
            if not is_file and not hasattr(cases, "columns"):
                raise InputError(
                    f"There is no file {source}, and a column needs cases from a file or a table."
                )
            found[name] = _read(model, name, cases, shared | {"count": source})
        else:
            found[name] = _read(model, name, source, {} if isinstance(source, Cases) else shared)
    return found


def _read(
    model: CompartmentalModel, name: str, source: CountSource, options: dict[str, Any]
) -> Cases:
    if (kind := model.signal(name).kind) == "count":
        return (read_cases if model.is_flow(name) else read_stock)(source, **options)
    if not isinstance(source, Cases):
        raise InputError(
            f"{name} is of the kind {kind}, so give it as --signal {name}=COLUMN, with any other "
            "file after --with."
        )
    return source
