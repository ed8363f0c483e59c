"""What a local Dask worker does when it starts."""

import signal
from typing import Any


def dask_setup(worker: Any) -> None:
    """Leave Ctrl-C, which a terminal sends to every process, to the command that owns us."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
