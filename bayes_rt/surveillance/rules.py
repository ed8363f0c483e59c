"""The thresholds, from one editable file."""

import os
import tomllib
from pathlib import Path
from typing import Any, Literal

import pydantic

from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import read_toml
from bayes_rt.core.values import Value

DEFAULTS = Path(__file__).with_name("rules.toml")
LEVELS = ("A1", "A2", "B", "C", "D", "E")
Level = Literal["A1", "A2", "B", "C", "D", "E"]


class Levels(Value):
    icu_percent: tuple[float, float, float, float, float]

    @pydantic.field_validator("icu_percent")
    @classmethod
    def _rise(cls, bands: tuple[float, ...]) -> tuple[float, ...]:
        if list(bands) != sorted(set(bands)):
            raise InputError("The bands must rise.")
        return bands


class Adjustments(Value):
    p_growing: tuple[float, float]
    weekly_cases_per_100k: tuple[float, float]
    coverage: tuple[float, float]
    most_up: int = pydantic.Field(ge=0)
    most_down: int = pydantic.Field(ge=0)


class Icu(Value):
    fraction: float = pydantic.Field(gt=0, le=1)
    delay: float = pydantic.Field(gt=0, le=100)
    stay: float = pydantic.Field(gt=0, le=100)


class Travel(Value):
    coverage: float = pydantic.Field(ge=0, le=1)
    highest_origin: Level
    highest_destination: Level
    p_growing: float = pydantic.Field(ge=0, le=1)
    weekly_cases_per_100k: float


class Borrowing(Value):
    cases_per_day: float


class Rules(Value):
    """The tables of rules.toml, which explains them."""

    levels: Levels
    adjustments: Adjustments
    icu: Icu
    travel: Travel
    borrowing: Borrowing


def read_rules(path: str | os.PathLike[str] | None = None) -> Rules:
    """Return the default rules, with whatever a user's file changes."""
    tables: dict[str, Any] = tomllib.loads(DEFAULTS.read_text(encoding="utf-8"))
    del tables["format"]
    for name, given in (read_toml(Path(path)) if path else {}).items():
        tables[name] = tables.get(name, {}) | given if isinstance(given, dict) else given
    return Rules(**tables)
