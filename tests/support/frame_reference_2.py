# SPDX-License-Identifier: GPL-3.0-or-later
"""A second transmitter of frame version 2, written from docs/frame.md, with py3gpp's LDPC code."""

import math
import zlib
from fractions import Fraction

import frame_reference as first
import numpy as np
from frame_reference import MODULATIONS, bits_of, modulate, scrambler
from ldpc_reference import stream

CODE_RATES = {"1/2": 0, "3/4": 1, "1/5": 3, "1/3": 4, "2/3": 5, "5/6": 6}
PRECODERS = {"p-ofdma": 0, "p-ofdma-dct": 1, "p-ofdma-dft": 2, "ofdma": 0, "sc-fdma": 2}
SIZES = [m if e == 0 else (64 + m) << e - 1 for e in range(16) for m in range(64)]


def transport_block(user, seq, payloads, last=False, key=0):
    body = seq.to_bytes(4, "big")
    for number, payload in enumerate(payloads, 1):
        flag = last and number == len(payloads)
        body += (flag << 15 | len(payload)).to_bytes(2, "big") + payload
    body = body.ljust(min(size for size in SIZES if size >= len(body) + 4) - 4, b"\0")
    sender = (user + 512 * key).to_bytes(4 if key else 2, "big")
    return body + zlib.crc32(sender + body).to_bytes(4, "big")


class Transmitter(first.Transmitter):
    def __init__(self, scheme, n, k, prefix, user, width=1, slot="normal", cell_id=0):
        layer, user = divmod(user, k)
        s = math.ceil((16 if slot == "short" else 8) / (n // k))
        shape = {
            "normal": (8 * s, 9 * s, 8),
            "short": (4 * s, 3 * s, 4),
            "long": (8 * s, min(max(math.ceil(288 / (n // k)), 18), 72), 16),
        }[slot]
        super().__init__(scheme, n, k, prefix, user, shape=shape)
        self.key = layer + 256 * cell_id
        self.payload_blocks, self.block_id = shape[1] * shape[2], 0
        self.user_bits = next(bits for bits in range(4, 12, 2) if 2**bits >= k)
        # Header fields to overwrite, and the data symbols of each slot so far.
        self.forged, self.rows = {}, []
        self.move(user % (k // width) if scheme.startswith("p-") else user, width)

    def move(self, first_comb, width):
        self.first, self.width, self.m = first_comb, width, width * self.n // self.k

    def _copies(self, carried):
        return math.ceil(1 / carried)

    def _header_shape(self, modulation, code_rate):
        """Bits in a symbol, and symbols."""
        n, carried = 2 * (44 + self.user_bits), MODULATIONS[modulation][1] * Fraction(code_rate)
        if carried >= 1.5:
            return 2, n // 2
        return 1, n * max(min(self._copies(carried), self.payload_blocks * self.m // (2 * n)), 1)

    def _room(self, modulation, code_rate):
        symbols = self.payload_blocks * self.m - self._header_shape(modulation, code_rate)[1]
        return symbols * MODULATIONS[modulation][1]

    def _write(self, data, scheme, modulation, code_rate, size, block_id, rv=0, part=0):
        fields = {
            "precoder": (PRECODERS[scheme], 2),
            "modulation": (MODULATIONS[modulation][0], 2),
            "code_rate": (CODE_RATES[code_rate], 3),
            "size": (SIZES.index(size), 10),
            "id": (block_id, 5),
            "rv": (rv, 2),
            "part": (part, 2),
            "user": (self.user, self.user_bits),
        }
        bits = [b for name, (v, n) in fields.items() for b in bits_of(self.forged.get(name, v), n)]
        coded = first.encode(first.with_crc(bits, 0x80F, 12), "1/2")
        planes, count = self._header_shape(modulation, code_rate)
        k = np.arange(planes * count)
        header = coded[37 * k % len(coded)] ^ scrambler(self.first, 16, len(k), key=self.key)

        payload = np.zeros(self.payload_blocks * self.m, complex)
        j = np.arange(count // 2 + 1)
        starts = j * len(payload) // count
        pairs = starts[:-1] + np.diff(starts) * (157 * j[:-1] % 256) // 256
        places = np.column_stack([2 * pairs, 2 * pairs + 1]).ravel()
        self.rows.append(modulate(data.reshape(MODULATIONS[modulation][1], -1)))
        payload[places] = modulate(header.reshape(planes, -1))
        payload[np.setdiff1d(np.arange(len(payload)), places)] = self.rows[-1]
        return self._samples(payload, scheme)

    def idle(self, scheme=None):
        self.idle_id = (self.idle_id + 1) % 16
        data = scrambler(self.user, 17, self._room("pi2bpsk", "1/5"), self.padding_used, self.key)
        self.padding_used += 8 * math.ceil(len(data) / 8)
        return self._write(data, scheme or self.scheme, "pi2bpsk", "1/5", 0, self.idle_id)

    def transmit(self, block, block_id, modulation="qpsk", code_rate="1/2", scheme=None, rv=0):
        """Yields the slots of one transmission."""
        sent = part = 0
        while sent < 8 * len(block) / Fraction(code_rate):
            room = self._room(modulation, code_rate)
            data = stream(block, float(Fraction(code_rate)), sent + room, rv)[sent:]
            data = data.astype(np.uint8) ^ scrambler(self.user, block_id, room, key=self.key)
            rest = modulation, code_rate, len(block), block_id, rv, part
            yield self._write(data, scheme or self.scheme, *rest)
            sent, part = sent + room, part % 3 + 1

    def block(self, payloads, *coding, last=False, **options):
        """The slots of a new transport block."""
        block = transport_block(self.user, self.seq, payloads, last, self.key)
        self.seq, self.block_id = self.seq + len(payloads), self.block_id + 1
        return self.transmit(block, (self.block_id - 1) % 32, *coding, **options)
