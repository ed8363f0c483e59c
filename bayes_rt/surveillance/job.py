"""A job file: several diseases, each with its file and options, for one bulletin."""

import datetime
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self, TypeGuard, get_type_hints

import pydantic

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.core.model_files import read_toml
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Question
from bayes_rt.surveillance.disease import Options

# Keys are the flags' names, and these differ from those of the arguments.
_ARGUMENTS = {"file": "cases", "with": "with_", "prior": "priors"}
_FILES = ("cases", "with_", "history", "side_table", "rules", "geojson")
_MAY_BE_FILES = ("model", "generation", "delay", "reporting_delay", "holidays", "superspreading")
_EXAMPLE = '[diseases.Influenza] with file = "influenza.csv" and model = "influenza"'


def is_job(source: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether what was given for the counts is a job file."""
    return isinstance(source, str | os.PathLike) and os.fsdecode(source).lower().endswith(".toml")


@contextmanager
def naming(disease: str) -> Iterator[None]:
    """Say which of a job's diseases an error is about. Its answer belongs in the job file."""
    try:
        yield
    except InputError as error:
        if not disease:
            raise
        where = "\nGive that under its table in the job file." * isinstance(error, Question)
        raise InputError(f"{disease}: {error}{where}") from None


@dataclass(frozen=True)
class Job:
    """The bulletin's title, and each disease's arguments for `monitor`."""

    title: str
    diseases: dict[str, dict[str, object]]

    @classmethod
    def read(cls, source: str | os.PathLike[str], arguments: Collection[str]) -> Self:
        """Read a job file. Keys above its tables hold for every disease."""
        path = Path(source).expanduser()
        common = read_toml(path)
        title, tables = str(common.pop("title", "")), common.pop("diseases", None)
        is_tables = isinstance(tables, dict) and all(isinstance(x, dict) for x in tables.values())
        if not (tables and is_tables and all(map(str.strip, tables))):
            raise InputError(f"{path} needs a named table for each disease, such as {_EXAMPLE}.")
        known = {*arguments, *_ARGUMENTS, *(each.name for each in fields(ReadOptions))}
        diseases = {}
        for name, own in tables.items():
            with naming(name):
                diseases[name] = _arguments(common, known, path) | _arguments(own, known, path)
                if "cases" not in diseases[name]:
                    raise InputError(f"{path} must give its `file`.")
        return cls(title, diseases)


def _arguments(table: Mapping[str, object], known: set[str], path: Path) -> dict[str, object]:
    found = {}
    for key, value in table.items():
        require_choice(
            f"option in {path.name} called", name := key.replace("-", "_"), sorted(known)
        )
        name = _ARGUMENTS.get(name, name)
        found[name] = _checked(key, name, _as_given(name, value, path.parent))
    return found


def _as_given(name: str, value: object, folder: Path) -> object:
    """Return dates as text, and files as they lie beside the job file."""
    if isinstance(value, list):
        return tuple(_as_given(name, each, folder) for each in value)
    if isinstance(value, datetime.date):
        return value.strftime("%Y-%m-%d")
    if not isinstance(value, str) or "://" in value:
        return value
    path = folder / Path(value).expanduser()
    is_file = name in _FILES or (name in _MAY_BE_FILES and os.path.isfile(path))  # noqa: PTH113
    return str(path) if is_file else value


def _checked(key: str, name: str, value: object) -> object:
    """Hold a value to the type that its flag takes. One that can be repeated need not be a list."""
    hint = get_type_hints(ReadOptions).get(name) or Options.__annotations__[name]
    if hint not in (int, float, bool) and name not in ReadOptions.__annotations__:
        is_fine = isinstance(value, str | tuple | dict) or name == "superspreading"
        hint = object if is_fine else int if name == "draws" else str
    elif hint == tuple[str, ...] and isinstance(value, str):
        value = (value,)
    try:
        return pydantic.TypeAdapter(hint).validate_python(value, strict=True)
    except pydantic.ValidationError as error:
        raise InputError(f"`{key}` cannot be {value!r}. {error.errors()[0]['msg']}.") from None
