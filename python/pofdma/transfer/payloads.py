# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user sends: a file, a pipe, bytes, UDP datagrams or the test pattern."""

import contextlib
import itertools
import os
import select
import socket
import stat
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..checks import whole
from ..errors import InputError
from ..sim.pattern import pattern_bytes

# A packet's bytes, and whether it is the last of its stream. Only an empty stream's is empty.
Packet = tuple[bytes, bool]

_PATIENCE_S = 0.1
_READ_BYTES = 1 << 14
# Stands for standard input or output.
PIPE = Path("-")


@dataclass(frozen=True)
class Pattern:
    """The test pattern: that many `packets`, `n_bytes` or full `slots`, or else until stopped."""

    packets: int | None = None
    n_bytes: int | None = None
    slots: int | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        if len(given) > 1:
            raise InputError(f"a pattern is given {' and '.join(given)}; it takes one length")
        vars(self).update({name: whole(name, n, 1, 2**31 - 1) for name, n in given.items()})


@dataclass(frozen=True)
class Udp:
    """A UDP address. As a payload, each datagram is a packet, until there were `packets`."""

    port: int
    host: str = "127.0.0.1"
    packets: int | None = None

    def __post_init__(self) -> None:
        vars(self)["port"] = whole("port", self.port, 0, 65535)
        if self.packets is not None:
            whole("packets", self.packets, 1, 2**31 - 1)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


Source = str | os.PathLike[str] | bytes | Pattern | Udp


def checked_payloads(link: Any, payloads: Mapping[int, Source] | None) -> dict[int, Source]:
    """In the order of the users, with each file as a Path."""
    if not isinstance(payloads, Mapping) or not payloads:
        raise InputError(f'payloads is {payloads!r:.40}; it must be like {{3: "a.txt"}}')
    checked: dict[int, Source] = {}
    for user, source in payloads.items():
        if not isinstance(source, str | os.PathLike | bytes | Pattern | Udp):
            raise InputError(
                f"user {user} sends {source!r:.40}; it must be a path, bytes, a Pattern or a Udp"
            )
        user = link.checked_user(whole("user", user, 0, link.n_users - 1))
        checked[user] = source if isinstance(source, bytes | Pattern | Udp) else Path(source)
    files = input_files(checked)
    for path in files:
        if (path == PIPE or path.is_fifo()) and files.count(path) > 1:
            raise InputError(f"--in {path} can be read only once, so only one user can send it")
    return dict(sorted(checked.items()))


def input_files(payloads: Mapping[int, Source]) -> list[Path]:
    return [source for source in payloads.values() if isinstance(source, Path)]


class Payload(contextlib.AbstractContextManager):
    """A source of packets."""

    name: str
    # In bytes, if known beforehand.
    size: int | None = None
    # Whether packets come when they please, rather than when asked.
    live = False
    # Whether the source cannot be made to wait, so that a full queue must drop.
    pushes = False
    # Whether it goes on until it is stopped.
    endless = False
    # Packets that were lost before they reached the transmitter.
    dropped = 0
    # The bytes that wait in the transmitter's queue. A Sender replaces it.
    backlog: Callable[[], int] = int

    def packets(self, stop: threading.Event) -> Iterator[Packet]:
        """Ends soon after `stop` is set."""
        raise NotImplementedError

    def __exit__(self, *_: object) -> None:
        pass


class FilePayload(Payload):
    """A file or pipe, cut into packets of one size. "-" is standard input."""

    def __init__(self, path: Path, packet_bytes: int) -> None:
        is_stdin = path == PIPE
        self.name = "standard input" if is_stdin else str(path)
        self._stream = open(0 if is_stdin else path, "rb", 0, closefd=not is_stdin)  # noqa: SIM115
        self._packet_bytes = packet_bytes
        status = os.fstat(self._stream.fileno())
        if stat.S_ISREG(status.st_mode):
            self.size = status.st_size - self._stream.tell()
        else:
            self.live = True

    def packets(self, stop: threading.Event) -> Iterator[Packet]:
        pending = bytearray()
        while not stop.is_set():
            # Only the byte after a packet, or the end, tells whether it is the last.
            if len(pending) > self._packet_bytes:
                yield bytes(pending[: self._packet_bytes]), False
                del pending[: self._packet_bytes]
            elif not self.live or select.select([self._stream], [], [], _PATIENCE_S)[0]:
                more = self._stream.read(_READ_BYTES)
                if more == b"":
                    break
                pending += more or b""
        else:
            # What was taken from a pipe exists nowhere else.
            if self.live and 0 < len(pending) <= self._packet_bytes:
                yield bytes(pending), False
            return
        # Ctrl-C also ends the program that feeds a pipe, and that is not the data's end.
        last = not (self.live and stop.wait(3 * _PATIENCE_S))
        if pending or last:
            yield bytes(pending), last

    def __exit__(self, *_: object) -> None:
        self._stream.close()


class BytesPayload(Payload):
    name = "bytes"

    def __init__(self, data: bytes, packet_bytes: int) -> None:
        self._data, self._packet_bytes, self.size = data, packet_bytes, len(data)

    def packets(self, stop: threading.Event) -> Iterator[Packet]:
        data, step = self._data, self._packet_bytes
        for start in range(0, max(len(data), 1), step):
            if stop.is_set():
                return
            yield data[start : start + step], start + step >= len(data)


class PatternPayload(Payload):
    """`size` bytes of the test pattern, or no end of it. The packets' numbers wrap at `numbers`."""

    name = "pattern"

    def __init__(
        self, seed: int, user: int, packet_bytes: int, size: int | None, numbers: int
    ) -> None:
        self.size, self._numbers = size, numbers
        self.endless = size is None
        self._seed, self._user, self._packet_bytes = seed, user, packet_bytes

    def packets(self, stop: threading.Event) -> Iterator[Packet]:
        for seq in itertools.count():
            if self.size is None:
                length, last = self._packet_bytes, stop.is_set()
            else:
                left = self.size - seq * self._packet_bytes
                length, last = min(left, self._packet_bytes), left <= self._packet_bytes
                if stop.is_set() or left == 0:
                    return
            yield pattern_bytes(self._seed, self._user, seq % self._numbers, length), last
            if last:
                return


def udp_socket(host: str, port: int) -> tuple[socket.socket, tuple]:
    """An unbound socket of the address's family, and the address resolved."""
    try:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        return socket.socket(family, kind), address
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot use the UDP address {host!r}: {error}") from None


class UdpPayload(Payload):
    """One packet for each datagram, until `count` of them if that is given.

    An empty datagram is answered with `backlog()` in decimal, so that a sender can hold back.
    """

    live = pushes = True
    _BUFFER_BYTES = 4 << 20
    # Linux reports a socket's overflows as the ninth number of this option.
    _SO_MEMINFO = 55

    def __init__(self, host: str, port: int, max_bytes: int, count: int | None) -> None:
        self._socket, address = udp_socket(host, port)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, self._BUFFER_BYTES)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(f"cannot listen on UDP {host}:{port}: {error.strerror}") from None
        self.name = "UDP {}:{}".format(*self._socket.getsockname())
        self.endless = count is None
        self._max_bytes, self._count = max_bytes, count

    def _overflows(self) -> int:
        with contextlib.suppress(OSError, struct.error):
            info = self._socket.getsockopt(socket.SOL_SOCKET, self._SO_MEMINFO, 36)
            return struct.unpack("9I", info)[8]
        return 0

    def _receive(self) -> Iterator[bytes]:
        data, peer = self._socket.recvfrom(self._max_bytes + 1)
        if data:
            yield data
            return
        with contextlib.suppress(OSError):
            self._socket.sendto(b"%d" % self.backlog(), peer)

    def _datagrams(self, stop: threading.Event) -> Iterator[bytes]:
        self._socket.settimeout(_PATIENCE_S)
        while not stop.is_set():
            with contextlib.suppress(TimeoutError):
                yield from self._receive()
        # Take what has arrived already, but do not let a flood keep the run alive.
        self._socket.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            for _ in range(1 << 14):
                yield from self._receive()

    def packets(self, stop: threading.Event) -> Iterator[Packet]:
        taken = 0
        for data in self._datagrams(stop):
            if len(data) > self._max_bytes:
                self.dropped += 1
                continue
            taken += 1
            yield data, taken == self._count
            if taken == self._count:
                break
        self.dropped += self._overflows()

    def __exit__(self, *_: object) -> None:
        self._socket.close()
