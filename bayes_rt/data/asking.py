"""Asking once: a question's choices are tried to the end, and shown with the series they give."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from itertools import count, islice, zip_longest

import numpy as np

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import kind_of
from bayes_rt.data.cases import Cases
from bayes_rt.data.options import ReadOptions, flag
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read.formats import Opened
from bayes_rt.data.read.layout.description import described
from bayes_rt.data.read.layout.doubts import UNLIKELY
from bayes_rt.data.read.layout.totals import NEVER_FALLS
from bayes_rt.data.wording import in_brief

_MOST_READINGS = 5
# A table is read again until this many cells have been gone through, within these numbers of tries.
_CELLS_TO_TRY, _LEAST_TRIES, _MOST_TRIES = 20_000_000, 6, 40
# A table up to this size is read once more without each of these options, to see if it mattered.
_CELLS_TO_CHECK = 300_000
_MAY_BE_IDLE = (
    *("sum", "wide", "where", "missing", "decimal", "absent", "dated", "weeks", "year", "epoch"),
    *("day_first", "month_first", "utc_offset"),
)

type Series = Callable[[ReadOptions], Iterable[Cases]]


def whole_question(
    question: Question, source: Opened, options: ReadOptions, series: Series
) -> Question:
    """Return a question with the table's columns, and with choices that leave no other open.

    `series` reads the source under some options, or raises the next question.
    """
    try:
        columns = described(source.table(options))
    except InputError:
        columns = []
    tries = int(np.clip(_CELLS_TO_TRY // max(source.cells, 1), _LEAST_TRIES, _MOST_TRIES))
    likely, unlikely, seen = list[Choice](), list[Choice](), list[Cases]()
    for choice, found in _tried(question, options, series, tries):
        if any(_is_same(found[0], other) for other in seen):
            continue
        seen.append(found[0])
        several = "sites" if found[0].site else "regions"
        first = f"Several {several}, of which the first is " if len(found) > 1 else "It gives "
        if (found[0].counts % 1 > 0).any():
            first = f"Not whole numbers: give --kind, or fit them as a concentration. {first}"
        reading = replace(choice, series=f"{first}{in_brief(found[0])}.", column=found[0].column)
        is_unlikely = any(kind_of(note) in UNLIKELY for note in found[0].notes)
        (unlikely if is_unlikely else likely).append(reading)
        if len(likely) == _MOST_READINGS:
            break
    choices = likely or unlikely[:_MOST_READINGS] or question.choices
    return Question(question.cause, choices, question.advice, columns)


def _tried(
    question: Question, options: ReadOptions, series: Series, tries: int
) -> Iterator[tuple[Choice, list[Cases]]]:
    """Yield the choices that give a series. Those that stray least from the likeliest are first."""
    waiting: list[tuple[int, int, Choice]] = []
    # Of equally likely choices the newest is taken, which goes on where the last try stopped.
    newest_first = count(0, -1)

    def add(rank: int, before: Choice, choices: Iterable[Choice]) -> None:
        for place, choice in enumerate(choices):
            if (both := before.then(choice)).options != before.options:
                # Another column is less often what is wanted than another part of the rows.
                step = 2 if "count" in choice.options else 1
                heapq.heappush(waiting, (rank + step * place, next(newest_first), both))

    add(0, Choice({}), question.choices)
    while waiting and tries:
        rank, _, choice = heapq.heappop(waiting)
        tries -= 1
        try:
            found = list(islice(series(choice.applied_to(options)), 2))
            if found and NEVER_FALLS in found[0].notes and "reporting" not in choice.options:
                running = choice.then(Choice({"cumulative": True}, "these are running totals"))
                yield running, list(islice(series(running.applied_to(options)), 2))
            if found:
                yield choice, found
        except Question as further:
            add(rank, choice, further.choices)
        except InputError:
            continue


def idle_options(source: Opened, options: ReadOptions, series: Series) -> list[str]:
    """Return a note on each option that the series are the same without."""
    given = [name for name in _MAY_BE_IDLE if name in options.chosen()]
    if options.reporting != "detect":
        # The kind of signal may have set these, and not the user.
        given = [name for name in given if name not in ("absent", "dated")]
    if not given or source.cells > _CELLS_TO_CHECK:
        return []
    defaults = {field.name: field.default for field in fields(options)}
    found, notes = list(series(options)), []
    for name in given:
        rest = replace(options, **{name: defaults[name]})  # type: ignore[arg-type]
        try:
            if all(_is_same(*pair) for pair in zip_longest(found, series(rest))):
                notes.append(f"{flag(name)} changed nothing: the series is the same without it.")
        except InputError:
            continue
    return notes


def _is_same(one: Cases | None, other: Cases | None) -> bool:
    return (
        one is not None
        and other is not None
        and one.dates.equals(other.dates)
        and np.array_equal(one.counts, other.counts, equal_nan=True)
        and np.array_equal(one.days, other.days)
        and (one.as_of, one.site, one.share is None)
        == (other.as_of, other.site, other.share is None)
    )
