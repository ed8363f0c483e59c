"""Notes are text for people. Those that need acting on also say what they are, for programs."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from bayes_rt.core.errors import listing


class Caution(str):
    """A note that casts doubt on a result.

    `kind` names the doubt. `gist` is the note without its particulars, by which a list of many
    regions is grouped.
    """

    kind: str
    gist: str

    def __new__(cls, text: str, kind: str = "", gist: str = "") -> Self:
        note = super().__new__(cls, text)
        note.kind, note.gist = kind, gist or text
        return note


def warning(kind: str, text: str) -> Caution:
    """Return a caution that reads as one."""
    return Caution(f"Warning: {text}", kind)


def kind_of(note: str) -> str:
    """Return a caution's kind; nothing for a plain note."""
    return note.kind if isinstance(note, Caution) else ""


def under(name: str, note: str, text: str = "") -> str:
    """Return a note, or other `text` for it, under the name of its series. A caution stays one."""
    named = f"{name}: {text or note}"
    if not isinstance(note, Caution):
        return named
    return Caution(named, note.kind, named if note.gist == note else f"{name}: {note.gist}")


def cautions(notes: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return what to store as `cautions` beside the notes, which JSON makes plain text."""
    return {str(note): vars(note) for note in notes if isinstance(note, Caution)}


def stored_notes(record: Mapping[str, Any], key: str = "notes") -> list[str]:
    """Return a stored record's notes, with its cautions as such."""
    notes, known = record.get(key, ()), record.get("cautions")
    if known is None:
        # Release 0.1 marked them by their words alone.
        known = {x: {} for x in notes if "Warning:" in x or x.startswith("The newest count")}
    return [Caution(note, **known[note]) if note in known else note for note in notes]


def gathered(notes: Mapping[str, Iterable[str]]) -> list[Caution]:
    """Return each of some regions' cautions once, with the regions that have it."""
    regions: dict[tuple[str, str], list[str]] = {}
    for name in sorted(notes):
        for note in notes[name]:
            if isinstance(note, Caution):
                regions.setdefault((note.gist, note.kind), []).append(name)
    return [
        Caution(f"{gist} In: {listing(names)}.", kind) for (gist, kind), names in regions.items()
    ]
