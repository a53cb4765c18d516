# SPDX-License-Identifier: GPL-3.0-or-later
"""A queue of bytes."""

from collections import deque
from collections.abc import Callable

_PIECE_BYTES = 1 << 16


class Backlog:
    """Keeps pieces. One large bytearray is copied as it moves, and leaves holes in the heap."""

    def __init__(self) -> None:
        self._pieces: deque[bytearray] = deque()
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, data: bytes | bytearray) -> None:
        if self._pieces and len(self._pieces[-1]) + len(data) <= _PIECE_BYTES:
            self._pieces[-1] += data
        else:
            self._pieces.append(bytearray(data))
        self._size += len(data)

    def _drop(self, count: int) -> None:
        self._size -= count
        if count == len(self._pieces[0]):
            self._pieces.popleft()
        else:
            del self._pieces[0][:count]

    def send(self, send: Callable[[bytearray], int]) -> None:
        """Until it is empty, or `send` raises. That returns how many bytes it took."""
        while self._size:
            self._drop(send(self._pieces[0]))

    def fill(self, room: memoryview) -> None:
        """Moves bytes there. It must have that many."""
        while room:
            count = min(len(room), len(self._pieces[0]))
            room[:count] = memoryview(self._pieces[0])[:count]
            self._drop(count)
            room = room[count:]
