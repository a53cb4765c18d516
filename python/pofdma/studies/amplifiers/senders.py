# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways to send that the link budget compares: each scheme with each of its tools."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...pofdma_python import dsp, waveform
from ..signals import FILTER_REACH, Samples, Signal

COMB = "p-ofdma-dft"
COMPARED = ("ofdma", "sc-fdma", COMB)
# Enough to hold both adjacent channels.
OVERSAMPLE = 6
# The filter of adjacent subcarriers then ends within the guard band.
_BAND_ROLLOFF = 0.2
_COMB_ROLLOFFS = 0.1, 0.2, 0.35, 0.5
# The outer taps of 5G's three-tap spectrum shaping: 5 and 11 dB down at the user's edges.
_SHAPING_TAPS = 0.14, 0.28
_PEAK_LIMITS_DB = {
    "pi2bpsk": (1.0, 2.5),
    "qpsk": (1.5, 2.0, 3.0, 4.5),
    "16qam": (3.5, 4.0, 5.0, 6.0),
    "64qam": (4.5, 5.0, 6.0, 7.0),
}
_GMSK_REACH = 0.7  # in symbol rates; its spectrum has a null there
_PULSE_STEPS = 8


@dataclasses.dataclass(frozen=True)
class Lines:
    """The spectral lines of a block. Lines that are a symbol rate apart carry the same value."""

    bins: NDArray[np.int64]  # signed
    # From the user's own carrier, in halves of the lines' spacing.
    steps: NDArray[np.int64]
    gains: NDArray[np.float64]  # their squares add up to `symbols`
    symbols: int

    def copies(self, mirrored: bool = False) -> NDArray[np.float32]:
        """[line, value]: 1 where a line carries that value, or else its conjugate.

        pi/2-BPSK is real on turning axes, so its spectrum is mirrored about a quarter of the rate.
        """
        own = self.steps % (2 * self.symbols)
        held = (self.symbols - own) % (2 * self.symbols) if mirrored else own
        return (held[:, None] == np.unique(own)).astype(np.float32)


def _pulse_gain(pulse: str, rolloff: float, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
    """The spectrum of the link's own pulse, at frequencies in symbol rates."""
    time = np.arange(-FILTER_REACH, FILTER_REACH)
    taps = dsp.shape(waveform(), 0, (time == 0).astype(np.complex64), _PULSE_STEPS, rolloff, pulse)
    instants = np.arange(taps.size) / _PULSE_STEPS - FILTER_REACH
    return np.cos(2 * np.pi * np.outer(frequency, instants)) @ taps.real


@dataclasses.dataclass(frozen=True)
class Sender:
    """One user's data blocks. It is the user for whom the limits are hardest to meet.

    `shaping` is "flat", "rrc", "gmsk", or "fdss" for 5G's frequency-domain spectrum shaping.
    `amount` is the roll-off or the outer tap. SC-FDMA weights its own subcarriers with that
    spectrum, and may give `spare` of them to the skirts and send so many fewer symbols.
    """

    signal: Signal
    shaping: str = "flat"
    amount: float = 0.0
    spare: int = 0
    peak_limit: float | None = None

    @property
    def comb(self) -> bool:
        return self.signal.scheme == COMB

    @property
    def user(self) -> int:
        users = self.signal.n_users
        if not self.comb:
            return users // 2 - 1  # at the channel's edge
        # Furthest from the middle of the channel, or from that of its pulse.
        return users // 2 if self.shaping == "gmsk" else users - 1

    @property
    def widely_linear(self) -> bool:
        return self.signal.modulation == "pi2bpsk" and self.signal.scheme != "ofdma"

    def __str__(self) -> str:
        shape = {
            "flat": "plain",
            "rrc": f"roll-off {self.amount:.2g}",
            "gmsk": "GMSK" + f" with {self.spare} spare" * bool(self.spare),
            "fdss": f"shaping {self.amount:g}",
        }[self.shaping]
        return shape if self.peak_limit is None else f"{shape}, peaks {self.peak_limit:g} dB"

    @functools.cache  # noqa: B019
    def lines(self) -> Lines:
        m, users = self.signal.m, self.signal.n_users
        symbols = m - self.spare
        if self.comb:
            steps = np.arange(-2 * m, 2 * m + 1, 2)
            bins = steps // 2 * users - self.user
            gmsk = self.shaping == "gmsk"
            frequency = steps / (2 * m) if gmsk else bins / self.signal.fft_len
            kept = abs(frequency) < (_GMSK_REACH if gmsk else (1 + self.amount) / 2)
            bins, steps, frequency = bins[kept], steps[kept], frequency[kept]
        else:
            bins, steps = self.user * m + np.arange(m), np.arange(1 - m, m, 2)
            frequency = steps / (2 * symbols)
        if self.shaping in ("rrc", "gmsk"):
            gains = _pulse_gain(self.shaping, self.amount, frequency)
        else:
            gains = 1 + 2 * self.amount * np.cos(2 * np.pi * frequency)
        return Lines(bins, steps, gains * np.sqrt(symbols / np.sum(gains**2)), symbols)

    def bands(self) -> list[float]:
        """The channels to try, in symbol rates. The narrowest holds 99% of the power."""
        if not self.comb:
            return [self.signal.m / self.lines().symbols]
        frequency = np.arange(0.0025, 1, 0.005)
        share = np.cumsum(_pulse_gain(self.shaping, self.amount, frequency) ** 2)
        least = 0.01 * float(np.searchsorted(share, 0.99 * share[-1]) + 1)
        # GMSK has power beyond that band, and there its leakage falls steeply.
        extras = (0, 0.05, 0.07, 0.09, 0.15) if self.shaping == "gmsk" else (0, 0.05, 0.15)
        return [round(least + extra, 2) for extra in extras]

    def _blocks(self, rng: np.random.Generator, count: int) -> Samples:
        signal, lines = self.signal, self.lines()
        labels = rng.integers(0, 1 << signal.bits_per_symbol, (count, lines.symbols), np.uint8)
        symbols, wf = dsp.modulate(signal.modulation, labels), signal.waveform()
        if signal.scheme == "sc-fdma":
            turns = np.outer(np.arange(lines.symbols), lines.steps) / (2 * lines.symbols)
            weights = lines.gains * np.sqrt(signal.m) / lines.symbols
            symbols = symbols @ (np.exp(-2j * np.pi * turns) * weights)
            wf = dataclasses.replace(signal, scheme="ofdma").waveform()
        user = 0 if self.comb and self.shaping == "gmsk" else self.user
        return dsp.add_prefix(wf, dsp.map_blocks(wf, user, symbols))

    def send(self, rng: np.random.Generator, count: int) -> tuple[Samples, Samples]:
        """That many blocks at a power of 1: without the peak limit, and as they are sent."""
        wf, gmsk = self.signal.waveform(), self.comb and self.shaping == "gmsk"
        margin = -(-FILTER_REACH // wf.block_len)
        blocks = np.pad(self._blocks(rng, count), ((margin, margin), (0, 0)), "wrap").ravel()
        rolloff = self.amount if self.comb else _BAND_ROLLOFF
        if gmsk:
            clean = dsp.shape(wf, 0, blocks, OVERSAMPLE, pulse="gmsk")
            turns = self.user * np.arange(clean.size) / (wf.fft_len * OVERSAMPLE)
            clean *= np.exp(-2j * np.pi * turns)
        else:
            clean = dsp.shape(wf, self.user, blocks, OVERSAMPLE, rolloff)
        sent = clean
        if self.peak_limit is not None:
            sent = dsp.limit_peaks(wf, self.user, blocks, self.peak_limit, OVERSAMPLE, rolloff)
        edge, unit = margin * wf.block_len * OVERSAMPLE, (wf.n_users * OVERSAMPLE) ** 0.5
        both = np.multiply([clean[edge:-edge], sent[edge:-edge]], unit, dtype=np.complex64)
        return both[0], both[1]


def senders(signal: Signal, thorough: bool = True) -> Iterator[Sender]:
    """Every shape of a scheme, without a peak limit and with several."""
    binary, m = signal.modulation == "pi2bpsk", signal.m
    shapes = [Sender(signal)]
    if signal.scheme == COMB:
        shapes = [Sender(signal, "rrc", rolloff) for rolloff in _COMB_ROLLOFFS]
        if binary:
            yield Sender(signal, "gmsk")
    elif signal.scheme == "sc-fdma":
        spares = [spare for spare in (m // 16 * 2, m // 8 * 2) if spare]
        shapes += [Sender(signal, "fdss", tap) for tap in _SHAPING_TAPS]
        shapes += [Sender(signal, "rrc", spare / (m - spare), spare) for spare in spares]
        if binary:
            shapes += [Sender(signal, "gmsk", 0.0, spare) for spare in (0, *spares)]
    for shape in shapes if thorough else shapes[::2]:
        for limit in None, *_PEAK_LIMITS_DB[signal.modulation] * thorough:
            yield dataclasses.replace(shape, peak_limit=limit)
