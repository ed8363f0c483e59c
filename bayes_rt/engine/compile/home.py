"""PyTensor makes a folder in the user's home when it is imported, and fails if it cannot."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from bayes_rt.core.errors import InputError
from bayes_rt.core.files import cache_folder, require_writable_folder

_scratch: list[tempfile.TemporaryDirectory] = []


def lend_pytensor_a_folder() -> None:
    """Where the home cannot be written, name the cache folder, or else a temporary one."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" in flags or _writable(Path(os.path.expanduser("~/.pytensor"))):  # noqa: PTH111
        return
    folder = cache_folder() / "pytensor"
    if not _writable(folder):
        _scratch.append(tempfile.TemporaryDirectory())
        folder = Path(_scratch[-1].name)
    os.environ["PYTENSOR_FLAGS"] = f'base_compiledir="{folder}",{flags}'


def _writable(folder: Path) -> bool:
    with suppress(InputError):
        require_writable_folder(folder)
        return True
    return False
