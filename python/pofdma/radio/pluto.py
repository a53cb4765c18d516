# SPDX-License-Identifier: GPL-3.0-or-later
"""An ADALM-Pluto: libiio sets it up, and gr-iio's device blocks carry the samples.

gr-iio's Pluto blocks only log a refused setting, write the previous gain mode, hang when destroyed
before they start, and abort the process when the radio is unplugged. Its device blocks, which they
are built on, do none of that.

Its two directions share one sample clock and one crystal, and may belong to two programs. Its
driver calibrates the transmitter, with a tone on the air, after any change of rate or bandwidth.
"""

import contextlib
import ctypes
import errno
import logging
import math
import time
import weakref
from collections.abc import Iterator
from typing import Any

from gnuradio import blocks

from ..checks import quantity
from ..errors import InputError, RunError
from .device import Device, same_rate
from .drivers import import_driver, libraries_of, muted_stderr, needs_newer_gnuradio
from .gains import Gains, Span
from .settings import one_of

PHY, DAC, ADC = "ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"
# The lowest rate needs the transceiver's FIR filter, decimating by 4.
RATES = [(520_834, 61.44e6)]
MAX_BANDWIDTH = 40_000_000
# The samples a second that its USB cable carries, both ways together, by the kind of address.
LINK_RATES = {"ip": 5.3e6, "usb": 6.8e6}
# The transceiver's attenuator. The unit is not asked: firmware v0.29 answers "[0 250 89750]",
# whose lowest value is full power.
TX_GAINS = (-89.75, 0.0)
# What a Pluto has as sold, and the most that its transceiver can have.
RX_GAINS, WIDEST_RX_GAINS = (-3.0, 71.0), (-12.0, 77.0)
FREQUENCIES, WIDEST_FREQUENCIES = (325e6, 3.8e9), (46e6, 6e9)
# The converters have 12 bits: the upper ones of 16 going out, the lower ones coming in.
TX_SCALE, RX_SCALE = 32768, 2048
KERNEL_BUFFERS = 4
STATUS_REGISTER, UNDERFLOW, OVERFLOW = 0x80000088, 1, 4
TX_LO_OFF = "out_altvoltage1_TX_LO_powerdown"
# In this mode the driver calibrates only when told to. Powering the oscillator down would not
# do: the driver powers it up for the tone.
_HELD = "manual_tx_quad"
# Another program's look at a stream holds it for less than this many seconds.
_GLANCE_S = 0.1

log = logging.getLogger(__name__)
_on_usb: "weakref.WeakSet[Pluto]" = weakref.WeakSet()


def _allowed(channel: Any, attribute: str, usual: Span, widest: Span) -> Span:
    """The range that this unit gives as "[low step high]", if it gives one that can be true."""
    try:
        text = channel.attrs[f"{attribute}_available"].value
        low, _, high = map(float, text.strip("[] ").split())
    except (KeyError, ValueError, OSError):
        return usual
    middle = sum(usual) / 2
    return (low, high) if widest[0] <= low < middle < high <= widest[1] else usual


def _job(stream: str) -> str:
    return "transmitting" if stream == DAC else "receiving"


def _set_rate_and_filter(phy: Any, rate: int) -> None:
    """libad9361, which gr-iio also calls, loads the FIR filter that suits the rate."""
    try:
        set_rate = libraries_of("iio").ad9361_set_bb_rate
    except AttributeError:
        raise RunError("a Pluto needs libad9361, and this gr-iio was built without it") from None
    if (status := set_rate(phy._device, ctypes.c_ulong(rate))) < 0:
        raise OSError(-status, f"it refused a rate of {quantity(rate, 'sps')}")


def check_libiio(libiio: Any) -> None:
    if libiio.version[0] != 0:
        raise RunError(
            "a Pluto needs the Python module of libiio 0.x, which gr-iio is built on, and this is "
            f"{libiio.version[0]}.{libiio.version[1]}; install pylibiio<1"
        )


def write_through_gr_iio(address: str, attribute: str, value: str) -> None:
    """Writes through the context that gr-iio holds, by making a block that is never run."""
    gr_iio = import_driver("gnuradio.iio")
    gr_iio.device_source(address, PHY, [], PHY, [gr_iio.iio_param_t(f"{attribute}={value}")])


def warn_of_link_rate(address: str, rate: float) -> None:
    """Nothing tells whether another program is using the other direction."""
    most = LINK_RATES.get(address.partition(":")[0], math.inf)
    if 2 * rate > most:
        log.warning(
            "a Pluto's USB link carries only about %s, too little %s at %s",
            quantity(most, "sps"),
            "to stream" if rate > most else "for one Pluto to send and also receive",
            quantity(rate, "sps"),
        )


class Pluto(Device):
    label = "Pluto"
    slip_advice = (
        "lower the rate, or free the computer. A Pluto's USB link carries about "
        f"{quantity(LINK_RATES['ip'], 'sps')}, both ways together"
    )

    # gr-iio's sink has two buffers' worth before it already.
    queue_len = 2048

    def open(self) -> None:
        self.prepare()
        self._make_blocks()
        if self._context is None:
            _on_usb.add(self)

    def prepare(self) -> None:
        """Sets the radio up, with no stream. A transmitter stays off until `apply_gain`."""
        self._libiio = import_driver("iio")
        check_libiio(self._libiio)
        self._gr_iio = import_driver("gnuradio.iio")
        settings, address = self.settings, self.settings.address
        for name, source in (("clock", settings.clock_source), ("time", settings.time_source)):
            if source not in (None, "internal"):
                raise InputError(f"the {name} source is {source!r}; a Pluto has only internal")
        if address.startswith("usb:") and not hasattr(self._gr_iio, "iio_param_t"):
            raise needs_newer_gnuradio("a Pluto at a usb: address", "use its ip: address")
        if any(other.settings.address == address for other in _on_usb):
            raise InputError(
                f"{self.name} is open already; to send and receive, use its ip: address"
            )
        self._choose_rate(RATES, float)
        warn_of_link_rate(address, self.rate * len(self.channels))
        # I and Q of each channel in turn.
        self._parts = [f"voltage{part}" for part in range(2 * len(self.channels))]

        self.multiple = settings.buffer_len
        # Closing the sink discards what the kernel has queued, so that must be only zeros.
        self.tail = KERNEL_BUFFERS * settings.buffer_len
        self._stream, self._other_stream = (DAC, ADC) if self.transmit else (ADC, DAC)
        self._slips: int | None = None
        self._untrimmed: int | None = None
        self._context = self._libiio.Context(address)
        self._configure()
        # Over usb: only one context at a time can hold the radio, and gr-iio makes its own.
        if address.startswith("usb:"):
            self._context = None

    def _configure(self) -> None:
        phy, stream = map(self._context.find_device, (PHY, self._stream))
        if phy is None or stream is None:
            raise RunError(f"the device at {self.settings.address} is not a Pluto: it has no {PHY}")
        path = phy.find_channel("voltage0", self.transmit)
        oscillator = phy.find_channel("altvoltage1" if self.transmit else "altvoltage0", True)
        lo = self._checked_lo([_allowed(oscillator, "frequency", FREQUENCIES, WIDEST_FREQUENCIES)])
        # The other ports of the transceiver are not wired to a socket.
        port = "A" if self.transmit else "A_BALANCED"
        one_of(self._its("antenna"), self.settings.antenna or port, [port])
        if stream.find_channel(self._parts[-1], self.transmit) is None:
            raise self._lacks_channels(sum(part.scan_element for part in stream.channels) // 2)
        if self.transmit:
            self._choose_gain(Gains(self.label, True, TX_GAINS))
        if self._in_use(self._stream):
            raise RunError(f"{self.name} is already {_job(self._stream)} for another program")
        if shared := self._in_use(self._other_stream):
            self._check_shared_clock(phy, path)

        self._files = {a.filename for each in (phy, *phy.channels) for a in each.attrs.values()}
        self._can_hold = _HELD in phy.attrs["calib_mode_available"].value.split()
        self._calib_mode = phy.attrs["calib_mode"].value
        if self.transmit or not shared:
            self._silence()
        with self.calibration_held():
            oscillator.attrs["frequency"].value = str(round(lo))
            if not self.transmit:
                self._set_up_receiver(phy, path)
            self._set_rate(phy, path, stream, shared)
            # After every check, so that a refused setting leaves no trim behind.
            self._trim_oscillator(phy, shared)
        if self.transmit:
            self._calibrate()

    def _set_up_receiver(self, phy: Any, path: Any) -> None:
        # The gain table, and so its range, changes with the frequency.
        span = _allowed(path, "hardwaregain", RX_GAINS, WIDEST_RX_GAINS)
        self._choose_gain(Gains(self.label, False, span))
        self._power("out_altvoltage0_RX_LO_powerdown", on=True)
        # Automatic gain would step in the middle of a slot.
        for channel in self.channels:
            self._write(f"in_voltage{channel}_gain_control_mode", "manual")
        for tracking in ("rf_dc_offset", "bb_dc_offset"):
            path.attrs[f"{tracking}_tracking_en"].value = "1"
        tracks = self.settings.iq_tracking in (None, True)
        path.attrs["quadrature_tracking_en"].value = str(int(tracks))

    def _in_use(self, name: str) -> bool:
        """Whether a program holds that stream. Only an attempt to open it tells."""
        stream = self._context.find_device(name)
        for part in ("voltage0", "voltage1"):
            stream.find_channel(part, name == DAC).enabled = True
        for wait in (0, _GLANCE_S):
            time.sleep(wait)
            try:
                # libiio would print an error for the answer that we asked for.
                with muted_stderr():
                    self._libiio.Buffer(stream, 1024)
                return False
            except OSError as error:
                if error.errno != errno.EBUSY:
                    raise
        return True

    def _nominal_crystal(self, phy: Any) -> int:
        """The value at boot, so that corrections do not add up."""
        at_boot = self._context.attrs.get(f"{PHY},xo_correction")
        return int(at_boot or phy.attrs["xo_correction"].value)

    def _check_shared_clock(self, phy: Any, path: Any) -> None:
        """A new rate or trim would change the other direction's signal in mid-stream."""
        busy = f"{self.name} is {_job(self._other_stream)}"
        if not same_rate(rate := int(path.attrs["sampling_frequency"].value), self.rate):
            raise InputError(
                f"{busy} at {quantity(rate, 'sps')}, and both directions share one rate; "
                f"this one asks for {quantity(self.rate, 'sps')}"
            )
        if not self.settings.ppm:
            return
        ppm = 1e6 * (int(phy.attrs["xo_correction"].value) / self._nominal_crystal(phy) - 1)
        # The trim moves in steps of 0.025 ppm.
        if abs(ppm - self.settings.ppm) > 0.02:
            raise InputError(
                f"{busy} with its oscillator corrected by {round(ppm, 2):g} ppm, and both "
                f"directions share it; this one asks for {self.settings.ppm:g} ppm"
            )

    def _trim_oscillator(self, phy: Any, shared: bool) -> None:
        """One crystal drives the carrier and the sample clock, and this corrects both."""
        if shared:
            # The program that trimmed it may be the first to leave.
            nominal = self._nominal_crystal(phy)
            self._untrimmed = nominal if int(phy.attrs["xo_correction"].value) != nominal else None
        elif self.settings.ppm:
            self._untrimmed = nominal = self._nominal_crystal(phy)
            self._write("xo_correction", str(round(nominal * (1 + self.settings.ppm * 1e-6))))

    def _set_rate(self, phy: Any, path: Any, stream: Any, shared: bool) -> None:
        rate, taken = round(self.rate), path.attrs["sampling_frequency"]
        as_wanted = same_rate(int(taken.value), rate) and path.attrs["filter_fir_en"].value == "1"
        if not (shared or as_wanted):
            _set_rate_and_filter(phy, rate)
        if not same_rate(int(taken.value), self.rate):
            raise InputError(
                f"{self.name} cannot run at {quantity(self.rate, 'sps')}; "
                f"it took {quantity(int(taken.value), 'sps')}"
            )
        # An earlier program may have left the FPGA's filter on, which divides the rate by 8.
        after_fpga = stream.find_channel("voltage0", self.transmit).attrs["sampling_frequency"]
        if after_fpga.value != taken.value:
            after_fpga.value = taken.value
        # A new bandwidth halts both directions for a moment, so the first program sets both.
        width = str(min(rate, MAX_BANDWIDTH))
        for output in [self.transmit] if shared else [False, True]:
            bandwidth = phy.find_channel("voltage0", output).attrs["rf_bandwidth"]
            if bandwidth.value != width:
                bandwidth.value = width

    @contextlib.contextmanager
    def calibration_held(self) -> Iterator[None]:
        """Meanwhile, a change of rate or bandwidth sends no tone."""
        if not self._can_hold or self._calib_mode == _HELD:
            yield
            return
        self._write("calib_mode", _HELD)
        try:
            yield
        finally:
            self._write("calib_mode", self._calib_mode)

    def _calibrate(self) -> None:
        """Once all is set: on the chosen carrier, and at the lowest gain."""
        self._power(TX_LO_OFF, on=True)
        try:
            self._write("calib_mode", "tx_quad")
        finally:
            self._power(TX_LO_OFF, on=False)

    def _power(self, oscillator: str, on: bool) -> None:
        if oscillator in self._files:
            self._write(oscillator, str(int(not on)))

    def _silence(self) -> None:
        """A revision C may have a second transmitter, which boots as loud as the first."""
        for gain in ("out_voltage0_hardwaregain", "out_voltage1_hardwaregain"):
            if gain in self._files:
                self._write(gain, f"{TX_GAINS[0]:f}")
        self._power(TX_LO_OFF, on=False)

    def apply_gain(self) -> None:
        if self.transmit:
            self._power(TX_LO_OFF, on=True)
        super().apply_gain()

    def turn_down(self) -> None:
        if self.transmit:
            self._silence()

    def _make_blocks(self) -> None:
        make = self._gr_iio.device_sink if self.transmit else self._gr_iio.device_source
        address, size = self.settings.address, self.settings.buffer_len
        self.block = make(address, self._stream, self._parts, PHY, [], size)
        join = blocks.complex_to_float if self.transmit else blocks.float_to_complex
        self._ports = [join() for _ in self.channels]
        self.port = self._ports[0]

    def output(self, channel: int) -> Any:
        return self._ports[channel]

    def wire(self, graph: Any) -> None:
        for part in range(len(self._parts)):
            port = self._ports[part // 2], part % 2
            if self.transmit:
                port[0].set_max_output_buffer(self.queue_len)
                graph.connect(port, blocks.float_to_short(1, TX_SCALE), (self.block, part))
            else:
                graph.connect((self.block, part), blocks.short_to_float(1, RX_SCALE), port)

    def set_gain(self, gain: float) -> float:
        """The transceiver would cut a gain towards 0, which makes a transmitter louder."""
        way, gain = ("out", gain * 4 // 1 / 4) if self.transmit else ("in", float(int(gain)))
        for channel in self.channels:
            self._write(f"{way}_voltage{channel}_hardwaregain", f"{gain:f}")
        return gain

    def _write(self, filename: str, value: str) -> None:
        if self._context is None:
            write_through_gr_iio(self.settings.address, filename, value)
            return
        # Unlike gr-iio, libiio raises if the value is refused.
        phy = self._context.find_device(PHY)
        attributes = {a.filename: a for owner in (phy, *phy.channels) for a in owner.attrs.values()}
        attributes[filename].value = value

    def count_slips(self) -> int | None:
        """The flag stays set until it is cleared, so slips between two calls count as one."""
        if self._context is None:
            return None
        stream = self._context.find_device(self._stream)
        flag = UNDERFLOW if self.transmit else OVERFLOW
        slipped = bool(stream.reg_read(STATUS_REGISTER) & flag)
        if slipped:
            stream.reg_write(STATUS_REGISTER, flag)
        # The first call only clears what was set before the stream began.
        self._slips = 0 if self._slips is None else self._slips + slipped
        return self._slips

    def close(self) -> None:
        _on_usb.discard(self)
        super().close()
        if self._untrimmed is None or (self._context and self._in_use(self._other_stream)):
            return
        with self.calibration_held():
            self._write("xo_correction", str(self._untrimmed))
