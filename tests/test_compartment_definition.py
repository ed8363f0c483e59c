"""The fast path is held to the definition of a compartmental model, and that to SciPy."""

import tomllib
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from fast_graph import IN_PYTHON, FastGraph
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.traversal import applys_between
from scipy import integrate, stats
from test_signals import DATES, EVERY, TABLE, TOML

import bayes_rt as br
from bayes_rt import Prior, sir
from bayes_rt.compartments.model import search
from bayes_rt.compartments.model.guide import no_guide, rough_guide
from bayes_rt.compartments.model.layout import set_up
from bayes_rt.compartments.model.plain_draws import Definition
from bayes_rt.compartments.reading import read_series
from bayes_rt.engine.sample import plain

SUBSTEPS = 2
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
WAVE = pd.DataFrame(
    {
        "cases": [4, 6, 5, 11, 14, 19, 30, 33, 47, "<60", 71, 66, 80, 77],
        "recoveries": [1, 0, 2, 3, 2, 6, 9, 8, 15, 17, 25, 31, 30, 44],
    },
    DATES[:14],
)


class CompartmentalGraph(FastGraph):
    def __init__(self, setup, guide):
        super().__init__(setup.problem(guide, SUBSTEPS), setup.stack)
        self.varying = [*setup.model.varying]

    def values(self, position):
        found = super().values(position)
        found |= {"chance_shocks": found["chance_shock"], "spare": found.get("shocks", [])[:1]}
        found |= {f"{name}_drift_z": found["rate_noise"] for name in self.varying}
        if (inverse_phi := found.get("inverse_phi")) is not None:
            pairs = zip(self.stack.signals, inverse_phi, strict=True)
            found |= {signal.names("inverse_phi"): each for signal, each in pairs}
        return found


def guide_of(setup):
    """Return a guide such as a fit would make, without compiling anything."""
    if setup.model.rt:
        return rough_guide(setup)
    unguided = CompartmentalGraph(setup, no_guide(setup))
    reported = {name: x[None] for name, x in unguided.reported(unguided.centre).items()}
    return search._guide_around(setup, reported)[0]


def assert_they_agree(model, table, others=None, **signals):
    """At a random point: the variables, and the density and its slope, with the Jacobian."""
    setup = set_up(read_series(model, table, others or {}, {"count": "cases"}, **signals), model)
    fast = CompartmentalGraph(setup, guide_of(setup))
    definition = remove_value_transforms(Definition(setup, SUBSTEPS).model)
    names = [each.name for each in definition.value_vars]
    # The fast path has a shock for a seed, which does nothing here.
    unknowns = [*names, "spare"]

    def compiled(outputs):
        inputs = definition.value_vars
        return pytensor.function(inputs, outputs, IN_PYTHON, on_unused_input="ignore")

    terms = compiled([each.sum() for each in definition.logp(sum=False)])
    derive = compiled(definition.replace_rvs_by_values(definition.deterministics))

    def density(position):
        values = fast.values(position)
        own = sum(terms(*map(values.get, names))) + stats.norm.logpdf(values["spare"]).sum()
        return own + fast.log_jacobian(position, unknowns)

    rng = np.random.default_rng(0)
    position, direction = rng.normal(0, 0.3, (2, len(fast.centre)))
    position, direction = fast.centre + position, direction / np.linalg.norm(direction)
    values = fast.values(position)
    derived = zip(definition.deterministics, derive(*map(values.get, names)), strict=True)
    shared = {each.name: x for each, x in derived if each.name in values}
    assert {"beta_t", "chance_factor", "expected_cases", "p_outlier"} <= shared.keys()
    for name, each in shared.items():
        np.testing.assert_allclose(each, values[name], 1e-7, 1e-9, err_msg=name)
    value, gradient = fast.density(position)
    assert value == pytest.approx(density(position), abs=1e-5)
    change = density(position + 1e-4 * direction) - density(position - 1e-4 * direction)
    assert gradient @ direction == pytest.approx(change / 2e-4, rel=1e-4, abs=1e-3)


def test_the_default_sir_with_a_hidden_count():
    assert_they_agree(sir.compartmental_model("sir", population=5000), WAVE)


def test_head_counts_with_priors_on_the_rates():
    model = sir.compartmental_model("boarding-school")
    assert_they_agree(model, pd.DataFrame({"cases": IN_BED}))


def test_priors_with_ends():
    priors = {
        "r0": "uniform:1..6",
        "gamma": "gamma:mean=0.5,sd=0.3,upper=1",
        "initial_I": "uniform:1..4",
    }
    model = sir.compartmental_model("boarding-school", priors=priors)
    assert_they_agree(model, pd.DataFrame({"cases": IN_BED[:8]}))


def test_rates_that_vary_with_a_second_series_a_delay_and_a_holiday():
    model = sir.compartmental_model(
        "sir",
        population=5000,
        rt="adaptive",
        priors={"r0": "uniform:1..4"},
        varying={"gamma": 0.2},
        reporting_fraction=Prior(between=(0.3, 0.9)),
        delays=["gamma:mean=2,sd=1"],
        holidays=["2024-02-07"],
    )
    assert_they_agree(model, WAVE, {"recoveries": "recoveries"})


def test_each_kind_of_signal():
    tables = tomllib.loads(TOML)["signals"]
    model = sir.compartmental_model(
        "sir", population=1e6, rt="random-walk:every=7", weekday=False, signals=tables
    )
    assert_they_agree(model.replace(counts={"survey": "I + R"}), TABLE[:16], **EVERY)


def test_a_survey_has_the_odds_of_its_compartment():
    model = sir.compartmental_model(
        "boarding-school", signals={"survey": {"kind": "share", "drift": 0}}, counts={"survey": "R"}
    )
    survey = replace(br.read_cases([5] * 14), out_of=np.full(14, 10))
    definition = sir.pymc_model(model, IN_BED, {"survey": survey}, whitened=False)
    definition = pm.do(definition, {"beta": 1.7, "gamma": 0.5})
    wanted = [definition[x] for x in ("solution", "expected_survey", "detection_survey")]
    solution, odds, detection = pm.draw(wanted, random_seed=3, mode=IN_PYTHON)
    assert solution[-1, 2] > 0.5 * 763
    np.testing.assert_allclose(odds / detection, solution[:, 2] / (763 - solution[:, 2]))


@pytest.fixture(scope="module")
def school():
    return br.pymc_model(IN_BED, "boarding-school", whitened=False)


def test_the_definition_has_no_operation_of_ours_and_can_be_drawn(school):
    nodes = applys_between([], [school.logp(), *school.deterministics])
    assert not [x.op for x in nodes if type(x.op).__module__.startswith("bayes_rt")]
    drawing = pm.model_to_graphviz(school).source
    for edge in ("beta -> beta_t", "gamma -> solution", "solution -> expected_cases"):
        assert edge in drawing


def test_setting_the_rates_with_do_gives_scipys_solution(school):
    model = pm.do(school, {"beta": 1.7, "gamma": 0.5})
    drawn = pm.sample_prior_predictive(
        2, model=model, random_seed=1, compile_kwargs={"mode": IN_PYTHON}
    )

    def slope(_, people):
        infections = 1.7 * people[0] * people[1] / 763
        return [-infections, infections - 0.5 * people[1]]

    solved = integrate.solve_ivp(slope, (0, 14), [762, 1], t_eval=range(1, 15), rtol=1e-9)
    np.testing.assert_allclose(drawn["prior"]["expected_cases"][0, 0], solved.y[1], rtol=1e-3)


def test_a_rate_may_have_the_name_of_a_signals_variable_but_not_in_the_definition():
    flows = {"S -> I": "beta*S*I/N", "I -> R": "detection*I"}
    model = sir.CompartmentalModel(compartments=flows, population=763, priors={"detection": 0.5})
    setup = set_up({"cases": br.read_cases(IN_BED[:5])}, model)
    assert "detection_a" in setup.problem(no_guide(setup), 2).model().named_vars
    with pytest.raises(br.InputError, match="Give yours another name"):
        sir.pymc_model(model, IN_BED[:5], whitened=False)


@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
def test_both_engines_store_the_same_variables(monkeypatch, tmp_path):
    def near_the_mode(model, settings):
        """Sampling is left to the slow test."""
        rng, shape = np.random.default_rng(0), (settings.chains, 20)
        centres = {"beta": 1.7, "gamma": 0.54, "inverse_phi": 0.1}
        draws = {
            x: (("chain", "draw"), y * rng.lognormal(0, 0.02, shape)) for x, y in centres.items()
        }
        nothing = 0 * xr.Dataset(draws)["beta"]
        statistics = xr.Dataset({"diverging": nothing, "acceptance_rate": nothing})
        return xr.DataTree.from_dict({"posterior": xr.Dataset(draws), "sample_stats": statistics})

    monkeypatch.setattr(plain, "trace", near_the_mode)
    monkeypatch.setattr("bayes_rt.compartments.engines.plain.PRIOR_DRAWS", 20)
    given = {"chains": 2, "draws": 100, "weighted_draws": 20, "seed": 1}
    usual = br.fit("boarding-school", IN_BED, **given)
    with pytensor.config.change_flags(mode=IN_PYTHON):
        br.fit("boarding-school", IN_BED, engine="pymc", **given).write(tmp_path, beta_factor=0.5)
    fit = br.load(tmp_path / "fit.nc")
    assert fit.diagnostics.engine == "pymc"
    for group in usual.tree.children.keys() - {"sample_stats"}:
        shapes = [{x: y.dims for x, y in each.tree[group].items()} for each in (usual, fit)]
        assert shapes[0] == shapes[1], group


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "counts"),
    [("boarding-school", IN_BED), (sir.compartmental_model("sir", population=5000), WAVE["cases"])],
    ids=["head counts", "chance"],
)
def test_both_engines_give_the_same_posterior_and_forecast(model, counts):
    fits = [br.fit(model, counts, engine=each, seed=1) for each in ("fast", "pymc")]
    assert [each.diagnostics.engine for each in fits] == ["fast", "pymc"]
    # With chance the definition mixes slowly, and says so. Its errors below are then the larger.
    assert fits[0].converged and (fits[1].converged or fits[1].model.by_chance)
    assert fits[1].diagnostics.max_rhat < 1.05
    compared = [("posterior", name) for name in ("beta", "gamma", "overdispersion", "final_size")]
    for group, name in [*compared, ("predictions", "expected_cases")]:
        logs = [np.log(each.tree[group][name]) for each in fits]
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            first, second = (statistic(each.to_numpy(), axis=(0, 1)) for each in logs)
            error = np.hypot(*(az.mcse(each, method=method).to_numpy() for each in logs))
            assert np.all(np.abs(first - second) < 4.5 * error), (name, method)
