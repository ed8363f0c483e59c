"""What a results folder needs so that its run can be repeated, and whether the input changed."""

import datetime
import json
import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TypedDict

import numpy as np
import tomli_w

from bayes_rt.core.errors import without_secrets
from bayes_rt.core.values import Value
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.read.sources import Input

# Stands for an argument that cannot be written down: data in memory, or a URL with its secrets.
_NOT_KEPT = "..."
_SCRIPT = '''\
"""Repeats the run whose results are in this folder, and writes to `repeated` within it.

That run used {versions}.
With those, on the same kind of processor, the numbers will be the same.
"""

import hashlib
import sys
from pathlib import Path

import bayes_rt as br

HERE = Path(__file__).parent
# Each input file, with its SHA-256 as it was then.
INPUTS = {{{inputs}}}

changed = [
    name
    for name, digest in INPUTS.items()
    if not Path(name).is_file() or hashlib.sha256(Path(name).read_bytes()).hexdigest() != digest
]
for name in changed:
    print(f"The input {{name}} has changed, or is gone.", file=sys.stderr)
{check}
result = br.{function}(
{arguments})
result.write(HERE / "repeated", {shown})
print(result.answer({level}))
'''
_FROM_THE_FIT = "# The series is taken from fit.nc, as it was fitted.\n"
_FROM_THE_FILES = 'if changed:\n    sys.exit("So the run cannot be repeated as it was.")\n'
_BY_HAND = 'sys.exit("Some data were not in a file. Put them at each ... and remove this line.")\n'


class Run(TypedDict):
    """A call: the function, its models as keys by name, its other arguments, and its files."""

    function: str
    models: dict[str, dict[str, object]]
    arguments: dict[str, object]
    inputs: list[Input]


def run_of(
    function: str,
    models: Mapping[str, Value],
    arguments: Mapping[str, object],
    inputs: Sequence[Input],
) -> Run:
    """Return the record of a call. Its files are named wherever the record may be read."""
    files = {each["source"] for each in inputs}

    def plain(value: object) -> object:
        match value:
            case np.generic():
                return plain(value.item())
            case bool() | int() | float() | None:
                return value
            case datetime.date():
                return value.strftime("%Y-%m-%d")
            case str() | os.PathLike():
                text = os.fsdecode(value)
                whole = os.path.abspath(os.path.expanduser(text))  # noqa: PTH100, PTH111
                return (
                    whole
                    if whole in files
                    else text
                    if without_secrets(text) == text
                    else _NOT_KEPT
                )
            case Mapping() if all(isinstance(key, str) for key in value):
                return {key: plain(each) for key, each in value.items()}
            case list() | tuple():
                return [*map(plain, value)]
        return _NOT_KEPT

    kept = {name: plain(x) for name, x in arguments.items() if x is not None}
    is_file = isinstance(kept["cases"], str) and kept["cases"] in files
    kept["cases"] = kept["cases"] if is_file else _NOT_KEPT
    kept = {name: x for name, x in kept.items() if x != []}
    keys = {name: model.to_dict() for name, model in models.items()}
    return {"function": function, "models": keys, "arguments": kept, "inputs": [*inputs]}


def without_reading(arguments: Mapping[str, object]) -> dict[str, object]:
    """Return a call's arguments, but for those that say how to read its input."""
    reading = {"signal", "out_of", "flow", "with_", *(each.name for each in fields(ReadOptions))}
    return {name: x for name, x in arguments.items() if name not in reading}


def model_file(model: Mapping[str, object]) -> str:
    """Return a specification's keys as a model file."""
    return tomli_w.dumps({"format": 1, **model})


def script(
    run: Run,
    code: Mapping[str, str],
    versions: Mapping[str, str],
    shown: Mapping[str, object],
) -> str:
    """Return `repeat.py`. `code` has the arguments that it takes from the folder, as Python."""
    arguments = {name: _as_code(x) for name, x in run["arguments"].items()} | dict(code)
    check = _FROM_THE_FIT if "cases" in code else _FROM_THE_FILES
    is_whole = not any(
        _NOT_KEPT in _parts(run["arguments"].get(x)) for x in arguments.keys() - code
    )
    files = [x for x in run["inputs"] if os.path.isabs(x["source"])]  # noqa: PTH117
    return _SCRIPT.format(
        versions=", ".join(f"{name} {x}" for name, x in versions.items()),
        inputs=", ".join(f"{x['source']!r}: {x['sha256']!r}" for x in files),
        check=check + _BY_HAND * (not is_whole),
        function=run["function"],
        arguments="".join(f"    {name}={x},\n" for name, x in arguments.items()),
        shown=", ".join(f"{name}={x!r}" for name, x in shown.items()),
        level=f"{shown['level']!r}, {shown['interval']!r}",
    )


def _parts(value: object) -> list[object]:
    return (
        [*value.values()]
        if isinstance(value, dict)
        else value
        if isinstance(value, list)
        else [value]
    )


def _as_code(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_as_code(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_code, value)) + "]"
    return _NOT_KEPT if value == _NOT_KEPT else repr(value)


def inputs_against_earlier(out: str | os.PathLike[str], run: Run | None) -> list[dict[str, object]]:
    """Return a run's inputs, each with whether it `changed` since the results in a folder."""
    earlier = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads(Path(out, "summary.json").read_bytes())
        earlier = {each["source"]: each["sha256"] for each in summary["inputs"]}
    found: list[dict[str, object]] = []
    for each in run["inputs"] if run else ():
        changed = earlier.get(each["source"], each["sha256"]) != each["sha256"]
        found.append({**each, "changed": changed})
        if changed:
            logging.getLogger("bayes_rt").warning(
                "The input %s has changed since the results that these replace.", each["source"]
            )
    return found
