# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a link lies in a capture, and what a file and the flags say of that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import defaults
from ..recording import Recording
from .endpoints import Samples, from_rows

MAX_DECIMATION = 1000
# In Msps: round numbers, and the rates of common radios.
USUAL_RATES = [
    round(rate * 1e3) * 1e3
    for rate in (
        *(0.25, 0.5, 1, 1.25, 2, 2.5, 3, 4, 5, 6, 8, 10, 12.5, 16, 20, 25),
        *(1.024, 1.92, 2.048, 2.4, 2.56, 2.88, 3.2, 3.84, 7.68, 15.36, 30.72),
    )
]
_DC_MEMORY_SAMPLES = 1 << 21


@dataclass(frozen=True)
class Tuning:
    """The link runs at `link_rate`, `shift_hz` above the centre of a capture at `capture_rate`."""

    capture_rate: float
    link_rate: float
    shift_hz: float = 0.0

    @property
    def step(self) -> float:
        """Samples of the capture for each of the link."""
        return self.capture_rate / self.link_rate

    @property
    def converts(self) -> bool:
        return self.step != 1 or self.shift_hz != 0

    def fits(self, link: Any) -> bool:
        """Whether the capture holds the link's centre, and is wide enough for its subcarriers."""
        inside = abs(self.shift_hz) <= self.capture_rate / 2
        return inside and 0.9 / link.oversample <= self.step < MAX_DECIMATION

    def spacing_hz(self, link: Any) -> float:
        return self.link_rate / (link.wf.fft_len * link.oversample)

    def reach_hz(self, link: Any) -> float:
        """The offset that is left to the receiver: N / 8 subcarriers, half of what it finds."""
        return self.link_rate / (8 * link.oversample)


class Converter:
    """Turns a capture's samples into the link's."""

    def __init__(self, tuning: Tuning, antennas: int = 1) -> None:
        self._antennas = [_AntennaConverter(tuning) for _ in range(antennas)]
        self._converts = tuning.converts

    def push(self, samples: Samples) -> Samples:
        if not self._converts:
            return samples
        rows = zip(self._antennas, np.atleast_2d(samples), strict=True)
        return from_rows([antenna.push(row) for antenna, row in rows])

    def flush(self) -> Samples:
        return from_rows([antenna.flush() for antenna in self._antennas])


class _AntennaConverter:
    def __init__(self, tuning: Tuning) -> None:
        self._tuner: Any = None
        self._shifts = tuning.shift_hz != 0
        self._dc, self._weight = 0j, 0
        if tuning.converts:
            from ..radio.tuner import Tuner  # SciPy is slow to load

            self._tuner = Tuner(tuning.capture_rate, tuning.link_rate, tuning.shift_hz)

    def push(self, samples: Samples) -> Samples:
        if self._tuner is None or not len(samples):
            return samples
        return self._tuner.push(self._without_dc(samples) if self._shifts else samples)

    def flush(self) -> Samples:
        return self._tuner.flush() if self._tuner else np.zeros(0, np.complex64)

    def _without_dc(self, samples: Samples) -> Samples:
        """Once shifted, a radio's DC offset is a tone that the receiver cannot remove."""
        with np.errstate(all="ignore"):
            mean = complex(samples.mean())
            # A stray huge value must not linger in the average.
            if abs(mean) <= 2 * np.median(abs(samples[:: len(samples) // 64 + 1])):
                self._weight = min(self._weight, _DC_MEMORY_SAMPLES) + len(samples)
                self._dc += (mean - self._dc) * len(samples) / self._weight
            return samples - np.complex64(self._dc)


@dataclass(frozen=True)
class Hints:
    """What is stated of a capture and of its link. None is unknown."""

    default_rate: float
    capture_rate: float | None = None
    link_rate: float | None = None
    # The link's carrier less the capture's centre.
    shift_hz: float | None = None
    # Whether pofdma wrote the capture, which is then seldom at another rate than its link.
    own: bool = False

    @classmethod
    def of(cls, recording: Recording, rate: float | None, freq: float | None) -> "Hints":
        """`rate` and `freq` are the link's, if stated."""
        shift_hz = freq - recording.frequency if freq and recording.frequency else None
        return cls(defaults.RATE, recording.rate, rate, shift_hz, own=bool(recording.link))

    def stated(self, link: Any) -> list[Tuning]:
        """The readings that need no search, the likeliest first. One takes the samples as is."""
        rate = self.link_rate or self.capture_rate or self.default_rate
        capture = self.capture_rate or rate
        rates = [(capture, rate), (rate, rate)][:: -1 if self.own else 1]
        rates.append((capture, self.default_rate))
        tunings = (Tuning(*pair, shift) for shift in (self.shift_hz or 0.0, 0.0) for pair in rates)
        return [tuning for tuning in dict.fromkeys(tunings) if tuning.fits(link)]

    def guessed(self, link: Any) -> list[Tuning]:
        """Other pairs of rates that are in use, one for each ratio."""
        rate = self.capture_rate or self.link_rate or self.default_rate
        tunings = [] if self.capture_rate else [Tuning(usual, rate) for usual in USUAL_RATES]
        tunings += [Tuning(rate, usual) for usual in USUAL_RATES]
        by_step = {tuning.step: tuning for tuning in reversed(tunings) if tuning.fits(link)}
        for tuning in self.stated(link):
            by_step.pop(tuning.step, None)
        return list(by_step.values())
