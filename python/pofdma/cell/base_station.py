# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving end of a cell."""

import contextlib
import functools
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..control.address import DEFAULT_ADDRESS
from ..control.sockets import Server
from ..pofdma_python import dsp
from ..stages import Stages, checked
from . import schedulers


class BaseStation(contextlib.AbstractContextManager):
    """Measures the users that join at `address`, and sends them their corrections.

    `sample_rate` and `frequency` are the radio's, in hertz. An address beyond loopback needs the
    base station's `key_file`. Give it every received sample, in real time, through `push()` or
    `observe()`: it answers only during these calls. Other threads may read its figures meanwhile.
    With several `antennas`, the samples have a row for each.

    A user with LDPC gets retransmission and a choice of coding if it asks, or if `reliable` and
    `adapt` are set here. The `scheduler` gives it its width; see `schedulers`. `stages` are
    your own steps in the receiver of `push()`.
    """

    def __init__(
        self,
        link: Any,
        sample_rate: float,
        frequency: float,
        address: str = DEFAULT_ADDRESS,
        key_file: str | Path | None = None,
        antennas: int = 1,
        *,
        reliable: bool = False,
        adapt: bool = False,
        scheduler: schedulers.Scheduler | str = "proportional-fair",
        stages: Stages = None,
    ) -> None:
        self.link = link
        self.antennas = antennas
        self._stages = checked(stages)
        self._controller = dsp.ranging_controller(dsp.cell(link, sample_rate, frequency), antennas)
        self._controller.require(reliable, adapt)
        self._controller.set_scheduler(schedulers.find(scheduler))
        self._requires = reliable or adapt
        self._n_refusals = 0
        self._server = Server(address, key_file)

    @property
    def address(self) -> str:
        """Where it listens, with the port that it was given if it asked for 0."""
        return str(self._server.address)

    @functools.cached_property
    def receiver(self) -> Any:
        """The `dsp.link_receiver` that `push()` uses."""
        receiver = dsp.link_receiver(
            self.link, grid="fixed", antennas=self.antennas, stages=self._stages
        )
        receiver.keep_slots(True)
        return receiver

    def push(self, samples: NDArray[np.complex64]) -> list[Any]:
        """Takes the next samples, and returns the packets that are ready.

        Those of a reliable user come once each, and in order.
        """
        packets = self.order(self.receiver.push(samples))
        self.observe(samples, self.receiver.take_slots())
        return packets + self.order([])

    def order(self, packets: Sequence[Any]) -> list[Any]:
        """Before `observe()`: acknowledges its receiver's packets, and returns those now ready."""
        ready = self._controller.take_packets()
        failures = not all(packet.ok for packet in packets)
        reliable = {m["user"] for m in self.members() if m["reliable"]} if failures else set()
        for packet in packets:
            if packet.ok:
                self._controller.add_packet(packet.user, packet.seq, len(packet.data), packet)
                ready += self._controller.take_packets()
            elif packet.user not in reliable:
                ready.append(packet)
        return ready

    def withhold(self, unwritten: Mapping[int, tuple[int, int]]) -> None:
        """Keeps each user's latest (packets, bytes) from being acknowledged, until they are 0."""
        for user, behind in unwritten.items():
            self._controller.set_unwritten(user, *behind)

    def observe(self, samples: NDArray[np.complex64], slots: list[dict[str, Any]]) -> None:
        """In place of `push()`, for a caller whose own fixed-grid receiver gave the `slots`."""
        self._controller.push(samples)
        for slot in slots:
            self._controller.observe(slot)
        for message in self._server.receive():
            self._controller.receive(message)
        for answer in self._controller.take():
            self._server.send(answer)
        for refusal in self._controller.refusals()[self._n_refusals :]:
            logging.getLogger(__name__).warning(refusal)
            self._n_refusals += 1

    def members(self) -> list[dict[str, Any]]:
        """The figures of each user that has asked to join, as the ranging controller has them."""
        return self._controller.members()

    def user_states(self) -> dict[int, str]:
        return {member["user"]: member["state"] for member in self.members()}

    def warnings(self) -> list[str]:
        found = self._controller.refusals() + [
            f"user {member['user']}: refused a second transmitter that claimed this number"
            for member in self.members()
            if member["clashes"]
        ]
        found += [
            f"user {member['user']}: retransmission and adaptation need a sender with LDPC"
            for member in self.members()
            if self._requires and member["packets"] and not member["modulation"]
        ]
        if self._controller.misses_packets():
            found.append("reliable users get no acknowledgements: order() was given no packets")
        return found + [trouble for trouble in [self._server.trouble()] if trouble]

    def finish(self) -> dict[str, Any]:
        """Its entries for the report of a `Reception` that it observes."""
        control = {
            "address": self.address,
            "refused": self._server.refused,
            "members": self.members(),
        }
        return {"control": control, "warnings": self.warnings()}

    def close(self) -> None:
        """Frees the port."""
        self._server.close()

    def __exit__(self, *_: object) -> None:
        self.close()
