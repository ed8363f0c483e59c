"""Each form of file gives the same series as a clean one, or a message that settles it."""

import datetime
import gzip
import http.server
import io
import threading
import unicodedata
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rt as br
from bayes_rt.data import limits

DATES = pd.date_range("2021-01-25", periods=12)
COUNTS = [700, 810, 990, 1234, 1500, 1400, 1300, 1250, 1100, 980, 900, 850]
CLEAN = pd.DataFrame({"date": DATES, "cases": COUNTS})


def read(content, **options):
    return br.read_cases(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def text(date="%Y-%m-%d", number=str, separator=",", header=("date", "cases")):
    rows = [header, *((d.strftime(date), number(c)) for d, c in zip(DATES, COUNTS, strict=True))]
    return "\n".join(separator.join(row) for row in rows) + "\n"


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2)
    return buffer.getvalue()


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("cases.csv", content)
    return buffer.getvalue()


def assert_clean(cases):
    assert list(cases.dates) == list(DATES)
    assert list(cases.counts) == COUNTS


FORMS = {
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-le"),
    "cp1252": text(header=("Datum", "Fälle"), separator=";").encode("cp1252"),
    "old line ends": text().replace("\n", "\r"),
    "decimal comma": text(number=lambda c: f"{c},0", separator=";"),
    "thousands comma": text(number=lambda c: f'"{c:,}"'),
    "thousands point": text(number=lambda c: f"{c:,}".replace(",", "."), separator=";"),
    "thousands space": text(number=lambda c: f"{c:,}".replace(",", "\u202f")),
    "floats": text(number=lambda c: f"{c}.0"),
    "titles and footnotes": "Cases by day\nSource:,Ministry\n\n"
    + text()
    + "\nTotal,13014\n* provisional\n",
    "a preamble with a number": "Rows,12\n" + text(),
    "units row": text().replace("cases\n", "cases\n-,-\n"),
    "stray spaces": text(header=(" DATE ", " Cases"), separator=" , "),
    "no header": text().split("\n", 1)[1],
    "times and zones": text("%Y-%m-%dT23:30:00-05:00"),
    "day first": text("%d/%m/%Y"),
    "month first": text("%m/%d/%y"),
    "month names": text("%d %B %Y"),
    "month name first": text('"%b %d, %Y"'),
    "compact dates": text("%Y%m%d"),
    "excel serials": CLEAN.assign(date=np.arange(44221, 44233)).to_csv(index=False),
    "numbers as dates, under any name": CLEAN[::-1]
    .set_axis(["Meldetag", "cases"], axis=1)
    .to_csv(index=False, date_format="%Y%m%d"),
    "serials under any name": pd.DataFrame({"onset": range(44221, 44233), "ill": COUNTS}).to_csv(
        index=False
    ),
    "newest first": CLEAN[::-1].to_csv(index=False),
    "pandas index": CLEAN.to_csv(),
    "gzip": gzip.compress(text().encode()),
    "zip": zipped(text()),
    "parquet": CLEAN.to_parquet(),
    "workbook with a cover": workbook(About=pd.DataFrame({"Notes": ["none"]}), Data=CLEAN),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_form_reads_as_the_clean_file(content):
    assert_clean(read(content))


def test_python_objects():
    series = CLEAN.set_index("date")["cases"]
    array = xr.DataArray(series)
    zoned = series.tz_localize("Asia/Tokyo")
    for source in (
        CLEAN,
        series,
        zoned,
        series.to_period("D"),
        array,
        array.to_dataset(),
        dict(series),
    ):
        assert_clean(br.read_cases(source))
    assert list(br.read_cases(np.array(COUNTS)).dates) == list(range(1, 13))


@pytest.mark.parametrize("name", ["Hà Nội", "Đà Nẵng"])
def test_vietnamese_names_in_any_encoding(name):
    table = pd.concat([CLEAN.assign(region=name), CLEAN.assign(region="NA", cases=1)]).sort_values(
        "date"
    )
    content = table.to_csv(index=False)
    windows = (
        unicodedata.normalize("NFD", content)
        .replace("o\u0323\u0302", "ô\u0323")
        .replace("a\u0306", "ă")
    )
    for encoded in (unicodedata.normalize("NFD", content).encode(), windows.encode("cp1258")):
        assert_clean(read(encoded, where={"region": name}))
        assert set(br.read_regions(io.BytesIO(encoded), region="region")) == {name, "NA"}


@pytest.mark.parametrize("marker", [".", "X", "", "NA"])
def test_a_missing_cell_is_not_zero(marker):
    cases = read(text(separator=";").replace("1400", marker))
    assert np.isnan(cases.counts[5]) and cases.days[5] == 0
    assert "2021-01-30" in cases.notes[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,cases\n01/02/2021,3\n02/02/2021,4\n", "(?s)--day-first.*--month-first"),
        ("date,cases\n1/23/2020,3\n1/24/2020,4\n25/1/2020,5\n", r"mixed.*row 4 \(25/1/2020\)"),
        ("date;cases\n2021-01-01;1.234\n2021-01-02;1.456\n", "--decimal"),
        ("date,cases\n2021-01-01,987\n2021-01-02,1,456\n", "Row 3 has more cells"),
        (text().replace("1400", "about 5"), r"row 7 \(about 5\)"),
        (text().replace("01-30", "02-30"), r"row 7 \(2021-02-30\)"),
        (text("%d %b"), "25 Jan.*YYYY-MM-DD"),
        (
            CLEAN.assign(deaths=CLEAN["cases"] % 3)
            .rename(columns={"cases": "ill"})
            .to_csv(index=False),
            "--count.*ill, deaths",
        ),
        (CLEAN[["date"]].to_csv(index=False), "--line-list"),
        ("year,week,cases\n2021,52,1\n2021,54,1\n", "2021 week 54"),
        (workbook(One=CLEAN, Two=CLEAN), "--sheet.*'One', 'Two'"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        ("", "empty"),
        ("week,cases\n51,5\n52,6\n1,7\n2,8\n", "over New Year"),
        ("date,ill,population\n2021-01-01,50*,900\n2021-01-02,53*,900\n", r"50\*"),
        ("case,onset,sex\n" + "".join(f"{i},2021-01-0{i},f\n" for i in range(1, 8)), "--line-list"),
        ("from,to,gap\nA,B,10\nA,C,13\n", "no dates"),
        ("date,cases\n21-03-10,1\n21-03-11,2\n21-03-12,2\n21-03-13,2\n", "a year apart"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unclear_file_gets_a_message_that_settles_it(content, message):
    with pytest.raises(br.InputError, match=message):
        read(content)


@pytest.mark.parametrize(("system", "last_day"), [("iso", "2021-01-10"), ("mmwr", "2021-01-09")])
def test_numbered_weeks_with_week_53(system, last_day):
    for content in (
        "year,week,n\n2020,52,7\n2020,53,8\n2021,1,9\n",
        "week,n\n2020-W52,7\n2020-W53,8\n2021-W01,9\n",
    ):
        cases = read(content, weeks=system)
        assert (len(cases), cases.dates[-1], list(cases.totals())) == (
            21,
            pd.Timestamp(last_day),
            [7, 8, 9],
        )


def test_week_53_can_settle_the_calendar():
    assert "MMWR" in " ".join(read("year,week,n\n2014,52,7\n2014,53,8\n2015,1,9\n").notes)


def test_a_line_list_counts_its_undated_and_imported_cases():
    cases = read(
        "onset,origin\n2021-01-01,Imported\n2021-01-03,local\n2021-01-03,local\n,local\n",
        imported="origin",
    )
    assert (list(cases.counts), list(cases.imported)) == ([0, 0, 2], [1, 0, 0])
    assert "Left out 1 of the cases" in " ".join(cases.notes)


@pytest.mark.parametrize(
    ("path", "options", "total", "last"),
    [
        ("agency/cdc_ILINet.csv", {"count": "ilitotal"}, None, "2025-04-19"),
        ("agency/ecdc_geographic_distribution.csv", {"where": "geoId=NA"}, 13449, "2020-11-15"),
        ("agency/fhm_Folkhalsomyndigheten_Covid19.xlsx", {"count": "Skåne"}, None, "2021-02-10"),
        (
            "agency/phe_coronavirus-cases_latest.csv",
            {"where": "Area name=England", "count": "Daily lab-confirmed cases"},
            151982,
            "2020-05-28",
        ),
        (
            "agency/rki_Nowcasting_Zahlen_csv.csv",
            {"count": "Schätzer_Neuerkrankungen"},
            None,
            "2021-03-07",
        ),
        ("epiestim/mers_2014_15.csv", {}, 459, "2015-12-18"),
        (
            "italy/dpc-covid19-ita-andamento-nazionale.csv",
            {"count": "deceduti", "cumulative": True},
            98288,
            "2021-03-02",
        ),
        (
            "italy/dpc-covid19-ita-regioni.csv",
            {"count": "nuovi_positivi", "where": "denominazione_regione=Molise"},
            None,
            "2021-03-02",
        ),
        ("jhu/time_series_covid19_confirmed_US.csv", {}, 1811360, "2020-06-01"),
        (
            "jhu/time_series_covid19_confirmed_global.csv",
            {"where": "Country/Region=Spain"},
            13770429,
            "2023-03-09",
        ),
        ("outbreaks/dengue_yap_2011.csv", {}, 978, "2012-04-12"),
        ("outbreaks/ebola_sierraleone_2014.csv", {"date": "date_of_onset"}, 11903, "2015-09-12"),
        (
            "outbreaks/sars_canada_2003.csv",
            {"count": "cases_household+cases_healthcare+cases_other", "imported": "cases_travel"},
            None,
            "2003-06-12",
        ),
        ("outbreaks/zika_yap_2007.csv", {}, 108, "2007-09-02"),
        (
            "vietnam/timeseries-vietnam-provinces-confirmed.csv",
            {"where": "region=ha noi"},
            4421,
            "2021-10-25",
        ),
        (
            "vietnam/vietnam_2020_linelist.csv",
            {"month_first": True, "imported": "Case_cat"},
            658,
            "2020-09-16",
        ),
    ],
)
def test_real_files(shared, path, options, total, last):
    cases = br.read_cases(shared / "data" / path, **options)
    assert cases.dates[-1] == pd.Timestamp(last)
    assert np.nansum(cases.counts) == total if total else np.nansum(cases.counts) > 100


def test_a_column_per_region(shared):
    path = shared / "data/vietnam/timeseries-vietnam-provinces-confirmed.csv"
    totals = {name: cases.counts.sum() for name, cases in br.read_regions(path).items()}
    assert totals == pd.read_csv(path, index_col="date").sum().to_dict()


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path / "cache"))
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_a_url_and_standard_input(server, tmp_path, cli, monkeypatch):
    (tmp_path / "cases.csv").write_text(text())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text("%d.%m.%Y").encode())))
    assert cli("read", f"{server}/cases.csv")[:2] == cli("read", "-")[:2] == (0, text())
    with pytest.raises(br.InputError, match="404"):
        br.read_cases(f"{server}/gone.csv")


def test_jhu_downloads_once_and_knows_its_faults(server, tmp_path):
    header = "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20,1/25/20\n"
    rows = {
        "confirmed": "A,Atlantis,0,0,10,20,19,30\nB,Atlantis,0,0,1,2,2,4",
        "recovered": ",Atlantis,0,0,5,12,0,0",
    }
    for name, content in rows.items():
        (tmp_path / f"time_series_covid19_{name}_global.csv").write_text(header + content)
    lookup = tmp_path / "UID_ISO_FIPS_LookUp_Table.csv"
    lookup.write_text(
        "UID,Admin2,Province_State,Country_Region,Population\n1,,,Atlantis,900\n2,,A,Atlantis,600\n"
    )
    country = br.load_jhu("atlantis", folder=server)
    assert (country.cases.counts.sum(), country.cases.counts.min(), country.population) == (
        34,
        0,
        900,
    )
    np.testing.assert_array_equal(country.recoveries.counts, [5, 7, np.nan, np.nan])
    assert country.deaths is None
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    assert br.load_jhu("Atlantis", "A", folder=server).population == 600
    with pytest.raises(br.InputError, match="404"):
        br.load_jhu("Atlantis", folder=server, refresh=True)


def test_jhu_from_local_files(shared):
    hubei = br.load_jhu("China", "Hubei", folder=shared / "data/jhu")
    assert (hubei.deaths.counts.sum(), hubei.population) == (4515, 59_170_000)
    assert hubei.recoveries.to_frame()["cases"].last_valid_index() == pd.Timestamp("2021-08-04")
    assert br.load_jhu("Korea, South", folder=shared / "data/jhu").population == 51_269_183


def test_limits_give_a_clear_refusal(monkeypatch):
    with pytest.raises(br.InputError, match="limit of 20,000 days"):
        read("date,cases\n1921-01-01,1\n2021-01-01,2\n")
    monkeypatch.setitem(limits.LIMITS, "regions", 3)
    with pytest.raises(br.InputError, match="limit of 3 regions"):
        br.read_regions(CLEAN.assign(place=list("abcdefghijkl")), region="place")
    monkeypatch.setitem(limits.LIMITS, "bytes", 2000)
    large = b"cases\n" + b"1\n" * 5000
    for content in (large, gzip.compress(large), zipped(large)):
        with pytest.raises(br.InputError, match="limit of 2,000 bytes"):
            read(content)


@given(
    st.lists(st.integers(0, 10**7), min_size=14, max_size=40),
    st.dates(datetime.date(1990, 1, 1), datetime.date(2040, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y/%m/%d %H:%M"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["long", "reversed", "totals", "across"]),
)
def test_a_series_in_any_form_reads_back(counts, first, date_form, separator, encoding, layout):
    dates = pd.date_range(first, periods=len(counts))
    table = pd.DataFrame({"Día": dates.strftime(date_form), "Casos": counts})
    forms = {
        "reversed": table[::-1],
        "totals": table.assign(Casos=np.cumsum(counts)),
        "across": table.set_index("Día").T.rename_axis("place").reset_index(),
    }
    content = forms.get(layout, table).to_csv(index=False, sep=separator).encode(encoding)
    cases = read(content, cumulative=layout == "totals")
    assert (list(cases.dates), list(cases.counts)) == (list(dates), counts)


PIECES = [
    b",",
    b";",
    b"\n",
    b"\n",
    b'"',
    b"date",
    b"cases",
    b"week",
    b"year",
    b"days",
    b"imported",
    b"2021-01-05",
    b"2021-01-12",
    b"3/4/21",
    b"2020-W53",
    b"-3",
    b"0",
    b"1.5",
    b"7",
    b"1e999",
    b"NA",
    b"\xff",
    b"PK\x03\x04",
    b"PAR1",
    b"\x1f\x8b",
]


@settings(max_examples=400)
@given(
    st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join), st.data()
)
def test_arbitrary_bytes_give_a_result_or_our_own_error(content, data):
    base = data.draw(st.sampled_from([b"", text().encode(), FORMS["parquet"]]))
    place = data.draw(st.integers(0, len(base)))
    try:
        cases = read(base[:place] + content + base[place:], cumulative=data.draw(st.booleans()))
    except br.InputError as error:
        assert str(error)
    else:
        assert not (cases.counts < 0).any() and len(cases.to_frame())


def test_options_never_pick_something_else():
    ages = pd.concat([CLEAN.assign(age="<65"), CLEAN.assign(age="all")])
    with pytest.raises(br.InputError, match="no 'age' called '65\\+'"):
        br.read_cases(ages, where={"age": "65+"})
    with pytest.raises(br.InputError, match="cannot be added"):
        br.read_cases(CLEAN.assign(more=[1, None] * 6), count="cases+more")
    weeks = "year,week,n\n2021,1,7\n2021,2,8\n"
    assert read(weeks, dated="start").dates[-1] == pd.Timestamp("2021-01-17")


def test_counties_that_share_a_name_are_not_added_up_and_a_choice_names_the_series():
    table = pd.DataFrame(
        {
            "Admin2": ["Lake", "Lake", "Cook"],
            "Province_State": ["Ohio", "Illinois", "Illinois"],
            "Country_Region": "US",
            **{f"3/{day}/20": [day, 2 * day, 4 * day] for day in (13, 14, 15)},
        }
    )
    with pytest.raises(br.InputError, match=r"(?s)2 regions.*--where 'Province_State=Ohio'"):
        br.read_cases(table, where="Admin2=Lake")
    county = br.read_cases(table, where={"Admin2": "lake", "Province_State": "ohio"})
    state = br.read_cases(table, where="Province_State=Illinois")
    assert [(x.name, x.counts[-1]) for x in (county, state)] == [
        ("Lake, Ohio", 1),
        ("Illinois, US", 6),
    ]
