# SPDX-License-Identifier: GPL-3.0-or-later
"""What is told of a reception: its figures, its log and its warnings."""

import contextlib
from collections.abc import Callable
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from ..errors import RunError
from ..output import check_target, to_json
from .pipe import Pipe
from .reception import Reception

_MAX_USERS_WARNED_OF = 8


def with_unheard(users: list[dict[str, Any]], states: dict[int, str]) -> list[dict[str, Any]]:
    """Adds those that a base station knows of and has not heard."""
    rows = {user: {"user": user, "state": state} for user, state in states.items()}
    rows |= {figures["user"]: figures for figures in users}
    return [rows[user] for user in sorted(rows)]


class Report(contextlib.AbstractContextManager):
    def __init__(self, reception: Reception, rate: float) -> None:
        self._reception = reception
        # The link's, which may only be found on the way.
        self.rate = rate
        self._log: Pipe | None = None
        self._interval_s = 0.0
        self._intervals_logged = 0

    def open_log(
        self,
        path: Path,
        interval_s: float,
        force: bool,
        inputs: list[Path],
        stopping: Callable[[], bool],
    ) -> None:
        """The log grows line by line under its own name, so that others can follow it."""
        if not path.is_fifo():
            check_target(path, force, inputs)
        self._file = open(path, "wb", buffering=0)  # noqa: SIM115
        self._log = Pipe(self._file.fileno(), stopping, name=f"the log {path}")
        self._interval_s = interval_s

    def users(self) -> list[dict[str, Any]]:
        link, states = self._reception.link, self._reception.user_states()
        spacing_hz = self.rate / (link.wf.fft_len * link.oversample)
        users = self._reception.users()
        for user in users:
            user["cfo_hz"] = user["cfo"] * spacing_hz
            if user["user"] in states:
                user["state"] = states[user["user"]]
        return users

    def snapshot(self) -> dict[str, Any]:
        n_samples, states = self._reception.n_samples, self._reception.user_states()
        messages = self._reception.messages
        return {
            "samples": n_samples,
            "seconds": n_samples / self.rate,
            "antennas": self._reception.antennas,
            "receiver": self._reception.status(),
            "users": self.users(),
            **({"states": states} if states else {}),
            **({"messages": messages.figures()} if messages else {}),
        }

    def rows(self) -> list[dict[str, Any]]:
        if self._reception.messages:
            return self._reception.rows()
        return with_unheard(self.users(), self._reception.user_states())

    def log(self, final: bool = False) -> None:
        """Writes a line if one is due."""
        if self._log is None:
            return
        intervals = int(self._reception.n_samples // (self._interval_s * self.rate))
        if not final and intervals <= self._intervals_logged:
            return
        self._intervals_logged = intervals
        now = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
        line = to_json({"time": now, "final": final, **self.snapshot()})
        self._log.offer(f"{line}\n".encode())

    def finish_log(self) -> None:
        """Raises RunError unless it is whole. Until now, the packets mattered more."""
        if self._log is None:
            return
        self.log(final=True)
        drained = self._log.drain()
        self._log.check()
        if not drained:
            raise RunError(f"the log {self._file.name} stops early: its reader did not take it all")

    def warnings(self, ends_matter: bool) -> list[str]:
        faults = {user["user"]: self._reception.faults(user, ends_matter) for user in self.users()}
        warnings = [f"user {user}: {'; '.join(found)}" for user, found in faults.items() if found]
        if len(warnings) > _MAX_USERS_WARNED_OF + 1:
            others = len(warnings) - _MAX_USERS_WARNED_OF
            warnings[_MAX_USERS_WARNED_OF:] = [f"{others} more users have faults; see --json"]
        status, messages = self._reception.status(), self._reception.messages
        if messages and messages.foreign:
            warnings.append(
                f"{messages.foreign:,} messages are not the pattern of --seed {messages.seed}"
            )
        if status["bad_samples"]:
            count = status["bad_samples"]
            warnings.append(f"{count:,} samples were NaN, infinite or absurd, and taken as zero")
        # A header's short CRC lets noise through now and then, so a few prove nothing.
        if (
            status["unsupported"]
            > sum(user["slots"] for user in self.users()) + status["messages"] + 1
        ):
            warnings.append(
                f"{status['unsupported']:,} headers are of a later frame version than"
                f" {self._reception.link.format_version}; use the sender's release of pofdma"
            )
        return warnings

    def __exit__(self, *_: object) -> None:
        if self._log:
            self._log.closed = True
            self._file.close()
