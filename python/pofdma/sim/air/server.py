# SPDX-License-Identifier: GPL-3.0-or-later
"""The air's socket and its pace.

One thread does all, and never blocks on a peer. A step is due every TICK_S of real time. It waits
for a radio that is behind, so a slow computer stretches time for all and loses nothing. A radio
that stays behind has stalled: the air goes on without it, and makes up the time.
"""

import contextlib
import logging
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from ...checks import quantity
from ...control.address import Address
from ...errors import InputError, RunError
from . import protocol
from .backlog import Backlog
from .lab import Lab
from .medium import MAX_RECEIVERS, MAX_TRANSMITTERS, Medium
from .protocol import Message
from .radios import MAX_BUFFER_BYTES, PATIENCE_S, TICK_S, Transmitter, VirtualRadio

MAX_CONNECTIONS = MAX_TRANSMITTERS + MAX_RECEIVERS + 16
# Seconds in which a connection must say what radio it is.
REQUEST_TIMEOUT_S = 10.0
MAX_RADIOS_REPORTED = 256
_READ_BYTES = 1 << 18
# What a receiver's buffer holds, and as much as messages could ever add.
_MAX_UNSENT_BYTES = {False: MAX_BUFFER_BYTES + (1 << 20), True: 1 << 20}
# Lost time is made up only to this extent.
_MAX_ARREARS_S = 2 * PATIENCE_S
# A longer wait was the air's own, and says nothing about a radio.
_LONGEST_NAP_S = 0.05
_SPEED_PERIOD_S, _SLOW = 5.0, 0.8

log = logging.getLogger(__name__)


class _Peer:
    def __init__(self, connection: socket.socket) -> None:
        self.socket, self.since = connection, time.monotonic()
        self.reader = protocol.FrameReader(protocol.MAX_FRAME_SAMPLES * protocol.SAMPLE_BYTES)
        self.unsent = Backlog()
        self.radio: VirtualRadio | None = None
        self.status: Message = {}
        self.slips_told, self.slips_told_at = 0, 0.0

    def flush(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self.unsent.send(self.socket.send)
        if len(self.unsent) > _MAX_UNSENT_BYTES[isinstance(self.radio, Transmitter)]:
            raise ValueError("it does not read what it is sent")


class Air(contextlib.AbstractContextManager):
    """Serves `lab` at a loopback `address`, from a thread of its own, until it is closed.

    Port 0 picks a free one. `tell` gets a line for each radio that comes, goes, slips or is set
    differently from the others.
    """

    def __init__(
        self,
        lab: Lab | None = None,
        address: str = protocol.DEFAULT_ADDRESS,
        tell: Callable[[str], None] = log.info,
    ) -> None:
        wanted = protocol.loopback_address(address)
        try:
            self._listener = socket.create_server(
                (wanted.host, wanted.port), family=protocol.family(wanted)
            )
        except OSError as error:
            reason = str(error.strerror).partition(" (")[0]
            raise InputError(f"cannot listen on {wanted}: {reason}") from None
        self._listener.setblocking(False)
        self.address = str(Address(wanted.host, self._listener.getsockname()[1]))
        self._lab, self._tell = lab or Lab(), tell
        self._medium = Medium(self._lab, tell)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._peers: list[_Peer] = []
        self._gone: deque[dict[str, Any]] = deque(maxlen=MAX_RADIOS_REPORTED)
        self._began = self._due = time.monotonic()
        self._speed_from, self._slow = (self._began, 0.0), False
        self._waited = 0.0
        self._closing = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="air", daemon=True)
        self._thread.start()

    @property
    def seconds(self) -> float:
        """The air's own time."""
        return self._medium.seconds

    def report(self) -> dict[str, Any]:
        """Its time, the real time, and the latest radios with the truth about them."""
        return {
            "address": self.address,
            "seconds": self.seconds,
            "real_seconds": time.monotonic() - self._began,
            "radios": [*self._gone.copy(), *(radio.report() for radio in self._medium.radios)],
        }

    def check(self) -> None:
        if self._error:
            raise RunError(f"the air has failed: {self._error!r}") from self._error

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                self._turn()
        except Exception as error:
            self._error = error
        finally:
            for peer in self._peers:
                peer.socket.close()
            self._selector.close()
            self._listener.close()

    def _turn(self) -> None:
        before = time.monotonic()
        overdue = before >= self._due
        held_up = overdue and self._is_held_up()
        for key, events in self._selector.select(TICK_S if held_up else self._due - before):
            if key.data is None:
                self._accept()
            elif events & selectors.EVENT_READ:
                self._minding(key.data, self._read)
        now = time.monotonic()
        if held_up:
            self._waited += min(now - before, _LONGEST_NAP_S)
        if now >= self._due and not self._is_held_up():
            self._step()
            self._due, self._waited = max(self._due + TICK_S, now - _MAX_ARREARS_S), 0.0
        for peer in self._peers.copy():
            self._minding(peer, self._write)
        self._watch_speed(now)

    def _is_held_up(self) -> bool:
        return any(r.is_behind() and self._waited < r.patience for r in self._medium.radios)

    def _step(self) -> None:
        for source, sink in self._medium.unconnected():
            for peer in [peer for peer in self._peers if peer.radio is sink]:
                try:
                    self._medium.connect(source, sink)
                except ValueError as error:
                    self._refuse(peer, error)
        self._medium.step()

    def _watch_speed(self, now: float) -> None:
        then, seconds = self._speed_from
        if now - then < _SPEED_PERIOD_S:
            return
        speed, self._speed_from = (self.seconds - seconds) / (now - then), (now, self.seconds)
        if (speed < _SLOW) != self._slow:
            self._slow = not self._slow
            slow = f"time runs at {speed:.0%} of real time, as the computer cannot keep up"
            self._tell(slow if self._slow else "time runs in real time again")

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except OSError:
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers.append(peer := _Peer(connection))
        self._selector.register(connection, selectors.EVENT_READ, peer)
        peer.unsent.add(protocol.message_frame(**protocol.GREETING, model=self._lab.model))
        if len(self._peers) > MAX_CONNECTIONS:
            oldest = next(each for each in self._peers if not each.radio)
            self._refuse(oldest, BlockingIOError(f"{MAX_CONNECTIONS} connections are the limit"))

    def _minding(self, peer: _Peer, action: Callable[[_Peer], None]) -> None:
        """Whatever a peer does wrong ends only its own connection."""
        try:
            if peer in self._peers:
                action(peer)
        except (ValueError, BlockingIOError) as error:
            self._refuse(peer, error)
        except OSError:
            self._drop(peer)

    def _read(self, peer: _Peer) -> None:
        if not (data := peer.socket.recv(_READ_BYTES)):
            return self._drop(peer)
        for frame in peer.reader.frames(data):
            if peer.radio:
                peer.radio.take(frame)
            else:
                self._admit(peer, frame)

    def _admit(self, peer: _Peer, frame: Any) -> None:
        try:
            request = protocol.Request(**frame)
        except TypeError:
            raise ValueError("its first message does not describe a radio") from None
        peer.radio = radio = self._medium.add(request, peer.unsent.add)
        # With the arrears, so that a start that is timed from it is never overtaken.
        seconds = self.seconds + max(time.monotonic() - self._due, 0)
        radio.send(protocol.message_frame(name=radio.name, buffer=radio.buffer, time=seconds))
        self._tell(
            f"{radio} is on: a {radio.hardware.label} at {quantity(request.freq, 'Hz')} and"
            f" {quantity(radio.rate, 'sps')}, whose oscillator is {radio.ppm:+.2f} ppm off"
        )
        self._medium.name_mismatches(radio)

    def _write(self, peer: _Peer) -> None:
        radio, now = peer.radio, time.monotonic()
        if not radio and now > peer.since + REQUEST_TIMEOUT_S:
            raise ValueError(f"it did not describe a radio in {REQUEST_TIMEOUT_S:g} s")
        if isinstance(radio, Transmitter) and not peer.unsent and radio.status() != peer.status:
            peer.status = radio.status()
            radio.send(protocol.message_frame(**peer.status))
        if radio and radio.slips > peer.slips_told and now > peer.slips_told_at + 1:
            peer.slips_told, peer.slips_told_at = radio.slips, now
            slip = "underflows" if radio.request.transmit else "overflows"
            self._tell(f"{radio} has slipped ({slip}: {radio.slips})")
        if peer.unsent:
            peer.flush()
        events = selectors.EVENT_READ | selectors.EVENT_WRITE * bool(peer.unsent)
        self._selector.modify(peer.socket, events, peer)

    def _refuse(self, peer: _Peer, error: Exception) -> None:
        reason = str(error)[:400]
        self._tell(f"refused {peer.radio or 'a connection'}: {reason}")
        peer.unsent.add(protocol.message_frame(refused=reason, usage=isinstance(error, ValueError)))
        with contextlib.suppress(OSError):
            peer.unsent.send(peer.socket.send)
        self._drop(peer)

    def _drop(self, peer: _Peer) -> None:
        self._peers.remove(peer)
        self._selector.unregister(peer.socket)
        peer.socket.close()
        if peer.radio:
            self._medium.remove(peer.radio)
            self._gone.append(peer.radio.report())
            self._tell(f"{peer.radio} is off")
