# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors that a receiver finds in the test pattern."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from ..sim.pattern import pattern_bytes

# How far past the expected sequence number a damaged packet's is sought.
_SEARCH_PACKETS = 16


@dataclass
class BitCount:
    bits: int = 0
    errors: int = 0
    # Packets whose CRC holds, but which are not the pattern.
    foreign: int = 0
    next_seq: int = 0


class PatternCounter:
    """Counts bit errors after decoding, in every packet whose header arrived."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.counts: defaultdict[int, BitCount] = defaultdict(BitCount)

    def _errors(self, user: int, seq: int, data: bytes) -> int:
        expected = pattern_bytes(self.seed, user, seq, len(data))
        return (int.from_bytes(data, "big") ^ int.from_bytes(expected, "big")).bit_count()

    def _identify(self, packet: Any, expected: int) -> tuple[int, int]:
        """The number and errors of a packet that failed its CRC, whose label may be wrong too."""
        data = packet.data
        for seq in (expected, packet.seq, *range(expected + 1, expected + _SEARCH_PACKETS)):
            errors = self._errors(packet.user, seq, data)
            # Against any other packet, half of the bits differ.
            if errors < 8 * len(data) / 4:
                return seq, errors
        return expected, self._errors(packet.user, expected, data)

    def add(self, packet: Any) -> None:
        count = self.counts[packet.user]
        if packet.ok:
            seq, errors = packet.seq, self._errors(packet.user, packet.seq, packet.data)
            count.foreign += errors > 0
        else:
            seq, errors = self._identify(packet, count.next_seq)
        count.bits += 8 * len(packet.data)
        count.errors += errors
        count.next_seq = seq + 1
