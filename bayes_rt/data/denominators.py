"""What a signal's reports are out of: tests, people sampled, or the flow of wastewater."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import kind_of, warning
from bayes_rt.data.cases import Cases, label, spans

# More cases than tests are a slip if they are also this many times the usual number to a test.
_FAR_ABOVE_USUAL = 3


def with_denominator(cases: Cases, tests: Cases, is_share: bool) -> Cases:
    """Give each report the tests of its period. A report with none says nothing."""
    tests, ends = tests.exact().on(cases.dates), cases.days > 0
    by_day = tests.counts if is_share else tests.daily()
    out_of = np.full(len(cases), np.nan)
    out_of[ends] = cases.totals(by_day)
    lacking = np.isnan(by_day) if is_share else cases.daily(np.isnan(by_day)) > 0
    lacking = ends & (lacking | ~(out_of > 0))
    if is_share and (over := ~lacking & (cases.counts > out_of)).any():
        raise InputError(
            f"On {label(cases.dates[over][0])}, {cases.counts[over][0]:g} are positive out of "
            f"{out_of[over][0]:g}. Check the two columns."
        )
    notes = [f"Out of '{tests.name.rpartition(', ')[2]}'.", *filter(_is_a_doubt, tests.notes)]
    if lacking.any():
        notes.append(f"Left out, with no denominator: {spans(cases.dates, lacking)}.")
    if not is_share:
        wrong, said = _more_than_tests(cases, np.where(lacking, np.nan, out_of))
        lacking, notes = lacking | wrong, notes + said
    kept = replace(cases, days=cases.days * ~lacking, out_of=np.where(lacking, np.nan, out_of))
    return kept.noting(*(note for note in notes if note not in cases.notes))


def _more_than_tests(cases: Cases, tests: NDArray) -> tuple[NDArray, list[str]]:
    """Name the reports with more cases than tests. Return those that are far from the rest too.

    Cases may be found in other ways, and tests may be in thousands, so not every such one is wrong.
    """
    per_test = np.full(len(cases), np.nan)
    per_test[cases.days > 0] = cases.totals() / tests[cases.days > 0]
    if not (over := per_test > 1).any():
        return over, []
    usual = np.nanmedian(per_test)
    wrong = over & (usual < 1) & (per_test > _FAR_ABOVE_USUAL * usual)
    named = wrong if wrong.any() else over
    first = int(named.argmax())
    text = (
        f"there are more cases than tests on {spans(cases.dates, named)} "
        f"({per_test[first] * tests[first]:,.0f} out of {tests[first]:,g}"
        f"{' on the first' * bool(named.sum() > 1)}). "
    )
    text += "That cannot be right, and is left out." if wrong.any() else "Check the two columns."
    return wrong, [warning("more_than_tests", text)]


def _is_a_doubt(note: str) -> bool:
    """Tests may well never fall, and the hints are about the counts."""
    return kind_of(note) not in ("", "never_falls", "coverage", "sites")


def with_flow(cases: Cases, flow: Cases) -> Cases:
    """Give each sample the flow of its date."""
    by_day, sampled = flow.on(cases.dates).counts, cases.days > 0
    if not (known := sampled & (by_day > 0)).any():
        raise InputError("The flow is not known on any date that has a sample.")
    if (lacking := sampled & ~known).any():
        cases = cases.noting(f"No flow, so taken as the usual one: {spans(cases.dates, lacking)}.")
    return replace(cases, flow=np.where(known, by_day, np.nan))
