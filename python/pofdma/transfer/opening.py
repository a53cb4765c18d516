# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells packets that were sent before a capture began from those that it lost."""

from collections.abc import Sequence
from typing import Any

# In slots: how far the grid's estimate may lie from a slot's true start.
_MARGIN = 0.05


class Opening:
    """Follows the users of the input's first slot, until each has delivered a packet.

    With `whole`, the input is known to be a sender's own, so only proof excuses a packet.
    """

    def __init__(self, link: Any, whole: bool) -> None:
        self._link = link
        self._whole = whole
        # The users whose first slot here is the middle or end of a packet.
        self.mid_packet: set[int] = set()
        # The latest slot of each user's unbroken run from the first.
        self._heard_until: dict[int, int] = {}
        self._waiting: set[int] = set()
        # Whether later slots can tell nothing more.
        self.over = False

    def observe(self, slots: Sequence[dict[str, Any]], packets: Sequence[Any]) -> None:
        slot_len = self._link.slot_len
        failed = {(packet.user, packet.sample) for packet in packets if not packet.ok}
        for slot in slots:
            start = slot["sample"]
            is_first = start < (1 + _MARGIN) * slot_len
            for user, lost in zip(slot["user"].tolist(), slot["lost"].tolist(), strict=True):
                if user in self._waiting and start - self._heard_until[user] < 1.5 * slot_len:
                    self._heard_until[user] = start
                elif is_first and user not in self._heard_until:
                    self._heard_until[user] = start
                    self._waiting.add(user)
                    if lost and (user, start) not in failed:
                        self.mid_packet.add(user)
            self._waiting = {u for u in self._waiting if self._heard_until[u] == start}
            self.over = not is_first and not self._waiting
        self._waiting -= {packet.user for packet in packets if packet.ok}

    def began_earlier(self, packet: Any, n_failed: int, skew: int) -> bool:
        """Whether the input cannot have held all before a user's first good packet.

        `n_failed` of them were decoded and failed. The packet's `sample` is `skew` too low.
        """
        if packet.seq == 0:
            return False
        form = packet.modulation, packet.code_rate, packet.fec, packet.width
        slots = self._link.packet_slots(len(packet.data), *form)
        # Packets that failed or went unheard may have shared their slots.
        sharing = self._link.packets_sharing(1 if self._whole else len(packet.data), *form)
        if self._heard_until.get(packet.user, -1) >= packet.sample:
            return packet.seq > n_failed * sharing
        room = (packet.sample + skew) / self._link.slot_len - (slots - 1)
        needed = -(-packet.seq // sharing) * (1 if self._whole else slots)
        return packet.user in self.mid_packet or needed > room - _MARGIN
