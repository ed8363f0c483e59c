"""Fonts for names in scripts that Matplotlib's own font lacks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from bayes_rt.core.process_state import ignoring_warnings


@contextmanager
def in_any_script(figure: Figure) -> Iterator[None]:
    """Draw each text with the installed fonts that it needs. What none has is a box, in silence."""
    for text in figure.findobj(Text):
        if isinstance(text, Text) and not text.get_text().isascii():
            own = list(text.get_fontfamily())
            lacking = {c for c in text.get_text() if ord(c) not in _characters(_default())}
            more = [name for c in sorted(lacking - {"\n"}) if (name := _family_with(c))]
            text.set_fontfamily(list(dict.fromkeys(own + more)))
    log = logging.getLogger(font_manager.__name__)
    with ignoring_warnings("Glyph .* missing|Matplotlib currently does not"):
        log.addFilter(_is_not_about_weight)
        try:
            yield
        finally:
            log.removeFilter(_is_not_about_weight)


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """Many fonts have no bold, and their one weight will do."""
    return "font weight" not in record.getMessage()


def _default() -> str:
    return font_manager.findfont(font_manager.FontProperties())


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Return the fonts, with those that were installed since Matplotlib last looked."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(path)
    # The font of last resort claims every character, and draws boxes.
    fonts = [
        font for font in manager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")
    ]
    return sorted(
        fonts, key=lambda font: ("Sans" not in font.name, font.style != "normal", font.name)
    )


@cache
def _family_with(character: str) -> str:
    return next((x.name for x in _installed() if ord(character) in _characters(x.fname)), "")
