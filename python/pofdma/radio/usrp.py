# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP, through gr-uhd."""

import logging
import math
from typing import Any

from ..checks import quantity
from ..errors import InputError, RunError
from . import hackrf, timing
from .device import Device
from .drivers import import_driver, one_line
from .gains import Gains, Span
from .settings import one_of

# Seconds to wait for a lock, as Ettus's own programs do, and before saying so.
LOCK_TIMEOUT, QUIET_WAIT = 30.0, 1.0
MAX_TUNING_ERROR_HZ = 100.0
OWN_TIME_SOURCES = (None, "none", "internal")
# UHD's words for a channel that is not there, on older devices and on those with RFNoC.
_NO_CHANNEL = ("out of range", "Invalid RX channel")

log = logging.getLogger(__name__)


def _span(meta_range: Any) -> Span:
    return meta_range.start(), meta_range.stop()


def gains_of(usrp: Any, transmit: bool) -> Gains:
    """UHD also drives SoapySDR's radios, so this may be a HackRF."""
    stages = {name: _span(usrp.get_gain_range(name)) for name in usrp.get_gain_names()}
    return Gains(Usrp.label, transmit, _span(usrp.get_gain_range()), stages)


def set_gain(usrp: Any, gains: Gains, gain: float, channel: int = 0) -> float:
    """Returns the gain that the radio then has."""
    if not gains.hackrf:
        usrp.set_gain(gain, channel)
        return usrp.get_gain(channel)
    shares = gains.hackrf_stages(gain)
    for stage, share in shares.items():
        usrp.set_gain(share, stage)
    return sum(shares.values())


def narrow_filter(usrp: Any, rate: float, lo_offset: float, channel: int = 0) -> None:
    """A B200's analogue filter follows its master clock, and so lets 40 MHz of neighbours in."""
    low, high = _span(usrp.get_bandwidth_range(channel))
    if low < high:
        # The filter is centred on the oscillator.
        usrp.set_bandwidth(min(max(rate + 2 * abs(lo_offset), low), high), channel)


def _locks(usrp: Any, sensor: str, timeout: float, awaited: str) -> bool:
    """Whether the sensor turns true in time. A USRP without it cannot tell, and passes."""

    def locked() -> bool:
        return usrp.get_mboard_sensor(sensor, 0).to_bool()

    if sensor not in usrp.get_mboard_sensor_names(0) or timing.wait_for(locked, QUIET_WAIT):
        return True
    if timeout > QUIET_WAIT:
        log.warning("waiting up to %g s for %s", timeout, awaited)
    return timing.wait_for(locked, timeout - QUIET_WAIT)


def wait_for_lock(usrp: Any, clock: str | None, name: str, needs_gps: bool = False) -> None:
    """Raises RunError unless the USRP locks to that clock source, and to GPS if it needs to."""
    if clock not in (None, "internal") and not _locks(
        usrp, "ref_locked", LOCK_TIMEOUT, f"the {clock} reference"
    ):
        raise RunError(
            f"{name} did not lock to its {clock} reference in {LOCK_TIMEOUT:g} s; check "
            + ("the GPSDO and its power" if clock == "gpsdo" else "the 10 MHz cable and its level")
        )
    if needs_gps and not _locks(usrp, "gps_locked", LOCK_TIMEOUT, "a GPS fix"):
        raise RunError(
            f"{name} had no GPS fix in {LOCK_TIMEOUT:g} s, so its PPS is not on the shared slot "
            "grid; give its GPS antenna a view of the sky, and some minutes after power-up"
        )
    if clock == "gpsdo" and not _locks(usrp, "gps_locked", 0, "a GPS fix"):
        log.warning("%s has no GPS fix, so its oscillator runs free", name)


def wait_for_sources(
    usrp: Any, clock: str | None, time: str | None, name: str, transmit: bool
) -> None:
    """wait_for_lock, for a clock source and a time source."""
    wait_for_lock(usrp, clock, name, needs_gps=transmit and time == "gpsdo")
    if time not in OWN_TIME_SOURCES and clock in (None, "internal"):
        log.warning("a shared PPS without a shared clock source soon drifts off the slot grid")


class Usrp(Device):
    label = "USRP"

    def open(self) -> None:
        self._uhd = uhd = import_driver("gnuradio.uhd")
        settings = self.settings
        # No length tag: with one, the sink ignores tx_sob and tx_eob.
        make = uhd.usrp_sink if self.transmit else uhd.usrp_source
        stream = uhd.stream_args(cpu_format="fc32", channels=list(self.channels))
        try:
            usrp = make(settings.address, stream)
            usrp.get_freq_range(self.channels[-1])
        except (RuntimeError, LookupError) as error:
            if len(self.channels) > 1 and any(words in str(error) for words in _NO_CHANNEL):
                raise self._lacks_channels("fewer") from None
            raise
        self.block = self.port = usrp
        if self.transmit:
            self.gains = gains_of(usrp, transmit=True)
            self.set_gain(self.gains.lowest)
            if self.gains.hackrf:
                self.tail = hackrf.tail()

        self._checked_lo([_span(usrp.get_freq_range())])
        if settings.antenna is not None:
            port = one_of(self._its("antenna"), settings.antenna, usrp.get_antennas())
            for channel in self.channels:
                usrp.set_antenna(port, channel)
        self._choose_sources()
        # A B200 picks its master clock to suit the rate, so only trying tells what it can do.
        self._choose_rate([(0, math.inf)], self._take_rate)
        for channel in self.channels:
            self._tune(channel)
            narrow_filter(usrp, self.rate, settings.lo_offset, channel)
        self._choose_gain(gains_of(usrp, self.transmit))
        if settings.iq_tracking is not None and not self.transmit:
            for channel in self.channels:
                usrp.set_auto_iq_balance(settings.iq_tracking, channel)
        # Last, because a new master clock rate upsets the time.
        if settings.time_source not in OWN_TIME_SOURCES:
            self._set_time()

    def set_gain(self, gain: float) -> float:
        return min(set_gain(self.block, self.gains, gain, channel) for channel in self.channels)

    def other_sockets(self) -> list[str]:
        return [name for name in self.block.get_antennas() if name != self.block.get_antenna()]

    @property
    def mixed_offset(self) -> float:
        """The USRP's own digital tuner undoes the LO offset."""
        return 0.0

    def _choose_sources(self) -> None:
        usrp, clock, time = self.block, self.settings.clock_source, self.settings.time_source
        if time is not None:
            one_of("the USRP's time source", time, usrp.get_time_sources(0))
        if clock is not None:
            one_of("the USRP's clock source", clock, usrp.get_clock_sources(0))
        with self._choosing_sources():
            if clock is not None:
                usrp.set_clock_source(clock, 0)
            if time is not None:
                usrp.set_time_source(time, 0)
        wait_for_sources(usrp, clock, time, self.name, self.transmit)

    def _take_rate(self, rate: float) -> float:
        try:
            self.block.set_samp_rate(rate)
            if len(self.channels) > 1:
                # A B210 picks its master clock anew when a stream of two channels is made.
                self.block.start()
                self.block.stop()
        except (RuntimeError, ValueError) as error:
            wanted = quantity(self.settings.rate, "sps")
            raise InputError(f"{self.name} cannot run at {wanted}: {one_line(error)}") from None
        return self.block.get_samp_rate()

    def _tune(self, channel: int) -> None:
        settings = self.settings
        # UHD cannot trim the oscillator, so the error in ppm moves only the carrier.
        target = settings.freq / (1 + settings.ppm * 1e-6)
        offset = [settings.lo_offset] if settings.lo_offset else []
        self.block.set_center_freq(self._uhd.tune_request(target, *offset), channel)
        # Asked for more than its digital tuner can undo, UHD silently lands somewhere else.
        if not abs((actual := self.block.get_center_freq(channel)) - target) <= MAX_TUNING_ERROR_HZ:
            raise InputError(
                f"{self.name} tuned to {quantity(actual, 'Hz')} instead of "
                f"{quantity(target, 'Hz')}; try a smaller LO offset or another frequency"
            )

    def _make_streamer(self) -> None:
        """A B200 calibrates when it makes one, which at the start could miss the first slot."""
        # The calibration is at the gain in use. Without a PPS, that gain is never set.
        timing.next_edge(self.block, self.name)
        try:
            self.set_gain(self.gain)
            self.block.start()
            self.block.stop()
        finally:
            self.set_gain(self.gains.lowest)

    def _set_time(self) -> None:
        if self.transmit:
            self._make_streamer()
        timing.warn_of_phase(timing.set_time_on_pps(self.block, self._uhd.time_spec, self.name))
        self.timed = True
