"""Running tasks on two cores. Each result is kept, for as long as the package stays as it is."""

import hashlib
import json
import subprocess
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import RESULTS, ROOT

MEASURED = ("bayes_rt", "models")


def git(*arguments):
    return subprocess.check_output(
        ["git", *arguments, "--", *MEASURED], cwd=ROOT, text=True
    ).strip()


def commit():
    """Return the last commit that changed the package, with a mark for any change since."""
    changes = git("diff", "HEAD")
    mark = f"+{hashlib.sha256(changes.encode()).hexdigest()[:6]}" if changes else ""
    return git("log", "-1", "--format=%h") + mark


def results_of(tasks):
    """Return what each function gives for its arguments, as JSON has it."""
    (folder := RESULTS / commit()).mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(_result, [folder] * len(tasks), tasks))


def _result(folder, task):
    function, *arguments = task
    name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
    path = folder / f"{name} {hashlib.sha256(repr(arguments).encode()).hexdigest()[:12]}.json"
    if not path.exists():
        text = json.dumps(function(*arguments), default=lambda number: number.item())
        path.with_suffix(".part").write_text(text)
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())
