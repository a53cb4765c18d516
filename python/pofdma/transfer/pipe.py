# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard output as a place for samples or payload."""

import os
import select
import stat
import threading
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, RunError
from ..recording.formats import SampleFormat

_PATIENCE_S = 2.0


class Pipe:
    """Writes until the reader leaves, which is no error: `closed` is then set.

    A reader that takes nothing is waited for, unless `stopping` says that the run should end.
    """

    def __init__(self, number: int, stopping: Callable[[], bool], inputs: Iterable[Path]) -> None:
        status = os.fstat(number)
        self.is_file, self.is_terminal = stat.S_ISREG(status.st_mode), os.isatty(number)
        for path in inputs:
            if self.is_file and path.exists() and os.path.samestat(status, path.stat()):
                raise InputError(f"standard output is {path}, which is also an input of this run")
        self.closed = False
        self.n_bytes = 0
        self._number, self._stopping = number, stopping
        self._failure: str | None = None

    def free_bytes(self) -> int:
        """Of the disk, if it `is_file`."""
        disk = os.fstatvfs(self._number)
        return disk.f_bavail * disk.f_frsize

    def _write_all(self, data: memoryview) -> None:
        try:
            while data:
                # The pipe may have been handed over as non-blocking.
                select.select([], [self._number], [])
                count = os.write(self._number, data)
                self.n_bytes, data = self.n_bytes + count, data[count:]
        except OSError as error:
            self.closed = True
            if not isinstance(error, ConnectionError):
                self._failure = f"cannot write standard output: {error.strerror}"

    def write(self, data: bytes) -> None:
        if self.closed:
            return
        # A write that blocks cannot be called off, but its thread can be left behind.
        writer = threading.Thread(target=self._write_all, args=(memoryview(data),), daemon=True)
        writer.start()
        while writer.is_alive() and not self.closed:
            writer.join(_PATIENCE_S)
            if writer.is_alive() and self._stopping():
                self.closed = True

    def check(self) -> None:
        """Raises RunError if a write has failed, as on a full disk."""
        if self._failure:
            raise RunError(self._failure)


class SamplePipe:
    """Stands in for a RecordingWriter, and sends the samples raw."""

    path = "standard output"
    antennas = 1
    ends_marked = False
    frame_version = 1

    def __init__(self, pipe: Pipe, format: str) -> None:
        if pipe.is_terminal:
            raise InputError(
                "samples are not written to a terminal; pipe them on, as in"
                f" `| pofdma rx --in - --format {format}`, or give --out X.sigmf-data"
            )
        self.pipe = pipe
        self._format = SampleFormat.parse(format)
        self.sample_bytes = self._format.sample_bytes

    @property
    def n_samples(self) -> int:
        return self.pipe.n_bytes // self.sample_bytes

    def write(self, samples: NDArray[np.complex64]) -> None:
        self.pipe.write(self._format.encode(samples).tobytes())
        self.pipe.check()
