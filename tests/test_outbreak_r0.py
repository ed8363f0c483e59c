import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_rt as br
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.outbreak.reproduction import as_reproduction
from bayes_rt.results.stored import StoredFit, cases_dataset, make_tree

LEVELS = np.array([0.05, 0.5, 0.95])


def fit_of(rhat=1.0, r0=None, dated=True):
    """A fit whose R_t on its nth day is n, give or take 0.1."""
    counts = pd.Series(20, pd.date_range("2024-03-01", periods=5))
    cases = br.read_cases(counts if dated else counts.to_numpy())
    noise = np.linspace(-0.1, 0.1, 200).reshape(2, 100)
    rt = ("chain", "draw", "date"), noise[..., None] + np.arange(1, 6)
    posterior = xr.Dataset({"rt": rt}, {"date": cases.dates})
    if r0:
        posterior["r0"] = ("chain", "draw"), r0 + noise
    data = cases_dataset(cases).assign(flag=("date", ["early", "", "", "not_estimable", "partial"]))
    diagnostics = Diagnostics("nuts", 0, rhat, 900, 900, 900, (0.9,))
    groups = {"posterior": posterior, "constant_data": data}
    return StoredFit(make_tree("renewal", groups, cases, Sampling.of(), diagnostics, notes=[]))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("2.5", [2.5] * 3),
        (np.int64(2), [2] * 3),
        ("gamma:mean=2.5,sd=0.5", stats.gamma.ppf(LEVELS, 25, scale=0.1)),
        ("lognormal:between=1+4", [1, 2, 4]),
        (br.Prior(between=(1, 4)), [1, 2, 4]),
        (np.linspace(0, 2, 100_001), [0.1, 1, 1.9]),
    ],
)
def test_forms(given, expected):
    assert as_reproduction(given).quantile(LEVELS) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        -1,
        "nan",
        101,
        "high",
        "2,5",
        "gamma:mean=2",
        "normal:mean=2,sd=1",
        "x:mean=2,sd=1",
        [1, np.nan],
        True,
    ],
)
def test_bad_forms_are_named(given):
    with pytest.raises(br.InputError, match="r0"):
        as_reproduction(given)


def test_a_renewal_fit_gives_its_first_unflagged_day():
    found = as_reproduction(fit_of())
    assert found.quantile(LEVELS) == pytest.approx([1.91, 2, 2.09], abs=0.002)
    assert "2024-03-02" in found.describe()


def test_a_date_picks_the_day():
    late = as_reproduction(fit_of(), "2024-03-05")
    assert late.median == pytest.approx(5)
    assert "partial" in late.notes[1]
    assert as_reproduction(fit_of(dated=False), "3").median == pytest.approx(3)


@pytest.mark.parametrize("date", ["2024-03-04", "2025-01-01", "soon"])
def test_a_day_with_no_estimate_is_refused(date):
    with pytest.raises(br.InputError, match="date"):
        as_reproduction(fit_of(), date)


def test_a_fits_own_r0_comes_first():
    assert as_reproduction(fit_of(r0=7)).median == pytest.approx(7)
    for given in (fit_of(r0=7), 2):
        with pytest.raises(br.InputError, match="date"):
            as_reproduction(given, "2024-03-02")


@pytest.mark.parametrize(
    "command", ["cluster --interval 4", "trace --runs 50", "trace --runs 50 --sweep traced=1"]
)
def test_a_failed_fit_is_said_first(cli, tmp_path, command):
    with pytest.warns(br.ConvergenceWarning):
        fit_of(rhat=1.3).save(tmp_path / "fit.nc")
    arguments = (*command.split(), "--r0", tmp_path / "fit.nc", "--seed", 1)
    status, out, err = cli(*arguments)
    assert status == 3
    assert "NOT CONVERGED" in err
    assert out.startswith("NOT CONVERGED") or out.endswith(",not_converged\n")
    assert json.loads(cli(*arguments, "--json")[1])["converged"] is False
