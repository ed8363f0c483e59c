"""The error for a file that can be read in several ways, with the options that settle it."""

import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from bayes_rt.core.errors import InputError, listing
from bayes_rt.data.options import ReadOptions, flag

type Setting = str | bool | tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """Options to add. `when` says what they take for true, and `series` what they gave, if tried.

    `column` is the one that they read.
    """

    options: Mapping[str, Setting]
    when: str = ""
    series: str = ""
    column: str = ""

    def then(self, other: "Choice") -> "Choice":
        """Return this choice with the answer to the next question."""
        options = dict(self.options)
        for name, value in other.options.items():
            options[name] = _joined(options.get(name), value)
        return Choice(options, ", and ".join(filter(None, [self.when, other.when])))

    def applied_to(self, options: ReadOptions) -> ReadOptions:
        """Return the options that were given, with these."""
        added = {name: _joined(getattr(options, name), x) for name, x in self.options.items()}
        return ReadOptions.of(options.chosen() | added)

    def flags(self) -> str:
        """Return the options as they are typed."""
        typed = []
        for name, value in self.options.items():
            values = value if isinstance(value, tuple) else (value,)
            typed += [flag(name, None if isinstance(each, bool) else each) for each in values]
        return " ".join(typed)

    def arguments(self) -> list[str]:
        """Return the options as a command receives them."""
        return shlex.split(self.flags())

    def noting(self, when: str) -> "Choice":
        """Return the same options, with what they take for true."""
        return replace(self, when=when)


def _joined(given: object, added: Setting) -> Setting:
    """An option that can be repeated gains values, and any other takes the new one."""
    if isinstance(given, tuple) and isinstance(added, tuple):
        return (*given, *(each for each in added if each not in given))
    return added


def keeping(column: str, *values: str) -> Choice:
    """Return the choice of the rows that have some values in a column."""
    return Choice({"where": tuple(f"{column}={value}" for value in values)})


class Question(InputError):
    """The input has several readings.

    `cause` says why, and names no option. `choices` settle it, the likeliest first. `advice` is
    for whoever wants none of them, and `columns` has a line on each column of the table.
    """

    def __init__(
        self,
        cause: str,
        choices: Iterable[Choice] = (),
        advice: str = "",
        columns: Iterable[str] = (),
    ) -> None:
        self.cause, self.choices, self.advice = cause, tuple(choices), advice
        self.columns = tuple(columns)
        super().__init__(self.worded())

    @property
    def readings(self) -> tuple[Choice, ...]:
        """The choices that were tried, and gave a series."""
        return tuple(choice for choice in self.choices if choice.series)

    def worded(self, command: Callable[[Choice], str] = Choice.flags) -> str:
        """Return the message. `command` writes out what to type for a choice."""
        untried = [] if self.readings else [x for x in self.choices if x.when]
        rest = [*(f"If {x.when}, give {x.flags()}." for x in untried), self.advice]
        if not (self.readings or self.columns):
            return " ".join(filter(None, [self.cause, *rest]))
        lines = [self.cause]
        if self.columns:
            lines += ["", "The columns seem to be:", *(f"  {line}" for line in self.columns)]
        if self.readings:
            lines += ["", "These readings were tried, and the likeliest is first:"]
        for place, choice in enumerate(self.readings, 1):
            meaning = f"If {choice.when}. " * bool(choice.when)
            lines += [f"  {place}. {command(choice)}", f"     {meaning}{choice.series}"]
        return "\n".join([*lines, "", " ".join(rest)]).strip()


def under(name: str, error: InputError) -> InputError:
    """Return an error under the name of its signal or region. A question stays one."""
    if isinstance(error, Question):
        return Question(f"{name}: {error.cause}", error.choices, error.advice, error.columns)
    return InputError(f"{name}: {error}")


def which_sheet(cause: str, names: list[str]) -> Question:
    """Return the question of which of a file's tables is meant."""
    named = listing(f"'{name}'" for name in names)
    return Question(cause, (Choice({"sheet": x}) for x in names), f"Give --sheet, one of: {named}.")
