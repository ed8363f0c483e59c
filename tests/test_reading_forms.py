"""Whatever form a series is written in, it comes back, or is refused; never as another series."""

import io

import numpy as np
import pandas as pd
import pytest
from forms import Form, advice, outcomes, random_form, read, reported

import bayes_rt as br


def test_random_forms_and_every_path_through_the_advice_give_the_series():
    questions = []
    for seed in range(150):
        form = random_form(seed)
        found = list(outcomes(form))
        for cases, _ in found:
            assert reported(cases).to_dict() == form.truth.to_dict(), seed
        questions.append(min((asked for _, asked in found), default=np.inf))
    assert np.mean(np.array(questions) <= 1) > 0.93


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
        assert advice(str(refusal.value)) == [options]
