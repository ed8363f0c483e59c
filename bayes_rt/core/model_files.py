"""Model files in TOML: the presets, and users' own."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_rt.core.errors import InputError, unknown
from bayes_rt.core.values import Value

FORMAT_VERSION = 1
NO_GENERATION = (
    "No generation time was given, and none is assumed. Give a preset, such as --model covid19 "
    "(`bayes-rt models` lists them), or --generation gamma:mean=4.8,sd=2.4."
)
_MAY_BE_FILES = {"generation", "delays", "stay", "reporting_delay", "holidays", "superspreading"}
_PACKAGE = Path(__file__).parent.parent
# A preset's name, a TOML file, a specification, or its keys.
type ModelLike = str | os.PathLike[str] | Value | Mapping[str, object]


def presets() -> dict[str, Path]:
    """Return each preset's file, by name."""
    # A wheel holds them inside the package; a checkout, beside it.
    folder = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "models"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def models(name: str | None = None) -> str:
    """List the presets, or return one as TOML to copy and edit.

    Parameters
    ----------
    name : str, optional
        The preset to return.
    """
    if name is not None:
        return _find(name).read_text(encoding="utf-8")
    summaries = {each: read_model_file(each)["description"].split("\n")[0] for each in presets()}
    return "".join(f"{each:17} {summary}\n" for each, summary in summaries.items())


def model_fields(model: Any) -> dict[str, Any]:
    """Return the keys of a preset, a TOML file or a specification; none for None."""
    if isinstance(model, str | os.PathLike):
        return read_model_file(model)
    if not isinstance(model, Value | dict | None):
        raise InputError(f"{model!r} is not a preset, a TOML file or a model.")
    return dict(model or {})


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's keys, once its format version has been checked."""
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError, OSError) as error:
        raise InputError(f"Cannot read {path} as TOML in UTF-8: {error}.") from None
    version = content.pop("format", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format {version}, and this bayes_rt reads up to {FORMAT_VERSION}. Upgrade."
        )
    return content


def read_model_file(model: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the keys of a preset or a TOML file. Files that it names are looked for beside it."""
    path = _find(model)
    content = read_toml(path)

    def located(value: Any) -> Any:
        if isinstance(value, list):
            return [located(each) for each in value]
        is_file = isinstance(value, str) and os.path.isfile(path.parent / value)  # noqa: PTH113
        return path.parent / value if is_file else value

    named = (content.get(key) for key in ("signals", "variants"))
    for table in (content, *(x for each in named if isinstance(each, dict) for x in each.values())):
        for key in table.keys() & _MAY_BE_FILES if isinstance(table, dict) else ():
            table[key] = located(table[key])
    return {"name": path.stem, **content}


def _find(model: str | os.PathLike[str]) -> Path:
    known, path = presets(), Path(model).expanduser()
    if isinstance(model, str) and model in known:
        return known[model]
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"There is no model file {model}.")
    raise unknown("preset", model, known)
