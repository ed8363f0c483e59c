"""The base of every specification: a frozen value, the same from Python and from TOML."""

from typing import Any, Self

import pydantic

from bayes_rt.core.errors import InputError, unknown


class Value(pydantic.BaseModel):
    """A frozen, printable value that refuses unknown keys."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True, defer_build=True
    )

    def __init__(self, /, **fields: Any) -> None:
        for key in fields:
            if key not in type(self).model_fields:
                raise unknown("key", key, type(self).model_fields)
        try:
            super().__init__(**fields)
        except pydantic.ValidationError as error:
            raise InputError(_first_problem(error)) from None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed.

        Parameters
        ----------
        **changes
            New values, by field name.
        """
        return type(self)(**{**dict(self), **changes})

    def to_dict(self) -> dict[str, Any]:
        """Return every field as plain data, from which an equal value can be made."""
        return self.model_dump(mode="json", exclude_none=True, serialize_as_any=True)


def _first_problem(error: pydantic.ValidationError) -> str:
    # Where a value may be of several types, our own message says the most.
    problem = min(error.errors(), key=lambda each: each["type"] != "value_error")
    place = ".".join(str(part) for part in problem["loc"] if "[" not in str(part))
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        text = "a value is needed."
    else:
        text = f"{problem['msg']}, but it is {problem['input']!r}."
    return f"{place}: {text}" if place else text
