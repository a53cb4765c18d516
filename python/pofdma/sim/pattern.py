# SPDX-License-Identifier: GPL-3.0-or-later
"""The test pattern."""

import hashlib
import struct


def pattern_bytes(seed: int, user: int, seq: int, length: int) -> bytes:
    """One packet. Each stands alone, so that a receiver can join at any time."""
    return hashlib.shake_128(struct.pack("<QII", seed, user, seq)).digest(length)
