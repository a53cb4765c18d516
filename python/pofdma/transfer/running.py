# SPDX-License-Identifier: GPL-3.0-or-later
"""How a run is watched and stopped, and what it returns."""

import contextlib
import logging
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..errors import RunError
from .pipe import Pipe
from .senders import Sender, feeding

_TICK_S = 0.1

Users = list[dict[str, Any]]


@dataclass(frozen=True)
class Result:
    """How a run went. `report` is the command's JSON object, and `status` its exit status.

    `ok` is whether that is 0, and `users` is the report's list of them.
    """

    report: dict[str, Any]
    status: int
    warnings: Sequence[str]

    @property
    def ok(self) -> bool:
        return self.status == 0

    @property
    def users(self) -> Users:
        return self.report["users"]


class Monitor:
    """Stops one run, from any thread. Derive from it to watch the run.

    Methods:
        stop(): ends the run in good order. A sender first sends what is queued, unless it is
            stopped again.
        tell(text): gets what the command prints on the way. By default that is logged as info.
        update(n_samples, users): is called often. `users()` gives each user's figures so far.
    """

    stops = 0

    def stop(self) -> None:
        self.stops += 1

    def tell(self, text: str) -> None:
        logging.getLogger(__name__).info(text)

    def update(self, n_samples: int, users: Callable[[], Users]) -> None:
        pass

    def changed(self, user: int, state: str) -> None:
        self.tell(f"user {user}: {state}")

    def stoppable(self) -> contextlib.AbstractContextManager[Any]:
        """Lasts while the run heeds `stop`. Before that it may block, as on a pipe."""
        return contextlib.nullcontext()

    def abortable(self) -> contextlib.AbstractContextManager[Any]:
        """Lasts through a long wait that only an exception cuts short."""
        return contextlib.nullcontext()

    def showing(
        self, n_samples: int | None, shown: bool = True
    ) -> contextlib.AbstractContextManager[Any]:
        """Lasts while `update` is called, for about that many samples."""
        return contextlib.nullcontext()

    def standard_output(self) -> int:
        """Gives its file descriptor, for the run to fill with data."""
        sys.stdout.flush()
        return sys.stdout.fileno()

    def open_pipe(self, inputs: Iterable[Path]) -> Pipe:
        return Pipe(self.standard_output(), lambda: self.stops > 0, inputs)


def run_graph(graph: gr.top_block, carry_on: Callable[[], bool]) -> None:
    """Runs until the flowgraph ends, or `carry_on` returns False or raises."""
    ended = threading.Event()

    def wait() -> None:
        graph.wait()
        ended.set()

    graph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while carry_on() and not ended.wait(_TICK_S):
            pass
    finally:
        graph.stop()
        ended.wait()


def run_senders(
    graph: gr.top_block,
    senders: Sequence[Sender],
    monitor: Monitor,
    tick: Callable[[], None],
    abandoned: Callable[[], bool] = lambda: False,
) -> bool:
    """Runs until all is sent. One stop lets the queued packets out, and a second does not.

    Returns whether a second one cut the run short, or the output's being `abandoned`.
    """

    def carry_on() -> bool:
        tick()
        for sender in senders:
            sender.check()
            if monitor.stops:
                sender.stop()
        return monitor.stops < 2 and not abandoned()

    try:
        with feeding(senders):
            run_graph(graph, carry_on)
    except RuntimeError as error:
        if "thread" not in str(error):
            raise
        raise RunError(
            f"this computer cannot start a thread for each of {len(senders)} users"
        ) from None
    for sender in senders:
        sender.settle()
    return not carry_on()
