# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak-to-average power ratio of a recording."""

import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..checks import real, whole
from ..errors import InputError
from ..pofdma_python import dsp
from ..recording import open_recording
from .peak_power import MAX_OVERSAMPLE, peak_columns, tally_peaks
from .point import listed
from .runner import ProgressBar
from .signals import Samples
from .table import Table

FOREIGN_BLOCK_LEN = 1024
MAX_BLOCK_LEN = 1 << 15
MAX_BLOCKS = 20_000_000  # each takes about 100 bytes of memory
_PIECE_SAMPLES = 1 << 16
# Each piece is interpolated with this many of its neighbours' samples on either side.
_MARGIN = 4096


def _pieces(chunks: Iterable[Samples], block_len: int) -> Iterator[Samples]:
    """Runs of whole blocks with a margin on each side. Zeros surround the recording."""
    step = _PIECE_SAMPLES // block_len * block_len
    held = np.zeros(_MARGIN, np.complex64)
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while len(held) >= step + 2 * _MARGIN:
            yield held[: step + 2 * _MARGIN]
            held = held[step:]
    if rest := (len(held) - _MARGIN) // block_len * block_len:
        yield np.pad(held, (0, _MARGIN))[: rest + 2 * _MARGIN]


def _interpolate(piece: Samples, factor: int) -> Samples:
    """Ideal interpolation, without the margins. A block alone would ring at its ends."""
    if factor == 1:
        return piece[_MARGIN:-_MARGIN]
    n = scipy.fft.next_fast_len(len(piece))
    spectrum = scipy.fft.fft(piece, n, norm="forward")
    padded = np.zeros(n * factor, np.complex64)
    padded[: n - n // 2], padded[-(n // 2) :] = spectrum[: n - n // 2], spectrum[n - n // 2 :]
    return scipy.fft.ifft(padded, norm="forward")[
        _MARGIN * factor : (len(piece) - _MARGIN) * factor
    ]


def _active(means: NDArray[np.float64], gate_db: float) -> NDArray[np.bool_]:
    """Leaves out silent blocks, and the first and last of each burst, which it may not fill."""
    if not means.any():
        return means > 0
    burst_power = np.sum(means**2) / means.sum()  # weighted, so that silence does not count
    loud = np.pad(means > burst_power * 10 ** (-gate_db / 10), 1)
    return loud[:-2] & loud[1:-1] & loud[2:]


def _block_len(link: dict[str, Any]) -> Any:
    sizes = [link.get(name) for name in ("fft_len", "cp_len", "oversample")]
    if all(isinstance(size, int) for size in sizes):
        return (link["fft_len"] + link["cp_len"]) * link["oversample"]
    return FOREIGN_BLOCK_LEN


def recording_papr(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    block_len: int | None = None,
    oversample: Any = (1, 4),
    gate_db: float = 20.0,
    progress: bool = True,
) -> Table:
    """The PAPR of a recording's blocks, after ideal interpolation by each `oversample`.

    The block length is the link's if the metadata gives one, and else FOREIGN_BLOCK_LEN.
    Blocks more than `gate_db` weaker than the bursts count as silence and are left out.
    """
    values = listed("oversample", oversample)
    factors = sorted({whole("oversample", value, 1, MAX_OVERSAMPLE) for value in values})
    gate_db = real("gate_db", gate_db, 1, 300)
    with open_recording(path, format) as recording:
        length = _block_len(recording.link) if block_len is None else block_len
        length = whole("block_len", length, 2, MAX_BLOCK_LEN)
        blocks = whole("the number of blocks", (recording.n_samples or 0) // length, 0, MAX_BLOCKS)
        meters = {factor: dsp.papr_meter(length * factor, 1) for factor in {1, *factors}}
        powers: dict[int, list[Any]] = {factor: [] for factor in meters}
        samples = bad_samples = 0
        with ProgressBar("PAPR", blocks * length, progress) as bar:
            for piece in _pieces(recording.chunks(), length):
                # Larger values would overflow when squared.
                good = abs(piece) < 1e15
                bad_samples += np.count_nonzero(~good[_MARGIN:-_MARGIN])
                clean = np.where(good, piece, 0)
                for factor, meter in meters.items():
                    powers[factor].append(meter.measure(_interpolate(clean, factor)))
                samples += len(piece) - 2 * _MARGIN
                whole("the number of blocks", samples // length, 0, MAX_BLOCKS)  # of a pipe
                bar.advance(len(piece) - 2 * _MARGIN)
        notes, name = recording.warnings, recording.name
    if bad_samples:
        notes.append(f"{name}: {bad_samples} samples that are NaN or huge were taken as zero")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    if not powers[1]:
        raise InputError(f"{name} is shorter than one block of {length} samples")
    active = _active(np.concatenate(powers[1], axis=1)[1], gate_db)
    if not active.any():
        raise InputError(f"{name} is silent, or its bursts are under 3 blocks of {length} samples")

    rows = []
    for factor in factors:
        peaks, means = np.concatenate(powers[factor], axis=1)[:, active]
        rows.append(
            {
                "oversample": factor,
                "block_len": length,
                **peak_columns(tally_peaks(peaks, means, means.mean())),
                "silent_blocks": np.count_nonzero(~active),
                "peak_db": 10 * np.log10(peaks.max() / means.mean()),
                "power_dbfs": 10 * np.log10(means.mean()),
            }
        )
    return Table.from_rows(rows)
