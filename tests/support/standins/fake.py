# SPDX-License-Identifier: GPL-3.0-or-later
"""The device behind the SoapySDR driver in fake_driver.cc. UHD takes it for a USRP.

It has a B200's ranges. models.py has other radios.

Each connection carries one request: a line of words, then any samples. The answer is a line,
then any samples. A line that starts with "!" becomes the driver's exception.
"""

import math
import queue
import socket
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr

from .air import now
from .radio import Radio

# From SoapySDR's Errors.h and Constants.h.
TIMEOUT, OVERFLOW, TIME_ERROR, UNDERFLOW = -1, -4, -6, -7
END_BURST, HAS_TIME = 2, 4
DIGITAL_REACH = 16e6

DEFAULTS = {
    "driver": "fake",
    "timed": True,
    # Lists are words. Those of "rates" are the two ends of each range.
    "rates": "62.5e3 61.44e6",
    "sources": "internal external",
    "stream_args": "",
    "tx_stages": "PGA",
    "rx_stages": "PGA",
    "rx_iq_tracking": 1.0,
    "clock_source": "internal",
    "time_source": "internal",
    "tx_antenna": "TX/RX",
    "rx_antenna": "RX2",
    # As an earlier program might have left it.
    "tx_gain": 60.0,
    "rx_gain": 0.0,
    "tx_highest_gain": 89.75,
    "rx_highest_gain": 76.0,
    **{f"{way}_lowest_gain": 0.0 for way in ("tx", "rx")},
    **{f"{way}_rate": 1e6 for way in ("tx", "rx")},
    **{f"{way}_bandwidth": 56e6 for way in ("tx", "rx")},
    **{f"{way}_freq_RF": 1e9 for way in ("tx", "rx")},
    **{f"{way}_{name}": 0.0 for way in ("tx", "rx") for name in ("freq_BB", "ppm", "agc")},
}


class Fake(Radio):
    """Settings are named as in DEFAULTS. "tx_stream" and "rx_stream" are told "on" and "off".

    writes     (number of samples, device time or None, end of burst) for each write
    pps_phase  when in each true second the PPS edge comes; None for no PPS
    reference  whether a 10 MHz reference is plugged in
    gps        whether its GPS receiver has a fix
    rate_step  rates are rounded to a multiple of this
    ignored    settings that it is told and does not take
    """

    # How many samples may wait to leave.
    fifo_samples = 1 << 17

    def __init__(self, air, folder, serial):
        self.soapy_args = f"driver=fake,serial={serial}"
        self.writes = []
        self.pps_phase, self.reference, self.rate_step = Fraction(1, 8), True, 1
        self.gps, self.ignored = True, set()
        # Device time is true time plus an offset, which may change at a PPS edge to come.
        self._offset = 7 * serial + Fraction(1, 3) - now()
        self._next_offset = None
        self._events = queue.Queue()
        listener = socket.socket(socket.AF_UNIX)
        self._path = folder / str(serial)
        listener.bind(str(self._path))
        super().__init__(air, listener, dict(DEFAULTS))

    @property
    def uhd_args(self):
        bridges = ("lib/uhd/modules/*soapy*", "lib*/*/uhd/modules/*soapy*")
        if not any(any(Path(gr.prefix()).glob(place)) for place in bridges):
            pytest.skip("UHD reaches the stand-in through SoapyUHD, which is not installed")
        return f"type=soapy,{self.soapy_args}"

    def address(self, kind):
        return self.uhd_args if kind == "usrp" else self.soapy_args

    def report(self, event):
        """Tells the host of an UNDERFLOW or a TIME_ERROR."""
        self._events.put(event)

    def all_reported(self):
        return self._events.empty()

    def unplug(self):
        super().unplug()
        self._path.unlink(missing_ok=True)

    def tuning(self, direction):
        rf, bb, ppm, rate = (
            self.settings[f"{direction}_{name}"] for name in ("freq_RF", "freq_BB", "ppm", "rate")
        )
        # UHD's convention: the digital stage adds on transmit and subtracts on receive.
        freq = rf + bb if direction == "tx" else rf - bb
        return int(rate), freq * (1 + (self.ppm - ppm) * 1e-6)

    def serve(self, stream, send):
        verb, *words = stream.readline().decode().split() or ["hold"]
        if verb == "hold":
            # The driver keeps this connection for as long as it has the device open.
            stream.read()
            self._end_burst(discard_unsent=True)
        elif verb == "write":
            count, flags, time_ns, timeout_us = map(int, words)
            samples = np.frombuffer(stream.read(8 * count), np.complex64)
            send(b"%d\n" % self._write(samples, flags, time_ns, timeout_us / 1e6))
        elif verb == "read":
            send(self._read(int(words[0]), int(words[1]) / 1e6, int(words[2])))
        else:
            send(f"{getattr(self, '_on_' + verb)(*words)}\n".encode())

    def _on_channels(self):
        return len(self.antenna_gains)

    def _on_get(self, name):
        return self.settings[name]

    def _on_set(self, name, text):
        value = text if isinstance(self.settings.get(name, ""), str) else float(text)
        if name.endswith("_rate"):
            value = float(round(value / self.rate_step) * self.rate_step)
        elif name.endswith("_freq_BB"):
            value = min(max(value, -DIGITAL_REACH), DIGITAL_REACH)
        elif name == "rx_gain" and math.isfinite(value):
            # The gain is an index into a table of whole dB.
            value = float(math.trunc(value))
        if name in self.ignored:
            return self.told.append((name, value))
        self._set(name, value)
        if (name, value) == ("rx_stream", "on"):
            self._start_receiving()
        return None

    def _on_spread(self, way, text):
        """Whether it shares a total gain among its stages in a way of its own."""
        return False

    def _on_streamer(self, way, channels):
        self._set(f"{way}streamer", "made")

    def _on_close(self):
        self._end_burst(discard_unsent=True)

    def _on_gps_locked(self):
        return str(self.gps).lower()

    def _on_ref_locked(self):
        return str(self.reference or self.settings["clock_source"] == "internal").lower()

    def _on_status(self, timeout_us):
        try:
            return self._events.get(timeout=int(timeout_us) / 1e6)
        except queue.Empty:
            return TIMEOUT

    def _on_time(self, what):
        if what == "now":
            return round((now() + self._clock_offset()) * 10**9)
        edge = self._last_edge()
        return 0 if edge is None else round(self._latched(edge) * 10**9)

    def _latched(self, edge):
        """The device time that a PPS edge left in the register."""
        return edge + self._clock_offset()

    def _on_set_time(self, what, time_ns):
        seconds = Fraction(int(time_ns), 10**9)
        self._set(f"time_{what}", seconds)
        if what == "now":
            self._offset = seconds - now()
        elif (edge := self._last_edge()) is not None:
            self._next_offset = (edge + 1, seconds - (edge + 1))

    def _last_edge(self):
        phase = self.pps_phase
        return None if phase is None else math.floor(now() - phase) + phase

    def _clock_offset(self):
        if (pending := self._next_offset) and now() >= pending[0]:
            self._offset = pending[1]
        return self._offset

    def _write(self, samples, flags, time_ns, timeout):
        if self.frozen:
            time.sleep(timeout)
            return TIMEOUT
        if not self._wait_for_room(self.fifo_samples, timeout):
            return TIMEOUT
        at = Fraction(time_ns, 10**9) if flags & HAS_TIME else None
        self.writes.append((len(samples), at, bool(flags & END_BURST)))
        if len(samples):
            self._transmit(samples, None if at is None else at - self._clock_offset())
        if flags & END_BURST:
            self._end_burst()
        return len(samples)

    def _stamp(self):
        """The device time of the next sample that it gives."""
        return Fraction(self._cursor, self.tuning("rx")[0]) + self._clock_offset()

    def _read(self, count, timeout, channels):
        if self.frozen or self.settings.get("rx_stream") != "on":
            time.sleep(timeout)
            return b"%d 0\n" % TIMEOUT
        if self._overflowed():
            return b"%d 0\n" % OVERFLOW
        time_ns = round(self._stamp() * 10**9) if self.settings["timed"] else -1
        return b"%d %d\n" % (count, time_ns) + self._receive_on(channels, count).tobytes()
