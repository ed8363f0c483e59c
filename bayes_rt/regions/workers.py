"""Running tasks, in this process or on Dask, so that one that fails never stops the rest."""

import gc
import logging
import os
import pkgutil
import queue
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import Any

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.version import __version__

Mapper = Callable[[Callable[[Any], Any], Iterable[tuple[Any, Any]]], Iterator[tuple[Any, Any]]]
_LOOK_EVERY, _LONGEST_WITHOUT_WORKERS = 2, 600


def in_this_process[Key, Work, Result](
    function: Callable[[Work], Result], tasks: Iterable[tuple[Key, Work]]
) -> Iterator[tuple[Key, Result | Exception]]:
    """Yield each task's key with its result or its exception, as workers do."""
    for key, task in tasks:
        result: Result | Exception
        try:
            result = function(task)
        except Exception as error:  # Whatever went wrong there is that task's result.
            result = error
        yield key, result


@contextmanager
def on_workers(workers: int | None, scheduler: str | None) -> Iterator[Mapper]:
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
                yield from _mapped(clients[0], function, chain(first, waiting))

        yield run


@contextmanager
def _client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    from dask.system import cpu_count
    from distributed import Client, LocalCluster
    from distributed.utils import silence_logging_cmgr

    if scheduler:
        try:
            client = Client(scheduler, timeout=20, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        try:
            yield client
        finally:
            # A client that is trying to reconnect logs a traceback as it closes.
            with silence_logging_cmgr(logging.CRITICAL):
                client.close()
        return
    local = LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )
    with (
        local,
        Client(local, set_as_default=False) as client,
        _local_workers(local.scheduler_address, workers or cpu_count()) as command,
    ):
        while not client.nthreads():
            if command.poll() is not None:
                raise InputError("Dask's workers did not start on this machine.")
            time.sleep(0.1)
        yield client


@contextmanager
def _local_workers(scheduler: str, workers: int) -> Iterator[subprocess.Popen[bytes]]:
    """Start workers by Dask's own command. Those of a `LocalCluster` would rerun the user's script.

    They have a session of their own, so that Ctrl-C reaches only us, and end if the scheduler does.
    """
    options = {"nworkers": workers, "nthreads": 1, "host": "127.0.0.1", "death-timeout": 60}
    options["memory-limit"] = 1 / workers
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "DASK_LOGGING__DISTRIBUTED": "critical",
        # Dask's profiles pile up in a worker, and each collection would scan them.
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
        # Dask would have glibc hand back every large array at once, which doubles a fit's time.
        "MALLOC_TRIM_THRESHOLD_": str(2**27),
        "MALLOC_MMAP_THRESHOLD_": str(2**25),
    }
    arguments = [scheduler, "--no-dashboard", *(f"--{name}={x}" for name, x in options.items())]
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "dask", "worker", *arguments],
        stdin=subprocess.DEVNULL,
        env=environment,
        start_new_session=True,
    ) as command:
        try:
            yield command
        finally:
            command.terminate()


def _then_collect(function: Callable, task: Any) -> Any:
    """A fit's tree has cycles, so its draws would pile up until Python's next full collection.

    What a task has imported is there to stay, and scanning it again would take longer than a fit.
    """
    modules = len(sys.modules)
    try:
        return function(task)
    finally:
        gc.collect()
        if len(sys.modules) > modules:
            gc.freeze()


def _mapped(client: Any, function: Callable, tasks: Iterator) -> Iterator:
    """Keep only a few tasks in flight, so that memory does not grow with their number."""
    keys: dict[Any, Any] = {}
    finished: queue.SimpleQueue = queue.SimpleQueue()
    threads = _threads(client)
    while True:
        # One task goes even with no workers, because an adaptive cluster waits for it.
        for key, task in islice(tasks, max(0, 2 * next(threads) + 1 - len(keys))):
            future = client.submit(_then_collect, function, task, pure=False)
            keys[future.key] = key, future
            future.add_done_callback(finished.put)
        if not keys:
            return
        try:
            key, future = keys.pop(finished.get(timeout=_LOOK_EVERY).key)
        except queue.Empty:
            continue
        try:
            result = future.result()
        except Exception as error:  # Whatever went wrong there is that task's result.
            result = error
        next(threads)  # Unless the fault is the cluster's.
        future.release()
        yield key, result


def _threads(client: Any) -> Iterator[int]:
    """Yield how many threads the cluster has now; raise once it cannot do our work."""
    checked: dict[str, int] = {}
    last_seen, told = time.monotonic(), False
    while True:
        try:
            if client.status != "running":
                raise OSError
            workers = client.nthreads()
            new = [address for address in workers if address not in checked]
            ask = (pkgutil.resolve_name, "bayes_rt:__version__")
            versions = client.run(*ask, workers=new, on_error="return") if new else {}
        except (OSError, CancelledError):
            raise InputError("The Dask scheduler was lost. Start it, and run this again.") from None
        for address, found in versions.items():
            # A worker that has just died is the scheduler's to replace.
            if found != __version__ and not isinstance(found, OSError):
                raise InputError(
                    f"The Dask worker at {address} needs bayes_rt {__version__}, but has "
                    f"{found if isinstance(found, str) else 'none'}. Install the same everywhere."
                )
        checked, waited = workers, time.monotonic() - last_seen
        if workers:
            last_seen, told = time.monotonic(), False
        elif waited > _LONGEST_WITHOUT_WORKERS:
            raise InputError(f"The Dask scheduler has had no workers for {waited:.0f} seconds.")
        elif waited > _LOOK_EVERY and not told:
            logging.getLogger("bayes_rt").warning("The Dask scheduler has no workers. Waiting.")
            told = True
        yield sum(workers.values())
