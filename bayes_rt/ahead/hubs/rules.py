"""What a hub asks for, from its tasks.json."""

import codecs
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd
import pydantic

from bayes_rt.core.errors import InputError

type Id = str | int | float
_ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_END_COLUMNS = ("target_end_date", "target_date")
RATE_CHANGES = ("large_decrease", "decrease", "stable", "increase", "large_increase")


class Values(pydantic.BaseModel):
    """The values that a column must have, and those that it may."""

    required: list[Id] | None = None
    optional: list[Id] | None = None

    @property
    def allowed(self) -> list[Id]:
        """Both together. Early versions of the format write none as "NA"."""
        return [x for x in (*(self.required or ()), *(self.optional or ())) if x != "NA"]


class Samples(pydantic.BaseModel):
    """How many sample paths there are, and over which columns each has an id of its own."""

    type: str = "character"
    max_length: int | None = None
    min_samples_per_task: int = 1
    max_samples_per_task: int | None = None
    compound_taskid_set: list[str] | None = None


class Limits(pydantic.BaseModel):
    """What a value may be."""

    type: str = "double"
    minimum: float = float("-inf")
    maximum: float = float("inf")


class Output(pydantic.BaseModel):
    """One type of output, such as quantiles."""

    output_type_id: Values = Values()
    output_type_id_params: Samples = Samples()
    value: Limits = Limits()
    is_required: bool = False


class _About(pydantic.BaseModel):
    target_id: str
    target_keys: dict[str, str] | None = None
    target_units: str = ""
    target_type: str = "continuous"
    is_step_ahead: bool = True
    time_unit: str = "week"


class _Task(pydantic.BaseModel):
    task_ids: dict[str, Values]
    output_type: dict[str, Output]
    target_metadata: list[_About]


class _Round(pydantic.BaseModel):
    round_id: str
    round_id_from_variable: bool
    model_tasks: list[_Task]


class _Config(pydantic.BaseModel):
    rounds: list[_Round]


@dataclass(frozen=True)
class Target:
    """One target in some rounds. `keys` are the columns that name it, with their values."""

    name: str
    keys: dict[str, str]
    about: _About
    columns: dict[str, Values]
    outputs: dict[str, Output]
    round_column: str

    @property
    def job(self) -> str:
        """One of "series", "rate change", "peak size" and "peak week"; empty for any other."""
        about, categories = self.about, self.outputs.get("pmf", Output()).output_type_id.allowed
        is_number = about.target_type in ("continuous", "discrete")
        if "horizon" in self.columns and about.is_step_ahead:
            is_new = is_number and "cum" not in self.name.split()
            return "series" if is_new else "rate change" * ({*categories} == {*RATE_CHANGES})
        if "peak" in self.name:
            return (
                "peak week"
                if about.target_type == "date"
                else "peak size" * ("time" not in self.name and is_number)
            )
        return ""

    @property
    def kind(self) -> str:
        """What the values of a series are: "count", "share", "percent" or "rate"."""
        units = self.about.target_units.lower()
        words = {"percent": "percent", "proportion": "share", "per ": "rate", "rate": "rate"}
        return next((kind for word, kind in words.items() if word in units), "count")

    @property
    def rounds(self) -> pd.DatetimeIndex:
        """The dates of its rounds."""
        return as_dates(self.columns[self.round_column].allowed)

    @property
    def end_column(self) -> str | None:
        """The column that has the last day of a forecast's period."""
        return next((x for x in _END_COLUMNS if x in self.columns), None)

    @property
    def ends(self) -> pd.DatetimeIndex:
        """The days that the hub lists for that, if any."""
        return as_dates(self.columns[self.end_column].allowed if self.end_column else [])

    @property
    def step(self) -> pd.DateOffset:
        """One horizon."""
        return (
            pd.offsets.MonthEnd()
            if self.about.time_unit == "month"
            else pd.DateOffset(**{f"{self.about.time_unit}s": 1})
        )


@dataclass(frozen=True)
class Hub:
    """A hub's targets, and its folder if a clone was given."""

    targets: list[Target]
    folder: Path | None

    @classmethod
    def read(cls, given: str | os.PathLike[str]) -> Self:
        """Read a tasks.json, or that of a clone."""
        path = Path(given)
        places = (path, path / "hub-config" / "tasks.json", path / "tasks.json")
        if not (file := next((x for x in places if x.is_file()), None)):
            raise InputError(f"{path} is no hub's tasks.json, and has no hub-config/tasks.json.")
        try:
            config = _Config.model_validate_json(file.read_bytes().removeprefix(codecs.BOM_UTF8))
        except pydantic.ValidationError as error:
            problem = error.errors()[0]
            where = ".".join(map(str, problem["loc"]))
            raise InputError(
                f"{file} is not a hubverse tasks.json: {where} {problem['msg']}."
            ) from None
        targets = [
            _target(file, each, task, about)
            for each in config.rounds
            for task in each.model_tasks
            for about in task.target_metadata
        ]
        return cls(
            targets,
            file.resolve().parents[1] if file.resolve().parent.name == "hub-config" else None,
        )

    @property
    def locations(self) -> Path | None:
        """The clone's table of locations, which has their populations."""
        found = sorted(self.folder.glob("*/locations.csv")) if self.folder else []
        return found[0] if found else None

    def named(self, name: str, date: pd.Timestamp | None = None) -> Target:
        """Return a target as it is in one round, or else in the last."""
        every = [x for x in self.targets if x.name == name]
        if not (found := [x for x in every if date is None or date in x.rounds]):
            assert date is not None
            rounds = pd.DatetimeIndex([x for each in every for x in each.rounds])
            nearest = rounds[abs(rounds - date).argmin()]
            raise InputError(
                f"The hub has no round of '{name}' on {date:%Y-%m-%d}. The nearest "
                f"--reference-date is {nearest:%Y-%m-%d}."
            )
        return found[-1]


def _target(file: Path, own: _Round, task: _Task, about: _About) -> Target:
    named = [own.round_id] if own.round_id_from_variable else _ROUND_COLUMNS
    column = next((x for x in named if x in task.task_ids), None)
    if column is None or about.time_unit not in ("day", "week", "month"):
        raise InputError(
            f"In {file}, '{about.target_id}' has no dates of rounds, or no known unit of time."
        )
    keys = about.target_keys or {}
    return Target(
        keys.get("target", about.target_id), keys, about, task.task_ids, task.output_type, column
    )


def as_dates(ids: list[Id]) -> pd.DatetimeIndex:
    """Return those of some ids that are dates, in order."""
    return (
        pd.to_datetime([*map(str, ids)], format="%Y-%m-%d", errors="coerce").dropna().sort_values()
    )
