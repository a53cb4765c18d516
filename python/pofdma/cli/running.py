# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs flowgraphs from the main thread, which stays free to draw and to take Ctrl-C."""

import argparse
import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..errors import RunError
from ..transfer.pipe import Pipe
from ..transfer.senders import Sender, feeding
from .display import Display

_TICK_S = 0.1


def say(text: str) -> None:
    """Prints on standard error, whose loss must not end a run."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr)


class Interrupts:
    """Counts requests to stop, so that a run can end in good order. The third ends it at once."""

    def __init__(self) -> None:
        self.count = 0
        self.first_at = math.inf

    def _take(self, *_: object) -> None:
        self.first_at = min(self.first_at, time.monotonic())
        self.count += 1
        if self.count > 2:
            raise KeyboardInterrupt

    def __enter__(self) -> "Interrupts":
        numbers = [signal.SIGINT, signal.SIGTERM]
        # Under nohup, a closed terminal must not end the run.
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)
        self._previous: dict[int, Any] = {n: signal.signal(n, self._take) for n in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)


def open_pipe(args: argparse.Namespace, interrupts: Interrupts, inputs: Iterable[Path]) -> Pipe:
    """Takes standard output for data. The report then goes to standard error."""
    pipe = Pipe(args.stdout.fileno(), lambda: interrupts.count > 0, inputs)
    args.stdout = sys.stderr
    return pipe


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
    interrupts: Interrupts,
    display: Display,
    tick: Callable[[], None],
    abandoned: Callable[[], bool] = lambda: False,
) -> bool:
    """Runs until all is sent. One interrupt lets the queued packets out, and a second does not.

    Returns whether a second one cut the run short, or the output's being `abandoned`.
    """
    stopping = False

    def carry_on() -> bool:
        nonlocal stopping
        tick()
        for sender in senders:
            sender.check()
        if interrupts.count and not stopping:
            stopping = True
            display.note = "sending what is queued; Ctrl-C again to stop now"
            for sender in senders:
                sender.stop()
        return interrupts.count < 2 and not abandoned()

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
