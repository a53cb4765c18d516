# SPDX-License-Identifier: GPL-3.0-or-later
"""A second transmitter of random access, written from docs/frame.md."""

import math
import zlib
from fractions import Fraction

import frame_reference_2
import gmsk_reference
import numpy as np
from frame_reference import hashed
from frame_reference_2 import CODE_RATES, SIZES


def place(device, counter, k):
    """The comb and the port."""
    x = hashed((hashed(device + 1) + counter) % 2**32)
    return x // 512 % k, x % 512


class _Bursts:
    def _copies(self, carried):
        return math.floor(1 / carried + Fraction(1, 2))

    def burst(self, device, counter, payload, modulation, repeats=1, cell_id=0):
        self.user, port = place(device, counter, self.k)
        self.key = port % 256 + 256 * (cell_id + 1024 * (port // 256))
        self.move(self.user, 1)
        size = min(size for size in SIZES if size >= len(payload) + 10)
        zeros = size - len(payload) - 10
        body = device.to_bytes(3, "big") + counter.to_bytes(2, "big") + bytes([zeros])
        body += payload + bytes(zeros)
        sender = (self.user + 512 * self.key).to_bytes(4 if self.key else 2, "big")
        block = body + zlib.crc32(sender + body).to_bytes(4, "big")
        fitting = (r for r in CODE_RATES if 8 * size <= Fraction(r) * self._room(modulation, r))
        rate = min(fitting, key=Fraction)
        slots = [[*self.transmit(block, counter % 32, modulation, rate)] for _ in range(repeats)]
        return np.concatenate([slot for (slot,) in slots])


class Transmitter(_Bursts, frame_reference_2.Transmitter):
    pass


class GmskTransmitter(_Bursts, gmsk_reference.Transmitter):
    pass
