"""Signs that the rows of one date overlap, so that adding them up would count cases twice."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import listing
from bayes_rt.data.calendars import usual_step
from bayes_rt.data.read import words
from bayes_rt.data.read.languages import is_country
from bayes_rt.data.read.words import names_a_measure, names_cases

# A sign must show on this share of the dates. Parts may fall this far short of their total,
# which holds the cases of unknown age too; two ways to split the same cases agree this closely.
_MOSTLY, _SHORTFALL, _AGREEMENT = 0.9, 0.15, 0.05
_FEW_LABELS, _MANY_LABELS, _FEW_SOURCES = 40, 400, 8
_WAYS_TO_DATE = (words.ONSET, words.REPORT)


def combined(*codes: NDArray) -> NDArray:
    """Return one number for each combination of values, from 0 up in the order of the rows."""
    key = np.zeros(len(codes[0]), int)
    for each in codes:
        places, found = pd.factorize(each, use_na_sentinel=False)
        key = pd.factorize(key * len(found) + places)[0]
    return key


def is_unique(key: NDArray) -> bool:
    """Whether no two rows share a number that `combined` gave."""
    return bool(key.max(initial=-1) + 1 == len(key))


@dataclass(frozen=True)
class Split:
    """Rows that share dates. `key` numbers each date and region; `labels` are by column."""

    key: NDArray
    day: NDArray
    count: NDArray
    labels: dict[str, tuple[NDArray, list[str]]]

    def keep(self, chosen: NDArray) -> "Split":
        """Return some of the rows."""
        labels = {name: (places[chosen], x) for name, (places, x) in self.labels.items()}
        return Split(combined(self.key[chosen]), self.day[chosen], self.count[chosen], labels)

    def by(self, names: list[str]) -> NDArray:
        """Return the key, split further by some columns."""
        return combined(self.key, *(self.labels[name][0] for name in names))

    def values(self, name: str) -> list[str]:
        """Return the labels that occur in a column."""
        places, labels = self.labels[name]
        return [labels[place] for place in pd.unique(places)]

    def telling(self) -> list[str]:
        """Return the fewest columns that tell rows apart as well as all do. The first are kept."""
        names = [name for name in self.labels if len(self.values(name)) > 1]
        groups = self.by(names).max()
        for name in names[::-1]:
            fewer = [each for each in names if each != name]
            names = fewer if self.by(fewer).max() == groups else names
        return names


@dataclass(frozen=True)
class Overlap:
    """Why the labels of a column cannot be added up, and the one to keep if that is known."""

    column: str
    reason: str
    keep: str | None = None
    is_total: bool = False


def overlaps(split: Split, telling: list[str]) -> Iterator[Overlap]:
    """Yield what speaks against a sum, the surest first."""
    for rule in (other_measures, unlike_values, mixed_periods, several_breakdowns):
        for name in split.labels:
            is_named = rule is other_measures and words.MEASURES.make_up(name)
            most = _MANY_LABELS if is_named else _FEW_LABELS
            if 1 < len(split.values(name)) <= most and (found := rule(split, name)):
                yield found
    for name in telling:
        if found := total(split, name, [each for each in telling if each != name]):
            yield found
    for name in telling:
        if found := overlapping_ages(split, name) or subtotals(split, name):
            yield found
    for rule in (levels_of_area, several_sources):
        for name in split.labels:
            if found := rule(split, name):
                yield found


def _sums(split: Split, name: str, shared: bool = True) -> pd.DataFrame:
    """Return the sum for each key and label; if `shared`, of the keys with several labels."""
    places, labels = split.labels[name]
    sums = pd.Series(split.count).groupby([split.key, places]).sum().unstack()
    return sums[sums.count(axis=1) > shared].rename(columns=labels.__getitem__)


def other_measures(split: Split, name: str) -> Overlap | None:
    """Cases and deaths, or two diseases, are not parts of one count."""
    values = split.values(name)
    has_cases = any(map(words.CASES.within, values))
    others = (words.OTHER_MEASURE, words.RATE, words.CUMULATIVE, words.PART)
    differ = has_cases and any(kind.within(value) for kind in others for value in values)
    differ |= 0 < sum(map(words.RATE.within, values)) < len(values) < 5
    differ |= len({words.DISEASES.found_in(value) for value in values} - {()}) > 1
    differ |= len(values) < 4 and all(any(map(x.within, values)) for x in _WAYS_TO_DATE)
    is_named = words.MEASURES.within(name) and not re.search("unit", name, re.I)
    if not (differ or is_named) or _sums(split, name).empty:
        return None
    cases = [value for value in values if names_cases(value)]
    is_rest_known = any(names_a_measure(x) or words.PART.within(x) for x in {*values} - {*cases})
    keep = cases[0] if len(cases) == 1 and is_rest_known else None
    return Overlap(name, f"'{name}' says what each row measures", keep)


def unlike_values(split: Split, name: str) -> Overlap | None:
    """A rate or a running total beside the counts, whatever the labels say."""
    if len(split.values(name)) > 6 or len(sums := _sums(split, name)) < 5:
        return None
    is_rate = (sums % 1 > 0).sum() > sums.count() / 2
    if is_rate.any() and not is_rate.all():
        keep = str(is_rate.idxmin()) if is_rate.sum() == len(is_rate) - 1 else None
        return Overlap(name, f"'{is_rate.idxmax()}' in '{name}' is no count", keep)
    for total, new in permutations(sums, 2):
        # The rows may be newest first.
        steps = (sums[total].diff(), sums[total].diff(-1))
        if any(np.mean((each == sums[new]) & (each > 0)) > 0.7 for each in steps):
            reason = f"'{total}' in '{name}' is the running total of '{new}'"
            return Overlap(name, reason, str(new) if sums.shape[1] == 2 else None)
    return None


def levels_of_area(split: Split, name: str) -> Overlap | None:
    """A nation's rows beside those of its regions."""
    values = split.values(name)
    nation = [x for x in values[:_FEW_LABELS] if words.NATION.make_up(x)]
    if len(nation) != 1 or len(values) < 2 or _sums(split, name).empty:
        return None
    return Overlap(name, f"'{nation[0]}' in '{name}' may hold the cases of the rest", nation[0])


def several_sources(split: Split, name: str) -> Overlap | None:
    """Two publishers of the same cases: by their names, or since they agree better than chance."""
    values = split.values(name)
    if not 1 < len(values) <= _FEW_SOURCES or (sums := _sums(split, name)).empty:
        return None
    if words.SOURCE.within(name) or sum(map(words.PUBLISHERS.within, values)) > 1:
        # A source that reports for its own regions alone has no case in common with another.
        others = [x for x in split.telling() if x != name]
        if split.by([*others, name]).max() > split.by(others).max():
            return Overlap(name, f"the sources in '{name}' may report the same cases")
    for one, other in combinations(sums, 2):
        if _agree_too_well(*sums[[one, other]].dropna().to_numpy().T):
            return Overlap(name, f"'{one}' and '{other}' in '{name}' look like the same cases")
    return None


def _agree_too_well(one: NDArray, other: NDArray) -> bool:
    """Separate counts of one size differ by about the root of their sum, or more."""
    large = one + other >= 20
    gaps = np.abs(one - other)[large] / np.sqrt((one + other)[large])
    # By chance, at most 30% of the gaps are this small; allow 4.5 standard deviations more.
    return bool(np.sum(gaps < 0.32) > 0.3 * len(gaps) + 4.5 * np.sqrt(0.21 * len(gaps)))


def mixed_periods(split: Split, name: str) -> Overlap | None:
    """Days beside the weeks or months that hold them."""
    places, labels = split.labels[name]
    days = {labels[x]: np.unique(split.day[places == x]) for x in pd.unique(places)}
    steps = {label: usual_step(each) for label, each in days.items()}
    finest = min(steps, key=lambda label: (steps[label], -len(days[label])))
    # A label that has a row only now and then has no period of its own.
    if len(days[finest]) < 2 or np.median(np.diff(days[finest])) > steps[finest]:
        return None
    for label, step in steps.items():
        is_full = np.mean(np.diff(days[label]) <= step) > _MOSTLY if 1 < step <= 31 else False
        shared = days[finest][0] < days[label][-1] and days[label][0] < days[finest][-1]
        if step > steps[finest] and is_full and shared:
            reason = (
                f"the rows of '{label}' in '{name}' cover longer periods than those of '{finest}'"
            )
            alone = sum(each == steps[finest] for each in steps.values()) == 1
            return Overlap(name, reason, finest if alone else None)
    return None


def several_breakdowns(split: Split, name: str) -> Overlap | None:
    """The same cases split once by age and again by sex, or by region and again by district."""
    places = split.labels[name][0]
    # Each way of splitting has its own labels in another column, or its own number of rows.
    sizes = pd.Series(split.key).groupby(places).agg(lambda keys: len(keys) / keys.nunique())
    others = (x for other, (x, _) in split.labels.items() if other != name)
    has_own = any(
        combined(x, places).max() < 1.5 * (combined(x).max() + 1) - 1 < 1.5 * len(places)
        and combined(x).max() >= len(sizes)
        for x in others
    )
    sums = _sums(split, name).dropna()
    sums = sums[sums.max(axis=1) > 0]
    if not has_own or sizes.max() < 1.5 or len(sums) < 3:
        return None
    gap = 1 - sums.min(axis=1) / sums.max(axis=1)
    # Two regions of one size differ by chance at least. Two splits of the same cases do not.
    by_chance = np.median(gap * np.sqrt(sums.max(axis=1))) > 0.3 and (
        sums.idxmax(axis=1).value_counts(normalize=True).max() < _MOSTLY
    )
    if np.mean(gap <= _AGREEMENT) < 0.7 or by_chance:
        return None
    rows = sizes.rename(split.labels[name][1].__getitem__)
    keep = min(sums, key=lambda label: (-sums[label].sum(), rows[label]))
    return Overlap(name, f"each of {listing(sums, 5)} in '{name}' has the same cases", keep)


def total(split: Split, name: str, others: list[str]) -> Overlap | None:
    """One label whose count is that of all the rest, or that is called a total."""
    places, labels = split.labels[name]
    count, group = np.nan_to_num(split.count), split.by(others)
    sums = np.bincount(places, count, len(labels))
    named = [x for x in pd.unique(places) if _names_a_total(labels[x])]
    top = max(named or pd.unique(places), key=sums.__getitem__)
    is_top = places == top
    whole, rest = (np.bincount(group, count * x) for x in (is_top, ~is_top))
    parts = np.bincount(group, (count > 0) & ~is_top)
    shared = (np.bincount(group, is_top) > 0) & (np.bincount(group, ~is_top) > 0) & (whole > 0)
    found = Overlap(
        name, f"'{labels[top]}' in '{name}' is the total of the rest", labels[top], True
    )
    if named:
        return found if sums[top] >= 0.9 * sums.max() else _largest_is_total(split, name, group)
    ages = [_ages(label) for label in split.values(name)]
    if all(ages) and not overlapping_ages(split, name):
        return None
    # Among rows of a case or two, one label often equals the rest by chance, where it has a row.
    is_sparse = shared.any() and np.median(whole[shared]) < 4
    if is_sparse and np.sum(shared & (rest > 0)) < _MOSTLY * np.sum(rest > 0):
        return None
    holds_the_rest = shared.any() and (rest[shared] <= whole[shared]).all()
    if len(split.values(name)) > 2 and shared.sum() >= 5 and (whole == rest).all():
        return found
    if np.sum(shared & (parts > 1)) < min(2, split.key.max() + 1):
        country = holds_the_rest and _country_beside_parts(split, name, labels[top])
        return country or _largest_is_total(split, name, group)
    ratio = rest[shared] / whole[shared]
    # Twice the total, where a country stands beside its regions and their districts.
    levels = max(1, round(np.median(ratio)))
    is_highest = sums[top] > np.delete(sums, top).max()
    if is_highest and levels <= 3 and np.mean(ratio == levels) >= _MOSTLY:
        return found
    is_near = np.mean((ratio <= levels) & (ratio >= levels * (1 - _SHORTFALL))) >= _MOSTLY
    # A third of the cases is a common share for one part, but a part strays by chance.
    strays = np.std((ratio - np.median(ratio)) * np.sqrt(whole[shared])) > 1
    if is_highest and is_near and len(ratio) >= 5 and (levels == 1 or not strays):
        return Overlap(
            name, f"'{labels[top]}' in '{name}' may be the total of the rest", labels[top]
        )
    country = holds_the_rest and _country_beside_parts(split, name, labels[top])
    return country or _largest_is_total(split, name, group)


def _country_beside_parts(split: Split, name: str, top: str) -> Overlap | None:
    """A country stands beside only some of its regions, so no sum gives it away."""
    if len(top) > 3 and [*filter(is_country, split.values(name))] == [top]:
        return Overlap(name, f"'{top}' in '{name}' may hold the cases of the rest", top)
    return None


def _largest_is_total(split: Split, name: str, group: NDArray) -> Overlap | None:
    """Totals that go by another name in each region."""
    rows = pd.Series(split.count).where(split.count > 0).groupby(group).agg(["max", "sum", "count"])
    rows = rows[rows["count"] > 2]
    if len(rows) >= 5 and np.mean(2 * rows["max"] == rows["sum"]) >= _MOSTLY:
        return Overlap(name, f"'{name}' has totals beside their parts")
    return None


def subtotals(split: Split, name: str) -> Overlap | None:
    """Provinces, each listed just above or below its own districts."""
    places, order = pd.factorize(split.labels[name][0])
    count = np.fmax(split.count, 0)
    # With a random weight for each date, equal sums mean equal counts on every date.
    weights = np.random.default_rng(0).integers(1, 2**16, split.key.max() + 1)
    marks, cases = np.bincount(places, count * weights[split.key]), np.bincount(places, count)
    for way in (1, -1):
        parents = np.arange(len(order))[::way][_sums_of_the_next(marks[::way])]
        if len(parents) > 1 and 2 * cases[parents].sum() >= _MOSTLY * cases.sum():
            named = listing([split.labels[name][1][x] for x in order[parents]], 3)
            return Overlap(name, f"{named} in '{name}' are totals of the rows next to them")
    return None


def _sums_of_the_next(values: NDArray) -> list[int]:
    """Return the places of the values that are the sum of those that follow, up to the next."""
    running, found, place = np.cumsum(values), [], 0
    while place < len(values):
        wanted = running[place] + values[place]
        last = min(int(np.searchsorted(running, wanted)), len(values) - 1)
        if values[place] and running[last] == wanted:
            found.append(place)
            place = last
        place += 1
    return found


def by_likeliness(label: str) -> tuple[bool, ...]:
    """Return the key that sorts labels with the likeliest to be wanted first: all new cases."""
    others = (words.OTHER_MEASURE, words.RATE, words.CUMULATIVE, words.PART, words.NEGATIVE)
    return (
        any(each.within(label) for each in others) or words.is_rolling(label),
        not (_names_a_total(label) or words.NATION.make_up(label)),
        not words.CASES.within(label),
        not (words.CASES.within(label) and words.NEW.within(label)),
    )


def _names_a_total(label: str) -> bool:
    is_short = len(label.split()) <= 3 and not words.CUMULATIVE.within(label)
    return (is_short and words.TOTAL.within(label)) or _ages(label) == (0, np.inf)


def _ages(label: str) -> tuple[float, float] | None:
    """Return the ends of a label such as 15-64, 65+ or <5."""
    found = [int(each) for each in re.findall(r"\d+", label)]
    if (
        not found
        or max(found) > 130
        or re.search(r"mon|mes|mois|we?ek|seman|d[aií]+[ys]|jour|\d ?m\b", label, re.I)
    ):
        return None
    if len(found) == 2 and found[0] < found[1]:
        return found[0], found[1]
    if len(found) == 1 and re.search(r"[+>≥]|plus|over|older|以上", label, re.I):
        return found[0], np.inf
    is_under = len(found) == 1 and re.search(r"[<≤]|under|未満", label, re.I)
    return (0, found[0]) if is_under else None


def overlapping_ages(split: Split, name: str) -> Overlap | None:
    """65+ beside 80+."""
    values = split.values(name)
    ages = {label: found for label in values[:_FEW_LABELS] if (found := _ages(label))}
    if len(values) > _FEW_LABELS or len(ages) <= len(values) / 2:
        return None
    others = [each for each in split.telling() if each != name]
    sums = _sums(replace(split, key=split.by(others)), name, shared=False)
    for (one, (a, b)), (other, (c, d)) in combinations(ages.items(), 2):
        if max(a, c) < min(b, d) and _share_cases(sums.reindex(columns=[one, other])):
            return Overlap(name, f"the groups {one} and {other} in '{name}' overlap")
    return None


def _share_cases(pair: pd.DataFrame) -> bool:
    """Groups that overlap mostly have cases together. Two spellings of one label have not."""
    has_cases = pair > 0
    return bool(has_cases.all(axis=1).sum() > 0.5 * has_cases.sum().min())
