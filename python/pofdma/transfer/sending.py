# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds payloads to transmitter blocks."""

import contextlib
import hashlib
import itertools
import threading
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import Protocol

from ..errors import RunError
from .payloads import Payload
from .plan import OPENING_SLOTS, PacketPlan

_PATIENCE_S = 0.2
# More packets than a queue, a flowgraph's buffers and retransmission hold together.
_REMEMBERED = 1 << 20


class Transmitter(Protocol):
    """A block with one stream output, such as `pofdma.transmitter`."""

    def send(self, data: bytes, last: bool = False, timeout: float | None = None) -> bool: ...

    def close(self) -> None: ...

    def sent(self) -> int: ...

    def dropped(self) -> int: ...

    def nitems_written(self, port: int) -> int: ...


class Sender:
    """Moves one user's payload into its transmitter, on a thread of its own."""

    def __init__(self, user: int, payload: Payload, transmitter: Transmitter) -> None:
        self.user = user
        self.payload = payload
        self.transmitter = transmitter
        payload.backlog = self.backlog
        # These three count what the transmitter has accepted. `settle` corrects the first two.
        self.packets = 0
        self.bytes = 0
        self.digest = hashlib.sha256()
        self.unsent = 0
        self._sizes: deque[int] = deque(maxlen=_REMEMBERED)
        # How many packets there were of each size.
        self._tally: Counter[int] = Counter()
        self._marked_end = False
        self._exhausted = False
        self._refused = 0
        self._error: Exception | None = None
        self._stop, self._abort = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._feed, daemon=True)

    def _offer(self, data: bytes, last: bool) -> bool:
        if self.payload.pushes and not last:
            return self.transmitter.send(data, last, timeout=0)
        while not self._abort.is_set():
            if self.transmitter.send(data, last, timeout=_PATIENCE_S):
                return True
        return False

    def _feed(self) -> None:
        try:
            for data, last in self.payload.packets(self._stop):
                if self._offer(data, last):
                    self.packets += 1
                    self.bytes += len(data)
                    self.digest.update(data)
                    self._sizes.append(len(data))
                    self._tally[len(data)] += 1
                    self._marked_end = last
                else:
                    self._refused += self.payload.pushes
            self._exhausted = self._marked_end or not self._stop.is_set()
        except Exception as error:
            self._error = error
        finally:
            self.transmitter.close()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Takes no more payload. What is queued still goes out."""
        self._stop.set()

    def abort(self) -> None:
        self._stop.set()
        self._abort.set()

    def join(self) -> None:
        self._thread.join()

    def _take_back(self) -> int:
        """Counts the latest packet as unsent, and returns its size."""
        size = self._sizes.pop()
        self._tally[size] -= 1
        self.packets -= 1
        self.bytes -= size
        self.unsent += 1
        return size

    def settle(self) -> None:
        """After the run, counts what is still in the queue as `unsent`."""
        while self.packets > self.transmitter.sent():
            self._take_back()

    def cut(self, plan: PacketPlan, samples: int, idles: bool) -> None:
        """After `settle`, counts as `unsent` what did not end within the first `samples`.

        A flowgraph that is stopped drops what its buffers hold. If the transmitter `idles`, its
        latest packets are taken to be as late as they can have been.
        """
        link = plan.link
        if idles:
            end = -(-self.transmitter.nitems_written(0) // link.slot_len)
        else:
            end = OPENING_SLOTS + plan.slots(self._tally, self.user)
        while self._sizes and end * link.slot_len + link.filter_delay > samples:
            size = self._take_back()
            left = self._tally[size]
            end -= plan.slots({size: left + 1}, self.user) - plan.slots({size: left}, self.user)

    def check(self) -> None:
        if self._error:
            raise RunError(f"cannot send {self.payload.name}: {self._error}")

    @property
    def complete(self) -> bool:
        """Whether the payload went out to its end."""
        return self._exhausted and not self.unsent and self.transmitter.sent() >= self.packets

    def backlog(self) -> int:
        """The bytes that have yet to go on the air for the first time."""
        waiting = self.packets - self.transmitter.sent()
        # A reliable user's packets count as sent only once they are acknowledged.
        if status := getattr(self.transmitter, "status", None):
            waiting -= status()["unacknowledged"]
        return sum(itertools.islice(reversed(self._sizes), max(waiting, 0)))

    @property
    def bytes_done(self) -> float:
        """About how many of `bytes` have left the queue; exact after `settle`."""
        return self.bytes * min(self.transmitter.sent() / max(self.packets, 1), 1)

    @property
    def dropped(self) -> int:
        return self._refused + self.payload.dropped + self.transmitter.dropped()


@contextlib.contextmanager
def feeding(senders: Sequence[Sender]) -> Iterator[None]:
    for sender in senders:
        sender.start()
    try:
        yield
    finally:
        for sender in senders:
            sender.abort()
        for sender in senders:
            sender.join()
