"""Chains that go on, go back from a divergence, and say what they are doing."""

import logging
import time
from dataclasses import replace

import numpy as np
import pytest
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.engine.sample import driver, watch
from bayes_rt.engine.sample.chain import Chain
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.engines.fast import Guided
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare

PASSED = Diagnostics("nuts", 0, 1.001, 900, 900, 900, ())
NEAR_MISS = replace(PASSED, max_rhat=1.0101)


@pytest.fixture(scope="module")
def target():
    layout = prepare(br.read_cases(outbreak(np.full(20, 1.2))), MODEL)
    return Guided(layout, *whiten(layout)).target()


def started(target, **settings):
    sampler = driver.Sampler(Sampling.of(seed=1, chains=2, **settings))
    sampler.start([target])
    return sampler


def test_a_near_miss_keeps_its_draws_and_costs_a_little_more(target, caplog):
    caplog.set_level(logging.INFO, "bayes_rt")
    sampler = started(target, draws=400)
    (before,), steps = sampler.runs(), sampler.leapfrog_steps
    assert not sampler.go_on(PASSED) and sampler.go_on(NEAR_MISS)
    np.testing.assert_array_equal(sampler.runs()[0].positions[:, :400], before.positions)
    assert 1.2 < sampler.leapfrog_steps / steps < 1.7
    assert "Sampling on for about" in caplog.text and "R-hat 1.010" in caplog.text


def test_chains_that_never_pass_stop_and_are_thinned(target):
    sampler = started(target, draws=150)
    while sampler.go_on(replace(PASSED, max_rhat=1.5)):
        pass
    assert sampler.runs()[0].positions.shape[1] == 300
    assert (sampler.settings.stride, sampler.with_costs(PASSED).attempts) == (8, 5)


def test_the_draws_do_not_depend_on_the_cores(target):
    samplers = [started(target, draws=150, cores=cores) for cores in (1, 2)]
    assert all(each.go_on(NEAR_MISS) for each in samplers)
    np.testing.assert_array_equal(*(each.runs()[0].positions for each in samplers))


@pytest.mark.parametrize(("safe_acceptance", "remaining"), [(0.9, 0), (1, 2)])
def test_a_chain_goes_back_from_a_divergence(target, monkeypatch, safe_acceptance, remaining):
    def diverging_halfway(target, start, draws, settings, rng, report):
        counted = start[0] // 1 + 1 + np.arange(draws)[:, None] + np.zeros(len(start))
        diverging = (np.arange(draws) == draws // 2) & (settings.target_accept < safe_acceptance)
        return Chain(counted, {"diverging": diverging}), draws

    monkeypatch.setattr(driver, "nuts_chain", diverging_halfway)
    sampler = started(target, draws=300)
    (run,) = sampler.runs()
    assert (np.diff(run.positions[..., 0]) == 1).all() and run.positions.shape[1] == 300
    assert run.statistics["diverging"].sum() == remaining


def test_thinning_hides_no_divergence():
    chain = Chain(np.zeros((10, 1)), {"diverging": np.arange(10) == 7})
    assert chain.thinned(3).statistics["diverging"].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("changes", "advised", "tried"),
    [
        ({"attempts": 1, "draws": 60}, "--draws", "--sampler"),
        ({"attempts": 5, "draws": 4000}, "--start", "--draws"),
        ({"attempts": 1, "divergences": 3}, "priors", "--rt"),
        ({"attempts": 3, "sampler": "metropolis"}, "--sampler nuts", "--draws"),
    ],
)
def test_advice_does_not_name_what_was_tried(changes, advised, tried):
    advice = replace(NEAR_MISS, **changes).advice
    assert advised in advice and tried not in advice


def test_long_work_says_how_long_it_will_take(monkeypatch, caplog):
    monkeypatch.setattr(watch, "_PATIENCE_SECONDS", 0)
    caplog.set_level(logging.INFO, "bayes_rt")

    def work(chain, report):
        report(0.01)
        while not caplog.text:
            time.sleep(0.01)
        return chain

    assert watch.side_by_side(work, 2, 2, "Sampling", shown=False) == [0, 1]
    assert "Sampling. That will take about" in caplog.text
