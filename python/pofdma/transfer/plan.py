# SPDX-License-Identifier: GPL-3.0-or-later
"""How payloads become packets, and how much of the link they take."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import defaults
from ..link_settings import describe_coding
from .payloads import Payload

OPENING_SLOTS = 1
QUEUED_DATAGRAMS = 4096
# Enough to ride out a stall of the feeding thread, and little to wait for after Ctrl-C.
_QUEUED_SLOTS, _QUEUED_SAMPLES = 32, 1 << 22


@dataclass(frozen=True)
class PacketPlan:
    """Without `asked_bytes`, packets fill their slots. A `user` of None is one of width 1."""

    link: Any
    modulation: str
    code_rate: str
    asked_bytes: int | None = None
    fec: str = "ldpc"
    peak_limit: float = 0.0

    @property
    def coding(self) -> dict[str, Any]:
        return {"modulation": self.modulation, "code_rate": self.code_rate, "fec": self.fec}

    @property
    def sending(self) -> dict[str, Any]:
        """As a transmitter's arguments."""
        return self.coding | {"peak_limit": self.peak_limit}

    def describe(self) -> str:
        limit = f", peaks within {self.peak_limit:g} dB" if self.peak_limit else ""
        return describe_coding(**self.coding) + limit

    @property
    def frame_version(self) -> int:
        return 2 if self.fec == "ldpc" else 1

    def figures(self, user: int) -> dict[str, int]:
        """For a report."""
        return {"width": self.link.width(user), "packet_bytes": self.packet_bytes(user)}

    def _form(self, user: int | None) -> dict[str, Any]:
        return self.coding | {"width": 1 if user is None else self.link.width(user)}

    def packet_bytes(self, user: int | None = None) -> int:
        if self.asked_bytes:
            return self.asked_bytes
        return defaults.packet_bytes(self.link, False, **self._form(user))

    def capacity(self, slots: int, user: int) -> int:
        """The bytes that fill that many slots."""
        sharing, taken = self._block(size := self.packet_bytes(user), user)
        if self.fec == "ldpc" and taken <= slots:
            return slots // taken * sharing * size
        return self.link.packet_bytes(slots, **self._form(user))

    def _block(self, n_bytes: int, user: int) -> tuple[int, int]:
        """How many packets of that size are coded together, and how many slots they take."""
        link, form = self.link, self._form(user)
        return link.packets_sharing(n_bytes, **form), link.packet_slots(n_bytes, **form)

    def block_slots(self, user: int) -> int:
        return self._block(self.packet_bytes(user), user)[1]

    def slots(self, tally: Mapping[int, int], user: int) -> int:
        """For packets that never leave the queue empty. `tally` counts them by size."""
        blocks = ((count, *self._block(size, user)) for size, count in tally.items() if size)
        # A stream's shorter last packet may join the others, so this can be one block too many.
        return sum(-(-count // sharing) * slots for count, sharing, slots in blocks)

    def samples(self, payloads: Mapping[int, Payload]) -> int | None:
        """About how long the transmission is, if that can be known."""
        slots = 1
        for user, payload in payloads.items():
            if payload.size is None:
                return None
            packets, rest = divmod(payload.size, size := self.packet_bytes(user))
            slots = max(slots, self.slots(Counter({size: packets, rest: 1}), user))
        return (OPENING_SLOTS + slots) * self.link.slot_len

    def queue_limit(self, payload: Payload, user: int) -> int:
        if payload.pushes:
            return QUEUED_DATAGRAMS
        sharing, slots = self._block(self.packet_bytes(user), user)
        queued = min(_QUEUED_SLOTS, _QUEUED_SAMPLES // self.link.slot_len)
        return max(min(queued // slots * sharing, QUEUED_DATAGRAMS), 2 * sharing)
