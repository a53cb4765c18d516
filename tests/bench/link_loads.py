# SPDX-License-Identifier: GPL-3.0-or-later
"""The signals on which the receiver is timed, and the ways to time it."""

import tempfile
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pmt
from gnuradio import blocks, pofdma
from gnuradio.pofdma import dsp, link_sim
from measure import program_json, stream_rate
from scenarios import FlatScenario

# Every user has its own channel, delay, power and offset, so joint separation is at work.
BUSY = FlatScenario(
    snr_db=25,
    n_taps=8,
    common_offset=20.3,
    offset_spread=0.2,
    timing_spread=16,
    power_spread_db=3,
    start=0,
    fec="conv",
)
FLAT = replace(BUSY, n_taps=1, timing_spread=0)
TIMED_SAMPLES = 12_000_000


@dataclass(frozen=True)
class Timing:
    rate: float
    delivered: float  # share of the packets; without users, their count


@dataclass(frozen=True)
class Load:
    """Slots that every user fills with a packet, or noise alone if there is no scenario."""

    n: int = 256
    users: int = 16
    oversample: int = 1
    scenario: link_sim.Scenario | None = BUSY
    slots: int = 16

    @cached_property
    def link(self):
        wf = pofdma.waveform("p-ofdma-dft", self.n, self.users, self.n // 8)
        return pofdma.link(wf, self.oversample)

    @cached_property
    def samples(self):
        """Whole slots, cut where they can repeat without a gap."""
        length = self.slots * self.link.slot_len
        if not self.scenario:
            return np.random.default_rng(1).standard_normal(2 * length, "f").view("F")
        coding = self.scenario.modulation, self.scenario.code_rate, self.scenario.fec
        size = self.link.packet_bytes(1, *coding)
        uplink = link_sim.transmit(
            self.link, replace(self.scenario, packets=self.slots + 1, packet_bytes=size)
        )
        seam = self.link.slot_len + self.link.filter_delay + 8 * self.oversample
        return uplink.samples[..., seam : seam + length]

    @cached_property
    def file(self):
        file = tempfile.NamedTemporaryFile()
        self.samples.tofile(file.name)
        return file

    @property
    def passes(self):
        return max(TIMED_SAMPLES // self.samples.size, 1)

    def _share(self, packets, slots):
        return packets / (slots * self.users) if self.scenario else packets

    def run_kernels(self, passes, instruction_set=None):
        sizes = map(str, (self.n, self.users, self.oversample))
        chosen = instruction_set or dsp.instruction_sets()[-1]
        counts = map(str, (passes, len(np.atleast_2d(self.samples))))
        return program_json("bench_link", chosen, *sizes, "receive", self.file.name, *counts)

    def time_kernels(self, instruction_set=None):
        timed = self.run_kernels(self.passes, instruction_set)
        return Timing(timed["rate"], self._share(timed["packets"], self.passes * self.slots))

    def time_block(self, stages=None):
        """The whole flowgraph, with its source and the delivery of every PDU."""
        receiver = pofdma.receiver(self.link, threads=1, stages=stages)
        store = blocks.message_debug()
        rate = stream_rate([receiver], self.samples, pdu_store=store)
        # Not from stats(), which counts a repeated LDPC packet once. Some PDUs still wait.
        packets = store.num_messages() + store.nmsgs(pmt.intern("store"))
        slots = receiver.nitems_read(0) // self.link.slot_len
        return Timing(rate, self._share(packets, slots))
