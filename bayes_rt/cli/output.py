"""How the commands that answer at once give their result: as text, JSON, a figure or a folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from bayes_rt.cli import shared
from bayes_rt.core.files import json_text, require_writable_folder

if TYPE_CHECKING:
    from bayes_rt.outbreak.result import Result


@dataclass(frozen=True, kw_only=True)
class Output:
    """Parameters
    ----------
    json
        Print JSON.
    plot
        Write a figure to this file.
    out
        Write the tables, the figure and summary.json to this folder.
    """

    json: bool = False
    plot: Path | None = None
    out: Path | None = None


OutputOptions = Annotated[Output | None, Parameter(name="*", group="Output")]


def output_checked(output: Output | None) -> Output:
    """Refuse a folder that cannot be written, before the work starts."""
    output = output or Output()
    for folder in (output.out, output.plot and output.plot.parent):
        if folder:
            require_writable_folder(folder)
    return output


def show(result: "Result", output: Output) -> int:
    """Print and write a result, and return the exit status."""
    shared.tell(filter(None, [result.warning]))
    if output.plot:
        shared.save_figure(result.plot(), output.plot)
    if output.out:
        result.write(output.out)
        shared.tell([f"The results are in {output.out}."])
    if output.json:
        print(json_text(result.to_dict()), end="")
    elif hasattr(result, "table"):
        shared.tell(getattr(result, "notes", ()))
        shared.print_table(result.table().round(4))
    else:
        print(result.answer())
    return 0 if result.converged else shared.FAILED_CHECKS
