from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
SLOW = ("england", "validating", "comparing-priors", "sir", "definition")


@pytest.mark.parametrize(
    "path",
    [pytest.param(x, marks=[pytest.mark.slow] * (x.stem in SLOW), id=x.stem) for x in NOTEBOOKS],
)
def test_a_notebook_runs_in_an_empty_folder_and_draws(path, tmp_path, request, monkeypatch):
    if path.stem in ("england", "comparing-priors"):
        monkeypatch.setenv("BAYES_RT_SHARED", str(request.getfixturevalue("shared")))
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert "NOT CONVERGED" not in str([output.get("text") for output in outputs])
