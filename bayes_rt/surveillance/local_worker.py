"""What a local Dask worker does when it starts."""

import gc
import signal
from typing import Any

from bayes_rt.engine.sample.nuts import load_nutpie


def dask_setup(worker: Any) -> None:
    """Leave Ctrl-C, which a terminal sends to every process, to the command that owns us."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A collection follows every task, and would spend most of its time on the libraries.
    import bayes_rt.surveillance.task  # noqa: F401

    load_nutpie()
    gc.freeze()
