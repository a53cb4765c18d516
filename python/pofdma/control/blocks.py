# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that carry a "control" message port to another flowgraph or host."""

import atexit
import threading
import time
from typing import Any

import pmt
from gnuradio import gr

from ..pofdma_python import dsp
from .address import DEFAULT_ADDRESS
from .sockets import Client, Server
from .transport import QUEUE

_PORT = pmt.intern("control")
_SYSTEM = pmt.intern("system")
_POLL_S = 0.005
_EXIT_PATIENCE_S = 2.0
# A base station sends one for each request, and one more when the stage changes.
_CORRECTIONS_PER_REQUEST = 4


class _bridge(gr.basic_block):
    """The socket opens at once, so that a bad address or key is an error before the run.

    GNU Radio's message queues have no limit, so `_receive` must not let a peer fill them.
    """

    def __init__(self, kind: type[Server | Client], address: str, key_file: str) -> None:
        super().__init__(type(self).__name__, in_sig=None, out_sig=None)
        self._end: Any = kind(address, key_file)
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None
        self._log = gr.logger(type(self).__name__)
        self.message_port_register_out(_PORT)
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self._send)

    def _send(self, message: Any) -> None:
        try:
            if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
                raise ValueError("expected a PDU of bytes")
            self._forward(bytes(pmt.u8vector_elements(pmt.cdr(message))))
        except ValueError as error:
            self._log.error(f"ignored a message on 'control': {error}")

    def _forward(self, data: bytes) -> None:
        with self._lock:
            if not self._end.closed:
                self._end.send(data)

    def _receive(self) -> list[bytes]:
        # Each request brings an answer, so take no more while the answers pile up.
        if self.nmsgs(_PORT) > QUEUE:
            return []
        return self._end.receive()

    def _listen(self) -> None:
        warned = None
        while not self._stopped.wait(_POLL_S):
            with self._lock:
                messages = [] if self._end.closed else self._receive()
            for data in messages:
                payload = pmt.init_u8vector(len(data), list(data))
                self.message_port_pub(_PORT, pmt.cons(pmt.PMT_NIL, payload))
            if (trouble := self.trouble()) and trouble != warned:
                self._log.warn(warned := trouble)

    def start(self) -> bool:
        if self._end.closed:
            self._log.error("this block was closed, and carries no more messages")
        self._stopped.clear()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        atexit.register(self._end_run)
        return True

    def _end_run(self) -> None:
        """A scheduler's thread that calls into a Python that has exited aborts the program."""
        with self._lock:
            self._end.close()
        self.to_basic_block()._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        if self._stopped.wait(_EXIT_PATIENCE_S):
            # That thread has yet to return from stop().
            time.sleep(10 * _POLL_S)

    def stop(self) -> bool:
        atexit.unregister(self._end_run)
        self._stopped.set()
        if self._thread:
            self._thread.join()
        return True

    def address(self) -> str:
        return str(self._end.address)

    def refused(self) -> int:
        """Invalid messages, peers that were cut off, and at a base station wrong keys."""
        return self._end.refused

    def trouble(self) -> str | None:
        return self._end.trouble()

    def close(self) -> None:
        """Sends what is waiting and frees the port. The block cannot run again."""
        self.stop()
        with self._lock:
            self._end.close()


class control_server(_bridge):
    """Lets users in other programs or on other hosts reach a ranging_controller, over ZeroMQ.

    Ports:
        control: messages in and out, wired to the controller's.

    Args:
        address: the HOST:PORT to listen on.
        key_file: the base station's file of the two that `pofdma keygen` makes. Any address but
            loopback needs it. Without it, the account's own key is used.

    Methods:
        address(): the address in use. A server given port 0 picks a free one.
        refused(): the count of invalid messages, and at a server of failed handshakes too.
        close(): frees the socket for good.

    Example:
        >>> server = pofdma.control_server("127.0.0.1:0")
        >>> server.refused()
        0
        >>> server.close()
    """

    def __init__(self, address: str = DEFAULT_ADDRESS, key_file: str = "") -> None:
        super().__init__(Server, address, key_file)


class control_client(_bridge):
    """Connects any number of ranging transmitters to a base station, over ZeroMQ.

    It keeps trying while the base station is away, and has the methods of control_server.

    Ports:
        control: messages in and out, wired to the transmitters'.

    Args:
        address: the base station's HOST:PORT.
        key_file: the users' (.user) file of the two that `pofdma keygen` makes. Any address but
            loopback needs it. Without it, the account's own key is used.

    Example:
        >>> server = pofdma.control_server("127.0.0.1:0")
        >>> client = pofdma.control_client(server.address())
        >>> client.close()
        >>> server.close()
    """

    def __init__(self, address: str = DEFAULT_ADDRESS, key_file: str = "") -> None:
        super().__init__(Client, address, key_file)
        self._senders: set[int] = set()
        self._n_ended = 0
        self._n_due = QUEUE
        self.set_msg_handler(_SYSTEM, self._count_ended)

    def _forward(self, data: bytes) -> None:
        self._senders.add(dsp.request_sender(data))
        with self._lock:
            self._n_due = min(self._n_due + _CORRECTIONS_PER_REQUEST, QUEUE)
        super()._forward(data)

    def _receive(self) -> list[bytes]:
        corrections = self._end.receive()[: self._n_due]
        self._n_due -= len(corrections)
        return corrections

    def _count_ended(self, message: Any) -> None:
        """GNU Radio would end this block with the first of its transmitters, not the last."""
        self._n_ended += 1
        if self._n_ended >= len(self._senders) or self._end.closed:
            self.system_handler(message)

    def start(self) -> bool:
        self._senders.clear()
        self._n_ended = 0
        return super().start()

    def rejected(self) -> bool:
        """Whether the base station ended the latest handshake, or runs another release."""
        return self._end.rejected or self._end.other_release
