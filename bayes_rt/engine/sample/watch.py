"""Running chains side by side, while the calling thread tells of progress and can stop them."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import partial

from bayes_rt.core.progress import progress_bar
from bayes_rt.engine.sample.deadline import seconds_left

# Takes the share of a chain's work that is done, and raises if the chain should stop.
Report = Callable[[float], None]
# Without a bar, work that has gone on this long says how long it will take, if that is as long.
_PATIENCE_SECONDS = 8
_LOOK_EVERY = 0.1


def side_by_side[T](
    work: Callable[[int, Report], T], chains: int, threads: int, doing: str, shown: bool
) -> list[T]:
    """Return what `work` gives for each chain's number."""
    shares, stop = [0.0] * chains, threading.Event()

    def report(chain: int, share: float) -> None:
        if stop.is_set():
            raise CancelledError
        shares[chain] = share

    seconds_left()  # Short runs end before the first look, and many of them add up.
    began, is_told = time.monotonic(), shown
    with progress_bar(doing, shown) as advance, ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work, chain, partial(report, chain)) for chain in range(chains)]
            while (state := wait(futures, _LOOK_EVERY, FIRST_EXCEPTION)).not_done:
                for each in state.done:
                    each.result()
                seconds_left()
                done, spent = sum(shares) / chains, time.monotonic() - began
                if advance:
                    advance(done)
                if not is_told and spent > _PATIENCE_SECONDS and 0 < done < 0.5:
                    left, is_told = about(spent * (1 - done) / done), True
                    logging.getLogger("bayes_rt").info(f"{doing}. That will take {left} more.")
            return [each.result() for each in futures]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def about(seconds: float) -> str:
    """Return a rough length of time in words."""
    if seconds < 100:
        return f"about {max(5, 5 * round(seconds / 5))} seconds"
    return f"about {round(seconds / 60)} minutes"
