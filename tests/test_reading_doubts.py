"""Files that look like one series and hold another."""

import numpy as np
import pandas as pd
import pytest
from forms import advice, read, reported
from test_reading_rules import CLEAN, COUNTS, DAYS, TRUTH, ends, parts, refusal, table

import bayes_rt as br
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import read_source


def dated(cells):
    return CLEAN.assign(date=cells).to_csv(index=False)


@pytest.mark.parametrize(
    ("content", "calendar"),
    [
        (dated([f"1403/01/{day:02}" for day in range(1, 15)]), "Persian"),
        (dated([f"{day}/9/1445" for day in range(1, 15)]), "Hijri"),
        (dated(range(14030101, 14030115)), "Persian"),
        (table("تاریخ,n", "۱ فروردین ۱۴۰۳,4", "۲ فروردین ۱۴۰۳,6"), "Persian"),
        (table("سال,week,cases", "1403,1,4", "1403,2,9", "1403,3,6"), "Persian"),
        (dated([f"2080-02-{day}" for day in range(19, 33)]), "Nepali"),
        (table("year,month,cases", "2080,1,4", "2080,2,6"), "Nepali"),
    ],
    ids=lambda value: value[:24],
)
def test_years_of_another_calendar_are_refused(content, calendar):
    assert calendar in refusal(content) and not advice(refusal(content))


def test_counts_near_1400_and_a_persian_date_beside_a_gregorian_one_are_read():
    assert list(read(table("cases", "1403", "1410", "1398", "1403")).counts)[-1] == 1403
    both = CLEAN.assign(jalali=[f"1402/12/{day:02}" for day in range(5, 19)])
    assert reported(br.read_cases(both)).to_dict() == TRUTH.to_dict()


@pytest.mark.parametrize(
    ("epoch", "first", "unit"),
    [("stata", "1960", "1D"), ("stata", "1960", "1ms"), ("excel", "1960-06-01", "1D")],
)
def test_numbers_that_programs_count_from_different_days_are_asked_about(epoch, first, unit):
    content = dated((DAYS - pd.Timestamp(first)) // pd.Timedelta(unit))
    assert {"epoch": epoch} in advice(refusal(content))
    last = read(content, epoch=epoch).dates[-1]
    assert last == DAYS[-1] if epoch == "stata" else last.year == 1963


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "Asia/Tokyo"])
@pytest.mark.parametrize("form", ["%FT%TZ", "%Y/%m/%d %T+00", "milliseconds", "series"])
def test_local_midnight_in_utc_is_not_a_day_early(zone, form):
    days = pd.date_range("2024-01-01", periods=100)
    times = days.tz_localize(zone).tz_convert("UTC")
    source = pd.Series(np.resize(COUNTS, 100), times)
    if form != "series":
        cells = times.as_unit("ms").astype(int) if form == "milliseconds" else times.strftime(form)
        source = pd.DataFrame({"date": cells, "cases": source.array})
    with pytest.raises(br.InputError) as raised:
        br.read_cases(source)
    local, *as_written = advice(str(raised.value))
    assert list(br.read_cases(source, **local).dates) == list(days)
    # As they stand, two of London's times fall on one date, so that reading gives no series.
    assert as_written == ([] if "London" in zone else [{"utc_offset": "0"}])


@pytest.mark.parametrize(
    "time", ["T00:00:00Z", "T05:00:00Z", "T23:59:59Z", " 17:00", "T23:00+01:00"]
)
def test_other_times_leave_the_date_as_it_is_written(time):
    assert read(dated(DAYS.strftime(f"%F{time}"))).dates[0] == DAYS[0]


@pytest.mark.parametrize(
    ("content", "last"),
    [
        (table("date;n", "3.IV.2024;4", "4.IV.2024;6"), "2024-04-04"),
        (table("date;n", "2024. XII. 1.;4", "2024. XII. 2.;6"), "2024-12-02"),
        (table("date;n", "31 x 24;4", "1 xi 24;6"), "2024-11-01"),
        (table("rok;miesiąc;n", "2024;IX;4", "2024;X;5", "2024;XI;6"), "2024-11-30"),
        (table("month;n", "I 2024;4", "II 2024;6"), "2024-02-29"),
    ],
    ids=lambda value: value[:24],
)
def test_months_in_roman_numerals(content, last):
    assert ends(read(content))[last] == 6 and sum(ends(read(content)).values()) in (10, 15)


def test_quarters_in_roman_numerals_are_not_months():
    assert refusal(table("period;n", "I 2024;4", "II 2024;6", "III 2024;5"))


@pytest.mark.parametrize(
    ("column", "labels", "other"),
    [
        ("fuente", "AB", np.roll(COUNTS, 1)),
        ("by", ("WHO", "JHU"), np.roll(COUNTS, 1)),
        ("by", "AB", np.add(COUNTS, np.resize([0, 1, -2], 14))),
    ],
)
def test_two_sources_of_the_same_cases_are_not_added_up(column, labels, other):
    one, two = ({column: label} for label in labels)
    rows = pd.concat([CLEAN.assign(**one), CLEAN.assign(**two, cases=other)])
    assert f"--where '{column}=VALUE'" in refusal(rows, sum=True)


def test_regions_that_each_have_their_own_source_are_added_up():
    rows = parts("area", {"North": 0.5, "South": 0.5})
    assert list(br.read_cases(rows.assign(source=rows["area"] + " lab"), sum=True).counts) == COUNTS


@pytest.mark.parametrize("size", [3, 4, 5, 6, 7, 12])
@pytest.mark.parametrize("end", ["start_time", "end_time"])
def test_each_quarter_has_its_own_days(size, end):
    quarters = pd.period_range("2023Q1", periods=size, freq="Q")
    cases = br.read_cases(pd.Series(COUNTS[:size], getattr(quarters, end).normalize()))
    assert cases.dates[0] == quarters[0].start_time
    assert list(reported(cases).index) == list(quarters.end_time.normalize())


def test_weeks_in_spanish_start_on_sunday_in_the_americas_and_else_are_asked_about():
    rows = ("2024,1,4,LIMA", "2024,2,6,LIMA")
    assert ends(read(table("ano,semana,casos,departamento", *rows)))["2024-01-13"] == 6
    unsure = table("ano,semana,casos,lugar", *rows)
    assert advice(refusal(unsure)) == [{"weeks": "mmwr"}, {"weeks": "iso"}]


def test_every_region_of_a_file_of_running_totals_is_warned_about():
    totals = np.cumsum(COUNTS)
    rows = pd.DataFrame({"date": DAYS, "North": totals, "South": totals // 2, "Isle": 2})
    for cases in br.read_regions(rows).values():
        assert " ".join(cases.notes).count("--cumulative") == 1


def test_a_small_total_is_warned_about_and_uneven_growth_is_not():
    assert "--cumulative" in " ".join(br.read_cases(np.repeat([3, 5, 6, 9], 4)).notes)
    uneven = np.round(2 * 1.3 ** np.arange(20) * np.resize([1, 1.35], 20))
    assert "--cumulative" not in " ".join(br.read_cases(uneven).notes)


def test_an_empty_count_is_zero_only_where_its_running_total_stands_still():
    counts = np.array([*COUNTS[:10], 0, 7, 2, 1])
    rows = CLEAN.assign(cases=[*counts[:10], None, None, 2, 1], so_far=np.cumsum(counts))
    cases = br.read_cases(rows[::-1], reporting="as-given")
    np.testing.assert_array_equal(cases.counts[10:], [0, np.nan, 2, 1])
    assert "stands still" in " ".join(cases.notes)
    assert np.isnan(br.read_cases(rows, absent="missing").counts[10])


def test_a_column_beside_its_running_total_is_the_count_in_any_language():
    rows = pd.DataFrame({"date": DAYS, "uusia": COUNTS, "kertyma": np.cumsum(COUNTS)})
    assert list(br.read_cases(rows).counts) == COUNTS
    assert "--count" in refusal(rows.assign(muita=9 * rows["kertyma"]))


def test_the_start_and_end_of_a_stay_are_no_period():
    first = DAYS.repeat(3)
    rows = pd.DataFrame({"start": first, "end": first + pd.to_timedelta(np.arange(42) % 9, "D")})
    assert "Give --date, one of: start, end" in refusal(rows)


def test_a_table_from_r_may_be_headed_by_numbers():
    rows = (f'"{i}" {count} 0' for i, count in enumerate(COUNTS, 1))
    assert list(read(table('"8336" "9262"', *rows), count="8336").counts) == COUNTS


@pytest.mark.parametrize("way", [1, -1])
def test_provinces_among_their_districts_are_not_added_up(way):
    a, b, c, d, e = np.random.default_rng(0).poisson(0.7, (5, 14))
    places = {"P": a + b, "a": a, "b": b, "Q": c, "c": c, "R": d + e, "d": d, "e": e}
    rows = pd.concat([CLEAN.assign(place=x, cases=places[x]) for x in list(places)[::way]])
    assert "cannot be added up" in refusal(rows, sum=True)
    source = read_source(lambda: rows, ReadOptions.of({"region": "place"}), "everywhere")
    assert "counts cases twice" in " ".join(source.cases("everywhere").notes)


def test_people_and_animals_are_not_added_up():
    assert "'host=VALUE'" in refusal(parts("host", {"humans": 0.5, "horses": 0.5}), sum=True)
