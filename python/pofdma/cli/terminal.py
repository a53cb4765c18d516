# SPDX-License-Identifier: GPL-3.0-or-later
"""A run on a terminal: Ctrl-C, a progress bar, and a table of users above it."""

import argparse
import contextlib
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from tqdm import tqdm

from ..transfer.running import Monitor, Users
from .outcome import folded_table, say

_REPORT_WIDTH = 100
_REDRAW_S = 0.25
_CLEAR_BELOW, _LINE_UP = "\r\x1b[J", "\x1b[A"
# Each key's heading and format.
_COLUMNS = {
    "user": ("user", "d"),
    "width": ("width", "d"),
    "state": ("state", "s"),
    "ppm": ("ppm", "+.2f"),
    "gain_db": ("gain dB", ".1f"),
    "true_ppm": ("true ppm", "+.1f"),
    "path_db": ("path dB", "+.1f"),
    "join_s": ("join s", ".2f"),
    "max_cfo": ("worst offset", ".3f"),
    "max_delay": ("worst delay", ".1f"),
    "snr_db": ("SNR dB", ".1f"),
    "cfo": ("offset", "+.3f"),
    "delay": ("delay", ".1f"),
    "max_width": ("widest", "d"),
    "coding": ("coding", "s"),
    "resent": ("resent", "d"),
    "kbps": ("kbit/s", ".1f"),
    "messages": ("messages", "d"),
    "devices": ("devices", "d"),
    "packets": ("packets", "d"),
    "lost": ("lost", "d"),
    "dropped": ("dropped", "d"),
    "bytes": ("bytes", "d"),
    "bit_errors": ("bit errors", "d"),
    "ber": ("BER", ".1e"),
    "payload": ("payload", "s"),
}
# A column that says only this is left out.
_USUAL = {"width": 1}


def _cell(value: Any, spec: str) -> str:
    if value is None:
        return "-"
    text = format(value, spec)
    if isinstance(value, float) and float(text) == 0:
        return format(0.0, spec)
    # A file's name must not steer the terminal.
    return text if text.isprintable() else ascii(text)


def _with_traffic(user: Mapping[str, Any], live: bool) -> dict[str, Any]:
    """Adds the columns `coding` and `kbps` to a cell's user. While `live`, the rate is recent."""
    coding = user.get("modulation") and f"{user['modulation']} {user['code_rate']}"
    goodput = user.get("recent_bps" if live and "recent_bps" in user else "goodput_bps")
    return {**user, "coding": coding, "kbps": None if goodput is None else goodput / 1e3}


def user_table(
    users: Sequence[Mapping[str, Any]],
    keys: Sequence[str] = (),
    width: int = _REPORT_WIDTH,
    live: bool = False,
) -> str:
    """Shows those of `keys`, or of all known keys, that any user has."""
    users = [_with_traffic(user, live) if "resent" in user else user for user in users]
    shown = [key for key in keys or _COLUMNS if any(key in user for user in users)]
    shown = [k for k in shown if k not in _USUAL or any(u.get(k, 0) > _USUAL[k] for u in users)]
    rows = [[_cell(user.get(key), _COLUMNS[key][1]) for key in shown] for user in users]
    return folded_table([_COLUMNS[key][0] for key in shown], rows, width) if users else ""


@contextlib.contextmanager
def _handling(numbers: Sequence[int], handler: Callable[..., Any]) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


class Terminal(Monitor):
    """Redraws in place on standard error if that is a terminal, and leaves nothing behind.

    Its table has the `columns` that are named, or all for (), and None draws no table. `nobody`
    stands in for an empty one. Once a run that `drains` is stopped, it says how to stop it at once.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        columns: Sequence[str] | None = (),
        nobody: str = "",
        drains: bool = False,
    ) -> None:
        logging.basicConfig(format="pofdma: %(message)s")
        self._args, self._columns, self._nobody = args, columns, nobody
        self._stopping = "sending what is queued; Ctrl-C again to stop now" * drains

    def tell(self, text: str) -> None:
        say(text)

    def changed(self, user: int, state: str) -> None:
        # On a terminal the table has it.
        if not sys.stderr.isatty():
            super().changed(user, state)

    def standard_output(self) -> int:
        """The report then goes to standard error."""
        number, self._args.stdout = self._args.stdout.fileno(), sys.stderr
        return number

    def _interrupt(self, *_: object) -> None:
        self.stop()
        if self.stops > 2:
            raise KeyboardInterrupt

    def stoppable(self) -> contextlib.AbstractContextManager[None]:
        """Each signal is a request to stop in good order. The third ends the run at once."""
        numbers = [signal.SIGINT, signal.SIGTERM]
        # Under nohup, a closed terminal must not end the run.
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)
        return _handling(numbers, self._interrupt)

    def abortable(self) -> contextlib.AbstractContextManager[None]:
        numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(n))]
        return _handling(numbers, signal.default_int_handler)

    @contextlib.contextmanager
    def showing(self, n_samples: int | None, shown: bool = True) -> Iterator[None]:
        self._total, self._lines_above = n_samples, 0
        self._enabled = shown and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._started = self._due = time.monotonic()
        try:
            yield
        finally:
            if self._enabled:
                with contextlib.suppress(OSError):
                    self._draw([""])

    def _table(self, users: Callable[[], Users], width: int) -> str:
        if self._columns is None:
            return ""
        return user_table(users(), self._columns, width, live=True) or self._nobody

    def update(self, n_samples: int, users: Callable[[], Users]) -> None:
        now = time.monotonic()
        if not self._enabled or now < self._due:
            return
        self._due = now + _REDRAW_S
        # A terminal that was closed must not cost the run its output.
        with contextlib.suppress(OSError):
            width, height = os.get_terminal_size(sys.stderr.fileno())
            # An echoed ^C must not wrap the last line.
            width, room = (width or 80) - 5, max((height or 24) - 3, 2)
            lines = self._table(users, width).splitlines()
            if len(lines) > room:
                lines[room - 1 :] = [f"... {len(lines) - room + 1} more rows in a taller window"]
            done = min(n_samples, self._total or n_samples)
            elapsed = now - self._started
            bar = tqdm.format_meter(done, self._total, elapsed, width, unit="S", unit_scale=True)
            note = self._stopping * bool(self.stops)
            self._draw([line[:width] for line in (*lines, note, bar) if line])

    def _draw(self, lines: Sequence[str]) -> None:
        sys.stderr.write(_LINE_UP * self._lines_above + _CLEAR_BELOW + "\n".join(lines))
        sys.stderr.flush()
        self._lines_above = len(lines) - 1


def duration(report: Mapping[str, Any], rate: float) -> str:
    return f"{report['samples']:,} samples ({report['seconds']:.2f} s at {rate / 1e6:g} Msps)"
