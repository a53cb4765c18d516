# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss on the whole link against the users' offsets, delays and channels."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import defaults, link_sim
from ..checks import choice, real, whole
from ..link_settings import as_typed, checked_code, width_map
from ..pofdma_python import SLOTS, dsp, link
from ..sim import Scenario, multipath
from .confidence import loss_interval, tally_losses
from .point import Point, Tally, grid
from .runner import Runner
from .signals import Signal
from .table import Table

SEPARATIONS = ("joint", "fft")
# A point's settings that are also fields of a scenario.
_AIR = ("channel", "delay_spread", "doppler", "rx_antennas", "rate", "packet_bytes")
_SCENARIO = ("code_rate", "snr_db", "n_taps", "offset_spread", "timing_spread", "fec", *_AIR)


@dataclasses.dataclass(frozen=True)
class PacketPoint(Point):
    """A batch is one uplink, with fresh offsets, delays and channels, heard by both receivers."""

    added = ("fec", "slot", "widths", *_AIR)

    signal: Signal
    code_rate: str
    snr_db: float
    n_taps: int
    offset_spread: float
    timing_spread: float
    packets: int
    runs: int = dataclasses.field(compare=False)
    fec: str = "conv"
    slot: str = "normal"
    widths: str = ""
    channel: str = "exponential"
    delay_spread: float | None = None
    doppler: float = 0.0
    rx_antennas: int = 1
    rate: float = 2.5e6
    packet_bytes: int | str | None = None

    def share_of_budget(self, batches: int) -> float:
        return batches / self.runs

    def identity(self) -> dict[str, Any]:
        stored_as = {"timing_spread": "delay_spread", "delay_spread": "rms_delay_spread"}
        return {stored_as.get(name, name): value for name, value in super().identity().items()}

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SCENARIO}

    def _scenario(self) -> Scenario:
        return Scenario(packets=self.packets, modulation=self.signal.modulation, **self._settings())

    def _columns(self) -> dict[str, Any]:
        """The settings, with what was left open filled in."""
        scenario, both_ends = self._scenario(), self._link()
        delays, powers = scenario.profile(both_ends.oversample)
        spread = multipath.delay_spread(delays / both_ends.oversample, powers)
        return self._settings() | {
            "n_taps": len(powers),
            "delay_spread": spread if self.delay_spread is None else self.delay_spread,
            "packet_bytes": scenario.packet_size(both_ends),
        }

    def _link(self) -> link:
        return link(self.signal.waveform(), slot=self.slot, widths=width_map("widths", self.widths))

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        both_ends, scenario = self._link(), self._scenario()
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
                **self._columns(),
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
    air = Scenario(**{name: setting[name] for name in (*_AIR, "n_taps")})
    return PacketPoint(
        signal,
        code_rate,
        real("snr_db", setting["snr_db"], -50, 100),
        whole("n_taps", setting["n_taps"], 1, signal.fft_len),
        real("offset_spread", setting["offset_spread"], 0, 8),
        real("timing_spread", setting["timing_spread"], 0, signal.fft_len),
        whole("packets", packets, 1, 1000),
        whole("runs", runs, 1, 10**9),
        fec,
        slot,
        as_typed(both_ends.widths) if both_ends.widths else "",
        air.channel,
        air.delay_spread,
        float(air.doppler),
        air.rx_antennas,
        float(air.rate),
        air.packet_bytes,
    )


def packet_loss(
    *,
    scheme: Any = defaults.LINK.wf.scheme,
    modulation: Any = defaults.MODULATION,
    fft_len: Any = defaults.FFT_LEN,
    n_users: Any = defaults.N_USERS,
    cp_len: Any = defaults.CP_LEN,
    code_rate: Any = defaults.CODE_RATE,
    snr_db: Any = defaults.SNR_DB,
    n_taps: Any = defaults.N_TAPS,
    offset_spread: Any = 0.0,
    timing_spread: Any = 0.0,
    packet_bytes: Any = "auto",
    fec: Any = None,
    slot: Any = defaults.LINK.slot,
    widths: Any = None,
    channel: Any = defaults.CHANNEL,
    delay_spread: Any = None,
    doppler: Any = 0.0,
    rx_antennas: Any = 1,
    rate: Any = defaults.RATE,
    packets: int = 4,
    runs: int = 20,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> Table:
    """The share of packets lost, with joint separation and with the paper's FFT receiver.

    Each argument up to `rate` is one value or several, and is that of a link or a sim.Scenario.
    `widths` are {user: width}, or text like "0:4,1:2". In each run every user draws its offset,
    delay and channel, and sends `packets` packets. The receiver gets nothing but the samples.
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
        timing_spread=timing_spread,
        packet_bytes=packet_bytes,
        fec=fec,
        slot=slot,
        widths=[widths] if isinstance(widths, Mapping) else widths,
        channel=channel,
        delay_spread=delay_spread,
        doppler=doppler,
        rx_antennas=rx_antennas,
        rate=rate,
    )
    points = list(dict.fromkeys(_point(setting, packets, runs) for setting in settings))
    tallies = (runner or Runner()).run(points, seed, "Packets")
    return Table.from_rows(row for p, t in zip(points, tallies, strict=True) for row in p.rows(t))
