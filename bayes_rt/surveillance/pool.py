"""Running tasks on Dask, so that one that fails never stops the rest."""

import gc
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from bayes_rt.core.errors import InputError, require_between

Mapper = Callable[[Callable[[Any], Any], Iterable[tuple[Any, Any]]], Iterator[tuple[Any, Any]]]


@contextmanager
def pool(workers: int | None, scheduler: str | None) -> Iterator[Mapper]:
    """Yield a function that maps over (key, task) pairs, giving (key, result or exception).

    Workers start with the first task, so a run with nothing to do needs none. Tasks carry their
    data and return their files, so no disk is shared.
    """
    if workers is not None:
        require_between("workers", workers, 1, 1024)
        if scheduler:
            raise InputError("Give --workers for local workers or --scheduler, not both.")
    with ExitStack() as stack:
        clients: list[Any] = []

        def run(function: Callable[[Any], Any], tasks: Iterable[tuple[Any, Any]]) -> Iterator:
            waiting = iter(tasks)
            first = list(islice(waiting, 1))
            if first:
                clients[:] = clients or [stack.enter_context(_client(workers, scheduler))]
                yield from _mapped(clients[0], function, first, waiting)

        yield run


@contextmanager
def _client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    if scheduler:
        try:
            client = Client(scheduler, timeout=20, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        with client:
            yield client
        return
    local = LocalCluster(
        n_workers=workers or os.cpu_count(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        preload=["bayes_rt.surveillance.local_worker"],
    )
    with local, Client(local, set_as_default=False) as client:
        yield client


def _then_collect(function: Callable, task: Any) -> Any:
    """A fit's tree has cycles, so its draws would pile up until Python's next full collection."""
    try:
        return function(task)
    finally:
        gc.collect()


def _mapped(client: Any, function: Callable, first: list, rest: Iterator) -> Iterator:
    """Keep only a few tasks in flight, so that memory does not grow with their number."""
    from distributed import as_completed

    keys: dict[str, Any] = {}
    running = as_completed(loop=client.loop)

    def submit(tasks: Iterable[tuple[Any, Any]]) -> None:
        for key, task in tasks:
            future = client.submit(_then_collect, function, task, pure=False)
            keys[future.key] = key
            running.add(future)

    def room() -> int:
        return max(0, 2 * sum(client.nthreads().values()) + 1 - len(keys))

    submit(first)
    submit(islice(rest, room()))
    for future in running:
        try:
            result = future.result()
        except Exception as error:  # Whatever went wrong there is that task's result.
            result = error
        key = keys.pop(future.key)
        future.release()
        submit(islice(rest, room()))
        yield key, result
