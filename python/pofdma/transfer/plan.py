# SPDX-License-Identifier: GPL-3.0-or-later
"""How payloads become packets, and how much of the link they take."""

import contextlib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..checks import whole
from ..link_settings import is_random
from ..pofdma_python import dsp
from ..sim import Scenario
from ..sim.population import COUNTERS, settled
from .payloads import (
    BytesPayload,
    FilePayload,
    Pattern,
    PatternPayload,
    Payload,
    Source,
    Udp,
    UdpPayload,
)

OPENING_SLOTS = 1
QUEUED_DATAGRAMS = 4096
# Enough to ride out a stall of the feeding thread, and little to wait for after Ctrl-C.
_QUEUED_SLOTS, _QUEUED_SAMPLES = 32, 1 << 22
# A user of a cell is given combs by its backlog, so its queue holds this long of the whole band.
_QUEUED_IN_CELL_S = 0.06


@dataclass(frozen=True)
class PacketPlan:
    """The packets of a scenario on a link."""

    link: Any
    scenario: Scenario

    @property
    def sending(self) -> dict[str, Any]:
        """As a transmitter's arguments."""
        return self.scenario.coding | {"peak_limit": self.scenario.peak_limit}

    @property
    def reported(self) -> dict[str, Any]:
        """The same for a report. A message picks its own code rate."""
        if not is_random(self.link):
            return self.sending
        return self.sending | {"code_rate": "auto", "packet_bytes": self.packet_bytes(0)}

    @property
    def in_cell(self) -> dict[str, Any]:
        """As a ranging transmitter's arguments."""
        asked = {
            name: getattr(self.scenario, name) for name in ("reliable", "adapt", "headroom_db")
        }
        return self.scenario.coding | {k: value for k, value in asked.items() if value is not None}

    def check(self, users: Collection[int]) -> None:
        """Raises ValueError unless these users can send such packets."""
        for user in users:
            dsp.check_coding(self.link, user, **self.in_cell)
        if isinstance(size := self.scenario.packet_bytes, int):
            whole("packet_bytes", size, 1, self.link.max_packet_bytes)
        settled(self.link, self.scenario)
        # A transmitter knows which pulse can be limited.
        dsp.link_transmitter(self.link, min(users), **self.sending)

    def _open(self, user: int, source: Source, seed: int) -> Payload:
        size = self.packet_bytes(user)
        if isinstance(source, bytes):
            return BytesPayload(source, size)
        if isinstance(source, Udp):
            asked = self.scenario.packet_bytes
            largest = self.link.max_packet_bytes
            if is_random(self.link):
                largest = self.link.packet_bytes(1, **self.scenario.coding)
            largest = asked if isinstance(asked, int) else largest
            return UdpPayload(source.host, source.port, largest, source.packets)
        if isinstance(source, Pattern):
            total = source.packets * size if source.packets else source.n_bytes
            total = self.capacity(source.slots, user) if source.slots else total
            return PatternPayload(
                seed, user, size, total, COUNTERS if is_random(self.link) else 2**31
            )
        return FilePayload(Path(source), size)

    def open(
        self, sources: Mapping[int, Source], seed: int, cleanup: contextlib.ExitStack
    ) -> dict[int, Payload]:
        return {u: cleanup.enter_context(self._open(u, each, seed)) for u, each in sources.items()}

    @property
    def frame_version(self) -> int:
        return 2 if self.scenario.fec == "ldpc" else 1

    def figures(self, user: int) -> dict[str, int]:
        """For a report."""
        return {"width": self.link.width(user), "packet_bytes": self.packet_bytes(user)}

    def _form(self, user: int) -> dict[str, Any]:
        return self.scenario.coding | {"width": self.link.width(user)}

    def packet_bytes(self, user: int) -> int:
        return self.scenario.packet_size(self.link, self.link.width(user))

    def capacity(self, slots: int, user: int) -> int:
        """The bytes that fill that many slots."""
        sharing, taken = self._block(size := self.packet_bytes(user), user)
        if self.scenario.fec == "ldpc" and taken <= slots:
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

    def queue_limit_in_cell(self, payload: Payload, user: int, rate: float) -> int:
        link, scenario, limit = self.link, self.scenario, self.queue_limit(payload, user)
        if scenario.fec != "ldpc":
            return limit
        coding = scenario.modulation, scenario.code_rate
        if scenario.adapt and link.pulse != "gmsk":
            coding = "64qam" if link.wf.points is None else "own", "5/6"
        band_bytes = link.wf.n_users * link.packet_bytes(1, *coding, "ldpc")
        slots = max(_QUEUED_IN_CELL_S * rate / link.slot_len, 2)
        return max(limit, min(int(slots * band_bytes / self.packet_bytes(user)), QUEUED_DATAGRAMS))
