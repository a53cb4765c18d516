# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP, through gr-uhd."""

import logging
from typing import Any

from ..errors import InputError, RunError
from . import timing
from .device import Device, import_driver, one_line
from .settings import Ranges, one_of, quantity

LOCK_TIMEOUT = 3.0
MAX_TUNING_ERROR_HZ = 100.0
_OWN_TIME_SOURCES = (None, "none", "internal")

log = logging.getLogger(__name__)


def _span(meta_range: Any) -> Ranges:
    return [(meta_range.start(), meta_range.stop())]


def wait_for_lock(usrp: Any, clock: str | None, name: str) -> None:
    """Raises RunError unless the USRP locks to that clock source, if it can tell."""
    if clock in (None, "internal") or "ref_locked" not in usrp.get_mboard_sensor_names(0):
        return
    if not timing.wait_for(lambda: usrp.get_mboard_sensor("ref_locked", 0).to_bool(), LOCK_TIMEOUT):
        raise RunError(
            f"{name} did not lock to its {clock} reference in {LOCK_TIMEOUT:g} s; "
            "check the 10 MHz cable and its level"
        )


class Usrp(Device):
    label = "USRP"

    def open(self) -> None:
        self._uhd = uhd = import_driver("gnuradio.uhd", "gnuradio")
        settings = self.settings
        # No length tag: with one, the sink ignores tx_sob and tx_eob.
        make = uhd.usrp_sink if self.transmit else uhd.usrp_source
        usrp = make(settings.address, uhd.stream_args(cpu_format="fc32", channels=[0]))
        self.block = self.port = usrp
        if self.transmit:
            usrp.set_gain(usrp.get_gain_range().start())

        self._checked_lo(_span(usrp.get_freq_range()))
        if settings.antenna is not None:
            usrp.set_antenna(one_of(self._its("antenna"), settings.antenna, usrp.get_antennas()))
        self._choose_sources()
        self._set_rate()
        self._tune()
        self._choose_gain(*_span(usrp.get_gain_range())[0])
        # Last, because a new master clock rate upsets the time.
        if settings.time_source not in _OWN_TIME_SOURCES:
            self._set_time()

    def set_gain(self, gain: float) -> None:
        self.block.set_gain(gain)

    def mixer(self) -> None:
        """The USRP's own digital tuner undoes the LO offset."""

    def _choose_sources(self) -> None:
        usrp, clock, time = self.block, self.settings.clock_source, self.settings.time_source
        if time is not None:
            one_of("the USRP's time source", time, usrp.get_time_sources(0))
        if clock is not None:
            one_of("the USRP's clock source", clock, usrp.get_clock_sources(0))
            usrp.set_clock_source(clock, 0)
        if time is not None:
            usrp.set_time_source(time, 0)
        wait_for_lock(usrp, clock, self.name)
        if time not in _OWN_TIME_SOURCES and clock in (None, "internal"):
            log.warning("a shared PPS without a shared clock source soon drifts off the slot grid")

    def _set_rate(self) -> None:
        """A B200 picks its master clock to suit the rate, so only trying tells what it can do."""
        try:
            self.block.set_samp_rate(self.settings.rate)
        except (RuntimeError, ValueError) as error:
            wanted = quantity(self.settings.rate, "sps")
            raise InputError(f"{self.name} cannot run at {wanted}: {one_line(error)}") from None
        self._check_rate_taken(self.block.get_samp_rate())

    def _tune(self) -> None:
        settings = self.settings
        # UHD cannot trim the oscillator, so the error in ppm moves only the carrier.
        target = settings.freq / (1 + settings.ppm * 1e-6)
        offset = [settings.lo_offset] if settings.lo_offset else []
        self.block.set_center_freq(self._uhd.tune_request(target, *offset))
        # Asked for more than its digital tuner can undo, UHD silently lands somewhere else.
        if abs((actual := self.block.get_center_freq()) - target) > MAX_TUNING_ERROR_HZ:
            raise InputError(
                f"{self.name} tuned to {quantity(actual, 'Hz')} instead of "
                f"{quantity(target, 'Hz')}; try a smaller LO offset or another frequency"
            )

    def _set_time(self) -> None:
        phase = timing.set_time_on_pps(self.block, self._uhd.time_spec, self.name)
        self.timed = True
        if abs(phase) > 0.5 - timing.HOST_CLOCK_ERROR:
            log.warning(
                "the PPS comes halfway between this computer's seconds, so another computer may "
                "count one second more or less; use a GPS-derived PPS, or restart its source"
            )
