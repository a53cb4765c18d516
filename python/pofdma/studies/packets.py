# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss on the whole link when the users' frequencies and timing differ."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import link_sim
from ..checks import choice, real, whole
from ..pofdma_python import CODE_RATES, link
from .confidence import error_interval, tally_errors
from .point import Point, Tally, grid
from .runner import Runner
from .signals import Signal
from .table import Table

SEPARATIONS = ("joint", "fft")


@dataclasses.dataclass(frozen=True)
class PacketPoint(Point):
    """A batch is one uplink, with fresh offsets, delays and channels, heard by both receivers."""

    signal: Signal
    code_rate: str
    snr_db: float
    n_taps: int
    offset_spread: float
    delay_spread: float
    packets: int
    runs: int = dataclasses.field(compare=False)

    def share_of_budget(self, batches: int) -> float:
        return batches / self.runs

    def _settings(self) -> dict[str, Any]:
        names = "code_rate", "snr_db", "n_taps", "offset_spread", "delay_spread"
        return {name: getattr(self, name) for name in names}

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        both_ends, modulation = link(self.signal.waveform()), self.signal.modulation
        slots = both_ends.packet_slots(1, modulation, self.code_rate)
        scenario = link_sim.Scenario(
            packets=self.packets,
            packet_bytes=both_ends.packet_bytes(slots, modulation, self.code_rate),
            modulation=modulation,
            **self._settings(),
        )
        uplink = link_sim.transmit(both_ends, scenario, int(rng.integers(2**63)))
        results = [link_sim.receive(both_ends, uplink, name) for name in SEPARATIONS]
        counts = np.array(
            [[[result.sent - result.received], [result.received]] for result in results]
        )
        return tally_errors(counts) | {"wrong": [result.wrong for result in results]}

    def rows(self, tally: Tally) -> Iterator[dict[str, Any]]:
        per_run = self.packets * self.signal.n_users
        # A run keeps its channels, so one that is bad may lose every packet.
        low, high = error_interval(tally, per_run, per_run, 0.95)
        for index, separation in enumerate(SEPARATIONS):
            lost, received = map(int, tally["errors"][index])
            # The interval is made for rare events, so it is taken of the rarer outcome.
            limits = low[index, 0], high[index, 0]
            if lost > received:
                limits = 1 - high[index, 1], 1 - low[index, 1]
            yield {
                **self.signal.columns(),
                **self._settings(),
                "separation": separation,
                "loss": lost / (lost + received),
                "loss_low": limits[0],
                "loss_high": limits[1],
                "runs": self.runs,
                "sent": lost + received,
                "lost": lost,
                "wrong": int(tally["wrong"][index]),
            }


def _point(setting: dict[str, Any], packets: int, runs: int) -> PacketPoint:
    names = "scheme", "modulation", "fft_len", "n_users", "cp_len"
    signal = Signal.checked(*(setting[name] for name in names))
    link(signal.waveform())  # the link has limits of its own
    return PacketPoint(
        signal,
        choice("code_rate", setting["code_rate"], CODE_RATES),
        real("snr_db", setting["snr_db"], -50, 100),
        whole("n_taps", setting["n_taps"], 1, signal.fft_len),
        real("offset_spread", setting["offset_spread"], 0, 8),
        real("delay_spread", setting["delay_spread"], 0, signal.fft_len),
        whole("packets", packets, 1, 1000),
        whole("runs", runs, 1, 10**9),
    )


def packet_loss(
    *,
    scheme: Any = "p-ofdma-dft",
    modulation: Any = "16qam",
    fft_len: Any = 256,
    n_users: Any = 16,
    cp_len: Any = 32,
    code_rate: Any = "3/4",
    snr_db: Any = 25.0,
    n_taps: Any = 4,
    offset_spread: Any = 0.0,
    delay_spread: Any = 0.0,
    packets: int = 4,
    runs: int = 20,
    seed: int = 1,
    runner: Runner | None = None,
) -> Table:
    """The share of packets lost, with joint separation and with the paper's FFT receiver.

    Each argument up to `delay_spread` is one value or several. In each run every user sends
    `packets` packets, with an offset from -offset_spread to offset_spread subcarriers and a
    delay from 0 to delay_spread samples. The receiver gets nothing but the samples.
    """
    settings = grid(
        scheme=scheme,
        modulation=modulation,
        fft_len=fft_len,
        n_users=n_users,
        cp_len=cp_len,
        code_rate=code_rate,
        snr_db=snr_db,
        n_taps=n_taps,
        offset_spread=offset_spread,
        delay_spread=delay_spread,
    )
    points = list(dict.fromkeys(_point(setting, packets, runs) for setting in settings))
    tallies = (runner or Runner()).run(points, seed, "Packets")
    return Table.from_rows(row for p, t in zip(points, tallies, strict=True) for row in p.rows(t))
