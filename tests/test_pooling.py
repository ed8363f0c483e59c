"""Regions and variants in one fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.borrowing import learn_sharing
from bayes_rt.regions.pooled.course import shared_course
from bayes_rt.regions.pooled.messages import Knots, message
from bayes_rt.regions.pooled.sums import part_of
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import in_this_process
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare

DAYS = 56
RT = 1 + 0.25 * np.sin(np.arange(DAYS) / 9)
LOCAL = RT * np.where(np.arange(DAYS) < 32, 1, 1.5)
COUNTS = {
    ("North", "large"): outbreak(RT, 300),
    ("North", "middle"): outbreak(RT, 80, seed=1) * np.where(np.arange(DAYS) == 25, 30, 1),
    ("North", "=local"): outbreak(LOCAL, 40, seed=2),
    ("North", "tiny"): outbreak(RT, 0.07, seed=3),
    ("North", "none"): outbreak(RT, 1e-9),
}
TABLE = pd.concat(COUNTS, names=["province", "district", "date"]).rename("cases").reset_index()
REGIONS = {"region": ["province", "district"], "pool": True}


@pytest.fixture(scope="module")
def pooled():
    return br.estimate(TABLE, MODEL, **REGIONS, seed=1)


def siblings_of(series, model, **limit):
    tasks = {
        name: Task(series=each, model=model, settings=Sampling.of(seed=0), horizon=0, **limit)
        for name, each in series.items()
    }
    return learn_sharing({"": tasks}, in_this_process)[""]


def test_messages_from_many_tiny_regions_do_not_lean():
    """At the truth, a likelihood's slope is zero on average, whatever the data did to its fit."""
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-07", periods=8, freq="W")
    weights, delay = MODEL.generation.weights(1e-4)[:0:-1], MODEL.delays[0].probabilities()
    series = []
    while len(series) < 60:
        infected = list(rng.poisson(1.5, 60))
        for _ in range(70):
            infected.append(rng.poisson(weights @ infected[-len(weights) :]))
        due = np.convolve(infected, delay)[74:130].reshape(8, 7).sum(axis=1)
        if (counts := rng.poisson(due))[:2].sum() >= 10:
            series.append({"cases": br.read_cases(pd.Series(counts, dates), reporting="as-given")})
    knots = Knots.over(series, MODEL, 0)
    messages = [message(each, MODEL, knots) for each in series]
    # A rise in the last R_t and a dip in the last report nearly cancel, so any lean shows there.
    rise, total = np.zeros(len(messages[0].information)), sum(x.precision for x in messages)
    rise[7 : len(knots.days)] = 1
    rise[-1] = -(total @ rise)[-1] / total[-1, -1]
    slopes = np.array([each.information @ rise for each in messages])
    assert abs(slopes.mean()) < 2.5 * stats.sem(slopes)


def test_a_tiny_region_is_no_surer_than_the_one_that_it_borrows_from():
    weeks = pd.date_range("2024-10-05", periods=8, freq="W-SAT")
    counts = {"large": [210, 230, 260, 340, 420, 600, 840, 1390], "tiny": [1, 0, 1, 0, 0, 0, 5, 9]}
    table = pd.DataFrame(counts, weeks).rename_axis("date").reset_index()
    fit = br.estimate(table, MODEL, wide=True, pool=True, horizon=0, seed=1)
    latest = fit.latest()
    widths = np.log(latest["q95"] / latest["q05"])
    assert fit.converged and widths["tiny"] > widths["large"]


def test_an_uncertain_generation_time_widens_the_shared_course():
    series = {
        x: {"cases": br.read_cases(outbreak(np.full(42, 1.5), 300, seed=x))} for x in (0, 1, 2)
    }
    vague = MODEL.replace(generation=MODEL.generation.replace(mean_sd=1.2))
    sds = [siblings_of(series, x).sharing.table["sd"].iloc[20] for x in (MODEL, vague)]
    # Log R is about the growth rate times the generation time.
    assert (sds[1] ** 2 - sds[0] ** 2) ** 0.5 == pytest.approx(1.5 * np.log(1.5) / 4, rel=0.25)


def test_a_region_does_not_borrow_its_own_cases_and_its_gradient_is_right():
    series = {
        name: {"cases": br.read_cases(COUNTS["North", name])}
        for name in ("large", "tiny", "middle")
    }
    sharing = siblings_of(series, MODEL).sharing
    spreads = {}
    for name in series:
        shift = sharing.prior_for(name).shift
        covariance = np.linalg.inv(np.eye(len(shift.curvature)) - shift.curvature)
        spreads[name] = (shift.basis[:, 20] @ covariance @ shift.basis[:, 20]) ** 0.5
    # The tiny region hears from two precise ones, and each of those from only one.
    assert min(spreads["large"], spreads["middle"]) > 1.1 * spreads["tiny"]
    lent = sharing.prior_for("middle")
    layout = prepare(series["middle"], lent.model, shift=lent.shift)
    guide, mode = whiten(layout)
    density, at = compiled(layout.problem(guide)), mode + 0.3
    numeric = [(density(at + x) - density(at - x)) / 2e-5 for x in 1e-5 * np.eye(len(at))]
    np.testing.assert_allclose(density.with_gradient(at)[1], numeric, rtol=1e-4, atol=1e-5)


# The model gives a turn about a sixth of the weight after the holiday, hence its low end.
@pytest.mark.parametrize(
    ("last_days", "lowest"), [([3], 0.8), ([0.5, 0.5], 0.38)], ids=["backlog", "holiday"]
)
def test_odd_last_reports_in_every_region_are_no_sure_turn(last_days, lowest):
    rng, dates = np.random.default_rng(1), pd.date_range("2024-03-01", periods=56)
    means = np.outer(np.geomspace(4, 80, 16), np.append(np.ones(56 - len(last_days)), last_days))
    counts = rng.poisson(means * rng.gamma(40, 1 / 40, means.shape))
    series = [{"cases": br.read_cases(pd.Series(x, dates), reporting="as-given")} for x in counts]
    model = br.renewal_model("covid19")
    knots = Knots.over(series, model, 0)
    messages = [message(each, model, knots) for each in series]
    said = [np.array([getattr(x, name) for x in messages]) for name in ("precision", "information")]
    last = knots.hats(dates[-1:])[0]
    # A chain that kept to the turn would put R near 0.47 after the holiday, and be sure of it.
    courses = [shared_course(knots, *said, seed) for seed in range(9)]
    middles = np.array([last @ each.mean for each in courses])
    sds = np.array([np.linalg.norm(last @ each.root) for each in courses])
    q05, q95 = np.exp([middles - 1.645 * sds, middles + 1.645 * sds])
    assert lowest < q05.mean() and q05.max() < 1 < q95.min() and q95.mean() < 1.4


def test_a_tiny_region_rests_on_the_others_and_a_local_outbreak_is_followed(pooled):
    assert pooled.converged and COUNTS["North", "tiny"].sum() < 10
    tiny, local = (pooled.fits[f"North / {name}"].summary() for name in ("tiny", "=local"))
    # One of those that it borrows from has an outbreak of its own, and the intervals allow for it.
    error = np.abs(tiny["median"] - RT).dropna()
    assert error.mean() < 0.5 * tiny["sd"].mean() < 0.12 and "borrowed" in tiny["flag"].iloc[-1]
    assert local["median"].to_numpy()[40:48] == pytest.approx(LOCAL[40:48], rel=0.1)
    assert np.abs(pooled.shared()["median"] - RT)[:28].mean() < 0.06
    assert "North / none has no estimate" in pooled.answer()


def test_a_region_departs_once_enough_others_agree():
    """Among three, two may as well have fallen as one have risen."""
    counts = {f"usual {x}": outbreak(RT, 150, seed=x) for x in range(6)}
    table = pd.DataFrame(counts | {"local": COUNTS["North", "=local"]})
    fit = br.estimate(table, MODEL, wide=True, pool=True, horizon=0, seed=1, draws=500)
    assert fit.latest()["departs"].to_dict() == dict.fromkeys(counts, "") | {"local": "above"}


def test_a_parent_is_the_sum_of_its_children_and_keeps_their_shared_doubt(pooled):
    parent, *children = pooled.fits.values()
    for table in ("infections", "forecast"):
        total = sum(getattr(each, table)()["median"].fillna(0) for each in children)
        np.testing.assert_allclose(getattr(parent, table)()["median"][:45], total[:45], rtol=0.12)
    waves = children[0].tree["fitted"].sizes["shift_wave"]
    for common, low, high in (
        (None, -0.2, 0.2),
        (np.random.default_rng(0).normal(size=(400, waves)), 0.25, 1),
    ):
        parts = [part_of(each, common) for each in children[:2]]
        last = [part["infections"][:, DAYS - 1] / part["pressure"][:, DAYS - 1] for part in parts]
        assert low < stats.spearmanr(*last).statistic < high


def test_a_pooled_fit_is_written_and_opens_whole(pooled, tmp_path):
    pooled.write(tmp_path)
    table = pd.read_csv(tmp_path / "rt.csv")
    assert table.groupby("region").size().to_dict() == dict.fromkeys(pooled.fits, DAYS)
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.answer() == pooled.answer() and loaded.forecast().equals(pooled.forecast())
    loaded.fits["North / tiny"].write(tmp_path)
    assert not (tmp_path / "shared.csv").exists()


def test_monitor_pools_weekly_counts_sums_parents_and_resumes(tmp_path, briefly):
    weekly = TABLE.groupby(["province", "district", pd.Grouper(key="date", freq="W")]).sum()
    options = {"out": tmp_path, **REGIONS, "draws": 100, "holidays": "2021-04-05"}
    table = br.monitor(weekly, MODEL, **options)
    assert table["status"].eq("ok").sum() == 5 and table["borrowed"].eq(True).sum() == 1
    assert table.loc["North / =local", "median"] > table.loc["North / large", "median"]
    children = table["weekly_cases"].drop("North").sum()
    assert table.loc["North", "weekly_cases"] == pytest.approx(children, rel=0.3)
    assert (
        "sum of the draws" in (tmp_path / table.loc["North", "folder"] / "index.html").read_text()
    )
    assert "that the regions of North share" in (tmp_path / "index.html").read_text()
    (tmp_path / table.loc["North / tiny", "folder"] / "summary.json").unlink()
    again = br.monitor(weekly, MODEL, **options)
    assert again.attrs["fitted"] == ("North / tiny",) and again["median"].equals(table["median"])
    with pytest.raises(br.InputError, match="--no-borrow"):
        br.monitor(weekly, MODEL, **options, borrow=False)


def test_a_pooled_backtest_scores_a_region_that_is_too_small_alone(briefly):
    table = TABLE[TABLE["district"].isin(["large", "tiny"])].drop(columns="province")
    result = br.backtest(table, MODEL, pool=True, origins=1, horizon=7, draws=60)
    assert result.tasks["status"].eq("ok").all() and len(result.tasks) == 2


def test_regions_share_the_size_of_chance_that_their_own_fits_find():
    counts = COUNTS["North", "large"]
    series = {"cases": br.read_cases(counts)}
    own = np.log(br.estimate(counts, MODEL, seed=1).tree["posterior"]["chance"])
    found = message(series, MODEL, Knots.over([series], MODEL, 0))
    (mean,), (precision,), _, _ = found.modes["chance", "cases"]
    # The brief fit has about 50 effective draws, so its mean errs by a seventh of an sd.
    assert abs(mean - own.mean()) < 0.6 * own.std() and 0.6 < own.std() * precision**0.5 < 1.6


def test_a_region_whose_first_step_fails_says_so(monkeypatch):
    series = {name: {"cases": br.read_cases(COUNTS["North", name])} for name in ("large", "tiny")}
    late = siblings_of(series, MODEL, seconds=1e-9)
    assert late.sharing is None and "longer than the limit" in str(late.failures["large"])
    assert late.is_worth_repeating
    monkeypatch.setattr("bayes_rt.regions.pooled.messages.chains_apart", lambda rt: np.ones(1))
    stuck = siblings_of(series, MODEL)
    task = Task(series=series["large"], model=MODEL, settings=Sampling.of(), horizon=0)
    note = stuck.given_to("large", task).cases.notes[-1]
    assert note.kind == "not_shared" and "chains" in note and "tiny" not in stuck.failures
    assert not stuck.is_worth_repeating


def test_a_region_whose_counts_are_all_hidden_stays_in_its_parents_sum(briefly):
    counts = {"seen": outbreak(np.ones(28), 6), "hidden": outbreak(np.ones(28), 6)}
    counts["hidden"] = counts["hidden"].map(lambda _: "<15")
    table = pd.concat(counts, names=["district", "date"]).rename("cases").reset_index()
    fits = br.estimate(table.assign(province="P"), MODEL, **REGIONS, seed=1, draws=100).fits
    parent, *children = (each.infections()["mean"].sum() for each in fits.values())
    assert len(children) == 2 and parent == pytest.approx(sum(children), rel=0.1)


def two_variants(advantage=1.5, generation=MODEL.generation, days=70, seed=0, typed=0.1):
    """Two separate outbreaks, of which a part is typed, though none in the last week."""
    rng, delay = np.random.default_rng(seed), MODEL.delays[0].probabilities()
    expected = []
    for r, interval, level in ((0.85, MODEL.generation, 1500), (0.85 * advantage, generation, 8)):
        growth = br.growth_from_r(r, interval)
        expected.append(
            np.convolve(level * np.exp(growth * np.arange(-40, days + 14)), delay)[40 : 54 + days]
        )
    counts = rng.poisson(np.transpose(expected))
    table = pd.DataFrame(rng.binomial(counts, typed), columns=["old", "new"], dtype=float)
    table[days - 7 :] = np.nan
    table["cases"] = counts.sum(axis=1)
    return table.set_axis(pd.date_range("2021-03-01", periods=days + 14))


def test_a_variants_advantage_share_and_rise_are_found(cli, tmp_path):
    table = two_variants(days=56, typed=0.3)
    table[:56].to_csv(tmp_path / "a.csv", index_label="date")
    intervals = ("--generation", "gamma:mean=4.8,sd=2.4", "--delay", "gamma:mean=5,sd=2")
    columns = ("--count", "cases", "--variant", "old", "--variant", "new", "--seed", 1)
    status, answer, _ = cli("estimate", tmp_path / "a.csv", *intervals, *columns, "--out", tmp_path)
    assert status == 0 and "times the R of old" in answer
    found = pd.read_csv(tmp_path / "advantage.csv").iloc[0]
    old, new = (br.growth_from_r(r, MODEL.generation) for r in (0.85, 0.85 * 1.5))
    assert found["variant"] == "new" and 1.3 < found["q025"] < 1.5 < found["q975"] < 1.7
    assert 0.05 < found["growth_q05"] < new - old < found["growth_q95"] < 0.11
    half = table.index[0] + pd.Timedelta(days=np.log(1500 / 8) / (new - old))
    assert abs(pd.Timestamp(found["half_median"]) - half).days <= 3
    fit = br.load(tmp_path / "fit.nc")
    last = fit.variants().loc[table.index[45]].set_index("variant")["median"]
    assert last.tolist() == pytest.approx([0.85, 1.275], rel=0.06)
    assert fit.shares().groupby("date")["mean"].sum().to_numpy() == pytest.approx(1)
    assert fit.forecast()["median"].iloc[-1] == pytest.approx(table["cases"].iloc[-1], rel=0.15)


def test_a_shorter_generation_time_explains_part_of_a_variants_growth(briefly):
    short = br.Gamma(mean=3, sd=1.5)
    table = two_variants(1.3, short)[:70]
    model = MODEL.with_variant("new", generation=short)
    fit = br.estimate(table, model, count="cases", variant=["old", "new"], seed=1, draws=200)
    assert fit.advantage().loc["new", "median"] == pytest.approx(1.3, abs=0.03)
    assert fit.variants().query("variant == 'new'")["median"].iloc[58] == pytest.approx(
        1.105, abs=0.04
    )


def test_regions_share_a_variants_advantage(briefly):
    tables = {"a": two_variants(typed=0.2), "b": two_variants(seed=1, typed=0.004)}
    table = pd.concat({name: x[:70] for name, x in tables.items()}, names=["place", "date"])
    options = {"count": "cases", "variant": ["old", "new"], "seed": 1, "draws": 100}
    fit = br.estimate(table, MODEL, region="place", pool=True, **options)
    alone = br.estimate(tables["b"][:70], MODEL, **options).advantage()
    assert fit.advantage().loc["new", "median"] == pytest.approx(1.5, abs=0.06)
    assert fit.fits["b"].advantage()["sd"].item() < 0.8 * alone["sd"].item()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"variant": "old"}, "two or more"),
        ({"variant": ["old", "newer"]}, "newer"),
        ({"count": "cases", "pool": True}, "several regions"),
        ({"count": "cases", "pool": True, "engine": "pymc"}, "fast engine"),
        ({"count": "cases", "pool": True, "renewal": "observed"}, "latent"),
    ],
)
def test_what_cannot_be_pooled_or_split_is_refused(options, cause):
    with pytest.raises(br.InputError, match=cause):
        br.estimate(two_variants(), MODEL, **options)


def test_pooling_from_a_start_after_the_data_is_refused():
    with pytest.raises(br.InputError, match="No days are left"):
        br.estimate(TABLE, MODEL, **REGIONS, start="2030-01-01")
