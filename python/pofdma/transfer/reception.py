# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver, with the accounts of what each user's packets add up to."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from ..link_settings import name_users
from ..pofdma_python import dsp
from .destinations import Destination
from .endpoints import Samples
from .opening import Opening
from .pattern import PatternCounter
from .stream import Stream

_CODING = ("scheme", "modulation", "fec", "code_rate")
_OF_MEMBER = ("reliable", "resent", "goodput_bps", "recent_bps")


class Observer(Protocol):
    """Sees what the receiver sees."""

    def order(self, packets: Sequence[Any]) -> list[Any]:
        """Gets each chunk's packets first, and returns those that are to be delivered now."""

    def observe(self, samples: Samples, slots: list[dict[str, Any]]) -> None:
        """Gets each chunk after the receiver, with the slots that ended in it."""

    def members(self) -> list[dict[str, Any]]:
        """Its figures for each user, as those of a base station."""

    def finish(self) -> dict[str, Any]:
        """Returns entries for the report."""


class Reception:
    """One thread may push samples while others read the figures.

    `whole` says that the input should hold each sender's stream up to a marked last packet, so that
    one that is not seen counts as lost. With `users`, the others are decoded and then passed over.
    `keep_symbols` holds each packet and its symbols until `take_kept`.
    """

    def __init__(
        self,
        link: Any,
        *,
        separation: str = "joint",
        grid: str = "acquire",
        destinations: Sequence[Destination] = (),
        pattern: PatternCounter | None = None,
        observers: Sequence[Observer] = (),
        whole: bool = False,
        users: Iterable[int] | None = None,
        keep_symbols: bool = False,
        antennas: int = 1,
    ) -> None:
        self.link = link
        self.antennas = antennas
        self.picked = frozenset(range(link.wf.n_users) if users is None else users)
        # Whether a good packet has come from anyone, picked or not.
        self.decoding = False
        # The newest among those packets.
        self.frame_version = 1
        self.n_samples = 0
        self.n_packets = 0
        self._receiver = dsp.link_receiver(link, separation, grid, antennas)
        self._receiver.set_deliver_failed(True)
        self._receiver.keep_slots(True)
        self._receiver.keep_symbols(sorted(self.picked) if keep_symbols else [])
        self._kept: list[Any] | None = [] if keep_symbols else None
        self._destinations = destinations
        self._pattern = pattern
        self._observers = observers
        self._streams: defaultdict[int, Stream] = defaultdict(Stream)
        # Each user's latest good packet.
        self._latest: dict[int, Any] = {}
        self._whole = whole
        self._opening = Opening(link, whole)
        # What the receiver's sample numbers lack, after a change of rate.
        self.skew = 0
        self._must_end = False
        self._lost_when_cut: dict[int, int] | None = None
        self._lock = threading.Lock()

    def _deliver(self, packets: Sequence[Any], slots: Sequence[dict[str, Any]]) -> None:
        for observer in self._observers:
            packets = observer.order(packets)
        if not self._opening.over:
            self._opening.observe(slots, packets)
            self._receiver.keep_slots(bool(self._observers) or not self._opening.over)
            for user in self._opening.mid_packet:
                self._streams[user].joined_late |= self._streams[user].first_seq is None
        for packet in packets:
            self.decoding = self.decoding or packet.ok
            if packet.ok and packet.fec == "ldpc":
                self.frame_version = 2
            if packet.user not in self.picked:
                continue
            if self._kept is not None:
                self._kept.append(packet)
            stream = self._streams[packet.user]
            if packet.ok and stream.first_seq is None:
                n_failed = stream.failed_at_end
                stream.joined_late = self._opening.began_earlier(packet, n_failed, self.skew)
            missing = stream.add(packet)
            if self._pattern:
                self._pattern.add(packet)
            if packet.ok:
                self.n_packets += 1
                self._latest[packet.user] = packet
                for destination in self._destinations:
                    destination.take(packet, missing)

    def push(self, samples: Samples) -> None:
        with self._lock:
            packets, slots = self._receiver.push(samples), self._receiver.take_slots()
            self._deliver(packets, slots)
            self.n_samples += samples.shape[-1]
            for observer in self._observers:
                observer.observe(samples, slots)

    def take_kept(self) -> list[Any]:
        """The packets since the last call, good or not."""
        with self._lock:
            if not self._kept:
                return []
            kept, self._kept = self._kept, []
            return kept

    def recount(self, n_samples: int) -> None:
        """Says what the samples so far amount to, when those to come have another rate."""
        with self._lock:
            self.skew += n_samples - self.n_samples
            self.n_samples = n_samples

    def finish(self, cut: bool = False) -> dict[str, Any]:
        """Decodes what is left, and returns the observers' entries for the report.

        If the input was `cut` on purpose, packets still under way do not count as lost.
        """
        with self._lock:
            if cut:
                self._lost_when_cut = {s["user"]: s["lost"] for s in self._receiver.stats()}
            packets = [packet for packet in self._receiver.flush() if packet.ok or not cut]
            self._deliver(packets, self._receiver.take_slots())
            self._must_end = self._whole and not cut
        return {key: value for each in self._observers for key, value in each.finish().items()}

    def status(self) -> dict[str, Any]:
        with self._lock:
            return self._receiver.status()

    def users(self) -> list[dict[str, Any]]:
        """The figures of each picked user that was heard, in order."""
        with self._lock:
            members, heard = self._members(), self._receiver.stats()
            return [self._figures(s, members) for s in heard if s["user"] in self.picked]

    def heard(self) -> set[int]:
        """The users heard, picked or not."""
        with self._lock:
            return {stats["user"] for stats in self._receiver.stats()}

    def absences(self) -> list[str]:
        """Says so if others were heard, but not all that were singled out."""
        heard = self.heard()
        if len(self.picked) == self.link.wf.n_users or not heard or self.picked <= heard:
            return []
        return [f"nothing came from {name_users(self.picked - heard)}; heard {name_users(heard)}"]

    def user_states(self) -> dict[int, str]:
        """What the observers say of each user, heard or not."""
        with self._lock:
            return {user: member["state"] for user, member in self._members().items()}

    def owes_acknowledgements(self) -> bool:
        """Whether a reliable user is there, who may not know yet that its packets have arrived."""
        with self._lock:
            members = self._members().values()
            return any(member["reliable"] and member["present"] for member in members)

    def _members(self) -> dict[int, dict[str, Any]]:
        members = (member for each in self._observers for member in each.members())
        return {member["user"]: member for member in members if member["user"] in self.picked}

    def _figures(self, stats: dict[str, Any], members: dict[int, Any]) -> dict[str, Any]:
        user = stats["user"]
        stream = self._streams[user]
        # The receiver also counts packets of which it saw only a part.
        seen = stats["lost"] if self._lost_when_cut is None else self._lost_when_cut.get(user, 0)
        if member := members.get(user):
            stats = stats | {key: member[key] for key in _OF_MEMBER}
            if member["reliable"]:
                stats, seen = stats | {key: member[key] for key in ("packets", "bytes")}, 0
        lost = max(seen - (user in self._opening.mid_packet), stream.lost(self._must_end))
        figures = stats | {key: getattr(self._latest.get(user), key, None) for key in _CODING}
        figures |= {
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

    def faults(self, figures: dict[str, Any], end_matters: bool) -> list[str]:
        """In words, what is amiss with one entry of `users()`."""
        user = figures["user"]
        stream = self._streams[user]
        faults = stream.faults(figures["lost"], end_matters)
        if stream.restarts > stream.breaks:
            faults.append("the sender started again, and the later data follows the earlier")
        if self._pattern and self._pattern.counts[user].foreign:
            faults.append(f"intact packets are not the pattern of --seed {self._pattern.seed}")
        return faults
