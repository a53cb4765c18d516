# SPDX-License-Identifier: GPL-3.0-or-later
"""The sending end of a cell."""

import contextlib
import time
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..control.address import DEFAULT_ADDRESS, JOIN_TIMEOUT_S
from ..control.blocks import control_client
from ..errors import InputError, RunError
from ..link_settings import packets
from ..pofdma_python import dsp, ranging_transmitter

_SETTLED = ("aligned", "left")


class Uplink(contextlib.AbstractContextManager):
    """The ranging transmitters of one radio, and their connection to the base station at `address`.

    `sample_rate` and `frequency` are the radio's, in hertz. An address beyond loopback needs the
    users' `key_file`. `check()` gives up on a user after `join_timeout` seconds out of alignment,
    or as long with none of its reliable packets acknowledged.
    """

    def __init__(
        self,
        link: Any,
        sample_rate: float,
        frequency: float,
        address: str = DEFAULT_ADDRESS,
        key_file: str | Path | None = None,
        join_timeout: float = JOIN_TIMEOUT_S,
    ) -> None:
        if not join_timeout > 0:
            raise InputError(f"join_timeout is {join_timeout}; it must be above 0")
        self._cell = dsp.cell(link, sample_rate, frequency)
        self._join_timeout = join_timeout
        self._client = control_client(address, str(key_file or ""))
        self._blocks: dict[int, Any] = {}
        self._aligned_at: dict[int, float] = {}

    def transmitter(self, graph: gr.top_block, user: int, **settings: Any) -> Any:
        """A `ranging_transmitter` with these `settings`, whose control ports are wired in `graph`.

        The caller connects its samples.
        """
        if user in self._blocks:
            raise InputError(f"user {user} already has a transmitter in this uplink")
        cell = self._cell
        block = ranging_transmitter(cell.link, user, cell.sample_rate, cell.frequency, **settings)
        graph.msg_connect(block, "control", self._client, "control")
        graph.msg_connect(self._client, "control", block, "control")
        self._blocks[user] = block
        return block

    def user_states(self) -> dict[int, str]:
        return {user: block.status()["state"] for user, block in self._blocks.items()}

    def _why_not_aligned(self, status: dict[str, Any]) -> str:
        if not status["answers"]:
            return (
                f"no answer from {self._client.address()}; is `pofdma rx --control` running there?"
            )
        if status["joins"]:
            return "it has lost the base station"
        return (
            "the base station answers and does not hear it; check the gains and the cabling,"
            f" and that the oscillators are within {self._cell.reach_ppm:.0f} ppm of each other"
        )

    def check(self, stopping: bool = False) -> None:
        """Raises RunError if a user was refused, cannot join or cannot deliver.

        Call it often while the graph runs. When `stopping`, users that are not aligned leave, since
        their queues may never empty.
        """
        now, limit = time.monotonic(), self._join_timeout
        for user, block in self._blocks.items():
            status = block.status()
            if status["error"]:
                raise RunError(status["error"])
            if self._client.rejected() and not status["answers"]:
                raise RunError(self._client.trouble())
            if status["state"] in _SETTLED:
                self._aligned_at[user] = now
            elif stopping:
                block.leave()
            elif now - self._aligned_at.setdefault(user, now) > limit:
                reason = self._why_not_aligned(status)
                raise RunError(f"user {user} was not aligned for {limit:g} s: {reason}")
            if status["stalled_s"] > limit:
                raise RunError(
                    f"user {user} had no acknowledgement for {limit:g} s, with"
                    f" {packets(status['unacknowledged'])} outstanding; it needs more SNR, a"
                    " stronger coding or --adapt"
                )

    def close(self) -> None:
        """Ends the connection. Stop the flowgraph first."""
        self._client.close()

    def __exit__(self, *_: object) -> None:
        self.close()
