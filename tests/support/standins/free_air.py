# SPDX-License-Identifier: GPL-3.0-or-later
"""An air for closed loops: sample clocks have errors, and the one receiver sets the pace.

In the plain Air a receiver on a busy machine falls ever further behind, which a control loop sees
as a delay without bound. Here the transmitters wait for it.
"""

import time
from fractions import Fraction

import numpy as np
from gnuradio.pofdma import dsp

from .air import PATIENCE, Air, now

# How far a transmitter may be ahead of the receiver: a Pluto's four buffers.
LEAD = 4 * 32768


def sample_clock(speed):
    """A function that takes a radio's samples to true time, piece by piece."""
    simulator = dsp.simulator()
    path = simulator.add_path(dsp.path_model(dsp.radio_model(clock_ppm=1e6 * (speed - 1))))

    def resample(samples):
        simulator.write(path, samples)
        return simulator.read(simulator.available(path))[0]

    return resample


class FreeAir(Air):
    """A transmitter's sample clock is as far off as its carrier is from `freq`."""

    def __init__(self, freq):
        super().__init__()
        self._freq, self._clocks = freq, {}
        self._heard_to, self._heard_at = None, 0.0
        self._gap = 0

    def underrun(self, samples):
        """Puts that many zeros before the next that any transmitter sends."""
        self._gap = samples

    def begin(self, rate, freq, at=None):
        with self.changed:
            start = now() if self._heard_to is None else Fraction(self._heard_to + LEAD // 2, rate)
            burst = super().begin(rate, freq, start)
            self._clocks[burst] = sample_clock(freq / self._freq)
            return burst

    def append(self, burst, samples):
        with self.changed:
            while time.monotonic() < self._heard_at + PATIENCE:
                if burst.end < self._heard_to + LEAD:
                    break
                self.changed.wait(0.1)
            samples, self._gap = np.pad(samples, (self._gap, 0)), 0
        super().append(burst, self._clocks[burst](samples))

    def listen(self, first, count, rate, freq):
        # Time that was lost is not made up.
        time.sleep(max(0.0, self._heard_at + count / rate - time.monotonic()))
        with self.changed:
            self._heard_to, self._heard_at = first, time.monotonic()
            self.changed.notify_all()
        return super().listen(first, count, rate, freq)
