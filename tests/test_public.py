"""What is public stays public."""

import inspect
import json
from pathlib import Path

import bayes_rt as br
from bayes_rt.cli.main import app

ROOT = Path(__file__).parent.parent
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
