# SPDX-License-Identifier: GPL-3.0-or-later
"""All that a curve of packet loss is measured with, and one run of it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ... import defaults, link_sim
from ...checks import real, whole
from ...link_settings import build_link, is_random, modulation_on, settings_of
from ...pofdma_python import dsp
from ...pofdma_python import link as Link
from ...sim import Scenario
from ...sim.crowd import burst_energy_j
from ...sim.population import interval_s, settled
from ..confidence import tally_losses
from ..fingerprint import Known, fingerprint
from ..signals import Samples, noise
from .axes import label_of

MAX_RUN_PACKETS = 1000
# Fields of a scenario and of a radio that count only in a cell whose radios run free.
IN_CELL = (
    *("ppm", "buffer_s", "loop", "control_delay_s", "control_loss"),
    *("reliable", "adapt", "headroom_db"),
)
_RANGES = {
    "common_offset": (-8192, 8192),
    "offset_spread": (0, 8192),
    "timing_spread": (0, Link.max_fft_len),
    "power_spread_db": (0, 60),
}


def whole_settings(link: Link) -> dict[str, Any]:
    """Workers build their own link from these, so nothing of this one may be missing."""
    if build_link(settings := settings_of(link)) != link:
        raise ValueError(f"a sweep cannot take {link!r}, since its settings do not describe it")
    return settings


@dataclasses.dataclass(frozen=True)
class Run:
    """A simulated uplink. Unless `noise` is None, that is still to be scaled and added."""

    uplink: link_sim.Capture
    noise: Samples | None

    def at(self, snr_db: float) -> link_sim.Capture:
        if self.noise is None:
            return self.uplink
        samples = self.noise * np.float32(10 ** (-snr_db / 20))
        samples += self.uplink.samples
        return dataclasses.replace(self.uplink, samples=samples)


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    """A link, a scenario at any SNR, and the receiver's stages.

    Simulating the users takes far longer than receiving them. So a run is simulated once, without
    noise, for every SNR, separation and stage.
    """

    link_settings: Mapping[str, Any]  # a link itself cannot be sent to a cluster
    scenario: Scenario
    stages: Mapping[str, Callable[..., Any]]

    @classmethod
    def checked(cls, link: Link, scenario: Scenario, stages: Mapping[str, Any]) -> "Case":
        scenario = settled(link, scenario)
        for name in IN_CELL:
            if getattr(scenario, name) != getattr(Scenario, name):
                raise ValueError(f"{name} counts only in a cell, which this sweep does not run")
        for name, limits in _RANGES.items():
            real(name, getattr(scenario, name), *limits)
        whole("packets", scenario.packets, 1, MAX_RUN_PACKETS)
        whole("packet_bytes", scenario.packet_size(link), 1, link.max_packet_bytes)
        for user in scenario.users or link.users:
            dsp.check_coding(link, user, **scenario.coding)
        for cell in scenario.other_cells:
            dsp.check_coding(cell.link(link), link.users[0], **cell.coding(link))
        scenario.profile(link.oversample)  # it has limits of its own
        return cls(whole_settings(link), scenario, stages)

    def link(self) -> Link:
        return build_link(self.link_settings)

    def _sent(self, snr_db: float) -> Scenario:
        snr_db = math.inf if self.adds_noise_later else snr_db
        return dataclasses.replace(self.scenario, snr_db=snr_db, separation=defaults.SEPARATION)

    def fingerprints(self, read: Known) -> tuple[str, str]:
        """Of what is sent, and of what receives and counts it."""
        receiver = type(self).__name__, self.scenario.separation, sorted(self.stages.items())
        return fingerprint((self.link_settings, self._sent(0)), read), fingerprint(receiver, read)

    @property
    def adds_noise_later(self) -> bool:
        """Converters round the signal and the noise together, so they need both at once."""
        return not self.scenario.faults.bits

    def simulate(self, snr_db: float, seed: int) -> Run:
        uplink = link_sim.transmit(self.link(), self._sent(snr_db), seed)
        if not self.adds_noise_later:
            return Run(uplink, None)
        # No other stream of this seed has a key of four numbers.
        return Run(uplink, noise(np.random.default_rng([seed, 0, 0, 1]), uplink.samples.shape, 1))

    def receive(self, link: Link, uplink: link_sim.Capture) -> link_sim.Result:
        return link_sim.receive(link, uplink, self.scenario.separation, stages=self.stages)

    def count(
        self, link: Link, uplink: link_sim.Capture, result: link_sim.Result, users: Iterable[int]
    ) -> dict[str, Any]:
        """The sums over these users. Each one's goodput is over its own air time."""
        lost, sent, bits_per_sample = [], [], 0.0
        for user in users:
            payloads = uplink.payloads[user]
            lost.append(result.lost[user])
            sent.append(len(payloads))
            bits = 8 * sum(map(len, payloads)) * (1 - lost[-1] / max(sent[-1], 1))
            samples = uplink.slots.get(user, 0) * link.slot_len or uplink.samples.shape[-1]
            bits_per_sample += bits / samples
        goodput = {"goodput_bps": bits_per_sample * self.scenario.rate}
        slot_s = link.slot_len / self.scenario.rate
        # A burst from outside, or a deep fade of a measured channel, can take all users at once.
        measured = self.scenario.measured
        outside = self.scenario.interference or self.scenario.other_cells
        one_fate = bool(outside or (measured and measured.moves))
        more = {"wrong": result.wrong, "delay_s": sum(result.delay_slots) * slot_s}
        return tally_losses(np.array(lost), sent, one_fate) | goodput | more

    def measure(self, run: Run, snr_db: float) -> dict[str, Any]:
        link, uplink = self.link(), run.at(snr_db)
        return self.count(link, uplink, self.receive(link, uplink), uplink.payloads)

    @functools.cached_property
    def message_energy_j(self) -> float | None:
        """Of each one that is sent. Without random access there are no messages."""
        link = self.link()
        return burst_energy_j(link, self.scenario) if is_random(link) else None

    @functools.cached_property
    def columns(self) -> dict[str, Any]:
        """Every setting of the link and of the scenario."""
        link, scenario = self.link(), self.scenario
        names = [field.name for field in dataclasses.fields(scenario) if field.name not in IN_CELL]
        settings = {**self.link_settings, "m": link.wf.fft_len // link.wf.n_users}
        settings |= {name: getattr(scenario, name) for name in names}
        settings |= {"packet_bytes": scenario.packet_size(link)}
        settings |= {"modulation": modulation_on(link, scenario.modulation)}
        settings |= {"n_taps": len(scenario.profile(link.oversample)[1])}
        settings |= {"radio": str(scenario.radio) or "ideal"}
        if is_random(link):
            settings |= {
                "interval_s": interval_s(link, scenario),
                "code_rate": "auto",
                "packets": None,
            }
        return {name: label_of(value) for name, value in settings.items()}
