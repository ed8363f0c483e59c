"""The bayes-rt command."""

import gc
import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cyclopts import App, CycloptsError, Group, Parameter

from bayes_rt.cli import (
    checks,
    classical,
    compartments,
    inputs,
    outbreak,
    renewal,
    response,
    surveillance,
)
from bayes_rt.cli.asking import ask
from bayes_rt.core.errors import ConvergenceWarning, InputError, without_secrets
from bayes_rt.core.version import __version__
from bayes_rt.data.questions import Question

BAD_INPUT, INTERRUPTED = 2, 130
_COMMANDS: dict[str, tuple[Callable[..., Any], ...]] = {
    "Most people need these": (
        renewal.estimate,
        surveillance.monitor,
        surveillance.forecast,
        response.what_if,
        checks.compare,
    ),
    "Get started, and look at your inputs": (
        renewal.demo,
        inputs.read,
        inputs.models,
        renewal.prior,
        inputs.interval,
        inputs.jhu,
    ),
    "Compartmental models": compartments.COMMANDS,
    "Early outbreaks, and severity": (*outbreak.COMMANDS, response.severity),
    "Hospitals and travel": (surveillance.outcome, surveillance.travel, surveillance.rules),
    "Check a result": (surveillance.backtest, checks.validate, checks.overlay),
    "Instant estimators": (
        classical.cori,
        classical.case_r,
        classical.ratio,
        classical.generations,
        classical.convert,
    ),
}

app = App(
    name="bayes-rt",
    help="Is this outbreak growing, how sure can I be, and what comes next?\n\n"
    "To try it: bayes-rt demo\n\nOn your counts: bayes-rt estimate cases.csv --model measles",
    version=__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
for heading, functions in _COMMANDS.items():
    group = Group.create_ordered(heading)
    for place, function in enumerate(functions):
        app.command(function, group=group, sort_key=place)


def run(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status."""
    log, handler = logging.getLogger("bayes_rt"), logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        _protect_inputs(arguments)
        # Each command says so itself, first.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return app(list(arguments), exit_on_error=False, print_error=False) or 0
    except Question as question:
        picked = ask(question, arguments)
    except (InputError, CycloptsError) as error:
        print(without_secrets(f"Error: {error}"), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Stopped. Earlier results are as they were.", file=sys.stderr)
        return INTERRUPTED
    finally:
        log.removeHandler(handler)
    if picked is None:
        return BAD_INPUT
    # Reports give the command that made them.
    sys.argv[1:] = picked
    return run(picked)


def _protect_inputs(arguments: Sequence[str]) -> None:
    """Refuse an output file that the same command reads."""
    words = [
        part for each in arguments for part in (each.split("=", 1) if each[:2] == "--" else [each])
    ]
    files = {place: Path(word) for place, word in enumerate(words) if os.path.isfile(word)}  # noqa: PTH113
    for place, path in files.items():
        is_input = any(path.samefile(other) for at, other in files.items() if at != place)
        if is_input and words[place - 1] in ("--out", "--plot"):
            raise InputError(
                f"{path} is an input too, and would be overwritten. Name another file."
            )


def main() -> None:
    """The entry point."""
    # The matrices are small, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing the scientific stack makes a million objects that the collector need not scan.
    gc.set_threshold(200_000, 50, 50)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    gc.freeze()
    sys.exit(status)
