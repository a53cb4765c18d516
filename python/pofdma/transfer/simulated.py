# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries payloads through a simulated cell, and checks what arrives."""

import hashlib
import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..pofdma_python import dsp
from .destinations import Destination, Digests
from .payloads import Payload

# More than the widest user sends in one step.
_BACKLOG_BYTES = 1 << 18


class _Packet(NamedTuple):
    user: int
    seq: int
    last: bool
    data: bytes


class SimulatedTransfer:
    """Switches on a radio for each user's payload. It leaves when it is done.

    The simulation's clock stands still while a pipe has no data, until `stop` is set.
    """

    def __init__(
        self,
        simulation: Any,
        payloads: Mapping[int, Payload],
        destinations: Sequence[Destination],
        stop: threading.Event,
    ) -> None:
        self._simulation, self._stop = simulation, stop
        self._radios = {user: simulation.switch_on(user, load_bps=0) for user in payloads}
        self._sources = {user: payload.packets(stop) for user, payload in payloads.items()}
        self._sent = {user: hashlib.sha256() for user in payloads}
        self._orders = {user: dsp.packet_order() for user in payloads}
        self._arrived = Digests()
        self._destinations = [self._arrived, *destinations]
        self._progress_s = 0.0

    def feed(self) -> None:
        for user, source in list(self._sources.items()):
            radio = self._radios[user]
            while self._simulation.backlog(radio) < _BACKLOG_BYTES:
                if (packet := next(source, None)) is None:
                    if not self._stop.is_set():
                        self._simulation.close(radio)
                        del self._sources[user]
                    break
                if packet[0]:
                    self._simulation.send(radio, *packet)
                self._sent[user].update(packet[0])

    def collect(self) -> None:
        for packet in (_Packet(*fields) for fields in self._simulation.take_packets()):
            self._progress_s = self._simulation.seconds
            order = self._orders[packet.user]
            order.add(packet, packet.seq, packet.last, len(packet.data))
            order.skip_all()
            for ready, missing in order.take():
                for destination in self._destinations:
                    destination.take(ready, missing)

    @property
    def stalled_s(self) -> float:
        """Since any packet arrived."""
        return self._simulation.seconds - self._progress_s

    @property
    def done(self) -> bool:
        states = (self._simulation.result(radio)["state"] for radio in self._radios.values())
        return all(state in ("left", "refused") for state in states)

    def intact(self, user: int) -> bool:
        arrived = self._arrived.of_user[user].digest()
        return user not in self._sources and arrived == self._sent[user].digest()
