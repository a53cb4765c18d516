# SPDX-License-Identifier: GPL-3.0-or-later
"""A second transmitter of GMSK, written from docs/frame.md. It works in time, on no subcarriers."""

import math

import frame_reference_2
import numpy as np
from frame_reference import COVER
from scipy import integrate, special


def pulse(t):
    """Laurent's main pulse, from the integral of the frequency pulse."""
    sigma = math.sqrt(math.log(2)) / (2 * math.pi * 0.3)

    def frequency(x):
        return special.ndtr((x + 0.5) / sigma) - special.ndtr((x - 0.5) / sigma)

    ends = [k + 0.5 + side * t for k in range(4) for side in (1, -1)]
    return math.prod(math.sin(math.pi / 2 * integrate.quad(frequency, -9, x)[0]) for x in ends)


def pilot(m):
    n = np.arange(m)

    def energy(a):
        return round(np.sum(abs(np.fft.fft(a)) ** 4) / m)

    best, best_level = None, -1
    for start in range(8 if m <= 1024 else 1):
        a, before = (-1) ** (n * (n + start) // m) * 1j ** (n % 2) * np.exp(0.25j * np.pi), None
        while before != energy(a):
            before = energy(a)
            for i in n:
                a = min(a, np.where(n == i, -a, a), key=energy)
        if (level := abs(np.fft.fft(a, norm="ortho")).min()) > best_level + 0.01:
            best, best_level = a, level
    return best


class Transmitter(frame_reference_2.Transmitter):
    """Its slots are samples before the pulse and the carrier, which shape() adds."""

    def __init__(self, *settings, **more):
        super().__init__("p-ofdma-dft", *settings, **more)
        self.blocks_sent, self.carriers = 0, []

    def _samples(self, payload, scheme):
        sequence = pilot(self.m)

        def known(index):
            symbols = sequence
            for x, d in self._draws(index):
                symbols = np.roll(symbols, d) * 1j ** ((x & 2) + d % 2)
            return symbols

        rows = [known(0) * (-1) ** (COVER >> b & 1) for b in range(self.preamble)]
        for group, blocks in enumerate(payload.reshape(-1, self.group, self.m)):
            rows += [*blocks, known(group + 1)]
        repeats = self.k // self.width
        samples = np.array(rows)[:, np.arange(-self.prefix, self.n) % self.m] / math.sqrt(repeats)
        if self.prefix % 2:
            samples *= 1j ** ((self.blocks_sent + np.arange(len(rows)))[:, None] % 4)
        self.blocks_sent += len(rows)
        self.carriers += [-self.first + repeats * (2 * self.first > repeats)] * samples.size
        return samples.ravel()

    def shape(self, samples, oversample):
        spaced = np.zeros(len(samples) * oversample, complex)
        spaced[::oversample] = samples
        taps = [pulse(i / oversample) for i in range(-2 * oversample, 2 * oversample + 1)]
        shaped = np.convolve(spaced, taps) / math.sqrt(oversample)
        steps = np.pad(np.repeat(self.carriers, oversample), (0, 4 * oversample), "edge")
        return shaped * np.exp(2j * np.pi * (np.cumsum(steps) - steps) / (self.n * oversample))
