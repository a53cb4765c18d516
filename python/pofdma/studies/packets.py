# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss on the whole link against the users' offsets, delays and channels."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import link_sim
from ..checks import choice, real, whole
from ..link_settings import as_typed, checked_code, width_map
from ..pofdma_python import SLOTS, dsp, link
from .confidence import loss_interval, tally_losses
from .point import Point, Tally, grid
from .runner import Runner
from .signals import Signal
from .table import Table

SEPARATIONS = ("joint", "fft")
# A point's settings that are also fields of a scenario.
_AIR = ("channel", "doppler", "rx_antennas", "rate")
_SCENARIO = ("code_rate", "snr_db", "n_taps", "offset_spread", "delay_spread", "fec", *_AIR)


@dataclasses.dataclass(frozen=True)
class PacketPoint(Point):
    """A batch is one uplink, with fresh offsets, delays and channels, heard by both receivers."""

    added = ("fec", "slot", "widths", *_AIR)

    signal: Signal
    code_rate: str
    snr_db: float
    n_taps: int
    offset_spread: float
    delay_spread: float
    packets: int
    runs: int = dataclasses.field(compare=False)
    fec: str = "conv"
    slot: str = "normal"
    widths: str = ""
    channel: str = "exponential"
    doppler: float = 0.0
    rx_antennas: int = 1
    rate: float = 2.5e6

    def share_of_budget(self, batches: int) -> float:
        return batches / self.runs

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SCENARIO}

    def _link(self) -> link:
        return link(self.signal.waveform(), slot=self.slot, widths=width_map("widths", self.widths))

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        both_ends, modulation = self._link(), self.signal.modulation
        scenario = link_sim.Scenario(
            packets=self.packets,
            packet_bytes=None,
            modulation=modulation,
            **self._settings(),
        )
        uplink = link_sim.transmit(both_ends, scenario, int(rng.integers(2**63)))
        results = [link_sim.receive(both_ends, uplink, name) for name in SEPARATIONS]
        lost = np.array([[*result.lost.values()] for result in results])
        return tally_losses(lost, self.packets) | {"wrong": [result.wrong for result in results]}

    def rows(self, tally: Tally) -> Iterator[dict[str, Any]]:
        low, high = loss_interval(tally, self.packets, 0.95)
        for index, separation in enumerate(SEPARATIONS):
            lost, sent = int(tally["lost"][index]), int(tally["users"][index]) * self.packets
            yield {
                **self.signal.columns(),
                **self._settings(),
                "slot": self.slot,
                "widths": self.widths,
                "separation": separation,
                "loss": lost / sent,
                "loss_low": low[index],
                "loss_high": high[index],
                "runs": self.runs,
                "sent": sent,
                "lost": lost,
                "wrong": int(tally["wrong"][index]),
            }


def _point(setting: dict[str, Any], packets: int, runs: int) -> PacketPoint:
    names = "scheme", "modulation", "fft_len", "n_users", "cp_len"
    signal = Signal.checked(*(setting[name] for name in names))
    slot = choice("slot", setting["slot"], SLOTS)
    widths = width_map("widths", setting["widths"] or "")
    both_ends = link(signal.waveform(), slot=slot, widths=widths)
    fec, code_rate = map(str, checked_code(setting["fec"], setting["code_rate"]))
    for user in both_ends.users:
        dsp.check_coding(both_ends, user, signal.modulation, code_rate, fec)
    air = link_sim.Scenario(**{name: setting[name] for name in _AIR})
    return PacketPoint(
        signal,
        code_rate,
        real("snr_db", setting["snr_db"], -50, 100),
        whole("n_taps", setting["n_taps"], 1, signal.fft_len),
        real("offset_spread", setting["offset_spread"], 0, 8),
        real("delay_spread", setting["delay_spread"], 0, signal.fft_len),
        whole("packets", packets, 1, 1000),
        whole("runs", runs, 1, 10**9),
        fec,
        slot,
        as_typed(both_ends.widths) if both_ends.widths else "",
        air.channel,
        float(air.doppler),
        air.rx_antennas,
        float(air.rate),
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
    fec: Any = None,
    slot: Any = "normal",
    widths: Any = None,
    channel: Any = "exponential",
    doppler: Any = 0.0,
    rx_antennas: Any = 1,
    rate: Any = 2.5e6,
    packets: int = 4,
    runs: int = 20,
    seed: int = 1,
    runner: Runner | None = None,
) -> Table:
    """The share of packets lost, with joint separation and with the paper's FFT receiver.

    Each argument up to `rate` is one value or several. In each run every user sends `packets`
    packets that fill their slots, with an offset from -offset_spread to offset_spread subcarriers
    and a delay from 0 to delay_spread samples. The receiver gets nothing but the samples.

    `fec` is "conv" or "ldpc"; by default LDPC, unless the rate is "1". `widths`
    are {user: width}, or text like "0:4,1:2". `channel`, `doppler`, `rx_antennas` and the
    sample `rate` are as in sim.Scenario.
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
        fec=fec,
        slot=slot,
        widths=[widths] if isinstance(widths, Mapping) else widths,
        channel=channel,
        doppler=doppler,
        rx_antennas=rx_antennas,
        rate=rate,
    )
    points = list(dict.fromkeys(_point(setting, packets, runs) for setting in settings))
    tallies = (runner or Runner()).run(points, seed, "Packets")
    return Table.from_rows(row for p, t in zip(points, tallies, strict=True) for row in p.rows(t))
