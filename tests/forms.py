"""A known series written in random forms, and a user who follows the reader's advice."""

import io
import json
import re
import shlex
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from babel.dates import format_date

import bayes_rt as br

LOCALES = [
    "en_US",
    "en_GB",
    "de",
    "fr",
    "es",
    "pt",
    "it",
    "nl",
    "sv",
    "da",
    "nb",
    "fi",
    "pl",
    "cs",
    "hu",
    "ro",
    "tr",
    "ru",
    "uk",
    "el",
    "ja",
    "zh",
    "zh_Hant",
    "ko",
    "vi",
    "th",
    "id",
    "hi",
    "ar",
    "he",
    "lt",
    "lv",
    "bg",
    "ca",
]
NAMES = {
    "date": ["date", "Fecha", "日付", "Meldedatum", "วันที่", "when"],
    "year": ["year", "Meldejahr", "año", "年", "Rok", "yy_x"],
    "week": ["week", "Meldewoche", "semana", "週", "Tydzień", "ww_x"],
    "month": ["month", "Monat", "mes", "月", "Miesiąc", "mm_x"],
    "count": ["cases", "Fälle", "casos", "陽性者数", "number_cases", "ill"],
}
_OPTION = r"--[a-z-]+(?:[ =](?:'[^']*'|zero|missing|iso|mmwr|start|as-given))?"
_SWITCHES = {"sum", "cumulative", "snapshots", "line_list", "wide", "day_first", "month_first"}


@dataclass
class Form:
    """`untrue` has the options that a user would not give, since what they state is not so."""

    content: bytes
    truth: pd.Series
    options: dict = field(default_factory=dict)
    untrue: set = field(default_factory=set)


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return br.read_cases(io.BytesIO(content), **options)


def advice(message):
    """Return the options of each reading that a message offers, as a user would type them."""
    offered = re.findall(r"^  \d\. (.*)", message, re.M) or re.findall(
        rf"{_OPTION}(?: {_OPTION})*", message
    )
    found = []
    for run in offered:
        options, words = {}, shlex.split(run.replace("='-", " '-"))
        for word, after in zip(words, [*words[1:], "--"], strict=True):
            name = word[2:].replace("-", "_")
            if name in ("where", "missing") and not after.startswith("--"):
                options.setdefault(name, []).append(after)
            elif word.startswith("--"):
                options[name] = name in _SWITCHES or (None if after.startswith("--") else after)
        if None not in options.values() and "=VALUE" not in run:
            found.append(options)
    return found


def with_more(options, more):
    return options | more | {"where": [*options.get("where", []), *more.get("where", [])]}


def outcomes(form):
    """Yield the series, and how many questions it took a user who takes the first true advice."""
    try:
        yield read(form.content, **form.options), 0
    except br.InputError as error:
        for more in [each for each in advice(str(error)) if not form.untrue & set(each)][:1]:
            yield read(form.content, **with_more(form.options, more)), 1


def reported(cases):
    table = cases.to_frame()["cases"]
    return table[table.notna()]


def random_form(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    language = rng.integers(len(NAMES["date"]))
    name = {key: names[language] for key, names in NAMES.items()}
    unit, size = pick("D", "D", "W", "M"), int(rng.integers(8, 70))
    first = pd.Timestamp("2012-01-01") + pd.Timedelta(days=int(rng.integers(4500)))
    periods = pd.period_range(first, periods=size, freq=unit)
    wave = 1.5 + np.sin(np.arange(size) / pick(3, 6) + rng.uniform(0, 6))
    counts = 8 + rng.poisson(pick(20, 300, 5000) * wave * rng.uniform(0.7, 1.3, size))
    form = Form(b"", pd.Series(counts, periods.end_time.normalize(), float))
    form.untrue = {"cumulative", "line_list", "wide", "week", "month"}
    time = {"D": _days, "W": _weeks, "M": _months}[unit](periods, name, pick, form)
    table = time.assign(**{name["count"]: counts})
    table = pick(_as_it_is, _as_it_is, _split, _split, _coded, _totals)(table, pick, rng, form)

    if pick(0, 0, 1):
        table = table.assign(incidence=(table.iloc[:, -1] % 977 / 13.7 + 0.011).round(2))
    table = _with_decoys(table, pick, rng)
    if pick(0, 0, 1):
        table.insert(0, "source", "Ministry")
    if pick(0, 0, 0, 1):
        table = pd.concat([table, table.iloc[[len(table) // 2]]])
    table = pick(table, table[::-1], table, table.sample(frac=1, random_state=seed))
    if list(table) == [time.columns[0], name["count"]] and len(table) == size and pick(0, 1):
        table = table.set_index(time.columns[0]).T.rename_axis("place").reset_index()
        if unit == "W" and not str(table.columns[-1]).startswith("w/e"):
            form.options["dated"] = "start"  # No header is left to say so.
    rows = json.loads(table.to_json(orient="records"))
    text = table.to_csv(index=False, sep=pick(",", ";", "\t"))
    form.content = pick(
        text.encode(),
        text.encode("utf-16"),
        f"Notified cases\n\n{text}\nSource: Ministry of Health\n".encode("utf-8-sig"),
        json.dumps({"count": size, "results": rows}).encode(),
        "\n".join(json.dumps(row, ensure_ascii=False) for row in rows).encode(),
    )
    return form


def _days(periods, name, pick, form):
    days, locale = [each.start_time.date() for each in periods], pick(*LOCALES)

    def reiwa(day):
        era, year = ("令和", day.year - 2018) if day.year > 2019 else ("平成", day.year - 1988)
        return f"{era}{year}年{day.month}月{day.day}日"

    width = pick("long", "full")
    write, untrue = pick(
        (lambda day: format_date(day, width, locale), ""),
        (lambda day: format_date(day, width, locale), ""),
        (lambda day: format_date(day, "d-MMM-y", pick_latin), ""),
        (lambda day: f"{day:%d/%m/%Y}", "month_first"),
        (lambda day: f"{day:%m/%d/%y %I:%M %p}", "day_first"),
        (lambda day: f"{day:%y-%m-%d}", "day_first month_first"),
        (lambda day: f"{day:%Y%m%d}", ""),
        (lambda day: f"{day.day}/{day.month}/{day.year + 543}", "month_first"),
        (lambda day: f"{day.year - 1911}/{day:%m/%d}", ""),
        (reiwa, ""),
        (None, ""),
    )
    pick_latin = pick("en", "es", "pt", "fr", "de", "it", "nl", "pl")
    form.untrue |= set(untrue.split())
    if write is None:
        day = pick("day", "Tag", "dd_x")
        return pd.DataFrame(
            {name["year"]: periods.year, name["month"]: periods.month, day: periods.day}
        )
    return pd.DataFrame({name["date"]: list(map(write, days))})


def _weeks(periods, name, pick, form):
    iso = periods.start_time.isocalendar()
    form.options["weeks"] = "iso"
    form.untrue -= {"week"}
    style = pick("{}-W{:02}", "{}-KW{:02}", "{}年第{}週", "{}{:02}", "{}-{:02}", "Week {1}, {0}")
    first, last = periods.start_time, periods.end_time
    span = first.strftime(pick("%Y/%m/%d~", "%d.%m.-", "%d %b - "))
    span += last.strftime({"~": "%Y/%m/%d", "-": "%d.%m.%Y", " ": "%d %b %Y"}[span[0][-1]])
    labelled = pick(first.strftime("Week of %d %B %Y"), last.strftime("w/e %Y-%m-%d"))
    form.untrue |= {"month_first"}
    return pick(
        pd.DataFrame({name["week"]: pick(span, labelled)}),
        pd.DataFrame({name["year"]: iso["year"].array, name["week"]: iso["week"].array}),
        pd.DataFrame({name["week"]: list(map(style.format, iso["year"], iso["week"]))}),
        pd.DataFrame({pick("week_start", "inicio", "week"): periods.start_time.strftime("%F")}),
        pd.DataFrame({"from": periods.start_time, "to": periods.end_time.normalize()}).astype(str),
    )


def _months(periods, name, pick, form):
    days, locale = [each.start_time.date() for each in periods], pick(*LOCALES)
    form.untrue -= {"month"}
    named = [format_date(day, "LLLL", locale) for day in days]
    return pick(
        pd.DataFrame({name["year"]: periods.year, name["month"]: pick(periods.month, named)}),
        pd.DataFrame({name["month"]: periods.strftime(pick("%Y-%m", "%m/%Y", "%b-%y", "%YM%m"))}),
        pd.DataFrame({name["month"]: [format_date(day, "LLLL y", locale) for day in days]}),
        pd.DataFrame({name["date"]: periods.start_time.strftime("%F")}),
    )


def _with_decoys(table, pick, rng):
    """Add columns of numbers and labels that are no counts, and tell no series apart."""
    rows = np.arange(len(table))
    decoys = {
        "schema": 4,
        "release": 1 + (rows > len(table) / 2) if len(table) >= 16 else 2,
        "seq": rows + 1001,
        "trend": rng.choice(["Up", "Down", "No data"], len(table)),
        "coverage": rng.uniform(0.5, 1, len(table)).round(4) + 0.00001,
    }
    for name in rng.permutation(list(decoys))[: pick(0, 0, 1, 3)]:
        table.insert(pick(0, table.shape[1]), str(name), decoys[name])
    return table


def _as_it_is(table, pick, rng, form):
    return table


def _split(table, pick, rng, form):
    """Split each count by one column or two, each with or without its own total."""
    count = table.columns[-1]
    groups = [("age", ["0-17", "18-64", "65+"]), ("sex", ["F", "M"]), ("area", list("ABCD"))]
    for place in rng.permutation(3)[: pick(1, 2)]:
        column, labels = groups[place]
        parts = rng.multinomial(table[count], rng.dirichlet([9] * len(labels)))
        pieces = [table.assign(**{column: x, count: parts[:, i]}) for i, x in enumerate(labels)]
        table = pd.concat(pieces).sort_index(kind="stable")
    labelled = [column for column, _ in groups if column in table]
    for column in labelled:
        if total := pick("", "", "Total", "Zusammen", "合計"):
            others = [each for each in table if each not in (column, count)]
            sums = table.groupby(others, sort=False, as_index=False)[count].sum()
            table = pd.concat([table, sums.assign(**{column: total})], ignore_index=True)
    if pick(0, 1):
        form.options["sum"] = True
    return table[[*table.columns.drop(count), count]]


def _coded(table, pick, rng, form):
    place = len(table) // 3
    table.iloc[place, -1] = pick(-9999, -999)
    form.truth = form.truth.drop(form.truth.index[place])
    return table


def _totals(table, pick, rng, form):
    count = table.columns[-1]
    form.truth = form.truth[1:]
    if table.iloc[:, 0].astype(str).str.endswith("-01").all():
        form.options["dated"] = "start"  # A total could well be as of the first of each month.
    totals = table.pop(count).cumsum() + 100_000
    return table.assign(**{pick("cumulative_cases", "casos acumulados", "累計"): totals})
