# SPDX-License-Identifier: GPL-3.0-or-later
"""Where batches run: in this process, on all cores, or on a Dask cluster."""

import contextlib
import functools
import logging
import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any

from ..doctor.system import how_to_install
from ..errors import InputError, RunError

_CONNECT_TIMEOUT_S = 10
# Every logger that Dask writes to takes its level from one of these.
_DASK_LOGGERS = "distributed", "distributed.client", "tornado.application", "asyncio"
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})")

# submit(function, *args), which has a worker call function(points, *args), and a function that
# gives the present number of workers. The points may hold large arrays, so they travel only once.
Workers = tuple[Callable[..., futures.Future[Any]], Callable[[], int]]

# In a forked worker. It inherits them, so they may hold what pickle cannot, such as a lambda.
_points: list[Any] = []


def _call_here(points: Sequence[Any], function: Any, *args: Any) -> futures.Future[Any]:
    future: futures.Future[Any] = futures.Future()
    future.set_result(function(points, *args))
    return future


def _call_in_worker(function: Any, *args: Any) -> Any:
    return function(_points, *args)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # not on macOS
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start_worker(points: Sequence[Any]) -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    _points[:] = points
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def local_workers(count: int, points: Sequence[Any]) -> Iterator[Workers]:
    if count == 1:
        yield functools.partial(_call_here, points), lambda: 1
        return
    # Forking spares a script the `if __name__ == "__main__"` guard.
    forking = multiprocessing.get_context("fork")
    pool = futures.ProcessPoolExecutor(count, forking, _start_worker, (points,))
    try:
        yield lambda *task: pool.submit(_call_in_worker, *task), lambda: count
    except futures.BrokenExecutor:
        raise RunError("a worker was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _dask_muted() -> Iterator[None]:
    """Dask logs several tracebacks for a lost cluster; one line will do."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _DASK_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextlib.contextmanager
def dask_workers(address: str, points: Sequence[Any]) -> Iterator[Workers]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError(f"a scheduler needs Dask: {how_to_install('distributed')}") from None
    # Checked here, since a client that fails on its address takes 20 s to close.
    if not (parts := _ADDRESS.fullmatch(address)) or not 0 < int(parts["port"]) < 1 << 16:
        raise InputError(f"scheduler is {address!r}; it must be an address like tcp://HOST:8786")
    try:
        packed = cloudpickle.dumps(points)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"a stage or a setting cannot be sent to a cluster: {error}") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from None
    with _dask_muted(), client:
        try:
            if not client.nthreads():
                print(f"{address} has no workers yet; waiting for one", file=sys.stderr)
            # As a task's result, they outlive the loss of a worker.
            there = client.submit(pickle.loads, packed, pure=False)
            executor = client.get_executor(pure=False)
            yield (
                lambda function, *args: executor.submit(function, there, *args),
                lambda: max(sum(client.nthreads().values()), 1),
            )
        except ImportError as error:
            raise RunError(f"the workers of {address} need gr-pofdma too: {error}") from None
        except (OSError, futures.CancelledError, distributed.KilledWorker) as error:
            reason = f": {error}" if isinstance(error, OSError | distributed.KilledWorker) else ""
            raise RunError(f"lost the Dask cluster at {address}{reason}") from None
