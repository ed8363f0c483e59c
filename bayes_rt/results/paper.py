"""What goes into a paper: the main table as Markdown or LaTeX, and the paragraph of methods."""

import re

import pandas as pd

from bayes_rt.core.shown import Shown, rounded
from bayes_rt.core.summaries import check_interval

_LABELS = {
    "r0": "R₀",
    "rt": "Rₜ",
    "rt_first": "Rₜ on the first day",
    "rt_last": "Rₜ on the last day",
    "beta": "β, per day",
    "gamma": "γ, per day",
    "sigma": "σ, per day",
    "omega": "ω, per day",
    "mu": "μ, per day",
    "infectious_period": "Infectious period, days",
    "latent_period": "Latent period, days",
    "immune_period": "Immune period, days",
    "growth_rate": "Growth rate, per day",
    "peak_day": "Peak, in days since the start",
    "peak_size": "Infectious at the peak",
    "final_size": "Final size",
}
_IN_LATEX = str.maketrans(
    {x: "\\" + x for x in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
    | {"β": r"$\beta$", "γ": r"$\gamma$", "σ": r"$\sigma$", "ω": r"$\omega$", "μ": r"$\mu$"}
    | {"₀": "$_0$", "ₜ": "$_t$", "ₑ": "$_e$", "×": r"$\times$", "±": r"$\pm$"}
)


def labelled(name: str) -> str:
    """Return a quantity's name as a paper would print it."""
    return _LABELS.get(name, name)


def with_interval(row: pd.Series) -> str:
    """Return a row's median, and its interval in brackets."""
    if pd.isna(row["median"]):
        return "not estimable"
    return f"{rounded(row['median'])} ({rounded(row['lower'])} to {rounded(row['upper'])})"


def markdown_text(text: str) -> str:
    """Return one line in which no character is markup."""
    # An underscore within a word is no emphasis.
    return re.sub(
        r"^[>#]|[\\`*\[\]<|$&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split())
    )


class ForAPaper(Shown):
    """A result with a table of text, and methods."""

    def methods(self, level: float | None = None, interval: str = "eti") -> str:
        """Return what was done, as a paragraph for a paper.

        It gives the data, the model, every prior, the intervals with their sources, the sampler,
        its diagnostics, the seed and the versions.

        Parameters
        ----------
        level, interval
            The credible intervals that the paper reports, as for `Fit.summary`.
        """
        check_interval(level, interval)
        return " ".join(filter(None, self._methods(level, interval)))

    def to_markdown(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the main table and its caption as Markdown. The arguments are `Fit.summary`'s."""
        rows, caption = self._cells(level, interval)
        lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in rows]
        lines.insert(1, "|---" * len(rows[0]) + "|")
        return "\n".join([*lines, "", markdown_text(caption), ""])

    def to_latex(self, level: float | None = None, interval: str = "eti") -> str:
        """Return the same table for LaTeX, with its package booktabs."""
        rows, caption = self._cells(level, interval)
        head, *body = (" & ".join(x.translate(_IN_LATEX) for x in row) + r" \\" for row in rows)
        longest = [max(map(len, column)) for column in zip(*rows, strict=True)]
        # The columns share the page's width, and wrap.
        widths = [max(x, 12) ** 0.7 for x in longest]
        columns = "".join(
            rf"p{{\dimexpr {x / sum(widths):.2f}\linewidth-2\tabcolsep}}" for x in widths
        )
        return "\n".join(
            [
                r"\begin{table}\centering\small",
                rf"\caption{{{caption.translate(_IN_LATEX)}}}",
                rf"\begin{{tabular}}{{{columns}}}",
                *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
                "\\end{tabular}\n\\end{table}\n",
            ]
        )

    def _cells(self, level: float | None, interval: str) -> tuple[list[list[str]], str]:
        check_interval(level, interval)
        table, caption = self._paper_table(level or 0.9, interval)
        rows = [[table.index.name, *table.columns], *table.itertuples()]
        return [[" ".join(str(cell).split()) for cell in row] for row in rows], caption

    def _paper_files(self, level: float | None, interval: str) -> dict[str, str]:
        return {
            "methods.md": markdown_text(self.methods(level, interval)) + "\n",
            "table.md": self.to_markdown(level, interval),
            "table.tex": self.to_latex(level, interval),
        }

    def _main_table(self) -> pd.DataFrame:
        """The priors' words are left out, since they would not fit on a screen."""
        table = self._paper_table(0.9, "eti")[0].drop(columns="Prior", errors="ignore")
        return table[~table.index.str.startswith("Prior: ")]

    def _methods(self, level: float | None, interval: str) -> list[str]:
        raise NotImplementedError

    def _paper_table(self, level: float, interval: str) -> tuple[pd.DataFrame, str]:
        """Return the table, all of it text, and its caption."""
        raise NotImplementedError
