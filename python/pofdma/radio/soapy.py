# SPDX-License-Identifier: GPL-3.0-or-later
"""Any radio with a SoapySDR driver, through gr-soapy."""

import contextlib
import ctypes
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..checks import quantity
from ..errors import InputError
from . import hackrf
from .device import Device
from .drivers import import_driver, libraries_of
from .gains import Gains, Span
from .settings import MAX_PPM, Ranges, one_of

# Hz. A driver may also count its correction in ppm into the frequency that it reports.
MAX_TUNING_ERROR = 1e3

log = logging.getLogger(__name__)


def _span(reported: Any) -> Span:
    return reported.minimum(), reported.maximum()


def _spans(ranges: Iterable[Any]) -> Ranges:
    return [_span(each) for each in ranges]


class Soapy(Device):
    label = "SoapySDR radio"
    # gr-soapy cannot end a burst of unknown length, so a driver may keep back a part-filled
    # transfer.
    tail = 1 << 18

    @contextlib.contextmanager
    def _bare_device(self) -> Iterator[tuple[ctypes.CDLL, ctypes.c_void_p]]:
        """For what gr-soapy leaves out. SoapySDR gives one open device to all who ask for it."""
        library = libraries_of("soapy")
        library.SoapySDRDevice_makeStrArgs.restype = ctypes.c_void_p
        library.SoapySDRDevice_getDriverKey.restype = ctypes.c_char_p
        library.SoapySDRDevice_lastError.restype = ctypes.c_char_p
        device = ctypes.c_void_p(library.SoapySDRDevice_makeStrArgs(self.settings.address.encode()))
        if not device:
            raise RuntimeError(library.SoapySDRDevice_lastError().decode(errors="replace"))
        try:
            yield library, device
        finally:
            library.SoapySDRDevice_unmake(device)

    def _make_block(self, soapy: Any, driver: bytes) -> None:
        stream_args, count = "", len(self.channels)
        if self.transmit and driver == b"HackRF":
            ring = hackrf.ring_for(self.settings.rate)
            stream_args, self.tail = f"buffers={ring}", hackrf.tail(ring)
        # SoapyRTLSDR 0.3.3 counts bytes as samples.
        self.true_times = driver != b"RTLSDR"
        make, none = soapy.sink if self.transmit else soapy.source, [""] * count
        try:
            self.block = make(self.settings.address, "fc32", count, "", stream_args, none, none)
        except ValueError as error:
            if count > 1 and "channels" in str(error):
                raise self._lacks_channels("fewer") from None
            raise

    def open(self) -> None:
        soapy, settings = import_driver("gnuradio.soapy"), self.settings
        with self._bare_device() as (library, device):
            self._make_block(soapy, library.SoapySDRDevice_getDriverKey(device))
        radio = self.port = self.block
        stages = {name: _span(radio.get_gain_range(0, name)) for name in radio.list_gains(0)}
        self.gains = Gains(self.label, self.transmit, _span(radio.get_gain_range(0)), stages)
        if self.transmit:
            self.set_gain(self.gains.lowest)
        elif radio.has_gain_mode(0):
            self._on_all(radio.set_gain_mode, False)

        self._choose_gain(self.gains)
        # The whole range, with the digital tuner's reach, would let the oscillator be clipped.
        stage = radio.list_frequencies(0)[:1]
        lo = self._checked_lo(_spans(radio.get_frequency_range(0, *stage)))
        if settings.antenna is not None:
            port = one_of(self._its("antenna"), settings.antenna, radio.list_antennas(0))
            self._on_all(radio.set_antenna, port)
        self._choose_sources()
        rates = hackrf.RATES if self.gains.hackrf else _spans(radio.get_sample_rate_range(0))
        self._choose_rate(rates, self._take_rate)
        self._open_filter()
        ppm_left = settings.ppm
        if settings.ppm and radio.has_frequency_correction(0):
            self._on_all(radio.set_frequency_correction, settings.ppm)
            # An RTL-SDR takes only whole numbers.
            ppm_left -= radio.get_frequency_correction(0)
        self._tune(lo / (1 + ppm_left * 1e-6))
        if settings.iq_tracking is not None and not self.transmit:
            if radio.has_iq_balance_mode(0):
                self._on_all(radio.set_iq_balance_mode, settings.iq_tracking)
            elif settings.iq_tracking:
                raise InputError(f"{self.name} has no I/Q tracking to turn on")

    def other_sockets(self) -> list[str]:
        return [name for name in self.block.list_antennas(0) if name != self.block.get_antenna(0)]

    def _on_all(self, setter: Callable[[int, Any], None], value: Any) -> None:
        for channel in self.channels:
            setter(channel, value)

    def set_gain(self, gain: float) -> float:
        if not self.gains.hackrf:
            self._on_all(self.block.set_gain, gain)
            return self.block.get_gain(0)
        shares = self.gains.hackrf_stages(gain)
        for stage, share in shares.items():
            self.block.set_gain(0, stage, share)
        return sum(shares.values())

    def _take_rate(self, rate: float) -> float:
        try:
            self._on_all(self.block.set_sample_rate, rate)
        except ValueError:
            if not self.gains.hackrf:
                raise
            self._set_unlisted_rate(rate)
        return self.block.get_sample_rate(0)

    def _set_unlisted_rate(self, rate: float) -> None:
        """gr-soapy refuses it."""
        with self._bare_device() as (library, device):
            direction, channel = 0 if self.transmit else 1, ctypes.c_size_t(0)
            library.SoapySDRDevice_setSampleRate(device, direction, channel, ctypes.c_double(rate))

    def _tune(self, lo: float) -> None:
        """Many drivers only log a frequency that they refuse, and stay where they were."""
        self._on_all(self.block.set_frequency, lo)
        actual = self.block.get_frequency(0)
        if not abs(actual - lo) <= MAX_TUNING_ERROR + lo * MAX_PPM * 1e-6:
            raise InputError(
                f"{self.name} tuned to {quantity(actual, 'Hz')} instead of {quantity(lo, 'Hz')}"
            )

    def _choose_sources(self) -> None:
        radio, clock, time = self.block, self.settings.clock_source, self.settings.time_source
        with self._choosing_sources():
            if clock is not None:
                radio.set_clock_source(
                    one_of("the clock source", clock, radio.list_clock_sources())
                )
            if time is not None:
                radio.set_time_source(one_of("the time source", time, radio.list_time_sources()))
        if time is not None and self.transmit:
            log.warning("gr-soapy has no timed start, so this radio ignores the slot grid")

    def _open_filter(self) -> None:
        """Takes the narrowest analogue filter that passes the sampled band."""
        rate, ranges = self.rate, _spans(self.block.get_bandwidth_range(0))
        if widths := [max(low, rate) for low, high in ranges if high >= rate]:
            self._on_all(self.block.set_bandwidth, min(widths))
