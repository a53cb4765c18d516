# SPDX-License-Identifier: GPL-3.0-or-later
"""A ZeroMQ socket behind its gate, with all that must be freed when it closes."""

import contextlib
import os
import shutil
import socket
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator

import zmq
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from .address import Address
from .gate import LINGER_S, MAX_CONNECTIONS, Gate, Peer
from .keys import Key

# ZeroMQ hangs up on a longer frame. The CURVE handshake needs about 300 bytes.
MAX_FRAME_BYTES = 1024
# Messages beyond this are dropped or left waiting, which the protocol tolerates.
QUEUE = 1024
# What CURVE adds to a frame: its name, nonce, tag and flags.
_CURVE_BYTES = 33
# A context's option that pyzmq does not name. While it is on, a queued frame can pin 18 kB.
_ZERO_COPY_RECV = 10
# The whole path of a local socket must be under about 100 bytes.
_LONGEST_FOLDER = 64

HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
# The sender's route, which is empty at a user's end, and None for a message of several frames.
Message = tuple[bytes, bytes | None]


def _wire_bytes(body_bytes: int) -> int:
    """With a byte of flags, and a length of one byte or of eight."""
    return body_bytes + (2 if body_bytes <= 255 else 9)


def _waiting(source: zmq.Socket) -> Iterator[list[bytes]]:
    with contextlib.suppress(zmq.Again):
        while True:
            yield source.recv_multipart(zmq.NOBLOCK)


class Transport:
    """A ROUTER if `outside` is a listening socket, and a DEALER if it is an address.

    Any thread may call it. Once closed, it sends and receives nothing.
    """

    def __init__(self, outside: socket.socket | Address, key: Key) -> None:
        self.closed = False
        self._serves, self._key = isinstance(outside, socket.socket), key
        self._lock, self._process = threading.Lock(), os.getpid()
        # By the descriptor that ZeroMQ has for the connection.
        self._peers: dict[int, Peer] = {}
        self._descriptors: deque[int] = deque()
        with contextlib.ExitStack() as opened:
            # Other users cannot enter this folder, so they cannot go around the gate.
            fits = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER
            folder = tempfile.mkdtemp(prefix="pofdma-", dir=None if fits else "/tmp")
            opened.callback(shutil.rmtree, folder, ignore_errors=True)
            self._context = zmq.Context()
            opened.callback(self._context.destroy, 0)
            self._open_socket(f"{folder}/control")
            self.gate = Gate(f"{folder}/control", outside)
            self._opened = opened.pop_all()

    def _open_socket(self, path: str) -> None:
        with contextlib.suppress(zmq.ZMQError):
            self._context.set(_ZERO_COPY_RECV, 0)
        self._socket = self._context.socket(zmq.ROUTER if self._serves else zmq.DEALER)
        self._socket.maxmsgsize = MAX_FRAME_BYTES
        self._socket.hwm = QUEUE
        self._socket.backlog = MAX_CONNECTIONS
        if self._serves:
            # CURVE alone admits any client; this socket is asked about each one's key.
            self._doorman = self._context.socket(zmq.REP)
            self._doorman.bind("inproc://zeromq.zap.01")
            self._socket.zap_domain = b"pofdma"
            self._socket.curve_server = True
            self._socket.curve_secretkey = self._key.base
        else:
            self._socket.curve_serverkey = self._key.base_public
            self._socket.curve_publickey = zmq.curve_public(self._key.user)
            self._socket.curve_secretkey = self._key.user
        progress = zmq.EVENT_ACCEPTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        self._monitor = self._socket.get_monitor_socket(progress | HANDSHAKE_FAILED)
        self._socket.bind(f"ipc://{path}")

    def _check_keys(self) -> None:
        for version, number, _, _, _, *credentials in _waiting(self._doorman):
            known = credentials == [b"CURVE", z85.decode(zmq.curve_public(self._key.user))]
            self._doorman.send_multipart(
                [version, number, b"200" if known else b"400", b"", b"", b""]
            )

    def _messages(self) -> Iterator[tuple[int, Message]]:
        """Each with its connection's descriptor. ZeroMQ takes from the connections in turn."""
        with contextlib.suppress(zmq.Again):
            for _ in range(QUEUE):
                route = self._socket.recv(zmq.NOBLOCK) if self._serves else b""
                frame = self._socket.recv(zmq.NOBLOCK, copy=False)
                while self._socket.rcvmore:
                    self._socket.recv()
                yield int(frame.get(zmq.SRCFD)), (route, None if frame.more else frame.bytes)

    def _events(self) -> Iterator[int]:
        for event in map(parse_monitor_message, _waiting(self._monitor)):
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._descriptors.append(event["value"])
            yield event["event"]
        while self._descriptors and self.gate.arrivals:
            self._peers[self._descriptors.popleft()] = self.gate.arrivals.popleft()

    def receive(self) -> tuple[list[Message], list[int]]:
        """The messages that wait, and ZeroMQ's events of connections and handshakes."""
        with self._lock:
            if self.closed:
                return [], []
            began = time.monotonic()
            if self._serves:
                self._check_keys()
            # In this order, the connection of every message is known.
            messages, events = list(self._messages()), list(self._events())
            for descriptor, (_, data) in messages:
                if peer := self._peers.get(descriptor):
                    peer.heard(0 if data is None else _wire_bytes(len(data) + _CURVE_BYTES))
            self.gate.read_at = began
            return [message for _, message in messages], events

    def send(self, *frames: bytes) -> None:
        """A message that cannot go now is dropped, as it would be stale later."""
        with self._lock, contextlib.suppress(zmq.Again):
            if not self.closed:
                self._socket.send_multipart(frames, zmq.NOBLOCK)

    def close(self) -> None:
        # A forked child has neither the threads to stop nor the right to remove the folder.
        if os.getpid() != self._process:
            return
        with self._lock, self._opened:
            if not self.closed:
                self.closed = True
                self._socket.disable_monitor()
                self._context.destroy(round(1000 * LINGER_S))
                self.gate.close()
