"""The bulletin: one page that stands alone, with a section for each disease."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayes_rt.core.errors import listing
from bayes_rt.core.notes import Caution
from bayes_rt.core.summaries import TRENDS_IN_WORDS
from bayes_rt.core.version import __version__
from bayes_rt.data.cases import as_day, day_label, label
from bayes_rt.data.read.words import fold
from bayes_rt.regions.changes.wording import why_it_stands_out
from bayes_rt.renewal.result.wording import TAKEN_AS_COMPLETE
from bayes_rt.results.methods import in_a_list
from bayes_rt.results.pages import render
from bayes_rt.signals.weeks import WEEK
from bayes_rt.surveillance.bulletin.charts import Chart, chart
from bayes_rt.surveillance.bulletin.rows import Line, line_of
from bayes_rt.surveillance.findings import Findings, known_as

PAGE = "index.html"
_MOST_SHARED_COURSES = 8


def bulletin(diseases: Sequence[Findings], title: str, is_linked: bool) -> str:
    """Return the page. If it `is_linked`, each region leads to a page in its own folder."""
    sections = [Section(each) for each in diseases]
    dates = [each.disease.date for each in diseases if each.disease.date is not None]
    names = in_a_list([each.disease.name for each in diseases if each.disease.name])
    return render(
        "bulletin.html",
        title=title or (f"Bulletin: {names}" if names else "Bulletin"),
        subtitle=f"With data to {day_label(max(dates))}." if dates else "There are no data.",
        warning="",
        sections=sections,
        is_linked=is_linked,
        trends=TRENDS_IN_WORDS,
        version=__version__,
        fold=fold,
    )


def in_words(found: Findings) -> list[str]:
    """Return a disease's section in a few lines, for a terminal."""
    section, since = Section(found), found.since
    return [
        f"{section.heading}. {section.overview}",
        *(since.lines(5, section.name) if since else ()),
    ]


@dataclass(frozen=True)
class Section:
    """One disease's part of the page."""

    found: Findings

    @property
    def noun(self) -> str:
        """What is counted or measured."""
        first = next(iter(self.found.disease.signals.columns))
        return next((each.noun for each in self.found.weeks.values()), first)

    @property
    def heading(self) -> str:
        """The disease and its signal."""
        name = self.found.disease.name
        return f"{name}: {self.noun}" if name else self.noun.capitalize()

    @cached_property
    def period(self) -> str:
        """What the latest figures are of."""
        days, date = self.found.table["latest_days"].median(), self.found.disease.date
        length = "period" if days > WEEK else "week"
        return "Latest" if date is None else f"The {length} to {day_label(date)}"

    @property
    def overview(self) -> str:
        """How many regions have each trend, and what their reports have done."""
        table = self.found.table
        counts = table["trend_in_words"][table["status"] == "ok"].value_counts()
        told = [f"{counts[x]} {x}" for x in TRENDS_IN_WORDS if x in counts]
        told = [each.replace(" cannot tell", " where we cannot tell") for each in told]
        told += [f"{len(table) - counts.sum()} with no estimate"] * bool(len(table) - counts.sum())
        if len(table) == 1:
            trend = next(iter(counts.index), "no estimate")
            return " ".join(
                [f"Trend: {trend}.", *(x.in_words() for x in self.found.weeks.values())]
            )
        return f"Of {len(table)} regions: {in_a_list(told)}. {self._of_counts}".strip()

    @property
    def _of_counts(self) -> str:
        table, is_long = self.found.table, self.found.table["latest_days"].median() > WEEK
        table = table[table["latest_date"] == label(self.found.disease.date)]
        change = table["latest"] - table["week_before" if is_long else "four_weeks_before"]
        if not change.count():
            return ""
        return (
            f"The latest figure is higher than {'the one before' if is_long else 'four weeks ago'} "
            f"in {(change > 0).sum()}, and lower in {(change < 0).sum()}."
        )

    @property
    def failed(self) -> str:
        """The regions whose fit failed or did not converge."""
        table = self.found.table
        return listing(
            map(self.name, table.index[table["status"].isin(["not_converged", "failed"])])
        )

    @property
    def is_taken_as_complete(self) -> bool:
        """Whether late reports are not allowed for."""
        return TAKEN_AS_COMPLETE in self.found.notes

    @property
    def warnings(self) -> int:
        """The number of notes that cast doubt on a result."""
        return sum(isinstance(note, Caution) for note in self.found.notes)

    def name(self, region: str) -> str:
        """Return the name that people know a region by."""
        return known_as(self.found.table, region)

    def why(self, region: str) -> str:
        """Return why a region stands out since last time."""
        since = self.found.since
        return why_it_stands_out(since.table.loc[region, "stands_out"]) if since else ""

    @cached_property
    def lines(self) -> list[tuple[str, int, Line]]:
        """Each region with its depth in the hierarchy, after its parent."""
        table = self.found.table.sort_values("name", key=lambda names: names.map(fold))
        children = table.groupby("parent").groups

        def under(parent: str, depth: int) -> Iterator[tuple[str, int, Line]]:
            for name in children.get(parent, ()):
                yield name, depth, line_of(self.found, name)
                yield from under(name, depth + 1)

        return [*under("", 0)]

    @cached_property
    def has_seasons(self) -> bool:
        """Whether any region has earlier seasons."""
        return any(line.seasons.text for _, _, line in self.lines)

    @cached_property
    def has_levels(self) -> bool:
        """Whether any region has a risk level."""
        return bool(self.found.table["level"].notna().any())

    @property
    def unmapped(self) -> list[str]:
        """The regions that the map lacks, but for parents."""
        table, shapes = self.found.table, self.found.disease.shapes
        return list(table.index.difference([*shapes, *table["parent"]], sort=False))

    @property
    def shared(self) -> dict[str, Chart | None]:
        """The R_t that each parent's regions share, if all were pooled and the parents are few."""
        table, summaries = self.found.table, self.found.summaries
        having = [x for x in table.index if "shared.csv" in summaries[x]["files"]]
        folders = table.loc[having].groupby("parent")["folder"].first()
        if len(folders) > _MOST_SHARED_COURSES or not self.found.disease.options.pool:
            return {}
        paths = {str(x): self.found.out / folder / "shared.csv" for x, folder in folders.items()}
        return {
            x: chart(pd.read_csv(path, index_col=0).rename(as_day), True)
            for x, path in paths.items()
        }
