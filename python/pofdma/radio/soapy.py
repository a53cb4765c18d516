# SPDX-License-Identifier: GPL-3.0-or-later
"""Any radio with a SoapySDR driver, through gr-soapy."""

import logging
from collections.abc import Iterable
from typing import Any

from .device import Device, import_driver
from .settings import Ranges, one_of, within

log = logging.getLogger(__name__)


def _spans(ranges: Iterable[Any]) -> Ranges:
    return [(each.minimum(), each.maximum()) for each in ranges]


class Soapy(Device):
    label = "SoapySDR radio"
    # gr-soapy cannot end a burst of unknown length, so a driver may keep back a part-filled
    # transfer. This is twice a HackRF's, the largest.
    tail = 1 << 18

    def open(self) -> None:
        soapy = import_driver("gnuradio.soapy", "gnuradio")
        settings = self.settings
        self._check_room_to_mix()
        make = soapy.sink if self.transmit else soapy.source
        radio = self.block = self.port = make(settings.address, "fc32", 1, "", "", [""], [""])
        gains = _spans([radio.get_gain_range(0)])[0]
        if self.transmit:
            radio.set_gain(0, gains[0])
        elif radio.has_gain_mode(0):
            radio.set_gain_mode(0, False)

        self._choose_gain(*gains)
        # The whole range, with the digital tuner's reach, would let the oscillator be clipped.
        stage = radio.list_frequencies(0)[:1]
        lo = self._checked_lo(_spans(radio.get_frequency_range(0, *stage)))
        within(
            self._its("sample rate"), settings.rate, _spans(radio.get_sample_rate_range(0)), "sps"
        )
        if settings.antenna is not None:
            radio.set_antenna(
                0, one_of(self._its("antenna"), settings.antenna, radio.list_antennas(0))
            )
        self._choose_sources()
        radio.set_sample_rate(0, settings.rate)
        self._check_rate_taken(radio.get_sample_rate(0))
        self._open_filter()
        if settings.ppm and radio.has_frequency_correction(0):
            radio.set_frequency_correction(0, settings.ppm)
        else:
            lo /= 1 + settings.ppm * 1e-6
        radio.set_frequency(0, lo)

    def set_gain(self, gain: float) -> None:
        self.block.set_gain(0, gain)

    def _choose_sources(self) -> None:
        radio, clock, time = self.block, self.settings.clock_source, self.settings.time_source
        if clock is not None:
            radio.set_clock_source(one_of("the clock source", clock, radio.list_clock_sources()))
        if time is not None:
            radio.set_time_source(one_of("the time source", time, radio.list_time_sources()))
            if self.transmit:
                log.warning("gr-soapy has no timed start, so this radio ignores the slot grid")

    def _open_filter(self) -> None:
        """Takes the narrowest analogue filter that passes the sampled band."""
        rate, ranges = self.settings.rate, _spans(self.block.get_bandwidth_range(0))
        if widths := [max(low, rate) for low, high in ranges if high >= rate]:
            self.block.set_bandwidth(0, min(widths))
