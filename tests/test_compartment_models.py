"""Definitions, solvers and analysis, against published figures and closed forms."""

import io
import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import bayes_rt as br
from bayes_rt import sir

RATES = {
    "sir": {},
    "sird": {"mu": 0.05},
    "seir": {"sigma": 0.3},
    "sis": {},
    "sirs": {"omega": 0.02},
    "sis-saturating": {},
}
SMALL = {"beta": 0.5, "gamma": 0.2, "susceptible": 990, "infectious": 10}
FAST, SLOW, MILD = (
    (1.43, 0.33, 50e6, 40, 60),
    (0.156, 0.004, 87e6, 2000, 180),
    (0.4, 0.25, 87e6, 2000, 180),
)


@pytest.mark.parametrize(
    ("setting", "method", "expected"),
    [
        (FAST, "euler", (109428.3482, 4.2857, 49890607.3661)),
        (FAST, "rk4", (698903.117, 24.0122, 49301112.8708)),
        (SLOW, "euler", (57.7249, 57181583.8143, 29820358.4608)),
        (SLOW, "rk4", (86.1752, 56160676.5129, 30841237.3119)),
        (MILD, "euler", (30303676.0952, 56.9696, 56698266.9352)),
        (MILD, "rk4", (31146807.9348, 106.0921, 55855085.9731)),
    ],
)
def test_fixed_steps_give_the_published_table(cli, setting, method, expected):
    names = ("--beta", "--gamma", "--susceptible", "--infectious", "--days")
    options = [part for pair in zip(names, setting, strict=True) for part in pair]
    status, out, _ = cli("simulate", "sir", *options, "--method", method, "--step", 1)
    table = pd.read_csv(io.StringIO(out))
    assert (status, list(table), len(table)) == (0, ["day", "S", "I", "R"], setting[-1] + 1)
    assert table.iloc[-1, 1:].tolist() == pytest.approx(expected, abs=5.1e-5, rel=0)


@given(
    st.sampled_from(list(RATES)),
    st.sampled_from(["euler", "rk4", "adaptive", "stochastic"]),
    st.floats(0, 2),
    st.floats(0, 1),
    st.integers(1, 10**9),
)
def test_people_are_conserved(kind, method, beta, gamma, susceptible):
    people = {"susceptible": susceptible, "infectious": 7}
    how = {"method": method, "step": 0.25, "days": 20, "seed": 1}
    table = br.simulate(kind, beta=beta, gamma=gamma, **RATES[kind], **people, **how)
    assert table.sum(axis=1).to_numpy() == pytest.approx(susceptible + 7, rel=1e-10)
    assert table.min(axis=None) >= 0


def test_the_errors_fall_at_orders_1_and_4_even_across_a_jump():
    table = sir.solver_errors("sir", **SMALL | {"beta": {0: 0.5, 10: 0.25}}, days=40)
    assert table["order"]["euler"].iloc[-1] == pytest.approx(1, abs=0.05)
    assert table["order"]["rk4"].iloc[-1] == pytest.approx(4, abs=0.15)


def test_the_adaptive_solver_keeps_the_invariant_of_sir():
    table = br.simulate("sir", **SMALL, details=True)
    invariant = table["I"] + table["S"] - 400 * np.log(table["S"])
    assert np.ptp(invariant) < 1e-6
    assert table["rt"].to_numpy() == pytest.approx(2.5 * table["S"] / 1000)
    assert table["incidence"][1:].to_numpy() == pytest.approx(-np.diff(table["S"]))


@pytest.mark.parametrize("method", ["rk4", "adaptive"])
def test_a_rate_can_be_a_function_of_time(method):
    start = {"susceptible": 1e14, "infectious": 1, "days": 10, "step": 0.1}
    table = br.simulate(
        "sir", beta=lambda t: 0.5 + 0.3 * math.cos(t), gamma=0.2, **start, method=method
    )
    assert table["I"][10] == pytest.approx(math.exp(3 + 0.3 * math.sin(10)), rel=1e-6)


def test_a_change_on_the_command_line_starts_on_its_day(cli):
    options = [f"--{name}={value}" for name, value in SMALL.items()]
    table = pd.read_csv(io.StringIO(cli("simulate", "sir", *options, "--change", "5:beta=0")[1]))
    assert table["S"][4] > table["S"][5] == pytest.approx(table["S"][100])
    assert table["I"][15] == pytest.approx(table["I"][5] * math.exp(-2))


@pytest.mark.parametrize("method", ["euler", "rk4", "stochastic"])
def test_a_step_that_is_too_large_is_refused_with_one_that_works(method):
    setting = SMALL | {"beta": 9, "method": method, "days": 10, "seed": 1}
    with pytest.raises(br.InputError, match="goes negative") as refusal:
        br.simulate("sir", **setting, step=1)
    advised = float(str(refusal.value).split("--step ")[1].rstrip("."))
    assert br.simulate("sir", **setting, step=advised).min(axis=None) >= 0


def test_stochastic_runs_die_out_as_a_branching_process_does():
    setting = {"beta": 1, "gamma": 0.3, "mu": 0.2, "population": 5000, "infectious": 1}
    how = {"method": "stochastic", "days": 60, "runs": 1500, "seed": 4}
    ends = br.simulate("sird", **setting, **how).xs(60, level="day")
    small = ends["S"] > 4800
    assert small.mean() == pytest.approx(1 / 2, abs=0.04)
    assert 1 - ends["S"][~small].mean() / 5000 == pytest.approx(0.7968, abs=0.005)
    assert ends["D"].sum() / (ends["D"] + ends["R"]).sum() == pytest.approx(0.4, abs=0.003)


def test_a_seed_repeats_a_stochastic_run():
    runs = [br.simulate("sir", **SMALL, method="stochastic", days=9, seed=s) for s in (1, 1, 2)]
    assert runs[0].equals(runs[1])
    assert not runs[0].equals(runs[2])


def test_the_boarding_school_from_its_final_size():
    found = br.analyse("sir", final_susceptible=19, gamma=1 / 2.1, susceptible=738, infectious=25)
    assert round(found.r0 / 763, 6) == 0.004919
    assert round(found.beta / 763, 6) == 0.002342
    assert round(found.peak_size, 1) == 297.6


@given(st.floats(0.1, 15), st.floats(0.02, 1), st.floats(1e-7, 0.2))
def test_the_peak_and_the_final_size_match_the_closed_forms(r0, gamma, share):
    people = 1e7
    found = br.analyse("sir", r0=r0, gamma=gamma, population=people, infectious=share * people)
    start, rho = people * (1 - share), people / r0
    left = -rho * special.lambertw(-start / rho * math.exp(-r0)).real
    peak = people - rho - rho * math.log(start / rho) if start > rho else share * people
    assert found.final_susceptible == pytest.approx(left, rel=1e-6)
    assert found.final_size == pytest.approx(people - left, rel=1e-5)
    assert found.peak_size == pytest.approx(peak, rel=1e-6)
    assert found.herd_immunity == pytest.approx(max(0, 1 - 1 / r0))


@pytest.mark.parametrize("kind", RATES)
def test_r0_of_each_kind(kind):
    found = br.analyse(kind, **SMALL, **RATES[kind])
    assert found.r0 == pytest.approx(2 if kind == "sird" else 2.5)
    assert found.r_effective == pytest.approx(0.99 * found.r0)


def test_beta_follows_from_a_known_r_effective():
    people = {"susceptible": 390, "infectious": 10, "recovered": 600}
    found = br.analyse("seir", r_effective=3.9, gamma=0.25, sigma=0.5, **people)
    assert (found.beta, found.r0) == pytest.approx((2.5, 10))
    assert (1 + found.growth_rate / 0.25) * (1 + found.growth_rate / 0.5) == pytest.approx(3.9)


def test_a_model_of_ones_own_from_a_file(cli, tmp_path):
    path = tmp_path / "silent.toml"
    path.write_text("""[compartments]
        "S -> E" = "beta*S*(I + k*A)/N"
        "E -> I" = "0.6*sigma*E"
        "E -> A" = "0.4*sigma*E"
        "I -> R" = "gamma*I"
        "A -> R" = "2*gamma*A"
    """)
    options = ["--beta=0.5", "--gamma=0.2", "--sigma=1", "--rate=k=0.5", "--initial=E=1"]
    found = json.loads(cli("analyse", path, *options, "--population=1e8", "--json")[1])
    r0 = 0.5 * (0.6 / 0.2 + 0.4 * 0.5 / 0.4)
    attack = optimize.brentq(lambda z: 1 - z - math.exp(-r0 * z), 0.01, 1)
    assert (found["r0"], found["final_size"] / 1e8) == pytest.approx((r0, attack), rel=1e-6)


def test_two_strains_have_the_r0_of_the_stronger():
    flows = {"S -> I": "beta*S*I/N", "S -> J": "3*beta*S*J/N", "I -> R": "gamma*I", "J -> R": "J"}
    assert br.analyse(flows, **SMALL).r0 == pytest.approx(2.5)
    assert br.analyse(flows, **SMALL | {"gamma": 1}).r0 == pytest.approx(1.5)


@pytest.mark.parametrize("beta", [0.1, 0.2, 0.5])
def test_sis_is_logistic(beta):
    found, table = (
        br.analyse("sis", **SMALL | {"beta": beta}),
        br.simulate("sis", **SMALL | {"beta": beta}),
    )
    assert found.logistic(table.index) == pytest.approx(table["I"].to_numpy(), rel=1e-7)
    assert found.logistic_capacity == pytest.approx(1000 * (1 - 0.2 / beta))
    expected = {0.1: ["stable"], 0.2: ["neutral"], 0.5: ["unstable", "stable"]}
    assert list(found.equilibria["stability"]) == expected[beta]


def test_sirs_spirals_into_its_endemic_state():
    endemic = br.analyse("sirs", **SMALL, omega=0.02).equilibria.loc["endemic"]
    level = 600 * 0.02 / 0.22
    assert endemic[["S", "I"]].tolist() == pytest.approx([400, level])
    force = 0.5 * level / 1000
    root = np.roots([1, force + 0.02, force * 0.22])[0]
    assert (endemic["eigenvalue"], endemic["period"]) == pytest.approx(
        (root.real, 2 * math.pi / abs(root.imag))
    )


@pytest.mark.parametrize(("people", "r0"), [(30, 0.2), (30, 0.12488), (1e6, 0.01), (30, 0.12)])
def test_saturating_treatment_has_the_endemic_states_of_its_quadratic(people, r0):
    found = br.analyse("sis-saturating", r0=r0, gamma=2, population=people, infectious=1)
    roots = np.roots([-1, people - 1, people - people / r0])
    expected = sorted(roots) if np.isrealobj(roots) else []
    assert list(found.equilibria["I"][1:]) == pytest.approx(expected, rel=1e-7)
    assert found.critical_r0 == pytest.approx(4 * people / (people + 1) ** 2)
    assert found.threshold == (pytest.approx(expected[0]) if expected else None)


def test_the_threshold_parts_extinction_from_the_upper_state():
    setting = {"beta": 0.2, "gamma": 1, "population": 30, "days": 400}
    ends = [br.simulate("sis-saturating", **setting, infectious=x)["I"][400] for x in (4.9, 5.1)]
    assert ends == pytest.approx([0, 24], abs=1e-6)


@pytest.mark.parametrize("kind", ["sir", "sirs", "sis-saturating"])
def test_the_figure_marks_each_equilibrium(kind):
    found = br.analyse(kind, **SMALL, **RATES[kind])
    marks = [x for x in found.plot().axes[0].lines if x.get_marker() == "o"]
    across = found.equilibria["I" if kind == "sis-saturating" else "S"]
    assert [x.get_xdata()[0] for x in marks] == pytest.approx(list(across))


@pytest.mark.parametrize(
    "rate",
    ["open('x', 'w')", "I.real", "I[0]", "9**9**9*I", "I if S else 0", "'I'", "I/0", "I +", ""],
)
def test_a_rate_is_arithmetic_and_nothing_else(rate):
    with pytest.raises(br.InputError, match="Cannot use the rate"):
        sir.Compartments(flows={"S -> I": "beta*S*I/N", "I -> R": rate})


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ({"S to I": "beta*S*I/N"}, "is not a flow"),
        ({"S -> I": "b*S*I/N"}, "must be an infection"),
        ({"S -> I": "beta**2*S*I/N"}, "proportional to beta"),
        ({"S -> I": "beta*S*I/N", "I -> R": "gamma"}, "stop when I is empty"),
        ({"S -> I": "beta*S"}, "in proportion to some infectious"),
        ({"I -> R": "gamma*I", "S -> I": "beta*S*I/N"}, "comes first"),
    ],
)
def test_flows_that_make_no_epidemic_are_refused(flows, message):
    with pytest.raises(br.InputError, match=message):
        sir.Compartments(flows=flows)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate seirr", "Did you mean 'seir'"),
        ("simulate covid19", "no `compartments`"),
        ("simulate seir", "Give --sigma"),
        ("simulate sir --mu 0.1", "no rate of this model called 'mu'"),
        ("simulate sird --mu -1", "mu must be between"),
        ("simulate sird --mu nan", "mu must be between"),
        ("simulate sir --exposed 3", "no compartment 'E'"),
        ("simulate sir --population 5", "add up to the population"),
        ("simulate sir --step 0", "step must be"),
        ("simulate sir --days 0", "days must be"),
        ("simulate sir --runs 3", "Only --method stochastic"),
        ("simulate sir --change beta=1", "as in 30:beta=0.2"),
        ("analyse sir --r0 2", "Give one of"),
        ("analyse seir --sigma 0", "Nobody leaves E"),
    ],
)
def test_bad_options_give_one_message(cli, command, message):
    status, out, error = cli(*command.split(), *(f"--{k}={v}" for k, v in SMALL.items()))
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_simulating_and_analysing_do_not_load_the_samplers():
    code = f"""import sys, bayes_rt as br
br.simulate("sir", **{SMALL}), br.analyse("sir", **{SMALL})
assert not {{"pymc", "pytensor", "numba"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)


VITAL = {
    "-> S": "mu*N",
    "S -> I": "beta*S*I/N",
    "I -> R": "gamma*I",
    **{f"{state} ->": f"mu*{state}" for state in "SIR"},
}


def test_births_and_deaths_give_the_textbook_endemic_state():
    given = {"beta": 0.6, "gamma": 0.2, "mu": 0.01, "population": 1e5, "infectious": 100}
    found = br.analyse(VITAL, **given)
    endemic = {"S": 1e5 * 0.21 / 0.6, "I": 1e5 * 0.01 * (0.6 / 0.21 - 1) / 0.6}
    assert found.r0 == pytest.approx(0.6 / 0.21)
    assert dict(found.equilibria.loc["endemic", ["S", "I"]]) == pytest.approx(endemic)
    assert dict(br.simulate(VITAL, **given, days=3000).iloc[-1][["S", "I"]]) == pytest.approx(
        endemic, rel=1e-3
    )
    by_chance = br.simulate(VITAL, **given, days=50, method="stochastic", seed=1)
    assert 0 < abs(by_chance.iloc[-1][["S", "I", "R"]].sum() - 1e5) < 1500
    with pytest.raises(br.InputError, match="births that make up for deaths"):
        br.analyse(VITAL | {"-> S": "2*mu*N"}, **given)
