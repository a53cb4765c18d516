# SPDX-License-Identifier: GPL-3.0-or-later
"""What strong users' amplifiers do to the weak users beside them, on the whole packet link."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import defaults, link_sim, sim
from ...checks import choice, real, whole
from ...pofdma_python import CODE_RATES, SCHEMES, dsp
from ...pofdma_python import link as Link
from ..point import Point, Tally, grid
from ..runner import Runner
from ..signals import Samples, Signal, block_spectra, split_error, to_db
from ..table import Table

# The amplifier's distortion is several times as wide as the signal, and must not alias.
_OVERSAMPLE = 4
_AMPLIFIER = "smoothness", "phase_deg", "droop_db", "memory"


@dataclasses.dataclass(frozen=True)
class NearFarPoint(Point):
    """A batch is one uplink, in which the even users are the weak ones."""

    signal: Signal
    code_rate: str
    snr_db: float
    smoothness: float
    phase_deg: float
    droop_db: float
    memory: float
    near_far_db: float
    input_backoff_db: float
    packets: int
    runs: int = dataclasses.field(compare=False)

    def share_of_budget(self, batches: int) -> float:
        return batches / self.runs

    def link(self) -> Link:
        return Link(self.signal.waveform(), _OVERSAMPLE)

    def radio(self) -> sim.Radio:
        return sim.Radio(
            backoff_db=self.input_backoff_db,
            smoothness=self.smoothness,
            phase_deg=self.phase_deg,
            droop_db=self.droop_db,
            memory_s=self.memory * _OVERSAMPLE / sim.Scenario.rate,
        )

    def _slots(self, link: Link, samples: Samples) -> Samples:
        """The slots that hold packets. An idle one comes before them."""
        first = link.filter_delay + link.slot_len
        return samples[first : first + self.packets * link.slot_len]

    def _output_power(self, link: Link, sent: Samples) -> tuple[float, float]:
        """The amplifier's mean output over its saturated one, and over the scenario's level."""
        saturation = 10 ** (self.input_backoff_db / 20)
        drive = sent * np.float32(math.sqrt(link.wf.n_users * _OVERSAMPLE))
        faults = self.smoothness, self.phase_deg, self.droop_db, self.memory * _OVERSAMPLE
        power = float(np.mean(abs(self._slots(link, dsp.rapp(drive, saturation, *faults))) ** 2))
        full = saturation**2 * 10 ** (-self.droop_db / 10)
        return power / full, power * self.radio().makeup_gain ** 2

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        link, modulation = self.link(), self.signal.modulation
        coding: dict[str, Any] = {"modulation": modulation, "code_rate": self.code_rate}
        size = link.packet_bytes(1, **coding)
        trial = link_sim.send(link, 1, [rng.bytes(size) for _ in range(self.packets)], **coding)
        load, level = self._output_power(link, trial)
        scenario = link_sim.Scenario(
            packets=self.packets,
            packet_bytes=size,
            snr_db=self.snr_db - to_db(level),
            n_taps=1,
            start=0,
            near_far_db=self.near_far_db,
            radio=self.radio(),
            **coding,
        )
        uplink = link_sim.transmit(link, scenario, int(rng.integers(2**63)))
        receiver = dsp.link_receiver(link)
        packets = receiver.push(uplink.samples) + receiver.flush()

        weak = {user: own for user, own in uplink.payloads.items() if user % 2 == 0}
        result = link_sim.score(
            dataclasses.replace(uplink, payloads=weak), [p for p in packets if p.user in weak], []
        )
        heard = block_spectra(link.wf, self._slots(link, uplink.samples), _OVERSAMPLE)
        errors = []
        for user, payloads in weak.items():
            sent = self._slots(link, link_sim.send(link, user, payloads, **coding))
            bins = link.wf.bins(user)
            wanted = block_spectra(link.wf, sent, _OVERSAMPLE)[..., bins]
            power, error = split_error(wanted, heard[..., bins])
            errors.append(error.sum() / power.sum())
        reports = [entry["snr_db"] for entry in receiver.stats() if entry["user"] in weak]
        return {
            "reports": len(reports),
            "reported_db": sum(reports),
            "batches": 1,
            "load": load,
            "error": np.mean(errors),
            "sent": result.sent,
            "lost": result.sent - result.received,
            "wrong": result.wrong,
        }

    def rows(self, tally: Tally) -> Iterator[dict[str, Any]]:
        names = "code_rate", "snr_db", *_AMPLIFIER, "near_far_db", "input_backoff_db"
        yield {
            **self.signal.columns(),
            **{name: getattr(self, name) for name in names},
            "output_backoff_db": -to_db(tally["load"] / tally["batches"]),
            "sinr_db": -to_db(tally["error"] / tally["batches"]),
            "reported_snr_db": tally["reported_db"] / (tally["reports"] or math.nan),
            "loss": tally["lost"] / tally["sent"],
            **{name: int(tally[name]) for name in ("sent", "lost", "wrong")},
        }


def _point(setting: dict[str, Any], packets: int, runs: int) -> NearFarPoint:
    names = "scheme", "modulation", "fft_len", "n_users", "cp_len"
    signal = Signal.checked(*(setting[name] for name in names))
    whole("n_users", signal.n_users, 2, Link.max_users)
    point = NearFarPoint(
        signal,
        choice("code_rate", setting["code_rate"], CODE_RATES),
        real("snr_db", setting["snr_db"], -50, 100),
        real("smoothness", setting["smoothness"], 0.5, 100),
        real("phase_deg", setting["phase_deg"], -180, 180),
        real("droop_db", setting["droop_db"], 0, 6),
        real("memory", setting["memory"], 0, 1e5),
        real("near_far_db", setting["near_far_db"], 0, 60),
        real("input_backoff_db", setting["input_backoff_db"], -40, 60),
        whole("packets", packets, 1, 100),
        whole("runs", runs, 1, 10**9),
    )
    point.link()  # the link has limits of its own
    return point


def near_far(
    *,
    scheme: Any = SCHEMES,
    modulation: Any = defaults.MODULATION,
    fft_len: Any = defaults.FFT_LEN,
    n_users: Any = defaults.N_USERS,
    cp_len: Any = defaults.CP_LEN,
    code_rate: Any = defaults.CODE_RATE,
    snr_db: Any = defaults.SNR_DB,
    smoothness: Any = defaults.SMOOTHNESS,
    phase_deg: Any = 0.0,
    droop_db: Any = 0.0,
    memory: Any = 32.0,
    near_far_db: Any = 20.0,
    input_backoff_db: Any = (-6, 0, 6),
    packets: int = 4,
    runs: int = 1,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> Table:
    """The SINR and packet loss of the even users, when the odd ones are `near_far_db` stronger.

    Each argument up to `input_backoff_db` is one value or several. All users have one path and the
    same amplifier, whose `memory` is in samples before oversampling. The weak ones arrive at
    `snr_db` whatever the back-off. The loss is that of the real receiver, which gets nothing but
    the samples. The SINR is measured beside it, against what each user meant to send, so it counts
    a user's own distortion too. "reported_snr_db" is the receiver's own figure.
    """
    settings = grid(
        modulation=modulation,
        fft_len=fft_len,
        n_users=n_users,
        cp_len=cp_len,
        code_rate=code_rate,
        snr_db=snr_db,
        smoothness=smoothness,
        phase_deg=phase_deg,
        droop_db=droop_db,
        memory=memory,
        scheme=scheme,
        near_far_db=near_far_db,
        input_backoff_db=input_backoff_db,
    )
    points = list(dict.fromkeys(_point(setting, packets, runs) for setting in settings))
    tallies = (runner or Runner()).run(points, seed, "Near and far")
    return Table.from_rows(row for p, t in zip(points, tallies, strict=True) for row in p.rows(t))
