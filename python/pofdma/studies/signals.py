# SPDX-License-Identifier: GPL-3.0-or-later
"""Random transmissions and their spectra, shared by the studies."""

import dataclasses
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..checks import choice, whole
from ..pofdma_python import SCHEMES, dsp, waveform
from .variants import Named, Variant

# Every block is made for every user, so the work grows with N K.
MAX_FFT_LEN = 16384
MAX_LEN_TIMES_USERS = 1 << 22
# The shaping filter reaches at most this many samples to each side, before oversampling.
FILTER_REACH = 40

Samples = NDArray[np.complex64]
_SET_BITS = np.array([label.bit_count() for label in range(256)], np.uint8)


@dataclasses.dataclass(frozen=True)
class Signal:
    """A waveform and what it carries."""

    scheme: str
    modulation: str
    fft_len: int
    n_users: int
    cp_len: int

    @classmethod
    def checked(
        cls, scheme: Any, modulation: Any, fft_len: Any, n_users: Any, cp_len: Any
    ) -> "Signal":
        if isinstance(scheme, Variant) or isinstance(modulation, Named):
            return OwnSignal.of(scheme, modulation, fft_len, n_users, cp_len)
        fft_len = whole("fft_len", fft_len, 1, MAX_FFT_LEN)
        signal = cls(
            choice("scheme", scheme, SCHEMES),
            choice("modulation", modulation, dsp.MODULATIONS),
            fft_len,
            whole("n_users", n_users, 1, min(fft_len, MAX_LEN_TIMES_USERS // fft_len)),
            whole("cp_len", cp_len, 0, fft_len),
        )
        signal.waveform()
        return signal

    @property
    def m(self) -> int:
        return self.fft_len // self.n_users

    @property
    def bits_per_symbol(self) -> int:
        return dsp.bits_per_symbol(self.constellation)

    @property
    def constellation(self) -> Any:
        """The modulation as the kernels take it: a name, or points."""
        return self.modulation

    def identity(self) -> dict[str, Any]:
        """Its part of a point's key."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(Signal)}

    def waveform(self) -> Any:
        return waveform(self.scheme, self.fft_len, self.n_users, self.cp_len)

    def columns(self) -> dict[str, Any]:
        return {
            "scheme": self.scheme,
            "modulation": self.modulation,
            "m": self.m,
        } | Signal.identity(self)

    def bandwidth(self, rolloff: float) -> float:
        """The band that all users take, over the sample rate. Only P-OFDMA uses the roll-off."""
        return 1 + rolloff if self.waveform().periodic or self.n_users == 1 else 1.0

    def draw_labels(self, rng: np.random.Generator, blocks: int) -> NDArray[np.uint8]:
        """[user, block, symbol]: each user's stream is in one piece, as pi/2-BPSK needs."""
        shape = self.n_users, blocks, self.m
        return rng.integers(0, 1 << self.bits_per_symbol, shape, np.uint8)

    def shaped(self, user: int, symbols: Samples, oversample: int, rolloff: float) -> Samples:
        """A user's blocks, with prefix, through the link's filter: a row for each.

        The stream is taken to repeat, so that no block sits on the filter's start or end.
        """
        wf = self.waveform()
        stream = dsp.add_prefix(wf, dsp.map_blocks(wf, user, symbols)).ravel()
        shaped = dsp.shape(wf, user, np.pad(stream, FILTER_REACH, "wrap"), oversample, rolloff)
        edge = FILTER_REACH * oversample
        return shaped[edge:-edge].reshape(-1, wf.block_len * oversample)


@dataclasses.dataclass(frozen=True)
class OwnSignal(Signal):
    """One of a sweep with own arrays. The waveform holds those, and the columns their names."""

    wf: Any
    names: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, scheme: Any, modulation: Any, *sizes: Any) -> "OwnSignal":
        own = scheme._asdict() if isinstance(scheme, Variant) else {"scheme": scheme}
        name, points = modulation if isinstance(modulation, Named) else (modulation, None)
        plain = Signal.checked(own.pop("scheme"), name if points is None else "qpsk", *sizes)
        settings = plain.identity()
        del settings["modulation"]
        wf = waveform(**settings, points=points, **{key: each.value for key, each in own.items()})
        names = tuple((key, each.name) for key, each in own.items())
        name = plain.modulation if points is None else name
        return cls(**settings, modulation=name, wf=wf, names=names)

    @property
    def constellation(self) -> Any:
        return self.modulation if (points := self.wf.points) is None else points

    def identity(self) -> dict[str, Any]:
        """The text of a waveform has a checksum of each array."""
        own = {} if self.wf == super().waveform() else {"wf": repr(self.wf)}
        return super().identity() | own

    def waveform(self) -> Any:
        return self.wf

    def columns(self) -> dict[str, Any]:
        return super().columns() | dict(self.names)


def block_spectra(wf: Any, samples: Samples, oversample: int) -> Samples:
    """[..., block, image, bin], from a window that starts half-way through each prefix."""
    blocks = samples.reshape(*samples.shape[:-1], -1, wf.block_len * oversample)
    start = (wf.cp_len - wf.cp_len // 2) * oversample
    spectra = scipy.fft.fft(blocks[..., start : start + wf.fft_len * oversample])
    return spectra.reshape(*blocks.shape[:-1], oversample, wf.fft_len)


def split_error(wanted: Samples, heard: Samples) -> tuple[NDArray[Any], NDArray[Any]]:
    """The power of each subcarrier's signal and of its error, from [block, image, subcarrier].

    The images are added by a matched filter, and all subcarriers have one complex gain.
    """
    strongest = np.argmax(np.sum(abs(wanted) ** 2, axis=0), axis=0)
    shape = np.sum(wanted * np.take_along_axis(wanted, strongest[None, None], 1).conj(), axis=0)
    weights = shape.conj() / np.linalg.norm(shape, axis=0)
    sent, received = np.sum(wanted * weights, axis=1), np.sum(heard * weights, axis=1)
    signal = sent * (np.vdot(sent, received) / np.vdot(sent, sent))
    return np.mean(abs(signal) ** 2, axis=0), np.mean(abs(received - signal) ** 2, axis=0)


def bit_errors(sent: NDArray[np.uint8], received: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """How many bits of each label differ."""
    return _SET_BITS.take(sent ^ received)


def noise(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> Samples:
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)[..., 0]


def welch(stream: Samples, segment_len: int, cyclic: bool = True) -> NDArray[np.float64]:
    """The mean power in each bin, lowest frequency first, of a stream that repeats if `cyclic`.

    Hann windows overlap by half, and the bins add up to the stream's power. This is several
    times faster than scipy.signal.welch, whose import alone takes longer than a small study.
    """
    window = np.hanning(segment_len + 1)[:-1].astype(np.float32)
    padded = np.resize(stream, stream.size + segment_len - 1) if cyclic else stream.ravel()
    segments = np.lib.stride_tricks.sliding_window_view(padded, segment_len)[:: segment_len // 2]
    parts = scipy.fft.fft(segments * window, overwrite_x=True).view(np.float32)
    power = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1, dtype=float)
    return np.fft.fftshift(power) / (len(segments) * segment_len * np.sum(window**2))


def frequencies(bins: int, oversample: int) -> NDArray[np.float64]:
    """The frequencies of welch(), over the sample rate before oversampling."""
    return np.fft.fftshift(np.fft.fftfreq(bins, 1 / oversample))


def occupied_bandwidth(power: NDArray[np.float64], oversample: int) -> float:
    """The band that leaves 0.5% of the power on each side, over the same rate."""
    shares = np.concatenate([[0], np.cumsum(power) / power.sum()])
    low, high = np.interp([0.005, 0.995], shares, np.linspace(0, oversample, len(shares)))
    return float(high - low)


def to_db(power: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)
