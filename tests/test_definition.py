"""The fast path is held to the renewal model's definition in plain PyMC."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from fast_graph import IN_PYTHON, FastGraph
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.traversal import applys_between
from simulation import MODEL, outbreak
from test_signals import DATES, EVERY, TABLE, TOML

import bayes_rt as br
from bayes_rt.engine.compile import cache, compiler
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.compile.self_test import FastPathError
from bayes_rt.engine.sample import plain
from bayes_rt.renewal.engines.plain_draws import Definition
from bayes_rt.renewal.guide.guide import make_guide, no_guide
from bayes_rt.renewal.guide.rough import rough_course
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.prepare import prepare
from bayes_rt.signals.reading import read_signals
from bayes_rt.transmission.shift import Shift

COUNTS = outbreak(np.linspace(1.5, 0.8, 24), level=12)
AWKWARD = pd.DataFrame({"local": COUNTS, "imported": np.arange(24) % 3, "days": 1.0})
AWKWARD.iloc[[8, 9, 10], 2] = [0, 0, 3]
AWKWARD.iloc[15, 0] = np.nan
OTHER_PRIORS = {
    "introductions": {"distribution": "exponential", "mean": 0.1},
    "overdispersion": {"distribution": "half-normal", "mean": 0.2},
    "superspreading": {"distribution": "positive-normal", "mean": 0.5, "sd": 0.5},
}
BOUNDED_PRIORS = {
    "introductions": "gamma:mean=0.1,sd=0.1,upper=0.2",
    "overdispersion": "lognormal:0.05..0.5,lower=0.1",
    "chance": "normal:mean=2,sd=2,lower=1,upper=5",
}


class RenewalGraph(FastGraph):
    def __init__(self, layout, guide):
        super().__init__(layout.problem(guide), layout.stack)

    def values(self, position):
        found = super().values(position)
        return found | {"index_z": found["index_noise"].sum()}


def assert_they_agree(layout, guide=None, by_autodiff=False):
    """At a random point: the variables, and the density and its slope, with the Jacobian.

    The definition's own gradient takes seconds to build, so mostly its differences stand in.
    """
    fast = RenewalGraph(layout, guide or make_guide(layout, rough_course(layout)))
    model = remove_value_transforms(Definition(layout).model)
    # Python cannot run one sum of over 32 terms as a graph.
    names, logps = [x.name for x in model.value_vars], [x.sum() for x in model.logp(sum=False)]
    variables = model.replace_rvs_by_values(model.deterministics)
    course = variables[model.deterministics.index(model.named_vars.get("basic_r", model["rt"]))]

    def compiled(outputs):
        return pytensor.function(model.value_vars, outputs, IN_PYTHON, on_unused_input="ignore")

    terms, derive, log_r = map(compiled, (logps, variables, pt.log(course)))
    days = len(model.coords["rt_shocks_index"])

    def unknowns(position):
        """Days between knots have shocks too. The least that give the same R_t are taken."""
        values = fast.values(position)
        found = {name: values[name] for name in names}
        if len(values["rt_shocks"]) < days:
            shocks = np.vstack([np.zeros(days), np.eye(days)])
            still, *moved = (log_r(**found | {"rt_shocks": each}) for each in shocks)
            wanted = np.log(values["rt"] / values["susceptible"]) - still
            found["rt_shocks"] = np.linalg.lstsq((moved - still).T, wanted, 1e-9)[0]
        return found

    rng = np.random.default_rng(0)
    position, direction = fast.centre + rng.normal(0, 0.5, (2, len(fast.centre)))
    direction /= np.linalg.norm(direction)
    values, at = fast.values(position), unknowns(position)
    for each, derived in zip(model.deterministics, derive(**at), strict=True):
        if each.name in values:
            np.testing.assert_allclose(derived, values[each.name], 1e-7, 1e-12, err_msg=each.name)

    # The fast path leaves out two constants: a part of the Jacobian, and the norm of a shift.
    constant = (days - len(values["rt_shocks"])) * np.log(2 * np.pi) / 2
    constant -= np.linalg.slogdet(fast.problem.data["effect_mixing"])[1]
    if shift := layout.transmission.shift:
        precision = np.eye(len(shift.basis)) - shift.curvature
        constant += shift.information @ np.linalg.solve(precision, shift.information) / 2
        constant -= np.linalg.slogdet(precision)[1] / 2
    value, gradient = fast.density(position)
    assert value == pytest.approx(
        sum(terms(**at)) + fast.log_jacobian(position, names) + constant, abs=1e-5
    )

    ahead, behind = position + 1e-4 * direction, position - 1e-4 * direction
    one, other = unknowns(ahead), unknowns(behind)
    if by_autodiff:
        slopes = compiled(pt.grad(sum(logps), model.value_vars))(**at)
        change = sum((x * (one[k] - other[k])).sum() for x, k in zip(slopes, names, strict=True))
    else:
        change = sum(terms(**one)) - sum(terms(**other))
    change += fast.log_jacobian(ahead, names) - fast.log_jacobian(behind, names)
    assert gradient @ direction == pytest.approx(change / 2e-4, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [{}, {"population": 2000, "immune": 0.2, "ascertainment": 0.5, "reporting_delay": [0.4, 0.6]}],
    ids=["defaults", "depletion"],
)
def test_the_default_model(changes):
    layout = prepare(br.read_cases(AWKWARD), br.renewal_model("covid19", **changes))
    assert layout.clock.knot_spacing > 1
    assert_they_agree(layout, whiten(layout)[0], by_autodiff=not changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"rt": "constant", **OTHER_PRIORS},
        {
            "rt": "piecewise:dates=2021-03-10,start=uniform:0.5..3",
            "superspreading": "none",
            "beginning": "midway",
        },
        {"rt": "random-walk:every=7", "likelihood": "poisson", "reporting_delay": [0.4, 0.6]},
        {"rt": "autoregressive", "holidays": "2021-03-12", **BOUNDED_PRIORS},
        {"rt": "gaussian-process", "weekday_mean": [0.2, 0, 0, 0, 0, 0, -0.2]},
        {"rt": "heavy-tailed", "generation": "gamma:mean=45,sd=15"},
        {"rt": "windows", "renewal": "observed"},
    ],
    ids=lambda changes: changes["rt"].partition(":")[0],
)
def test_each_family_of_priors(changes):
    assert_they_agree(prepare(br.read_cases(COUNTS[:16]), MODEL.replace(**changes)))


def test_covariates_a_course_from_other_regions_and_epochs(monkeypatch):
    monkeypatch.setattr("bayes_rt.renewal.layout.QUARTER_DAYS", 7)
    monkeypatch.setattr("bayes_rt.renewal.layout._REPORTS_AN_EPOCH", 7)
    rng, counts = np.random.default_rng(0), COUNTS[:18]
    covariates = pd.DataFrame({"mobility": rng.normal(size=18)}, counts.index)
    mean, *basis = rng.normal(0, 0.1, (3, 18))
    shift = Shift(counts.index, mean, np.array(basis), np.full((2, 2), 0.2), np.array([0.3, -1]))
    layout = prepare(br.read_cases(counts), MODEL, covariates=covariates, shift=shift)
    assert layout.clock.epochs == 3
    fast = RenewalGraph(layout, no_guide(layout))
    assert len(fast.values(fast.centre)["earlier_overdispersion"]) == 2
    assert_they_agree(layout)


def test_each_kind_of_signal_with_hidden_reports(tmp_path):
    (path := tmp_path / "model.toml").write_text(TOML)
    table, spec = TABLE[:22].astype(object), br.renewal_model(path, weekday=False)
    table.loc[DATES[5], ["beds", "admissions"]] = np.nan, "<40"
    table.loc[DATES[8], "beds"] = "<40"
    table.loc[table["positives"].last_valid_index(), "positives"] = "<40"
    table.loc[table["wastewater"].first_valid_index(), "wastewater"] = "ND"
    layout = prepare(read_signals(table, spec, **EVERY), spec)
    assert all(each.widths.any() for each in layout.signals[1:])
    assert_they_agree(layout)


def test_late_reports_coverage_changes_of_scale_and_sites(tmp_path):
    (path := tmp_path / "model.toml").write_text(TOML)
    table, spec = TABLE[:22].reset_index(), br.renewal_model(path, weekday=False)
    table = table.assign(open=np.linspace(9, 5, 22), lab=["A", "B"] * 11)
    options = {"site": "lab", "coverage": "admissions=open", "scale_change": DATES[12]}
    series = read_signals(table, spec, ["admissions", "cases", "wastewater"], **options)
    share = np.linspace(1.2, 0.3, 22)
    series["cases"] = replace(series["cases"], share=share, share_error=np.abs(1 - share) / 3)
    layout = prepare(series, spec)
    roles = {role for each in layout.stack.effects for role in each.roles}
    assert {"arrived", "coverage", "scale_change"} <= roles and len(layout.signals) == 4
    assert_they_agree(layout)


@pytest.fixture(scope="module")
def definition():
    return br.pymc_model(COUNTS, "covid19", whitened=False)


def test_the_definition_has_no_operation_of_ours_and_can_be_drawn(definition):
    nodes = applys_between([], [definition.logp(), *definition.deterministics])
    assert not [x.op for x in nodes if type(x.op).__module__.startswith("bayes_rt")]
    assert not definition.potentials
    drawing = pm.model_to_graphviz(definition).source
    for edge in ("trend_sd -> rt", "rt -> infections", "infections -> expected_cases"):
        assert edge in drawing


def test_a_report_far_from_its_mean_is_an_outlier_with_a_probability_of_one_at_most(definition):
    means = pt.vector(dtype="float64")
    p_outlier = pm.do(definition, {"expected_reports": means, "overdispersion": 0.05})["p_outlier"]
    found = p_outlier.eval({means: np.geomspace(1e3, 1e9, 24)}, mode=IN_PYTHON)
    assert found.max() == 1


def test_setting_r_with_do_gives_the_growth_of_euler_and_lotka():
    quiet = MODEL.replace(superspreading="none", introductions=0, beginning="midway")
    model = pm.do(br.pymc_model(COUNTS, quiet, whitened=False), {"rt": np.full(24, 1.3)})
    drawn = pm.sample_prior_predictive(
        20, model=model, random_seed=1, compile_kwargs={"mode": IN_PYTHON}
    )
    growth = np.diff(np.log(drawn["prior"]["infections"]))
    np.testing.assert_allclose(growth, br.growth_from_r(1.3, MODEL.generation), rtol=0.01)
    ratios = drawn["prior_predictive"]["cases"].sum() / drawn["prior"]["expected_reports"].sum()
    assert 0.5 < ratios < 2


def test_machine_code_with_a_wrong_gradient_fails_the_self_test(monkeypatch, tmp_path):
    layout = prepare(br.read_cases(COUNTS), MODEL)
    problem, right = layout.problem(no_guide(layout)), Density.with_gradient
    program = cache.compiled(problem).program
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_made", {})
    monkeypatch.setattr(compiler, "compile_model", lambda problem: program)
    monkeypatch.setattr(Density, "with_gradient", lambda *x: (right(*x)[0], right(*x)[1][::-1]))
    with pytest.raises(FastPathError, match="failed its self-test"):
        cache.compiled(problem)
    assert not list(tmp_path.rglob("*.bin"))


def test_the_definition_is_sampled_where_the_fast_path_cannot_be_built(monkeypatch, tmp_path):
    def from_the_prior(model, settings):
        """Sampling is left to the slow test."""
        drawn = pm.sample_prior_predictive(40, model=model, random_seed=1)["prior"].to_dataset()
        posterior = drawn.isel(chain=[0, 0]).assign_coords(chain=[0, 1])
        nothing = 0 * posterior["seed"]
        statistics = {"diverging": nothing, "acceptance_rate": nothing}
        return xr.DataTree.from_dict(
            {"posterior": posterior, "sample_stats": xr.Dataset(statistics)}
        )

    usual = br.estimate(COUNTS, MODEL, seed=1)
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_made", {})
    monkeypatch.delattr("pytensor.link.numba.dispatch.basic.numba_funcify_ensure_cache")
    monkeypatch.setattr(plain, "trace", from_the_prior)
    with pytensor.config.change_flags(mode=IN_PYTHON), pytest.warns(br.ConvergenceWarning):
        br.estimate(COUNTS, MODEL, seed=1).write(tmp_path)
    fit = br.load(tmp_path / "fit.nc")
    assert fit.diagnostics.engine == "pymc" and usual.diagnostics.engine == "fast"
    assert any("cannot be built here" in note for note in fit.notes)
    for group in usual.tree.children.keys() - {"sample_stats"}:
        shapes = [{x: y.dims for x, y in each.tree[group].items()} for each in (usual, fit)]
        assert shapes[0] == shapes[1], group


@pytest.mark.slow
def test_both_engines_give_the_same_posterior_and_forecast():
    fits = [br.estimate(COUNTS, "covid19", engine=each, seed=1) for each in ("fast", "pymc")]
    assert [(each.diagnostics.engine, each.converged) for each in fits] == [
        ("fast", True),
        ("pymc", True),
    ]
    compared = [("posterior", name) for name in fits[0].tree["posterior"].data_vars]
    for group, name in [*compared, ("predictions", "expected_cases")]:
        logs = [np.log(each.tree[group][name]) for each in fits]
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            first, second = (statistic(each.to_numpy(), axis=(0, 1)) for each in logs)
            error = np.hypot(*(az.mcse(each, method=method).to_numpy() for each in logs))
            assert np.all(np.abs(first - second) < 4.5 * error), (name, method)
