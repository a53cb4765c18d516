# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams the samples of a recording, and notes what is wrong with it."""

import contextlib
import hashlib
import os
import select
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .containers import DAMAGE, Dataset, locate
from .formats import FORMATS, FormatDetector, SampleFormat
from .metadata import Metadata

_PIPE_PATIENCE_S = 0.2
_SNIFF_BYTES = 1 << 20


class Recording:
    """An open recording. `rate`, `frequency` and `n_samples` are None where unknown."""

    def __init__(self, name: str, dataset: Dataset, format: str | None) -> None:
        if dataset.size == 0:
            raise InputError("it is empty: it holds no samples")
        described = dataset.metadata or Metadata()
        self.name = name
        self.files = dataset.files
        self.rate = described.rate
        self.frequency = described.frequency
        self.link = described.link
        self.ends_marked = described.ends_marked
        self._dataset = dataset
        self._described = described
        self.format = SampleFormat.parse(format or described.datatype or self._ask_for_format())
        self._frame_bytes = self.format.sample_bytes * described.channels
        self._detector = FormatDetector(self.format)
        self._digest = hashlib.sha512() if described.sha512 else None
        self._bytes_read = 0
        self._samples_read = 0
        self._truncation: str | None = None
        self._notes = list(described.warnings)
        if described.channels > 1:
            self._notes.append(f"it has {described.channels} channels; only the first is read")

        self.n_samples: int | None = None
        if dataset.size is not None:
            other_bytes = sum(described.headers.values()) + described.trailing_bytes
            self.n_samples = (dataset.size - other_bytes) // self._frame_bytes
            if self.n_samples <= 0:
                raise InputError(f"it is truncated: its {dataset.size} bytes hold no whole sample")

    def _ask_for_format(self) -> str:
        detector = FormatDetector()
        if self._dataset.size:
            with contextlib.suppress(*DAMAGE):
                detector.add(self._dataset.stream.read(min(self._dataset.size, _SNIFF_BYTES)))
        guess = detector.better_format()
        cause = "core:datatype is missing" if self._dataset.metadata else "it has no SigMF metadata"
        raise InputError(
            f"{cause}, so give --format {'|'.join(FORMATS)}"
            + (f" (the samples look like {guess.name})" if guess else "")
        )

    @property
    def mislabelled(self) -> str | None:
        """Says so if the samples read so far seem to be in another format."""
        better = self._detector.better_format()
        if better is None:
            return None
        return (
            f"it seems mislabelled: its datatype is given as {self.format.name}, but the samples"
            f" look like {better.name}; try --format {better.name}"
        )

    @property
    def truncated(self) -> bool:
        """Known after the last chunk."""
        return self._truncation is not None

    @property
    def warnings(self) -> list[str]:
        """Complete after the last chunk."""
        # In the wrong format the length comes out wrong too; name the cause alone.
        fault = self.mislabelled or self._truncation
        return [f"{self.name}: {note}" for note in (*self._notes, fault) if note]

    def chunks(self, size: int = 1 << 17) -> Iterator[NDArray[np.complex64]]:
        """Yields the samples once, at most `size` at a time.

        A pipe yields what has arrived, and empty chunks while it stalls.
        """
        channels = self._described.channels
        step = max(size // channels, 1) * self._frame_bytes
        rest = b""
        for start, header_bytes in [*sorted(self._described.headers.items()), (None, 0)]:
            end = self._sample_bytes_until(start)
            for piece in self._read(end, step):
                data = rest + piece
                whole = len(data) - len(data) % self._frame_bytes
                data, rest = data[:whole], data[whole:]
                self._detector.add(data)
                self._samples_read += whole // self._frame_bytes
                yield np.ascontiguousarray(self.format.decode(data)[::channels])
            self._skip(header_bytes)
        self._skip(self._described.trailing_bytes)
        self._check_ending(len(rest))

    def _sample_bytes_until(self, index: int | None) -> int | None:
        if index is not None:
            return (index - self._samples_read) * self._frame_bytes
        if self._dataset.size is None:
            return None
        return self._dataset.size - self._described.trailing_bytes - self._bytes_read

    def _skip(self, count: int) -> None:
        for _ in self._read(count, _SNIFF_BYTES):
            pass

    def _read(self, count: int | None, step: int) -> Iterator[bytes]:
        """Yields the next `count` bytes, or as many as there are."""
        stream, size = self._dataset.stream, self._dataset.size
        end = float("inf") if count is None else self._bytes_read + count
        if size is not None:
            end = min(end, size)
        while self._bytes_read < end and not self.truncated:
            if size is None and not select.select([stream], [], [], _PIPE_PATIENCE_S)[0]:
                yield b""
                continue
            try:
                piece = stream.read1(int(min(step, end - self._bytes_read)))
            except DAMAGE as error:
                self._truncation = (
                    f"it is truncated or damaged after {self._samples_read:,} samples ({error})"
                )
                return
            if not piece:
                return
            self._bytes_read += len(piece)
            if self._digest:
                self._digest.update(piece)
            yield piece

    def _check_ending(self, stray_bytes: int) -> None:
        if self.truncated:
            return
        if self._bytes_read == 0 and self._dataset.size is None:
            raise InputError(f"{self.name}: it is empty: it holds no samples")
        promised = max(self._described.promised_samples, self.n_samples or 0)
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
    """Opens SigMF by either file name or as an archive, or raw samples ("-": standard input).

    `format` is needed for raw samples, and overrides the metadata's datatype.
    """
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    with contextlib.ExitStack() as cleanup:
        try:
            recording = Recording(name, locate(Path(path), cleanup), format)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        yield recording
