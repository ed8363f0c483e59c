"""Whatever form a series is written in, it comes back, or is refused; never as another series."""

import io
import re

import pandas as pd
import pytest
from forms import Form, advice, outcomes, random_form, read, reported, with_more

import bayes_rt as br


def followed(form, message):
    """Return the series of a question's commands that are true, each checked against its line."""
    shown, found = re.findall(r"to (?:day )?([\d-]+), ending (.*)\.$", message, re.M), []
    for more, (end, values) in zip(advice(message), shown, strict=bool(shown)):
        cases = read(form.content, **with_more(form.options, more))
        last = [float(each.replace(",", "")) for each in values.split("; ")]
        assert list(cases.totals()[-4:]) == pytest.approx(last, rel=1e-5)
        assert str(cases.dates[cases.days > 0][-1]).startswith(end)
        found += [] if form.untrue & set(more) else [cases]
    return found


@pytest.mark.parametrize(
    "seeds", [range(80), pytest.param(range(80, 300), marks=pytest.mark.slow)], ids=["few", "more"]
)
def test_a_random_form_gives_its_series_and_each_command_the_one_that_it_showed(seeds):
    asked = 0
    for seed in seeds:
        form = random_form(seed)
        try:
            found = [read(form.content, **form.options)]
        except br.InputError as error:
            found, asked = followed(form, str(error)), asked + 1
        assert found and reported(found[0]).to_dict() == form.truth.to_dict(), seed
    assert asked > len(seeds) / 4


def test_agencies_files_are_read_with_the_options_of_one_message(shared):
    chosen = {"12a": {"where": ["Krankheit=Influenza"]}, "16": {"where": ["column 1=総数"]}}
    paths = [x for x in (shared / "cases/files").iterdir() if "expected" not in x.name]
    assert len(paths) > 20
    for path in paths:
        truth = pd.read_csv(path.with_suffix(".expected.csv"), index_col="date", parse_dates=True)
        found = list(outcomes(Form(path.read_bytes(), truth["cases"])))
        assert found and all(asked <= 1 for _, asked in found), path.name
        for cases, _ in found:
            warned = [each for x in cases.notes if x.startswith("Warning") for each in advice(x)]
            if {"cumulative": True} in warned and path.name[:2] in ("03", "06"):
                cases = read(path.read_bytes(), cumulative=True, negatives="missing")
            assert reported(cases).to_dict() == truth["cases"][truth["cases"] >= 0].to_dict()
            if "days" in truth:
                assert list(cases.days[cases.days > 0]) == list(truth.dropna()["days"])
    for start, options in chosen.items():
        path = next(x for x in paths if x.name.startswith(start))
        with pytest.raises(br.InputError) as refusal:
            br.read_cases(io.BytesIO(path.read_bytes()))
        assert options in advice(str(refusal.value))
