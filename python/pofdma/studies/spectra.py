# SPDX-License-Identifier: GPL-3.0-or-later
"""Power spectral densities of single users and of the whole band."""

import dataclasses
from typing import Any

import numpy as np

from ..pofdma_python import dsp, waveform
from .point import Point
from .signals import Samples, Signal, welch

OVERSAMPLE = 2
BINS_PER_SUBCARRIER = 4
_BLOCKS = 32  # in a batch


@dataclasses.dataclass(frozen=True)
class SpectrumPoint(Point):
    """The sum of `users`. With roll-off 0 there is no filter, so the sidelobes show."""

    signal: Signal
    users: tuple[int, ...]
    rolloff: float
    blocks: int = dataclasses.field(compare=False)

    def share_of_budget(self, batches: int) -> float:
        return batches * _BLOCKS / self.blocks

    def _unfiltered(self, symbols: Samples) -> Samples:
        """The same subcarriers as the middle of a wider OFDM signal."""
        wf, n = self.signal.waveform(), self.signal.fft_len
        blocks = sum(dsp.map_blocks(wf, user, symbols[user]) for user in self.users)
        tones = np.zeros((_BLOCKS, n * OVERSAMPLE), np.complex64)
        signed_bins = np.fft.fftfreq(n, 1 / n).round().astype(int)
        tones[:, signed_bins] = dsp.demap_blocks(waveform("ofdma", n, 1, 0), blocks)
        wide = waveform("ofdma", n * OVERSAMPLE, 1, wf.cp_len * OVERSAMPLE)
        return dsp.add_prefix(wide, dsp.map_blocks(wide, 0, tones))

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        signal = self.signal
        symbols = dsp.modulate(signal.modulation, signal.draw_labels(rng, _BLOCKS))
        if self.rolloff:
            parts = [signal.shaped(u, symbols[u], OVERSAMPLE, self.rolloff) for u in self.users]
            stream = np.sum(parts, axis=0)
        else:
            stream = self._unfiltered(symbols)
        bins = signal.fft_len * OVERSAMPLE * BINS_PER_SUBCARRIER
        # Scaled so that a full band of unit-energy symbols has density 1.
        return {"density": welch(stream, bins) * bins, "batches": 1}
