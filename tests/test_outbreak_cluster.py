import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_rt as br
from bayes_rt.outbreak import generations

KEYS = ("cases_needed", "days_to_reach", "detection_day", "size_low", "size_high")


@pytest.mark.parametrize(
    ("r0", "day_20", "row"),
    [
        (2, 63, (29, 16, 23, 63, 127)),
        (3.4, 643, (29, 12, 19, 188, 643)),
        (5, 3906, (29, 8, 15, 156, 781)),
    ],
)
def test_published_table(cli, r0, day_20, row):
    options = f"--r0 {r0} --interval 4 --detection 0.1 --delay 7 --seed 1 --json"
    status, out, _ = cli("cluster", *options.split())
    assert (status, *(json.loads(out)[key] for key in KEYS)) == (0, *row)
    assert br.cluster(r0, 4, seed=1).growth().set_index("day").loc[20, "total"] == day_20


@given(st.integers(1, 100), st.integers(1, 99))
def test_cases_needed_is_the_least(detection, confidence):
    cases = generations.cases_needed(detection / 100, confidence / 100)
    missed, allowed = 1 - Fraction(detection, 100), 1 - Fraction(confidence, 100)
    assert missed**cases < allowed <= missed ** (cases - 1)


@pytest.mark.parametrize(("detection", "cases"), [(0.05, 59), (0.95, 2), (1, 1)])
def test_cases_needed_at_the_edges(detection, cases):
    assert br.cluster(2, 4, detection=detection, seed=1).cases_needed == cases


@pytest.mark.parametrize("tenths", [0, 5, 8, 9, 10, 11, 15, 20, 30, 34, 50, 100])
def test_growth_matches_exact_sums(tenths):
    totals = np.cumsum([Fraction(tenths, 10) ** power for power in range(200)])
    for generation, total in enumerate(totals):
        if total < 10**11:
            assert generations.total_cases(tenths / 10, generation) == math.floor(total)
    for cases in range(1, 130):
        first = next((at for at, total in enumerate(totals) if total >= cases), np.nan)
        np.testing.assert_equal(generations.generations_to(tenths / 10, cases), first)


def test_a_cluster_that_never_gets_there(cli):
    status, out, _ = cli("cluster", "--r0", 0.8, "--interval", 4, "--seed", 1, "--json")
    assert (status, *(json.loads(out)[key] for key in KEYS)) == (0, 29, None, None, None, None)
    assert json.loads(out)["dies_out"] == 1


@given(st.floats(1.05, 20), st.floats(0.05, 50))
def test_dying_out_is_the_root_of_the_generating_function(r0, k):
    counts = np.arange(20_000)
    masses = stats.nbinom.pmf(counts, k, k / (k + r0))
    root = optimize.brentq(lambda q: masses @ q**counts - q, 0, 1 - 1e-5)
    assert generations.extinction(np.array([r0]), k)[0] == pytest.approx(root, abs=1e-6)


def test_share_found_matches_its_generating_function():
    unseen = optimize.brentq(lambda u: 0.9 * (1 + 2 / 0.5 * (1 - u)) ** -0.5 - u, 0, 1)
    found = br.cluster(2, 4, dispersion=0.5, seed=1).to_dict()["stochastic"]["found"]
    assert found == pytest.approx(1 - unseen, abs=0.011)


def test_random_sizes_are_negative_binomial_after_one_generation():
    result = br.cluster(3, 4, detection=1, delay=4, dispersion=2, runs=100_000, seed=1)
    expected = 1 + stats.nbinom.ppf([0.05, 0.25, 0.5, 0.75, 0.95], 2, 2 / 5)
    for row in (result.sizes().loc["size_high"], result.projection().loc[0]):
        assert list(row["q05":"q95"]) == list(expected)


def test_uncertain_r0_carries_through():
    result = br.cluster([2, 5], 4, dispersion=1, seed=1)
    assert list(result.uncertainty().loc["size_high", ["q05", "q95"]]) == [127, 781]
    assert result.dies_out == pytest.approx((1 / 2 + 1 / 5) / 2)
    assert "(chance: 50%)" in br.cluster([0.5, 5], 4, seed=1).answer()


def test_better_detection_agrees_with_asking_again():
    row = br.cluster(3.4, 4, seed=1).better_detection().loc[0.2, 3.5]
    again = br.cluster(3.4, 4, detection=0.2, delay=3.5, seed=1)
    assert (row["size_low"], row["size_high"]) == (again.size_low, again.size_high) == (15, 55)
    assert row["random_q95"] == again.sizes().loc["size_high", "q95"]


def test_interval_can_be_a_distribution():
    assert br.cluster(2, "gamma:mean=4,sd=2", seed=1).detection_day == 23


@pytest.mark.parametrize("r0", ["0", "gamma:mean=2,sd=1"])
def test_files(cli, tmp_path, r0):
    assert cli("cluster", "--r0", r0, "--interval", 4, "--seed", 1, "--out", tmp_path)[0] == 0
    assert (tmp_path / "cluster.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "growth.csv").read_text().splitlines()[1].startswith("0,0,1")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("detection", 0),
        ("detection", 10),
        ("interval", 0),
        ("interval", "soon"),
        ("interval", "gamma:mean=4,sd=2,mean_sd=1"),
        ("delay", -1),
        ("horizon", 10_000),
        ("confidence", 1),
        ("dispersion", 0),
    ],
)
def test_impossible_settings_are_named(name, value):
    with pytest.raises(br.InputError, match=name):
        br.cluster(**{"r0": 2, "interval": 4, name: value})
