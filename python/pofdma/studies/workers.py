# SPDX-License-Identifier: GPL-3.0-or-later
"""Where batches run: in this process, on all cores, or on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from ..doctor.system import how_to_install
from ..errors import InputError, RunError

_CONNECT_TIMEOUT_S = 10
# Every logger that Dask writes to takes its level from one of these.
_DASK_LOGGERS = "distributed", "distributed.client", "tornado.application", "asyncio"
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})")

# An executor, and a function that gives its present number of workers.
Workers = tuple[futures.Executor, Callable[[], int]]


class _ThisProcess(futures.Executor):
    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        future: futures.Future[Any] = futures.Future()
        future.set_result(function(*args, **kwargs))
        return future


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # not on macOS
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _follow_parent() -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    if count == 1:
        yield _ThisProcess(), lambda: 1
        return
    # Forking spares a script the `if __name__ == "__main__"` guard.
    pool = futures.ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _follow_parent)
    try:
        yield pool, lambda: count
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
def dask_workers(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise InputError(f"a scheduler needs Dask: {how_to_install('distributed')}") from None
    # Checked here, since a client that fails on its address takes 20 s to close.
    if not (parts := _ADDRESS.fullmatch(address)) or not 0 < int(parts["port"]) < 1 << 16:
        raise InputError(f"scheduler is {address!r}; it must be an address like tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from None
    with _dask_muted(), client:
        try:
            if not client.nthreads():
                print(f"{address} has no workers yet; waiting for one", file=sys.stderr)
            yield client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1)
        except ImportError as error:
            raise RunError(f"the workers of {address} need gr-pofdma too: {error}") from None
        except (OSError, futures.CancelledError, distributed.KilledWorker) as error:
            reason = f": {error}" if isinstance(error, OSError | distributed.KilledWorker) else ""
            raise RunError(f"lost the Dask cluster at {address}{reason}") from None
