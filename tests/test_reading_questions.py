"""Columns judged by their values, one whole question, and checks of the series that came out."""

import io
import json
import os
import pty
import re
import shlex
import subprocess
import sys
import tracemalloc

import holidays
import numpy as np
import pandas as pd
import pytest
from forms import Form, advice, outcomes, read, reported
from test_reading_rules import AGES, CLEAN, COUNTS, DAYS, TRUTH, parts, refusal

import bayes_rt as br
from bayes_rt.data.holidays import are_holidays, as_holidays, empty_calendars
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.signals import find_columns
from bayes_rt.data.wording import last_total, rests_on

RNG = np.random.default_rng(0)
PLACES = pd.DataFrame(RNG.poisson(9, (14, 6)), columns=["AR", "ID", "NO", "MO", "Long", "TX"])


def doubts(cases):
    return {note.kind for note in cases.notes if hasattr(note, "kind")}


def test_each_known_fault_is_right_at_once_or_by_the_first_advice(shared):
    expected = sorted((shared / "cases/reading").glob("*.expected.csv"))
    assert len(expected) >= 10
    for path in expected:
        stem = path.name.removesuffix(".expected.csv")
        source = next(x for x in path.parent.glob(f"{stem}.*") if x != path)
        truth = pd.read_csv(path, index_col="date", parse_dates=True)["cases"].dropna()
        ((cases, _),) = outcomes(Form(source.read_bytes(), truth))
        assert reported(cases).to_dict() == pytest.approx(truth.to_dict()), stem


@pytest.mark.parametrize(
    "decoy",
    [[7] * 14, range(501, 515), RNG.permutation(14) + 1, [f"0{x}" for x in RNG.permutation(14)]],
    ids=["constant", "row number", "shuffled row number", "code"],
)
def test_a_column_whose_values_are_no_counts_is_passed_over_whatever_its_name(decoy):
    rows = pd.DataFrame({"date": DAYS, "sick": decoy, "zz": COUNTS})
    assert list(br.read_cases(rows).counts) == COUNTS


def test_a_version_and_a_regions_own_number_are_no_counts():
    rows = AGES.rename(columns={"cases": "zz"})
    rows = rows.assign(size=rows["group"].map({"0-17": 310, "18-64": 820, "65+": 270}))
    rows = rows.assign(build=np.where(rows.index < 20, 3, 4))
    assert list(br.read_cases(rows, sum=True).counts) == COUNTS


def test_no_cases_at_all_are_still_the_counts():
    assert not br.read_cases(CLEAN.assign(cases=0, tests=COUNTS)).counts.any()
    assert "--count" in refusal(pd.DataFrame({"date": DAYS, "ill": 0, "tests": COUNTS}))


def test_a_number_of_samples_is_not_read_as_cases_and_a_count_beside_its_rate_is():
    level = np.multiply(COUNTS, 17.31) ** 1.5
    rows = pd.DataFrame({"date": DAYS, "n": RNG.integers(20, 26, 14), "gehalt": level})
    assert {"count": "gehalt"} in advice(refusal(rows))
    assert list(br.read_cases(rows.assign(n=COUNTS)).counts) == COUNTS
    tested = np.add(COUNTS, RNG.integers(100, 900, 14))
    rows = pd.DataFrame(
        {"date": DAYS, "n": tested, "x": COUNTS, "y": 100.0 * np.divide(COUNTS, tested)}
    )
    message = refusal(rows)
    assert re.search(r"n +denominator", message) and advice(message)[0] == {"count": "x"}


def test_no_region_is_dropped_for_its_name_and_no_total_or_deaths_is_one():
    rows = PLACES.assign(Date=DAYS, Year=2024, Population=5000, Deaths=RNG.poisson(1, 14))
    assert list(br.read_regions(rows)) == list(PLACES)
    rows.insert(0, "Ruritania", PLACES.sum(axis=1))
    assert list(br.read_regions(rows)) == list(PLACES)
    for table in (rows, rows.drop(columns="Ruritania")):
        assert list(br.read_cases(table, sum=True).counts) == list(PLACES.sum(axis=1))
    assert advice(refusal(rows))[0] == {"count": "Ruritania"}


def test_one_question_settles_the_dates_the_column_and_the_rows():
    rows = AGES.rename(columns={"cases": "ill"}).assign(deaths=RNG.poisson(1, len(AGES)))
    rows = rows[rows["date"].between("2024-03-01", "2024-03-08")]
    message = refusal(rows.assign(date=rows["date"].dt.strftime("%d/%m/%Y")))
    assert advice(message)[0] == {"day_first": True, "count": "ill", "sum": True}
    assert "ending 58; 36; 49; 53." in message
    assert re.search(r"group +label +0-17, 18-64, 65\+", message)


def test_a_filter_is_offered_only_on_a_column_that_tells_series_apart():
    rows = parts("plant", {"A": 0.5, "B": 0.5})
    rows = pd.concat([rows, rows[:1]], ignore_index=True).rename(columns={"cases": "copies"})
    rows["copies"] += RNG.uniform(0, 1, len(rows))
    rows.insert(0, "level", np.where(rows["copies"] > 22, "high", "low"))
    rows.loc[28, ["level", "copies"]] = "very high", 90.5
    offered = advice(refusal(rows))
    assert {x for each in offered for x in each["where"]} == {"plant=A", "plant=B"}
    assert not any("sum" in each for each in offered)


def test_the_command_line_gives_whole_commands(cli, tmp_path):
    path = tmp_path / "two words.csv"
    AGES.assign(group=AGES["group"] + " y'r").to_csv(path, index=False)
    status, _, message = cli("read", path, "--start", "2024-03-01")
    commands = re.findall(r"^  \d\. bayes-rt (.*)\n.*ending (.*)\.", message, re.M)
    assert status == 2 and len(commands) == 4
    for command, shown in commands:
        status, printed, _ = cli(*shlex.split(command))
        series = pd.read_csv(io.StringIO(printed))
        assert (status, series["date"][0]) == (0, "2024-03-01")
        assert "; ".join(map(str, series["cases"][-4:])) == shown


def test_a_user_at_a_terminal_may_pick_a_reading(tmp_path):
    AGES.to_csv(tmp_path / "a.csv", index=False)
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"2\n")
    command = [sys.executable, "-m", "bayes_rt", "read", tmp_path / "a.csv"]
    done = subprocess.run(
        command, stdin=terminal, stderr=terminal, stdout=subprocess.PIPE, timeout=120
    )
    os.close(keyboard), os.close(terminal)
    assert list(pd.read_csv(io.BytesIO(done.stdout))["cases"]) == list(AGES["cases"][:14])


def test_a_series_that_is_hardly_the_one_meant_is_doubted_whatever_the_options():
    rows = AGES.assign(schema=1, row=range(len(AGES)), odd=np.where(AGES.index < 2, 5, np.nan))
    assert not doubts(br.read_cases(rows, count="cases", sum=True))
    assert "no_count" in doubts(br.read_cases(rows, count="schema", sum=True))
    assert "no_count" in doubts(br.read_cases(rows, count="row", sum=True))
    assert "no_count" in doubts(br.read_cases(rows, line_list=True))
    assert "few_kept" in doubts(br.read_cases(rows, count="odd", where="group=0-17"))


@pytest.mark.parametrize("word", ["Descartado", "ruled out", "Not a case"])
def test_discarded_cases_are_asked_about(word):
    cases = pd.DataFrame({"date": DAYS.repeat(COUNTS)})
    cases["class"] = RNG.choice(["probable", "confirmed"], len(cases))
    rows = pd.concat([cases, cases[::5].assign(**{"class": word})])
    for table in (rows, rows.value_counts().reset_index()):
        ((found, asked),) = outcomes(Form(table.to_csv(index=False).encode(), TRUTH))
        assert asked == 1 and list(found.counts) == COUNTS


def test_last_rows_in_another_form_are_put_next_to_the_rest():
    days = pd.date_range("2024-01-25", periods=14)
    cells = [*days[:12].strftime("%d.%m.%Y"), *days[12:].strftime("%m/%d/%Y")]
    cases = br.read_cases(CLEAN.assign(date=cells))
    assert list(cases.dates) == list(days) and "turned_dates" in doubts(cases)


def test_a_report_date_far_beyond_all_others_is_asked_about(shared):
    content = (shared / "cases/reporting/report_year_mistyped.csv").read_bytes()
    first = advice(refusal(content))[0]
    assert read(content, **first).share[-1] < 0.9


def test_totals_that_level_off_are_asked_about_and_a_smooth_rise_is_not():
    days = pd.date_range("2024-01-01", periods=40)
    rows = pd.DataFrame({"date": days, "cases": np.cumsum(RNG.negative_binomial(3, 0.05, 40) + 1)})
    assert advice(refusal(rows))[0] == {"cumulative": True}
    smooth = np.rint(9000 / (1 + np.exp(-(np.arange(40) - 25) / 5)))
    assert list(br.read_cases(rows.assign(cases=smooth)).counts) == list(smooth)


@pytest.mark.parametrize(
    "option",
    [{"sum": True}, {"missing": "?!"}, {"weeks": "mmwr"}, {"absent": "zero"}, {"day_first": True}],
)
def test_an_option_that_did_nothing_is_reported(option):
    notes = " ".join(br.read_cases(CLEAN, **option).notes)
    assert f"--{next(iter(option)).replace('_', '-')} changed nothing" in notes
    assert "changed nothing" not in " ".join(br.read_cases(AGES, sum=True).notes)


def test_absent_rows_that_the_answer_hangs_on_are_asked_about_and_are_not_filled_in(shared):
    path = shared / "data/outbreaks/measles_texas_2025_counties.csv"
    rows = pd.read_csv(path, parse_dates=["date"])
    in_the_file = rows["value"][rows["date"] > rows["date"].max() - pd.Timedelta(days=7)].sum()
    offered = advice(refusal(path.read_bytes(), sum=True))
    assert offered == [{"absent": "zero"}, {"absent": "missing"}]
    cases = br.read_cases(path, sum=True, absent="zero")
    assert last_total(cases, 7, in_the_file) == "37 in the last 7"
    with_a_gap = br.read_cases([40, 30, None, 20], reporting="as-given")
    assert last_total(with_a_gap, 3, 75).startswith("50 in the last 3 (about 75,")


def test_an_answer_names_its_column_period_dates_and_last_values():
    rows = CLEAN.assign(date=pd.date_range("2024-01-07", periods=14, freq="7D"), place="Alder")
    assert rests_on({"cases": br.read_cases(rows, where="place=Alder")}) == (
        "This rests on 'cases' (Alder), weekly from 2024-01-01 to 2024-04-07, "
        "ending 58; 36; 49; 53."
    )


def test_columns_that_no_signal_reads_are_named_once():
    rows = CLEAN.assign(adm=COUNTS[::-1], tests=900, deaths=np.mod(COUNTS, 3))
    kinds, named = {"cases": "count", "admissions": "count"}, ["cases", "admissions=adm"]
    found = find_columns(rows, kinds, named, "cases=tests", None, None, None, ReadOptions())
    notes = [note for own in found.values() for note in own.series("x")["x"].notes]
    assert [note for note in notes if note.startswith("Not used")] == ["Not used: deaths."]


WEEKLY = pd.DataFrame(
    {"cases": COUNTS, "deaths": np.mod(COUNTS, 3)},
    pd.date_range("2024-01-06", periods=14, freq="7D"),
)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("form", ["epoch", "iso"])
@pytest.mark.parametrize(
    ("source", "orient"),
    [
        *((WEEKLY, x) for x in ("columns", "index", "split")),
        *((WEEKLY["cases"], x) for x in ("index", "split")),
        *((WEEKLY.reset_index(names="date"), x) for x in ("columns", "index", "split", "records")),
        (WEEKLY["cases"].reset_index(), "values"),
    ],
)
def test_json_as_pandas_writes_it(source, orient, form):
    cases = read(source.to_json(orient=orient, date_format=form))
    assert reported(cases).to_dict() == WEEKLY["cases"].to_dict()


def test_geojson_nested_lists_and_a_region_of_one_row():
    rows = CLEAN.astype({"date": str}).to_dict("records")
    ring = {"type": "Polygon", "coordinates": [[[1, 2], [3, 4], [5, 6]]]}
    features = [{"type": "Feature", "properties": row, "geometry": ring} for row in rows]
    assert list(read(json.dumps({"features": features})).counts) == COUNTS
    nested = json.dumps([x | {"ward": [{"id": "a", "n": 2}, {"id": "b", "n": 5}]} for x in rows])
    assert list(read(nested).counts) == COUNTS
    assert list(read(nested, sheet="ward", sum=True).counts) == [7] * 14
    by_place = io.StringIO(json.dumps({"A": rows, "B": rows[:1]}))
    assert list(br.read_regions(by_place, region="key")) == ["A", "B"]


def cube(values, **dimensions):
    categories = {name: {"category": each} for name, each in dimensions.items()}
    return json.dumps({"id": [*dimensions], "dimension": categories, "value": values})


def test_a_cubes_regions_of_one_name_stay_apart_and_a_sparse_cube_stays_small():
    time = {"index": list(DAYS.strftime("%F"))}
    places = {"index": ["BE22", "NL42"], "label": {"BE22": "Limburg", "NL42": "Limburg"}}
    regions = br.read_regions(
        io.StringIO(cube(COUNTS + [9] * 14, geo=places, time=time)), region="geo"
    )
    assert [*regions] == ["Limburg (BE22)", "Limburg (NL42)"]
    assert list(regions["Limburg (BE22)"].counts) == COUNTS
    many = {"index": [f"G{x}" for x in range(3000)]}
    content = cube({str(14 * 3001 + x): n for x, n in enumerate(COUNTS)}, a=many, b=many, time=time)
    tracemalloc.start()
    cases = read(content, where=["a=G1", "b=G1"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(cases.counts) == COUNTS and peak < 50e6


def test_ids_written_as_floats_are_the_same_people():
    rows = pd.DataFrame({"id": range(1, 9), "infector": [None, 1, 1, 1, 2, 2, 5, None]})
    rows["date"] = DAYS[[0, 3, 4, 6, 7, 9, 13, 2]]
    whole = rows.astype({"infector": "Int64"})
    specs = [br.estimate_interval(io.StringIO(x.to_csv(index=False))).spec for x in (rows, whole)]
    assert specs[0] == specs[1]


def test_every_subdivision_can_be_named_and_a_calendar_with_no_holidays_says_so():
    summer = pd.date_range("2024-08-01", periods=10)
    for country, names in holidays.list_supported_countries(include_aliases=False).items():
        for name in (x for x in names if not re.fullmatch("[A-Z0-9]+", x)):
            assert are_holidays(as_holidays(f"{country}-{name}"), summer).shape == (10,)
    assert list(summer[are_holidays(as_holidays("de-augsburg"), summer)].day) == [8]
    assert not empty_calendars(("DE",), summer)
    assert "1900" in empty_calendars(("DE",), pd.date_range("1900-01-01", periods=9))[0]


def test_neither_rows_nor_diseases_are_offered_to_be_added_where_a_label_has_a_row_a_date():
    diseases = parts("disease", {f"D{x}": 1 / 45 for x in range(45)})
    assert not any("sum" in each for each in advice(refusal(diseases)))
    uneven = AGES.rename(columns={"cases": "a"}).assign(b=RNG.poisson(3, len(AGES)))[4:]
    assert not any("line_list" in each for each in advice(refusal(uneven)))


def test_two_dates_six_days_apart_are_a_week():
    first = pd.date_range("2024-01-01", periods=14, freq="7D")
    cases = br.read_cases(
        pd.DataFrame({"b": first + pd.Timedelta(days=6), "a": first, "n": COUNTS})
    )
    assert (cases.dates[0], cases.usual_days, list(cases.totals())) == (first[0], 7, COUNTS)


def test_a_json_row_keeps_its_cases_whatever_is_listed_beside_or_within_it():
    days = list(DAYS.strftime("%F"))
    within = [
        {"date": x, "tests": 500, "by": [{"cases": n}]} for x, n in zip(days, COUNTS, strict=True)
    ]
    people = [
        {"id": i, "onset": x, "signs": ["a", "b"][: i % 3]}
        for i, x in enumerate(np.repeat(days, COUNTS))
    ]
    for content in (within, people):
        assert list(read(json.dumps(content)).counts) == COUNTS


@pytest.mark.parametrize("orient", ["index", "columns", "split"])
def test_json_with_an_index_of_several_levels(orient):
    content = AGES.set_index(["date", "group"]).to_json(orient=orient, date_format="iso")
    assert reported(read(content, sum=True)).to_dict() == TRUTH.to_dict()


@pytest.mark.parametrize("way", [1, -1])
def test_last_rows_that_turn_day_first_in_the_same_form(way):
    days = pd.date_range("2024-01-25", periods=14)
    cells = [*days[:11].strftime("%m/%d/%Y"), *days[11:].strftime("%d/%m/%Y")]
    cases = br.read_cases(CLEAN.assign(date=cells)[::way])
    assert list(cases.dates) == list(days) and "turned_dates" in doubts(cases)


def test_a_bare_n_does_not_win_over_a_column_that_runs_like_an_epidemic():
    weeks, wave = pd.date_range("2024-01-07", periods=30, freq="7D"), np.hanning(30)
    rows = pd.DataFrame(
        {"week": weeks, "ili": np.rint(20 + 200 * wave), "n": RNG.integers(38, 45, 30)}
    )
    assert advice(refusal(rows))[0] == {"count": "ili"}


def test_a_line_list_with_a_measurement_is_offered_as_one_and_its_odd_rows_are_named():
    people = pd.DataFrame({"id": range(sum(COUNTS)), "onset": DAYS.repeat(COUNTS)})
    fevers = people.assign(fever=RNG.uniform(37, 40, len(people)).round(1))
    assert advice(refusal(fevers))[0] == {"line_list": True}
    assert "repeated_people" in doubts(br.read_cases(pd.concat([people, people[:3]])))
    for labels in (["Detected", "Not detected"], ["Attending", "Excluded"]):
        assert "negative_rows" in doubts(
            br.read_cases(people.assign(x=np.resize(labels, len(people))))
        )


def test_a_part_that_lacks_the_last_dates_is_named_though_the_counts_have_no_zero():
    rows = AGES.assign(cases=AGES["cases"].mask(AGES.index == 0, 1))[:-2]
    assert "parts_to_come" in doubts(br.read_cases(rows, sum=True))
