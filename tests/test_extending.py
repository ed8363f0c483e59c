"""The `pm.Model` is safe to extend."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytensor.gradient import NullTypeGradError
from simulation import MODEL, outbreak

import bayes_rt as br
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare

COUNTS = outbreak(np.full(30, 1.2))
DEPLETING = MODEL.replace(population=1e5, ascertainment=0.5)


def test_the_pymc_model_is_the_one_that_is_sampled_and_has_all_its_gradients():
    counts = pd.concat([COUNTS[:20], COUNTS[20:] * 0])
    layout = prepare(br.read_cases(counts, reporting="as-given"), DEPLETING)
    guide, mode = whiten(layout)
    density = compiled(layout.problem(guide))
    model = br.pymc_model(layout.signals[0].given, DEPLETING)
    position = mode + np.random.default_rng(0).normal(0, 0.3, len(mode))

    def point(at):
        return [at[part].reshape(density.shape(each)) for each, part in density.slices.items()]

    used = model["susceptible"][-1] + model["weekday_effect"][2] + model["expected_cases"][5] / 100
    (used,) = model.replace_rvs_by_values([used])
    gradients = pytensor.grad(used, model.value_vars, disconnected_inputs="ignore")
    outputs = [model.logp(), used, *gradients]
    run = pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE")
    logp, _, *slopes = run(*point(position))
    assert logp == pytest.approx(density(position))

    def reported(at):
        found = density.report(at)["posterior"]
        found |= layout.stack.parameters(found) | layout.stack.working(found)
        return (
            found["susceptible"][-1] + found["weekday_effect"][2] + found["expected_cases"][5] / 100
        )

    steps = 1e-5 * np.eye(len(position))
    numeric = [(reported(position + step) - reported(position - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(np.concatenate([*map(np.ravel, slopes)]), numeric, atol=1e-6)
    (lacking,) = model.replace_rvs_by_values([model["chance_factor"].sum()])
    with pytest.raises(NullTypeGradError):
        pytensor.grad(lacking, model.rvs_to_values[model["chance_noise"]])


def test_the_pymc_model_says_that_it_holds_an_uncertain_interval_fixed():
    with pytest.warns(UserWarning, match="takes its intervals as exact"):
        br.pymc_model(COUNTS, MODEL, generation="gamma:mean=4.8,sd=2.4,mean_sd=1")


def test_a_trace_that_is_not_the_models_is_refused():
    with pytest.raises(br.InputError, match="did not come from"):
        br.as_fit({}, pm.Model())
    trace = br.estimate(COUNTS, MODEL, seed=1, draws=500).idata
    with pytest.raises(br.InputError, match="not of this model"):
        br.as_fit(trace, br.pymc_model(COUNTS, MODEL))


@pytest.mark.slow
def test_the_manuals_extension_becomes_a_fit(tmp_path):
    manual = (Path(__file__).parent.parent / "docs/model.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"(?s)```python\n(import nutpie.*?)```", manual)
    exec(example, made := {})
    fit = made["fit"]
    surveyed = fit.infections()["median"].sum() / (0.07 * 2e6)
    assert fit.converged and 0.02 < surveyed < 0.9
    assert fit.parameters().loc["counted", "median"] == pytest.approx(surveyed, rel=0.1)
    fit.write(tmp_path)
    assert len(br.load(tmp_path / "fit.nc").forecast()) == 14
