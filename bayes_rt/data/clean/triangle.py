"""Reporting triangles: what was known on a date, and how much of each count had arrived."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import Caution, warning
from bayes_rt.data.cases import NOTHING_YET, Cases, Day, as_date, day_label, days_between, label
from bayes_rt.data.clean.interruptions import Interruption
from bayes_rt.data.clean.ladder import Ladder
from bayes_rt.data.clean.onsets import with_both_dates
from bayes_rt.data.clean.within_periods import shares_by_day
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read.dates import one_date
from bayes_rt.data.records import Records

# What comes later than this many days, and this many periods, restates history, and is not learnt.
MAX_DELAY, _MAX_PERIODS = 120, 12
# The least time of reporting from which a delay is learnt, in days and in periods.
_LEAST_DAYS, _LEAST_PERIODS = 14, 4
_MONTH = 30.44
# Counts that stand this far above their final size are worth a note.
_STRUCK_OFF = 0.05


def as_additions(records: Records, options: ReadOptions) -> Records:
    """Return what each report added, up to `--as-of`."""
    if "reported" not in records.rows:
        if options.snapshots or _as_of(records, options) < records.days[-1]:
            raise InputError(
                "--snapshots, and an --as-of before the last date, need --report-date, the column "
                "of reports. To leave out the last days of any file, give --end."
            )
        return records
    whole, as_of = records.rows.dropna(subset="count"), _as_of(records, options)
    rows, notes = whole, ["A reporting triangle: each date's reports so far are added up."]
    if not options.as_of:
        _require_no_stray_report(whole.dropna(subset=["day", "reported"]), records.dated)
    if records.line_list:
        rows = with_both_dates(rows, as_of, notes)
    if not (rows["reported"] >= rows["day"]).all():
        raise InputError("Each row needs a report date, on or after the date of its count.")
    rows = rows[rows["reported"] <= as_of].sort_values("reported", kind="stable")
    if rows.empty:
        raise InputError("Nothing had been reported by then. Give a later --as-of.")
    if "upper" in rows:
        notes.append("Hidden counts in a triangle are taken as not reported.")
        rows = rows[rows["upper"].isna()].drop(columns="upper")
    if records.snapshots:
        rows = _differences(rows)
    reports = _report_days(rows, min(as_of, whole["reported"].max()))
    records = replace(records, rows=rows, report_days=reports).noting(*notes)
    return _with_empty_days(records, options, np.inf if records.line_list else whole["day"].max())


def _require_no_stray_report(rows: pd.DataFrame, dated: bool) -> None:
    """A few reports, long after all others and their own dates, make every count look complete."""
    reported, delay = rows["reported"].to_numpy(), (rows["reported"] - rows["day"]).to_numpy()
    days = np.unique(reported)
    gaps = np.diff(days)
    if len(gaps) < _LEAST_PERIODS:
        return
    place = int(gaps.argmax())
    before, late = days[place], np.count_nonzero(reported > days[place])
    is_far = gaps[place] > max(_MONTH, 4 * np.delete(gaps, place).max())
    is_far &= delay[reported > before].min() > max(
        _MONTH, np.quantile(delay[reported <= before], 0.99)
    )
    if is_far and late <= max(2, 0.01 * len(reported)) and len(days) - place <= 3:
        last, stray, newest = (
            label(as_date(x, dated)) for x in (before, days[place + 1], days[-1])
        )
        raise Question(
            f"Nothing is reported between {last} and {stray}, and only {late} of the "
            f"{len(reported):,} rows from then on. Is a report date mistyped?",
            [
                Choice({"as_of": last}, "those rows are to be left out"),
                Choice({"as_of": newest}, "the date is right"),
            ],
        )


def as_known(
    cases: Cases, records: Records, rows: NDArray, high: int, options: ReadOptions
) -> Cases:
    """Give a series its as-of date and, from a triangle, the share of each count so far.

    `rows` are all of its region's, and `high` is the day on which the file has its last count.
    """
    last = cases.dates[-1]
    if records.report_days:
        as_of = as_date(records.report_days[-1], records.dated)
        cases = _with_shares(cases, records, rows, high, as_of)
    elif options.as_of:
        as_of = as_date(_as_of(records, options), records.dated)
    else:
        later = int(records.days[-1]) - high
        as_of = last + (pd.Timedelta(days=later) if records.dated else later)
    return replace(cases, as_of=as_of) if as_of > last else cases


def _as_of(records: Records, options: ReadOptions) -> float:
    return one_date(options.as_of, records.dated, "--as-of") if options.as_of else np.inf


def _differences(rows: pd.DataFrame) -> pd.DataFrame:
    # Parts that are added up are versions of one count only together.
    added = {name: "sum" if name in ("count", "imported") else "first" for name in rows}
    rows = rows.groupby(["reported", "region", "day"]).agg(added).reset_index(drop=True)
    counts = rows[[name for name, how in added.items() if how == "sum"]]
    rows[counts.columns] = counts.groupby([rows["region"], rows["day"]]).diff().fillna(counts)
    return rows


def _report_days(rows: pd.DataFrame, until: float) -> tuple[int, ...]:
    """Return the days of reports. The last is the last on which one was due, if it had no row."""
    days = np.unique(rows["reported"]).astype(int)
    gap = _usual_gap(days)
    return tuple(np.union1d(days, days[-1] + int(until - days[-1]) // gap * gap).tolist())


def _usual_gap(report_days: NDArray | tuple[int, ...]) -> int:
    return int(np.quantile(np.diff(report_days), 0.25)) if len(report_days) > 1 else 1


def _with_empty_days(records: Records, options: ReadOptions, last_day: float) -> Records:
    """Where additions of zero have no row, a date with none has no cases so far."""
    counts = records.rows["count"]
    omits_zeros = (counts == 1).any() and not (records.snapshots or (counts == 0).any())
    if omits_zeros and not (options.absent or records.absent_is_zero or records.cumulative):
        note = "A date with no row has no cases so far."
        records = replace(records, absent_is_zero=True).noting(note)
    if not records.absent_is_zero:
        return records
    soonest = (records.rows["reported"] - records.rows["day"]).min()
    due, newest = min(records.report_days[-1] - soonest, last_day), records.rows["day"].max()
    own = replace(records, elsewhere=tuple(day for day in records.elsewhere if day <= due))
    if own.step > 28:
        return own
    return replace(own, elsewhere=(*own.elsewhere, due - (due - newest) % own.step))


def _with_shares(cases: Cases, records: Records, rows: NDArray, high: int, as_of: Day) -> Cases:
    step = _MONTH if records.step == 31 else records.step
    span = records.report_days[-1] - records.report_days[0] + step
    if span < max(_LEAST_DAYS, _LEAST_PERIODS * step):
        cause = (
            f"reporting delay needs reports over at least {_LEAST_DAYS} days and "
            f"{_LEAST_PERIODS} periods to be estimated"
        )
        # A snapshot is a whole series, as any other file has it.
        if records.snapshots:
            text = f"a {cause}, so the newest snapshot is taken as complete."
            return cases.noting(warning("few_snapshots", text))
        raise InputError(
            f"A {cause}. Give a later --as-of, or read the dates alone with --date, and give "
            "--reporting-delay."
        )
    ladder, newest_age = _ladder(records, rows, step)
    usual, overdue, error = ladder.now()
    day = np.arange(len(cases))
    ends = np.append(np.flatnonzero(cases.days), 0)[cases.period()]
    ends = np.where(cases.period() < 0, day, ends)
    ages = newest_age + np.rint((records.days[-1] - high + day[-1] - ends) / step).astype(int)
    wait = days_between(cases.dates[-1], as_of) - ages[-1] * step
    ages = np.minimum(ages, len(usual) - 1)
    if (usual[ages] == 1).all() and not (error[ages].any() or overdue[ages].any()):
        return cases
    share = usual[ages]
    if step > 1:
        growth = _usual_growth(cases, share * (1 - overdue[ages]), ladder.half_life * step)
        share = shares_by_day(usual, wait, step, growth, ages, ends - day)
    share = share * (1 - overdue[ages])
    cases = replace(
        cases,
        share=share * (share > NOTHING_YET),
        share_error=error[ages],
        overdue=overdue[ages] if overdue[ages].any() else None,
        can_fall=ladder.has_fallen,
    )
    return cases.noting(*_notes(cases, records, ladder, usual, step))


def _usual_growth(cases: Cases, share: NDArray, half_life: float) -> float:
    """Return the daily growth of the periods that the delay was learnt from, as it weighs them."""
    if len(ends := np.flatnonzero(cases.days)) < _LEAST_PERIODS:
        return 0.0
    daily = np.maximum(np.nan_to_num(cases.completed(share=share)[ends]), 0) + 0.5
    weights = daily * 0.5 ** ((ends[-1] - ends) / half_life)
    return float(np.average(np.gradient(np.log(daily), ends)[:-1], weights=weights[:-1]))


def _ladder(records: Records, rows: NDArray, step: float) -> tuple[Ladder, int]:
    """Return a region's triangle, and the age in it of the file's newest period."""
    first, now = records.report_days[0], records.report_days[-1]
    # A report that is a little early or late still belongs to its turn.
    slack = min(_usual_gap(records.report_days), step) / 2
    own = {name: values[rows] for name, values in records.columns.items()}
    reports_ago = ((now - np.append(own["reported"], first) + slack) // step).astype(int)
    reports_ago, first_ago = reports_ago[:-1], int(reports_ago[-1])
    periods_ago = np.rint((records.days[-1] - own["day"]) / step).astype(int)
    newest_age = int((reports_ago - periods_ago).max(initial=0))
    ages = periods_ago + newest_age - reports_ago
    counts = own["count"] + np.nan_to_num(own.get("imported", 0))
    # What came before the first report arrived all at once, which says nothing of the delay.
    is_learnt = ages <= max(MAX_DELAY / step, _MAX_PERIODS)
    longest = ages[is_learnt & (reports_ago < first_ago) & (counts != 0)].max(initial=0)
    reports_ago, ages, counts = (each[ages <= longest] for each in (reports_ago, ages, counts))
    added = np.zeros((first_ago + 1, longest + 1))
    np.add.at(added, (first_ago - reports_ago, ages), counts)
    return Ladder(added, step), newest_age


def _notes(
    cases: Cases, records: Records, ladder: Ladder, usual: NDArray, step: float
) -> list[str]:
    arrived = cases.arrived()
    newest = arrived[-max(cases.days[-1], 1) :].mean()
    notes = [f"The last days are provisional: {newest:.0%} of the newest count has arrived."]
    if arrived.max() > 1 + _STRUCK_OFF:
        notes.append(
            f"Cases are struck off later: a recent count may stand {arrived.max() - 1:.0%} above "
            "its final size."
        )
    if found := ladder.histories.latest():
        reports_ago = len(ladder.added) - 1 - np.array([found.first, found.last])
        days = records.report_days[-1] - np.rint(reports_ago * step)
        notes.append(_of_interruption(found, *(day_label(as_date(x, records.dated)) for x in days)))
    if 2 * np.argmax(usual > 0.9) > len(ladder.added):
        text = (
            "the triangle is too young to show its longest delays, so the final counts and R_t "
            "may be too low."
        )
        notes.append(warning("young_triangle", text))
    return notes


def _of_interruption(found: Interruption, first: str, last: str) -> Caution:
    came = f"about {found.level:.0%}" if found.level > 0.01 else "nothing"
    is_likely = found.probability > 0.75
    if found.goes_on:
        verb = "looks" if is_likely else "may be"
        text = f"Reporting {verb} interrupted since {first}: {came} of what is due is coming in."
    else:
        when = f"on {first}" if first == last else f"from {first} to {last}"
        verb = "seems to" if is_likely else "may"
        text = f"Reporting {verb} have been interrupted {when}, and a backlog has not come in."
    return Caution(
        f"{text} That gap in reporting is not taken for a fall in "
        "cases. The forecast is for usual reporting, and the nowcast allows for the backlog.",
        "report_gap",
        "Reporting looks interrupted, so the last counts say less.",
    )
