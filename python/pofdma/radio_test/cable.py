# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures what lies between two radios with a tone, which is heard far below any packet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gnuradio import blocks
from numpy.typing import NDArray

from .. import radio
from ..transfer.endpoints import Samples
from .rig import Rig, open_rig, peak_of

# The receiver's peak that the gains aim for, and the one from which nothing is raised.
TARGET_PEAK, LOUD_ENOUGH = 0.2, 0.15
# With the transmitter idle, a higher peak is somebody else's signal. The receiver's gain may go
# down this far to get under it.
BUSY_PEAK, _DEAFEST_DB = 0.05, 20
MAX_STEP_DB = 10
# With less loss, full power harms a receiver. With more, what arrives is only crosstalk.
LEAST_LOSS_DB, MOST_LOSS_DB = 18, 75
# A transmitter's highest power over a receiver's full scale at its lowest gain. This is right
# to about 10 dB for the usual radios, and so then is a loss.
_POWER_OVER_FULL_SCALE_DB = 10
# An amplifier compresses only this near to its highest gain.
_COMPRESSING_SPAN_DB, _COMPRESSION_DB = 30, 1
_TONE_LEVEL = 0.5
# The tone lies this share of the rate from the carrier.
_TONE_OFFSET = 1 / 16
_BINS, _SEGMENTS = 16384, 8
# A line's own bins on each side. Averaged noise never passes the threshold times its median.
_SKIRT, _THRESHOLD = 3, 10


@dataclass(frozen=True)
class Reading:
    """At one transmit gain. Unless the tone is `heard`, the loss is at least `loss_db`."""

    tx_gain: float
    rx_gain: float
    peak: float
    samples: Samples
    busy: bool = False
    heard: bool = False
    loss_db: float = math.nan
    # How fast the transmitter's oscillator is, against the receiver's.
    ppm: float | None = None
    # The transmitter's carrier, over its full scale. None if it is not seen.
    leak_db: float | None = None
    other_sockets: tuple[str, ...] = ()


def _spectrum(samples: Samples) -> NDArray[np.float64]:
    """The bins of a line add up to its power."""
    window = np.hanning(_BINS)
    powers = abs(np.fft.fft(samples.reshape(-1, _BINS) * window)) ** 2
    return powers.mean(axis=0) / (_BINS * np.sum(window**2)) + 1e-30


def _around(middle: int) -> NDArray[np.int64]:
    return (middle + np.arange(-_SKIRT, _SKIRT + 1)) % _BINS


class _Meter:
    """Listens with the transmitter idle, and from then on finds the tone as what is new."""

    def __init__(self, rig: Rig, tx: radio.Settings, rx: radio.Settings) -> None:
        self._rig, self._tx, self._rx = rig, tx, rx
        # On the side away from the transmitter's oscillator.
        self._tone = -math.copysign(_TONE_OFFSET, tx.lo_offset)
        rig.listen()
        self.idle = self._capture()
        if self.idle.peak > BUSY_PEAK:
            excess = 20 * math.log10(2 * self.idle.peak / BUSY_PEAK)
            rig.set_gains(rig.tx_gain, rig.rx_gain - min(excess, _DEAFEST_DB))
            self.idle = self._capture()
        quiet = _spectrum(self.idle.samples)
        self._before = np.max([np.roll(quiet, shift) for shift in _around(0)], axis=0)

    def _capture(self) -> Reading:
        rig = self._rig
        _, samples = rig.capture(_BINS * _SEGMENTS)
        return Reading(rig.tx_gain, rig.rx_gain, peak_of(samples), samples)

    def start_tone(self) -> None:
        tone = _TONE_LEVEL * np.exp(2j * np.pi * self._tone * np.arange(4096))
        self._rig.send(blocks.vector_source_c(tone.tolist(), True))

    def read(self) -> Reading:
        reading = self._capture()
        powers = _spectrum(reading.samples)
        least = _THRESHOLD * float(np.median(powers))
        new = powers * (powers > np.maximum(_THRESHOLD * self._before, least))
        if not new.any():
            return replace(reading, loss_db=self._loss_db(2 * least))
        line = _around(int(new.argmax()))
        power = powers[line].sum()
        # A line's centre of mass is its frequency, whatever the window.
        middle = line[_SKIRT] + np.arange(-_SKIRT, _SKIRT + 1) @ powers[line] / power
        error = (middle / _BINS - self._tone + 0.5) % 1 - 0.5
        leak = self._leak(powers, error, least)
        return replace(
            reading,
            heard=True,
            loss_db=self._loss_db(power),
            ppm=self._tx.ppm + 1e6 * error * self._tx.rate / self._tx.freq,
            leak_db=None if leak is None else 10 * math.log10(leak / power * _TONE_LEVEL**2),
        )

    def _leak(self, powers: NDArray[np.float64], error: float, least: float) -> float | None:
        place = self._tx.lo_offset / self._tx.rate + error
        own_dc = self._rx.lo_offset / self._rx.rate
        line = powers[_around(round(place * _BINS))]
        seen = abs(place) < 0.45 and abs(place - own_dc) * _BINS > 2 * _SKIRT and line.max() > least
        return float(line.sum() - len(line) * least / _THRESHOLD) if seen else None

    def _loss_db(self, power: float) -> float:
        rig = self._rig
        unused_gain = rig.sink.gains.highest - rig.tx_gain
        extra_gain = rig.rx_gain - rig.source.gains.lowest
        through_db = 10 * math.log10(power / _TONE_LEVEL**2)
        return _POWER_OVER_FULL_SCALE_DB - unused_gain + extra_gain - through_db


def _tuned_aside(rx: radio.Settings, link: Any) -> radio.Settings:
    """Keeps the receiver's own DC off the transmitter's leak, as far as the link leaves room."""
    if rx.lo_offset:
        return replace(rx, lo_offset=rx.lo_offset * 7 / 8)
    room = max(1 - (1 + link.rolloff) / link.oversample, 0) / 2
    return replace(rx, lo_offset=min(room / 2, _TONE_OFFSET) * rx.rate)


def _climb(
    rig: Rig, meter: _Meter, ceiling: float, only_to_hear: bool, tell: Callable[[str], None]
) -> Reading:
    if meter.idle.peak > BUSY_PEAK:
        return replace(meter.idle, busy=True)
    meter.start_tone()
    previous = None
    while True:
        reading = meter.read()
        tell(
            f"transmit gain {reading.tx_gain:g} dB: the tone is {'' if reading.heard else 'not '}"
            f"heard, and the receiver peaks at {reading.peak:.2g}"
        )
        near_top = reading.tx_gain > rig.sink.gains.highest - _COMPRESSING_SPAN_DB
        if near_top and previous and reading.loss_db > previous.loss_db + _COMPRESSION_DB:
            return previous
        if reading.peak >= LOUD_ENOUGH or reading.loss_db > MOST_LOSS_DB:
            return reading
        if reading.heard and only_to_hear:
            return reading
        step = min(20 * math.log10(TARGET_PEAK / max(reading.peak, 1e-9)), MAX_STEP_DB)
        rig.set_gains(min(reading.tx_gain + step, ceiling))
        if rig.tx_gain <= reading.tx_gain:
            return reading
        previous = reading if reading.heard else None


def climb(
    tx: radio.Settings,
    rx: radio.Settings,
    link: Any,
    max_gain: float,
    tell: Callable[[str], None],
    ceiling: float = math.inf,
    surveying: bool = False,
) -> Reading:
    """Raises the gain from its lowest, while the receiver is far from clipping, and to `ceiling`.

    When `surveying` a receiver that has other sockets, it stops as soon as it hears the tone: the
    cable may be in another, where the receiver cannot tell how loud it is.
    """
    rx = _tuned_aside(rx, link)
    with open_rig(tx, rx, link, max_gain) as rig:
        others = tuple(rig.source.other_sockets())
        reading = _climb(rig, _Meter(rig, tx, rx), ceiling, surveying and bool(others), tell)
    return replace(reading, other_sockets=others)
