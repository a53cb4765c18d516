# SPDX-License-Identifier: GPL-3.0-or-later
"""How complex samples are stored as bytes, and how to tell from the bytes."""

import codecs
import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

FORMATS = ("cf32", "ci16", "ci8", "cu8")
# What UHD and SoapySDR call them.
_ALIASES = {"fc32": "cf32", "sc16": "ci16", "cs16": "ci16", "sc8": "ci8", "cs8": "ci8"}
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb]e))?")


@dataclass(frozen=True)
class SampleFormat:
    """Interleaved I and Q. Integers are scaled so that their full range is -1 to 1."""

    component: np.dtype
    # Whether a component is stored without its lowest byte, as 24-bit WAV is.
    packed: bool = False
    # How many of its highest bits only repeat the sign.
    spare_bits: int = 0

    @classmethod
    def of(cls, order: str, kind: str, width: int) -> "SampleFormat":
        """From NumPy's letters for byte order and kind, and the bytes of I or Q."""
        return cls(np.dtype(f"{order}{kind}{4 if width == 3 else width}"), packed=width == 3)

    @classmethod
    def parse(cls, name: str) -> "SampleFormat":
        """From a SigMF datatype; little-endian unless it says otherwise."""
        plain = name.strip().lower()
        match = _DATATYPE.fullmatch(_ALIASES.get(plain, plain))
        if not match:
            raise InputError(
                f"the sample format is {name[:40]!r}; it must be {', '.join(FORMATS)}"
                " or another complex SigMF datatype"
            )
        domain, number, order = match.groups()
        if domain == "r":
            raise InputError(
                f"the sample format {plain} is real; only complex samples will do,"
                " or I and Q as two channels"
            )
        return cls.of(">" if order == "be" else "<", number[0], int(number[1:]) // 8)

    @property
    def name(self) -> str:
        """The SigMF datatype."""
        order = {"<": "_le", ">": "_be", "|": ""}[self.component.str[0]]
        return f"c{self.component.kind}{4 * self.sample_bytes}{order}"

    @property
    def sample_bytes(self) -> int:
        return 2 * (self.component.itemsize - self.packed)

    @property
    def _full_scale(self) -> float:
        return 2.0 ** (8 * self.component.itemsize - 1 - self.spare_bits)

    @property
    def _midpoint(self) -> float:
        return self._full_scale - 0.5 if self.component.kind == "u" else 0.0

    def _widened(self, data: bytes) -> bytes:
        words = np.zeros((len(data) // 3, 4), np.uint8)
        first = int(self.component.str[0] == "<")
        words[:, first : first + 3] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return words.tobytes()

    def decode(self, data: bytes) -> NDArray[np.complex64]:
        data = self._widened(data) if self.packed else data
        with np.errstate(all="ignore"):
            values = np.frombuffer(data, self.component).astype(np.float32, copy=False)
            if self.component.kind == "f":
                # Misaligned floats hold signalling NaNs, on which NumPy would warn at every
                # step. Arithmetic makes them quiet.
                return (values * np.float32(1)).view(np.complex64)
        values -= self._midpoint
        values /= self._full_scale
        return values.view(np.complex64)

    def encode(self, samples: NDArray[np.complex64]) -> NDArray:
        """Integers saturate."""
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.component.kind == "f":
            return values.astype(self.component, copy=False)
        limits = np.iinfo(self.component)
        scaled = np.nan_to_num(values).astype(float) * self._full_scale + self._midpoint
        return np.rint(scaled).clip(limits.min, limits.max).astype(self.component)

    def surprise(self, windows: NDArray[np.uint8]) -> float:
        """Bits per byte needed to describe each row as Gaussian samples of this format, summed.

        A radio signal is cheap to describe in its true format, and random bytes in any other.
        """
        stored = windows.view(self.component)
        # Converters with fewer bits than the format leave its low bits zero.
        words = stored.view(self.component.str.replace("f", "u"))
        used = int(np.bitwise_or.reduce(words, axis=None))
        with np.errstate(all="ignore"):
            rms = np.sqrt(((stored.astype(float) - self._midpoint) ** 2).mean(axis=1))
            bits = np.log2(math.sqrt(2 * math.pi * math.e) * rms / (used & -used or 1))
            if self.component.kind == "f":
                sizes = np.where(stored == 0, rms[:, None].astype(stored.dtype), abs(stored))
                bits -= np.log2(np.spacing(sizes).astype(float)).mean(axis=1)
        per_byte = np.where(np.isfinite(bits), bits / self.component.itemsize, 8)
        return float(per_byte.clip(0, 8).sum())


def is_text(head: bytes) -> bool:
    """Quiet samples of 8 bits may all be printable too, but they make no words or numbers."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.replace(b"\0", b"")
    if len(head) < 32 or re.search(rb"[\0-\x08\x0e-\x1f]", head):
        return False
    mostly_ascii = sum(byte < 0x7F for byte in head) > 0.8 * len(head)
    return mostly_ascii and re.search(rb"\w[\s,;]", head) is not None


class FormatDetector:
    """Weighs, from a bounded share of a stream's bytes, which format they are in."""

    _WINDOW_BYTES = 256
    _WINDOWS_PER_CHUNK = 64
    _FEWEST_WINDOWS = 16
    _ENOUGH_WINDOWS = 1024
    _CLEAR_LEAD_BITS = 0.2

    def __init__(self, labelled: SampleFormat | None = None) -> None:
        self._labelled = labelled
        candidates = [
            SampleFormat.parse(name) for name in (*FORMATS, "ci16_be", "cu16", "ci32", "cf64")
        ]
        self._surprise = dict.fromkeys([labelled, *candidates] if labelled else candidates, 0.0)
        self._windows = 0

    def add(self, data: bytes) -> None:
        """`data` must start at a sample."""
        if self._windows >= self._ENOUGH_WINDOWS or (self._labelled and self._labelled.packed):
            return
        count = len(data) // self._WINDOW_BYTES
        windows = np.frombuffer(data, np.uint8, count * self._WINDOW_BYTES)
        windows = windows.reshape(count, self._WINDOW_BYTES)
        # Silence and constants look alike in every format. The mask hides the signs of zeros.
        changes = (windows[:, 16:] ^ windows[:, :-16]) & 0x7F
        windows = windows[(changes != 0).mean(axis=1) > 0.1]
        windows = windows[:: len(windows) // self._WINDOWS_PER_CHUNK + 1].copy()
        self._windows += len(windows)
        for candidate in self._surprise:
            self._surprise[candidate] += candidate.surprise(windows)

    def better_format(self) -> SampleFormat | None:
        """The format that fits clearly better than the labelled one, or than random bytes."""
        if self._windows < self._FEWEST_WINDOWS:
            return None
        best = min(self._surprise, key=self._surprise.__getitem__)
        to_beat = self._surprise[self._labelled] if self._labelled else 8.0 * self._windows
        lead = (to_beat - self._surprise[best]) / self._windows
        return best if lead > self._CLEAR_LEAD_BITS else None
