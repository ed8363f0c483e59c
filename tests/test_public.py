"""What is public stays public, and the manual's examples run."""

import inspect
import json
import re
import tomllib
from pathlib import Path

import pytest

import bayes_rt as br
from bayes_rt.cli.main import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PINNED = ROOT / "tests/fixtures/public.json"


def public_interface():
    """Return each public name's arguments or members, and each command's flags."""
    found = {}
    for name in br.__all__:
        value = getattr(br, name)
        if inspect.ismodule(value):
            found[name] = list(value.__all__)
        elif inspect.isclass(value):
            own = [vars(each) for each in value.__mro__ if each.__module__.startswith("bayes_rt")]
            members = {member for each in own for member in each} | {
                *getattr(value, "model_fields", ())
            }
            found[name] = sorted(x for x in members if not x.startswith(("_", "model_")))
        else:
            found[name] = list(inspect.signature(value).parameters)
    for command in (name for name in app if not name.startswith("-")):
        arguments = app[command].assemble_argument_collection(
            default_parameter=app.default_parameter
        )
        found[f"bayes-rt {command}"] = [
            x for each in arguments for x in each.names if x[:2] == "--"
        ]
    return found


def test_nothing_that_was_released_has_gone():
    now = public_interface()
    for name, parts in json.loads(PINNED.read_text()).items():
        assert set(parts.split()) <= set(now[name]), name


def test_every_public_name_is_documented():
    listed = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in listed and getattr(br, name).__doc__ for name in br.__all__)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p.stem in ("README", "data", "priors", "validation")],
    ids=lambda p: p.stem,
)
def test_the_examples_of_a_page_run(page):
    examples = re.findall(r"```(python|toml)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    assert examples
    for language, code in examples:
        if language == "python":
            exec(code, {"__name__": "example"})
        else:
            br.RenewalModel(**tomllib.loads(code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if heading:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert heading in [each.lower().replace(" ", "-") for each in headings]
