# SPDX-License-Identifier: GPL-3.0-or-later
"""What strong users' amplifiers do to the weak users beside them, on the whole packet link."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import defaults, link_sim
from ...checks import real, whole
from ...pofdma_python import SCHEMES, dsp
from ...pofdma_python import link as Link
from ...stages import NAMES
from ..losses.axes import axis
from ..losses.case import Case, Run
from ..losses.keywords import Keywords, own_stages, stage_axes
from ..losses.study import fixed_runs
from ..losses.sweep import LossPoint, measure, points_of
from ..point import Tally
from ..runner import Runner
from ..signals import Samples, block_spectra, split_error, to_db
from ..table import Table

# The amplifier's distortion is several times as wide as the signal, and must not alias.
_OVERSAMPLE = 4
# Each packet is one slot, at a known time.
_FIXED = {"oversample": _OVERSAMPLE, "packet_bytes": None, "n_taps": 1, "start": 0}
_COLUMNS = (
    "scheme modulation m fft_len n_users cp_len code_rate snr_db smoothness phase_deg droop_db"
    " memory near_far_db input_backoff_db output_backoff_db sinr_db reported_snr_db loss loss_low"
    " loss_high sent lost wrong"
)


class WeakUsers(Case):
    """Counts only the even users, and measures their SINR too."""

    def _slots(self, link: Link, samples: Samples) -> Samples:
        """The slots that hold packets. An idle one comes before them."""
        first = link.filter_delay + link.slot_len
        return samples[first : first + self.scenario.packets * link.slot_len]

    def _output_power(self, link: Link, sent: Samples) -> tuple[float, float]:
        """The amplifier's mean output over its saturated one, and over the scenario's level."""
        radio = self.scenario.faults
        saturation = 10 ** ((radio.backoff_db or 0) / 20)
        drive = sent * np.float32(math.sqrt(link.wf.n_users * _OVERSAMPLE))
        memory = radio.memory_s * self.scenario.rate
        faults = radio.smoothness, radio.phase_deg, radio.droop_db, memory
        power = float(np.mean(abs(self._slots(link, dsp.rapp(drive, saturation, *faults))) ** 2))
        full = saturation**2 * 10 ** (-radio.droop_db / 10)
        return power / full, power * radio.makeup_gain**2

    def measure(self, run: Run, snr_db: float) -> dict[str, Any]:
        link, payloads = self.link(), run.uplink.payloads

        def sent_by(user: int) -> Samples:
            return link_sim.send(link, user, payloads[user], **self.scenario.coding)

        load, level = self._output_power(link, sent_by(1))
        uplink = run.at(snr_db - to_db(level))
        result = self.receive(link, uplink)

        weak = [user for user in payloads if user % 2 == 0]
        heard = block_spectra(link.wf, self._slots(link, uplink.samples), _OVERSAMPLE)
        errors = []
        for user in weak:
            bins = link.wf.bins(user)
            wanted = block_spectra(link.wf, self._slots(link, sent_by(user)), _OVERSAMPLE)
            power, error = split_error(wanted[..., bins], heard[..., bins])
            errors.append(error.sum() / power.sum())
        reports = [result.snr_db[user] for user in weak if user in result.snr_db]
        return self.count(link, uplink, result, weak) | {
            "reports": len(reports),
            "reported_db": sum(reports),
            "load": load,
            "error": np.mean(errors),
        }


def _row(point: LossPoint, tally: Tally) -> dict[str, Any]:
    row = point.row(tally) | {
        "output_backoff_db": -to_db(tally["load"] / tally["runs"]),
        "sinr_db": -to_db(tally["error"] / tally["runs"]),
        "reported_snr_db": tally["reported_db"] / (tally["reports"] or math.nan),
    }
    return {name: row[name] for name in (*filter(row.__contains__, NAMES), *_COLUMNS.split())}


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
    stages: Mapping[str, Any] | None = None,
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
    a user's own distortion too. "reported_snr_db" is the receiver's own figure. `stages` are as
    in `loss()`.
    """
    settings = {"modulation": modulation, "fft_len": fft_len, "n_users": n_users, "cp_len": cp_len}
    settings |= {"code_rate": code_rate, "snr_db": snr_db, "smoothness": smoothness}
    settings |= {"phase_deg": phase_deg, "droop_db": droop_db, "memory": memory, "scheme": scheme}
    settings |= {"near_far_db": near_far_db, "input_backoff_db": input_backoff_db}
    axes = stage_axes(stages)
    axes |= {name: axis(name, given, usual=0) for name, given in settings.items()}

    def case(values: Mapping[str, Any]) -> Case:
        whole("n_users", values["n_users"], 2, Link.max_users)
        own = {
            "packets": whole("packets", packets, 1, 100),
            "backoff_db": real("input_backoff_db", values["input_backoff_db"], -40, 60),
            "memory_s": real("memory", values["memory"], 0, 1e5) * _OVERSAMPLE / defaults.RATE,
        }
        return WeakUsers.checked(
            *Keywords({}).build({**values, **_FIXED, **own}), own_stages(values)
        )

    points = points_of(axes, case, *fixed_runs(runs, seed))
    return Table.from_rows(_row(*each) for each in measure(points, runner, "Near and far"))
