"""Several signals from one or more files: where each column is, and how it is read."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rt.core.errors import InputError, listing, require_choice, unknown
from bayes_rt.core.notes import kind_of
from bayes_rt.data.arguments import CountSource, CountSources, NamedColumns, Texts
from bayes_rt.data.cases import CASES, Cases, daily_index, days_between
from bayes_rt.data.denominators import with_denominator, with_flow
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.rows import Unused
from bayes_rt.data.read.tables import match
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import as_pandas, read_sites, reusable
from bayes_rt.data.shares import DO_NOT_ADD_UP, POSITIVES, UNITS, as_positives
from bayes_rt.data.sites import as_signals
from bayes_rt.data.stocks import as_stock, stock_options

# Typed cases travel beside the signals, under this and their column. No signal has such a name.
TYPED = "variant "
_NAMING_A_COLUMN = ("date", "week", "month", "report_date", "imported", "site")


@dataclass(frozen=True)
class Column:
    """A source that can be opened again and again, and the options that read one column of it."""

    opened: Callable[[], Any]
    options: ReadOptions

    def read(self) -> dict[str, Cases]:
        """Return the column's series by site, or its one series under ""."""
        return read_sites(self.opened(), self.options)


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns that make one signal.

    `read_by_others` are those that other signals take from its file, or None if the first of
    them already names the columns that nothing uses. `unheeded` are the kinds of hint that the
    user has taken up for another signal, or that are for another.
    """

    kind: str
    values: Column
    out_of: Column | None = None
    flow: Column | None = None
    read_by_others: frozenset[str] | None = frozenset()
    unheeded: tuple[str, ...] = ()

    def series(
        self, name: str, read: Callable[[Column], dict[str, Cases]] = Column.read
    ) -> dict[str, Cases]:
        """Return the signal under its name, or each of its sites, given a way to read a column."""
        beside = read(other) if (other := self.flow or self.out_of) else {}
        sites = {}
        for site, cases in read(self.values).items():
            notes = tuple(filter(None, map(self._of_all_signals, cases.notes)))
            own = beside.get(site, beside.get(""))
            if beside and own is None:
                raise InputError(
                    f"The site {site} has no {'flow' if self.flow else 'denominator'}."
                )
            sites[site] = self._joined(replace(cases, notes=notes), own)
        return as_signals(name, sites)

    def _joined(self, cases: Cases, beside: Cases | None) -> Cases:
        if self.kind == "occupancy":
            return as_stock(cases)
        if self.kind in UNITS:
            return as_positives(cases, beside, self.kind)
        if beside is None:
            return cases
        if self.flow:
            return with_flow(cases, beside)
        return with_denominator(cases, beside, self.kind == POSITIVES)

    def _of_all_signals(self, note: str) -> str:
        if kind_of(note) in self.unheeded:
            return ""
        if not isinstance(note, Unused):
            return note
        if self.read_by_others is None:
            return ""
        unused = [name for name in note.columns if fold(name) not in self.read_by_others]
        return Unused.of(unused) if unused else ""


def on_shared_dates(series: Mapping[str, Cases]) -> dict[str, Cases]:
    """Return signals on every day from the first of any to the last of any."""
    if len({isinstance(each.dates, pd.DatetimeIndex) for each in series.values()}) > 1:
        raise InputError("Some signals have dates and some have none, so they cannot be joined.")
    first = min(each.dates[0] for each in series.values())
    last = max(each.dates[-1] for each in series.values())
    dates = daily_index(first, days_between(first, last) + 1)
    return {name: each.on(dates) for name, each in series.items()}


def by_name(given: object, option: str) -> dict[str, str | None]:
    """Return NAME[=COLUMN] texts, one or several, or a dict of them, as columns by name."""
    if isinstance(given, Mapping):
        return dict(given)
    pairs = [str(each).partition("=") for each in _several(given)]
    named = {name.strip(): column or None for name, _, column in pairs}
    if len(named) < len(pairs):
        raise InputError(f"{option} names one signal twice. Each needs a name of its own.")
    return named


def first_signal(signal: NamedColumns | None, kind: str | None) -> NamedColumns | None:
    """Return the signals to fit. If none is named, values that are no counts go by their kind."""
    if kind is not None:
        require_choice("kind of values", kind, ("count", *UNITS))
    return kind if kind in UNITS and not by_name(signal, "--signal") else signal


def find_columns(
    source: CountSource,
    kinds: Mapping[str, str],
    signal: NamedColumns | None,
    out_of: NamedColumns | None,
    flow: str | None,
    with_: CountSources | None,
    variant: Texts | None,
    options: ReadOptions,
) -> dict[str, Columns]:
    """Find the columns of the signals in `kinds`; the other arguments are `estimate`'s."""
    named, denominators = by_name(signal, "--signal"), by_name(out_of, "--out-of")
    if [*denominators.values()] == [None] and not denominators.keys() & kinds.keys():
        denominators = {next(iter(kinds)): next(iter(denominators))}
    variants = [*map(str, _several(variant))]
    if variants and not len(set(variants)) == len(variants) > 1:
        raise InputError(
            "Give --variant for two or more different columns; the first is the reference."
        )
    _require_fitting(kinds, denominators, flow, None if variants else with_)
    _require_their_signal(kinds, options)
    if variants and not (named or options.count):
        options = replace(options, count="+".join(variants))
    if not (named or denominators or variants):
        options = options.of_signal(CASES, CASES, kinds)
        return {CASES: Columns("count", Column(reusable(source), options))}
    files = _Files([source, *_several(with_)], options)
    main, found = CASES if CASES in kinds else next(iter(kinds)), {}
    for name, kind in kinds.items():
        column = named.get(name) or (options.count if name == main else None)
        values = files.column(
            column or name, kind, may_guess=name in (CASES, *UNITS) and not column
        )
        values = replace(values, options=_own_options(values.options, name, main, kinds))
        if kind in UNITS and options.sum and name not in denominators:
            raise InputError(DO_NOT_ADD_UP)
        if values.options.coverage and (kind in ("concentration", *UNITS) or name in denominators):
            raise InputError(
                f"--coverage is for counts with no denominator. What {name} measures does not "
                "fall with the number that report, or its denominator already shows that."
            )
        found[name] = Columns(
            kind,
            values,
            files.column(str(denominators[name]), POSITIVES, values)
            if name in denominators
            else None,
            files.column(flow, kind, values) if flow and kind == "concentration" else None,
        )
    for name in variants:
        typed = files.column(name, POSITIVES)
        typed = replace(typed, options=typed.options.of_another_column(site=None))
        found[TYPED + name] = Columns("count", typed)
    if options.site and not any(each.values.options.site for each in found.values()):
        raise InputError(f"The file of the concentration has no column '{options.site}'.")
    return _knowing_each_other(found)


def _require_their_signal(kinds: Mapping[str, str], options: ReadOptions) -> None:
    counts = [name for name, kind in kinds.items() if kind in ("count", "occupancy")]
    for column in (each for each in options.coverage if "=" not in each and len(counts) > 1):
        choices = " or ".join(flag("coverage", f"{name}={column}") for name in counts)
        raise InputError(f"Say which signal has that coverage: {choices}.")
    if options.logged in ("e", "10") and "concentration" not in kinds.values():
        raise InputError(
            "--logged is for a concentration: name one, as in --signal wastewater=COLUMN. Counts "
            "must be given as they are."
        )


def _own_options(
    options: ReadOptions, name: str, main: str, kinds: Mapping[str, str]
) -> ReadOptions:
    """--site and --logged are about the concentrations, if any is fitted."""
    options = options.of_signal(name, main, kinds)
    if name != main:
        options = replace(options, imported=None)
    if kinds[name] != "concentration" and "concentration" in kinds.values():
        options = replace(options, site=None, logged=None)
    return options


def _knowing_each_other(found: dict[str, Columns]) -> dict[str, Columns]:
    """Let the first signal of each file know which of its columns the others read."""
    every = [x for own in found.values() for x in (own.values, own.out_of, own.flow) if x]
    files, known = [], {}
    for name, own in found.items():
        counts = [x.options.count or "" for x in every if x.opened is own.values.opened]
        counts += [y for x in every for y in (x.options.site or "", *x.options.coverage)]
        read = frozenset(fold(x) for each in counts for x in (each, *each.split("+")))
        others = [x for x in found.values() if x is not own]
        unheeded = {
            "sites": own.kind != "concentration" and any(x.kind == "concentration" for x in others),
            "coverage": own.out_of or any(x.values.options.coverage for x in others),
        }
        known[name] = replace(
            own,
            read_by_others=None if own.values.opened in files else read,
            unheeded=tuple(filter(unheeded.get, unheeded)),
        )
        files.append(own.values.opened)
    return known


def _several(given: object) -> list:
    if given is None:
        return []
    return list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]


def _require_fitting(
    kinds: Mapping[str, str],
    denominators: Mapping[str, Any],
    flow: str | None,
    with_: CountSources | None,
) -> None:
    for name, column in denominators.items():
        if not column:
            raise InputError(f"--out-of takes NAME=COLUMN, such as cases=tests, not '{name}'.")
        if kinds.get(name) not in ("count", POSITIVES, *UNITS):
            allowed = listing(
                x for x, kind in kinds.items() if kind in ("count", POSITIVES, *UNITS)
            )
            raise InputError(
                f"--out-of is for a fitted count or share ({allowed or 'none is'}), not {name}."
            )
    for name, kind in kinds.items():
        if kind == POSITIVES and name not in denominators:
            raise InputError(
                f"{name} is a share, so give its positives, and their denominator as --out-of "
                f"{name}=COLUMN. For the share or the percentage itself, give --kind."
            )
    if flow and "concentration" not in kinds.values():
        raise InputError("--flow is for a concentration: name one, as in --signal wastewater.")
    if _several(with_) and [*kinds] == [CASES] and not denominators:
        raise InputError("--with joins other signals: name each, as in --signal admissions.")


class _Files:
    """The sources of one fit. An option that names a column holds for the files that have it."""

    def __init__(self, sources: list, options: ReadOptions) -> None:
        self.opened = [reusable(each) for each in sources]
        self.stems = [Path(x).stem if isinstance(x, str | os.PathLike) else "" for x in sources]
        given = [options, *[replace(options, sheet=None)] * (len(sources) - 1)]
        self.headers = [_header(x(), own) for x, own in zip(self.opened, given, strict=True)]
        self.options = [self._for(*pair) for pair in zip(self.headers, given, strict=True)]

    def _for(self, header: list[str], options: ReadOptions) -> ReadOptions:
        def applies(text: str | None) -> bool:
            # What no file has is kept, so that the reader says so.
            column = str(text).partition("=")[0]
            return _has(header, column) or not any(_has(each, column) for each in self.headers)

        absent: dict[str, Any] = {
            name: None
            for name in (*_NAMING_A_COLUMN, "year")
            if not applies(getattr(options, name))
        }
        return replace(
            options,
            **absent,
            snapshots=options.snapshots and "report_date" not in absent,
            where=tuple(filter(applies, options.where)),
            region=tuple(filter(applies, options.region)),
        )

    def column(
        self, name: str, kind: str, beside: Column | None = None, may_guess: bool = False
    ) -> Column:
        """Return the first column of this name, or else the file that has the name."""
        places = sorted(
            range(len(self.opened)), key=lambda x: not (beside and self.opened[x] is beside.opened)
        )
        found: list[tuple[int, str | None]] = [
            (x, name) for x in places if _has(self.headers[x], name)
        ]
        found += [(x, None) for x in places if _has(self.stems[x : x + 1], name)]
        if not (found or may_guess):
            error = unknown("column", name, dict.fromkeys(x for each in self.headers for x in each))
            raise InputError(f"{error} A signal's column is named as in --signal NAME=COLUMN.")
        place, count = found[0] if found else (0, None)
        own = replace(self.options[place], count=count)
        if beside:
            own = own.of_another_column(site=beside.options.site and own.site)
        if beside or kind != "count":
            own = replace(own, imported=None, reporting="as-given")
        if kind in ("occupancy", "concentration"):
            own = replace(own, cumulative=False, **stock_options(own.dated))
        if kind == "concentration":
            own = replace(own, reporting="samples", absent="missing")
        if kind in UNITS:
            own = replace(own, cumulative=False, absent=own.absent or "missing")
        return Column(self.opened[place], own)


def _header(source: Any, options: ReadOptions) -> list[str]:
    if not hasattr(source, "read"):
        source = as_pandas(source)
        if source.ndim == 1:
            return [str(source.name)]
    return read_table(source, options).header


def _has(header: list[str], name: str) -> bool:
    """Whether a column, or each of those in A+B, is there."""
    try:
        return bool(match(name, header, "column"))
    except InputError:
        return "+" in name and all(_has(header, each) for each in name.split("+"))
