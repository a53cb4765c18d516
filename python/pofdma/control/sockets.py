# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of the control channel. No call waits, and only valid messages come out."""

import os
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterator
from errno import EADDRINUSE
from pathlib import Path

import zmq

from ..errors import InputError
from ..pofdma_python import dsp
from . import gate, keys
from .address import Address
from .transport import HANDSHAKE_FAILED, MAX_FRAME_BYTES, Message, Transport

__all__ = ["MAX_FRAME_BYTES", "Client", "Server"]

_MOST_ROUTES = 4096
_PREAMBLE = dsp.control_preamble()


def _of_other_release(data: bytes | None) -> bool:
    """The preamble's last byte is the version."""
    return bool(data and data.startswith(_PREAMBLE[:-1]) and not data.startswith(_PREAMBLE))


class _End:
    """It closes at `close()`, when it is dropped, or when Python exits."""

    _transport: Transport

    def __init__(self, address: str, key_file: str | Path | None, side: str) -> None:
        self.address = Address.parse(address)
        self._n_invalid = 0
        self.other_release = False
        if not key_file and not self.address.is_loopback():
            raise InputError(
                f"the control address {self.address} is not on loopback, so it needs a key:"
                " make the keys with `pofdma keygen --out FILE`, and give each end its own"
            )
        self._key = keys.read_for(side, key_file) if key_file else keys.read_own()
        self.address = self.address.resolved()

    def _own(self, transport: Transport) -> None:
        self._transport = transport
        # This also hides the context from the collector, which would end it before its sockets
        # and wait for them for ever.
        self._close = weakref.finalize(self, transport.close)

    def _open(self) -> Transport:
        if self.closed:
            raise ValueError(f"the control socket for {self.address} is closed")
        return self._transport

    def _valid(
        self, messages: list[Message], sender_of: Callable[[bytes], int]
    ) -> Iterator[tuple[bytes, int, bytes]]:
        """Each valid message, after its route and its sender."""
        for route, data in messages:
            try:
                yield route, sender_of(data or b""), data or b""
            except ValueError:
                self._n_invalid += 1
                self.other_release |= _of_other_release(data)

    @property
    def refused(self) -> int:
        """Invalid messages, peers that were cut off, and at a server failed handshakes."""
        return self._n_invalid + self._transport.gate.cut_off

    @property
    def closed(self) -> bool:
        return self._transport.closed

    def trouble(self) -> str | None:
        """What to warn of, in words that stay the same while it lasts."""
        if self.other_release:
            return f"a peer on {self.address} runs another release; both ends must run the same"
        if self.refused:
            return f"refused invalid messages, a wrong key or another release on {self.address}"
        return None

    def close(self) -> None:
        """Sends what is waiting and frees the port."""
        self._close()


class Server(_End):
    """The base station's end. With port 0, `address` tells which port it was given."""

    def __init__(self, address: str, key_file: str | Path | None = None) -> None:
        super().__init__(address, key_file, "base")
        self._routes: OrderedDict[int, bytes] = OrderedDict()
        self._was_full = False
        try:
            listener = gate.listen(self.address)
        except OSError as error:
            raise InputError(
                f"cannot listen on {self.address}: {os.strerror(error.errno or 0)}"
                + "; end the program that has it, or name another port"
                * (error.errno == EADDRINUSE)
            ) from None
        self.address = Address(*listener.getsockname()[:2])
        self._own(Transport(listener, self._key))

    def receive(self) -> list[bytes]:
        messages, events = self._open().receive()
        self._n_invalid += sum(1 for event in events if event & HANDSHAKE_FAILED)
        self._was_full |= self._transport.gate.full
        for route, data in messages:
            if _of_other_release(data):
                self._transport.send(route, _PREAMBLE)
        requests = []
        for route, sender, request in self._valid(messages, dsp.request_sender):
            self._routes[sender] = route
            self._routes.move_to_end(sender)
            if len(self._routes) > _MOST_ROUTES:
                self._routes.popitem(last=False)
            requests.append(request)
        return requests

    def send(self, correction: bytes) -> None:
        if route := self._routes.get(dsp.correction_sender(correction)):
            self._open().send(route, correction)

    def trouble(self) -> str | None:
        if self._was_full:
            return (
                f"{self.address} reached its limit of {self._transport.gate.capacity} connections,"
                " and further ones had to wait"
            )
        return super().trouble()


class Client(_End):
    """A user's end. It connects, and connects again, in the background."""

    def __init__(self, address: str, key_file: str | Path | None = None) -> None:
        super().__init__(address, key_file, "user")
        if self.address.port == 0:
            raise InputError("the base station's port is 0; it must be from 1 to 65535")
        # Whether the latest connection was accepted, and then ended in the handshake.
        self.rejected = False
        self._greeting = False
        self._own(Transport(self.address, self._key))

    def receive(self) -> list[bytes]:
        messages, events = self._open().receive()
        for event in events:
            if event == zmq.EVENT_ACCEPTED:
                self._greeting = True
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.rejected = self._greeting = False
            elif event == zmq.EVENT_DISCONNECTED and self._greeting:
                self.rejected = True
        return [correction for *_, correction in self._valid(messages, dsp.correction_sender)]

    def send(self, request: bytes) -> None:
        dsp.request_sender(request)
        self._open().send(request)

    def trouble(self) -> str | None:
        if self.rejected:
            return (
                f"{self.address} ended the handshake; is that a base station's port? Both ends need"
                " the same release, and files"
                " of the same key or, under one account on one computer, none"
            )
        return super().trouble()
