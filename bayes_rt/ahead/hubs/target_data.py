"""A hub's own target data, read as they are."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.formats import read_table
from bayes_rt.data.read.layout.columns import filtered

_VALUES, _DATES = ("observation", "value"), ("target_end_date", "truth_date", "date")


@dataclass(frozen=True)
class TargetData:
    """The options that read a file, and the targets that it names if it has a hub's layout."""

    options: ReadOptions
    targets: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: CountSource, options: ReadOptions) -> Self:
        """Fill in what the user left open, where a table has a hub's columns."""
        if not (hasattr(source, "read") or isinstance(source, pd.DataFrame)):
            return cls(options)
        try:
            table = read_table(source, options)
            value, date = (
                next((x for x in each if x in table.header), None) for each in (_VALUES, _DATES)
            )
            if not (value and date and "location" in table.header) or options.wide or options.sum:
                return cls(options)
            table = filtered(table, options.where)[0]
        except InputError:
            # The reader says what is wrong, with all its advice.
            return cls(options)
        is_dated = options.date or options.week or options.month
        options = replace(
            options,
            count=options.count or value,
            region=options.region or ("location",),
            date=options.date if is_dated else date,
            dated=options.dated or ("end" if date != "date" and not is_dated else None),
        )
        if "as_of" in table.header and not options.report_date and len(table.sample("as_of")) > 1:
            options = replace(options, report_date="as_of", snapshots=True)
        return cls(options, tuple(table.sample("target")) if "target" in table.header else ())

    def of_target(self, name: str | None) -> ReadOptions:
        """Return the options that read one target's rows, where there are several."""
        if len(self.targets) < 2 or name not in self.targets:
            return self.options
        return replace(self.options, where=(*self.options.where, f"target={name}"))
