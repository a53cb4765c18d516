# SPDX-License-Identifier: GPL-3.0-or-later
"""The air's side of a virtual radio: its oscillator, gain and buffer. Amplitudes are in √mW."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks import real, whole
from ...pofdma_python import dsp
from ..models import amplitude, transmitter_model
from ..radios import FLOWGRAPH_SAMPLES
from . import hardware, protocol
from .backlog import Backlog
from .lab import REFERENCE_DBM, Lab
from .protocol import SAMPLE_BYTES, Message, Request

# The air's time moves in steps of this length.
TICK_S = 0.01
# Seconds of real time for which a radio that is behind may hold up a step. One that has just
# slipped gets less, so that a radio which pauses often does not slow the others.
PATIENCE_S, PATIENCE_AFTER_SLIP_S = 0.5, 0.1
_SLIP_REMEMBERED_S = 1.0
# The air waits for a receiver that is the first of these behind, and keeps the second for it.
_RECEIVER_WINDOW_S, RECEIVER_BUFFER_S = 0.05, 1.0
MAX_BUFFER_BYTES = 16 << 20
_THERMAL_DBM_PER_HZ = -174.0
# 36 dB below a Pluto's full scale at its default gain.
_LOUDEST_NOISE_DBM = -73.0
# An ideal converter still has a full scale.
_IDEAL_BITS = 22

Samples = NDArray[np.complex64]


class VirtualRadio:
    """One direction of a radio. `send` takes the frames for its program."""

    # The most samples that the air holds for it.
    buffer: int

    def __init__(
        self, request: Request, lab: Lab, now: float, send: Callable[[bytes], None]
    ) -> None:
        self.request, self.name, self.rate = request, request.name, request.rate
        self.hardware, self.send, self._now = request.hardware, send, now
        faults = lab.radio(request.model, request.freq, self.rate)
        self.faults = replace(faults, bits=faults.bits or _IDEAL_BITS)
        # Raises ValueError if the Doppler shift is too large for this rate.
        self.scenario = replace(lab.scenario, rate=self.rate, interference=())

        ppm, drift, clock, *self._turns = lab.draws(self.name).uniform(-1, 1, 5)
        if request.locked:
            ppm = drift = clock = 0.0
        self.ppm, self._clock_ppm = ppm * faults.ppm, clock * faults.clock_spread_ppm
        # The middle of the band that it samples, if its oscillator were exact.
        self.centre = request.freq + request.lo_offset
        trim = request.ppm
        if self.hardware.is_usrp:
            self.centre, trim = request.freq / (1 + request.ppm * 1e-6), 0.0
        self._oscillator = dsp.oscillator(
            self.ppm - trim, drift_ppm_per_s=drift * faults.drift_ppm_per_s
        )
        # How long ago its next sample was due, in samples. Locked radios agree on that.
        self.lag = now * self.rate % 1
        self.gain = self.hardware.gains(request.transmit)[0]
        self._applied_gain: float | None = None
        self.usb_rate = math.inf if lab.model == "ideal" else self.hardware.usb_rate
        self.samples = self.slips = 0
        self._slipped_at, self._usb_credit = -math.inf, 0.0

    def __str__(self) -> str:
        return f"{'transmitter' if self.request.transmit else 'receiver'} {self.name}"

    def oscillator_model(self, **more: Any) -> Any:
        return dsp.radio_model(self._oscillator, self._clock_ppm, self.faults.phase_noise, **more)

    @property
    def socket_loss_db(self) -> float:
        cabled = self.hardware.sockets(self.request.transmit)[0]
        return 0.0 if self.request.socket == cabled else hardware.ISOLATION_DB

    @property
    def patience(self) -> float:
        lately = self._now < self._slipped_at + _SLIP_REMEMBERED_S
        return PATIENCE_AFTER_SLIP_S if lately else PATIENCE_S

    def is_behind(self) -> bool:
        """Whether the next step would be too early for it."""
        raise NotImplementedError

    def take(self, frame: Message | bytearray) -> None:
        """A frame from its program. Raises ValueError for one that breaks the protocol."""
        if not (isinstance(frame, dict) and "gain" in frame):
            raise ValueError("it sent what its kind of radio never sends")
        self.gain = real("gain", frame["gain"], *self.hardware.gains(self.request.transmit))

    def _apply_gain(self) -> None:
        raise NotImplementedError

    def _samples_due(self) -> float:
        speed = self._oscillator.speed(self._now + TICK_S / 2) * (1 + self._clock_ppm * 1e-6)
        return self.lag + TICK_S * self.rate * speed

    def _step(self, now: float) -> int:
        """Moves its clock on to `now`, and returns the number of samples in that step."""
        if self.gain != self._applied_gain:
            self._applied_gain = self.gain
            self._apply_gain()
        count, self.lag = divmod(self._samples_due(), 1)
        self._now = now
        return int(count)

    def _usb_carries_step(self, load: float) -> bool:
        """A cable that is too slow for `load` samples a second drops whole steps."""
        whole_steps, self._usb_credit = divmod(self._usb_credit + min(self.usb_rate / load, 1), 1)
        return whole_steps > 0

    def _slip(self) -> None:
        self.slips += 1
        self._slipped_at = self._now

    def report(self) -> dict[str, Any]:
        request = self.request
        return {
            "name": self.name,
            "direction": "tx" if request.transmit else "rx",
            "model": request.model,
            "freq_hz": request.freq,
            "rate": self.rate,
            "ppm": self.ppm,
            "samples": self.samples,
            "underflows" if request.transmit else "overflows": self.slips,
        }


class Transmitter(VirtualRadio):
    """Plays what is in its buffer, and otherwise only leaks its carrier."""

    def __init__(
        self, request: Request, lab: Lab, now: float, send: Callable[[bytes], None]
    ) -> None:
        super().__init__(request, lab, now, send)
        # The flowgraph's share of the delay is really there, in the radio's program.
        own = max(self.faults.buffer_s * self.rate - FLOWGRAPH_SAMPLES, 2 * TICK_S * self.rate)
        self.buffer = min(round(own), MAX_BUFFER_BYTES // SAMPLE_BYTES)
        self._queue = Backlog()
        # Whether more samples must follow, and the zeros before a timed burst.
        self._in_burst, self._zeros = False, 0
        self._lo_turns = 0.0

    @property
    def _queued(self) -> int:
        return len(self._queue) // SAMPLE_BYTES

    def take(self, frame: Message | bytearray) -> None:
        if not isinstance(frame, dict):
            if len(frame) % SAMPLE_BYTES or self._queued + len(frame) // SAMPLE_BYTES > self.buffer:
                raise ValueError(f"it sent more than its buffer of {self.buffer} whole samples")
            self._queue.add(frame)
            self._in_burst = True
        elif "at" in frame:
            wait = real("at", frame["at"], 0, 1e12) - self._now
            self._zeros = max(round(wait * self.rate + self.lag), 0)
            if wait < 0:
                self._slip()
        elif "end" in frame:
            self._in_burst = False
        else:
            super().take(frame)

    def _apply_gain(self) -> None:
        """The gain comes before the amplifier, and lowers the leak less than the signal."""
        attenuation, faults = self.hardware.tx_gains[1] - self.gain, self.faults
        if faults.leak_db is not None:
            leak_db = max(faults.leak_db - hardware.LEAK_DB_PER_DB * attenuation, -200)
            faults = replace(faults, leak_db=leak_db)
        if self.hardware.is_usrp and abs(self.request.lo_offset) >= self.rate / 2:
            faults = replace(faults, leak_db=None, image_db=None)
        model = transmitter_model(faults, self._turns, amplitude(attenuation), 1, self.rate)
        self._front_end = dsp.front_end(model)
        self._scale = amplitude(self.hardware.power_dbm - attenuation - self.socket_loss_db)

    def is_behind(self) -> bool:
        return self._in_burst and self._zeros + self._queued < int(self._samples_due())

    def play(self, now: float, usb_load: float) -> Samples:
        """What leaves its socket in the step that ends `now`."""
        samples = np.zeros(self._step(now), np.complex64)
        zeros = min(self._zeros, len(samples))
        self._zeros -= zeros
        count = min(len(samples) - zeros, self._queued)
        if count and not self._usb_carries_step(usb_load):
            count = 0
            self._slip()
        elif self._in_burst and zeros + count < len(samples):
            self._in_burst = False
            self._slip()
        self._queue.fill(samples[zeros : zeros + count].view(np.uint8).data)
        self.samples += count
        # One program's NaN must not blind every receiver.
        samples.view(np.float32)[np.isnan(samples.view(np.float32))] = 0
        return self._through_front_end(samples) * np.float32(self._scale)

    def _through_front_end(self, samples: Samples) -> Samples:
        offset = self.request.lo_offset / self.rate
        if not (self.hardware.is_usrp and 0 < abs(offset) < 0.5):
            return self._front_end.transmit(samples)
        # The leak and the image are about the oscillator, which a USRP's tuner has moved.
        turns = self._lo_turns + offset * np.arange(len(samples) + 1)
        self._lo_turns = turns[-1] % 1
        oscillator = np.exp(2j * np.pi * turns[:-1]).astype(np.complex64)
        return self._front_end.transmit(samples * oscillator.conj()) * oscillator

    def status(self) -> Message:
        return {"played": self.samples, "slips": self.slips}


class Receiver(VirtualRadio):
    """Has a simulator of its own, in which each transmitter is a path."""

    def __init__(
        self, request: Request, lab: Lab, now: float, send: Callable[[bytes], None]
    ) -> None:
        super().__init__(request, lab, now, send)
        if request.antennas > (most := lab.scenario.rx_antennas):
            raise ValueError(f"rx_antennas is {request.antennas}; this air's radios have {most}")
        self.scenario = replace(self.scenario, rx_antennas=request.antennas)
        self.buffer = min(
            round(RECEIVER_BUFFER_S * self.rate),
            MAX_BUFFER_BYTES // (SAMPLE_BYTES * request.antennas),
        )
        self._window = min(_RECEIVER_WINDOW_S * self.rate, self.buffer / 2)
        self._lab = lab
        # The noise of a low SNR would clip, so then the signals are made weaker instead.
        noise_dbm = REFERENCE_DBM + 20 * math.log10(request.user_gain) - lab.scenario.snr_db
        self.loss_db = self.socket_loss_db + max(noise_dbm - _LOUDEST_NOISE_DBM, 0)
        # None until its program asks for samples.
        self.simulator: Any = None
        self._index = self._taken = 0
        self._given_up = self._overflowing = False

    @property
    def _reference(self) -> float:
        """The amplitude of a subcarrier of the user against which the lab's levels count."""
        return self.request.user_gain * amplitude(REFERENCE_DBM - self.loss_db)

    def _start(self) -> None:
        lab, request = self._lab, self.request
        power = self._reference**2 / (request.n_users * request.oversample)
        shift = (lab.frequency or request.freq) - self.centre
        others = [source.heard(shift, self.rate) for source in lab.scenario.interference]
        self.simulator = dsp.simulator(
            dsp.air(
                self.rate,
                self.centre,
                request.antennas,
                receiver=self.oscillator_model(bits=self.faults.bits),
                interferers=[source.model(self.rate, power) for source in others if source],
                seed=int(lab.draws(self.name, f"{self._now:.2f}").integers(1 << 62)),
                start_s=self._now,
            )
        )
        self._apply_gain()

    def take(self, frame: Message | bytearray) -> None:
        if isinstance(frame, dict) and "taken" in frame:
            self._taken = whole("taken", frame["taken"], self._taken, self.samples)
            self._given_up = False
        elif isinstance(frame, dict) and "start" in frame and not self.simulator:
            self._start()
        else:
            super().take(frame)

    def _apply_gain(self) -> None:
        if not self.simulator:
            return
        gain = amplitude(self.gain - hardware.RX_FULL_SCALE_DBM)
        thermal = amplitude(_THERMAL_DBM_PER_HZ + hardware.NOISE_FIGURE_DB) * math.sqrt(self.rate)
        converter = amplitude(hardware.CONVERTER_NOISE_DBFS) / gain
        added = self._reference * amplitude(-self.scenario.snr_db)
        self.simulator.set_gain(gain)
        self.simulator.set_noise_voltage(math.hypot(thermal, converter, added))

    def is_behind(self) -> bool:
        return not self._given_up and self.samples - self._taken > self._window

    def listen(self, now: float, usb_load: float) -> None:
        """Sends its program the step that ends `now`, unless there is no room for it."""
        self._given_up |= self.is_behind()
        count = self._step(now)
        if not self.simulator:
            return
        samples = self.simulator.read(count)
        # After an overflow it starts afresh, so that one pause makes one gap.
        room = self._window if self._overflowing else self.buffer - count
        if self.samples - self._taken <= room and self._usb_carries_step(usb_load):
            self.send(protocol.sample_frame(protocol.INDEX.pack(self._index), samples.tobytes()))
            self.samples += count
            self._overflowing = False
        elif not self._overflowing:
            self._overflowing = True
            self._slip()
        self._index += count
