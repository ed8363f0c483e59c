"""Benchmarks of the compartmental fits. Run `python benchmarks/compartments.py --help`."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate

import bayes_rt as br
from bayes_rt import Prior

DATA = Path(__file__).parent.parent.parent / "shared" / "data"
SCHOOL = DATA / "outbreaks" / "influenza_england_1978_school.csv"
ITALY = DATA / "italy" / "dpc-covid19-ita-andamento-nazionale.csv"
POPULATION = 100_000
PLACES = ["Hubei", "Italy", "Vietnam"]
# Truths are drawn from the priors that are fitted, so exact intervals cover 90% of them.
PRIORS = {
    "r0": Prior(distribution="lognormal", between=(1.5, 4)),
    "infectious_period": Prior(distribution="lognormal", between=(3, 8)),
    "overdispersion": Prior(distribution="lognormal", between=(0.1, 0.4)),
}
EXTRA = {
    "sir": {},
    "seir": {"latent_period": Prior(distribution="lognormal", between=(2, 5))},
    "sird": {"fatality": Prior(distribution="beta", between=(0.01, 0.1))},
}
SEEDS = Prior(distribution="lognormal", between=(5, 50))


def outbreak(kind, rng, chance):
    """Return true rates and noisy counts. SciPy solves equations that are written out here."""
    drawn = {k: float(v.quantile(rng.random())) for k, v in (PRIORS | EXTRA[kind]).items()}
    leaving, dying = 1 / drawn["infectious_period"], drawn.get("fatality", 0)
    truth = {"beta": drawn["r0"] * leaving, "gamma": (1 - dying) * leaving}
    truth |= {"mu": dying * leaving} if kind == "sird" else {}
    truth |= {"sigma": 1 / drawn["latent_period"]} if kind == "seir" else {}
    exposed, infectious = SEEDS.quantile(rng.random(2)) * [kind == "seir", 1]
    days = int(rng.integers(20, 81))

    def slope(_, y):
        infections = truth["beta"] * y[0] * y[2] / POPULATION
        onsets = truth["sigma"] * y[1] if kind == "seir" else infections
        return [-infections, infections - onsets, onsets - leaving * y[2], onsets, leaving * y[2]]

    start = [POPULATION - exposed - infectious, exposed, infectious, 0, 0]
    solved = integrate.solve_ivp(slope, (0, days), start, t_eval=range(days + 1), rtol=1e-9)
    cases, left = np.maximum(np.diff(solved.y[3:]), 0)
    if chance:
        people = {"population": POPULATION, "infectious": round(infectious), "days": days}
        how = {"method": "stochastic", "step": 0.05, "seed": int(rng.integers(2**31))}
        cases = br.simulate("sir", **truth, **people, **how, details=True)["incidence"][1:]

    def noisy(mean, overdispersion):
        return rng.poisson(mean * rng.gamma(overdispersion**-2, overdispersion**2, days))

    series = {"cases": noisy(np.asarray(cases), drawn["overdispersion"])}
    if kind == "sird":
        series["deaths"] = noisy(dying * left, PRIORS["overdispersion"].quantile(rng.random()))
    return truth | {"r0": drawn["r0"]}, series


def coverage(kinds, runs, chance):
    """How often 90% intervals hold the truth, in outbreaks seen for 20 to 80 days."""
    for kind in kinds:
        rows = []
        for seed in range(runs):
            truth, series = outbreak(kind, np.random.default_rng([seed, *kind.encode()]), chance)
            try:
                fit = br.fit(
                    kind,
                    **series,
                    population=POPULATION,
                    priors=PRIORS | EXTRA[kind],
                    initial=dict.fromkeys("EI" if kind == "seir" else "I", SEEDS),
                    reporting="as-given",
                    chance=chance,
                    horizon=0,
                    weighted_draws=0,
                    chains=2,
                    draws=750,
                    cores=1,
                    seed=seed,
                )
            except br.NotEstimableError:
                continue
            table = fit.parameters()
            row = {name: table["q05"][name] < x < table["q95"][name] for name, x in truth.items()}
            rows.append(row | {"converged": fit.converged, "poor_fit": bool(fit.about["misfits"])})
        shares = pd.DataFrame(rows).mean()
        print(kind, f"{len(rows)} fits:", *(f"{k} {v:.1%}" for k, v in shares.items()), flush=True)


def school():
    """The boarding-school posterior by both samplers."""
    for sampler in ("nuts", "metropolis"):
        fit = br.fit("boarding-school", SCHOOL, count="in_bed", sampler=sampler, cores=1, seed=1)
        found = fit.diagnostics
        print(fit.parameters().loc[["beta", "gamma", "r0"], ["mean", "sd"]].round(3))
        print(f"{sampler}: ESS {found.min_ess:.0f} in {found.sampling_cpu_seconds:.2f} CPU s,")
        print(f"{found.min_ess / found.sampling_cpu_seconds:.0f} a second;", fit.weighted_r0)


def pymc_ode(draws):
    """The same model on PyMC's own solver, started at the mode. Compiling is not timed."""
    import arviz as az
    import pymc as pm

    def slope(y, _, rates):
        infections = rates[0] * y[0] * y[1] / 763
        return [-infections, infections - rates[1] * y[1]]

    solver = pm.ode.DifferentialEquation(slope, np.arange(1, 15), n_states=2, n_theta=2, t0=0)
    clock = []
    with pm.Model():
        beta = pm.TruncatedNormal("beta", 2, 1, lower=0, initval=1.73)
        gamma = pm.TruncatedNormal("gamma", 0.4, 0.5, lower=0, initval=0.54)
        pm.Deterministic("r0", beta / gamma)
        spread = pm.Exponential("inverse_phi", 5, initval=0.12)
        curve = solver(y0=[762, 1], theta=[beta, gamma])[:, 1]
        pm.NegativeBinomial("cases", curve, 1 / spread, observed=pd.read_csv(SCHOOL)["in_bed"])
        trace = pm.sample(
            draws,
            tune=draws,
            chains=1,
            init="adapt_diag",
            nuts_sampler="pymc",
            random_seed=1,
            progressbar=False,
            callback=lambda **_: clock.append(time.process_time()),
        )
    names = ["beta", "gamma", "r0"]
    ess = min(float(az.ess(trace, var_names=names)[name]) for name in names)
    whole, kept = clock[-1] - clock[0], clock[-1] - clock[-draws]
    print({name: round(float(trace["posterior"][name].mean()), 3) for name in names})
    print(f"ESS {ess:.0f} in {whole:.0f} CPU s: {ess / whole:.2f} a second,")
    print(f"or {ess / kept:.2f} with its warm-up left out")


def real(places, recoveries):
    """Hubei, Italy and Vietnam."""
    hubei = br.load_jhu("China", "Hubei", folder=DATA / "jhu", end="2020-03-31")
    vietnam = br.load_jhu("Vietnam", folder=DATA / "jhu", start="2021-04-27", end="2021-10-31")
    slow = {"r0": Prior(between=(1.5, 10)), "infectious_period": Prior(between=(5, 30))}
    italy = {
        "cases": ITALY,
        "count": "totale_casi",
        "deaths": "deceduti",
        "recoveries": "dimessi_guariti" if recoveries else None,
        "cumulative": True,
        "end": "2020-05-31",
        "population": 60.4e6,
    }
    unused = {} if recoveries else {"recoveries": None}
    tasks = {
        "Hubei": {"kind": "sird", "priors": slow} | vars(hubei) | unused,
        "Italy": {"kind": "sird", "priors": slow} | italy,
        "Vietnam": {
            "kind": "sir",
            "cases": vietnam.cases,
            "population": vietnam.population,
            "priors": {"infectious_period": Prior(between=(4, 8))},
        },
    }
    for name in places:
        tasks[name]["priors"] |= {"chance_size": 2}
        fit = br.fit(**tasks[name], rt="random-walk", cores=1, seed=1)
        rt = fit.summary()["median"]
        print(
            name,
            fit.diagnostics,
            fit.answer(),
            fit.parameters()[["median", "q05", "q95"]],
            sep="\n",
        )
        print("R_e first falls below 1 on", rt.index[(rt < 1) & (rt.shift() > 1)][0], flush=True)


def shown(fit, began):
    found = fit.diagnostics
    return (
        f"{'converged' if fit.converged else 'FAILED'} in {time.process_time() - began:.0f} CPU s, "
        f"{found.attempts} attempts, R-hat {found.max_rhat:.3f}, ESS {found.min_ess:.0f}, "
        f"{found.divergences} divergences"
    )


def textbook():
    """SIR with a random walk, and no other choice, on three first waves."""
    hubei = br.load_jhu("China", "Hubei", folder=DATA / "jhu", end="2020-03-31")
    italy = br.read_cases(ITALY, count="nuovi_positivi", end="2020-07-23")
    vietnam = br.read_cases(
        DATA / "vietnam" / "vietnam_2020_linelist.csv",
        imported="Case_cat=Imported case",
        month_first=True,
    )
    places = {"Italy": (italy, 60e6), "Hubei": (hubei.cases, 59e6), "Vietnam": (vietnam, 97e6)}
    for name, (cases, people) in places.items():
        for seed in (1, 2, 3):
            began = time.process_time()
            fit = br.fit("sir", cases, population=people, rt="random-walk", cores=1, seed=seed)
            print(name, shown(fit, began), flush=True)


def countries(skipped):
    """The same on each JHU country's 150 days from its first case, in a random order."""
    table = pd.read_csv(DATA / "jhu" / "time_series_covid19_confirmed_global.csv")
    converged = []
    for name in np.random.default_rng(0).permutation(table["Country/Region"].unique())[skipped:]:
        try:
            place = br.load_jhu(str(name), folder=DATA / "jhu")
            first = int(np.argmax(place.cases.counts > 0))
            cases, began = place.cases.cut(first, first + 150), time.process_time()
            fit = br.fit(
                "sir", cases, population=place.population, rt="random-walk", cores=1, seed=1
            )
        except br.InputError as error:
            print(name, "is refused:", error, flush=True)
            continue
        converged.append(fit.converged)
        print(name, shown(fit, began), flush=True)
    print(f"{sum(converged)} of {len(converged)} converge.")


def course_coverage(runs):
    """How often beta(t)'s 90% interval holds the truth, in outbreaks of whole people."""
    rows = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        gamma, day = 1 / PRIORS["infectious_period"].quantile(rng.random()), np.arange(80)
        turn, low = rng.uniform(25, 45), rng.uniform(0.6, 1.1)
        beta = gamma * (low + (rng.uniform(1.5, 2.2) - low) / (1 + np.exp((day - turn) / 4)))
        people = {"population": POPULATION, "infectious": 20, "days": 80, "seed": seed}
        how = {"method": "stochastic", "step": 0.05, "details": True}
        cases = br.simulate("sir", beta=dict(enumerate(beta)), gamma=gamma, **people, **how)
        counts = rng.poisson(cases["incidence"][1:].to_numpy() * rng.gamma(25, 1 / 25, 80))
        priors = {"infectious_period": PRIORS["infectious_period"]}
        fit = br.fit(
            "sir", counts, population=POPULATION, priors=priors, rt="random-walk", cores=1, seed=1
        )
        table = fit.rates().loc["beta"]
        truth = beta[table.index - 1]
        rows.append([np.mean((table["q05"] < truth) & (truth < table["q95"])), fit.converged])
    print("coverage {:.1%}, converged {:.1%}".format(*np.mean(rows, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "study",
        choices=["coverage", "course", "school", "pymc-ode", "real", "textbook", "countries"],
    )
    parser.add_argument("--kinds", nargs="+", default=list(EXTRA), choices=list(EXTRA))
    parser.add_argument("--runs", type=int, default=200, help="outbreaks of each kind")
    parser.add_argument("--chance", action="store_true", help="SIR outbreaks that spread at random")
    parser.add_argument(
        "--draws", type=int, default=100, help="for pymc-ode, after as many to tune"
    )
    parser.add_argument("--places", nargs="+", default=PLACES, choices=PLACES)
    parser.add_argument("--recoveries", action="store_true", help="fit recoveries too, in SIRD")
    parser.add_argument("--skip", type=int, default=0, help="countries that an earlier run did")
    given = parser.parse_args()
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    {
        "coverage": lambda: coverage(
            ["sir"] if given.chance else given.kinds, given.runs, given.chance
        ),
        "course": lambda: course_coverage(given.runs),
        "textbook": textbook,
        "countries": lambda: countries(given.skip),
        "school": school,
        "pymc-ode": lambda: pymc_ode(given.draws),
        "real": lambda: real(given.places, given.recoveries),
    }[given.study]()
