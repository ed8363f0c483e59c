"""Each rule of the reader, alone: what it reads, and where it stops to ask."""

import bz2
import io
import json
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
from forms import Form, advice, outcomes, read, reported

import bayes_rt as br
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.regions import read_source

COUNTS = [31, 45, 38, 52, 47, 60, 41, 55, 39, 44, 58, 36, 49, 53]
DAYS = pd.date_range("2024-02-24", periods=14)
CLEAN = pd.DataFrame({"date": DAYS, "cases": COUNTS})
TRUTH = pd.Series(COUNTS, DAYS, float)
WEEK_2 = ("2024-01-14", 7)


def table(header, *rows):
    return "\n".join([header, *rows]) + "\n"


def ends(cases):
    return {str(day.date()): count for day, count in reported(cases).items()}


def refusal(content, **options):
    with pytest.raises(br.InputError) as raised:
        read(
            content if isinstance(content, str | bytes) else content.to_csv(index=False), **options
        )
    return str(raised.value)


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2024年3月14日",
            "２０２４年３月１４日(木)",
            "2024년 3월 14일",
            "2024. 3. 14.",
            "令和6年3月14日",
        ),
        *("R6.3.14", "民國113年3月14日", "113/03/14", "1130314", "14 มี.ค. 2567", "14 มี.ค. 67"),
        *(
            "14 de marzo de 2024",
            "jeu. 14 mars 2024",
            "14. Mrz 2024",
            "14 марта 2024 г.",
            "14MAR2024",
        ),
        *(
            "ngày 14 tháng 3 năm 2024",
            "١٤ مارس ٢٠٢٤",
            "2024 Mar 14 12:00:00 AM",
            "14th of March 2024",
        ),
        *("Thu Mar 14 00:00:00 CET 2024", "2024/3/14 下午 03:00:00", "14/03/2024 03:00 p. m."),
        *("20240314T120000Z", "14.03.2024 08.30", "2024-03-14T00:00:00.000+0100"),
    ],
)
def test_a_date_as_the_world_writes_it(cell):
    assert ends(read(table("date;cases", f"{cell};7"))) == {"2024-03-14": 7}


@pytest.mark.parametrize(
    ("content", "options", "last", "days"),
    [
        (table("when,n", "2024-KW01,5", "2024-KW02,6"), {}, "2024-01-14", 7),
        (table("SE,n", "202401,5", "202402,6"), {}, "2024-01-13", 7),
        (table("a,b,n", "2023,51,9", "2023,52,4", "2024,1,5", "2024,2,6"), {}, "2024-01-14", 7),
        (table("a,b,n", "2023,11,9", "2023,12,4", "2024,1,5", "2024,2,6"), {}, "2024-02-29", 29),
        (table("season,week,n", "2023/24,52,4", "2023/24,1,6"), {}, "2024-01-07", 7),
        (table("year,week,n", "2024,1,4", ",2,9", ",3,6"), {}, "2024-01-21", 7),
        (table("week,n", "52,4", "1,6"), {"year": 2023}, "2024-01-07", 7),
        (table("Influenza in 2024\nweek,n", "1,4", "2,6"), {}, "2024-01-14", 7),
        (table("x,y,n", "2024,1,4", "2024,2,6"), {"year": "x", "month": "y"}, "2024-02-29", 29),
        (table("ปี,เดือน,n", "2567,มกราคม,4", "2567,กุมภาพันธ์,6"), {}, "2024-02-29", 29),
        (table("mes,n", "dic-23,4", "ene-24,6"), {}, "2024-01-31", 31),
        (table("period,n", "令和6年1月,4", "令和6年2月,6"), {}, "2024-02-29", 29),
        (table("date,n", "31 Dec,4", "1 Jan,6"), {"year": 2023}, "2024-01-01", 1),
        (table("date,n", "2024|001,4", "2024|002,6"), {"date_format": "%Y|%j"}, "2024-01-02", 1),
        (table("p,n", "1 of 24,4", "2 of 24,6"), {"date_format": "%m of %y"}, "2024-02-29", 29),
        (table("Wochenbeginn,n", "2024-01-01,4", "2024-01-08,6"), {}, "2024-01-14", 7),
        (table("date,wk,n", "2023-12-31,1,4", "2024-01-07,2,6"), {}, "2024-01-13", 7),
        (table("date,wk,n", "2024-01-07,1,4", "2024-01-14,2,6"), {}, "2024-01-14", 7),
        (table("week,n", "2024-01-01 to 2024-01-07,6"), {}, "2024-01-07", 7),
        (
            table("as_of,year,week,n", "2024-05-01,2024,1,4", "2024-05-01,2024,2,6"),
            {},
            "2024-01-14",
            7,
        ),
        (table("year,Jan,Feb,Mar,Apr", "2023,1,2,3,4", "2024,5,6,,"), {}, "2024-02-29", 29),
        (table("week,2023,2024", "1,4,5", "2,9,6", "3,2,"), {}, "2024-01-14", 7),
        (table("p,n", "2024/1/1~2024/1/7,6"), {}, "2024-01-07", 7),
        (table("p,n", "25.12.-31.12.2023,4", "01.01.-07.01.2024,6"), {}, "2024-01-07", 7),
        (table("p,n", "29-4 February 2024,6"), {}, "2024-02-04", 7),
        (table("p,n", "2023年12月28日～1月3日,6"), {}, "2024-01-03", 7),
        (table("area,2024-01-01 to 2024-01-07,2024-01-08 to 2024-01-14", "A,4,6"), {}, *WEEK_2),
        (table("p,n", "Week ending 7 Jan 2024,4", "Week ending 14 Jan 2024,6"), {}, *WEEK_2),
        (table("p,n", "w/c 2024-01-01,4", "w/c 2024-01-08,6"), {}, *WEEK_2),
        (table("p,n", "2024-W01-1,4", "2024-W02-1,6"), {}, *WEEK_2),
        (table("WEEKSTARTDATE,n", "2024-01-01,4", "2024-01-08,6"), {}, *WEEK_2),
        (table("Woche ab,n", "2024-01-07,4", "2024-01-14,6"), {}, "2024-01-20", 7),
        (table("By week starting\nd,n", "2024-01-01,4", "2024-01-08,6"), {}, *WEEK_2),
        (table("Jahr;KW;n", "2.024;1;4", "2.024;2;6"), {}, *WEEK_2),
        (table("area,202352,202402,202351,202401", "A,4,6,9,2"), {}, *WEEK_2),
        (table("week,n", "2024.09,4", "2024.1,6"), {}, "2024-03-10", 7),
        (table("area,n_2024_01_01,n_2024_01_02", "A,4,6"), {}, "2024-01-02", 1),
        (table("week,2022/23,2023/24", "51,,9", "52,,3", "1,,4", "2,,6"), {}, *WEEK_2),
        (table(",2023,,,,,,2024,", "week,47,48,49,50,51,52,1,2", "n,9,3,8,1,7,2,4,6"), {}, *WEEK_2),
        (table("p,n", "2024MM01,4", "2024MM02,6"), {}, "2024-02-29", 29),
        (table("年月,n", "11301,4", "11302,6"), {}, "2024-02-29", 29),
        (table("年,月,n", "R6,1,4", "R6,2,6"), {}, "2024-02-29", 29),
        (table("fy,month,n", "2023/24,12,4", "2023/24,1,9", "2024/25,4,6"), {}, "2024-04-30", 30),
        (table(",area,jan,feb,mar,apr", "1,A,4,9,2,6"), {"year": 2024}, "2024-04-30", 30),
        (table("area,2023,,2024,\n,W51,W52,W01,W02", "A,3,4,5,6"), {}, "2024-01-14", 7),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_period_ends_where_its_columns_say(content, options, last, days):
    cases = read(content, **options)
    assert (cases.dates[-1], cases.days[-1], cases.counts[-1]) == (pd.Timestamp(last), days, 6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("x,cases", *(f"{i},9{i % 3}" for i in range(1, 9))), "(?s)--date 'x'.*--week"),
        (table("p,cases", "2024-01,5", "2024-02,6"), "(?s)--week 'p'.*--month 'p'"),
        (table("p,cases", "2024-Q1,5", "2024-Q2,6"), "Cannot read the dates"),
        (table("p,cases", "enero,5", "febrero,6"), "--year"),
        (table("year,cases", "2021,5", "2022,6"), "not days"),
        (table("date,cases", "4/3/67,5", "14/3/67,6"), "Cannot read the dates"),
        (table("date,cases", "99年3月4日,5", "99年3月5日,6"), "Cannot read the date"),
        (table("date,cases", "1 listopada 2024,5", "2 listopada 2024,6"), "every language"),
        (table("date,cases", "1-mar-2024,5", "2-mar-2024,6", "1-xyzzy-2024,7"), "row 4"),
        (table("date,cases", "2024-03-01,5", "yesterday,6", "2024-03-03,7"), "row 3"),
        (table("date,sex,cases", "2024-03-01,F,5", ",M,6", "2024-03-02,F,5", ",M,7"), "every row"),
        (table("date,ill,incidence", "2024-03-01,5,0.4", "2024-03-02,6,0.5"), "--count 'ill'"),
        (table("date,cases", "2024-03-01,5", "2024-03-02,geheim"), "--missing 'geheim'"),
        (table("date,n", "2024-03-01,5", "Deaths,", "2024-03-01,1"), "Row 3 .* heading"),
        (table("date,cases", "200314,5", "200315,6"), "--date-format '%y%m%d'"),
        (table("year,week,n", "2024,1,4", "#DIV/0!,2,5", "2024,3,6"), "row 3"),
        (table("date,positive,n", "2024-03-01,5,80"), "one of: positive, n"),
        (table("date,case_rate,deaths", "2024-03-01,5.5,1"), "one of: case_rate, deaths"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_where_two_readings_remain_it_asks(content, message):
    with pytest.raises(br.InputError, match=message):
        read(content)


def test_days_and_months_that_a_spreadsheet_swapped_are_refused():
    days = pd.date_range("2024-03-05", periods=14)
    cells = [day.strftime("%Y-%d-%m" if day.day < 13 else "%d/%m/%Y") for day in days]
    assert "swapped" in refusal(CLEAN.assign(date=cells))


def test_rows_with_no_dates_are_numbered_within_each_region():
    rows = pd.DataFrame({"place": ["A"] * 3 + ["B"] * 3, "cases": [5, 7, 6, 9, 2, 4]})
    assert list(br.read_regions(rows, region="place")["B"].dates) == [1, 2, 3]


def parts(column, shares, cases=CLEAN, seed=0):
    split = np.random.default_rng(seed).multinomial(cases["cases"], list(shares.values()))
    pieces = [cases.assign(**{column: x}, cases=split[:, i]) for i, x in enumerate(shares)]
    return pd.concat(pieces, ignore_index=True)


AGES = parts("group", {"0-17": 0.3, "18-64": 0.4, "65+": 0.3})
SEXES = parts("group", {"F": 0.5, "M": 0.5})
WEEKS = pd.DataFrame({"date": pd.date_range("2024-02-18", periods=5, freq="7D"), "cases": 300})
OVERLAPS = {
    "parts alone": AGES,
    "two columns": parts("sex", {"F": 0.5, "M": 0.5}, AGES),
    "coded parts": parts("area", {"06": 0.4, "11": 0.3, "12": 0.3}),
    "a named total": pd.concat([AGES, CLEAN.assign(group="All ages")]),
    "an unnamed total": pd.concat([SEXES, CLEAN.assign(group="T")]),
    "an empty label": pd.concat([SEXES, CLEAN.assign(group="")]),
    "a total with the unknown": pd.concat(
        [SEXES.assign(cases=SEXES["cases"] - 1), CLEAN.assign(group="T")]
    ),
    "two breakdowns": pd.concat([AGES.assign(by="age"), SEXES.assign(by="sex")]),
    "three levels": pd.concat([AGES, SEXES, CLEAN.assign(group="Ruritania")]),
    "other measures": pd.concat([CLEAN.assign(x="cases"), CLEAN.assign(x="deaths", cases=2)]),
    "weeks beside days": pd.concat([CLEAN.assign(x="d"), WEEKS.assign(x="w")]),
    "a country and some of it": pd.concat(
        [parts("group", {"Wales": 0.2, "": 0.8})[:14], CLEAN.assign(group="United Kingdom")]
    ),
    "of which": pd.concat([CLEAN.assign(x="Fälle"), CLEAN.assign(x="davon schwer", cases=4)]),
    "a nation and part of it": pd.concat([CLEAN.assign(x="nation"), SEXES[:14].assign(x="region")]),
    "a row twice": pd.concat([AGES, AGES[4:5]]),
    "the whole file twice": pd.concat([CLEAN, CLEAN]),
}


@pytest.mark.parametrize("options", [{}, {"sum": True}], ids=["asked", "summed"])
@pytest.mark.parametrize("rows", OVERLAPS.values(), ids=OVERLAPS)
def test_rows_that_share_dates_count_each_case_once(rows, options):
    found = list(outcomes(Form(rows.to_csv(index=False).encode(), TRUTH, options)))
    assert found
    for cases, asked in found:
        assert asked <= 1 and reported(cases).to_dict() == TRUTH.to_dict()


def test_no_sum_is_advised_for_groups_that_overlap_or_for_a_correction():
    overlapping = pd.concat([AGES, CLEAN.assign(group="80+", cases=3)])
    assert "65+ and 80+" in refusal(overlapping, sum=True)
    assert not any("sum" in each for each in advice(refusal(overlapping)))
    corrected = pd.concat([CLEAN, CLEAN[3:4].assign(cases=1)])
    for name in ("cases", "dengue_cases"):
        assert not advice(refusal(corrected.rename(columns={"cases": name})))
    listed = [f"group={each}" for each in ("0-17", "18-64", "65+")]
    assert list(br.read_cases(overlapping, where=listed, sum=True).counts) == COUNTS


def test_a_parent_counts_a_total_among_its_children_once():
    rows = pd.concat([SEXES, CLEAN.assign(group="Ruritania")])
    source = read_source(lambda: rows, ReadOptions.of({"region": "group"}), "everywhere")
    assert list(source.cases("everywhere").counts) == COUNTS


def test_names_that_differ_in_case_or_width_are_one_region_and_codes_keep_their_zero():
    rows = CLEAN.assign(place=["North", "NORTH", "Ｎｏｒｔｈ", "north"] * 3 + ["06", "06"])
    regions = br.read_regions(io.StringIO(rows.to_csv(index=False)), region="place")
    assert list(regions) == ["North", "06"] and "case or width" in " ".join(regions["06"].notes)
    assert list(br.read_cases(rows, where="place=NORTH").counts) == COUNTS[:12]


def test_a_total_that_lacks_a_part_is_not_a_fall():
    totals = SEXES.assign(cases=SEXES.groupby("group")["cases"].cumsum()).drop(index=5)
    cases = br.read_cases(totals, sum=True, cumulative=True)
    assert (cases.days[6], cases.counts[6]) == (2, COUNTS[5] + COUNTS[6])


def test_running_totals_are_known_in_spite_of_revisions_and_counts_are_not_taken_for_them():
    totals = np.cumsum(COUNTS * 2).astype(float)
    totals[[5, 11, 20]] = totals[[4, 10, 19]] - 2
    totals[[8, 15]] = np.nan, 9000
    assert "--cumulative" in " ".join(br.read_cases(totals).notes)
    rng = np.random.default_rng(0)
    for growth in (0, 0.02, 0.05):
        counts = rng.poisson(20 * np.exp(growth * np.arange(50)))
        assert "--cumulative" not in " ".join(br.read_cases(counts).notes)
    named = CLEAN.assign(cases=np.cumsum(COUNTS))
    assert list(br.read_cases(named.rename(columns={"cases": "累計"})).counts) == COUNTS
    assert "--cumulative" in refusal(named.rename(columns={"cases": "total"}))


@pytest.mark.parametrize("column", ["as_of", "seen"])
def test_snapshots_are_never_added_up(column):
    days, rng = pd.date_range("2024-01-01", periods=20), np.random.default_rng(0)
    rows = pd.DataFrame(
        [(day, seen, 100 + rng.integers(-5, 6)) for seen in days for day in days[days <= seen]],
        columns=["onset", column, "cases"],
    )
    truth = rows.groupby("onset")["cases"].last()
    for options in ({"date": "onset", "sum": True}, {"date": "onset", "report_date": column}):
        found = list(outcomes(Form(rows.to_csv(index=False).encode(), truth, options)))
        assert found and all(list(cases.counts) == list(truth) for cases, _ in found)


@pytest.mark.parametrize(
    ("cell", "options", "least", "most"),
    [
        ("-9999", {}, np.nan, np.nan),
        ("9999", {}, np.nan, np.nan),
        ("-1.0", {"missing": -1}, np.nan, np.nan),
        ("k.A.", {"missing": ["K.A.", "?"]}, np.nan, np.nan),
        ("[c]", {}, np.nan, np.nan),
        ("<5", {}, 0, 4),
        ("≤5", {}, 0, 5),
        ("1-4", {}, 1, 4),
        ("٥٢", {}, 52, np.nan),
        ("5.2E+01", {}, 52, np.nan),
        ("1.175E+03", {}, 1175, np.nan),
    ],
)
def test_what_a_cell_means(cell, options, least, most):
    cases = read(CLEAN.to_csv(index=False).replace(",52", f",{cell}"), **options)
    upper = np.nan if cases.upper is None else cases.upper[3]
    np.testing.assert_array_equal([cases.counts[3], upper], [least, most])
    assert list(cases.counts[:3]) == COUNTS[:3]


def test_hidden_counts_add_up_as_ranges_and_read_back(cli, tmp_path):
    rows = table(
        "date,sex,n", "2024-03-01,F,<5", "2024-03-01,M,7", "2024-03-02,F,6", "2024-03-02,M,8"
    )
    (tmp_path / "a.csv").write_text(rows)
    printed = cli("read", tmp_path / "a.csv", "--sum")[1]
    assert printed == table("date,cases,at_least,at_most", "2024-03-01,,7,11", "2024-03-02,14,,")
    assert read(printed).upper_totals().tolist() == [11, 14]


def test_absent_rows_are_zeros_only_where_the_file_shows_it_or_the_user_says_so():
    sparse = CLEAN.assign(cases=[4, 2, 0, 1, 0, 0, 1, 3, 0, 2, 1, 0, 0, 1])
    rows = sparse[sparse["cases"] > 0]
    assert list(br.read_cases(rows).counts) == list(sparse["cases"])
    assert "--absent missing" in " ".join(br.read_cases(rows).notes)
    assert np.isnan(br.read_cases(rows, absent="missing").counts).sum() == 6
    assert np.isnan(br.read_cases(sparse.drop(index=4)).counts[4])
    assert np.isnan(br.read_cases(CLEAN.drop(index=4).replace(31, 1)).counts[4])
    assert br.read_cases(CLEAN.drop(index=4), absent="zero").counts[4] == 0
    weeks = read(table("week,n", "2024-W01,8", "2024-W03,9"), absent="zero")
    assert (list(weeks.totals()), list(weeks.days[weeks.days > 0])) == ([8, 0, 9], [7, 7, 7])


def test_a_region_with_no_rows_lately_runs_on_to_the_end_of_the_file():
    rows = pd.concat([CLEAN.assign(place="A"), CLEAN[:6:2].assign(place="B", cases=[2, 1, 1])])
    wanted = [2, 0, 1, 0, 1] + [0] * 9
    assert list(br.read_regions(rows, region="place")["B"].counts) == wanted
    assert list(br.read_cases(rows, where="place=B").counts) == wanted


def archive(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:
        for name, content in files.items():
            packed.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def tar(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:xz") as packed:
        for name in ("about.pdf", "data.csv"):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


TEXT = CLEAN.astype({"date": str})
ROWS = TEXT.to_dict("records")
CONTAINERS = {
    **{
        f"pandas {x}": TEXT.to_json(orient=x)
        for x in ("records", "columns", "split", "values", "table")
    },
    "json lines": TEXT.to_json(orient="records", lines=True),
    "lists": json.dumps(TEXT.to_dict("list")),
    "by date": json.dumps(dict(zip(TEXT["date"], COUNTS, strict=True))),
    "features": json.dumps(
        {"fields": [{"name": "a"}] * 2, "features": [{"attributes": x} for x in ROWS]}
    ),
    "archive": archive(about_pdf="%PDF", readme_txt="Hello", data_csv=TEXT.to_csv(index=False)),
    "bzip2": bz2.compress(TEXT.to_csv(index=False).encode()),
    "tar.xz": tar(TEXT.to_csv(index=False).encode()),
    "json-stat": json.dumps(
        {
            "id": ["area", "time"],
            "dimension": {
                "area": {"category": {"label": {"A": "Here"}}},
                "time": {"category": {"index": {x: i for i, x in enumerate(TEXT["date"])}}},
            },
            "value": COUNTS,
        }
    ),
    "two rows": table(
        "date,cases,,deaths,\n,new,rate,new,rate",
        *(f"{x['date']},{x['cases']},0.5,1,0.1" for x in ROWS),
    ),
    "shift-jis": TEXT.set_axis(["日付", "件数"], axis=1)
    .to_csv(index=False, date_format="%F")
    .encode("cp932"),
    "row names": table(
        '"date" "cases" "deaths"',
        *(f'"{i}" {x["date"]} {x["cases"]} 1' for i, x in enumerate(ROWS, 1)),
    ),
}


@pytest.mark.parametrize("content", CONTAINERS.values(), ids=CONTAINERS)
def test_a_container_or_a_layout_reads_as_the_clean_file(content):
    assert reported(read(content)).to_dict() == TRUTH.to_dict()


def test_an_archive_of_several_tables_asks_which():
    content = archive(a_csv=TEXT.to_csv(index=False), b_csv="date,cases\n2024-01-01,1\n")
    assert "--sheet, one of: 'a.csv', 'b.csv'" in refusal(content)
    assert list(read(content, sheet="a.csv").counts) == COUNTS


def test_the_options_reach_other_commands(cli, tmp_path):
    rows = AGES.assign(date=AGES["date"].dt.strftime("%j of %Y")).replace({"cases": {9: -7}})
    rows.to_csv(tmp_path / "a.csv", index=False)
    options = ["--date-format", "%j of %Y", "--sum", "--missing", "-7", "--missing", "?"]
    options += ["--absent", "missing"]
    for command in (["read"], ["ratio"], ["cori", "--model", "covid19"]):
        status, printed, notes = cli(*command, tmp_path / "a.csv", *options)
        assert status == 0 and "2024-03-08" in printed and "Negative" not in notes


def test_a_total_of_the_year_to_date_starts_again():
    totals = [*(5000 + np.cumsum(COUNTS[:7])), *np.cumsum(COUNTS[7:])]
    rows = (f"{2023 + (i > 6)},{(45 + i) % 52 + 1},{total}" for i, total in enumerate(totals))
    assert list(reported(read(table("year,week,cum_cases", *rows)))) == COUNTS[1:]


def test_the_new_cases_are_chosen_over_their_total_and_over_a_rounded_rate():
    both = CLEAN.assign(cases=np.cumsum(COUNTS), daily=COUNTS)
    assert list(br.read_cases(both).counts) == COUNTS
    rounded = pd.DataFrame({"date": DAYS, "incidence": np.floor_divide(COUNTS, 7), "ill": COUNTS})
    assert advice(refusal(rounded))[0] == {"count": "ill"}


def test_weeks_and_months_that_share_no_date_are_still_not_one_series():
    weeks = pd.DataFrame(
        {"date": pd.date_range("2024-01-02", periods=14, freq="7D"), "cases": COUNTS}
    )
    months = pd.DataFrame({"date": pd.date_range("2024-01-31", periods=3, freq="ME"), "cases": 200})
    rows = pd.concat([weeks.assign(kind="w"), months.assign(kind="m")])
    assert advice(refusal(rows)) == [{"where": ["kind=w"]}]


def test_a_fiscal_year_is_not_read_as_a_calendar_one():
    rows = (f"2023,{(i + 3) % 12 + 1},{count}" for i, count in enumerate(COUNTS[:12]))
    assert "over New Year" in refusal(table("year,month,cases", *rows))


def test_a_corrected_row_replaces_the_one_before_it():
    rows = pd.concat(
        [CLEAN.assign(updated="2024-04-01"), CLEAN[:1].assign(cases=33, updated="2024-04-02")]
    )
    assert list(br.read_cases(rows).counts) == [33, *COUNTS[1:]]


@pytest.mark.parametrize("labels", [("Influenza A", "RSV"), ("onset", "report")])
def test_two_diseases_or_two_ways_to_date_a_case_are_not_added_up(labels):
    rows = parts("kind", dict.fromkeys(labels, 0.5))
    assert "--where 'kind=VALUE'" in refusal(rows, sum=True)


def test_a_few_cases_split_many_ways_show_no_totals_by_chance():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        counts = 1 + rng.poisson(1 + seed % 3, 30)
        weeks = np.repeat([f"2023-W{week:02}" for week in range(1, 31)], counts)
        labels = {x: rng.choice(list("PQRS"), len(weeks), p=[0.6, 0.25, 0.1, 0.05]) for x in "xy"}
        rows = pd.DataFrame({"week": weeks, **labels}).value_counts().reset_index()
        assert list(br.read_cases(rows, sum=True).totals()) == list(counts), seed


def test_rows_that_nearly_all_count_one_case_are_a_line_list():
    rows = pd.DataFrame({"date": np.repeat(DAYS, COUNTS), "cases": 1}).query("date != @DAYS[3]")
    rows.loc[0, "cases"] = 2
    assert list(br.read_cases(rows).counts) == [32, *COUNTS[1:3], 0, *COUNTS[4:]]


def test_a_total_of_the_season_starts_again():
    totals = CLEAN.assign(cases=[*np.cumsum(COUNTS[:9]), *np.cumsum(COUNTS[9:])])
    assert list(br.read_cases(totals, cumulative=True).counts) == COUNTS


def test_the_only_column_that_could_be_cases_is_chosen_and_a_rolling_one_is_named():
    rows = pd.DataFrame({"date": DAYS, "dengue_deaths": 1, "cases_7d": 300, "dengue_cases": COUNTS})
    assert list(br.read_cases(rows).counts) == COUNTS
    assert "rolling figure" in " ".join(br.read_cases(rows, count="cases_7d").notes)


def test_days_may_be_numbered_with_a_word():
    assert list(read(table("jour,cas", "J3,9", "J2,4", "J1,6")).counts) == [6, 4, 9]


def test_places_of_one_name_stay_apart_by_their_codes():
    content = table("code,town,2024-W01,2024-W02", "11,Sucre,4,6", "12,Sucre,1,3")
    assert list(br.read_regions(io.StringIO(content))) == ["Sucre / 11", "Sucre / 12"]


def test_a_column_of_weeks_that_is_empty_where_rows_are_kept_is_passed_over():
    rows = pd.concat([CLEAN.assign(kind="d"), WEEKS.assign(kind="w", week=8)])
    rows = rows.assign(year=2024, month=rows["date"].dt.month, day=rows.pop("date").dt.day)
    assert list(br.read_cases(rows, where="kind=d").counts) == COUNTS


def test_an_empty_column_of_years_is_refused():
    assert "date" in refusal(table("y,week,n", "x,1,4", "x,2,6"), year="y", week="week")


def test_months_dated_by_their_last_day_get_no_advice_to_move_them():
    cases = read(table("date,cases", "2024-01-31,4", "2024-02-29,9", "2024-03-31,6"))
    assert list(cases.days[cases.days > 0]) == [31, 29, 31]
    assert "--dated" not in " ".join(cases.notes)


@pytest.mark.parametrize(
    ("label", "values"),
    [("B", np.divide(COUNTS, 7.3)), ("B", np.cumsum(COUNTS)), ("per 100 000", 5)],
    ids=["fractions", "running total", "rate"],
)
def test_a_rate_or_a_total_among_the_rows_is_not_added_to_the_counts(label, values):
    rows = pd.concat([CLEAN.assign(kind="A"), CLEAN.assign(kind=label, cases=values)])
    assert advice(refusal(rows, sum=True))[0] == {"where": ["kind=A"]}


def test_columns_that_could_be_periods_are_not_offered_as_counts():
    assert not advice(refusal(table("area,a1,a2,a3,a4", "A,4,9,2,6")))
