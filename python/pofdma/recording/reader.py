# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams the samples of a recording, and notes what is wrong with it."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import MAX_ANTENNAS
from ..errors import InputError
from .archives import DAMAGE
from .containers import locate
from .formats import FORMATS, FormatDetector, SampleFormat, is_text
from .source import Dataset

_SNIFF_BYTES = 1 << 20
_TEXT_BYTES = 512


class UnknownFormat(InputError):
    """`likely` is the format that the bytes suggest, and `link` the settings that are stated."""

    likely: str | None = None
    link: dict[str, Any]


class Recording:
    """An open recording. `rate`, `frequency` and `n_samples` are None where unknown.

    `n_samples` comes from the file's size, so it is too high if headers lie between the samples.
    """

    def __init__(self, name: str, dataset: Dataset, format: str | None) -> None:
        source = self._source = dataset.source
        if source.left == 0:
            raise InputError("it is empty: it holds no samples")
        described = self._described = dataset.metadata
        self.name = name
        self.files = dataset.files
        self.is_pipe = source.is_pipe
        self.can_reopen = bool(self.files) and not self.is_pipe
        self.rate = described.rate
        self.frequency = described.frequency
        # The first sample and the frequency of each retuned part. Reading may find more.
        self.retunes = described.retunes
        self.link = described.link
        self.senders = described.senders
        self.ends_marked = described.ends_marked
        self.frame_version = described.frame_version
        self.channels = described.channels
        self.antennas = min(self.channels, MAX_ANTENNAS)
        self.asked_format = format
        label = format or described.datatype
        # To look would hold up the run until the pipe's writer starts.
        is_bare = not (described.stored or described.headers or (label and self.is_pipe))
        if is_bare and is_text(source.peek(_TEXT_BYTES)):
            raise InputError(
                "it is text, and samples must be binary; save them as .npy, or as a .mat with -v7"
            )
        if label:
            self.format = SampleFormat.parse(label)
        elif described.stored:
            self.format = described.stored
        else:
            raise self._no_format(described.is_sigmf)
        self._runs = dataset.runs or self._runs_between_stated_headers()
        self._frame_bytes = self.format.sample_bytes * self.channels
        self._detector = FormatDetector(self.format)
        self._digest = hashlib.sha512() if described.sha512 else None
        self._samples_read = 0
        self._truncation: str | None = None
        self._notes = described.warnings

        self.n_samples: int | None = None
        if source.size is not None:
            other_bytes = sum(described.headers.values()) + described.trailing_bytes
            self.n_samples = (int(source.left) - other_bytes) // self._frame_bytes
            if self.n_samples <= 0:
                raise InputError(f"it is truncated: its {source.size} bytes hold no whole sample")
        # A member of an archive may hold less than its size says.
        self._expected = 0 if dataset.runs else self.n_samples or 0

    def _no_format(self, is_sigmf: bool) -> UnknownFormat:
        self._detector = FormatDetector()
        if self.can_reopen:
            with contextlib.suppress(*DAMAGE):
                self._detector.add(self._source.read(_SNIFF_BYTES))
        cause = "core:datatype is missing" if is_sigmf else "nothing states its format"
        error = UnknownFormat(f"{cause}, so give --format {'|'.join(FORMATS)}")
        error.likely, error.link = self.likely_format, self.link
        return error

    @property
    def likely_format(self) -> str | None:
        """Another format, if the bytes read so far seem to be in one. It is only a guess."""
        better = self._detector.better_format()
        return better.name if better else None

    @property
    def truncated(self) -> bool:
        """Known after the last chunk."""
        return self._truncation is not None

    @property
    def warnings(self) -> list[str]:
        """Complete after the last chunk."""
        # In the wrong format the length comes out wrong too; name the cause alone.
        mislabelled = f"it seems mislabelled: its samples do not look like {self.format.name}"
        fault = mislabelled if self.likely_format else self._truncation
        return [f"{self.name}: {note}" for note in (*self._notes, fault) if note]

    def chunks(self, size: int = 1 << 17) -> Iterator[NDArray[np.complex64]]:
        """Yields the first channel's samples once, at most `size` at a time.

        A pipe yields what has arrived, and empty chunks while it stalls.
        """
        return self._rows(size, 1)

    def antenna_chunks(self, size: int = 1 << 17) -> Iterator[NDArray[np.complex64]]:
        """As `chunks`, but with a row for each of the `antennas` if there are several."""
        return self._rows(size, self.antennas)

    def _rows(self, size: int, count: int) -> Iterator[NDArray[np.complex64]]:
        if self.channels > count:
            read = "is" if count == 1 else f"{count} are"
            self._notes.append(f"it has {self.channels} channels; only the first {read} read")
        for frames in self._frames(size):
            yield np.ascontiguousarray(frames[:, 0] if count == 1 else frames[:, :count].T)

    def _frames(self, size: int) -> Iterator[NDArray[np.complex64]]:
        """As `chunks`, with a column for each channel."""
        rest = b""
        for piece in self._pieces(max(size // self.channels, 1) * self._frame_bytes):
            data = rest + piece
            whole = len(data) - len(data) % self._frame_bytes
            data, rest = data[:whole], data[whole:]
            self._detector.add(data)
            self._samples_read += whole // self._frame_bytes
            yield self.format.decode(data).reshape(-1, self.channels)
        self._check_ending(len(rest))

    def _pieces(self, step: int) -> Iterator[bytes]:
        """The bytes of the samples, as far as they can be read."""
        try:
            for run in self._runs:
                yield from self._read(run, step)
                while self._source.stalls():
                    yield b""
        except (*DAMAGE, InputError) as error:
            self._truncation = (
                f"it is truncated or damaged after {self._samples_read:,} samples ({error})"
            )

    def _read(self, count: float, step: int = _SNIFF_BYTES) -> Iterator[bytes]:
        for piece in self._source.pieces(count, step):
            if self._digest:
                self._digest.update(piece)
            yield piece

    def _runs_between_stated_headers(self) -> Iterator[float]:
        trailing_bytes = self._described.trailing_bytes
        for start, header_bytes in [*sorted(self._described.headers.items()), (0, None)]:
            if header_bytes is None:
                yield self._source.left - trailing_bytes
            else:
                yield (start - self._samples_read) * self._frame_bytes
            for _ in self._read(header_bytes or trailing_bytes):
                pass

    def _check_ending(self, stray_bytes: int) -> None:
        if self.truncated:
            return
        if self._samples_read + stray_bytes == 0 and self._source.size is None:
            raise InputError(f"{self.name}: it is empty: it holds no samples")
        promised = max(self._described.promised_samples, self._expected)
        if self._samples_read < promised:
            self._truncation = f"it is truncated: {self._samples_read:,} of {promised:,} samples"
        elif stray_bytes:
            self._truncation = (
                f"it is truncated: it ends {stray_bytes} bytes into a {self.format.name} sample"
            )
        elif self._digest and self._digest.hexdigest() != str(self._described.sha512).lower():
            self._notes.append("the samples do not match core:sha512: truncated or changed since")


@contextlib.contextmanager
def open_recording(path: str | os.PathLike[str], format: str | None = None) -> Iterator[Recording]:
    """Opens any recording that `pofdma rx` does ("-": standard input).

    `format` is needed for raw samples whose name states none, and overrides the file's own.
    """
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    with contextlib.ExitStack() as cleanup:
        try:
            recording = Recording(name, locate(Path(path), cleanup, format is not None), format)
        except InputError as error:
            error.args = (f"{name}: {error}",)
            raise
        except DAMAGE as error:
            if isinstance(error, OSError) and error.errno:
                raise
            raise InputError(f"{name}: it is truncated or damaged ({error})") from None
        yield recording
