# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios that differ from the plain stand-in, each as its maker's driver or FPGA has it."""

import math
import time
from fractions import Fraction

import numpy as np

from .fake import Fake


class HackRf(Fake):
    """Three gain stages, of which AMP is fragile. It takes any rate, and lists whole megahertz.

    Samples wait in the driver's ring of buffers, and then in four USB transfers, which at first
    hold zeros. Closing it discards all of them.
    """

    TRANSFER = 131_072

    def __init__(self, *place):
        super().__init__(*place)
        self.settings |= {
            "driver": "HackRF",
            "timed": False,
            "rates": " ".join(f"{n}e6 {n}e6" for n in range(1, 21)),
            "stream_args": "buffers",
            "tx_buffers": 15.0,
            "rx_stages": "LNA AMP VGA",
            "tx_stages": "VGA AMP",
        }
        tops = {"rx_LNA": 40.0, "rx_AMP": 14.0, "rx_VGA": 62.0, "tx_VGA": 47.0, "tx_AMP": 14.0}
        for stage, top in tops.items():
            # An earlier program left every stage at its highest.
            self.settings |= {f"{stage}_gain": top, f"{stage}_highest_gain": top}
            self.settings[f"{stage}_lowest_gain"] = 0.0

    @property
    def fifo_samples(self):
        return (4 + int(self.settings["tx_buffers"])) * self.TRANSFER

    def _transmit(self, samples, at=None):
        if not (self._burst and self._burst.open):
            super()._transmit(np.zeros(4 * self.TRANSFER, np.complex64))
        super()._transmit(samples)

    def _end_burst(self, discard_unsent=False):
        """It knows no end of a burst."""
        if discard_unsent:
            super()._end_burst(discard_unsent)

    def gain(self, way):
        stages = self.settings[f"{way}_stages"].split()
        return sum(self.settings[f"{way}_{stage}_gain"] for stage in stages)

    def _on_set(self, name, text):
        if name.endswith("AMP_gain"):
            text = 14 * (float(text) > 0)
        elif step := {"rx_LNA_gain": 8, "rx_VGA_gain": 2, "tx_VGA_gain": 1}.get(name):
            text = float(text) // step * step
        return super()._on_set(name, text)

    def _on_spread(self, way, text):
        """The amplifier comes on above half of the other stages' range."""
        gain = int(float(text))
        amplifier = 14 * (gain > (51 if way == "rx_" else 23))
        rest = gain - amplifier
        self._on_set(f"{way}AMP_gain", amplifier)
        self._on_set(f"{way}VGA_gain", rest // 3 if way == "rx_" else rest)
        if way == "rx_":
            self._on_set("rx_LNA_gain", min(40, rest - self.settings["rx_VGA_gain"]))
        return True


class Airspy(Fake):
    """Only the listed rates are real. Its driver repeats any other that it is told."""

    def __init__(self, *place):
        super().__init__(*place)
        self.settings |= {"rates": "3e6 3e6 6e6 6e6", "timed": False}

    def tuning(self, direction):
        rate, freq = super().tuning(direction)
        return rate if rate == 6e6 else 3_000_000, freq


class N210(Fake):
    """The PPS edge that sets its time latches the old time. Its oscillator runs 2.5 ppm fast."""

    def _on_set_time(self, what, time_ns):
        self._old_offset = self._clock_offset()
        super()._on_set_time(what, time_ns)

    def _latched(self, edge):
        if not self._next_offset:
            return super()._latched(edge)
        since = edge - self._next_offset[0]
        if since <= 0:
            return edge + self._old_offset
        return super()._latched(edge) + since * Fraction(25, 10**7)


class B200Mini(Fake):
    """One socket takes the 10 MHz reference or the PPS."""

    def _on_set(self, name, text):
        other = {"clock_source": "time_source", "time_source": "clock_source"}.get(name)
        if other and text == self.settings[other] == "external":
            return "!external reference cannot be both a time source and a clock source"
        return super()._on_set(name, text)


class B210(Fake):
    """Making a transmit streamer runs a calibration, which here takes a second.

    Making one of two channels halves the master clock, which spoils the time.
    """

    antenna_gains = 1, 1

    def _on_streamer(self, way, channels):
        time.sleep(way == "tx_")
        if channels == "2":
            if self.settings["rx_rate"] > 30.72e6:
                return "!current master clock rate exceeds maximum possible when using 2 channels"
            self._offset, self._next_offset = self._clock_offset() + Fraction(1, 7), None
        return super()._on_streamer(way, channels)


class Ubx(Fake):
    """The daughterboard of an N210 or X310. Its transmit gain spans only 31.5 dB."""

    def __init__(self, *place):
        super().__init__(*place)
        self.settings |= {"tx_highest_gain": 31.5, "tx_gain": 20.0}


class RtlSdr(Fake):
    """Its driver counts bytes as samples, so its time runs twice as fast. It takes whole ppm."""

    def __init__(self, *place):
        super().__init__(*place)
        self.settings["driver"] = "RTLSDR"

    def _stamp(self):
        return 2 * super()._stamp()

    def _on_set(self, name, text):
        return super()._on_set(name, math.trunc(float(text)) if name == "rx_ppm" else text)
