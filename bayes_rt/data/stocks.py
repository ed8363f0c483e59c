"""Head counts, such as beds in use. Each is read on its own date, and they do not add up."""

from dataclasses import replace
from typing import Any

from bayes_rt.core.notes import kind_of
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.cases import Cases
from bayes_rt.data.clean.schedule import is_about_periods
from bayes_rt.data.reader import read_cases


def stock_options(dated: str | None) -> dict[str, Any]:
    """Return the options under which zeros are not backlogs, and no date is moved unasked."""
    return {"reporting": "as-given", "dated": dated or "end"}


def read_stock(source: CountSource, **options: Any) -> Cases:
    """Read a series of head counts, with the options of `read_cases`."""
    if not isinstance(source, Cases):
        options |= stock_options(options.get("dated"))
    return as_stock(read_cases(source, **options))


def as_stock(cases: Cases) -> Cases:
    """Return a series with each count on its own date alone."""
    # Beds can well fill day after day.
    notes = (x for x in cases.notes if kind_of(x) != "never_falls" and not is_about_periods(x))
    return replace(cases, days=cases.days > 0, notes=tuple(notes))
