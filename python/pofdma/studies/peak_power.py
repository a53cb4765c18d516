# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak-to-average power ratio of simulated transmitters."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import defaults
from ..checks import real, whole
from ..link_settings import UNNAMED_MODULATION
from ..pofdma_python import dsp
from . import variants
from .point import Point, Tally, grid
from .runner import Runner
from .signals import Signal, occupied_bandwidth, to_db, welch
from .table import Table

MAX_OVERSAMPLE = 8
MAX_BLOCKS = 10**10
RESOLUTION_DB = 0.01
# The thresholds of the column "ccdf". No block that a study accepts has a ratio of 55 dB.
THRESHOLDS_DB = np.arange(1101) / 20
_BINS = round(THRESHOLDS_DB[-1] / RESOLUTION_DB) + 2
_BATCH_SAMPLES = 1 << 21
_SPECTRUM_BINS = 1024
_SPECTRUM_SAMPLES = 1 << 18  # shared among the users of the first batch


def tally_peaks(peaks: NDArray[np.float64], means: NDArray[np.float64], power: float) -> Tally:
    """Histograms of each block's peak over its own mean power, and over the stream's."""

    def histogram(ratios: NDArray[np.float64]) -> NDArray[Any]:
        bins = np.clip(np.rint(to_db(ratios) / RESOLUTION_DB), 0, _BINS - 1)
        return np.bincount(bins.astype(int), minlength=_BINS)

    return {
        "ratio_sum": np.sum(peaks / means),
        "over_block": histogram(peaks / means),
        "over_stream": histogram(peaks / power),
    }


def level_db(counts: NDArray[np.float64], probability: float) -> float:
    """The ratio that this share of blocks exceeds; NaN if there are too few to tell."""
    if counts.sum() * probability < 1:
        return math.nan
    above = counts.sum() - np.cumsum(counts)
    return round(int(np.argmax(above <= probability * counts.sum())) * RESOLUTION_DB, 6)


def peak_columns(tally: Tally) -> dict[str, Any]:
    counts = tally["over_block"]
    blocks = counts.sum()
    return {
        "mean_db": to_db(tally["ratio_sum"] / blocks),
        "ccdf_1e3_db": level_db(counts, 1e-3),
        "ccdf_1e2_db": level_db(counts, 1e-2),
        "ccdf_1e1_db": level_db(counts, 1e-1),
        "peak_1e3_db": level_db(tally["over_stream"], 1e-3),
        "blocks": int(blocks),
        "ccdf": 1 - np.cumsum(counts)[np.rint(THRESHOLDS_DB / RESOLUTION_DB).astype(int)] / blocks,
    }


def ccdf_curves(table: Table, *settings: str) -> Table:
    """A row for each point and threshold, up to the first that no block exceeds."""
    lengths = np.minimum(np.count_nonzero(table["ccdf"], axis=1) + 1, len(THRESHOLDS_DB))
    points, thresholds = np.nonzero(np.arange(len(THRESHOLDS_DB)) < lengths[:, None])
    curves = table.only(*settings).take(points)
    curves.update(threshold_db=THRESHOLDS_DB[thresholds], ccdf=table["ccdf"][points, thresholds])
    return curves


@dataclasses.dataclass(frozen=True)
class PaprPoint(Point):
    signal: Signal
    oversample: int
    rolloff: float
    blocks: int = dataclasses.field(compare=False)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"signal": self.signal.identity()}

    def _blocks_per_user(self) -> int:
        samples = self.signal.n_users * self.signal.fft_len * self.oversample
        return 2 * min(max(_BATCH_SAMPLES // samples // 2, 2), 4096 // self.signal.n_users + 2)

    def share_of_budget(self, batches: int) -> float:
        return batches * self._blocks_per_user() * self.signal.n_users / self.blocks

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        signal, wf = self.signal, self.signal.waveform()
        symbols = dsp.modulate(
            signal.constellation, signal.draw_labels(rng, self._blocks_per_user())
        )
        spectrum, powers = np.zeros(_SPECTRUM_BINS), []
        if self.rolloff:
            meter = dsp.papr_meter(wf.block_len * self.oversample, 1)
        else:
            meter = dsp.papr_meter(wf.fft_len, self.oversample)
        for user in range(signal.n_users):
            if self.rolloff:
                blocks = signal.shaped(user, symbols[user], self.oversample, self.rolloff)
                if batch == 0:
                    first = blocks[: _SPECTRUM_SAMPLES // (signal.n_users * blocks.shape[1]) + 2]
                    spectrum += welch(first, _SPECTRUM_BINS)
            else:
                blocks = dsp.map_blocks(wf, user, symbols[user])
            powers.append(meter.measure(blocks))
        peaks, means = np.concatenate(powers, axis=1)
        return tally_peaks(peaks, means, means.mean()) | {"spectrum": spectrum}

    def row(self, tally: Tally) -> dict[str, Any]:
        occupied = occupied_bandwidth(tally["spectrum"], self.oversample) if self.rolloff else None
        columns = {
            **self.signal.columns(),
            **peak_columns(tally),
            "oversample": self.oversample,
            "rolloff": self.rolloff,
            "bandwidth": self.signal.bandwidth(self.rolloff),
            "bandwidth_99": occupied or math.nan,
        }
        first = "scheme", "modulation", "m", "oversample", "rolloff", "mean_db", "ccdf_1e3_db"
        return {name: columns[name] for name in first} | columns


def _point(blocks: int, oversample: Any, rolloff: Any, cp_len: Any, **signal: Any) -> PaprPoint:
    oversample = whole("oversample", oversample, 1, MAX_OVERSAMPLE)
    rolloff = real("rolloff", rolloff, 0, 1) * (oversample > 1)
    # Without a filter, the prefix only repeats samples of its block.
    return PaprPoint(
        Signal.checked(**signal, cp_len=cp_len if rolloff else 0), oversample, rolloff, blocks
    )


def papr(
    *,
    scheme: Any = None,
    modulation: Any = UNNAMED_MODULATION,
    precoder: Any = None,
    points: Any = None,
    allocation: Any = None,
    fft_len: Any = defaults.FFT_LEN,
    n_users: Any = defaults.N_USERS,
    cp_len: Any = defaults.CP_LEN,
    oversample: Any = (1, 4),
    rolloff: Any = 0.0,
    blocks: int = 100_000,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> Table:
    """The PAPR of one user's blocks, with all users taken in turn.

    Each argument up to `rolloff` is one value or several, and every combination is measured
    over at least `blocks` blocks. At `oversample` 1 the peak is taken on the samples. Above
    it, `rolloff` 0 interpolates each block ideally, and any other sends the stream, with its
    prefixes, through the link's filter. The column "ccdf" holds a curve over THRESHOLDS_DB.

    `precoder`, `points` and `allocation` are as in `pofdma.waveform`; for several, give a dict
    from names to them, where None is the scheme's own. The points come beside any `modulation`,
    which is otherwise QPSK. `scheme` is all five, or with a precoder or allocation the usual one.
    """
    blocks = whole("blocks", blocks, 1, MAX_BLOCKS)
    settings = grid(
        modulation=variants.modulations(modulation, points),
        fft_len=fft_len,
        n_users=n_users,
        cp_len=cp_len,
        oversample=oversample,
        rolloff=rolloff,
        scheme=variants.schemes(scheme, precoder, allocation),
    )
    swept = list(dict.fromkeys(_point(blocks, **setting) for setting in settings))
    tallies = (runner or Runner()).run(swept, seed, "PAPR")
    return Table.from_rows(map(PaprPoint.row, swept, tallies))
