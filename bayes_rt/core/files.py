"""Writing files so that nothing is lost, and users' text stays text."""

import hashlib
import itertools
import json
import logging
import math
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from bayes_rt.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def cache_folder() -> Path:
    """Return the folder for compiled models and downloads."""
    return Path(os.environ.get("BAYES_RT_CACHE") or platformdirs.user_cache_dir("bayes_rt"))


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has succeeded."""
    target = Path(path)
    temporary = target.parent / f".{secrets.token_hex(6)}.{target.name}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from None


def write_files(
    out: str | os.PathLike[str],
    files: Mapping[str, str | bytes],
    optional: Iterable[str] = (),
    all_ours: bool = False,
) -> None:
    """Write files by name, and move them into a folder once all have been written.

    Those of `optional` that this run lacks are removed: an earlier run's would pass for its own.
    A file that we did not write is kept, under another name if need be, unless it is `all_ours`.
    """
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stale = set(optional) - set(files)
        written = {} if all_ours else _written(folder, {*files, *stale})
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
            for name, data in files.items():
                for home in (Path(scratch), folder):
                    (home / name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_bytes(data.encode() if isinstance(data, str) else data)
            for name in files:
                if not all_ours:
                    digest = _digest(Path(scratch, name))
                    if _digest(folder / name) not in ("", digest, written.get(name)):
                        _keep(folder / name)
                    written[name] = digest
                Path(scratch, name).replace(folder / name)
        for name in stale:
            if all_ours or _digest(folder / name) == written.get(name):
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from None
    if not all_ours:
        # Without the record, the next run keeps more than it needs to, and loses nothing.
        with suppress(InputError):
            write_text(_record(folder), json.dumps(written))


def _digest(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _record(folder: Path) -> Path:
    """Return where the digests of what we wrote in a folder are kept: not among the results."""
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:24]
    return cache_folder() / "written" / f"{name}.json"


def _written(folder: Path, names: set[str]) -> dict[str, str]:
    """Return the digests of the files that we wrote in a folder, by name."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(_record(folder).read_bytes()))
    # A fit's folder from release 0.1, or from another machine, has no record.
    with suppress(OSError, ValueError, TypeError, KeyError):
        if "bayes_rt" in json.loads((folder / "summary.json").read_bytes())["versions"]:
            return {name: _digest(folder / name) for name in names}
    return {}


def _keep(path: Path) -> None:
    names = (f"{path.stem}.kept{f'-{n}' * (n > 1)}{path.suffix}" for n in itertools.count(1))
    kept = next(name for name in names if not os.path.lexists(path.with_name(name)))
    path.rename(path.with_name(kept))
    logging.getLogger("bayes_rt").warning(
        "Warning: %s is not known to be an earlier result, so it is kept as %s.", path, kept
    )


def require_writable_folder(path: str | os.PathLike[str]) -> None:
    """Refuse an output folder that cannot be made, before any long work starts."""
    folder = Path(path).absolute()
    existing = next(part for part in (folder, *folder.parents) if os.path.lexists(part))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {path}: {existing} is not a writable folder.")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def csv_text(table: "pd.DataFrame", digits: int = 12) -> str:
    """Return a table as CSV in which no text can run as a spreadsheet formula."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    form = f"%.{digits}g"
    flat = table.reset_index(drop=table.index.names == [None]).rename(columns=as_text)
    for column in flat.select_dtypes(exclude=["number", "datetime", "bool"]):
        flat[column] = flat[column].map(as_text)
    # Long tables repeat their dates and counts, so each distinct one is formatted once.
    for place, (_, values) in enumerate(flat.items() if len(flat) > 10_000 else ()):
        if values.dtype.kind in "fM":
            codes, distinct = values.factorize()
            texts = distinct.astype(str) if values.dtype.kind == "M" else distinct.map(form.__mod__)
            flat.isetitem(place, texts.astype(object).take(codes, fill_value=float("nan")))
    return str(flat.to_csv(index=False, float_format=form, lineterminator="\n"))


def read_own_csv(path: Path) -> "pd.DataFrame":
    """Return the cells of a file from `csv_text`, each as the text that it was."""
    import pandas as pd

    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    return table.map(lambda x: x[1:] if x[:1] == "'" and x[1:].startswith(_FORMULA_STARTS) else x)


def json_text(content: object) -> str:
    """Return strict JSON: numbers that are not finite become null."""
    return json.dumps(_plain(content), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _plain(content: object) -> Any:
    if isinstance(content, dict):
        return {str(key): _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(value) for value in content]
    if hasattr(content, "tolist"):
        return _plain(content.tolist())
    if hasattr(content, "strftime"):
        return content.strftime("%Y-%m-%d")
    return None if isinstance(content, float) and not math.isfinite(content) else content
