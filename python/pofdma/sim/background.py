# SPDX-License-Identifier: GPL-3.0-or-later
"""A real capture as another signal on the air."""

import functools
import math
import os
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import MAX_ANTENNAS, quantity, real
from ..errors import InputError
from ..pofdma_python import dsp
from .content import Content

# At all antennas together, both as recorded and at the link's rate.
MAX_SAMPLES = 1 << 25
MAX_LEVEL_DB = 100.0
_MAX_RATIO = 1000
# The band converter's delay, in samples at the lower of its rates.
_CONVERTER_DELAY = 32
_STEP = 1 << 18
_TOO_LONG = f"the limit is {MAX_SAMPLES:,}, so cut a shorter piece from it"


def _read(path: str) -> tuple[NDArray[np.complex64], float | None, Any]:
    """A recording's samples, its rate and its files."""
    from ..recording.reader import UnknownFormat, open_recording  # slow to load

    try:
        with open_recording(os.path.expanduser(path)) as recording:
            chunks, count = [], (recording.n_samples or 0) * recording.antennas
            count *= count > MAX_SAMPLES
            for chunk in recording.antenna_chunks():
                if (count := count + chunk.size) > MAX_SAMPLES:
                    raise InputError(f"{path}: it has too many samples; {_TOO_LONG}")
                chunks.append(chunk)
    except UnknownFormat:
        raise InputError(
            f"{path}: nothing states its format; end its name in .cf32, .cs16, .cs8 or .cu8"
        ) from None
    if recording.likely_format or not count:
        raise InputError(recording.warnings[-1])
    return np.hstack(chunks), recording.rate, recording.files


class Recorded(Content):
    """Samples as [antenna, sample], at `rate` or else at that of whoever hears them."""

    rate: float | None

    def __init__(self, source: Any, rate: float | None) -> None:
        name, files = None, ()
        if isinstance(source, str | os.PathLike):
            source, stated, files = _read(name := os.fspath(source))
            if (rate := rate or stated) is None:
                raise InputError(
                    f"{name}: nothing states its sample rate; put that in its name, as in"
                    " x_2.4Msps.cf32"
                )
        samples = np.atleast_2d(source)
        if samples.dtype.kind not in "iufc" or samples.ndim > 2 or len(samples) > MAX_ANTENNAS:
            raise ValueError(
                f"the background is {samples.shape} {samples.dtype.name}; it must be a recording's"
                f" path, or samples with a row for each of up to {MAX_ANTENNAS} antennas"
            )
        if samples.size > MAX_SAMPLES:
            raise ValueError(f"the background has {samples.size:,} samples; {_TOO_LONG}")
        rate = None if rate is None else real("the background's rate", rate, 1, 1e12)
        try:
            self._hold(samples, name, files, rate=rate)
        except ValueError as error:
            raise InputError(f"{name or 'the background'}: {error}") from None

    def at(self, rate: float, shift_hz: float) -> NDArray[np.complex64]:
        """One round of its loop, as a receiver at that rate has it."""
        own, (rows, length) = self.rate or rate, self.values.shape
        if own == rate and not shift_hz:
            return self.values
        rates = f"{self.name} is at {quantity(own, 'sps')}, and at {quantity(rate, 'sps')}"
        if not 1 / _MAX_RATIO <= rate / own <= _MAX_RATIO:
            raise InputError(f"{rates} it cannot be used: they may differ {_MAX_RATIO} times")
        if rows * (count := max(round(length * rate / own), 1)) > MAX_SAMPLES:
            raise InputError(f"{rates} it has {rows * count:,} samples; {_TOO_LONG}")
        # The loop's end goes first and its start last, to fill the filter.
        lead = math.ceil((_CONVERTER_DELAY + 1) * max(own / rate, 1))
        skipped = round(lead * rate / own + _CONVERTER_DELAY * max(rate / own, 1))
        heard = np.empty((rows, count), np.complex64)
        for row, samples in zip(heard, self.values, strict=True):
            converter = dsp.band_converter(own, rate, shift_hz)
            looped = np.pad(samples, (lead, 2 * lead), "wrap")
            parts = [converter.convert(looped[n : n + _STEP]) for n in range(0, len(looped), _STEP)]
            row[:] = np.concatenate(parts)[skipped : skipped + count]
        return heard


class _Heard(NamedTuple):
    trace: Any  # of power 1 where it is not shifted
    crest: float


@functools.lru_cache(maxsize=4)
def _heard(recorded: Recorded, rate: float, shift_hz: float) -> _Heard:
    samples = recorded.at(rate, 0)
    magnitudes = abs(samples)
    if not (peak := magnitudes.max()):
        raise InputError(f"{recorded.name} has nothing within ±{quantity(rate / 2, 'Hz')}")
    crest = np.mean((magnitudes / peak) ** 2, dtype=float) ** -0.5
    samples = recorded.at(rate, shift_hz) if shift_hz else samples
    return _Heard(dsp.trace(samples / peak * np.float32(crest)), float(crest))


@dataclass(frozen=True)
class Background:
    """A real capture, looped and resampled, with its centre on the link's carrier.

    Args:
        recording: the path of any recording that `pofdma rx` reads, or samples with a row for each
            antenna. With fewer antennas than the receiver, the first comes from one direction.
        level_db: the mean power of what falls within the link's sample rate, over that of all users
            together.
        rate: its sample rate, in place of the recording's own. Samples are otherwise at the link's.
        offset_hz: moves its centre, after the level is set.

    Example:
        >>> noise = np.random.default_rng(1).standard_normal(4096)
        >>> scenario = pofdma.sim.Scenario(interference=[pofdma.sim.Background(noise, -20, 1e6)])
    """

    recording: Any
    level_db: float
    rate: float | None = None
    offset_hz: float = 0.0

    def __init__(
        self,
        recording: str | os.PathLike[str] | ArrayLike,
        level_db: float,
        rate: float | None = None,
        offset_hz: float = 0.0,
    ) -> None:
        fields = {
            "level_db": real("level_db", level_db, -200, MAX_LEVEL_DB),
            "offset_hz": real("offset_hz", offset_hz, -1e12, 1e12),
        }
        held: Any = recording
        if not isinstance(held, Recorded):
            held = Recorded(held, rate)
        elif rate not in (None, held.rate):
            held = Recorded(held.values, rate)
        vars(self).update(fields, recording=held, rate=held.rate)

    def model(self, rate: float, users_power: float, moment: float = 0.0) -> Any:
        """It starts at the share `moment` of its length."""
        samples = _heard(self.recording, rate, self.offset_hz).trace.starting_at(moment)
        return dsp.interferer(0, 0, users_power * 10 ** (self.level_db / 10), samples=samples)

    def crest(self, rate: float) -> float:
        """Its largest amplitude over the RMS one."""
        return _heard(self.recording, rate, self.offset_hz).crest

    def heard(self, shift_hz: float, rate: float) -> "Background | None":
        """See `Tone.heard`."""
        offset_hz = self.offset_hz + shift_hz
        overlaps = abs(offset_hz) < ((self.rate or rate) + rate) / 2
        return replace(self, offset_hz=offset_hz) if overlaps else None

    def __str__(self) -> str:
        return f"the background {self.recording}, {self.level_db:+g} dB"
