# SPDX-License-Identifier: GPL-3.0-or-later
"""An uplink in which every user has a Rapp amplifier, against the amplifier's back-off."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .. import defaults
from ..checks import real, whole
from ..link_settings import UNNAMED_MODULATION
from ..pofdma_python import dsp
from . import variants
from .confidence import error_interval, tally_errors
from .point import Point, Tally, grid, listed
from .runner import Runner
from .signals import (
    FILTER_REACH,
    Samples,
    Signal,
    bit_errors,
    block_spectra,
    frequencies,
    noise,
    to_db,
    welch,
)
from .table import Table

# The limits that 5G NR sets for a handset.
EVM_LIMIT_PERCENT = {"pi2bpsk": 30.0, "qpsk": 17.5, "16qam": 12.5, "64qam": 8.0}
ACLR_LIMIT_DB = 30.0
# A signal fills this share of its channel, as in LTE; the rest is guard band.
OCCUPANCY = 0.9
BACKOFFS_DB = range(-10, 13)
MAX_BACKOFFS = 100
_BLOCKS_PER_USER = 16  # in a batch
_SPECTRUM_BATCHES = 256  # leakage settles long before the BER does
_SPECTRUM_BINS = 1024


def _energy(samples: Samples) -> float:
    parts = samples.view(np.float32).ravel()
    return float(np.einsum("i,i", parts, parts))


@dataclasses.dataclass(frozen=True)
class AmplifierPoint(Point):
    """One signal, sent at each of the input back-offs."""

    signal: Signal
    rolloff: float
    smoothness: float
    saturation_snr_db: float
    backoffs_db: tuple[float, ...]
    blocks: int = dataclasses.field(compare=False)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"signal": self.signal.identity()}

    def _oversample(self) -> int:
        """Enough to hold both adjacent channels."""
        return 6 if self.signal.bandwidth(self.rolloff) <= 1.8 else 8

    def share_of_budget(self, batches: int) -> float:
        return batches * _BLOCKS_PER_USER * self.signal.n_users / self.blocks

    def _band_masks(self) -> NDArray[np.bool_]:
        """The spectrum's bins in the lower adjacent channel, our own, and the upper one."""
        width = self.signal.bandwidth(self.rolloff)
        centres = np.array([-1, 0, 1])[:, None] * width / OCCUPANCY - 0.5 / self.signal.fft_len
        return abs(frequencies(_SPECTRUM_BINS, self._oversample()) - centres) <= width / 2

    def _matched_filter(self) -> tuple[Samples, NDArray[np.int64]]:
        """Weights that add up each bin's images, and the bins in the demapper's order."""
        signal, wf, oversample = self.signal, self.signal.waveform(), self._oversample()
        n, centre = signal.fft_len, signal.fft_len // 2
        impulse = (np.arange(n) == centre).astype(np.complex64)
        advance = np.exp(2j * np.pi * np.arange(n) * (centre - signal.cp_len // 2) / n)
        gains = np.empty((oversample, n), complex)
        bins = np.array([wf.bins(user) for user in range(wf.n_users)])
        for user, own in enumerate(bins):
            pulse = dsp.shape(wf, user, impulse, oversample, self.rolloff)
            gains[:, own] = (scipy.fft.fft(pulse).reshape(oversample, n) * advance)[:, own]
        weights = gains.conj() / np.sum(abs(gains) ** 2, axis=0)
        return weights.astype(np.complex64), bins.ravel()

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        signal, wf, oversample = self.signal, self.signal.waveform(), self._oversample()
        labels = signal.draw_labels(rng, _BLOCKS_PER_USER)
        sent = dsp.modulate(signal.constellation, labels)
        steps, masks = len(self.backoffs_db), self._band_masks()
        saturations = 10 ** (np.array(self.backoffs_db) / 20)
        unit_power = np.float32(math.sqrt(wf.n_users * oversample))

        on_air = np.zeros((steps, _BLOCKS_PER_USER, wf.block_len * oversample), np.complex64)
        power, bands = np.zeros(steps), np.zeros((steps, wf.n_users, 3))
        for user in range(wf.n_users):
            drive = signal.shaped(user, sent[user], oversample, self.rolloff) * unit_power
            for step, saturation in enumerate(saturations):
                output = dsp.rapp(drive, saturation, self.smoothness)
                on_air[step] += output
                power[step] += _energy(output) / (output.size * wf.n_users * saturation**2)
                if batch < _SPECTRUM_BATCHES:
                    bands[step, user] = np.sum(masks * welch(output, _SPECTRUM_BINS), axis=1)

        weights, bins = self._matched_filter()
        spectra = block_spectra(wf, on_air.reshape(steps, -1), oversample)
        tones = np.sum(spectra * weights, axis=-2)[..., bins]
        symbols = dsp.equalize(wf, tones, np.ones(wf.fft_len), "zf")
        symbols = symbols.reshape(steps, _BLOCKS_PER_USER, wf.n_users, -1).swapaxes(1, 2)
        # As a signal analyser does, take the gain from the symbols that were sent.
        gains = np.mean(symbols * sent.conj(), axis=(1, 2, 3)).real / np.mean(abs(sent) ** 2)
        symbols = symbols / gains[:, None, None, None]
        # The noise is fixed against the saturated power, so backing off costs SNR.
        full_scale = saturations * math.sqrt(wf.fft_len) * unit_power
        hiss = noise(rng, sent.shape, 10 ** (-self.saturation_snr_db / 10))
        noisy = symbols + hiss * (full_scale / gains).astype(np.float32)[:, None, None, None]
        wrong = bit_errors(labels, dsp.demodulate(signal.constellation, noisy))
        return tally_errors(wrong.sum(axis=(1, 3))) | {
            "batches": 1,
            "power": power,
            "bands": bands,
            "error_power": np.mean(abs(symbols - sent) ** 2, axis=(1, 2, 3)),
        }

    def rows(self, tally: Tally) -> Iterator[dict[str, Any]]:
        signal = self.signal
        block_bits = signal.fft_len * signal.bits_per_symbol
        low, high = error_interval(tally, block_bits, signal.bits_per_symbol, 0.95)
        for step, backoff_db in enumerate(self.backoffs_db):
            lower, own, upper = tally["bands"][step].T
            bits = int(tally["trials"][step]) * block_bits
            yield {
                **signal.columns(),
                "rolloff": self.rolloff,
                "bandwidth": signal.bandwidth(self.rolloff),
                "smoothness": self.smoothness,
                "saturation_snr_db": self.saturation_snr_db,
                "input_backoff_db": backoff_db,
                "output_backoff_db": -to_db(tally["power"][step] / tally["batches"]),
                "evm_percent": 100 * math.sqrt(tally["error_power"][step] / tally["batches"]),
                "aclr_db": to_db(np.min(own / np.maximum(lower, upper))),
                "aclr_all_users_db": to_db(own.sum() / max(lower.sum(), upper.sum())),
                "ber": tally["errors"][step] / bits,
                "ber_low": low[step],
                "ber_high": high[step],
                "errors": int(tally["errors"][step]),
                "bits": bits,
            }


def _point(setting: dict[str, Any], backoffs_db: tuple[float, ...], blocks: int) -> AmplifierPoint:
    whole("fft_len", setting["fft_len"], 2 * FILTER_REACH, 2048)
    names = "scheme", "modulation", "fft_len", "n_users", "cp_len"
    return AmplifierPoint(
        Signal.checked(*(setting[name] for name in names)),
        real("rolloff", setting["rolloff"], 0.05, 1),
        real("smoothness", setting["smoothness"], 0.5, 100),
        real("saturation_snr_db", setting["saturation_snr_db"], -50, 100),
        backoffs_db,
        whole("blocks", blocks, 1, 10**10),
    )


def amplifier(
    *,
    scheme: Any = None,
    modulation: Any = UNNAMED_MODULATION,
    precoder: Any = None,
    points: Any = None,
    allocation: Any = None,
    fft_len: Any = defaults.FFT_LEN,
    n_users: Any = defaults.N_USERS,
    cp_len: Any = defaults.CP_LEN,
    rolloff: Any = defaults.LINK.rolloff,
    smoothness: Any = defaults.SMOOTHNESS,
    saturation_snr_db: Any = 20.0,
    input_backoff_db: Any = BACKOFFS_DB,
    blocks: int = 4096,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> Table:
    """EVM, adjacent-channel leakage and BER, with all users sending at equal power.

    Each argument up to `input_backoff_db` is one value or several. The EVM is the receiver's,
    without noise, so it counts what users leak into each other. "aclr_db" is the worst
    user's, so chance makes it read low unless each user sends some thousands of symbols.
    The BER is in white noise, at `saturation_snr_db` less the output back-off. The receiver
    is given the timing, and takes its gain from the symbols that were sent. The first five
    arguments are as in papr().
    """
    values = listed("input_backoff_db", input_backoff_db)
    whole("the number of back-offs", len(values), 1, MAX_BACKOFFS)
    backoffs_db = tuple(sorted({real("input_backoff_db", value, -40, 60) for value in values}))
    settings = grid(
        modulation=variants.modulations(modulation, points),
        fft_len=fft_len,
        n_users=n_users,
        cp_len=cp_len,
        rolloff=rolloff,
        smoothness=smoothness,
        saturation_snr_db=saturation_snr_db,
        scheme=variants.schemes(scheme, precoder, allocation),
    )
    swept = list(dict.fromkeys(_point(setting, backoffs_db, blocks) for setting in settings))
    tallies = (runner or Runner()).run(swept, seed, "Amplifier")
    return Table.from_rows(row for p, t in zip(swept, tallies, strict=True) for row in p.rows(t))


def _least_backoff(backoffs_db: NDArray[np.float64], margins_db: NDArray[np.float64]) -> float:
    """Where the margin last turns positive; NaN if it never does."""
    failing = np.flatnonzero(margins_db < 0)
    if len(failing) == 0:
        return float(backoffs_db[0])
    if failing[-1] == len(margins_db) - 1:
        return math.nan
    around = slice(failing[-1], failing[-1] + 2)
    return float(np.interp(0, margins_db[around], backoffs_db[around]))


def required_backoff(
    curves: Table, *, evm_percent: float | None = None, aclr_db: float = ACLR_LIMIT_DB
) -> Table:
    """The least output back-off at which each of amplifier()'s curves meets the limits.

    The EVM limit is the modulation's in EVM_LIMIT_PERCENT unless given. A limit that holds
    over the whole sweep gives the sweep's least back-off, and one that is never met, NaN.
    """
    aclr_db = real("aclr_db", aclr_db, 0, 200)
    if evm_percent is not None:
        evm_percent = real("evm_percent", evm_percent, 1e-3, 100)
    names = list(curves)
    rows = []
    for settings, curve in curves.groups(*names[: names.index("input_backoff_db")]):
        if not (evm_limit := evm_percent or EVM_LIMIT_PERCENT.get(settings["modulation"])):
            raise ValueError(f"the points {settings['modulation']!r} need an evm_percent")
        backoffs_db = curve["output_backoff_db"]
        for_evm = _least_backoff(backoffs_db, 2 * to_db(evm_limit / curve["evm_percent"]))
        for_aclr = _least_backoff(backoffs_db, curve["aclr_db"] - aclr_db)
        del settings["saturation_snr_db"]
        rows.append(
            {
                **settings,
                "evm_limit_percent": evm_limit,
                "aclr_limit_db": aclr_db,
                "for_evm_db": for_evm,
                "for_aclr_db": for_aclr,
                "backoff_db": np.maximum(for_evm, for_aclr),
            }
        )
    return Table.from_rows(rows)
