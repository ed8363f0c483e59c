"""What a signal's variables are called."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Names:
    """The first signal's variables have plain names. A later one's end in its own name."""

    observed: str
    suffix: str = ""

    @classmethod
    def of(cls, signals: Iterable[Any]) -> tuple[Self, ...]:
        """Return the names for signals in their order."""
        return tuple(cls(x, f"_{x}" if place else "") for place, x in enumerate(map(str, signals)))

    def __call__(self, variable: str) -> str:
        return variable + self.suffix

    @property
    def expected(self) -> str:
        """The signal's expected value by day."""
        return f"expected_{self.observed}"

    def form(self, kind: str) -> str:
        """Return the name of one form of the signal's forecast, such as "renewal"."""
        return f"{kind}_{self.observed}"

    def named(self, values: Mapping[Any, Any]) -> dict[str, Any]:
        """Give plainly named values this signal's names."""
        return {self(name): value for name, value in values.items()}

    def own(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Undo `named`, leaving out other signals' values."""
        suffix = self.suffix
        return {name.removesuffix(suffix): x for name, x in values.items() if name.endswith(suffix)}


@dataclass(frozen=True)
class View:
    """One signal's place among the reports of all, for a model that people read and extend."""

    names: Names
    reports: slice
    is_count: bool
