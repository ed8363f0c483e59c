"""A limit on the time that sampling may take."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_seconds: ContextVar[list[float] | None] = ContextVar("seconds", default=None)


class TimeLimitError(RuntimeError):
    """Sampling ran past its limit."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Stop any sampling in the block after this long. The clock starts when sampling does."""
    token = _seconds.set([seconds])
    try:
        yield
    finally:
        _seconds.reset(token)


def seconds_left() -> float | None:
    """Return the time that is left, or None without a limit; raise if none is left."""
    state = _seconds.get()
    if state is None:
        return None
    if len(state) == 1:
        state.append(time.monotonic())
    left = state[0] - (time.monotonic() - state[1])
    if left <= 0:
        raise TimeLimitError(f"Sampling took longer than the limit of {state[0]:g} seconds.")
    return left
