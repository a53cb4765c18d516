# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins every virtual transmitter to every receiver, a step at a time. It knows no socket."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...checks import quantity
from ...pofdma_python import dsp
from .. import multipath
from ..models import Models, amplitude, draw_path
from .lab import Lab
from .protocol import Request, message_frame
from .radios import TICK_S, Receiver, Samples, Transmitter, VirtualRadio

MAX_TRANSMITTERS, MAX_RECEIVERS = 64, 8
# Samples by which a path is ahead of its receiver, since two clocks never step alike.
_SLACK = 128
# Up to this share of the rate, a difference in tuning is only a frequency offset.
_SMALL_SHIFT = 0.02


class _Path:
    """From one transmitter to one receiver, whose bands overlap."""

    def __init__(self, lab: Lab, source: Transmitter, sink: Receiver, place: int) -> None:
        self._simulator, link = sink.simulator, sink.request
        rng = lab.draws(source.name, sink.name)
        path = replace(draw_path(rng, sink.scenario, place, link.oversample), user=place - 1)
        shift, self._converter = source.centre - sink.centre, None
        if source.rate == sink.rate and abs(shift) <= _SMALL_SHIFT * sink.rate:
            subcarriers = shift / sink.rate * link.fft_len * link.oversample
            path = replace(path, offset=path.offset + subcarriers)
        else:
            self._converter = dsp.band_converter(source.rate, sink.rate, shift)
        seed = int(rng.integers(1 << 62))
        model = Models(sink.scenario, link, link.oversample, 1, seed).channel(
            source.oscillator_model(),
            0,
            path,
            multipath.INTERPOLATOR_HALF_LEN,
            amplitude(-lab.attenuation_db - sink.loss_db),
        )
        # To a fraction of a sample, the delay does not depend on when the two radios met.
        early, advance = divmod(source.lag - sink.lag, 1)
        self._number = self._simulator.add_path(model, advance)
        slack = _SLACK - int(early) + math.ceil(sink.rate / source.rate)
        self._simulator.write(self._number, np.zeros(slack, np.complex64))

    def carry(self, samples: Samples) -> None:
        if self._converter:
            samples = self._converter.convert(samples)
        self._simulator.write(self._number, samples)

    def cut(self) -> None:
        self._simulator.remove(self._number)


def _differences(radio: VirtualRadio, rate: float | None, freq: float | None) -> Iterator[str]:
    """Each is a sentence with a gap for whose the other value is."""
    for name, own, other, unit in (
        ("rate", radio.rate, rate, "sps"),
        ("carrier", radio.request.freq, freq, "Hz"),
    ):
        if other is not None and own != other:
            yield (
                f"the {name} of {radio} is {quantity(own, unit)}, and that of {{}} is "
                + quantity(other, unit)
            )


class Medium:
    """`tell` gets a line for each thing that a user should know."""

    def __init__(self, lab: Lab, tell: Callable[[str], None]) -> None:
        self._lab, self._tell = lab, tell
        self._steps = 0
        self.radios: list[VirtualRadio] = []
        # None where the receiver cannot hear the transmitter.
        self._paths: dict[tuple[VirtualRadio, VirtualRadio], _Path | None] = {}
        # The transmitters that --near-far makes stronger have odd places.
        self._places: dict[VirtualRadio, int] = {}

    @property
    def seconds(self) -> float:
        return self._steps * TICK_S

    @property
    def _transmitters(self) -> list[Transmitter]:
        return [radio for radio in self.radios if isinstance(radio, Transmitter)]

    @property
    def _receivers(self) -> list[Receiver]:
        return [radio for radio in self.radios if isinstance(radio, Receiver)]

    def add(self, request: Request, send: Callable[[bytes], None]) -> VirtualRadio:
        """Raises ValueError for a radio that cannot be, and BlockingIOError if there is no room."""
        peers = [radio for radio in self.radios if radio.request.transmit == request.transmit]
        way, job = ("tx", "transmitting") if request.transmit else ("rx", "receiving")
        taken = {peer.name for peer in peers}
        if request.name in taken:
            raise BlockingIOError(f"radio {request.name} is already {job} for another program")
        if len(peers) >= (MAX_TRANSMITTERS if request.transmit else MAX_RECEIVERS):
            raise BlockingIOError(f"{len(peers)} radios are {job}, which is the limit")
        free = next(name for n in itertools.count(1) if (name := f"{way}{n}") not in taken)
        request = replace(request, name=request.name or free)
        radio = (Transmitter if request.transmit else Receiver)(
            request, self._lab, self.seconds, send
        )
        self.radios.append(radio)
        if request.transmit:
            self._places[radio] = min(set(range(1, len(peers) + 2)) - {*self._places.values()})
        return radio

    def name_mismatches(self, radio: VirtualRadio) -> None:
        """Tells both programs, which in a lab would only find that nothing is decoded."""

        def note(text: str, *told: VirtualRadio) -> None:
            self._tell(text)
            for each in told:
                each.send(message_frame(note=text))

        for text in _differences(radio, self._lab.rate, self._lab.frequency):
            note(text.format("the air"), radio)
        if (load := self._usb_loads()[radio.name]) > radio.usb_rate:
            carried, needed = (quantity(rate, "sps") for rate in (radio.usb_rate, load))
            note(f"the USB cable of {radio} carries {carried}, and it needs {needed}", radio)
        for other in self.radios:
            if other.request.transmit != radio.request.transmit:
                for text in _differences(radio, other.rate, other.request.freq):
                    note(text.format(other), radio, other)

    def remove(self, radio: VirtualRadio) -> None:
        self.radios = [each for each in self.radios if each is not radio]
        self._places.pop(radio, None)
        for ends in [ends for ends in self._paths if radio in ends]:
            if path := self._paths.pop(ends):
                path.cut()

    def connect(self, source: Transmitter, sink: Receiver) -> None:
        """Raises ValueError if the lab's channel is impossible on the receiver's link."""
        overlap = abs(source.centre - sink.centre) < (source.rate + sink.rate) / 2
        self._paths[source, sink] = (
            _Path(self._lab, source, sink, self._places[source]) if overlap else None
        )

    def unconnected(self) -> list[tuple[Transmitter, Receiver]]:
        pairs = itertools.product(self._transmitters, self._receivers)
        return [pair for pair in pairs if pair[1].simulator and pair not in self._paths]

    def _usb_loads(self) -> Counter[str]:
        """The samples a second that each radio moves, in both directions together."""
        loads: Counter[str] = Counter()
        for radio in self.radios:
            loads[radio.name] += round(radio.rate * radio.request.antennas)
        return loads

    def step(self) -> None:
        self._steps += 1
        loads = self._usb_loads()
        for source in self._transmitters:
            samples = source.play(self.seconds, loads[source.name])
            for sink in self._receivers:
                if path := self._paths.get((source, sink)):
                    path.carry(samples)
        for sink in self._receivers:
            sink.listen(self.seconds, loads[sink.name])
