"""Changing, for a while, what belongs to the whole process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Warning filters and Matplotlib's settings are saved and put back. If two threads overlapped,
# the second would put back the first one's changes, for good.
process_lock = threading.RLock()


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Ignore the warnings that match a pattern, or all of them."""
    with process_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message)
        yield
