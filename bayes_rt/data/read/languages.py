"""The words in dates, for every official language, from the CLDR data that Babel holds."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

_FORMS = [(use, width) for use in ("format", "stand-alone") for width in ("wide", "abbreviated")]
# CLDR's patterns leave out ordinals, and the words that Vietnamese puts before each number.
_EVERYWHERE = frozenset({"st", "nd", "rd", "th", "of", "er", "o", "ngay", "thang", "nam", "at"})
_SHORTEST = 3
# Where a country writes months or dates otherwise than its language does elsewhere.
_REGIONAL = "ar_DZ ar_MA ar_MR ar_SY bn_IN de_AT es_419 es_PE fa_AF fr_CA fr_MA pt_PT"


@lru_cache(20_000)
def letters(text: str) -> str:
    """Return only the letters of some text, without case or accents. Thai vowels stay."""
    plain = unicodedata.normalize("NFKD", text.casefold())
    return "".join(
        c for c in plain if unicodedata.category(c)[0] in "LM" and not "\u0300" <= c <= "\u036f"
    )


@dataclass(frozen=True, eq=False)
class Language:
    """Month names, and the other words that may stand in a date: weekdays, "de", "年"."""

    months: dict[str, int]
    others: frozenset[str]

    def month(self, text: str) -> int | None:
        """Return the month that some letters name, 0 if none, and None if they are unknown."""
        if len(text) > 40:
            return None
        for start in self._past_others(text):
            for stop in range(len(text), start, -1):
                if text[start:stop] in self.months and self.is_other(text[stop:]):
                    return self.months[text[start:stop]]
        return 0 if self.is_other(text) else None

    def is_other(self, text: str) -> bool:
        """Whether some letters are all words that say nothing of the month."""
        return len(text) <= 40 and len(text) in self._past_others(text)

    def _past_others(self, text: str) -> list[int]:
        reached = [0]
        for stop in range(1, len(text) + 1):
            if any(text[start:stop] in self.others for start in reached):
                reached.append(stop)
        return reached


def languages(words: Iterable[str]) -> Iterator[Language]:
    """Yield the languages that know all these words; only English, if it does."""
    wanted = set(words)

    def knows(language: Language) -> bool:
        return all(language.month(word) is not None for word in wanted)

    if not any(wanted):
        yield Language({}, frozenset())
    elif knows(_language("en")):
        yield _language("en")
    else:
        # A word that is a month as it stands is not read as another language's, cut short.
        yield from [*filter(knows, _every_language(False))] or filter(knows, _every_language(True))


def is_country(name: str) -> bool:
    """Whether a name is that of a country, in English or in one of its own languages."""
    return letters(name) in _countries()


@cache
def _official() -> list[tuple[str, str]]:
    """Return each country's code with each of its official languages that Babel knows."""
    from babel import localedata
    from babel.core import get_global

    known = set(localedata.locale_identifiers())
    return [
        (country, name)
        for country, spoken in get_global("territory_languages").items()
        for name, about in spoken.items()
        if about["official_status"] in ("official", "de_facto_official") and name in known
    ]


@cache
def _countries() -> set[str]:
    from babel import Locale

    names = (
        Locale.parse(x).territories.get(country, "")
        for country, own in _official()
        for x in (own, "en")
    )
    return set(map(letters, names)) - {""}


@cache
def _every_language(cut_short: bool) -> list[Language]:
    names = sorted({name for _, name in _official()} | {*_REGIONAL.split()})
    found = (_language(name, cut_short) for name in names)
    return list({(*each.months.items(), each.others): each for each in found}.values())


@cache
def _language(name: str, cut_short: bool = True) -> Language:
    from babel import Locale
    from babel.dates import tokenize_pattern

    locale = Locale.parse(name)
    names = [pair for use, width in _FORMS for pair in locale.months[use][width].items()]
    # Where a month is a number and a word, as 4月 is, the word says nothing.
    others = {text for _, text in names if re.search(r"\d", text)}
    named = {letters(text): month for month, text in names if text not in others}
    others |= {text for use, width in _FORMS for text in locale.days[use][width].values()}
    others |= {*locale.day_periods["format"]["abbreviated"].values(), locale.eras["abbreviated"][1]}
    for pattern in locale.date_formats.values():
        for kind, text in tokenize_pattern(pattern.pattern):
            others.update(str(text).split() if kind == "chars" else ())
    # A spreadsheet turns only the months that it knows into English.
    months = {} if name == "en" else _language("en").months
    return Language(
        months | (_cut_short(named) if cut_short else {}) | named,
        _EVERYWHERE | set(map(letters, others)),
    )


def _cut_short(named: dict[str, int]) -> dict[str, int]:
    """Return the short forms that can mean only one month: "Sept", and "Mrz" with no vowel."""
    meanings: dict[str, set[int]] = {}
    for name, month in named.items():
        for form in (name, name[:1] + re.sub("[aeiou]", "", name[1:])[:2]):
            for size in range(_SHORTEST, len(form) + 1):
                meanings.setdefault(form[:size], set()).add(month)
    return {form: months.pop() for form, months in meanings.items() if len(months) == 1}
