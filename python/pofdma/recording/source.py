# SPDX-License-Identifier: GPL-3.0-or-later
"""The bytes of a file, a pipe or an archive's member, read once from front to back."""

import math
import os
import select
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .metadata import Metadata

_PIPE_PATIENCE_S = 0.2
_SKIP_BYTES = 1 << 20


class Source:
    """`size` is None for a pipe and for a compressed file."""

    def __init__(self, stream: Any, size: int | None = None) -> None:
        self.size = size
        self.position = 0
        self.is_pipe = False
        self._stream = stream
        self._ahead = b""
        self._origin: int | None = None

    @classmethod
    def of_file(cls, stream: Any) -> "Source":
        source, status = cls(stream), os.fstat(stream.fileno())
        source.is_pipe = not stat.S_ISREG(status.st_mode)
        if not source.is_pipe:
            source.size, source._origin = status.st_size - stream.tell(), stream.tell()
        return source

    @property
    def left(self) -> float:
        return math.inf if self.size is None else self.size - self.position

    def stalls(self) -> bool:
        """Waits a moment for a pipe, and says whether it still has nothing."""
        if self._ahead or not self.is_pipe:
            return False
        return not select.select([self._stream], [], [], _PIPE_PATIENCE_S)[0]

    def peek(self, count: int) -> bytes:
        """The next `count` bytes, or as many as there are."""
        # read1 buffers nothing, which would hide bytes from select.
        while (short := min(count, self.left) - len(self._ahead)) > 0:
            if not (piece := self._stream.read1(short)):
                break
            self._ahead += piece
        return self._ahead[:count]

    def look(self, distance: int, count: int) -> bytes:
        """Bytes further ahead. Only a plain file has any to show."""
        if self._origin is None or distance >= self.left:
            return b""
        return os.pread(self._stream.fileno(), count, self._origin + self.position + distance)

    def read(self, count: int) -> bytes:
        return b"".join(self.pieces(count, count))

    def skip(self, count: int) -> int:
        """Returns how many bytes there were."""
        return sum(map(len, self.pieces(count, _SKIP_BYTES)))

    def pieces(self, count: float, step: int) -> Iterator[bytes]:
        """Yields the next `count` bytes, or as many as there are, and b"" while a pipe stalls."""
        end = self.position + min(count, self.left)
        while self.position < end:
            if self.stalls():
                yield b""
                continue
            wanted = int(min(step, end - self.position))
            piece, self._ahead = self._ahead[:wanted], self._ahead[wanted:]
            # A plain file never makes us wait, so what was peeked at need not go alone.
            if not piece or self._origin is not None:
                piece += self._stream.read1(wanted - len(piece))
            if not piece:
                return
            self.position += len(piece)
            yield piece


@dataclass
class Dataset:
    """A recording's bytes, and what is known of them."""

    source: Source
    metadata: Metadata = field(default_factory=Metadata)
    # Where headers lie between the samples: each step reads past one, and yields how many bytes
    # of samples follow it. Infinity means all the rest.
    runs: Iterator[float] | None = None
    files: list[Path] = field(default_factory=list)
