import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_rt as br
from bayes_rt.core.files import cache_folder
from bayes_rt.outbreak.control import chance_of
from bayes_rt.outbreak.durations import as_duration

INCUBATION = stats.weibull_min(2.322737, scale=6.492272)
DELAY = stats.weibull_min(1.651524, scale=4.287786)
NO_CONTROL = {"asymptomatic": 1, "initial_cases": 1, "max_cases": 200, "runs": 10_000, "seed": 1}


def near(share, runs):
    return pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / runs))


def skew_normal(presymptomatic, scale=2):
    shape = optimize.brentq(lambda a: stats.skewnorm.cdf(0, a) - presymptomatic, -50, 50)
    return stats.skewnorm(shape, scale=scale)


@pytest.mark.parametrize("place", range(4))
def test_ringbp(shared, cli, place):
    row = list(csv.DictReader((shared / "reference/ringbp.csv").read_text().splitlines()))[place]
    names = ("initial_cases", "r0", "traced", "asymptomatic", "presymptomatic")
    options = [f"--{name.replace('_', '-')}={row[name]}" for name in names]
    options += ["--quarantine"] * (row["quarantine"] == "TRUE")
    ours = json.loads(cli("trace", *options, "--runs", 1000, "--seed", 1, "--json")[1])["extinct"]
    theirs = float(row["extinct"])
    counts = [[round(n * p), round(n * (1 - p))] for n, p in ((1000, ours), (500, theirs))]
    assert stats.fisher_exact(counts).pvalue > 0.01


@pytest.mark.parametrize(("r0", "k", "cases"), [(2.5, 0.16, 1), (1.5, 1, 3), (2, 1000, 1)])
def test_no_control_is_the_root_of_the_generating_function(r0, k, cases):
    root = optimize.brentq(lambda q: (1 + r0 / k * (1 - q)) ** -k - q, 0, 0.999)
    result = br.trace(r0, dispersion=k, **NO_CONTROL | {"initial_cases": cases})
    assert result.extinct == near(root**cases, 10_000)
    assert result.effective_r == pytest.approx(r0)


def test_uncertain_r0_is_averaged_over():
    # With geometric offspring, the chance of dying out is 1 / R_0.
    r0, prior = stats.gamma(16, scale=0.25), br.Prior(distribution="gamma", mean=4, sd=1)
    result = br.trace(prior, dispersion=1, **NO_CONTROL)
    assert result.extinct == near(r0.expect(lambda r: min(1, 1 / r)), 10_000)
    ends = result.effective_r_low, result.effective_r_high
    assert ends == pytest.approx(r0.ppf([0.05, 0.95]), rel=0.002)


@pytest.mark.parametrize(("presymptomatic", "scale"), [(0.05, 2), (0.5, 4), (0.9, 1)])
def test_isolation_alone_matches_quadrature(presymptomatic, scale):
    levels, contact = (np.arange(200) + 0.5) / 200, skew_normal(presymptomatic, scale)
    too_early = contact.cdf(-INCUBATION.ppf(levels))[:, None]
    before = ((contact.cdf(DELAY.ppf(levels)) - too_early) / (1 - too_early)).mean()
    settings = {"presymptomatic": presymptomatic, "transmission_scale": scale, "runs": 1, "seed": 1}
    result = br.trace(3, traced=0, r0_isolated=0.5, **settings)
    assert result.effective_r == pytest.approx(3 * before + 0.5 * (1 - before), rel=0.005)


def plain_outbreaks(runs, quarantine):
    """The method as published, by generations and with SciPy's samplers."""
    rng, contact = np.random.default_rng(1), skew_normal(0.3)
    run = np.repeat(np.arange(runs), 10)
    infected, alert, sizes = np.zeros(len(run)), np.full(len(run), np.inf), []
    onsets, interviews, reached = np.zeros((3, runs, 100))
    while size := len(run):
        onset, ill = infected + INCUBATION.rvs(size, rng), rng.random(size) > 0.2
        isolated = np.where(ill, onset + DELAY.rvs(size, rng), np.inf)
        traced = (rng.random(size) < 0.7) & np.isfinite(alert)
        sooner = alert if quarantine else np.where(ill, np.maximum(onset, alert), np.inf)
        isolated = np.where(traced, np.minimum(isolated, sooner), isolated)
        for tally, times, chosen in (
            (onsets, onset, slice(None)),
            (interviews, isolated, ill),
            (reached, np.maximum(alert, infected), traced),
        ):
            np.add.at(tally, (run[chosen], (times[chosen] // 7).astype(int)), 1)
        early = rng.negative_binomial(0.5, 0.5 / (0.5 + np.where(ill, 1.4, 0.7)))
        late = rng.negative_binomial(1, 1 / 1.1, size)
        parent = np.repeat(np.tile(np.arange(size), 2), np.concatenate([early, late]))
        times = np.full(len(parent), -1.0)
        while (again := times < infected[parent]).any():
            times[again] = onset[parent[again]] + contact.rvs(again.sum(), rng)
        kept = (times < isolated[parent]) == (np.arange(len(parent)) < early.sum())
        run, infected = run[parent[kept]], times[kept]
        alert = np.where(ill, isolated, np.inf)[parent[kept]]
        sizes.append(size)
    return onsets, interviews, reached, sizes


@pytest.mark.parametrize("quarantine", [False, True])
def test_against_a_plain_simulation(quarantine):
    *tallies, sizes = plain_outbreaks(10_000, quarantine)
    disease = {"asymptomatic": 0.2, "asymptomatic_factor": 0.5, "presymptomatic": 0.3}
    control = {"traced": 0.7, "quarantine": quarantine, "r0_isolated": 0.1}
    result = br.trace(
        1.4, initial_cases=10, dispersion=0.5, runs=10_000, seed=2, **disease, **control
    )
    runs, weekly = result.runs(), result.weekly()
    assert stats.ks_2samp(runs["cases"], tallies[0].sum(axis=1)).pvalue > 0.002
    for name, tally in zip(result.load().index, tallies, strict=True):
        assert stats.ks_2samp(runs[name], tally.max(axis=1)).pvalue > 0.002
        assert result.load().loc[name, "median"] == pytest.approx(np.median(tally.max(1)), abs=1)
    assert list(weekly["mean"][:4]) == pytest.approx(tallies[0].mean(axis=0)[:4], rel=0.05)
    assert result.effective_r == pytest.approx(sum(sizes[4:]) / sum(sizes[3:]), abs=0.012)


def test_the_cap_does_not_bend_the_weekly_bands():
    settings = {"traced": 0.3, "max_days": 70, "runs": 300, "seed": 1}
    low, high = (br.trace(2.5, max_cases=cap, **settings).weekly() for cap in (1000, 100_000))
    assert 2 <= len(low) < len(high) == 10
    whole = low.index[low["stopped"] == 0]
    pd.testing.assert_frame_equal(low.loc[whole], high.loc[whole])
    assert list(low["median"]) == pytest.approx(high["median"][: len(low)], rel=0.05)


def test_the_caps_decide_extinction():
    assert br.trace(0, incubation=13.9, max_days=14, runs=20, seed=1).extinct == 1
    assert br.trace(0, incubation=14, max_days=14, runs=20, seed=1).extinct == 0
    assert br.trace(100, max_cases=30, runs=50, seed=1).runs()["cases"].max() == 30


def test_no_time_to_transmit_before_onset_still_ends():
    result = br.trace(0.5, incubation=[0.01, 0.99], presymptomatic=1, traced=0, runs=1, seed=1)
    assert result.effective_r == 0.5


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_a_presymptomatic_share_that_does_not_fit_is_reported(share):
    too_early = skew_normal(share).cdf(-1)
    answer = br.trace(1, incubation=1, presymptomatic=share, runs=1, seed=1).answer()
    assert f"only {(share - too_early) / (1 - too_early):.0%} of transmission" in answer


def test_threads_do_not_change_the_result():
    one, many, other = (
        br.trace("gamma:mean=2,sd=0.3", runs=230, seed=seed, cores=cores)
        for seed, cores in ((1, 1), (1, 5), (2, 5))
    )
    assert one.to_dict() == many.to_dict()
    assert one.runs().equals(many.runs())
    assert not one.runs().equals(other.runs())


@given(st.integers(1, 5000), st.floats(0, 1))
def test_interval_is_wilsons(runs, share):
    count = round(runs * share)
    expected = stats.binomtest(count, runs).proportion_ci(method="wilson")
    assert chance_of(np.arange(runs) < count)[1:] == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        (None, INCUBATION),
        ("gamma:mean=4,sd=2", stats.gamma(4)),
        ("shifted-gamma:mean=5,sd=2", stats.gamma(4, loc=1)),
        (br.Weibull(mean=DELAY.mean(), sd=DELAY.std()), DELAY),
        ([0.25, 0.5, 0.25], stats.binom(2, 0.5)),
    ],
)
def test_durations_match_scipy(setting, expected):
    days = as_duration("incubation", setting).days[0]
    assert days == pytest.approx(expected.ppf((np.arange(len(days)) + 0.5) / len(days)), rel=0.002)


def test_an_uncertain_delay_widens_the_effective_r():
    result = br.trace(2, delay="gamma:mean=3,sd=2,mean_sd=1", runs=1, seed=1)
    short, long = (br.trace(2, delay=br.Gamma(mean=m, sd=2), runs=1, seed=1) for m in (2.3, 3.6))
    assert result.effective_r_low < short.effective_r < long.effective_r < result.effective_r_high


def test_share_needed_gives_the_target():
    settings = {"initial_cases": 5, "max_cases": 300}
    needed = br.trace(2.5, target=0.9, runs=1000, seed=1, **settings).needed
    below, above = (
        br.trace(2.5, traced=share, runs=10_000, seed=2, **settings).extinct
        for share in (needed.low, needed.high)
    )
    assert below < 0.9 < above
    assert needed.low <= needed.traced <= needed.high < needed.low + 0.1


def test_share_needed_at_the_extremes():
    settings = {"target": 0.9, "max_cases": 200, "seed": 1}
    assert "No share traced" in br.trace(4, asymptomatic=0.5, runs=100, **settings).answer()
    assert "Isolation alone" in br.trace(0.5, runs=100, **settings).answer()
    assert "More runs are needed" in br.trace(0.5, runs=10, **settings).answer()


def test_sweep_rows_are_single_scenarios(cli, tmp_path):
    options = "--runs 100 --max-cases 300 --seed 1 --sweep traced=0:1:0.5 --sweep r0=1.5,3"
    status, out, _ = cli("trace", *options.split(), "--out", tmp_path)
    table = pd.read_csv(io.StringIO(out), index_col=["traced", "r0"])
    single = br.trace(3, traced=0.5, runs=100, max_cases=300, seed=1)
    assert (status, len(table), table.loc[(0.5, 3), "extinct"]) == (0, 6, single.extinct)
    assert {file.name for file in tmp_path.iterdir()} == {"summary.json", "sweep.csv", "sweep.png"}


def test_sweep_of_distributions_with_a_target():
    sweep = ["delay=gamma:mean=1,sd=1;gamma:mean=6,sd=2", "quarantine=false,true"]
    result = br.trace(2.5, sweep=sweep, target=0.8, runs=100, max_cases=300, seed=1)
    needed = result.table()["traced_needed"].to_numpy()
    assert needed[0] < needed[2] > needed[3]
    assert len(result.plot().axes[0].containers) == 2


@pytest.mark.parametrize("r0", [2, 100])
def test_files(cli, tmp_path, r0):
    assert cli("trace", "--r0", r0, "--runs", 60, "--seed", 1, "--out", tmp_path)[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert pd.read_csv(tmp_path / "runs.csv")["extinct"].mean() == summary["extinct"]
    assert (tmp_path / "trace.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("option", "name"),
    [
        ("--traced=80", "traced"),
        ("--asymptomatic=nan", "asymptomatic"),
        ("--presymptomatic=-0.1", "presymptomatic"),
        ("--initial-cases=0", "initial_cases"),
        ("--initial-cases=4500", "max_cases"),
        ("--runs=0", "runs"),
        ("--runs=900000", "runs"),
        ("--r0-isolated=3", "r0_isolated"),
        ("--incubation=0", "incubation"),
        ("--delay=-1", "delay"),
        ("--incubation=gamma:mean=5", "incubation"),
        ("--target=90", "target"),
        ("--sweep=trace=0,1", "'traced'"),
        ("--sweep=traced", "sweep"),
        ("--sweep=traced=0:1:0", "sweep"),
        ("--sweep=traced=0,2", "traced"),
    ],
)
def test_impossible_settings_are_named(cli, option, name):
    status, out, err = cli("trace", "--r0", 2, option)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert name in err


def test_a_warm_command_neither_compiles_nor_imports_much():
    br.trace(2, runs=1, seed=1)
    script = (
        "import sys; from bayes_rt.cli.main import run; run('trace --r0 2 --seed 1'.split());"
        "print({'pymc', 'pandas', 'xarray', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stderr, done.stdout.splitlines()[-1]) == ("", "set()")


def test_a_damaged_cache_that_cannot_be_replaced_costs_a_compile(tmp_path, monkeypatch, caplog):
    expected = br.trace(2, runs=50, seed=1).to_dict()
    (tmp_path / "compiled").mkdir()
    for file in cache_folder().glob("compiled/*.bin"):
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 1
        (tmp_path / "compiled" / file.name).write_bytes(content)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path))
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr("bayes_rt.engine.compile.cache._made", {})
    caplog.clear()
    assert br.trace(2, runs=50, seed=1).to_dict() == expected
    assert "Compiling" in caplog.text
