# SPDX-License-Identifier: GPL-3.0-or-later
"""The uncoded bit error rate of a full uplink, with all users sending at once."""

import dataclasses
import math
from typing import Any

import numpy as np

from .. import defaults
from ..checks import choice, confidence_level, real, whole
from ..link_settings import UNNAMED_MODULATION
from ..pofdma_python import dsp
from ..sim import Measured
from . import theory, variants
from .channels import Channel, listed_channels
from .confidence import error_interval, tally_errors
from .point import Point, Tally, grid
from .runner import Runner
from .signals import Samples, Signal, bit_errors, noise
from .table import Table

EQUALIZERS = ("zf", "mmse")
SNRS_DB = range(0, 41, 4)
MAX_PILOT_BLOCKS = 64
MAX_COUNT = 10**15
# Fewer bursts than this say too little about how large a burst can be.
MIN_BURSTS = 50
_CHUNK_SAMPLES = 1 << 15  # simulated at a time, to stay in the cache
# Batches grow, so that an easy point ends early and a hard one is not all overhead.
_CHUNKS_IN_BATCH = (1, 1, 1, 1, 2, 2, 2, 4, 4, 4, 8, 8, 8, 16, 16, 16, 32, 32, 32, 64)


@dataclasses.dataclass(frozen=True)
class BerPoint(Point):
    signal: Signal
    channel: Channel
    equalizer: str
    pilot_blocks: int
    snr_db: float
    errors: int = dataclasses.field(compare=False)
    max_bits: int = dataclasses.field(compare=False)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {
            "signal": self.signal.identity(),
            "channel": self.channel.identity(),
        }

    def _chunk_blocks(self) -> int:
        return max(_CHUNK_SAMPLES // self.signal.fft_len, 8)

    def _block_bits(self) -> int:
        return self.signal.fft_len * self.signal.bits_per_symbol

    def share_of_budget(self, batches: int) -> float:
        full_size = max(batches - len(_CHUNKS_IN_BATCH), 0)
        chunks = sum(_CHUNKS_IN_BATCH[:batches]) + full_size * _CHUNKS_IN_BATCH[-1]
        return chunks * self._chunk_blocks() * self._block_bits() / self.max_bits

    def share_of_target(self, tally: Tally) -> float:
        return min(float(tally["errors"]) / self.errors, float(tally["bursts"]) / MIN_BURSTS)

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        chunks = _CHUNKS_IN_BATCH[min(batch, len(_CHUNKS_IN_BATCH) - 1)]
        pilots = self._pilots()
        return tally_errors(np.concatenate([self._errors(rng, pilots) for _ in range(chunks)]))

    def _pilots(self) -> Samples:
        """The sum of all users' pilot blocks."""
        wf, count = self.signal.waveform(), self.pilot_blocks
        if count == 0:
            return np.empty((0, wf.fft_len), np.complex64)
        users = [dsp.pilot_symbols(wf, user, count) for user in range(wf.n_users)]
        return dsp.map_users(wf, np.hstack([symbols.reshape(count, -1) for symbols in users]))

    def _errors(self, rng: np.random.Generator, pilots: Samples) -> Any:
        """The wrong bits in each of a chunk's blocks. Each has its own channels and pilots."""
        signal, wf, blocks = self.signal, self.signal.waveform(), self._chunk_blocks()
        noise_power = 10 ** (-self.snr_db / 10)
        labels = signal.draw_labels(rng, blocks)
        sent = np.empty((blocks, len(pilots) + 1, wf.fft_len), np.complex64)
        sent[:, :-1] = pilots
        sent[:, -1] = dsp.map_users(wf, dsp.modulate(signal.constellation, labels).swapaxes(0, 1))

        gains = self.channel.draw(rng, (blocks, wf.n_users))
        received, response = dsp.fade(wf, sent, self.channel.paths()[0], gains)
        received += noise(rng, received.shape, noise_power)

        tones = dsp.demap_blocks(wf, received).reshape(sent.shape)
        if len(pilots):
            response = dsp.estimate_channel(wf, tones[:, :-1], len(pilots))
        symbols = dsp.equalize(wf, tones[:, -1], response, self.equalizer, noise_power)
        by_user = symbols.reshape(blocks, wf.n_users, -1).swapaxes(0, 1)
        return bit_errors(labels, dsp.demodulate(signal.constellation, by_user)).sum(axis=(0, 2))

    def _closed_form(self) -> float:
        signal, channel = self.signal, self.channel
        if isinstance(channel.name, Measured):
            return math.nan
        wf = signal.waveform()
        if self.pilot_blocks or channel.longest_delay() > signal.cp_len or wf.points is not None:
            return math.nan
        flat = channel.longest_delay() == 0
        if channel.normalize == "draw":
            return theory.awgn_ber(signal.modulation, self.snr_db) if flat else math.nan
        no_precoder = signal.scheme in ("ofdma", "p-ofdma") and wf.precoder is None
        if flat or signal.m == 1 or no_precoder:
            return theory.rayleigh_ber(signal.modulation, self.snr_db)
        return math.nan

    def row(self, tally: Tally, confidence: float) -> dict[str, Any]:
        bits = int(tally["trials"]) * self._block_bits()
        # A fade can take one user's whole block, and guessing gets half of it right.
        burst = self.signal.m * self.signal.bits_per_symbol / 2
        worst = 1 if self.channel.name == "awgn" else max(burst, 1)
        low, high = error_interval(tally, self._block_bits(), worst, confidence)
        return {
            **self.signal.columns(),
            **self.channel.columns(),
            "rate": self.channel.rate,
            "normalize": self.channel.normalize,
            "equalizer": self.equalizer,
            "pilot_blocks": self.pilot_blocks,
            "snr_db": self.snr_db,
            "ber": int(tally["errors"]) / bits,
            "ber_low": float(low),
            "ber_high": float(high),
            "confidence": confidence,
            "errors": int(tally["errors"]),
            "bursts": int(tally["bursts"]),
            "bits": bits,
            "closed_form": self._closed_form(),
        }


def _point(setting: dict[str, Any], rate: float, errors: int, max_bits: int) -> BerPoint:
    names = "scheme", "modulation", "fft_len", "n_users", "cp_len"
    signal = Signal.checked(*(setting[name] for name in names))
    channel = Channel.checked(
        setting["channel"],
        setting["delay_spread_ns"],
        setting["max_delay_ns"],
        rate,
        setting["normalize"],
        signal.fft_len + signal.cp_len,
    )
    return BerPoint(
        signal,
        channel,
        choice("equalizer", setting["equalizer"], EQUALIZERS),
        whole("pilot_blocks", setting["pilot_blocks"], 0, MAX_PILOT_BLOCKS),
        real("snr_db", setting["snr_db"], -50, 100),
        whole("errors", errors, 1, MAX_COUNT),
        whole("max_bits", max_bits, 1, MAX_COUNT),
    )


def ber(
    *,
    scheme: Any = None,
    modulation: Any = UNNAMED_MODULATION,
    precoder: Any = None,
    points: Any = None,
    allocation: Any = None,
    fft_len: Any = defaults.FFT_LEN,
    n_users: Any = defaults.N_USERS,
    cp_len: Any = defaults.CP_LEN,
    channel: Any = defaults.CHANNEL,
    delay_spread_ns: Any = None,
    max_delay_ns: Any = None,
    normalize: Any = "average",
    equalizer: Any = "mmse",
    pilot_blocks: Any = 0,
    snr_db: Any = SNRS_DB,
    rate: float = defaults.RATE,
    errors: int = 1000,
    max_bits: int = 10**8,
    confidence: float = 0.95,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> Table:
    """The uncoded BER, with a fresh channel for each user and block.

    Each argument up to `snr_db` is one value or several, and every combination is measured
    until it has `errors` wrong bits in at least MIN_BURSTS blocks, or has passed `max_bits`.
    With `pilot_blocks` 0 the receiver is given the true channel; otherwise it estimates it
    from that many pilot blocks. It is always given the timing and the noise power. The first five
    arguments are as in papr().

    `delay_spread_ns` is the RMS delay spread. The exponential channel takes `max_delay_ns`, its
    longest delay, as well; with neither it has the simulator's 4 taps, and a TDL has the
    spread in its name, or 300 ns. `channel` may also be a `sim.Measured`, its taps or its file.
    """
    confidence = confidence_level(confidence)
    settings = grid(
        modulation=variants.modulations(modulation, points),
        fft_len=fft_len,
        n_users=n_users,
        cp_len=cp_len,
        channel=listed_channels(channel),
        normalize=normalize,
        equalizer=equalizer,
        pilot_blocks=pilot_blocks,
        scheme=variants.schemes(scheme, precoder, allocation),
        delay_spread_ns=delay_spread_ns,
        max_delay_ns=max_delay_ns,
        snr_db=snr_db,
    )
    swept = list(dict.fromkeys(_point(setting, rate, errors, max_bits) for setting in settings))
    tallies = (runner or Runner()).run(swept, seed, "BER")
    return Table.from_rows(p.row(t, confidence) for p, t in zip(swept, tallies, strict=True))
