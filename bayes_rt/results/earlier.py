"""Earlier runs' results, which a folder keeps under `earlier` when a later run replaces them."""

import filecmp
import itertools
import json
import math
import re
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from bayes_rt.core.errors import InputError
from bayes_rt.core.files import read_own_csv
from bayes_rt.data.cases import Day, as_day, label

EARLIER, REGIONS = "earlier", "regions.csv"
_KEPT = re.compile(r"(\d{4}-\d\d-\d\d|-?\d+)(?:_(\d+))?")


def date_of_run(folder: Path) -> Day | None:
    """Return the date that the data of a folder's results reach, if it holds any that say."""
    try:
        if (folder / REGIONS).is_file():
            table = read_own_csv(folder / REGIONS)
            # Releases before 0.3 kept only the last day that was fitted.
            dates = list(table["latest_date" if "latest_date" in table else "date"])
        else:
            summary = json.loads((folder / "summary.json").read_bytes())
            dates = [each["date"] for each in summary.get("regions", {"": summary}).values()]
        return max(as_day(each) for each in dates if each)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def keep_earlier(out: Path, today: Day, names: Iterable[str]) -> None:
    """If a folder holds a run of another date, copy the files and folders of these names aside."""
    if (date := date_of_run(out)) is None or date == today:
        return
    home, numbered = out / EARLIER, (f"{label(date)}_{n}" for n in itertools.count(2))
    try:
        for name in itertools.chain([label(date)], numbered):
            if not (kept := home / name).exists():
                break
            if _is_kept(out, kept):
                return
        home.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=home) as scratch:
            whole = Path(scratch, "run")
            for name in (x for x in set(names) if (out / x).exists()):
                (whole / name).parent.mkdir(parents=True, exist_ok=True)
                (shutil.copytree if (out / name).is_dir() else shutil.copy2)(
                    out / name, whole / name
                )
            whole.rename(kept)
    except OSError as error:
        raise InputError(f"Cannot keep the earlier results in {home}: {error}.") from None


def run_before(out: Path, date: Day) -> Path | None:
    """Return the latest run from before a date: the folder's own, or one that it keeps."""
    runs: list[tuple[Day, float, Path]] = [
        (as_day(found[1]), int(found[2] or 1), folder)
        for folder in out.glob(f"{EARLIER}/*/")
        if (found := _KEPT.fullmatch(folder.name))
    ]
    # Once kept, the folder's own run may have been partly replaced.
    if (own := date_of_run(out)) is not None and not any(_is_kept(out, x) for _, _, x in runs):
        runs.append((own, math.inf, out))
    earlier = [run for run in runs if is_before(run[0], date)]
    return max(earlier)[-1] if earlier else None


def _is_kept(out: Path, kept: Path) -> bool:
    """A run is known by the file that it writes last, which one that was cut short has not."""
    name = REGIONS if (out / REGIONS).is_file() else "summary.json"
    return (kept / name).is_file() and filecmp.cmp(kept / name, out / name, shallow=False)


def is_before(first: Day, second: Day) -> bool:
    """Whether one day comes before another. A date and a day number have no order."""
    return hasattr(first, "strftime") == hasattr(second, "strftime") and bool(first < second)
