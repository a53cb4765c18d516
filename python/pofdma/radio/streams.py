# SPDX-License-Identifier: GPL-3.0-or-later
"""The sink and the source: a device, the blocks that keep its stream whole, and a watch on it."""

import contextlib
import logging
import math
import mmap
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from gnuradio import gr

from ..checks import quantity
from ..errors import InputError, RunError
from ..pofdma_python import _radio
from . import timing
from .device import Device
from .drivers import gnuradio_is_old, needs_newer_gnuradio, one_line
from .gains import Gains
from .pluto import Pluto
from .settings import Settings
from .soapy import Soapy
from .usrp import Usrp
from .virtual import Virtual

# Seconds without a sample, after which a radio counts as gone.
STALL_TIMEOUT = 5.0
# Above this a transmitter makes spurs, and a receiver is about to clip.
TX_FULL_SCALE, RX_FULL_SCALE = 0.8, 0.95
# Samples that may wait after each block that feeds a sink, and the same in seconds at high rates.
FEED_SAMPLES, FEED_S = 8192, 0.002
# GNU Radio's buffers are whole pages of memory, and this long by default.
_PAGE_SAMPLES, _DEFAULT_SAMPLES = mmap.PAGESIZE // gr.sizeof_gr_complex, 8192

_DRIVERS = {"usrp": Usrp, "pluto": Pluto, "soapy": Soapy, "sim": Virtual}
_HINTS = {
    "usrp": "check its cable and power, and that uhd_images_downloader has been run",
    "pluto": "check its cable and address",
    "soapy": "check its cable, and that its SoapySDR module is installed",
    "sim": "check that `pofdma air` is running there",
}
# What drivers raise. UHD's own errors arrive as RuntimeError.
_DRIVER_ERRORS = (RuntimeError, OSError, ValueError, LookupError)

log = logging.getLogger(__name__)
_Self = TypeVar("_Self", bound="_Stream")


@contextlib.contextmanager
def explained(device: Device) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except _DRIVER_ERRORS as error:
        raise RunError(
            f"cannot open {device.name} ({one_line(error)}); {_HINTS[device.settings.kind]}. "
            "`pofdma doctor --find-radios` lists the radios it can see"
        ) from None
    except (AttributeError, TypeError) as error:
        if not gnuradio_is_old():
            raise
        raise needs_newer_gnuradio(device.name, one_line(error)) from None


def _size_buffer(block: Any, samples: int, rate: float) -> None:
    samples = math.ceil(max(samples, FEED_S * rate) / _PAGE_SAMPLES) * _PAGE_SAMPLES
    # GNU Radio heeds one of the two, and each only moves its default one way.
    if samples > _DEFAULT_SAMPLES:
        block.set_min_output_buffer(0, samples)
    else:
        block.set_max_output_buffer(0, samples)


def _open(settings: Settings, link: Any, transmit: bool) -> Device:
    occupied = min(1.0, (1 + link.rolloff) / link.oversample)
    device = _DRIVERS[settings.kind](settings, transmit, occupied)
    device.link = link
    with explained(device):
        device.open()
    return device


class _Stream(gr.hier_block2):
    """Call `check()` a few times a second while the flowgraph runs, and `close()` after it."""

    def __init__(self, name: str, device: Device, meter: Any) -> None:
        count = len(device.channels)
        some, none = gr.io_signature(count, count, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        super().__init__(name, *((some, none) if device.transmit else (none, some)))
        self.antennas = count
        self._device, self._meter = device, meter
        # A Python block lives only as long as a reference to it.
        self._converters: list[Any] = list(filter(None, (device.converter() for _ in range(count))))
        self._closed = self._gone = False
        self._slips: int | None = None
        self._progress, self._stalled, self._checked_at = 0, 0.0, time.monotonic()
        self._patience = STALL_TIMEOUT
        device.wire(self)

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def check(self) -> None:
        """Raises RunError if the radio has gone, or has moved no samples for too long."""
        progress, waiting = self._flow()
        now = time.monotonic()
        # A process that was suspended says nothing about its radio.
        step, self._checked_at = min(now - self._checked_at, 1.0), now
        self._stalled = self._stalled + step if waiting and progress == self._progress else 0.0
        moved, self._progress = progress != self._progress, progress
        if self._stalled > self._patience:
            self._lose(f"has moved no samples for {self._patience:.0f} s")
        if moved and self._mid_stream():
            try:
                self._slips = self._device.count_slips()
            except OSError as error:
                self._lose(f"has stopped answering ({error.strerror})")

    @property
    def gains(self) -> Gains:
        """The radio's range, from `lowest` to `highest` in dB."""
        return self._device.gains

    def set_gain(self, gain: float | None) -> float:
        """Returns the gain that the radio took. Raises InputError for one that it lacks."""
        self._device.gain = self.gains.choose(gain)
        if self._closed:
            raise RunError(f"{self._device.name} was closed")
        try:
            self._device.apply_gain()
        except RunError:
            raise
        except _DRIVER_ERRORS as error:
            self._lose(f"has stopped answering ({one_line(error)})")
        return self._device.gain

    def ended(self) -> bool:
        """Whether the radio's own block has finished."""
        running = self._device.block.detail()
        return bool(running and running.done())

    def turn_down(self) -> None:
        """Makes a transmitter as quiet as it can be, until the next `set_gain`."""
        self._quieten(self._device.turn_down)

    def close(self) -> None:
        """Turns a transmitter down for good."""
        self._quieten(self._device.close)
        self._closed = True

    def _quieten(self, action: Callable[[], None]) -> None:
        if self._closed:
            return
        try:
            action()
        except _DRIVER_ERRORS as error:
            if not self._gone:
                log.warning("could not turn down %s: %s", self._device.name, one_line(error))

    def describe(self) -> str:
        settings = self._device.settings
        tuning = f"{quantity(settings.freq, 'Hz')}, {quantity(settings.rate, 'sps')}"
        lowest = " (its lowest)" if self._device.gain == self._device.gains.lowest else ""
        return f"{self._device.name}: {tuning}, gain {self._device.gain:g} dB{lowest}"

    def report(self) -> dict[str, Any]:
        """The settings in use and what happened. A count that cannot be known is None."""
        settings = self._device.settings
        return {
            "kind": settings.kind,
            "device": settings.address,
            "freq_hz": settings.freq,
            "rate": settings.rate,
            "radio_rate": self._device.rate,
            "gain_db": self._device.gain,
            "samples": self._meter.samples(),
            "peak": self._meter.peak(),
        }

    def warnings(self) -> Iterator[str]:
        """What in the report needs the user's attention."""
        raise NotImplementedError

    def _lose(self, how: str) -> None:
        self._gone = True
        virtual = isinstance(self._device, Virtual)
        advice = _HINTS["sim"] if virtual else "check its cable and power"
        raise RunError(f"{self._device.name} {how}; {advice}")

    def _flow(self) -> tuple[int, bool]:
        """How many samples the radio has moved, and whether the flowgraph is waiting for it."""
        raise NotImplementedError

    def _mid_stream(self) -> bool:
        return True


class Sink(_Stream):
    """Sends its input as one burst. On a shared PPS, sample 0 leaves at the start of a slot."""

    def __init__(self, device: Device, slot_len: int) -> None:
        rate = device.settings.rate
        self._burst = _radio.radio_burst(rate, device.tail, device.multiple)
        super().__init__("radio_sink", device, self._burst)
        _size_buffer(self._burst, device.queue_len, rate)
        for converter in self._converters:
            _size_buffer(converter, _PAGE_SAMPLES, rate)
        # The mixer comes first because the burst's last sample must keep its place and its tag.
        self.connect(self, *self._converters, self._burst, device.port)
        self._first_slot: int | None = None
        self._listeners: list[Callable[[], None]] = []
        self._underflows_told = 0
        with explained(device):
            if isinstance(device, Usrp):
                self.msg_connect(device.block, "async_msgs", self._burst, "events")
            if device.timed:
                self._align(slot_len, rate)
            device.apply_gain()

    def on_underflow(self, listener: Callable[[], None]) -> None:
        """Has `check()` call it after an underflow. A ranging transmitter must `range_again`."""
        self._listeners.append(listener)

    def fed_by(self, *blocks: Any) -> None:
        """Readies the blocks before this sink, before the flowgraph starts.

        It shortens their buffers, which are delay, and has a ranging transmitter among them range
        again after an underflow.
        """
        for block in blocks:
            if not isinstance(block, gr.hier_block2):
                _size_buffer(block, FEED_SAMPLES, self._device.rate)
            if hasattr(block, "range_again"):
                self.on_underflow(block.range_again)

    def _align(self, slot_len: int, rate: float) -> None:
        self._first_slot, lead = timing.start_on_grid(
            self._burst, self._device.block, slot_len, rate
        )
        self._patience += lead + slot_len / rate

    def check(self) -> None:
        if self.ended() and self._mid_stream():
            self._lose("stopped taking samples")
        super().check()
        if (count := self._underflows() or 0) > self._underflows_told and self._mid_stream():
            self._underflows_told = count
            for listener in self._listeners:
                listener()

    def _underflows(self) -> int | None:
        return self._burst.underflows() if isinstance(self._device, Usrp) else self._slips

    def report(self) -> dict[str, Any]:
        slot = self._first_slot
        return super().report() | {
            "underflows": self._underflows(),
            "late": self._burst.late() if self._device.timed else None,
            "start_slot": None if slot is None else slot + self._burst.periods_waited(),
        }

    def _flow(self) -> tuple[int, bool]:
        if not self._burst.samples():
            return 0, False
        taken = self._device.block.nitems_read(0)
        return taken, self._burst.nitems_written(0) - taken >= self._device.multiple

    def _sending(self) -> bool:
        return self._burst.samples() > 0 and self._flow()[0] < self._burst.nitems_read(0)

    def _mid_stream(self) -> bool:
        """Running dry after the end is no underflow."""
        return not self._burst.ended() or self._sending()

    def warnings(self) -> Iterator[str]:
        report = self.report()
        if report["underflows"] or report["late"]:
            yield (
                f"samples reached the radio too late (underflows: {report['underflows']}, "
                f"missed times: {report['late'] or 0}), so packets may be lost unless --reliable; "
                f"{self._device.slip_advice}"
            )
        if not report["peak"] <= TX_FULL_SCALE * 1.001:
            yield f"samples reached {report['peak']:.2f}; above {TX_FULL_SCALE} a radio distorts"


class Source(_Stream):
    """Gives what the radio receives, at the link's rate even if the radio lacks it.

    Where it can tell, zeros stand in for lost samples. It has an output for each antenna.
    """

    def __init__(self, device: Device, slot_len: int) -> None:
        rate = device.rate
        period = max(1.0, slot_len * rate / device.settings.rate)
        longest = min(round(rate), 2**31 - 1)
        if not device.true_times:
            # No gap is short enough to fill, and none leaves a remainder.
            period, longest = 1.0, 0
        fillers = [_radio.gap_filler(rate, period, longest=longest) for _ in device.channels]
        # The channels are one stream of the radio's, so the first speaks for all.
        self._fillers, self._filler = fillers, fillers[0]
        super().__init__("radio_source", device, self._filler)
        for channel, filler in enumerate(fillers):
            # The converter comes last so that its phase runs on through a gap.
            converter = self._converters[channel : channel + 1]
            self.connect(device.output(channel), filler, *converter, (self, channel))
        with explained(device):
            device.apply_gain()

    def other_sockets(self) -> list[str]:
        """What else the radio takes as its antenna."""
        return self._device.other_sockets()

    def check(self) -> None:
        if self._filler.ended():
            self._lose("stopped sending samples")
        super().check()

    def report(self) -> dict[str, Any]:
        timed = isinstance(self._device, Usrp) or self._filler.timed()
        return super().report() | {
            "antennas": self.antennas,
            "peak": max(filler.peak() for filler in self._fillers),
            "overflows": self._filler.gaps() if timed else self._slips,
            "lost_samples": self._filler.lost_samples()
            if timed and self._device.true_times
            else None,
        }

    def _flow(self) -> tuple[int, bool]:
        passed = self._filler.samples()
        # Samples that wait in a buffer are held up by the flowgraph, not by the radio.
        return passed, not passed or self._device.block.nitems_written(
            0
        ) == self._filler.nitems_read(0)

    def warnings(self) -> Iterator[str]:
        report = self.report()
        if report["overflows"]:
            yield (
                f"the radio lost samples (overflows: {report['overflows']}); "
                f"{self._device.slip_advice}"
            )
        if report["peak"] >= RX_FULL_SCALE:
            yield "the radio's input reached full scale; lower its gain, or add attenuation"


def open_sink(settings: Settings, link: Any, turned_down: bool = False) -> Sink:
    """Raises InputError for a setting that the radio lacks, and RunError if it is not there.

    If `turned_down`, the gain is only checked, and the radio is at its lowest until `set_gain`.
    """
    device = _open(settings, link, transmit=True)
    if turned_down:
        device.gain = device.gains.lowest
    return Sink(device, link.slot_len)


def open_source(settings: Settings, link: Any) -> Source:
    """Raises InputError for a setting that the radio lacks, and RunError if it is not there."""
    return Source(_open(settings, link, transmit=False), link.slot_len)
