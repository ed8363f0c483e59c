"""Whitening and the hand-written adjoints must leave the posterior exactly as it is."""

import os
import subprocess
import sys

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pytest
from pytensor.graph.traversal import applys_between
from scipy import optimize, stats
from textbook import textbook_model

import bayes_rt as br
from bayes_rt.engine.compile import cache
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.compiler import _graphs
from bayes_rt.engine.compile.kernel_op import KernelOp
from bayes_rt.renewal.guide.guide import no_guide
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare

GENERATION, DELAY = np.array([0, 0.2, 0.4, 0.3, 0.1]), np.array([0.1, 0.4, 0.3, 0.2])
COUNTS = np.array(
    [4, 6, 3, 9, 8, 7, 5, 14, 12, 19, 15, 22, 13, 11, 24, 19, 21, 12, 16, 9, 6, 13, 8, 9]
)
PRIOR = br.rt.Adaptive(
    start={"between": (0.5, 3)},
    trend_sd={"between": (0.002, 0.015)},
    step_sd=0.004,
    tail=2,
    unsettled=0,
    reversion=1,
)
MODEL = br.RenewalModel(generation=GENERATION, delays=DELAY.tolist(), rt=PRIOR)
AWKWARD = pd.DataFrame({"local": COUNTS, "imported": np.arange(24) % 3, "days": 1}).astype(float)
AWKWARD.loc[[8, 9, 10], "days"] = [0, 0, 3]
AWKWARD.loc[15, "local"] = np.nan


def at_a_random_point(cases, model):
    layout = prepare(br.read_cases(cases), model)
    guide, mode = whiten(layout)
    return (
        layout,
        compiled(layout.problem(guide)),
        mode + np.random.default_rng(0).normal(0, 0.5, len(mode)),
    )


@pytest.mark.slow
def test_the_posterior_is_the_textbooks():
    model = textbook_model(COUNTS, GENERATION, DELAY, MODEL.rt.persistence.parameters())
    priors = {"chance": {"between": (0.5, 10)}, "introductions": {"between": (0.02, 0.3)}}
    slow = nutpie.sample(
        nutpie.compile_pymc_model(model), seed=1, chains=4, target_accept=0.95, progress_bar=False
    )
    fast = br.estimate(COUNTS, MODEL.replace(knot_days=1, **priors), seed=1).idata
    for name in fast["posterior"].data_vars:
        logs = [np.log(tree["posterior"][name]) for tree in (slow, fast)]
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            first, second = (statistic(each.to_numpy(), axis=(0, 1)) for each in logs)
            error = np.hypot(*(az.mcse(each, method=method).to_numpy() for each in logs))
            assert np.all(np.abs(first - second) < 4.5 * error), (name, method)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"population": 2000, "immune": 0.2, "ascertainment": 0.5},
        {"renewal": "observed"},
        {"knot_days": 3, "population": 2000},
        {"knot_days": 7, "rt": "adaptive"},
        {"holidays": "9..12", "delays": (), "rt": "adaptive"},
    ],
)
def test_gradients_match_finite_differences(changes):
    _, density, position = at_a_random_point(AWKWARD, MODEL.replace(**changes))
    steps = 1e-5 * np.eye(len(position))
    numeric = [(density(position + step) - density(position - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(density.with_gradient(position)[1], numeric, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("spacing", [1, 3])
def test_the_density_is_the_plain_one_times_the_jacobian(spacing):
    """With chance, imports, depletion, a three-day report, a missing day and an incomplete end."""
    model = MODEL.replace(
        knot_days=spacing,
        rt=br.rt.RandomWalk(clock="day"),
        weekday=False,
        population=2000,
        immune=0.2,
        ascertainment=0.5,
        reporting_delay=[0.4, 0.6],
        beginning="midway",
        outliers=0,
    )
    layout, density, position = at_a_random_point(AWKWARD, model)
    parts = {each.name: np.arange(density.size)[part] for each, part in density.slices.items()}

    def unknowns(at):
        values = density.report(at)["posterior"]
        log_r = np.log(values["rt"] / values["susceptible"])
        log_r, chance = map(layout.clock.at_knots, (log_r, np.log(values["chance_factor"])))
        return np.concatenate([[np.log(values["seed"])], log_r, chance[1:]])

    steps = 1e-6 * np.eye(len(position))[[*parts["noise"], *parts["chance_noise"]]]
    jacobian = [(unknowns(position + step) - unknowns(position - step)) / 2e-6 for step in steps]
    knots = np.arange(0, 23 + spacing, spacing)
    (seed,), r_knots, chance_knots = np.split(unknowns(position), [1, 1 + len(knots)])
    chance_knots = np.append(0, chance_knots)
    log_r, chance = (np.interp(range(24), knots, each) for each in (r_knots, chance_knots))
    # The generation time's squares add up to 0.3, so 7/13 of chance lasts a day.
    kept = (7 / 13) ** spacing
    values = density.report(position)["posterior"]

    rate = optimize.brentq(
        lambda r: 0.8 * np.exp(log_r[0]) * GENERATION @ np.exp(-r * np.arange(5)) - 1, -2, 2
    )
    infections, susceptible = list(np.exp(seed + rate * np.arange(-4, 0))), 1600
    arriving, plain = values["introductions"] / 2.3, 0
    for day, outside in enumerate(layout.infections.outside[:24]):
        if day - 1 in knots:
            size = pd.Series([0, *infections]).ewm(alpha=1 / 2.3, adjust=False).mean().iloc[-1]
            variance = np.log1p(
                values["chance"] / 0.5 * 0.3 / (size + outside + arriving + 0.5 / 2.3)
            )
            mean = kept * chance[day - 1] - (1 - kept) * variance / 2
            sd = (1 - kept) * np.sqrt(variance / 0.3 / spacing)
            plain += stats.norm.logpdf(chance_knots[(day - 1) // spacing + 1], mean, sd)
        force = np.exp(log_r[day]) * (GENERATION[:0:-1] @ infections[-4:] + outside) + arriving
        infections.append(susceptible * (1 - np.exp(-np.exp(chance[day]) * force / 2000)))
        susceptible -= infections[-1]
    expected, counts = 0.5 * np.convolve(infections, DELAY)[4:28], COUNTS.copy()
    expected[-1] *= 0.4
    expected[10], counts[10] = expected[8:11].sum(), counts[8:11].sum()
    size = values["overdispersion"] ** -2
    plain += np.delete(
        stats.nbinom.logpmf(counts, size, size / (size + expected)), [8, 9, 15]
    ).sum()
    plain += stats.norm.logpdf(seed, *layout.infections.seed_prior)
    plain += stats.norm.logpdf(log_r[0], *model.rt.start.parameters())
    plain += stats.norm.logpdf(np.diff(r_knots), 0, values["step_sd"] * spacing**0.5).sum()
    for name, prior in density.problem.priors.items():
        (first, second), value = prior.parameters(), values[name]
        is_gamma = prior.distribution == "gamma"
        plain += (
            stats.gamma(first, 0, 1 / second) if is_gamma else stats.lognorm(second, 0, np.e**first)
        ).logpdf(value)
        assert prior.sampled(value) == pytest.approx(position[parts[name]].item())
        plain -= np.log((prior.sampled(value + 1e-7) - prior.sampled(value - 1e-7)) / 2e-7)
    assert density(position) == pytest.approx(plain + np.linalg.slogdet(jacobian)[1], abs=1e-5)


def test_imports_are_dated_back_to_their_infection():
    table = pd.DataFrame({"local": COUNTS, "imported": np.eye(24)[6] * 10})
    layout = prepare(br.read_cases(table), MODEL.replace(delays=[0, 0, 1]))
    np.testing.assert_allclose(
        layout.infections.outside[:12], np.pad(10 * GENERATION, (4, 3)), atol=1e-12
    )


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache, in which compiling hands back a program that is already made."""
    _, density, position = at_a_random_point(COUNTS, MODEL)
    compilations = []
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(
        "bayes_rt.engine.compile.compiler.compile_model",
        lambda model: compilations.append(1) or density.program,
    )

    def in_a_new_process():
        monkeypatch.setattr(cache, "_made", {})
        assert compiled(density.problem)(position) == density(position)
        return len(compilations)

    return in_a_new_process


def test_a_damaged_or_outdated_cache_costs_one_compilation(
    own_cache, tmp_path, monkeypatch, caplog
):
    assert (own_cache(), own_cache()) == (1, 1)
    assert "Compiling" in caplog.text
    (file,) = tmp_path.rglob("*.bin")
    file.write_bytes(file.read_bytes()[:-100])
    assert (own_cache(), own_cache()) == (2, 2)
    monkeypatch.setattr(cache, "_environment", lambda: b"a newer PyMC")
    assert (own_cache(), own_cache()) == (3, 3)


def test_a_cache_that_cannot_be_written_costs_compilations_only(own_cache, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert (own_cache(), own_cache()) == (1, 2)


def test_another_process_fits_other_data_from_the_cache_without_pymc(own_cache):
    own_cache()
    script = (
        "import sys, bayes_rt as br\n"
        "print(br.estimate([50] * 40, 'influenza', seed=1).latest()['rt']['median'])\n"
        "sys.exit('pymc' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_two_runs_on_an_empty_cache_compile_once_and_agree_to_the_last_bit(tmp_path):
    script = (
        "import bayes_rt as br\n"
        "fit = br.estimate([50, 60, 45] * 12, 'influenza', rt='constant', seed=1)\n"
        "print(repr(fit.latest()['rt']['mean']))"
    )
    (scratch := tmp_path / "scratch").mkdir()
    own = os.environ | {"BAYES_RT_CACHE": str(tmp_path / "cache"), "TMPDIR": str(scratch)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([sys.executable, "-c", script], env=own, **pipes) for _ in range(2)]
    printed, told = zip(*(run.communicate() for run in runs), strict=True)
    assert [run.returncode for run in runs] == [0, 0], told
    assert "".join(told).count("Compiling") == 1
    assert printed[0] == printed[1] and float(printed[0]) == pytest.approx(1, abs=0.03)
    assert not list(scratch.iterdir())


def test_each_kernel_is_once_in_the_gradients_graph():
    layout = prepare(br.read_cases(COUNTS), MODEL.replace(rt="adaptive"))
    density, gradients, _ = _graphs(layout.problem(no_guide(layout)).model())
    nodes = applys_between([], [density, *gradients])
    kernels = [str(node.op) for node in nodes if isinstance(node.op, KernelOp)]
    assert "renew_adjoint" in kernels and len(kernels) == len(set(kernels))
