# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured impulse responses, and what else may be given where a channel is named."""

import functools
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import quantity, real, spelled
from ..errors import InputError
from ..pofdma_python import dsp
from .content import Content
from .multipath import MAX_TAPS

MAX_VALUES = 1 << 26
_AXES = "[user, antenna, time, tap]"
_KEYS = "taps", "tap_rate", "update_rate"
# Of responses that are worked on at once.
_BATCH_VALUES = 1 << 18


def _rate(name: str, value: Any, least: float) -> float | None:
    """A file holds a number as an array. MATLAB's [] and a rate of 0 say that there is none."""
    array = np.asarray(value)
    if array.size > 1:
        raise ValueError(f"{name} has {array.size} values; it must be one number, in Hz")
    number = array.item() if array.size else None
    if isinstance(number, complex) and number.imag == 0:
        number = number.real
    return None if number in (None, 0) else real(name, number, least, 1e12)


class Measured(Content):
    """A channel of your own impulse responses, for `channel=`.

    Args:
        taps: [user, antenna, time, tap]. Leading axes may be left out, and then all share the rest.
            User u has row u, and the rows repeat if there are more users.
        tap_rate: taps a second. By default they are one sample apart, before oversampling.
        update_rate: responses a second, along the time axis. They are joined by straight lines,
            and played forth and back.
        normalize: scales all taps by one factor, so that their mean power gain within the link's
            band is 1. With False, the SNR is that of a gain of 1.

    Methods:
        Measured.load(path): reads an .npz or .mat with `taps`, `tap_rate` and, if it moves,
            `update_rate`.

    Example:
        >>> echo = pofdma.sim.Measured([1, 0, 0.5j], tap_rate=10e6)
        >>> scenario = pofdma.sim.Scenario(channel=echo)
    """

    tap_rate: float | None
    update_rate: float | None
    normalize: bool

    def __init__(
        self,
        taps: ArrayLike,
        tap_rate: float | None = None,
        update_rate: float | None = None,
        normalize: bool = True,
        *,
        file: str | None = None,
    ) -> None:
        array = np.asarray(taps)
        if array.dtype.kind not in "iufc":
            raise ValueError(f"taps holds {array.dtype.name}; it must hold numbers, as {_AXES}")
        shape = " x ".join(map(str, array.shape)) or "one number"
        if array.ndim > 4 or not 0 < array.size <= MAX_VALUES:
            raise ValueError(f"taps is {shape}; it must be {_AXES}, of 1 to {MAX_VALUES:,} values")
        tap_rate = _rate("tap_rate", tap_rate, 1)
        update_rate = _rate("update_rate", update_rate, 1e-6)
        if array.shape[1:] == (1,) and not update_rate:
            array = array.T  # MATLAB's column vector
        array = array.reshape((1,) * (4 - array.ndim) + array.shape)
        times, length = array.shape[2:]
        if times > 1 and not update_rate:
            raise ValueError(
                f"taps is {shape}, which as {_AXES} has {times} times, so update_rate must be"
                " given, in Hz; for a still channel, give the time axis a length of 1"
            )
        if length > MAX_TAPS:
            raise ValueError(f"taps is {shape}; the last axis may have {MAX_TAPS} taps")
        if file and length > 1 and not tap_rate:
            raise ValueError(f"it has {length} taps and no tap_rate; save that beside them, in Hz")
        self._hold(
            *(array, file, [Path(file).expanduser()] if file else []),
            tap_rate=tap_rate if length > 1 else None,
            update_rate=update_rate if times > 1 else None,
            normalize=bool(normalize),
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str], normalize: bool = True) -> "Measured":
        from ..recording.arrays import read_named  # slow to load

        try:
            found: dict[str, Any] = read_named(Path(path).expanduser(), *_KEYS)
            return cls(**found, normalize=normalize, file=os.fspath(path))
        except ValueError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    @property
    def taps(self) -> NDArray[np.complex64]:
        """As they were given, with all four axes."""
        return self.values

    @property
    def moves(self) -> bool:
        return self.update_rate is not None

    def describe(self) -> str:
        """Its name, and how its axes were read."""
        counts = zip(self.taps.shape, ("user", "antenna", "time", "tap"), strict=True)
        rates = None, None, self.update_rate, self.tap_rate
        parts = [
            f"{count} {axis}{'s' * (count > 1)}" + (f" at {quantity(rate, 'Hz')}" if rate else "")
            for (count, axis), rate in zip(counts, rates, strict=True)
            if count > 1 or axis == "tap"
        ]
        return f"{self.name} ({', '.join(parts)})"

    def antennas(self, count: int) -> NDArray[np.intp]:
        """Which of its antennas each of a receiver's has."""
        if 1 < (own := self.taps.shape[1]) < count:
            raise ValueError(f"{self.describe()} has too few antennas for a receiver with {count}")
        return np.arange(count) % own

    def delays(self, band: float) -> NDArray[np.float64]:
        """Of each tap, in samples at the rate `band`, which is that before oversampling."""
        return np.arange(self.taps.shape[-1]) * (band / (self.tap_rate or band))

    def powers(self) -> NDArray[np.float64]:
        """Each tap's share of the mean power."""
        return _statistics(self)[0]

    def scale(self, band: float) -> float:
        """What the taps are multiplied by, for a link that is `band` Hz wide."""
        if not self.normalize:
            return 1.0
        # The power gain within the band is the transform of the taps' autocorrelation.
        correlation = _statistics(self)[1]
        gain = 2 * correlation @ np.sinc(self.delays(band)) - correlation[0]
        if gain < 1e-9 * correlation[0]:
            raise ValueError(f"{self.name} passes nothing within ±{quantity(band / 2, 'Hz')}")
        return float(gain**-0.5)

    def batches(self, width: int) -> list[NDArray[np.complex64]]:
        """All its responses, so few at a time that each may grow to `width` values."""
        rows, step = self.taps.reshape(-1, self.taps.shape[-1]), max(_BATCH_VALUES // width, 1)
        return [rows[first : first + step] for first in range(0, len(rows), step)]

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...], band: float, antennas: int = 0
    ) -> NDArray[np.complex128]:
        """Scaled responses, each from any user, antenna and time.

        With a number of `antennas`, those of one user and time come on an axis before the taps'.
        """
        user, antenna, time = (rng.integers(n, size=(*shape, 1)) for n in self.taps.shape[:3])
        drawn = self.taps[user, self.antennas(antennas) if antennas else antenna, time]
        return (drawn if antennas else drawn[..., 0, :]).astype(complex) * self.scale(band)

    def trace(self, user: int) -> Any:
        """That user's taps, for the simulator's kernel."""
        made, row = _traces(self), user % len(self.taps)
        return made.get(row) or made.setdefault(row, dsp.trace(self.taps[row]))


@functools.lru_cache(maxsize=4)
def _statistics(channel: Measured) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The taps' shares of the power, and the real part of their mean autocorrelation."""
    length = channel.taps.shape[-1]
    powers, spectrum = np.zeros(length), np.zeros(2 * length)
    for batch in channel.batches(2 * length):
        rows = batch.astype(complex)
        powers += np.sum(abs(rows) ** 2, axis=0)
        spectrum += np.sum(abs(np.fft.fft(rows, 2 * length)) ** 2, axis=0)
    return powers / powers.sum(), np.fft.ifft(spectrum)[:length].real * length / channel.taps.size


@functools.lru_cache(maxsize=1)
def _traces(channel: Measured) -> dict[int, Any]:
    """So that the users of one row share one copy."""
    return {}


def checked_channel(value: Any, names: Collection[str]) -> str | Measured:
    """One of the `names`, or the `Measured` that a file, a mapping or an array stands for."""
    if isinstance(value, Measured):
        return value
    if isinstance(value, Mapping):
        if "taps" not in value:
            raise ValueError(f"channel has the keys {[*value]}; it needs {', '.join(_KEYS)}")
        return Measured(**{key: value[key] for key in _KEYS if key in value})
    if isinstance(value, np.ndarray | list | tuple):
        return Measured(value)
    if name := spelled(value, names):
        return name
    if isinstance(value, os.PathLike) or (
        isinstance(value, str) and (Path(value).suffix[1:].isalpha() or os.path.isfile(value))
    ):
        return Measured.load(value)
    raise ValueError(
        f"channel is {value!r}; it must be one of {', '.join(names)}, or an .npz or .mat file"
    )
