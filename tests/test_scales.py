"""Coverage, changes of scale, sites and logarithms, with a known truth."""

import numpy as np
import pandas as pd
import pytest
from simulation import MODEL, outbreak, triangle

import bayes_rt as br
from bayes_rt.core.notes import kind_of
from bayes_rt.data.questions import Question
from bayes_rt.renewal.prepare import prepare
from bayes_rt.signals.reading import read_signals

RT, DAYS = 0.95, 70
COUNTS = outbreak(np.full(DAYS, RT), level=2000, noise=0.06).rename("cases").rename_axis("date")
CHANGE = COUNTS.index[-14]
JUMPED = (COUNTS * np.where(COUNTS.index >= CHANGE, 2, 1)).reset_index()
OPEN = np.append(np.full(DAYS - 10, 120), np.linspace(110, 50, 10).round())
DROPPED = (COUNTS * OPEN / 120).round().reset_index().assign(hospitals_reporting=OPEN)
WATER = MODEL.with_signal("wastewater", kind="concentration", delays=MODEL.delays)
SCALES = {"North": 1, "a/b $x$": 8, "East": 0.2}


def plants():
    """The highest plant stops two weeks early, and the lowest starts late."""
    rng, tables = np.random.default_rng(0), []
    spans = {"North": slice(0, None, 2), "a/b $x$": slice(0, -14, 3), "East": slice(30, None, 3)}
    for site, scale in SCALES.items():
        values = (50.5 * scale * COUNTS * rng.lognormal(0, 0.1, DAYS))[spans[site]]
        tables.append(values.rename("wastewater").reset_index().assign(site=site))
    return pd.concat(tables)


def fit(table, model=MODEL, **options):
    return br.estimate(table, model, seed=1, **options)


def holds_the_truth(result):
    rt = result.summary()[-21:]
    return bool(((rt["q025"] < RT) & (rt["q975"] > RT)).all() and rt["median"].max() < 1.02)


def kinds(cases):
    return {kind_of(note) for note in cases.notes}


@pytest.mark.parametrize("declared", [{"scale_change": CHANGE}, {}], ids=["declared", "undeclared"])
def test_a_change_of_scale_is_learnt_and_named(declared, tmp_path):
    fit(JUMPED, **declared).write(tmp_path)
    result = br.load(tmp_path / "fit.nc")
    size = result.parameters().loc[f"scale_change_cases[{CHANGE:%F}]"]
    assert holds_the_truth(result) and size["q025"] < 2 < size["q975"] < 1.4 * size["q025"]
    assert result.forecast()["median"].iloc[0] == pytest.approx(2 * COUNTS[-3:].mean(), rel=0.2)
    assert f"changed on {CHANGE:%F} by a factor" in result.answer()
    assert ("jump" in {kind_of(note) for note in result.notes}) == (not declared)
    assert f"{CHANGE:%F}" in result.methods()


def test_detection_and_ratios_include_a_change_of_scale():
    table = JUMPED.assign(admissions=(COUNTS / 10).round().to_numpy())
    model = MODEL.with_signal("admissions", delays=MODEL.delays)
    result = fit(table, model, signal=["cases", "admissions"], scale_change=CHANGE)
    cases = result.detection().query("signal == 'cases'")["median"]
    assert cases[CHANGE] / cases[:CHANGE].iloc[-2] == pytest.approx(2, rel=0.15)
    ratio = result.ratios()["median"]
    assert [ratio.iloc[10], ratio.iloc[-1]] == pytest.approx([0.1, 0.05], rel=0.15)


def changes(series, model=MODEL):
    return prepare(br.read_cases(series), model).signals[0].change_dates


def test_a_jump_is_one_of_scale_only_if_transmission_could_not_have_made_it():
    assert changes(JUMPED) == [f"{CHANGE:%F}"]
    assert not changes(JUMPED, MODEL.replace(scale_jumps=0))
    assert not changes(JUMPED, MODEL.replace(delays=()))
    for rt in ([1.4] * 50 + [0.5] * 20, [1] * 62 + [2.5] * 8):
        assert not changes(outbreak(np.array(rt), noise=0.06))
    assert not changes(COUNTS * np.where(COUNTS.index == COUNTS.index[-2], 5, 1))


def test_a_cluster_that_is_found_at_once_is_no_change_of_scale():
    since = (COUNTS.index - CHANGE).days
    assert not changes((COUNTS * (1 + 3 * (since >= 0) * np.exp(-np.abs(since) / 3))).round())


def test_beside_a_steady_signal_a_gradual_change_is_left_to_the_drift():
    model = MODEL.with_signal("admissions", delays=MODEL.delays)
    for days, found in ((0.1, 1), (15, 0)):
        scale = np.interp(np.arange(DAYS), [40, 40 + days], [1, 0.3])
        table = pd.DataFrame({"cases": COUNTS * scale, "admissions": COUNTS / 10}).round()
        series = read_signals(table, model, ["cases", "admissions"])
        assert len(prepare(series, model).signals[0].change_dates) == found


def test_the_date_of_a_weekly_report_puts_its_whole_week_on_the_new_scale():
    weekly = COUNTS.resample("W").sum()
    cases = br.read_cases(weekly, scale_change=weekly.index[-2])
    assert list(cases.scale_changes) == [DAYS - 14]


def test_a_change_of_units_is_as_easy_as_any():
    thousands = COUNTS * np.where(COUNTS.index < CHANGE, 1000, 1)
    signal = prepare(br.read_cases(thousands, scale_change=CHANGE), MODEL).signals[0]
    np.testing.assert_allclose(signal.completed()[0], COUNTS, rtol=0.15)


def test_a_change_belongs_to_the_signal_that_it_names_or_else_to_cases():
    table = JUMPED.assign(wastewater=JUMPED["cases"] + 0.5)
    for given, changed in ((CHANGE, "cases"), ({"wastewater": CHANGE}, "wastewater")):
        series = read_signals(table, WATER, ["wastewater", "cases"], scale_change=given)
        assert [name for name, each in series.items() if each.scale_changes.size] == [changed]
    with pytest.raises(br.InputError, match="no fitted signal 'deaths'"):
        br.read_cases(JUMPED, scale_change=f"deaths={CHANGE:%F}")
    assert "changed nothing" in br.read_cases(JUMPED, scale_change="2019-01-01").notes[-1]
    with pytest.raises(br.InputError, match="Only a fitted model"):
        br.cori(JUMPED, generation=MODEL.generation, scale_change=CHANGE)


def test_coverage_is_pointed_out_and_then_allowed_for(tmp_path):
    assert "coverage" in kinds(br.read_cases(DROPPED))
    assert "coverage" not in kinds(
        br.read_cases(DROPPED.assign(hospitals_reporting=120 - OPEN % 2))
    )
    fit(DROPPED, coverage="hospitals_reporting").save(tmp_path / "fit.nc")
    result = br.load(tmp_path / "fit.nc")
    assert holds_the_truth(result)
    assert result.forecast()["median"].iloc[0] == pytest.approx(COUNTS[-3:].mean(), rel=0.2)
    assert "usual coverage, 120; the newest report had 50" in result.answer()


@pytest.mark.parametrize("as_text", [lambda x: x, lambda x: x / 120, lambda x: f"{x / 1.2:.2f}%"])
def test_the_closed_forms_take_a_coverage_in_any_unit(as_text):
    table = DROPPED.assign(hospitals_reporting=[*map(as_text, OPEN)])
    found, whole = (
        br.cori(x, generation=MODEL.generation, **options)["median"][-20:]
        for x, options in ((table, {"coverage": "hospitals_reporting"}), (COUNTS, {}))
    )
    np.testing.assert_allclose(found, whole, atol=0.02)


def test_a_sum_of_regions_has_the_coverage_of_all_their_cases():
    days = pd.DataFrame({"date": COUNTS.index})
    small = days.assign(area="S", cases=20 * OPEN // 100, part=20 * OPEN // 100 / 24)
    table = pd.concat([days.assign(area="L", cases=1000, part=1.0), small])
    cases = br.read_cases(table, count="cases", sum=True, coverage="part")
    np.testing.assert_allclose(cases.completed(), 1024)


def test_a_column_of_admissions_is_no_coverage():
    table = DROPPED.rename(columns={"hospitals_reporting": "total_hosp"})
    assert "coverage" not in kinds(br.read_cases(table, count="cases"))


def test_a_coverage_that_cannot_hold_is_refused():
    with pytest.raises(br.InputError, match="'admissions=hospitals_reporting'"):
        model, table = br.renewal_model("covid19"), DROPPED.assign(admissions=9)
        read_signals(table, model, ["cases", "admissions"], coverage="hospitals_reporting")
    with pytest.raises(br.InputError, match="from a coverage of 0"):
        br.read_cases(DROPPED.assign(open=OPEN * (OPEN > 50)), count="cases", coverage="open")
    with pytest.raises(br.InputError, match="triangle shows by itself"):
        br.read_cases(
            triangle(COUNTS, [0.7, 0.2, 0.1]).assign(open=9), coverage="open", as_of=CHANGE
        )
    with pytest.raises(br.InputError, match="no denominator"):
        read_signals(
            DROPPED.assign(n=1e5), MODEL, "cases", "cases=n", coverage="hospitals_reporting"
        )


def test_forecasts_are_on_the_newest_scale_and_at_the_usual_coverage():
    for table, options, level in (
        (JUMPED, {"scale_change": COUNTS.index[-14]}, 2),
        (DROPPED, {"coverage": "hospitals_reporting"}, 1),
    ):
        found = br.forecast(table, horizon=7, workers=1, **options).summary()
        assert found["median"].sum() == pytest.approx(level * COUNTS[-7:].sum(), rel=0.2)


def test_a_backtest_scores_each_count_at_its_own_coverage_and_none_across_a_change(briefly):
    settings = {"horizon": 7, "origins": 1, "draws": 200}
    rows = br.backtest(DROPPED, MODEL, coverage="hospitals_reporting", **settings).forecasts
    assert rows.query("forecaster == 'model' and target == 'daily'")["percent_error"].mean() < 20
    rows = br.backtest(JUMPED[:-10], MODEL, scale_change=CHANGE, **settings).forecasts
    assert rows["date"].max() == CHANGE - pd.Timedelta(days=1)


def test_sites_have_their_own_scales_and_may_come_and_go(tmp_path):
    fit(plants(), WATER, signal="wastewater", site="site").write(tmp_path)
    result = br.load(tmp_path / "fit.nc")
    assert holds_the_truth(result)
    sites = pd.read_csv(tmp_path / "sites.csv", index_col="site")
    np.testing.assert_allclose(sites["median"][[*SCALES]], [*SCALES.values()], rtol=0.15)
    assert sites.index[0] == "North" and len([*tmp_path.glob("signals/*")]) == 3
    assert result.forecast(signal="wastewater").equals(result.forecast())
    assert "Forecasts here are for North" in result.answer() and "3 sites" in result.methods()
    assert len(result.plot().axes) == 3


def test_sites_are_offered_first_and_are_split_only_in_the_concentration():
    with pytest.raises(Question) as asked:
        read_signals(plants(), WATER, "wastewater")
    assert asked.value.readings[0].options == {"site": "site"}
    labs = JUMPED.assign(wastewater=JUMPED["cases"] + 0.5, lab=["A"] * 56 + ["B"] * 14)
    both = ["cases", "wastewater"]
    assert [*map(kinds, read_signals(labs, WATER, both).values())] == [{""}, {"", "sites"}]
    series = read_signals(labs, WATER, both, site="lab")
    assert [*series] == ["cases", "wastewater@B", "wastewater@A"]


def test_a_site_with_only_zeros_is_left_out_and_named():
    table = pd.concat([plants(), plants()[:5].assign(site="Tiny", wastewater=0)])
    first, *others = read_signals(table, WATER, "wastewater", site="site").values()
    assert len(others) == 2 and "Tiny is left out" in first.notes[-1]


def test_each_region_and_their_total_have_their_own_sites(briefly, tmp_path):
    table = pd.concat([plants().assign(state=x) for x in ("One", "Two")])
    options = {"signal": "wastewater", "site": "site", "region": "state"}
    regions = br.monitor(table, WATER, out=tmp_path, total="All", draws=100, **options)
    files = [len([*tmp_path.glob(f"{x}/signals/*")]) for x in regions["folder"]]
    assert dict(zip(regions.index, files, strict=True)) == {"All": 6, "One": 3, "Two": 3}
    with pytest.raises(br.InputError, match="--site splits the first signal"):
        br.backtest(table, WATER, **options)


@pytest.mark.parametrize(
    ("name", "log", "base"),
    [("log_copies", np.log, "e"), ("log10_conc", np.log10, "10"), ("wastewater", np.log, "e")],
)
def test_logs_get_a_question_whose_first_reading_is_right(name, log, base):
    table = log(50.5 * COUNTS).round(4).rename(name).reset_index()
    with pytest.raises(Question) as asked:
        read_signals(table, WATER, {"wastewater": name})
    assert asked.value.readings[0].options == {"logged": base}
    found = read_signals(table, WATER, {"wastewater": name}, logged=base)["wastewater"]
    np.testing.assert_allclose(found.counts, 50.5 * COUNTS, rtol=2e-4)
    as_given = read_signals(table, WATER, {"wastewater": name}, logged="no")["wastewater"]
    assert as_given.counts.max() < 15


def test_a_flow_is_never_taken_for_logarithms():
    table = np.log(50.5 * COUNTS).rename("wastewater").reset_index().assign(flow=2.5)
    found = read_signals(table, WATER, "wastewater", flow="flow", logged="e")["wastewater"]
    np.testing.assert_allclose(found.flow, 2.5)


def test_logs_may_be_negative_or_below_a_limit_and_small_values_are_not_always_logs():
    table = pd.DataFrame({"date": COUNTS.index[:4], "value": ["-1", "0", "<0.5", "ND"]})
    cases = br.read_cases(table, logged=10)
    assert list(cases.counts) == [0.1, 1, 0, 0] and cases.upper[2] == pytest.approx(10**0.5)
    with pytest.raises(br.InputError, match="--logged is for a concentration"):
        br.estimate(np.log(COUNTS), MODEL, logged="e")
    varied = outbreak(np.full(DAYS, 1.1), noise=0.3) / 100
    for values in (varied.rename("wastewater"), np.log(COUNTS).rename("percent")):
        assert len(read_signals(values.reset_index(), WATER, {"wastewater": values.name})) == 1


def test_more_cases_than_tests_is_named_and_left_out_if_it_stands_alone():
    table = COUNTS.reset_index().assign(tests=np.where(COUNTS.index == CHANGE, 5, 20_000))
    cases = read_signals(table, MODEL, "cases", "cases=tests")["cases"]
    assert f"more cases than tests on {CHANGE:%F}" in cases.notes[-1] and cases.days.sum() == 69
    thousands = table.assign(tests=np.where(COUNTS.index == CHANGE, 2, 20))
    cases = read_signals(thousands, MODEL, "cases", "cases=tests")["cases"]
    assert "more_than_tests" in kinds(cases) and cases.days.sum() == DAYS
