"""What a release offers: its names, arguments and flags, its output, and the files that it stores.

The tests hold the package to the records in fixtures/release-0.1 (commit 187c358),
release-0.2 (commit a96919a) and release-0.3. A record is made once, when its release is, and never
again:

    PYTHONPATH=<a checkout of the release> python tests/release.py tests/fixtures/release-0.2
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
import typing
from pathlib import Path

import pandas as pd
import pydantic
import xarray as xr

import bayes_rt as br
from bayes_rt.cli.main import app, run
from bayes_rt.data.options import ReadOptions

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("release-*"))

_SAMPLE = "--seed 1 --draws 500"
_RATES = "--beta 0.4 --gamma 0.25 --susceptible 9000 --infectious 20"
REGIONS = f"regions.csv --region place --count cases --model covid19 --workers 1 {_SAMPLE}"
SIGNALS = (
    "--signal cases --out-of cases=tests --signal admissions --signal wastewater --flow flow "
    "--model covid19"
)
STORED_RUN = "--days 14 --horizon 7 --side-table places.csv"
# Their tests already pay for these fits, and check the output with `assert_output_kept`.
SLOW = {
    "validate": "validate --seed 1 --out out",
    "compare": f"compare cases.csv --model covid19 --rt adaptive --rt constant {_SAMPLE} --out out",
    "fit": "fit sird both.csv --count cases --deaths died --population 1e6 --rt random-walk "
    f"--beta-factor 0.5 {_SAMPLE} --out out",
    "monitor": f"monitor {REGIONS} --out out",
    "backtest": f"backtest {REGIONS} --origins 1 --horizon 7 --out out",
}
# These read what a release stored, so they are run on the files of each.
OF_STORED = {
    "outcome": "outcome renewal.nc --kind deaths --fraction 0.02 --delay 14",
    "case-r of a fit": "case-r renewal.nc",
    "travel": "travel monitor A B",
    "what-if": "what-if renewal.nc --reduce 0.2..0.4 --horizon 14 --seed 1 --out out",
}
QUICK = {
    "estimate": f"estimate weekly.csv --model covid19 --level 0.8 {_SAMPLE} --out out",
    "estimate, with changes": "estimate cases.csv --model covid19 --rt piecewise:dates=2024-01-20 "
    f"--reporting-delay gamma:mean=2,sd=1 {_SAMPLE} --out out",
    "estimate signals": f"estimate signals.csv {SIGNALS} --holidays DE {_SAMPLE} --out out",
    "estimate variants": "estimate signals.csv --model covid19 --count cases --variant old "
    f"--variant new {_SAMPLE} --out out",
    "estimate --pool": "estimate regions.csv --region place --count cases --model covid19 --pool "
    f"{_SAMPLE} --out out",
    "monitor --pool": f"monitor {REGIONS} --pool --out out",
    "monitor a job": f"monitor job.toml --workers 1 {_SAMPLE} --out out",
    "forecast": "forecast regions.csv --region place --count cases --horizon 14 --target cases "
    "--workers 1 --out out",
    "backtest --ensemble": f"backtest {REGIONS} --ensemble --origins 1 --horizon 7 --out out",
    "offspring": "offspring offspring.csv --json --out out",
    "read": "read regions.csv --region place --count cases",
    "cori": "cori cases.csv --model covid19 --level 0.8",
    "cori --predict": "cori cases.csv --model covid19 --predict",
    "case-r": "case-r cases.csv --model covid19 --seed 1",
    "ratio": "ratio cases.csv",
    "generations": "generations cases.csv --model covid19",
    "convert": "convert --r 2 --model covid19",
    "simulate": f"simulate seir {_RATES} --sigma 0.5 --days 9 --details",
    "simulate --errors": f"simulate sir {_RATES} --days 9 --errors",
    "simulate by chance": f"simulate sir {_RATES} --days 9 --method stochastic --runs 3 --seed 1",
    "analyse": f"analyse sir {_RATES} --json",
    "analyse sis": f"analyse sis {_RATES} --json",
    "cluster": "cluster --r0 3 --interval 4 --seed 1 --json --out out",
    "trace": "trace --r0 2 --runs 60 --max-cases 300 --seed 1 --json --out out",
    "trace --sweep": "trace --r0 2 --sweep traced=0,1 --runs 60 --max-cases 300 --seed 1 --out out",
}
# Under these keys lie a run's own settings, and names that the user chose.
_FREE_KEYS = {"assumptions", "inputs", "model", "models", "parameters", "versions"}
_VARIABLES = {"rt", "infections", "cases", "expected_cases", "counts", "flag"}


def interface():
    """Return the facts that a program can rely on, for each public thing."""
    found = {"presets": [line.split()[0] for line in br.models().splitlines()]}
    found["**options"] = [fact for fact in arguments(ReadOptions) if "@" not in fact]
    for name in br.__all__:
        _describe(name, getattr(br, name), found)
    for command in (name for name in app if not name.startswith("-")):
        found[f"bayes-rt {command}"] = facts = []
        for each in app[command].assemble_argument_collection(
            default_parameter=app.default_parameter
        ):
            if each.show:
                flags = [name for name in each.names if name.startswith("-")]
                facts += flags + _facts(each.name, each.index, each.field_info.default)
    return {name: list(dict.fromkeys(facts)) for name, facts in found.items()}


def _describe(name, value, found):
    if name in found:
        return
    found[name] = facts = []
    if inspect.ismodule(value):
        for member in value.__all__:
            _describe(f"{name}.{member}", getattr(value, member), found)
    elif inspect.isclass(value):
        _describe_class(name, value, found)
    elif isinstance(value, property) or hasattr(value, "attrname"):
        _describe_returned(getattr(value, "fget", None) or value.func, found)
    elif inspect.isfunction(value):
        facts += arguments(value)
        _describe_returned(value, found)


def _describe_class(name, cls, found):
    own = [each for each in cls.__mro__ if each.__module__.startswith("bayes_rt")]
    if issubclass(cls, BaseException):
        found[name] += [f"is:{base.__name__}" for base in cls.__mro__]
    elif issubclass(cls, pydantic.BaseModel):
        for key, field in cls.model_fields.items():
            found[name] += _facts(
                key, None, inspect._empty if field.is_required() else field.default
            )
    elif hasattr(br, name):
        found[name] += arguments(cls)
    if dataclasses.is_dataclass(cls):
        found[name] += [x.name for x in dataclasses.fields(cls) if not x.name.startswith("_")]
    for member in sorted({member for each in own for member in vars(each)}):
        if not member.startswith(("_", "model_")) and hasattr(cls, member):
            _describe(f"{name}.{member}", getattr(cls, member), found)


def _describe_returned(function, found):
    """What a public function returns is public too, though its class has no public name."""
    returned = inspect.signature(function).return_annotation
    for cls in typing.get_args(returned) or [returned]:
        if inspect.isclass(cls) and cls.__module__.startswith("bayes_rt"):
            is_named = any(cls.__name__ in each.__all__ for each in (br, br.rt, br.sir))
            if not is_named:
                _describe(cls.__name__, cls, found)


def arguments(function):
    facts = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            facts.append(each.kind.name.lower())
        else:
            facts += _facts(
                each.name, None if each.kind == each.KEYWORD_ONLY else place, each.default
            )
    return facts


def _facts(name, place, default):
    """An argument exists, may have a position, and has a default or is required."""
    facts = [name] + [f"{name}@{place}"] * (place is not None)
    if default is inspect._empty:
        return [*facts, f"{name}!"]
    is_plain = default is None or isinstance(default, str | int | float | tuple | Path)
    shown = repr(str(default) if isinstance(default, Path) else default)
    return [*facts, f"{name}={shown if is_plain else type(default).__name__}"]


def broken(released, now):
    """Return each fact that has gone, and each argument that has become required."""
    found = [f"{name} has gone" for name in released if name not in now]
    for name in released.keys() & now.keys():
        before, after = set(released[name]), set(now[name])
        found += [f"{name} lacks {fact}" for fact in before - after if not fact.endswith("!")]
        found += [f"{name} requires {fact}" for fact in after - before if fact.endswith("!")]
    return sorted(found)


def write_inputs():
    """Write the small files that the commands read, in the working folder."""
    days = pd.date_range("2024-01-01", periods=49, name="date")
    cases = pd.Series(
        [round(80 * 1.03**day) + 9 * (day % 3) for day in range(49)], days, name="cases"
    )
    cases.to_csv("cases.csv")
    cases.resample("W").sum().to_csv("weekly.csv")
    cases.to_frame().assign(died=cases // 20).to_csv("both.csv")
    pd.concat({"A": cases, "B": cases * 2}, names=["place"]).to_csv("regions.csv")
    cases.to_frame().assign(
        tests=cases * 4 + 900,
        admissions=cases // 9,
        wastewater=(cases * 37.5).iloc[::2],
        flow=1000 + cases % 7,
        old=40 - cases // 10,
        new=cases // 10,
    ).to_csv("signals.csv")
    Path("job.toml").write_text(
        'format = 1\ntitle = "Weekly"\nside_table = "places.csv"\ndays = 28\n[diseases.A]\n'
        'file = "regions.csv"\nmodel = "covid19"\nregion = "place"\ncount = "cases"\n'
    )
    Path("offspring.csv").write_text("offspring,cases\n0,30\n1,8\n2,4\n3,2\n9,1\n")
    Path("places.csv").write_text(
        "region,icu_capacity,population,coverage\nA,900,1e6,80\nB,90,1e6,50\n"
    )


def output_of(command):
    """Run a command in the working folder; return what its files and printed data hold."""
    shutil.rmtree("out", ignore_errors=True)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run(command.split()) in (0, 3), command
    found, text = contents(Path("out")), printed.getvalue()
    if text.startswith("{"):
        found["printed"] = _keys(json.loads(text))
    elif re.match(r"\w+(,\w+)+\n", text):
        found["printed"] = text.partition("\n")[0].split(",")
    return found


def contents(folder):
    """Return the columns, keys or variables of each file. All regions' folders count as one."""
    found = {}
    for path in sorted(folder.rglob("*.*")):
        if path.is_dir():
            continue
        facts = found.setdefault("*/" * (path.parent != folder) + path.name, [])
        if path.suffix == ".csv":
            facts += list(pd.read_csv(path))
        elif path.name == "published.json":
            # Below its top, the keys are a run's own dates and settings.
            facts += json.loads(path.read_text("utf-8"))
        elif path.suffix == ".json":
            # Only a run that failed to converge has a warning.
            facts += [x for x in _keys(json.loads(path.read_text("utf-8"))) if x != "warning"]
        elif path.suffix == ".nc":
            with xr.open_datatree(path, engine="h5netcdf") as tree:
                for name, group in tree.children.items():
                    facts += [
                        name,
                        *(f"{name}.{x}" for x in sorted(_VARIABLES & {*group.data_vars})),
                    ]
    return {name: list(dict.fromkeys(facts)) for name, facts in found.items()}


def _keys(data, prefix=""):
    if isinstance(data, list):
        return _keys(data[0], prefix) if data else []
    keys = []
    for key, value in data.items() if isinstance(data, dict) else ():
        keys += [prefix + key, *([] if key in _FREE_KEYS else _keys(value, f"{prefix}{key}."))]
    return keys


def recorded(release, name):
    """Return one part of the record of a release."""
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def lost_output(command, found):
    """Return what the command wrote in any release, and is not among what was found."""
    records = [recorded(release, "output") for release in RELEASES]
    before = [record[command] for record in records if command in record]
    assert before, f"No release has a record of {command}."
    return [lost for each in before for lost in broken(each, found)]


def assert_output_kept(command, folder):
    assert not (lost := lost_output(command, contents(folder))), lost


def _store(folder):
    """Write a small file of each stored format, and what the release read from it."""
    few = {"seed": 1, "chains": 2, "draws": 10}
    both = pd.read_csv("both.csv", index_col="date", parse_dates=True)[:10]
    # A fit of a file would store that file's whole path.
    signals, regions = pd.read_csv("signals.csv"), pd.read_csv("regions.csv")
    late = "gamma:mean=2,sd=1"
    short = {"model": "covid19", "end": "2024-01-14", "horizon": 3, **few}
    fits = {
        "renewal": br.estimate(both["cases"], "covid19", reporting_delay=late, horizon=3, **few),
        "compartmental": br.fit(
            "sird", both["cases"], deaths=both["died"], population=1e6, rt="random-walk",
            horizon=3, **few,
        ),
        "signals": br.estimate(
            signals, signal=["cases", "admissions", "wastewater"], out_of="cases=tests",
            flow="flow", holidays="2024-01-08", **short,
        ),
        "variants": br.estimate(signals, count="cases", variant=["old", "new"], **short),
        "pooled": br.estimate(regions, region="place", count="cases", pool=True, **short),
    }  # fmt: skip
    read = {}
    for name, fit in fits.items():
        fit.save(folder / f"{name}.nc")
        read[f"{name}.nc"] = medians(br.load(folder / f"{name}.nc"))
    for name, opens in (
        ("covid19", br.renewal_model),
        ("rsv", br.renewal_model),
        ("boarding-school", br.sir.compartmental_model),
    ):
        source = Path(br.__file__).parents[1] / f"models/{name}.toml"
        read[source.name] = opens(shutil.copy(source, folder)).to_dict()
    with (folder / "rules.toml").open("w") as file, contextlib.redirect_stdout(file):
        run(["rules"])
    run(f"monitor {REGIONS} {STORED_RUN} --out kept".split())
    shutil.copytree("kept", folder / "monitor", ignore=shutil.ignore_patterns("*.html"))
    return read


def medians(fit):
    """Return the medians of the tables that the fit has."""
    found = {}
    for name in ("summary", "forecast", "parameters", "infections", "advantage", "shared"):
        with contextlib.suppress(AttributeError, br.InputError):
            found[name] = getattr(fit, name)()["median"].tolist()
    return found


def _record(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_inputs()
        record = {"interface": interface(), "read": _store(folder)}
        shutil.copytree(folder, ".", dirs_exist_ok=True)
        commands = QUICK | OF_STORED | SLOW
        record["output"] = {name: output_of(each) for name, each in commands.items()}
    for name, content in record.items():
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _record(Path(sys.argv[1]).absolute())
