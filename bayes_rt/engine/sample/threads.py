"""The limit on BLAS threads, which belongs to the whole process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limits: list[threadpool_limits] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Idle BLAS threads spin. Of fits that overlap, the last to end restores the first's limit."""
    with _lock:
        _limits.append(threadpool_limits(1))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()
