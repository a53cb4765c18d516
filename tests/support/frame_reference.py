# SPDX-License-Identifier: GPL-3.0-or-later
"""A second transmitter, written from docs/frame.md. It shares no code with the product."""

import math
import zlib

import numpy as np
from scipy import fft

MODULATIONS = {"pi2bpsk": (0, 1), "qpsk": (1, 2), "16qam": (2, 4), "64qam": (3, 6)}  # code, bits
CODE_RATES = {"1/2": 0, "3/4": 1, "1": 2}
COVER = 0xFCB95936DEF315C


def bits_of(value, width):
    return [value >> shift & 1 for shift in reversed(range(width))]


def _maximal_sequence():
    bits = [1] * 15
    for _ in range(32767):
        bits.append(bits[-15] ^ bits[-14])
    return np.array(bits[15:], np.uint8)


SEQUENCE = _maximal_sequence()


def hashed(x):
    for _ in range(3):
        x = x * 0x9E3779B1 % 2**32
        x ^= x >> 15
    return x


def scrambler(user, stream, count, skip=0, key=0):
    first = 8 * 1021 * (32 * user + stream + 1) + 8 * hashed(key) + skip
    return SEQUENCE[(first + np.arange(count)) % 32767]


def encode(bits, code_rate):
    if code_rate == "1":
        return np.array(bits, np.uint8)
    outputs = [np.convolve(bits, bits_of(taps, 7)) % 2 for taps in (0o133, 0o171)]
    coded = np.column_stack(outputs).ravel().astype(np.uint8)
    return coded if code_rate == "1/2" else coded[np.resize([1, 1, 1, 0, 0, 1], len(coded)) == 1]


def with_crc(bits, polynomial, width):
    register = ones = 2**width - 1
    for bit in bits:
        register = (register << 1 & ones) ^ (polynomial if register >> width - 1 != bit else 0)
    return bits + bits_of(register, width)


def header_bits(version, first, modulation, code_rate, length, packet_id):
    fields = [(version, 3), (first, 1), (MODULATIONS[modulation][0], 2)]
    fields += [(CODE_RATES[code_rate], 2), (length, 12), (packet_id, 4)]
    bits = [bit for value, width in fields for bit in bits_of(value, width)]
    return with_crc(bits, 0x233, 10)


def packet_bits(user, seq, last, payload, code_rate):
    body = (last << 31 | seq).to_bytes(4, "big") + payload
    body += zlib.crc32(user.to_bytes(2, "big") + body).to_bytes(4, "big")
    bits = np.unpackbits(np.frombuffer(body, np.uint8))
    return encode(bits ^ scrambler(user, seq % 16, len(bits)), code_rate)


def modulate(planes):
    """Row b holds bit b of every symbol."""
    signs = 1.0 - 2 * planes
    if len(planes) == 1:
        return signs[0] * (1 + 1j) / np.sqrt(2) * 1j ** (np.arange(signs.shape[1]) % 2)

    def axis(s):
        return s[0] if len(s) == 1 else s[0] * (2 ** (len(s) - 1) - axis(s[1:]))

    return (axis(signs[0::2]) + 1j * axis(signs[1::2])) / np.sqrt(2 * (2 ** len(planes) - 1) / 3)


def pulse(scheme, n, k, user, oversample, rolloff, width=1):
    """Integrates the pulse's spectrum, where the product has a closed form."""
    if oversample == 1:
        return np.ones(1)
    half = math.ceil(4 / np.clip(rolloff, 0.1, 0.5)) * oversample
    time = np.arange(-half, half + 1) / oversample
    step = 1 / 8192
    frequency = np.arange(-1, 1, step) + step / 2
    if scheme.startswith("p-") or 2 * user < k < 2 * (user + width):
        flat, skirt, power, centre = (1 - rolloff) / 2, rolloff, 1, 0
    else:
        flat, skirt, power = width / (2 * k), rolloff / 2, 2
        centre = (user + width / 2) / k - 0.5 / n - (2 * user >= k)
    spectrum = np.cos(np.pi / 2 * np.clip((abs(frequency) - flat) / skirt, 0, 1)) ** power
    taps = np.exp(2j * np.pi * np.outer(time, frequency + centre)) @ spectrum * step
    return taps / np.sqrt(oversample)


class Transmitter:
    def __init__(self, scheme, n, k, prefix, user, version=1, shape=None):
        """`shape` is the preamble's blocks, the pilots, and the payload blocks before each."""
        self.scheme, self.n, self.k, self.prefix, self.user = scheme, n, k, prefix, user
        self.version = version
        self.m, self.first, self.width = n // k, user, 1
        stretch = math.ceil(8 / self.m)
        self.preamble, pilots, self.group = shape or (8 * stretch, 9 * stretch, 8)
        self.data_symbols = pilots * self.group * self.m - 80
        self.padding_used = self.seq = self.idle_id = self.key = 0

    def _draws(self, index):
        """Each one's x and d."""
        seeds = [(self.first + 512 * int(math.log2(self.width)) << 16) + index + 1]
        seeds += [2**31 + 256 * self.key + index] * (self.key != 0)
        return [(x, (x >> 2) % self.m) for x in map(hashed, seeds)]

    def _pilot(self, index):
        m = self.m
        top = max(m // 2, 1) if self.scheme.startswith("p-") else 1
        root = max(r for r in range(1, top + 1) if math.gcd(r, m) == 1)
        i = np.arange(m)
        chirp = np.exp(-1j * np.pi * root * i * (i + m % 2) / m)
        for x, d in self._draws(index):
            chirp = 1j ** (x % 4) * np.roll(chirp, d)
        return fft.fft(chirp, norm="ortho")

    def _interleave(self, coded, bits):
        count, m = self.data_symbols, self.m
        planes = np.zeros((bits, count), np.uint8)
        if len(coded) < planes.size:
            planes = scrambler(self.user, 17, planes.size, self.padding_used).reshape(bits, count)
            self.padding_used += 8 * math.ceil(planes.size / 8)
        tone_step = -(-382 * m // 1000)
        while math.gcd(tone_step, m) != 1:
            tone_step += 1
        step = -(-382 * count // 1000)
        while math.gcd(step, count) != 1 or (step - tone_step) % m:
            step += 1
        j = np.arange(len(coded))
        planes[(j % count + j // count) % bits, j * step % count] = coded
        return planes

    def _slot(self, header, coded, modulation):
        head = encode(header_bits(self.version, *header), "1/2") ^ scrambler(self.user, 16, 80)
        data = self._interleave(coded, MODULATIONS[modulation][1])
        return self._samples(np.concatenate([modulate(head[None]), modulate(data)]), self.scheme)

    def _samples(self, payload, scheme):
        payload = payload.reshape(-1, self.m)
        if scheme == "p-ofdma-dct":
            payload = fft.dct(payload, norm="ortho")
        elif scheme in ("p-ofdma-dft", "sc-fdma"):
            payload = fft.fft(payload, norm="ortho")

        rows = [self._pilot(0) * (-1) ** (COVER >> b & 1) for b in range(self.preamble)]
        for group, blocks in enumerate(payload.reshape(-1, self.group, self.m)):
            rows += [*blocks, self._pilot(group + 1)]
        i = np.arange(self.m)
        if self.scheme.startswith("p-"):
            bins = self.k // self.width * i - self.first
        else:
            bins = self.n // self.k * self.first + i
        spectra = np.zeros((len(rows), self.n), complex)
        spectra[:, bins] = rows
        blocks = fft.ifft(spectra, norm="ortho")
        return np.hstack([blocks[:, self.n - self.prefix :], blocks]).ravel()

    def idle(self):
        self.idle_id = (self.idle_id + 1) % 16
        return self._slot((1, "pi2bpsk", "1/2", 0, self.idle_id), [], "pi2bpsk")

    def packet(self, payload, modulation="qpsk", code_rate="1/2", last=False):
        coded = packet_bits(self.user, self.seq, last, payload, code_rate)
        room = self.data_symbols * MODULATIONS[modulation][1]
        rest = (modulation, code_rate, len(payload), self.seq % 16)
        self.seq += 1
        parts = range(0, len(coded), room)
        return np.concatenate(
            [self._slot((at == 0, *rest), coded[at : at + room], modulation) for at in parts]
        )

    def shape(self, samples, oversample, rolloff):
        spaced = np.zeros(len(samples) * oversample, complex)
        spaced[::oversample] = samples
        return np.convolve(
            spaced, pulse(self.scheme, self.n, self.k, self.first, oversample, rolloff, self.width)
        )
