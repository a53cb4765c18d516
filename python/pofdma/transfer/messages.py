# SPDX-License-Identifier: GPL-3.0-or-later
"""The messages of random access at a receiver: their count, and their lines of JSON."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError
from ..output import check_target, to_json
from ..sim.pattern import pattern_bytes
from ..sim.scenario import MAX_DEVICES
from .destinations import Destination, Unwritten
from .payloads import Udp, udp_socket
from .pipe import Pipe

FILE_NAME = "messages.jsonl"


class MessageCount:
    """With the `seed` of the test pattern, it also counts the messages that are not that."""

    def __init__(self, seed: int | None) -> None:
        self.seed = seed
        self.received = self.devices = self.foreign = 0
        # A bit for each device.
        self._heard = bytearray(MAX_DEVICES // 8)

    def add(self, packet: Any) -> None:
        byte, bit = divmod(packet.user, 8)
        self.received += 1
        self.devices += not self._heard[byte] >> bit & 1
        self._heard[byte] |= 1 << bit
        if self.seed is not None:
            data = packet.data
            self.foreign += data != pattern_bytes(self.seed, packet.user, packet.seq, len(data))

    def figures(self) -> dict[str, Any]:
        """No receiver knows what it has missed, so `lost` is None."""
        figures = {"received": self.received, "devices": self.devices, "lost": None}
        return figures if self.seed is None else figures | {"foreign": self.foreign}


class MessageLines(Destination, contextlib.AbstractContextManager):
    """Writes each message as a line of JSON to a pipe, a folder's file and a UDP port.

    The file appears with the first message and grows under its own name, so that others can follow
    it. `seconds_at` gives the time of a receiver's sample. Unless it `waits`, a slow reader holds
    up nothing.
    """

    in_order = False

    def __init__(
        self,
        seconds_at: Callable[[int], float],
        *,
        pipe: Pipe | None = None,
        folder: Path | None = None,
        udp: Udp | None = None,
        force: bool = False,
        inputs: Sequence[Path] = (),
        waits: bool = True,
    ) -> None:
        self._seconds_at, self._waits, self._force = seconds_at, waits, force
        self._pipes = [pipe] if pipe else []
        self._cleanup = contextlib.ExitStack()
        self._file: Pipe | None = None
        self._path = self._udp = None
        if udp and not udp.port:
            raise InputError("the UDP port is 0; it must be from 1 to 65535")
        if folder:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"--out-dir {folder} exists and is not a folder")
            folder.mkdir(parents=True, exist_ok=True)
            self._path = folder / FILE_NAME
            check_target(self._path, force, inputs)
        if udp:
            self._udp = udp_socket(udp.host, udp.port)
            self._cleanup.enter_context(self._udp[0])

    def _write(self, line: bytes) -> None:
        if self._path and not self._file:
            stream = self._path.open("wb" if self._force else "xb", buffering=0)
            self._cleanup.enter_context(stream)
            self._file = Pipe(stream.fileno(), lambda: False, name=str(self._path))
            self._pipes.append(self._file)
        for pipe in self._pipes:
            pipe.offer(line)
        if self._udp:
            self._udp[0].sendto(line, self._udp[1])

    def take(self, packet: Any, missing: int) -> None:
        message = {
            "device": packet.user,
            "counter": packet.seq,
            "time_s": round(self._seconds_at(packet.sample), 6),
            "comb": packet.comb,
            "port": packet.port,
            "snr_db": round(packet.snr_db, 1),
            "cfo": round(packet.cfo, 3),
            "delay": round(packet.delay, 1),
            "data": packet.data.hex(),
        }
        try:
            self._write(f"{to_json(message)}\n".encode())
        except OSError as error:
            raise RunError(f"cannot pass a message on: {error}") from None

    def flush(self) -> Unwritten:
        for pipe in self._pipes:
            if self._waits:
                pipe.drain()
            pipe.check()
        return {}

    def warnings(self) -> list[str]:
        stale = self._path and not self._file and self._path.exists()
        return [f"{self._path} is from an earlier run"] if stale else []

    def finish(self) -> None:
        """Raises RunError unless all that arrived was written."""
        for pipe in self._pipes:
            drained = pipe.drain()
            pipe.check()
            if not drained:
                raise RunError("the reader of standard output did not take all that arrived")

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.drain()
            self._file.closed = True
        self._cleanup.close()
