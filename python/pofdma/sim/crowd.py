# SPDX-License-Identifier: GPL-3.0-or-later
"""A population on the air. Each burst is a path of the simulator for as long as it lasts."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import MAX_SEED, whole
from ..pofdma_python import dsp
from . import multipath
from .models import Models, draw_path, other_signals
from .other_cells import NOT_RANDOM
from .population import Message, Traffic, settled
from .scenario import Scenario

FULL_SCALE = 0.8
# A Gaussian signal passes this multiple of its RMS value once in e^25 samples.
_CREST = 5
# A slot has more bursts than the mean and this many deviations about once in a million.
_DEVIATIONS = 5
# The stated amplifier: an ideal one of class B that saturates at NB-IoT's 23 dBm.
SATURATED_WATTS = 0.2


def safe_gain(link: Any, scenario: Scenario, load: float, snr_db: float) -> float:
    """What keeps a very busy slot, whose bursts all have the highest level, within full scale."""
    mean = load * link.wf.n_users * link.repeats
    busiest = mean + _DEVIATIONS * (math.sqrt(mean) + 1)
    level = 10 ** ((scenario.power_spread_db + scenario.near_far_db) / 10)
    power = busiest * level / (link.wf.n_users * link.oversample)
    power *= 1 + other_signals(scenario, _CREST)
    return FULL_SCALE / (_CREST * math.sqrt(power + 10 ** (-snr_db / 10)))


def limit(samples: NDArray[np.complex64], gain: float) -> NDArray[np.complex64]:
    """Scales them in place. What chance takes past full scale even so, is cut off there."""
    parts = samples.view(np.float32)
    parts *= np.float32(gain)
    np.clip(parts, -FULL_SCALE, FULL_SCALE, out=parts)
    return samples


def burst_energy_j(link: Any, scenario: Scenario) -> float:
    """What a burst takes from a battery, as the mean over several combs.

    A class B stage draws 4 / π of its saturated power, times its output's amplitude over the
    saturated one. Its drive and its knee are the scenario's. A scenario that has no amplifier gets
    a linear one that just holds the burst's peak.
    """
    scenario = settled(link, scenario)
    radio, shares = scenario.faults, []
    for device in range(8):
        sender = dsp.link_transmitter(
            link, device, peak_limit=scenario.peak_limit, **scenario.coding
        )
        sender.send(np.random.default_rng(device).bytes(scenario.packet_size(link)))
        out, saturation = sender.next_slot(), None
        if radio.backoff_db is not None:
            rms = 1 / math.sqrt(link.wf.n_users * link.oversample)
            saturation = rms * 10 ** (radio.backoff_db / 20)
            amplifier = dsp.radio_model(saturation=saturation, smoothness=radio.smoothness)
            out = dsp.front_end(amplifier).transmit(out)
        shares.append(abs(out).mean() / (saturation or abs(out).max()))
    seconds = link.repeats * link.slot_len / scenario.rate
    return 4 / math.pi * SATURATED_WATTS * float(np.mean(shares)) * seconds


class Crowd:
    """What a receiver hears of a population, in as many pieces as are asked for.

    Each burst draws its own channel, level, delay and offset. The first slot begins at the sample
    `start`, and bursts begin in `slots` of them, which may be infinite.

    Attributes:
        scenario: as `settled` gives it.
        traffic: its `load` may be changed.
        sent: the messages whose bursts have begun, for the caller to take out.
    """

    def __init__(
        self,
        link: Any,
        scenario: Scenario,
        seed: int,
        slots: float | None = None,
        start: int = 0,
        moment: float = 0.0,
    ) -> None:
        seed = whole("seed", seed, 0, MAX_SEED)
        if scenario.other_cells:
            raise ValueError(NOT_RANDOM)
        self.scenario = scenario = settled(link, scenario)
        assert scenario.slots
        self.traffic = Traffic(link, scenario, seed)
        self.sent: deque[Message] = deque()
        self.link, self.start, self.slots = link, start, slots or scenario.slots
        self.n_samples = self.n_messages = 0
        self._rng = np.random.default_rng([seed, 0, 7])
        self._models = Models(scenario, link.wf, link.oversample, 1.0, seed, moment=moment)
        self._precursor = precursor = multipath.INTERPOLATOR_HALF_LEN
        self._span = link.repeats * link.slot_len
        self._span += int(self._span * 1e-6 * scenario.faults.clock_spread_ppm)
        self._span += self._models.ringing(int(scenario.timing_spread) + 1)
        self._span += 2 * (link.block_len + link.filter_delay + precursor)
        on_air = max(self.traffic.load * link.wf.n_users * link.repeats, 1)
        levels = [scenario.gain_db(u, draw) for u in (0, 1) for draw in np.linspace(-1, 1, 33)]
        total_db = 10 * math.log10(on_air * np.mean(10 ** (np.array(levels) / 10)))
        self._simulator = dsp.simulator(self._models.air([total_db]))
        # The simulator's time, which is ahead by the precursor.
        self._time = 0
        # When each burst on the air has rung out, its path and its transmitter.
        self._on_air: deque[tuple[int, int, Any]] = deque()
        self._spare: list[Any] = []
        self._hear(np.empty((scenario.rx_antennas, precursor), np.complex64))

    @property
    def length(self) -> float:
        """The samples that hold all of it."""
        return self.start + (self.slots - 1) * self.link.slot_len + self._span

    def end(self) -> None:
        """No more bursts begin."""
        self.slots = min(self.slots, self.traffic.slot)

    def set_snr_db(self, snr_db: float) -> None:
        self._simulator.set_noise_voltage(self._models.noise_voltage(snr_db))

    def read(self, count: int) -> NDArray[np.complex64]:
        """The next samples, with a row for each antenna. At the end there are fewer."""
        count = int(max(min(count, self.length - self.n_samples), 0))
        heard = np.empty((self.scenario.rx_antennas, count), np.complex64)
        self._hear(heard)
        self.n_samples += count
        return heard

    def _begin(self, message: Message) -> None:
        link, scenario = self.link, self.scenario
        if not self._spare:
            limited = scenario.coding | {"peak_limit": scenario.peak_limit}
            self._spare.append(dsp.link_transmitter(link, 0, **limited))
        sender = self._spare.pop()
        sender.set_device(message.device, message.counter)
        sender.send(message.data)
        drawn = draw_path(self._rng, scenario, message.device, link.oversample)
        phase = np.exp(2j * np.pi * self._rng.random())
        model = self._models.path(self.n_messages, drawn, self._precursor, phase)
        self._simulator.play(path := self._simulator.add_path(model), sender)
        self._on_air.append((self._time + self._span, path, sender))
        self.sent.append(message)
        self.n_messages += 1

    def _hear(self, heard: NDArray[np.complex64]) -> None:
        done = 0
        while done < heard.shape[1]:
            while self._on_air and self._on_air[0][0] <= self._time:
                _, path, sender = self._on_air.popleft()
                self._simulator.remove(path)
                self._spare.append(sender)
            events = [self._on_air[0][0]] if self._on_air else []
            if self.traffic.slot < self.slots:
                events.append(self.start + self.traffic.slot * self.link.slot_len)
                if events[-1] == self._time:
                    for message in self.traffic.next_slot():
                        self._begin(message)
                    continue
            count = min([heard.shape[1] - done, *(event - self._time for event in events)])
            self._simulator.hear(heard[:, done : done + count])
            done, self._time = done + count, self._time + count
