# SPDX-License-Identifier: GPL-3.0-or-later
"""What passes between a virtual radio and the air. Both ends must be of one version.

A frame is a kind, a length, and then a JSON object or complex64 samples.

    the air                          the radio
    {protocol, version, model}  ->
                                <-   the fields of Request
    {name, buffer, time}        ->   or {refused}, which ends the connection
                                <-   {gain}, at any time
    {note}, at any time         ->
                                <-   transmitter: {at}, samples, and {end} after a burst's last
    {played, slips}             ->   which leaves room for `buffer` samples beyond those played
                                <-   receiver: {start}
    INDEX and samples           ->   antenna after antenna
                                <-   {taken}
"""

import json
import re
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...checks import MAX_ANTENNAS, choice, real, whole
from ...control.address import Address
from ...errors import InputError
from .hardware import FREQUENCIES, HARDWARE, RATES, Hardware

GREETING = {"protocol": "pofdma air", "version": 1}
DEFAULT_ADDRESS = "127.0.0.1:5770"
SAMPLE_BYTES = 8
MAX_MESSAGE_BYTES = 4096
# The most that a transmitter puts in one frame.
MAX_FRAME_SAMPLES = 1 << 15
# The number of a frame's first sample, counted from the receiver's start.
INDEX = struct.Struct("<Q")

_HEADER = struct.Struct("<cI")
_MESSAGE, _SAMPLES = b"M", b"S"
_NAME = re.compile(r"[A-Za-z0-9_-]{0,32}")

Message = dict[str, Any]


def loopback_address(text: str) -> Address:
    """Nothing here is authenticated, so it must not leave the computer."""
    try:
        address = Address.parse(text)
    except InputError as error:
        raise InputError(str(error).replace("control address", "air's address")) from None
    if not address.is_loopback():
        raise InputError(
            f"the air's address is {text[:80]!r}; it must be on loopback, such as {DEFAULT_ADDRESS}"
        )
    return address


def family(address: Address) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address.host else socket.AF_INET


def checked_name(name: str) -> str:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(
            f"the radio's name is {str(name)[:40]!r}; it must be up to 32 letters, digits, - or _"
        )
    return name


@dataclass(frozen=True)
class Request:
    """One direction of a radio, as its program has set it. Raises ValueError if it cannot be."""

    transmit: bool
    # With none, the air gives it the first that is free.
    name: str
    model: str
    freq: float
    rate: float
    lo_offset: float
    ppm: float
    socket: str
    # Whether its oscillator is locked to the reference that all radios may share.
    locked: bool
    antennas: int
    # Its link, which gives the simulator's subcarriers, samples and SNR their meaning.
    fft_len: int
    n_users: int
    oversample: int
    user_gain: float

    def __post_init__(self) -> None:
        checked_name(self.name)
        object.__setattr__(self, "transmit", bool(self.transmit))
        object.__setattr__(self, "model", choice("model", self.model, HARDWARE))
        sockets = self.hardware.sockets(self.transmit)
        object.__setattr__(self, "socket", choice("socket", self.socket, sockets))
        real("freq", self.freq, *FREQUENCIES)
        real("rate", self.rate, *RATES)
        real("lo_offset", self.lo_offset, *(edge - self.freq for edge in FREQUENCIES))
        real("ppm", self.ppm, -100, 100)
        real("user_gain", self.user_gain, 1e-6, 1e6)
        counts = {"fft_len": 1 << 16, "n_users": 1 << 16, "oversample": 64}
        for name, most in (counts | {"antennas": 1 if self.transmit else MAX_ANTENNAS}).items():
            object.__setattr__(self, name, whole(name, getattr(self, name), 1, most))

    @property
    def hardware(self) -> Hardware:
        return HARDWARE[self.model]


def message_frame(**fields: Any) -> bytes:
    body = json.dumps(fields).encode()
    return _HEADER.pack(_MESSAGE, len(body)) + body


def sample_frame(*parts: bytes) -> bytes:
    return b"".join((_HEADER.pack(_SAMPLES, sum(map(len, parts))), *parts))


class FrameReader:
    """Cuts a stream of bytes into frames. It never holds more than one that is unfinished."""

    def __init__(self, max_sample_bytes: int) -> None:
        self._limits = {_MESSAGE: MAX_MESSAGE_BYTES, _SAMPLES: max_sample_bytes}
        self._bytes = bytearray()

    def frames(self, data: bytes) -> Iterator[Message | bytearray]:
        """Those that `data` completes. Raises ValueError for what is no frame."""
        self._bytes += data
        while len(self._bytes) >= _HEADER.size:
            kind, length = _HEADER.unpack_from(self._bytes)
            if length > self._limits.get(kind, -1):
                raise ValueError("it does not speak the air's protocol")
            if len(self._bytes) < (end := _HEADER.size + length):
                return
            body = self._bytes[_HEADER.size : end]
            del self._bytes[:end]
            yield body if kind == _SAMPLES else _message(body)


def _message(body: bytearray) -> Message:
    try:
        message = json.loads(body)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise ValueError("it sent a message that is no JSON object")
    return message
