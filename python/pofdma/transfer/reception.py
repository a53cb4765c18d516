# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver, with the accounts of what each user's packets add up to."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from ..pofdma_python import dsp
from .destinations import Destination
from .endpoints import Samples
from .pattern import PatternCounter
from .stream import Stream


class Observer(Protocol):
    """Sees what the receiver sees."""

    def observe(self, samples: Samples, slots: list[dict[str, Any]]) -> None:
        """Gets each chunk after the receiver, with the slots that ended in it."""

    def user_states(self) -> dict[int, str]: ...

    def finish(self) -> dict[str, Any]:
        """Returns entries for the report."""


class Reception:
    """One thread may push samples while others read the figures."""

    def __init__(
        self,
        link: Any,
        *,
        separation: str = "joint",
        grid: str = "acquire",
        destinations: Sequence[Destination] = (),
        pattern: PatternCounter | None = None,
        observers: Sequence[Observer] = (),
        may_join_late: bool = False,
    ) -> None:
        self.link = link
        self.n_samples = 0
        self.n_packets = 0
        self._receiver = dsp.link_receiver(link, separation=separation, grid=grid)
        self._receiver.set_deliver_failed(True)
        self._receiver.keep_slots(bool(observers))
        self._destinations = destinations
        self._pattern = pattern
        self._observers = observers
        self._streams: defaultdict[int, Stream] = defaultdict(lambda: Stream(may_join_late))
        self._must_end = False
        self._lock = threading.Lock()

    def _deliver(self, packets: Iterable[Any]) -> None:
        for packet in packets:
            missing = self._streams[packet.user].add(packet)
            if self._pattern:
                self._pattern.add(packet)
            if packet.ok:
                self.n_packets += 1
                for destination in self._destinations:
                    destination.take(packet, missing)

    def push(self, samples: Samples) -> None:
        with self._lock:
            self._deliver(self._receiver.push(samples))
            self.n_samples += len(samples)
            slots = self._receiver.take_slots() if self._observers else []
            for observer in self._observers:
                observer.observe(samples, slots)

    def finish(self, ends_marked: bool = False) -> dict[str, Any]:
        """Decodes what is left, and returns the observers' entries for the report.

        If every sender is known to mark its last packet, one that was not seen counts as lost.
        """
        with self._lock:
            self._deliver(self._receiver.flush())
            self._must_end = ends_marked
        return {key: value for each in self._observers for key, value in each.finish().items()}

    def status(self) -> dict[str, Any]:
        with self._lock:
            return self._receiver.status()

    def users(self) -> list[dict[str, Any]]:
        """The figures of each user heard, in order."""
        with self._lock:
            return [self._figures(stats) for stats in self._receiver.stats()]

    def user_states(self) -> dict[int, str]:
        """What the observers say of each user, heard or not."""
        with self._lock:
            return {u: s for each in self._observers for u, s in each.user_states().items()}

    def _figures(self, stats: dict[str, Any]) -> dict[str, Any]:
        user = stats["user"]
        stream = self._streams[user]
        # The receiver also counts packets of which it saw only a part.
        lost = max(stats["lost"], stream.lost(self._must_end))
        figures = stats | {
            "lost": lost,
            "missing": [list(gap) for gap in stream.gaps],
            "ended": stream.ended,
            "restarts": stream.restarts,
            "complete": not stream.faults(lost),
        }
        if self._pattern:
            count, packets = self._pattern.counts[user], stats["packets"] + lost
            figures |= {
                "bits": count.bits,
                "bit_errors": count.errors,
                "ber": count.errors / count.bits if count.bits else None,
                "per": lost / packets if packets else None,
            }
        return figures

    def faults(self, figures: dict[str, Any]) -> list[str]:
        """In words, what is amiss with one entry of `users()`."""
        user = figures["user"]
        stream = self._streams[user]
        faults = stream.faults(figures["lost"])
        if stream.restarts > stream.breaks:
            faults.append("the sender started again, and the later data follows the earlier")
        if self._pattern and self._pattern.counts[user].foreign:
            faults.append(f"intact packets are not the pattern of --seed {self._pattern.seed}")
        return faults
