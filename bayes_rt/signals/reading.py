"""The signals that a call names, read as the model's kinds of signal need."""

from collections.abc import Mapping
from typing import Any, Protocol

from bayes_rt.core.errors import InputError
from bayes_rt.data.arguments import CountSource, CountSources, NamedColumns, Texts
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import under
from bayes_rt.data.reader import read_cases
from bayes_rt.data.signals import Columns, by_name, find_columns
from bayes_rt.data.sites import without_site


class HasSignals(Protocol):
    """A renewal or a compartmental model."""

    def kind_to_read(self, name: str) -> str:
        """Return the kind of signal as which a series is read."""


def signal_columns(
    source: CountSource,
    model: HasSignals,
    signal: NamedColumns | None,
    out_of: NamedColumns | None,
    flow: str | None,
    with_: CountSources | None,
    variant: Texts | None,
    options: ReadOptions,
) -> dict[str, Columns]:
    """Return each signal's columns, by name. The arguments are those of `estimate`."""
    kinds = {name: model.kind_to_read(name) for name in by_name(signal, "--signal") or [CASES]}
    return find_columns(source, kinds, signal, out_of, flow, with_, variant, options)


def read_signals(
    source: CountSource,
    model: HasSignals,
    signal: NamedColumns | None = None,
    out_of: NamedColumns | None = None,
    flow: str | None = None,
    with_: CountSources | None = None,
    variant: Texts | None = None,
    **options: Any,
) -> dict[str, Cases]:
    """Return each signal's series, by name. The arguments are those of `estimate`."""
    names = [*by_name(signal, "--signal")]
    if isinstance(source, Cases) and len(names) <= 1:
        source = {names[0] if names else CASES: source}
    if (
        isinstance(source, Mapping)
        and source
        and all(isinstance(x, Cases) for x in source.values())
    ):
        unknown = set(names) - {*source, *(without_site(str(name)) for name in source)}
        if out_of or variant or flow is not None or with_ is not None or unknown:
            raise InputError("These series are already read: give a dict of them, by signal.")
        given = {str(name): each for name, each in source.items()}
        wanted = [x for name in names for x in given if name in (x, without_site(x))] or given
        return {name: read_cases(given[name], **options) for name in wanted}
    if isinstance(source, Cases):
        raise InputError("One series cannot be several signals: give a dict of them, by signal.")
    columns = signal_columns(
        source, model, signal, out_of, flow, with_, variant, ReadOptions.of(options)
    )
    series: dict[str, Cases] = {}
    for name, own in columns.items():
        try:
            series |= own.series(name)
        except InputError as error:
            raise error if len(columns) == 1 else under(name, error) from None
    return series
