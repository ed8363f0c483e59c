"""R and k from who infected whom, against published figures, brute force and simulation."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_rt as br
from bayes_rt.core.files import json_text
from bayes_rt.core.offspring_priors import offspring_prior
from bayes_rt.outbreak.offspring.posterior import share_causing

COUNTS = [0] * 12 + [1, 1, 1, 2, 5, 9]
INTERVAL = br.Gamma(mean=6, sd=3)


def text(content, **options):
    return br.offspring(io.StringIO(content), **options)


def negative_binomial(rng, r, k, size=None):
    return rng.poisson(rng.gamma(k, r / k, size))


def tree(rng, r, k, first, days=np.inf):
    """Return a row for each case with an onset before the end of a day."""
    rows = [(at, None, rng.uniform(0, 5)) for at in range(first)]
    for case, _, onset in rows:
        for later in onset + rng.gamma(4, 1.5, negative_binomial(rng, r, k)):
            if later < days:
                rows.append((len(rows), case, later))
    table = pd.DataFrame(rows, columns=["id", "infector", "onset"])
    return table.assign(
        onset=pd.Timestamp("2024-01-01") + pd.to_timedelta(table["onset"] // 1, "D")
    )


def test_the_published_figures(shared, cli):
    file = shared / "data/offspring/counts.csv"
    ebola = json.loads(
        cli("offspring", file, "--where", "outbreak=ebola_conakry_2014", "--json")[1]
    )
    assert round(ebola["k"]["median"], 2) == 0.18
    assert ebola["r"]["median"] == pytest.approx(0.95, abs=0.02)
    table = br.offspring(file, where="outbreak=covid_hong_kong_2020")
    assert [round(each["median"], 2) for each in (table.k, table.share_80)] == [0.43, 0.19]
    pairs = br.offspring(shared / "data/offspring/pairs_hong_kong_2020.csv", cases=290)
    pd.testing.assert_frame_equal(pairs.summary(), table.summary())
    status, _, told = cli("offspring", file)
    assert status == 2 and "--where" in told and "ebola_conakry_2014" in told


def test_the_posterior_is_that_of_weighted_prior_draws():
    r, k = np.random.default_rng(0).lognormal(0, [[1.5], [2]], (2, 300_000))
    logs = sum(COUNTS.count(x) * stats.nbinom.logpmf(x, k, k / (k + r)) for x in set(COUNTS))
    weights, found = np.exp(logs - logs.max()), br.offspring(COUNTS)
    for draws, ours in ((r, found.r), (k, found.k)):
        below = [weights[draws < ours[q]].sum() / weights.sum() for q in ("q05", "median", "q95")]
        assert below == pytest.approx([0.05, 0.5, 0.95], abs=0.008)
    assert found.p_above_1 == pytest.approx(weights[r > 1].sum() / weights.sum(), abs=0.008)


@given(st.floats(0.1, 8), st.floats(0.05, 50))
def test_the_share_is_that_of_a_sorted_population(r, k):
    numbers = np.arange(20_000)[:0:-1]
    people = stats.nbinom.pmf(numbers, k, k / (k + r))
    expected = np.interp(0.8 * r, np.cumsum(people * numbers), np.cumsum(people))
    assert share_causing(0.8, np.array(r), np.array(k)) == pytest.approx(expected, rel=1e-6)


def test_a_million_cases_give_the_textbook_standard_error():
    counts = pd.Series(negative_binomial(np.random.default_rng(0), 2, 0.5, 10**6))
    r = br.offspring(counts.value_counts()).r
    assert r["q95"] - r["q05"] == pytest.approx(2 * 1.645 * counts.sem(), rel=0.02)


def test_every_form_of_one_outbreak_gives_one_result():
    cases = tree(np.random.default_rng(1), 0.7, 0.4, 40)
    counts = cases["id"].map(cases["infector"].value_counts()).fillna(0)
    pairs = cases.dropna().rename(columns={"id": "infectee"})
    expected = br.offspring(counts.to_numpy())
    for found in (
        br.offspring(cases),
        br.offspring(cases[["id"]].assign(infected=counts), count="infected"),
        br.offspring(counts.value_counts().to_dict()),
        br.offspring(counts.value_counts().rename("cases").rename_axis("offspring")),
        br.offspring(pd.concat([pairs, pairs]), cases=len(cases)),
        br.offspring(counts[counts > 0], cases=len(cases)),
    ):
        pd.testing.assert_frame_equal(found.summary(), expected.summary())
        pd.testing.assert_frame_equal(found.counts(), expected.counts())
    assert expected.counts().sum().tolist() == pytest.approx([len(cases)] * 2)
    assert "Every case here infected somebody" in br.offspring(counts[counts > 0]).answer()


def test_pairs_alone_are_too_high_and_say_what_the_truth_may_be():
    cases = tree(np.random.default_rng(0), 0.5, 0.3, 3000)
    found = br.offspring(cases.dropna().rename(columns={"id": "infectee"}))
    r, k = found.notes[-1].removesuffix(".").split("R is ")[-1].split(" and k is ")
    assert found.r["q05"] > 0.7 and (float(r), float(k)) == pytest.approx((0.5, 0.3), abs=0.05)


def test_a_growing_outbreak_needs_its_recent_cases_allowed_for():
    cases = tree(np.random.default_rng(0), 2, 0.5, 300, days=25)
    assert br.offspring(cases).r["median"] < 1
    for until in (None, "2024-01-18"):
        found = br.offspring(cases, interval=INTERVAL, until=until)
        assert (found.r["median"], found.k["median"]) == pytest.approx((2, 0.5), rel=0.12)
    pairs = cases.merge(cases, left_on="infector", right_on="id", suffixes=("", "_infector"))
    pairs = pairs[["id", "infector", "onset", "onset_infector"]].rename(columns={"id": "infectee"})
    assert br.offspring(pairs, interval=INTERVAL).r["median"] == pytest.approx(2, rel=0.12)


def test_counts_that_are_not_overdispersed_give_k_no_upper_limit():
    found = br.offspring({0: 37, 1: 37, 2: 18, 3: 6, 4: 2})
    assert not found.k_bounded and found.k["q05"] > 2 and "no upper limit" in found.answer()
    assert br.offspring(COUNTS).k_bounded


def test_a_source_that_is_not_a_case_is_no_superspreader():
    found = text("id,infector\nA,abroad\nB,abroad\nC,abroad\nX,A\nD,X\nE,unknown\n")
    assert (found.cases, found.infections) == (6, 2) and "no row: abroad" in found.answer()


def test_names_that_may_be_one_person_are_pointed_out():
    assert "different people: BOB, Bob" in text("infector,infectee\nAnn,Bob\nBOB,Eve\n").answer()


def test_first_cases_with_no_onset_are_not_taken_for_a_title():
    assert text("Tracing\nid,infector,onset\nA,,\nB,A,\nC,A,2024-01-09\n").cases == 3


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("offspring\n0\n1.5\n", {}, "count of people"),
        ("offspring,cases\n0,-3\n1,2\n", {}, "count of people"),
        ("offspring,cases\n0,9\n1,4\n2-5,2\n", {}, "2-5"),
        ("offspring,cases\n0,9\n1,4\n2,3\n10+,2\n", {}, r"10\+"),
        ("offspring\n0\n0\n0\n", {}, "Not estimable"),
        ("offspring,people\n0,9\n1,4\n2,2\n3,1\n", {}, "Call 'people'"),
        ("date,cases\n2024-01-01,3\n2024-01-02,4\n", {}, "Give a column"),
        ("infector,infectee\nA,B\nB,A\n", {}, "circle"),
        ("infector,infectee\nA,B\nB,C\n", {"cases": 2}, "at least the 3"),
        ("infector,infectee\nA,B\nB,C\n", {"until": "2024-01-01"}, "--interval"),
        ("infector,infectee\nA,B\nB,C\n", {"interval": INTERVAL}, "onsets"),
    ],
)
def test_bad_input_names_its_cause(content, options, cause):
    with pytest.raises(br.InputError, match=cause):
        text(content, **options)


def test_the_result_or_its_file_carries_r_and_k_onwards(tmp_path, cli):
    found = br.offspring(COUNTS)
    found.write(tmp_path)
    file = tmp_path / "summary.json"
    prior = offspring_prior(file)
    assert prior.quantile(np.array([0.05, 0.95])) == pytest.approx([found.k["q05"], found.k["q95"]])
    assert br.renewal_model("sars", superspreading=found).superspreading == prior
    assert br.renewal_model("sars", superspreading=str(file)).superspreading == prior

    def dies_out(k):
        return optimize.brentq(lambda q: (1 + 3 * (1 - q) / k) ** -k - q, 0, 1 - 1e-9)

    exact = np.mean([dies_out(k) for k in prior.quantile(np.arange(0.5, 200) / 200)])
    assert exact < dies_out(prior.quantile(0.5)) - 0.01
    assert br.cluster(3, 5, dispersion=found, seed=1).dies_out == pytest.approx(exact, abs=0.005)
    free = {"asymptomatic": 1, "initial_cases": 1, "max_cases": 200, "runs": 40_000, "seed": 1}
    assert br.trace(3, dispersion=file, **free).extinct == pytest.approx(exact, abs=0.007)

    printed = cli("cluster", "--r0", file, "--interval", 5, "--seed", 1, "--json")[1]
    assert (
        printed == json_text(br.cluster(found, 5, seed=1).to_dict())
        and "dispersion_range" in printed
    )
    assert br.cluster(found, 5, dispersion=0.16).to_dict()["settings"]["dispersion"] == 0.16
    file.write_text("{}")
    assert "not a result" in cli("trace", "--r0", file)[2]


def test_it_does_not_import_pymc():
    script = "import sys, bayes_rt as br; br.offspring([0, 0, 3]); sys.exit('pymc' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
