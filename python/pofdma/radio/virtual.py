# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio of the virtual air, which `pofdma air` serves. Its address is HOST:PORT[/NAME]."""

import math
from dataclasses import asdict

from ..sim.air import hardware, protocol
from ..sim.air.hardware import HARDWARE
from .device import Device
from .gains import Gains
from .settings import one_of
from .virtual_blocks import AirSink, AirSource, Connection

# A gain less far above a Pluto's highest is a mistake, and no USRP's recipe.
_FAR_DB = 39


class Virtual(Device):
    label = "virtual radio"
    slip_advice = "its program paused, or the rate is more than the radio's USB cable carries"

    def open(self) -> None:
        address, _, name = (self.settings.address or protocol.DEFAULT_ADDRESS).partition("/")
        protocol.checked_name(name)
        self._air = Connection(protocol.loopback_address(address))
        try:
            model = self._air.model if self._air.model in HARDWARE else self._model_asked_for()
            self._air.introduce(asdict(self._checked_request(name, model)))
        except BaseException:
            self._air.close()
            raise
        self.name = f"the {self.label} {self._air.name} at {address}"
        self.block = self.port = (
            AirSink(self._air)
            if self.transmit
            else AirSource(self._air, len(self.channels), self.rate, self._hardware.is_usrp)
        )

    def _model_asked_for(self) -> str:
        """Where the air leaves it open, a USRP's recipe gets a USRP."""
        settings, pluto = self.settings, HARDWARE["pluto"]
        sockets = {name.upper() for name in HARDWARE["b210"].rx_sockets}
        only_usrp = (
            settings.gain is not None
            and settings.gain > max(pluto.gains(self.transmit)[1], _FAR_DB),
            (settings.antenna or "").upper() in sockets,
            {settings.clock_source, settings.time_source} - {None, *pluto.sources},
            abs(settings.lo_offset) >= settings.rate / 2,
        )
        return "b210" if any(only_usrp) else "pluto"

    def _checked_request(self, name: str, model: str) -> protocol.Request:
        settings, link = self.settings, self.link
        self._hardware = radio = HARDWARE[model]
        self.label = f"virtual {radio.label}"
        self._choose_gain(Gains(self.label, self.transmit, radio.gains(self.transmit)))
        self._checked_lo([hardware.FREQUENCIES])
        self._choose_rate([hardware.RATES], float)
        sockets = radio.sockets(self.transmit)
        clock, time = (
            one_of(f"the {self.label}'s {kind} source", source or "internal", radio.sources)
            for kind, source in (("clock", settings.clock_source), ("time", settings.time_source))
        )
        socket = one_of(self._its("antenna"), settings.antenna or sockets[0], sockets)
        self._other_sockets = [other for other in sockets if other != socket]
        self.timed = self.transmit and time != "internal"
        return protocol.Request(
            transmit=self.transmit,
            name=name,
            model=model,
            freq=float(settings.freq),
            rate=float(self.rate),
            lo_offset=float(settings.lo_offset),
            ppm=float(settings.ppm),
            socket=socket,
            locked=clock != "internal",
            antennas=len(self.channels),
            fft_len=link.wf.fft_len,
            n_users=link.wf.n_users,
            oversample=link.oversample,
            user_gain=link.safe_gain(1),
        )

    @property
    def mixed_offset(self) -> float:
        return 0.0 if self._hardware.is_usrp else self.settings.lo_offset

    def set_gain(self, gain: float) -> float:
        step = hardware.TX_GAIN_STEP if self.transmit else hardware.RX_GAIN_STEP
        gain = math.floor(gain / step) * step
        self._air.send(protocol.message_frame(gain=gain))
        return gain

    def other_sockets(self) -> list[str]:
        return self._other_sockets

    def count_slips(self) -> int:
        return self._air.slips

    def close(self) -> None:
        self._air.leave()
