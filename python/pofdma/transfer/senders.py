# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds payloads to transmitter blocks."""

import contextlib
import functools
import hashlib
import itertools
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, cast

from ..errors import RunError
from ..pofdma_python import multiuser_transmitter
from .payloads import Packet, Payload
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


class _Lane:
    """One user of a `multiuser_transmitter`, as a Transmitter."""

    def __init__(self, block: Any, user: int) -> None:
        self.send = functools.partial(block.send_as, user)
        self.close = functools.partial(block.close_as, user)
        self.sent = functools.partial(block.sent_by, user)
        self.dropped, self.nitems_written = block.dropped, block.nitems_written


class Sender:
    """Moves one user's payload into its transmitter.

    Those that state the `block_slots` of their packets share a thread, so their transmitters must
    wait for each other. The others have a thread each.
    """

    def __init__(
        self, user: int, payload: Payload, transmitter: Transmitter, block_slots: int = 0
    ) -> None:
        self.block_slots = block_slots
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
        self._stop = threading.Event()
        self._source = payload.packets(self._stop)
        self._waiting: Packet | None = None

    def _count(self, data: bytes, last: bool) -> None:
        self._marked_end = last
        if data:
            self.packets += 1
            self.bytes += len(data)
            self.digest.update(data)
            self._sizes.append(len(data))
            self._tally[len(data)] += 1

    def feed(self, patience: float) -> bool:
        """Fills the queue, and waits that long for its first room. False once all is queued."""
        try:
            while packet := self._waiting or next(self._source, None):
                self._waiting, drops = None, self.payload.pushes and not packet[1]
                if self.transmitter.send(*packet, timeout=0 if drops else patience):
                    self._count(*packet)
                    patience = 0
                elif drops:
                    self._refused += 1
                else:
                    self._waiting = packet
                    return True
            self._exhausted = self._marked_end or not self._stop.is_set()
        except Exception as error:
            # A user that is stopped while out of alignment leaves its cell, and takes no more.
            if self.status().get("state") != "left":
                self._error = error
        self.transmitter.close()
        return False

    def stop(self) -> None:
        """Takes no more payload. What is queued still goes out."""
        self._stop.set()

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

    def status(self) -> dict[str, Any]:
        """That of a ranging transmitter, and empty outside a cell."""
        return getattr(self.transmitter, "status", dict)()

    def check(self) -> None:
        if self._error:
            raise RunError(f"cannot send {self.payload.name}: {self._error}")

    @property
    def complete(self) -> bool:
        """Whether the payload went out to its end."""
        return self._exhausted and not self.unsent and self.transmitter.sent() >= self.packets

    def backlog(self) -> int:
        """The bytes that have yet to go on the air for the first time."""
        # A reliable user's packets count as sent only once they are acknowledged.
        waiting = self.packets - self.transmitter.sent() - self.status().get("unacknowledged", 0)
        return sum(itertools.islice(reversed(self._sizes), max(waiting, 0)))

    @property
    def bytes_done(self) -> float:
        """About how many of `bytes` have left the queue; exact after `settle`."""
        return self.bytes * min(self.transmitter.sent() / max(self.packets, 1), 1)

    @property
    def dropped(self) -> int:
        return self._refused + self.payload.dropped + self.transmitter.dropped()


def in_one_block(
    plan: PacketPlan,
    payloads: Mapping[int, Payload],
    idling: Callable[[Payload], str],
    gain: float,
    output: str,
) -> tuple[Any, list[Sender]]:
    """A `multiuser_transmitter` for all these users, and their senders."""
    block = multiuser_transmitter(
        plan.link, list(payloads), gain=gain, output=output, **plan.sending
    )
    senders = []
    for user, payload in payloads.items():
        block.separate(user, idling(payload), plan.queue_limit(payload, user))
        lane = cast(Transmitter, _Lane(block, user))
        senders.append(Sender(user, payload, lane, 0 if payload.live else plan.block_slots(user)))
    return block, senders


def _feed(senders: list[Sender], over: threading.Event) -> None:
    while senders and not over.is_set():
        senders = [each for each in senders if each.feed(_PATIENCE_S * (each is senders[0]))]


@contextlib.contextmanager
def feeding(senders: Sequence[Sender]) -> Iterator[None]:
    # The shortest blocks make room first, so no queue runs dry during the wait for that one.
    sharing = sorted((s for s in senders if s.block_slots), key=lambda s: s.block_slots)
    groups = [sharing, *([sender] for sender in senders if not sender.block_slots)]
    over, threads = threading.Event(), []
    try:
        for group in groups:
            thread = threading.Thread(target=_feed, args=(group, over), daemon=True)
            thread.start()
            threads.append(thread)
        yield
    finally:
        over.set()
        for sender in senders:
            sender.stop()
        for thread in threads:
            thread.join()
