"""The manual's examples run, print what it says that they print, and its links hold."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulation import outbreak

import bayes_rt as br
from bayes_rt.ahead.what_if.measures import read_scenarios
from bayes_rt.cli.main import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REGIONS = ["Lazio", "Toscana", "Liguria"]


def examples(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


def commands(code):
    """Yield each command's arguments, and the output that is shown under it."""
    found = re.split(r"(?m)^(?:.*uv run |\$ )?bayes-rt (.*)\n", code.replace("\\\n", ""))
    for line, shown in zip(found[1::2], found[2::2], strict=True):
        yield shlex.split(line.split(" > ")[0]), shown.strip()


@pytest.fixture
def readers_folder(tmp_path, monkeypatch, demo_fit):
    """A working folder with the files that the manual's commands name."""
    monkeypatch.chdir(tmp_path)
    cases = outbreak(np.linspace(1.4, 0.9, 45), 30).rename_axis("date")
    cases.rename("cases").to_csv("cases.csv")
    region = pd.DataFrame({"cases": cases, "in_icu": cases.rolling(14, 1).sum() // 50})
    pd.concat(dict.fromkeys(REGIONS, region), names=["region"]).to_csv("regions.csv")
    state = pd.DataFrame({"admissions": cases, "wastewater": 17.3 * cases[::3] + 9, "flow": 2.5})
    state.to_csv("state.csv")
    (cases / 83).rename("percent").to_csv("visits.csv")
    pd.DataFrame({"cases": cases, "deaths": cases.shift(8, fill_value=0) // 10}).to_csv(
        "outbreak.csv"
    )
    weeks = state[["admissions"]][:42].resample("W").sum()
    weeks.assign(hospitals_reporting=[90, 88, 91, 90, 89, 84]).to_csv("weekly.csv")
    plants = {"North": state["wastewater"].dropna(), "South": 3 * state["wastewater"].dropna()}
    pd.concat(plants, names=["plant"]).to_csv("plants.csv")
    new = (cases * np.linspace(0.05, 0.4, len(cases)) ** 2).round()
    pd.DataFrame({"cases": cases, "old": cases // 2, "new": new}).to_csv("typed.csv")
    places = {"region": REGIONS, "icu_capacity": 200, "population": 1e6, "coverage": 75}
    pd.DataFrame(places).to_csv("places.csv", index=False)
    shape = {"type": "Polygon", "coordinates": [[[12, 41], [13, 41], [13, 42], [12, 41]]]}
    shapes = [{"properties": {"name": name}, "geometry": shape} for name in REGIONS]
    Path("shapes.json").write_text(json.dumps({"features": shapes}))
    demo_fit.save("fit.nc")
    in_icu = demo_fit.cases.to_frame()["cases"].rolling(14, 1).sum() // 50
    in_icu.rename("terapia_intensiva").to_csv("italy.csv")


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
def test_the_examples_of_a_page_run(page, cli, readers_folder, request):
    has_own_seeds = not request.config.getoption("--shift-seeds")
    for language, code in examples(page):
        if "import nutpie" in code:
            continue  # It takes minutes, and test_extending.py runs it.
        if language == "python":
            exec(code, {"__name__": "example"})
        elif language == "toml" and "[diseases." in code:
            Path("job.toml").write_text(code)  # The page's next block runs it.
        elif language == "toml":
            Path("mine.toml").write_text(code)
            read = br.sir.compartmental_model if "compartments" in code else br.renewal_model
            (read_scenarios if "[scenarios." in code else read)("mine.toml")
        else:
            for arguments, shown in commands(code):
                # A full comparison takes minutes here; test_comparing.py runs shorter ones.
                if arguments[0] == "compare":
                    app.parse_args(arguments, exit_on_error=False)
                    continue
                status, printed, told = cli(*arguments)
                assert status == 0, told
                if language == "console" and has_own_seeds:
                    assert shown in printed


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"","dates","I"', '"{0}",2021-03-0{0},{0}0'),
        ('"","date","confirm"', '"{0}",2021-03-0{0},{0}0'),
        ('"","dates","local","imported"', '"{0}",2021-03-0{0},{0}0,1'),
    ],
)
def test_what_r_writes_for_its_peers_reads_as_it_is(tmp_path, header, row):
    (tmp_path / "r.csv").write_text("\n".join([header, *map(row.format, (1, 2, 3, 4))]))
    cases = br.read_cases(tmp_path / "r.csv")
    assert (list(cases.counts), str(cases.dates[0].date())) == ([10, 20, 30, 40], "2021-03-01")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if heading:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            # An anchor is its heading without punctuation.
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert heading in anchors
