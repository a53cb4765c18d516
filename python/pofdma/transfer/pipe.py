# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard output as a place for samples or payload."""

import os
import queue
import select
import stat
import threading
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, RunError
from ..recording.formats import SampleFormat

MAX_QUEUED_BYTES = 1 << 26
_PATIENCE_S = 2.0


class Pipe:
    """Writes on a thread of its own until the reader leaves, which is no error: `closed` is set.

    `drain` waits for a reader that takes nothing, unless `stopping` says that the run should end.
    """

    def __init__(
        self,
        number: int,
        stopping: Callable[[], bool],
        inputs: Iterable[Path] = (),
        name: str = "standard output",
    ) -> None:
        status = os.fstat(number)
        self.is_file, self.is_terminal = stat.S_ISREG(status.st_mode), os.isatty(number)
        for path in inputs:
            if self.is_file and path.exists() and os.path.samestat(status, path.stat()):
                raise InputError(f"{name} is {path}, which is also an input of this run")
        self.closed = False
        # Those that were written, and those that were given to it.
        self.n_bytes = self.n_given = 0
        self._number, self._stopping, self._name = number, stopping, name
        self._failure: str | None = None
        self._queue: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._progress = threading.Condition()
        # A write that blocks cannot be called off, but its thread can be left behind.
        threading.Thread(target=self._write_queued, daemon=True).start()

    def free_bytes(self) -> int:
        """Of the disk, if it `is_file`."""
        disk = os.fstatvfs(self._number)
        return disk.f_bavail * disk.f_frsize

    def _write_queued(self) -> None:
        while not self.closed:
            data = memoryview(self._queue.get())
            try:
                while data:
                    # The pipe may have been handed over as non-blocking.
                    select.select([], [self._number], [])
                    count = os.write(self._number, data)
                    self.n_bytes, data = self.n_bytes + count, data[count:]
            except OSError as error:
                if not isinstance(error, ConnectionError):
                    self._failure = f"cannot write {self._name}: {error.strerror}"
                self.closed = True
            with self._progress:
                self._progress.notify()

    def offer(self, data: bytes) -> None:
        """Never waits. A reader that falls too far behind gets nothing more."""
        if self.n_given - self.n_bytes > MAX_QUEUED_BYTES and not self.closed:
            self._failure = f"the reader of {self._name} fell {MAX_QUEUED_BYTES >> 20} MiB behind"
        self.n_given += len(data)
        if not (self.closed or self._failure):
            self._queue.put(data)

    def drain(self) -> bool:
        """Waits, and returns whether all was written."""
        with self._progress:
            while self.n_bytes < self.n_given and not (self.closed or self._failure):
                if not self._progress.wait(_PATIENCE_S) and self._stopping():
                    self.closed = True
        return self.n_bytes == self.n_given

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
    senders: list[int] | None = None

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
        self.pipe.offer(self._format.encode(samples).tobytes())
        self.pipe.drain()
        self.pipe.check()
