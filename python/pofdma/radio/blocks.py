# SPDX-License-Identifier: GPL-3.0-or-later
"""Radio Sink and Radio Source: a sink and a source that look after themselves."""

import atexit
import threading
import time
from typing import Any

import pmt
from gnuradio import blocks, gr

from .. import callbacks, guards
from ..errors import InputError, RunError
from .settings import MAX_GAIN, Settings, within
from .streams import Sink, Source, open_sink, open_source

# Below every radio's range, so that one slider can start at the lowest gain of any.
NO_GAIN = -90
_CHECK_S = 0.1
# Blocks stop one by one, so a radio that ends this soon before the watch has not failed.
_STOPPING_S = 0.5
_UNDERRUN, _SYSTEM = pmt.intern("underrun"), pmt.intern("system")


class _watch(gr.basic_block):
    """Checks a radio while its flowgraph runs. A hierarchical block hears of no start or stop."""

    def __init__(self, stream: Sink | Source, gain: float | None) -> None:
        super().__init__("radio_watch", in_sig=None, out_sig=None)
        self._stream, self._gain = stream, gain
        self._gain_lock = threading.Lock()
        self._log = gr.logger(stream.name())
        self._warned: set[str] = set()
        self._stopped = threading.Event()
        self._stopped.set()
        self._thread: threading.Thread | None = None
        self.error: RunError | None = None
        self.message_port_register_out(_UNDERRUN)
        self.message_port_register_out(pmt.intern("anchor"))

    @property
    def running(self) -> bool:
        return not self._stopped.is_set()

    def set_gain(self, gain: float | None) -> None:
        """A radio has its gain only while the flowgraph runs."""
        with self._gain_lock:
            self._gain = gain
            if self.running and not self.error:
                try:
                    self._stream.set_gain(gain)
                except RunError as error:
                    self._fail(error)

    def start(self) -> bool:
        # No block works until every block has started.
        self._stopped.clear()
        self.set_gain(self._gain)
        self._thread = threading.Thread(target=self._keep_watch, daemon=True)
        self._thread.start()
        atexit.register(self._end_run)
        return True

    def stop(self) -> bool:
        atexit.unregister(self._end_run)
        self._stopped.set()
        if self._thread:
            self._thread.join()
        with self._gain_lock:
            self._stream.turn_down()
        self._warn()
        return True

    def _keep_watch(self) -> None:
        while not self._stopped.wait(_CHECK_S):
            ended = self._stream.ended()
            try:
                if not self.error:
                    self._stream.check()
            except RunError as error:
                if not self._stopped.wait(_STOPPING_S):
                    self._fail(error)
            self._warn()
            if ended:
                return self._finish()

    def _warn(self) -> None:
        for warning in self._stream.warnings():
            # Once for each kind, whatever its figures.
            if (kind := "".join(filter(str.isalpha, warning))) not in self._warned:
                self._warned.add(kind)
                self._log.warn(warning)

    def _fail(self, error: RunError) -> None:
        self.error = error
        self._stream.close()
        guards.exit_if_brief(error)
        self._log.error(str(error))

    def _finish(self) -> None:
        """With no stream of its own, this block would keep a finished flowgraph waiting."""
        self.to_basic_block()._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def _end_run(self) -> None:
        """A scheduler's thread that calls into a Python that has exited aborts the program."""
        self._finish()
        if self._stopped.wait(2.0):
            time.sleep(_STOPPING_S)


class _radio_block(gr.hier_block2):
    adjust = callbacks.adjust

    def __init__(self, stream: Sink | Source, gain: float | None, max_gain: float | None) -> None:
        super().__init__(stream.name(), stream.input_signature(), stream.output_signature())
        self._stream = stream
        if max_gain is not None and stream.report()["gain_db"] > max_gain:
            stream.close()
            raise InputError(f"max_gain is {max_gain:g} dB, below the gain of {stream.describe()}")
        usual = max(stream.gains.highest_unamplified, -MAX_GAIN if gain is None else gain)
        self._max_gain = min(stream.gains.highest, usual if max_gain is None else max_gain)
        self._watch = _watch(stream, gain)
        # GNU Radio runs only blocks that are connected to another.
        self.msg_connect(self._watch, "anchor", blocks.message_debug(), "store")
        stream.turn_down()
        _open_blocks.add(self)

    def set_gain(self, gain: float | None) -> None:
        """Raises ValueError, and changes nothing, above the highest gain that is allowed."""
        gains = self._stream.gains
        try:
            gain = gains.choose(None) if gain is None else max(gain, gains.lowest)
            within("the gain", gain, [(gains.lowest, self._max_gain)], "dB")
        except InputError as error:
            callbacks.show(f"{error}, so it stays as it was")
            raise
        callbacks.show("")
        self._watch.set_gain(gain)

    def report(self) -> dict[str, Any]:
        """The settings in use and what happened, as under the key `radio` in the commands' JSON."""
        return self._stream.report() | {"error": self._watch.error and str(self._watch.error)}

    def close(self) -> None:
        """Leaves the radio quiet for good. The end of the program does it too."""
        self._stream.close()
        if not self._watch.running:
            _open_blocks.discard(self)


# A flowgraph holds no reference to a Python block, and must not outlive it.
_open_blocks: set[_radio_block] = set()


def _close_all() -> None:
    for block in list(_open_blocks):
        block.close()


guards.at_exit(_close_all)


def _settings(
    radio: str, freq: float, rate: float, gain: float | None, max_gain: float | None, **others: Any
) -> Settings:
    if not freq:
        raise InputError(guards.NO_FREQUENCY)
    if gain is not None and gain <= NO_GAIN:
        gain = None
    if max_gain is not None:
        within("max_gain", max_gain, [(-MAX_GAIN, MAX_GAIN)], "dB")
        if gain is not None and gain > max_gain:
            raise InputError(f"the gain is {gain:g} dB, above max_gain, {max_gain:g} dB")
    given = {name: value for name, value in others.items() if value != ""}
    return Settings(radio, freq, rate, gain=gain, **given)


class radio_sink(_radio_block):
    """Sends with a USRP, a Pluto, a SoapySDR radio or a virtual one, as `pofdma tx` does.

    It refuses a setting that the radio lacks, and sets the gain only while the flowgraph runs. It
    logs underflows and samples that are too large, and sends a stream that ends to its last sample.
    The stream must have no pauses, so a transmitter's `idle` must not be "wait".

    Ports:
        in: complex samples, no larger than 0.8.
        underrun: a message after each underflow, for a ranging_transmitter's port of that name.

    Args:
        link: the link, for its slot length and its bandwidth.
        radio: "usrp", "pluto", "soapy", or "sim" for the virtual air.
        freq: the carrier in Hz. There is no default, and 0 is refused.
        rate: samples a second.
        device: its address, as for `--device`.
        gain: in dB on the radio's own scale. None, or -90 and below, is its lowest; a radio that is
            loud even then refuses that.
        max_gain: the most that `set_gain`, and so a slider, may ask for. None is the radio's
            highest, with a HackRF's amplifier off.
        antenna, lo_offset, clock_source, time_source, ppm: as the flags of those names. With a time
            source, a USRP starts on the slot grid of its PPS.

    Methods:
        set_gain(gain): a gain below the radio's range gives its lowest, and one above `max_gain` is
            refused.
        report(): the counts, as in the commands' JSON, and `error` if the radio was lost.
        close(): leaves the radio quiet for good, as the end of the program does.

    Example:
        With `pofdma air` running::

            top.connect(transmitter, pofdma.radio_sink(link, "sim", 915e6, 1e6, gain=-20))
    """

    def __init__(
        self,
        link: Any,
        radio: str,
        freq: float,
        rate: float,
        device: str = "",
        gain: float | None = None,
        max_gain: float | None = None,
        antenna: str = "",
        lo_offset: float = 0.0,
        clock_source: str = "",
        time_source: str = "",
        ppm: float = 0.0,
    ) -> None:
        sources = {"clock_source": clock_source, "time_source": time_source}
        tuning = {"device": device, "antenna": antenna, "lo_offset": lo_offset, "ppm": ppm}
        settings = _settings(radio, freq, rate, gain, max_gain, **sources, **tuning)
        sink = open_sink(settings, link, turned_down=True)
        super().__init__(sink, settings.gain, max_gain)
        self.connect(self, sink)
        self.message_port_register_hier_out("underrun")
        self.msg_connect(watch := self._watch, "underrun", self, "underrun")
        sink.on_underflow(lambda: watch.message_port_pub(_UNDERRUN, pmt.PMT_T))


class radio_source(_radio_block):
    """Receives with a USRP, a Pluto, a SoapySDR radio or a virtual one, as `pofdma rx` does.

    It refuses a setting that the radio lacks, keeps the gain manual, and logs overflows and
    clipping. Where the radio tells how many samples it lost, zeros take their place. It has the
    methods of radio_sink.

    Ports:
        out: complex samples at `rate`, even if the radio lacks that rate. One for each antenna.

    Args:
        link, radio, freq, rate, device, max_gain: as for radio_sink.
        gain: in dB on the radio's own scale. None is the middle of its range, up to 40 dB.
        antenna, lo_offset, clock_source, time_source, ppm, rx_antennas: as those flags.
        iq_tracking: whether the radio keeps correcting its I/Q imbalance. None leaves it on.

    Example:
        With `pofdma air` running::

            top.connect(pofdma.radio_source(link, "sim", 915e6, 1e6), receiver)
    """

    def __init__(
        self,
        link: Any,
        radio: str,
        freq: float,
        rate: float,
        device: str = "",
        gain: float | None = None,
        max_gain: float | None = None,
        antenna: str = "",
        lo_offset: float = 0.0,
        clock_source: str = "",
        time_source: str = "",
        ppm: float = 0.0,
        rx_antennas: int = 1,
        iq_tracking: bool | None = None,
    ) -> None:
        sources = {"clock_source": clock_source, "time_source": time_source}
        tuning = {"device": device, "antenna": antenna, "lo_offset": lo_offset, "ppm": ppm}
        own = {"rx_antennas": rx_antennas, "iq_tracking": iq_tracking}
        settings = _settings(radio, freq, rate, gain, max_gain, **sources, **tuning, **own)
        source = open_source(settings, link)
        super().__init__(source, settings.gain, max_gain)
        for port in range(source.antennas):
            self.connect((source, port), (self, port))
