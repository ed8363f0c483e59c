import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_rt as br

GENERATION = br.Gamma(mean=4.8, sd=2.4)
WEIGHTS = [0, 0.2, 0.5, 0.3]
OUTBREAKS = ["Flu1918", "Flu2009", "Measles1861", "SARS2003", "Smallpox1972"]
COUNTS = np.random.default_rng(0).poisson(20 * 1.03 ** np.arange(50))
series = st.lists(st.integers(1, 30), min_size=12, max_size=40)


def pressure(counts, weights=WEIGHTS):
    return np.convolve(counts, weights)[: len(counts)]


@pytest.mark.parametrize("name", [*OUTBREAKS, "mers_2014_15"])
def test_cori_is_epiestims(shared, cli, name):
    data = shared / "data/epiestim"
    serial = data / f"{name}_si.csv" if name in OUTBREAKS else "shifted-gamma:mean=6.8,sd=4.1"
    ours = pd.read_csv(io.StringIO(cli("cori", data / f"{name}.csv", "--generation", serial)[1]))
    theirs = pd.read_csv(shared / f"reference/epiestim/{name}_cori.csv").dropna()
    columns = ["mean", "sd", "q025", "median", "q975"]
    assert len(ours) == len(pd.read_csv(data / f"{name}.csv"))
    np.testing.assert_allclose(ours.loc[theirs["t_end"] - 1, columns], theirs[columns], rtol=1e-8)


@pytest.mark.parametrize("name", OUTBREAKS)
def test_case_r_is_wallinga_and_teunis(shared, name):
    data = shared / "data/epiestim"
    ours = br.case_r(data / f"{name}.csv", generation=data / f"{name}_si.csv")["mean"].to_numpy()
    theirs = pd.read_csv(shared / f"reference/epiestim/{name}_case_r.csv")
    np.testing.assert_allclose(ours[theirs["t"] - 1], theirs["mean"], atol=1e-10)


@pytest.mark.parametrize(("file", "window"), [("2021-03-16", 4), ("2021-03-16", 7), ("aktuell", 7)])
def test_ratio_is_rkis(shared, file, window):
    path = shared / f"data/rki/Nowcast_R_{file}.csv"
    ours = br.ratio(path, count="PS_COVID_Faelle", window=window, dating="rki")["ratio"].to_numpy()
    error = np.abs(ours - pd.read_csv(path)[f"PS_{window}_Tage_R_Wert"])
    assert error.max() < 0.006 and error.count() > 360
    assert error.last_valid_index() == len(error) - 1 - (window == 7)


def test_cori_on_a_given_window_with_imports_and_a_prior():
    table = pd.DataFrame({"local": COUNTS, "imported": 3})
    row = br.cori(
        table, generation=WEIGHTS, windows=["11:30"], prior_mean=2, prior_sd=1, level=0.8
    ).loc[30]
    exact = stats.gamma(4 + COUNTS[10:30].sum(), scale=1 / (2 + pressure(COUNTS + 3)[10:30].sum()))
    assert (row["lower"], row["upper"], row["p_above_1"]) == pytest.approx(
        (*exact.interval(0.8), exact.sf(1))
    )
    assert row["interval"] == "80% equal-tailed"


def test_a_highest_density_interval_has_equal_density_at_its_ends():
    row = br.cori([9, 4, 1, 2, 1], generation=WEIGHTS, window=2, interval="hdi").iloc[-1]
    exact = stats.gamma((row["mean"] / row["sd"]) ** 2, scale=row["sd"] ** 2 / row["mean"])
    assert exact.cdf(row["upper"]) - exact.cdf(row["lower"]) == pytest.approx(0.9)
    assert exact.pdf(row["upper"]) == pytest.approx(exact.pdf(row["lower"]), rel=0.03)


def test_an_uncertain_interval_is_the_mixture_of_its_draws():
    uncertain, counts = GENERATION.replace(mean_sd=1), (300 * 1.1 ** np.arange(30)).round()
    row = br.cori(counts, generation=uncertain).iloc[-1]
    parts = [
        stats.gamma(
            1 + counts[-7:].sum(), scale=1 / (0.2 + pressure(counts, each.weights())[-7:].sum())
        )
        for each in uncertain.draws(50)
    ]
    assert np.mean([part.cdf(row["q05"]) for part in parts]) == pytest.approx(0.05, abs=1e-6)
    assert row["sd"] > 5 * br.cori(counts, generation=GENERATION)["sd"].iloc[-1]


def test_predictions_are_negative_binomial():
    row = br.cori(COUNTS, generation=WEIGHTS, predict=True).iloc[-1]
    rate = 0.2 + pressure(COUNTS)[-8:-1].sum()
    exact = stats.nbinom(1 + COUNTS[-8:-1].sum(), rate / (rate + pressure(COUNTS)[-1]))
    assert (row["predicted_q975"], row["log_score"]) == pytest.approx(
        (exact.ppf(0.975), exact.logpmf(COUNTS[-1]))
    )


def test_the_chosen_window_is_short_when_r_moves():
    def chosen(rt):
        rng, counts = np.random.default_rng(1), [300] * 3
        for r in rt:
            counts.append(rng.poisson(r * np.dot(WEIGHTS[:0:-1], counts[-3:])))
        return br.cori(counts, generation=WEIGHTS, window="auto").attrs["windows"][""]

    assert chosen(1 + 0.3 * np.sin(np.arange(100) / 4)) == 2
    assert chosen(np.ones(100)) > 10


def test_regions_together_are_the_same_as_apart():
    regions = {"a": br.read_cases(COUNTS), "b": br.read_cases(COUNTS[::-1][:30])}
    for estimator in (br.cori, br.case_r):
        together = estimator(regions, generation=GENERATION)
        pd.testing.assert_frame_equal(
            together.loc["b"], estimator(regions["b"], generation=GENERATION)
        )


def test_cori_flags_what_it_cannot_know():
    table = br.cori([0] * 10 + [5] * 15 + [0] * 40 + [6] * 10, generation=GENERATION)
    assert len(table) == 75 and table["mean"][:17].isna().all()
    assert "after_gap" in table["flag"][66] and "imports" in table.attrs["notes"][-1]
    for counts in ([0] * 30, [0, 1, 0, 2] + [0] * 30):
        assert br.cori(counts, generation=GENERATION)["mean"].isna().all()


def test_shift_moves_dates_back_by_the_mean_delay():
    assert br.cori(COUNTS, "covid19", shift=True).index[0] == 1 - 6
    assert "lags transmission" in br.ratio(COUNTS).attrs["notes"][-1]


@given(series)
def test_case_r_lies_between_the_later_values_of_r(counts):
    table = br.case_r(counts, generation=WEIGHTS, correct=True, reporting="as-given")
    rt = counts[1:] / pressure(counts)[1:]
    for day, value in enumerate(table["mean"][:-1]):
        assert rt[day : day + 3].min() - 1e-9 <= value <= rt[day : day + 3].max() + 1e-9


def test_the_last_days_never_pass_for_control():
    growing = br.case_r(COUNTS * 20, generation=GENERATION)
    assert growing["flag"].iloc[-2] == "partial" and np.isnan(growing["q95"].iloc[-2])
    assert growing["p_control"].max() < 0.01
    assert (
        br.case_r((2000 * 0.9 ** np.arange(30)).round(), generation=WEIGHTS)["p_control"].iloc[15]
        > 0.99
    )


@given(series)
def test_shares_and_generations_add_up_to_the_cases(counts):
    found = br.generations(
        pd.DataFrame({"local": counts, "imported": 2}), generation=WEIGHTS, reporting="as-given"
    )
    np.testing.assert_allclose(found.infected_by.sum()[1:], counts[1:])
    np.testing.assert_allclose(found.counts.sum(axis=1), np.add(counts, 2), atol=2e-3)


def test_generations_of_a_fixed_interval(cli, tmp_path):
    found = br.generations([1, 0, 2, 0, 4, 0, 8], generation=[0, 0, 1])
    assert list(found.counts.sum()) == [1, 2, 4, 8] and found.infected_by.loc[3, 5] == 4
    assert len(found.plot().axes[0].collections) == 4


def test_ratio_with_imports_gaps_and_either_dating():
    table = pd.DataFrame({"local": [0, 0, 3, 3, 8, 8], "imported": [0, 0, 1, 1, 0, 0]})
    found = br.ratio(table, interval=2)
    assert found["ratio"][6] == 2 == br.ratio(table, interval=2, dating="start")["ratio"][4]
    assert np.isnan(found["ratio"][4]) and "empty_denominator" in found["flag"][4]


def test_smoothing_comes_closer_to_the_true_ratio():
    error = (br.ratio(COUNTS, smooth=True)[["ratio", "smoothed"]] - 1.03**4).abs().mean()
    assert error["smoothed"] < error["ratio"] / 2


def test_convert(cli):
    assert json.loads(cli("convert", "--r", 10, "--immune", 0.6)[1]) == {"r": pytest.approx(4)}
    found = json.loads(cli("convert", "--growth-rate", 0.1, "--generation", "gamma:mean=8,sd=4")[1])
    assert (found["r"], found["doubling_time"]) == pytest.approx((1.2**4, 6.93), rel=2e-3)


def test_closed_form_commands_import_no_sampler(tmp_path):
    pd.Series(COUNTS, name="cases").to_csv(tmp_path / "a.csv", index=False)
    script = (
        "import sys; from bayes_rt.cli.main import run\n"
        "run(['--help']); assert 'numpy' not in sys.modules\n"
        "for c in 'cori', 'case-r', 'ratio': assert run([c, 'a.csv', '--model', 'sars']) == 0\n"
        "sys.exit(len({'pymc', 'pytensor', 'nutpie', 'numba', 'arviz'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True).returncode
        == 0
    )


def test_the_ratio_gives_the_active_cases_that_it_divides():
    last = br.ratio(np.arange(1, 21), interval=4, active=True).iloc[-1]
    assert (last["active"], last["active_before"]) == (17 + 18 + 19 + 20, 13 + 14 + 15 + 16)
    assert last["ratio"] == pytest.approx(74 / 58)
