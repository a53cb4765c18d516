# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run shows while it lasts: a progress bar, and a table of users above it."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tqdm import tqdm

from .outcome import folded_table

REPORT_WIDTH = 100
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


def with_traffic(user: Mapping[str, Any], live: bool = False) -> dict[str, Any]:
    """Adds the columns `coding` and `kbps` to a cell's user. While `live`, the rate is recent."""
    coding = user.get("modulation") and f"{user['modulation']} {user['code_rate']}"
    goodput = user.get("recent_bps" if live and "recent_bps" in user else "goodput_bps")
    return {**user, "coding": coding, "kbps": None if goodput is None else goodput / 1e3}


def user_table(
    users: Sequence[Mapping[str, Any]], keys: Sequence[str] = (), width: int = REPORT_WIDTH
) -> str:
    """Shows those of `keys`, or of all known keys, that any user has."""
    shown = [key for key in keys or _COLUMNS if any(key in user for user in users)]
    shown = [k for k in shown if k not in _USUAL or any(u.get(k, 0) > _USUAL[k] for u in users)]
    rows = [[_cell(user.get(key), _COLUMNS[key][1]) for key in shown] for user in users]
    return folded_table([_COLUMNS[key][0] for key in shown], rows, width) if users else ""


class Display(contextlib.AbstractContextManager):
    """Redraws in place on standard error if that is a terminal, and leaves nothing behind."""

    def __init__(self, total_samples: int | None, shown: bool = True) -> None:
        self.note = ""
        self._total = total_samples
        self._enabled = shown and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._started = time.monotonic()
        self._due = self._started
        self._lines_above = 0

    def update(self, n_samples: int, draw_table: Callable[[int], str] = lambda _: "") -> None:
        """`draw_table` gets the terminal's width, and is called only when a redraw is due."""
        now = time.monotonic()
        if not self._enabled or now < self._due:
            return
        self._due = now + _REDRAW_S
        # A terminal that was closed must not cost the run its output.
        with contextlib.suppress(OSError):
            width, height = os.get_terminal_size(sys.stderr.fileno())
            # An echoed ^C must not wrap the last line.
            width, room = (width or 80) - 5, max((height or 24) - 3, 2)
            lines = draw_table(width).splitlines()
            if len(lines) > room:
                lines[room - 1 :] = [f"... {len(lines) - room + 1} more rows in a taller window"]
            done = min(n_samples, self._total or n_samples)
            elapsed = now - self._started
            bar = tqdm.format_meter(done, self._total, elapsed, width, unit="S", unit_scale=True)
            self._draw([line[:width] for line in (*lines, self.note, bar) if line])

    def _draw(self, lines: Sequence[str]) -> None:
        sys.stderr.write(_LINE_UP * self._lines_above + _CLEAR_BELOW + "\n".join(lines))
        sys.stderr.flush()
        self._lines_above = len(lines) - 1

    def __exit__(self, *_: object) -> None:
        if self._enabled:
            with contextlib.suppress(OSError):
                self._draw([""])
