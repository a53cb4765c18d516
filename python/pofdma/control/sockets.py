# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of the control channel. No call waits, and only valid messages come out."""

import contextlib
from collections import OrderedDict
from collections.abc import Iterator
from pathlib import Path

import zmq
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from ..errors import InputError
from ..pofdma_python import dsp
from . import keys
from .address import Address

# ZeroMQ hangs up on a longer frame. The CURVE handshake needs about 300 bytes.
MAX_FRAME_BYTES = 1024
# Messages beyond this are dropped or left waiting, which the protocol tolerates.
_QUEUE = 1024
_MOST_ROUTES = 4096
# Long enough for a sender's last request, which gives up its user number.
_LINGER_MS = 200


def _waiting(socket: zmq.Socket) -> Iterator[list[bytes]]:
    with contextlib.suppress(zmq.Again):
        for _ in range(_QUEUE):
            yield socket.recv_multipart(zmq.NOBLOCK)


class _End:
    """Not thread-safe. `refused` counts invalid messages and failed handshakes."""

    def __init__(self, kind: int, address: str, key_file: str | Path | None) -> None:
        self.address = Address.parse(address)
        self.refused = 0
        if not key_file and not self.address.is_loopback():
            raise InputError(
                f"the control address {self.address} is not on loopback, so it needs a key:"
                " make one with `pofdma keygen --out FILE`, and give it to both ends"
            )
        self._key = keys.read(key_file) if key_file else None
        self.address = self.address.resolved()
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.maxmsgsize = MAX_FRAME_BYTES
        self._socket.hwm = _QUEUE
        self._socket.ipv6 = ":" in self.address.host

    def _watch(self, events: int) -> None:
        self._monitor = self._socket.get_monitor_socket(events)

    def _events(self) -> Iterator[int]:
        return (parse_monitor_message(frames)["event"] for frames in _waiting(self._monitor))

    def _send(self, *frames: bytes) -> None:
        with contextlib.suppress(zmq.Again):
            self._socket.send_multipart(frames, zmq.NOBLOCK)

    def trouble(self) -> str | None:
        """What to warn of, in words that stay the same while it lasts."""
        if self.refused:
            return f"refused invalid control messages or a wrong key on {self.address}"
        return None

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
        self._context.destroy(_LINGER_MS)


class Server(_End):
    """The base station's end. With port 0, `address` tells which port it was given."""

    def __init__(self, address: str, key_file: str | Path | None = None) -> None:
        super().__init__(zmq.ROUTER, address, key_file)
        self._routes: OrderedDict[int, bytes] = OrderedDict()
        if self._key:
            # CURVE alone admits any client; this socket is asked about each one's key.
            self._doorman = self._context.socket(zmq.REP)
            self._doorman.bind("inproc://zeromq.zap.01")
            self._socket.zap_domain = b"pofdma"
            self._socket.curve_server = True
            self._socket.curve_secretkey = self._key.base
        self._watch(
            zmq.EVENT_HANDSHAKE_FAILED_AUTH
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
            | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        )
        try:
            self._socket.bind(f"tcp://{self.address}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot listen on {self.address}: {zmq.strerror(error.errno or 0)}"
            ) from None
        bound = self._socket.get_string(zmq.LAST_ENDPOINT)
        self.address = Address.parse(bound.removeprefix("tcp://"))

    def _check_keys(self, key: keys.Key) -> None:
        for version, number, _, _, _, *credentials in _waiting(self._doorman):
            known = credentials == [b"CURVE", z85.decode(zmq.curve_public(key.user))]
            self._doorman.send_multipart(
                [version, number, b"200" if known else b"400", b"", b"", b""]
            )

    def receive(self) -> list[bytes]:
        if self._key:
            self._check_keys(self._key)
        self.refused += sum(1 for _ in self._events())
        requests = []
        for route, *frames in _waiting(self._socket):
            try:
                (request,) = frames
                sender = dsp.request_sender(request)
            except ValueError:
                self.refused += 1
                continue
            self._routes[sender] = route
            self._routes.move_to_end(sender)
            if len(self._routes) > _MOST_ROUTES:
                self._routes.popitem(last=False)
            requests.append(request)
        return requests

    def send(self, correction: bytes) -> None:
        if route := self._routes.get(dsp.correction_sender(correction)):
            self._send(route, correction)


class Client(_End):
    """A user's end. It connects, and connects again, in the background."""

    def __init__(self, address: str, key_file: str | Path | None = None) -> None:
        super().__init__(zmq.DEALER, address, key_file)
        if self.address.port == 0:
            self.close()
            raise InputError("the base station's port is 0; it must be from 1 to 65535")
        # Whether the latest connection was accepted, and then ended in the handshake.
        self.rejected = False
        self._greeting = False
        if self._key:
            self._socket.curve_serverkey = zmq.curve_public(self._key.base)
            self._socket.curve_publickey = zmq.curve_public(self._key.user)
            self._socket.curve_secretkey = self._key.user
        # A request that cannot go now would be stale later.
        self._socket.immediate = True
        self._watch(zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        self._socket.connect(f"tcp://{self.address}")

    def _watch_handshakes(self) -> None:
        for event in self._events():
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.rejected = False
            elif event == zmq.EVENT_DISCONNECTED and self._greeting:
                self.rejected = True
            self._greeting = event == zmq.EVENT_CONNECTED

    def receive(self) -> list[bytes]:
        self._watch_handshakes()
        corrections = []
        for frames in _waiting(self._socket):
            try:
                (correction,) = frames
                dsp.correction_sender(correction)
                corrections.append(correction)
            except ValueError:
                self.refused += 1
        return corrections

    def send(self, request: bytes) -> None:
        dsp.request_sender(request)
        self._send(request)

    def trouble(self) -> str | None:
        if self.rejected:
            return f"{self.address} ended the handshake; both ends need the same key, or none"
        return super().trouble()
