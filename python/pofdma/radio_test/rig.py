# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter and a receiver that are both open, and the one place that raises the gain."""

import contextlib
import gc
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from .. import radio
from ..errors import InputError
from ..transfer.endpoints import Samples, SampleTap

# For a radio's filters, and its DC and I/Q tracking, after a change.
SETTLING_S = 0.05
_POLL_S = 0.01


def peak_of(samples: Samples) -> float:
    """As a radio counts it: the largest real or imaginary part."""
    return float(abs(samples.view(np.float32)).max())


class Rig:
    """`open_rig` makes one. Time is counted in samples, so a slow computer changes nothing."""

    def __init__(self, sink: radio.Sink, source: radio.Source, max_gain: float) -> None:
        self.sink, self.source, self._max_gain = sink, source, max_gain
        self.rate: float = source.report()["rate"]
        self.rx_gain: float = source.report()["gain_db"]
        self.tx_gain = sink.set_gain(sink.gains.lowest)
        sink.gains.check_turned_down(self.tx_gain)
        self._tap = SampleTap(self._keep)
        self._wanted, self._kept = range(0), list[Samples]()
        self._graphs: list[gr.top_block] = []
        # How many samples had been received when the transmitter started.
        self._head_start = 0
        self._tend: Callable[[], None] = lambda: None

    @property
    def received(self) -> int:
        return self._tap.n_samples

    def _keep(self, samples: Samples) -> None:
        first, last = (max(n - self.received, 0) for n in (self._wanted.start, self._wanted.stop))
        if first < min(last, len(samples)):
            self._kept.append(samples[first:last].copy())

    def _start(self, *connections: tuple[Any, Any]) -> None:
        self._graphs.append(graph := gr.top_block())
        for ends in connections:
            graph.connect(*ends)
        graph.start()

    def listen(self, *also: Any) -> None:
        """Starts the receiver, which feeds these blocks too."""
        self._start(*((self.source, block) for block in (self._tap, *also)))
        self.wait(SETTLING_S * self.rate)

    def send(self, block: Any, tend: Callable[[], None] = lambda: None) -> None:
        """Starts the transmitter on an endless `block`. Each wait then calls `tend` often."""
        self.sink.fed_by(block)
        self._tend = tend
        self._start((block, self.sink))
        self._head_start = self.received
        self.wait(2 * SETTLING_S * self.rate)

    def set_gains(self, tx_gain: float, rx_gain: float | None = None) -> None:
        """Each is brought into its range. Whole dB leave a radio nothing to round up."""
        tx_gain = max(math.floor(min(tx_gain, self._max_gain)), self.sink.gains.lowest)
        self.tx_gain = self.sink.set_gain(tx_gain)
        if rx_gain is not None:
            gains = self.source.gains
            rx_gain = min(max(round(rx_gain), gains.lowest), gains.highest_unamplified)
            self.rx_gain = self.source.set_gain(rx_gain)

    def wait(self, samples: float) -> None:
        until = self.received + samples
        while self.received < until:
            time.sleep(_POLL_S)
            for part in (self._tap, self.source, self.sink):
                part.check()
            self._tend()

    def capture(self, count: int) -> tuple[int, Samples]:
        """The first sample's number, and samples that were sent after the latest change."""
        # What the transmitter has been given so far is in buffers of unknown length.
        first = max(self.received, self._head_start + self.sink.report()["samples"])
        # The tap may be in the middle of a call.
        while True:
            first += round(SETTLING_S * self.rate)
            self._kept, self._wanted = [], range(first, first + count)
            self.wait(first + count - self.received)
            if sum(map(len, self._kept)) == count:
                return first, np.concatenate(self._kept)
            first = self.received

    def stop(self) -> None:
        self.sink.turn_down()
        for graph in reversed(self._graphs):
            graph.stop()
            graph.wait()
            graph.disconnect_all()
        # The radios can be opened again only once their blocks are gone.
        vars(self).clear()


@contextlib.contextmanager
def open_rig(tx: radio.Settings, rx: radio.Settings, link: Any, max_gain: float) -> Iterator[Rig]:
    """The transmitter is at its lowest gain before, and again afterwards."""
    gc.collect()
    with (
        radio.open_source(rx, link) as source,
        radio.open_sink(replace(tx, gain=max_gain), link, turned_down=True) as sink,
    ):
        if sink.gains.lowest == sink.gains.highest:
            raise InputError("the transmit gain is fixed, so this test cannot start quietly")
        rig = Rig(sink, source, max_gain)
        try:
            yield rig
        finally:
            rig.stop()
