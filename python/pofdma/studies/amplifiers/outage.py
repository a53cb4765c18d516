# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR that a coded packet needs in fading, for a receiver that is given the channel.

A packet sees one draw of the channel, or two halves of the band if it hops. Mutual information
after a linear equaliser gives a quick figure, and the link's own code and receiver the true one.
"""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from ...pofdma_python import dsp
from ...sim import Measured, multipath
from ..signals import to_db
from .senders import Sender

WHITE = "awgn"
CHANNELS = (WHITE, *multipath.PROFILES)
# How far 5G's LDPC code with 1,000 bits is from capacity, where it loses 1% of the packets.
CODE_GAP_DB = 1.4
HIGHEST_RATE = 5 / 6
_FIRST_STEP_DB, _HALVINGS, _MOST_STEPS = 1.0, 5, 6
_SINR_DB = np.arange(-30, 36, 0.25)
_SNR_DB = np.arange(-14, 50, 2.0)


@functools.cache
def information(modulation: str) -> NDArray[np.float64]:
    """The share of its bits that a symbol carries with bit-wise decoding, at each of _SINR_DB."""
    bits = dsp.bits_per_symbol(modulation)
    labels = np.arange(1 << bits, dtype=np.uint8)
    points = dsp.modulate(modulation, labels).real.astype(float) if bits > 1 else np.array([1, -1])
    # Every other bit of a label chooses the real part, so one axis tells all.
    levels, first = np.unique(points.round(6), return_index=True)
    own_bits = labels[first, None] >> np.arange(bits - 1, -1, -2) & 1
    noise, weights = np.polynomial.hermite.hermgauss(48)
    distance = np.multiply.outer(10 ** (_SINR_DB / 20), levels[:, None] - levels)
    likelihood = np.exp(-((distance[..., None] + noise) ** 2))  # [SINR, sent, tried, noise]
    agreeing = np.einsum("stun,tub->stbn", likelihood, own_bits[:, None] == own_bits)
    doubt = np.log2(likelihood.sum(axis=2, keepdims=True) / agreeing) @ weights / np.sqrt(np.pi)
    return np.maximum.accumulate(1 - doubt.mean(axis=(1, 2)))


def threshold_db(modulation: str, code_rate: float) -> float:
    """The SINR that a code of that rate needs."""
    return float(np.interp(code_rate, information(modulation), _SINR_DB)) + CODE_GAP_DB


@dataclasses.dataclass(frozen=True)
class Fading:
    """`hopping` moves adjacent subcarriers by half the band for half of a packet."""

    channel: str | Measured
    antennas: int
    hopping: bool
    loss: float
    band_hz: float
    draws: int
    seed: int
    delay_spread_ns: float | None = None

    def spread_ns(self) -> float:
        """The RMS delay spread, whether it was asked for or not."""
        if isinstance(self.channel, Measured):
            delays, powers = self.channel.delays(self.band_hz), self.channel.powers()
            return multipath.delay_spread(delays, powers) * 1e9 / self.band_hz
        if self.channel == WHITE:
            return 0.0
        asked = self.delay_spread_ns
        return multipath.usual_spread_ns(self.channel) if asked is None else asked

    def powers(self, sender: Sender, band: float) -> NDArray[np.float32]:
        """[draw, hop, line]. All senders meet the same draws."""
        position = sender.lines().bins / sender.signal.fft_len / (band if sender.comb else 1)
        if self.channel == WHITE:
            return np.full((1, 1, position.size), self.antennas, np.float32)
        rng = np.random.default_rng(self.seed)
        if isinstance(self.channel, Measured):
            delays_ns = self.channel.delays(self.band_hz) * 1e9 / self.band_hz
            taps = self.channel.draw(rng, (self.draws,), self.band_hz, self.antennas)
        else:
            delays_ns, profile = multipath.standard_profile(self.channel, self.delay_spread_ns)
            taps = multipath.draw_taps(rng, profile, (self.draws, self.antennas), unit_energy=False)
        hops = [position, position - 0.5] if self.hopping and not sender.comb else [position]
        turns = np.multiply.outer(delays_ns * 1e-9 * self.band_hz, hops)
        gains = np.tensordot(taps, np.exp(-2j * np.pi * turns), 1)
        return np.sum(abs(gains) ** 2, axis=1, dtype=np.float32)


@functools.lru_cache(maxsize=8)
def _value_powers(sender: Sender, band: float, fading: Fading) -> NDArray[np.float32]:
    """[draw, hop, value]: the power of all lines that carry each value, or its mirror image."""
    lines = sender.lines()
    copies = lines.copies() + sender.widely_linear * lines.copies(mirrored=True)
    return fading.powers(sender, band) @ (copies * lines.gains[:, None] ** 2).astype(np.float32)


@functools.lru_cache(maxsize=64)
def _worth_db(sender: Sender, band: float, fading: Fading) -> NDArray[np.float64]:
    """At each Es/N0 of _SNR_DB, the steady SINR that all but the lost packets are worth."""
    curve, axes = information(sender.signal.modulation), 1 + sender.widely_linear
    powers = _value_powers(sender, band, fading)
    worth = []
    for snr in (10 ** (_SNR_DB / 10)).tolist():
        sinr = snr * powers
        if sender.signal.scheme != "ofdma":
            sinr = (1 / np.mean(1 / (1 + sinr), axis=-1, keepdims=True) - 1) / axes
        steps = np.clip((to_db(sinr) - CODE_GAP_DB - _SINR_DB[0]) * 4, 0, curve.size - 1.01)
        below = steps.astype(np.int32)
        carried = curve[below] + np.diff(curve)[below] * (steps - below)
        worth.append(np.quantile(carried.mean(axis=(1, 2)), fading.loss))
    rising = curve < 1 - 1e-7
    return np.interp(worth, curve[rising], _SINR_DB[rising]) + CODE_GAP_DB


def needed_snr_db(
    sender: Sender, band: float, fading: Fading, sinr_db: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The mean Es/N0 at each antenna at which only the allowed share of packets is worth less."""
    worth_db = _worth_db(dataclasses.replace(sender, peak_limit=None), band, fading)
    return np.interp(sinr_db, worth_db, _SNR_DB, right=np.inf)


def measured_snr_db(
    sender: Sender, band: float, fading: Fading, code_rate: float, distortion: float, near_db: float
) -> float:
    """The same by bisection from `near_db`, with the real code and every round of the receiver.

    A draw keeps its data and noise, so it is tried only while its outcome is in doubt.
    """
    powers = _value_powers(dataclasses.replace(sender, peak_limit=None), band, fading)
    powers = np.broadcast_to(powers / (1 + sender.widely_linear), (fading.draws, *powers.shape[1:]))
    signal, doubtful, n_lost = sender.signal, np.arange(fading.draws), 0
    low, high, snr_db, step = -np.inf, np.inf, near_db, _FIRST_STEP_DB
    while high - low > _FIRST_STEP_DB / 2**_HALVINGS:
        if step > _FIRST_STEP_DB * 2**_MOST_STEPS:
            return high
        snrs = powers[doubtful] * np.float32(10 ** (snr_db / 10))
        arrived = dsp.known_channel(
            signal.scheme, signal.modulation, code_rate, distortion, snrs, doubtful, fading.seed
        )
        if n_lost + np.sum(~arrived) > fading.loss * fading.draws:
            low, doubtful = snr_db, doubtful[~arrived]
        else:
            high, doubtful, n_lost = snr_db, doubtful[arrived], n_lost + int(np.sum(~arrived))
        if np.isinf(high - low):
            snr_db, step = snr_db + (step if np.isinf(high) else -step), 2 * step
        else:
            snr_db = (low + high) / 2
    return (low + high) / 2
