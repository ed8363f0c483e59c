"""Which column holds the counts. A choice is made only where the table leaves one reading."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import words
from bayes_rt.data.read.layout.overlaps import combined
from bayes_rt.data.read.layout.roles import Role, values
from bayes_rt.data.read.layout.totals import hardly_falls
from bayes_rt.data.read.layout.wide import total_among
from bayes_rt.data.read.tables import Table
from bayes_rt.data.read.words import fold, names_cases, names_counts

EACH_ROW_A_CASE = Choice({"line_list": True}, "each row is a case")
_MOST_JUDGED = 30
_AGE_GROUP = re.compile(r"(?<!\d)\d\d?(?:[-_ ]+(?:to[-_ ])?\d\d\b|\+|[-_ ]?(?:plus|over|higher))")


def count_candidates(found: dict[str, Role], could_list_cases: bool) -> list[str]:
    """Return the columns that could hold counts. A constant can only if it is named so."""
    figures = ("count", "measurement", "denominator")
    names = [x for x in found if found[x] in figures or (found[x] == "constant" and names_cases(x))]
    constants = [name for name in found if found[name] == "constant"]
    return names or [x for x in constants if names_counts(x) or not could_list_cases]


def require_no_unread_counts(table: Table, free: list[str], dated: bool, found: list[str]) -> None:
    """Refuse to settle for a column with no telling name while another may be the one meant."""
    if any(map(names_counts, found)):
        return
    for name in (x for x in free if table.kinds[x] == "text"):
        marked = [cell for cell in table.sample(name) if re.fullmatch(r"\d+ ?[*†#^(]+.*", cell)]
        if marked:
            raise InputError(f"'{name}' looks like counts, but holds '{marked[0]}'. Correct it.")
        if len(found) > max(len(table), 3) and not dated:
            raise InputError(
                f"There are no dates. If columns such as '{found[0]}' are periods, head each "
                "with its date, as YYYY-MM-DD, or give their pattern with --date-format."
            )
        if found and not dated:
            choices = (Choice({"count": x}, "the rows are days") for x in found[:1])
            raise Question("There are no dates.", choices)


def count_column(
    table: Table,
    found: dict[str, Role],
    candidates: list[str],
    day: NDArray,
    could_list_cases: bool,
) -> str:
    """Return the one column of counts, or ask which. A rate is never chosen over a count."""
    if len(candidates) == 1:
        return candidates[0]
    whole = [x for x in candidates if found[x] != "measurement" and not _names_a_rate(x)]
    # An incidence is the count only if no other column could be.
    if any(fold(name) != "incidence" and not words.OTHER_MEASURE.within(name) for name in whole):
        whole = [name for name in whole if fold(name) != "incidence"]
    name = _by_name(candidates, whole) or _beside_its_total(table, whole, day)
    if name and found[name] != "denominator" and not _counts_samples(table, name, candidates, day):
        return name
    raise _question(table, found, candidates, day, could_list_cases)


def _names_a_rate(name: str) -> bool:
    is_plain = fold(name) == "incidence" or names_cases(name.replace("per", ""))
    return (words.RATE.within(name) and not is_plain) or words.is_rolling(name)


def _by_name(candidates: list[str], whole: list[str]) -> str:
    """Return the one that is named as the counts, of the columns whose values could be."""
    cases = [name for name in whole if names_cases(name)]
    named = [name for name in candidates if names_counts(name)]
    new = [name for name in cases if words.NEW.within(name)]
    # Beside a rate called "value", a column called "n" may be what it is a rate of.
    rules = [named if set(named) <= set(whole) else cases, new]
    rules.append([x for x in named if fold(x) == "cases" and (x in cases or not cases) and not new])
    # "Dengue cases" is the count if every other column says that it is something else.
    kinds = (words.OTHER_MEASURE, words.CUMULATIVE)
    left = [name for name in whole if not any(kind.within(name) for kind in kinds)]
    rules.append(left if all(map(words.CASES.within, left)) else [])
    return next((names[0] for names in rules if len(names) == 1), "")


def _beside_its_total(table: Table, whole: list[str], day: NDArray) -> str:
    """Beside its own running total, a column is the count if no other could be."""
    totals, new_ones = _running_totals(table, whole, day)
    rest = [x for x in whole if x not in totals and not words.OTHER_MEASURE.within(x)]
    is_sure = len(rest) == 1 and rest[0] in new_ones
    return rest[0] if is_sure and (len(whole) == 2 or words.CASES.within(rest[0])) else ""


def _running_totals(table: Table, names: list[str], day: NDArray) -> tuple[set[str], set[str]]:
    """Return the columns that are running totals, and the columns that they add up."""
    rising = {name for name in names[:_MOST_JUDGED] if _hardly_falls(table, name, day)}
    new_ones = {_increments(table, name, names, day) for name in rising}
    return rising - new_ones, new_ones


def _counts_samples(table: Table, name: str, candidates: list[str], day: NDArray) -> bool:
    """Whether a column that only says "number" may be that of the samples behind another.

    It may if the other runs like an epidemic and it does not, and the two do not go together.
    """
    if not (words.NUMBER.make_up(name, words.FILLER) or words.SAMPLES.within(name)):
        return False
    others = [x for x in candidates if x != name and not words.OTHER_MEASURE.within(x)]
    if any(each.within(x) for each in (words.CONCENTRATION, words.SYNDROMES) for x in others):
        return True
    own = _by_day(table, name, day)
    for other in (_by_day(table, x, day) for x in others[:_MOST_JUDGED]):
        is_livelier = _is_level(own) and ((other % 1 > 0).any() or not _is_level(other))
        is_smoother = _smoothness(own) < 0.4 and _smoothness(other) > 0.7
        if (is_livelier or is_smoother) and _correlation(own, other) < 0.8:
            return True
    return False


def _correlation(one: NDArray, other: NDArray) -> float:
    if len(one) < 7 or not (np.ptp(one) > 0 and np.ptp(other) > 0):
        return 0.0
    return float(np.corrcoef(one, other)[0, 1])


def _smoothness(by_day: NDArray) -> float:
    """Return how well each value foretells the next, as those of an epidemic do."""
    return _correlation(by_day[:-1], by_day[1:])


def _is_level(figures: NDArray) -> bool:
    """Whether some values stay within a factor of two, which those of an epidemic seldom do."""
    known = figures[np.isfinite(figures)]
    return bool(len(known) >= 8 and np.quantile(known, 0.9) <= 2 * np.quantile(known, 0.1))


def _question(
    table: Table,
    found: dict[str, Role],
    candidates: list[str],
    day: NDArray,
    could_list_cases: bool,
) -> Question:
    names = sorted(candidates, key=lambda name: -_merit_of_name(name))[:_MOST_JUDGED]
    counts = [name for name in candidates if name in names and found[name] == "count"]
    total = total_among(table, counts)[0]
    running, _ = _running_totals(table, counts, day)
    is_recent = day >= np.nanquantile(day, 0.75)

    def merit(name: str) -> float:
        own = values(table, name)
        return (
            _merit_of_name(name)
            + 2 * (name == total)
            + 2 * (_smoothness(_by_day(table, name, day)) > 0.4)
            - 2.5 * (found[name] == "measurement")
            - 3 * (found[name] in ("denominator", "constant"))
            - (name in running)
            - 4 * (len(table.sample(name)) <= 3 < len(table) / 3)
            - 2 * (_is_level(own) and not (name in running or words.CUMULATIVE.within(name)))
            - 4 * (np.mean(own > 0) < 0.05)
            - 2 * np.isnan(own[is_recent]).mean()
        )

    merits = {name: merit(name) for name in names}
    names.sort(key=lambda name: -merits[name])
    choices = [Choice({"count": name}) for name in names]
    advice = f"Give --count, one of: {listing(names, 30)}."
    if not any(map(words.names_a_measure, candidates)):
        advice += " If each is a region, give --wide."
        if len(counts) == len(candidates) and not total:
            choices.insert(1, Choice({"wide": True, "sum": True}, "the columns add up"))
    if could_list_cases and not (
        any(map(names_cases, candidates)) or _has_series(table, found, day)
    ):
        # The figures of a line list are ages, sizes and codes, which no name vouches for.
        is_likelier = merits[names[0]] <= 0 and not words.names_a_measure(names[0])
        choices.insert(0 if is_likelier else 2, EACH_ROW_A_CASE)
    return Question("Several columns could hold the counts.", choices, advice)


def _has_series(table: Table, found: dict[str, Role], day: NDArray) -> bool:
    """Whether some label has one row a date, as a region has, and as no group of cases has."""
    for name in [x for x in found if found[x] in ("label", "code")][:_MOST_JUDGED]:
        codes = table.coded(name)
        recurs = len(pd.unique(codes)) <= len(table) / 5
        if recurs and combined(day, codes).max() > 0.95 * len(table):
            return True
    return False


def _merit_of_name(name: str) -> float:
    """Return how much a name speaks for a column, in the order of a question's choices."""
    is_cases = any(not words.NUMBER.within(x) for x in words.CASES.found_in(name))
    is_cases &= not words.RATE.within(name)
    return (
        3 * is_cases
        + 5 * words.CONCENTRATION.within(name)
        + 2 * ((is_cases and names_cases(name)) or fold(name) in ("value", "metric value"))
        + 1.5 * words.NEW.within(name)
        + (words.DISEASES.within(name) or words.SYNDROMES.within(name))
        - 1.5 * words.NUMBER.make_up(name)
        + words.TOTAL.within(name)
        - 3 * words.OTHER_MEASURE.within(name)
        - 3 * (words.SAMPLES.within(name) and not words.CONCENTRATION.within(name))
        - 3 * (words.DERIVED.within(name) or words.is_rolling(name))
        - words.CUMULATIVE.within(name)
        - 0.25 * words.RATE.within(name)
        - 2 * bool(_AGE_GROUP.search(name))
    )


def _by_day(table: Table, name: str, day: NDArray) -> NDArray:
    return pd.Series(values(table, name)).groupby(day).sum().to_numpy()


def _hardly_falls(table: Table, name: str, day: NDArray) -> bool:
    return hardly_falls(_by_day(table, name, day))


def increments_of(table: Table, name: str, candidates: list[str], day: NDArray) -> str:
    """Return the column of which another is the running total; or that one, if there is none."""
    is_total = len(candidates) > 1 and _hardly_falls(table, name, day)
    return (is_total and _increments(table, name, candidates, day)) or name


def _increments(table: Table, name: str, candidates: list[str], day: NDArray) -> str:
    steps, others = np.diff(_by_day(table, name, day)), candidates[:_MOST_JUDGED]
    return next((x for x in others if np.mean(_by_day(table, x, day)[1:] == steps) > 0.8), "")
