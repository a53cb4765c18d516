# SPDX-License-Identifier: GPL-3.0-or-later
"""The link budget: how large an amplifier each way of sending needs, for the same bit rate."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import defaults
from ...checks import MAX_ANTENNAS, choice, real, study_seed, whole
from ...pofdma_python import MODULATIONS, dsp
from ..amplification import ACLR_LIMIT_DB, EVM_LIMIT_PERCENT, OCCUPANCY
from ..channels import listed_channels
from ..point import Point, Tally, grid
from ..runner import Runner
from ..signals import Samples, Signal, block_spectra, frequencies, to_db, welch
from ..table import Table
from .outage import CHANNELS, HIGHEST_RATE, Fading, measured_snr_db, needed_snr_db, threshold_db
from .senders import COMPARED, OVERSAMPLE, Sender, senders

_INPUT_BACKOFFS_DB = (-14, -9, -6, -4, -2, -1, 0, 1, 2, 3, 4, 5, 6.5, 8, 10, 13, 17)
_BLOCKS = 64  # in a batch
_SPECTRUM_BINS = 1536
_BACKOFF_STEP_DB = 0.02
# 5G asks for no less than this on any other user.
_EMISSION_FLOOR_DB = -30
# So many of each scheme's shapes go through the receiver.
_FINALISTS = 3
_FFT_LEN, _CP_LEN = 256, 32


def emission_mask_db(modulation: str, n_users: int) -> NDArray[np.float64]:
    """What a user may put on the first, second, ... user beside it, over its own power.

    It has the form of 5G's limit, with one user's subcarriers in place of a resource block.
    """
    nearest = 2 * to_db(EVM_LIMIT_PERCENT[modulation] / 100) - 3
    return np.maximum(
        nearest - 5 * np.arange(n_users // 2), max(-25 - to_db(n_users), _EMISSION_FLOOR_DB)
    )


@dataclasses.dataclass(frozen=True)
class SenderPoint(Point):
    """One user's distortion and leakage, at each of the input back-offs."""

    sender: Sender
    smoothness: float
    blocks: int = dataclasses.field(compare=False)

    def share_of_budget(self, batches: int) -> float:
        return batches * _BLOCKS / self.blocks

    def _spectra(self, samples: Samples) -> Samples:
        return block_spectra(self.sender.signal.waveform(), samples, OVERSAMPLE).reshape(
            _BLOCKS, -1
        )

    def _error(self, wanted: Samples, heard: Samples) -> float:
        """The symbols' mean square error, once each value's lines are added and levelled."""
        lines = self.sender.lines()
        error = heard * (np.vdot(wanted, wanted) / np.vdot(wanted, heard)) - wanted
        copies, aligned = lines.copies(), error * wanted.conj()
        sums, axes = aligned @ copies, 1
        if self.sender.widely_linear:
            # All error that is left lies on the symbols' own axis, where it counts twice.
            sums, axes = sums + aligned.conj() @ lines.copies(mirrored=True), 2
            copies = copies + lines.copies(mirrored=True)
        power = abs(wanted) ** 2 @ copies
        level = lines.gains**2 @ copies
        level *= power.mean() / level.mean()
        return axes * float(np.mean(abs(sums) ** 2 / (power + 1e-6 * level) / level))

    def _emission(self, spectra: Samples) -> NDArray[np.float64]:
        """[side, distance]: the power on other users' subcarriers, over that on its own."""
        sender, users = self.sender, self.sender.signal.n_users
        power, bins = np.sum(abs(spectra) ** 2, axis=0), sender.lines().bins
        shifts = np.arange(1, users // 2 + 1) * (1 if sender.comb else sender.signal.m)
        beside = np.multiply.outer([-1, 1], shifts)[..., None] + bins
        return power[beside].sum(axis=-1) / power[bins].sum()

    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        clean, sent = self.sender.send(rng, _BLOCKS)
        bins = self.sender.lines().bins
        wanted = self._spectra(clean)[:, bins]
        found: dict[str, list[Any]] = {"load": [], "error": [], "emission": [], "spectrum": []}
        for backoff_db in _INPUT_BACKOFFS_DB:
            output = dsp.rapp(sent * np.float32(10 ** (-backoff_db / 20)), 1, self.smoothness)
            spectra, spectrum = self._spectra(output), welch(output, _SPECTRUM_BINS, cyclic=False)
            found["load"].append(spectrum.sum())
            found["error"].append(self._error(wanted, spectra[:, bins]))
            found["emission"].append(self._emission(spectra))
            found["spectrum"].append(spectrum)
        # A checkpoint keeps every batch, so the spectrum is reduced at once.
        spectrum = np.array(found.pop("spectrum"))
        channels = [spectrum @ self._channels(band).T for band in self.sender.bands()]
        return {"batches": 1, "channels": channels, **found}

    def _channels(self, band: float) -> NDArray[np.bool_]:
        """The spectrum's bins in the lower adjacent channel, our own, and the upper one."""
        width, middle = (band, 0) if self.sender.comb else (1, -0.5 / _FFT_LEN)
        centres = np.array([[-1], [0], [1]]) * width / OCCUPANCY + middle
        return abs(frequencies(_SPECTRUM_BINS, OVERSAMPLE) - centres) <= width / 2

    def curves(self, tally: Tally) -> Iterator[tuple[float, dict[str, NDArray[np.float64]]]]:
        """For each of the sender's bands: its figures on a fine grid of output back-offs."""
        mean = {name: value / tally["batches"] for name, value in tally.items()}
        measured_db, signal = -to_db(mean["load"]), self.sender.signal
        backoffs_db = np.arange(measured_db[0], measured_db[-1], _BACKOFF_STEP_DB)
        emission_db = to_db(mean["emission"].max(axis=1))
        mask_db = emission_mask_db(signal.modulation, signal.n_users)
        for band, channels in zip(self.sender.bands(), mean["channels"], strict=True):
            figures = {
                "error_db": to_db(mean["error"]),
                "aclr_db": to_db(channels[:, 1] / channels[:, ::2].max(axis=1)),
                "emission_db": emission_db.max(axis=1),
                "over_mask_db": (emission_db - mask_db).max(axis=1),
                "all_emission_db": to_db(mean["emission"].sum(axis=(1, 2))),
            }
            fine = {name: np.interp(backoffs_db, measured_db, y) for name, y in figures.items()}
            yield band, fine | {"backoff_db": backoffs_db}


def _less(snr_db: Any, error_db: Any) -> NDArray[np.float64]:
    """The SNR that leaves `snr_db` once an error in proportion to the signal is added."""
    return -to_db(np.maximum(10 ** (-snr_db / 10) - 10 ** (error_db / 10), 0))


@dataclasses.dataclass(frozen=True)
class _Way:
    """A sender at its best back-off, and what equal neighbours then put on it."""

    sender: Sender
    row: dict[str, Any]
    emission_db: float


def _best_backoff(
    sender: Sender, band: float, curves: dict[str, Any], case: dict[str, Any], fading: Fading
) -> _Way:
    modulation, code_rate = sender.signal.modulation, case["code_rate"] * band
    margins_db = {
        "evm": 2 * to_db(EVM_LIMIT_PERCENT[modulation] / 100) - curves["error_db"],
        "aclr": curves["aclr_db"] - ACLR_LIMIT_DB,
        "emission": np.minimum(
            -curves["over_mask_db"], case["emission_db"] - curves["emission_db"]
        ),
    }
    allowed = np.min(list(margins_db.values()), axis=0) >= 0
    sinr_db = _less(threshold_db(modulation, code_rate), curves["error_db"])
    # In a wider channel the same power makes fewer and stronger symbols.
    snr_db = needed_snr_db(sender, band, fading, sinr_db) - to_db(band)
    snr_db = _less(snr_db, curves["all_emission_db"])
    budgets_db = np.where(allowed & (code_rate < 1), curves["backoff_db"] + snr_db, np.inf)
    best = int(np.argmin(budgets_db))
    binding = [name for name, margin in margins_db.items() if best and margin[best - 1] < 0]
    figures = {
        "backoff_db": curves["backoff_db"][best],
        "snr_db": snr_db[best],
        "budget_db": budgets_db[best],
        "evm_percent": 100 * 10 ** (curves["error_db"][best] / 20),
        "aclr_db": curves["aclr_db"][best],
        "nearest_emission_db": curves["emission_db"][best],
    }
    if math.isinf(budgets_db[best]):
        figures, binding = dict.fromkeys(figures, math.nan), []
    row = {"sender": str(sender), "band": band, **figures, "limited_by": " ".join(binding)}
    return _Way(sender, row | {"decoded": False}, curves["all_emission_db"][best])


def _decode(way: _Way, case: dict[str, Any], fading: Fading) -> None:
    """Replaces the SNR from mutual information by the one that the receiver needs."""
    row, band_db = way.row, to_db(way.row["band"])
    code_rate, distortion = case["code_rate"] * row["band"], (row["evm_percent"] / 100) ** 2
    own_db = measured_snr_db(
        way.sender, row["band"], fading, code_rate, distortion, row["snr_db"] + band_db
    )
    snr_db = float(_less(own_db - band_db, way.emission_db))
    row |= {"snr_db": snr_db, "budget_db": row["backoff_db"] + snr_db, "decoded": True}


def _best(ways: list[_Way], case: dict[str, Any], fading: Fading) -> _Way:
    """Mutual information picks each shape's peak limit and band, and the shapes worth decoding."""
    finalists: dict[Sender, _Way] = {}
    possible = [way for way in ways if not math.isnan(way.row["budget_db"])]
    for way in sorted(possible, key=lambda way: way.row["budget_db"]):
        if len(finalists) < _FINALISTS and case["code_rate"] * way.row["band"] <= HIGHEST_RATE:
            finalists.setdefault(dataclasses.replace(way.sender, peak_limit=None), way)
    for way in finalists.values():
        _decode(way, case, fading)
    return min(finalists.values() or possible or ways, key=lambda way: way.row["budget_db"])


def _case(setting: dict[str, Any], draws: int, seed: int) -> tuple[dict[str, Any], Fading]:
    channel, spread_ns = setting["channel"], setting["delay_spread_ns"]
    if spread_ns is not None:
        spread_ns = real("delay_spread_ns", spread_ns, 0, 1e9)
    if spread_ns is not None and channel not in CHANNELS:
        raise ValueError(f"delay_spread_ns is for a profile; {channel} has its own")
    fading = Fading(
        channel,
        whole("antennas", setting["antennas"], 1, MAX_ANTENNAS),
        bool(setting["hopping"]),
        real("loss", setting["loss"], 1e-3, 0.5),
        real("band_hz", setting["band_hz"], 1e3, 1e9),
        whole("draws", draws, 100, 10**6),
        study_seed(seed),
        spread_ns,
    )
    case = {name: getattr(fading, name) for name in ("channel", "antennas", "hopping", "loss")}
    return case | {
        "channel": str(channel),
        "delay_spread_ns": fading.spread_ns(),
        "band_hz": fading.band_hz,
        "code_rate": real("code_rate", setting["code_rate"], 0.05, 0.95),
        "emission_db": real("emission_db", setting["emission_db"], -60, 0),
    }, fading


def _points(setting: dict[str, Any], blocks: int, thorough: bool) -> Iterator[SenderPoint]:
    scheme = choice("scheme", setting["scheme"], COMPARED)
    users = whole("n_users", setting["n_users"], 2, _FFT_LEN // 4)
    signal = Signal.checked(scheme, setting["modulation"], _FFT_LEN, users, _CP_LEN)
    smoothness = real("smoothness", setting["smoothness"], 0.5, 100)
    for sender in senders(signal, thorough):
        yield SenderPoint(sender, smoothness, whole("blocks", blocks, 1, 10**9))


def link_budget(
    *,
    scheme: Any = COMPARED,
    modulation: Any = MODULATIONS,
    n_users: Any = defaults.N_USERS,
    smoothness: Any = defaults.SMOOTHNESS,
    channel: Any = "tdl-c300",
    delay_spread_ns: Any = None,
    antennas: Any = 1,
    hopping: Any = True,
    loss: Any = 0.1,
    band_hz: Any = 3.84e6,
    code_rate: Any = 0.5,
    emission_db: Any = 0.0,
    blocks: int = 256,
    draws: int = 4000,
    thorough: bool = True,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> Table:
    """Back-off plus the SNR needed, for every way in which each scheme can send.

    Each argument up to `emission_db` is one value or several. The users share `band_hz`, and each
    gets the same bit rate: that of `code_rate` with no excess bandwidth. A sender whose "band" is
    wider sends fewer symbols, with a weaker code. Each must meet 5G's limits on EVM, ACLR and
    in-band emission, and put no more than `emission_db` on any other user.

    "budget_db" is the amplifier's saturated power, as it arrives, over the noise in one user's
    share of the band. It is NaN where the limits cannot be met, and "best" marks each scheme's
    lowest. Where "decoded" is set, the SNR is what the link's LDPC code and receiver need when
    they are given the channel. The other rows lost to those by mutual information.
    Unless `thorough`, fewer shapes and no peak limits are tried.
    """
    hardware = grid(modulation=modulation, n_users=n_users, smoothness=smoothness, scheme=scheme)
    groups = [list(_points(setting, blocks, thorough)) for setting in hardware]
    settings = grid(
        channel=listed_channels(channel, CHANNELS),
        delay_spread_ns=delay_spread_ns,
        antennas=antennas,
        hopping=hopping,
        loss=loss,
        band_hz=band_hz,
        code_rate=code_rate,
        emission_db=emission_db,
    )
    cases = [_case(setting, draws, seed) for setting in settings]
    points = list(dict.fromkeys(point for group in groups for point in group))
    tallies = dict(zip(points, (runner or Runner()).run(points, seed, "Senders"), strict=True))
    rows = []
    for group in groups:
        curves = [(p.sender, *each) for p in group for each in p.curves(tallies[p])]
        shared = group[0].sender.signal.columns() | {"smoothness": group[0].smoothness}
        for case, fading in cases:
            found = [_best_backoff(*each, case, fading) for each in curves]
            best = _best(found, case, fading)
            rows += [shared | case | way.row | {"best": way is best} for way in found]
    return Table.from_rows(rows)
